"""DESK: no leader. A sensor sleeps once no neighbour needs it, or wakes when its timer ends.

From Vu, Gao, Deshmukh and Li, "Distributed Energy-Efficient Scheduling Approach for K-Coverage in
Wireless Sensor Networks". The timer's formula and constants are ours.

Timers end on slot boundaries, and only ACTIVATE wakes a sensor: ASK2SLEEP and GOSLEEP can only
lengthen its timer, so they can wait in its inbox until then.
"""

from typing import Annotated

from peconet_node.geometry.arcs import WHOLE_PERIMETER, arcs_on
from peconet_node.geometry.field import Disc
from peconet_node.mote import Mote, Protocol
from peconet_node.protocols.info import ENERGY_J, INFO, Packets, exchange_packets, infos
from peconet_node.world import Section, about

ACTIVATE, ASK2SLEEP, GOSLEEP = "activate", "ask2sleep", "gosleep"
_BITS_AN_ID = 16
# One frame stands for an id sent to each addressee in turn. At twice the size, the network pays
# about what it would for sending and hearing them one by one.
_ASK2SLEEP_BITS = 2 * _BITS_AN_ID
_ENERGY_SHARE = 0.25  # Of the timer. The rest grows as neighbours cease to need the sensor.
_COUNTED_S_AN_ARC = 6.1e-6  # Fitted by benchmarks/fit_counted.py.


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
        self._arcs: dict[int, int] = {}

    async def run_period(self) -> None:
        mote, last_slot = self.mote, self.params.slots
        packets = await exchange_packets(mote, 0, "radio")
        neighbours = await self._learn(packets)
        if not neighbours:
            return await mote.sense()

        own_j = packets[mote.id][ENERGY_J]
        stronger = len([k for k in neighbours if packets[k][ENERGY_J] > own_j]) / len(neighbours)
        jitter = mote.random("timer")
        need_me = neighbours.copy()  # Its size is DESK's n.
        # The undecided neighbours that this sensor still needs, and the arcs that they would cover.
        arcs = self._arcs
        needed, bare = {k: arcs[k] for k in neighbours}, WHOLE_PERIMETER

        def timer_s() -> float:
            released = 1 - len(need_me) / len(neighbours)
            # Cubed, the first few releases seldom move the timer, which saves waking to reset it.
            share = _ENERGY_SHARE * stronger + (1 - _ENERGY_SHARE) * released**3
            return self._time_s(1 + int(share * (last_slot - 1) + jitter))

        # Once active, a sensor stays on the air while there is a neighbour that it might release.
        deciding, until_s = True, timer_s()
        while deciding or (needed and mote.now_s < until_s):
            someone_activated = False
            for frame in await mote.listen(until_s, wake_on=(ACTIVATE,)):
                if frame.kind == ASK2SLEEP:
                    need_me.discard(frame.sender)
                elif frame.kind == GOSLEEP:
                    need_me.discard(frame.sender)
                    needed.pop(frame.sender, None)
                elif frame.kind == ACTIVATE:
                    needed.pop(frame.sender, None)
                    bare &= ~arcs.get(frame.sender, 0)
                    someone_activated = True
            if deciding and not need_me:
                mote.send(GOSLEEP, None, bits=_BITS_AN_ID, reach="radio")
                return await mote.sleep()
            if deciding and mote.now_s >= (until_s := timer_s()):
                mote.send(ACTIVATE, None, bits=_BITS_AN_ID, reach="radio")
                deciding, someone_activated, until_s = False, True, self._time_s(last_slot)
            if someone_activated and (spare := [k for k, arc in needed.items() if not arc & bare]):
                mote.send(ASK2SLEEP, None, bits=_ASK2SLEEP_BITS, reach="radio", to=spare)
                for k in spare:
                    del needed[k]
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
        return packets.keys() & self._arcs.keys()
