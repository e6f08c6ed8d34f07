"""The physics of a period: carries out what sensors report, and books what it costs."""

from collections import Counter
from collections.abc import Sequence

from peconet.emulation.agenda import Agenda, Instant
from peconet.emulation.battery import ACTIVE, COM, COMPUTE, DRAINED, LISTEN, SLEEP
from peconet.emulation.body import NEVER, Body
from peconet.emulation.radio import Radio, Transmission
from peconet_node.steps import Send
from peconet_node.world import PJ_PER_J, US_PER_S, Site, World

_NW_PER_MW = 10**6


class Network:
    def __init__(self, world: World, sites: Sequence[Site], loss: float) -> None:
        energy = world.energy
        self.bodies = [Body(site) for site in sites]
        self.radio = Radio(world, sites, loss)
        self.period_us = round(world.clock.period_s * US_PER_S)
        self.info_us = round(world.clock.info_s * US_PER_S)
        self._threshold_pj = max(1, round(energy.threshold_j * PJ_PER_J))
        self._listening = LISTEN, round(energy.listen_mw * _NW_PER_MW)
        self._computing = COMPUTE, round(energy.compute_mw * _NW_PER_MW)
        self._sensing = ACTIVE, round(energy.active_mw * _NW_PER_MW)
        self._sleeping = SLEEP, round(energy.sleep_mw * _NW_PER_MW)
        self.turn_period(1)

    def turn_period(self, period: int) -> None:
        """Frames in the air, and work in hand, end with the period."""
        self.now_us = self.start_us = (period - 1) * self.period_us
        self.agenda = Agenda(self.start_us + self.period_us)
        self.sent: Counter[str] = Counter()
        self.heard: Counter[str] = Counter()
        self.dropped: Counter[str] = Counter()
        self.senders: dict[int, list[int]] = {}  # By time.
        self._kinds: dict[int, str] = {}  # By frame.
        self._sequence = 0
        for body in self.bodies:
            body.turn_period()

    def can_take_part(self, body: Body) -> bool:
        return body.battery.left_pj >= self._threshold_pj

    def open_period(self) -> list[int]:
        """Wake those that take part. Returns those that are out from now on."""
        newly_out, wakes = [], self.agenda.at(self.now_us).wakes
        for body in self.bodies:
            if body.out:
                continue
            body.down = body.crashed or body.freezes > 0
            if not self.can_take_part(body):
                body.out = True
                body.battery.draw(SLEEP, 0, self.now_us)
                newly_out.append(body.id)
            elif not body.down:
                body.wake_us = self.now_us
                wakes.append(body.id)
        return newly_out

    def due(self, instant: Instant) -> list[Body]:
        """Deliver the instant's frames and end its computations. Returns those to step."""
        bodies, now_us = self.bodies, self.now_us
        instant.arrivals.sort()
        for sent in instant.arrivals:
            self._deliver(sent, instant)
        for sensor in sorted(instant.resumes):
            if bodies[sensor].busy_until_us == now_us:
                self.perform(bodies[sensor])
        woken = [bodies[sensor] for sensor in sorted(set(instant.wakes))]
        return [body for body in woken if body.wake_us == now_us and body.battery.settle(now_us)]

    def perform(self, body: Body) -> None:
        """Go on with the actions of its last step, then begin its wait."""
        report, battery, now_us = body.report, body.battery, self.now_us
        body.halt()
        if report is None or body.freezes:
            return None
        while body.next_action < len(report.actions):
            action = report.actions[body.next_action]
            body.next_action += 1
            if isinstance(action, Send):
                self._send(body, action)
            elif action.virtual_us > 0:
                return self._compute(body, action.virtual_us)
        if not battery.settle(now_us):
            return None
        wake_us = NEVER if report.until_us is None else max(now_us, self.start_us + report.until_us)
        if report.mode == "listen":
            battery.draw(*self._listening, now_us)
            body.hears, body.wake_on = True, report.wake_on
            if body.inbox and any(self._kinds[frame] in report.wake_on for frame in body.inbox):
                wake_us = now_us
        elif report.mode == "sense":
            battery.draw(*self._sensing, now_us)
            body.sensed = True
        else:
            battery.draw(*self._sleeping, now_us)
            body.slept = True
        if wake_us != NEVER:
            body.wake_us = wake_us
            self.agenda.at(wake_us).wakes.append(body.id)
        return None

    def crash(self, body: Body) -> None:
        body.halt()
        body.battery.draw(SLEEP, 0, self.now_us)
        body.crashed = body.down = True
        body.report, body.work_left_us = None, 0

    def restart(self, body: Body) -> None:
        """It sleeps until a period begins."""
        body.crashed = False
        body.battery.draw(*self._sleeping, self.now_us)

    def freeze(self, body: Body) -> None:
        body.work_left_us += max(0, body.busy_until_us - self.now_us)
        body.halt()
        body.battery.draw(*self._sleeping, self.now_us)
        body.freezes += 1
        body.down = True

    def thaw(self, body: Body) -> None:
        body.freezes -= 1
        if body.work_left_us and not body.freezes:
            self._compute(body, body.work_left_us)
            body.work_left_us = 0
        else:
            self.perform(body)

    def drain(self, body: Body, energy_j: float | None) -> None:
        left_pj = body.battery.settle(self.now_us)
        lost_pj = left_pj if energy_j is None else round(energy_j * PJ_PER_J)
        body.battery.pay(DRAINED, lost_pj, self.now_us)
        if not body.battery.left_pj:
            body.halt()
            body.down = True

    def _compute(self, body: Body, duration_us: int) -> None:
        body.battery.draw(*self._computing, self.now_us)
        body.hears, body.busy_until_us = True, self.now_us + duration_us
        self.agenda.at(body.busy_until_us).resumes.append(body.id)

    def _send(self, body: Body, send: Send) -> None:
        now_us = self.now_us
        self._sequence += 1
        sent = self.radio.transmit(body.id, self._sequence, send, max(now_us, body.on_air_until_us))
        if body.battery.pay(COM, sent.cost_pj, now_us):
            body.on_air_until_us = sent.ends_us
            self._kinds[send.frame] = send.kind
            self.sent[send.kind] += 1
            self.senders.setdefault(now_us, []).append(body.id)
            self.agenda.at(sent.ends_us).arrivals.append(sent)

    def _deliver(self, sent: Transmission, instant: Instant) -> None:
        sender, _, _, frame, kind, cost_pj, receivers, judged = sent
        if not judged and (self.radio.loss or self.radio.impairments):
            receivers = self._on_time(sent)
        bodies, now_us, heard = self.bodies, self.now_us, 0
        for receiver in receivers:
            body = bodies[receiver]
            if body.hears and receiver != sender and body.battery.pay(COM, cost_pj, now_us):
                heard += 1
                body.inbox.append(frame)
                if kind in body.wake_on:
                    body.wake_us = now_us
                    instant.wakes.append(receiver)
        self.heard[kind] += heard

    def _on_time(self, sent: Transmission) -> list[int]:
        """The receivers that faults let it reach now. Late copies go on the agenda."""
        on_time = []
        for receiver in sent.receivers:
            body = self.bodies[receiver]
            if receiver == sent.sender or body.out:
                continue
            delays_us = self.radio.delays_us(sent, receiver, body.hears)
            if body.hears and not delays_us:
                self.dropped[sent.kind] += 1
            for delay_us in delays_us:
                if delay_us:
                    late = sent._replace(receivers=(receiver,), judged=True)
                    self.agenda.at(self.now_us + delay_us).arrivals.append(late)
                else:
                    on_time.append(receiver)
        return on_time
