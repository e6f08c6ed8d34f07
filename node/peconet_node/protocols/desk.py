"""DESK: no leader. A sensor sleeps once no neighbour needs it, or wakes when its timer ends.

From Vu, Gao, Deshmukh and Li, "Distributed Energy-Efficient Scheduling Approach for K-Coverage in
Wireless Sensor Networks". The timer's formula and constants are ours.

Timers end on slot boundaries, and only ACTIVATE wakes a sensor: ASK2SLEEP and GOSLEEP can only
lengthen its timer, so they can wait in its inbox until then.
"""

from collections.abc import Sequence
from typing import Annotated

from peconet_node.geometry.arcs import Arcs, arcs_on, spare
from peconet_node.geometry.field import Disc
from peconet_node.mote import Mote, Protocol
from peconet_node.protocols.info import ENERGY_J, INFO, Packets, exchange_packets, infos
from peconet_node.world import Section, about

ACTIVATE, ASK2SLEEP, GOSLEEP = "activate", "ask2sleep", "gosleep"
_BITS_AN_ID = 16
_ENERGY_SHARE = 0.25  # Of the timer. The rest grows as neighbours cease to need the sensor.

# Host seconds for a neighbour when arcs are built, and when they are checked.
# Fitted by benchmarks/fit_counted.py.
_COUNTED_S_AN_ARC = 9e-6
_COUNTED_S_A_CHECK = 2.8e-7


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
        packets = await exchange_packets(mote, 0, "radio")
        neighbours = await self._learn(packets)
        if not neighbours:
            return await mote.sense()

        need_me = neighbours.copy()  # Its size is DESK's n.
        unasked = neighbours.copy()  # The undecided ones that this sensor still needs.
        active: list[int] = []
        own_j = packets[mote.id][ENERGY_J]
        stronger = len([k for k in neighbours if packets[k][ENERGY_J] > own_j]) / len(neighbours)
        jitter = mote.random("timer")

        def timer_s() -> float:
            released = 1 - len(need_me) / len(neighbours)
            share = _ENERGY_SHARE * stronger + (1 - _ENERGY_SHARE) * released
            return self._time_s(1 + int(share * (last_slot - 1) + jitter))

        # Once active, a sensor stays on the air while there is a neighbour that it might release.
        deciding, until_s = True, timer_s()
        while deciding or (unasked and mote.now_s < until_s):
            known_active = len(active)
            for frame in await mote.listen(until_s, wake_on=(ACTIVATE,)):
                kind, sender = frame.kind, frame.sender
                if kind == ASK2SLEEP:
                    need_me.discard(sender)
                elif kind == GOSLEEP:
                    need_me.discard(sender)
                    unasked.discard(sender)
                elif kind == ACTIVATE:
                    active.append(sender)
                    unasked.discard(sender)
            if deciding and not need_me:
                mote.send(GOSLEEP, None, bits=_BITS_AN_ID, reach="radio")
                return await mote.sleep()
            if deciding and mote.now_s >= (until_s := timer_s()):
                mote.send(ACTIVATE, None, bits=_BITS_AN_ID, reach="radio")
                deciding, until_s = False, self._time_s(last_slot)
                # It may never hear an ACTIVATE, and must still release those that have no arc.
                self._ask_to_sleep([k for k in unasked if not self._arcs.of[k]], unasked)
            if unasked and len(active) > known_active:
                counted_s = (len(active) + len(unasked)) * _COUNTED_S_A_CHECK
                check = self._arcs, tuple(active), tuple(unasked)
                self._ask_to_sleep(await mote.compute(spare, *check, counted_s=counted_s), unasked)
        return await mote.sense()

    def _time_s(self, slot: int) -> float:
        return self.mote.world.clock.info_s + slot * self._slot_s

    async def _learn(self, packets: Packets) -> set[int]:
        """Those heard whose discs overlap its own. Arcs are built again only for a newcomer."""
        if not packets.keys() <= self._known.keys():
            mote = self.mote
            self._known.update({info.id: info.disc for info in infos(packets)})
            others = tuple(item for item in self._known.items() if item[0] != mote.id)
            self._arcs = await mote.compute(
                arcs_on,
                self._known[mote.id],
                others,
                mote.world.field.box,
                counted_s=len(others) * _COUNTED_S_AN_ARC,
            )
        return packets.keys() & self._arcs.of.keys()

    def _ask_to_sleep(self, sensors: Sequence[int], unasked: set[int]) -> None:
        if sensors:
            bits = _BITS_AN_ID * len(sensors)
            self.mote.send(ASK2SLEEP, None, bits=bits, reach="radio", to=sensors)
            unasked.difference_update(sensors)
