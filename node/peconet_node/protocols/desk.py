"""DESK: no leader. A sensor sleeps once no neighbour needs it, or wakes when its timer ends.

From Vu, Gao, Deshmukh and Li, "Distributed Energy-Efficient Scheduling Approach for K-Coverage in
Wireless Sensor Networks". The timer's formula and constants are ours.

Timers end on slot boundaries, and only ACTIVATE wakes a sensor: ASK2SLEEP and GOSLEEP can only
lengthen its timer, so they can wait in its inbox until then.
"""

from typing import Annotated

from peconet_node.geometry.arcs import Arcs, arcs_on, spare
from peconet_node.geometry.field import Disc
from peconet_node.mote import Mote, Protocol
from peconet_node.protocols.info import INFO, Info, exchange_info
from peconet_node.world import Section, about

ACTIVATE, ASK2SLEEP, GOSLEEP = "activate", "ask2sleep", "gosleep"
_BITS_AN_ID = 16
_ENERGY_SHARE = 0.25  # Of the timer. The rest grows as neighbours cease to need the sensor.

# Host seconds for a neighbour when arcs are built, and when they are checked.
# Fitted by benchmarks/fit_counted.py.
_COUNTED_S_AN_ARC = 5e-6
_COUNTED_S_A_CHECK = 1e-7


class DeskParams(Section, frozen=True, kw_only=True):
    slots: Annotated[int, about("The longest timer, in slots.", ge=1, le=10_000)] = 32
    slot_s: Annotated[
        float, about("Length of a slot. All slots together get at most a quarter period.", ge=0.001)
    ] = 1.0


class Desk(Protocol[DeskParams]):
    name = "desk"
    Params = DeskParams
    crosses_borders = True
    unequal_ranges = True
    kinds = (INFO, ACTIVATE, ASK2SLEEP, GOSLEEP)

    def __init__(self, mote: Mote, params: DeskParams) -> None:
        super().__init__(mote, params)
        self._slot_s = min(params.slot_s, mote.world.clock.period_s / 4 / params.slots)
        self._known: dict[int, Disc] = {}  # Every sensor ever heard, dead or alive.
        self._arcs = Arcs({})

    async def run_period(self) -> None:
        mote, last_slot = self.mote, self.params.slots
        own, *heard = await exchange_info(mote, 0, "radio")
        neighbours = await self._learn(own, heard)
        if not neighbours:
            return await mote.sense()

        need_me = {info.id for info in neighbours}  # Its size is DESK's n.
        unasked = need_me.copy()  # Undecided neighbours that this sensor still needs.
        active: list[int] = []
        stronger = sum(info.energy_j > own.energy_j for info in neighbours) / len(neighbours)
        jitter = mote.random("timer")

        def timer() -> int:
            released = 1 - len(need_me) / len(neighbours)
            share = _ENERGY_SHARE * stronger + (1 - _ENERGY_SHARE) * released
            return 1 + int(share * (last_slot - 1) + jitter)

        deciding = True
        while deciding or (unasked and mote.now_s < self._time_s(last_slot)):
            until_s = self._time_s(timer() if deciding else last_slot)
            known_active = len(active)
            for frame in await mote.listen(until_s, wake_on=(ACTIVATE,)):
                if frame.kind == ASK2SLEEP:
                    need_me.discard(frame.sender)
                elif frame.kind == GOSLEEP:
                    need_me.discard(frame.sender)
                    unasked.discard(frame.sender)
                elif frame.kind == ACTIVATE:
                    active.append(frame.sender)
                    unasked.discard(frame.sender)
            if deciding and not need_me:
                mote.send(GOSLEEP, None, bits=_BITS_AN_ID, reach="radio")
                return await mote.sleep()
            if deciding and mote.now_s >= self._time_s(timer()):
                mote.send(ACTIVATE, None, bits=_BITS_AN_ID, reach="radio")
                deciding = False
            if unasked and len(active) > known_active:
                unasked.difference_update(await self._ask_to_sleep(active, unasked))
        return await mote.sense()

    def _time_s(self, slot: int) -> float:
        return self.mote.world.clock.info_s + slot * self._slot_s

    async def _learn(self, own: Info, heard: list[Info]) -> list[Info]:
        """Those heard whose discs meet its own. Arcs are built again only for a newcomer."""
        if any(info.id not in self._known for info in heard):
            self._known.update({info.id: info.disc for info in heard})
            self._arcs = await self.mote.compute(
                arcs_on,
                own.disc,
                tuple(self._known.items()),
                self.mote.world.field.box,
                counted_s=len(self._known) * _COUNTED_S_AN_ARC,
            )
        return [info for info in heard if info.id in self._arcs.of]

    async def _ask_to_sleep(self, active: list[int], unasked: set[int]) -> tuple[int, ...]:
        """Tell those whose arcs the active sensors already cover, all in one frame."""
        counted_s = (len(active) + len(unasked)) * _COUNTED_S_A_CHECK
        asked = await self.mote.compute(
            spare, self._arcs, tuple(active), tuple(unasked), counted_s=counted_s
        )
        if asked:
            self.mote.send(ASK2SLEEP, None, bits=_BITS_AN_ID * len(asked), reach="radio", to=asked)
        return asked
