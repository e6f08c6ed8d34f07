"""What the planner of a block keeps: the duty lists of the periods to come."""

from collections import Counter

from peconet_node.mote import Mote
from peconet_node.protocols.rota.area import Block
from peconet_node.protocols.rota.census import Record
from peconet_node.protocols.rota.cover import quick_cover
from peconet_node.protocols.rota.schedule import schedule
from peconet_node.protocols.rota.tree import Duty

_BITS_A_PERIOD = 400  # What a sensor sends and hears on average, censuses included.
_MOST_TURNS = 10**6


class Planner:
    def __init__(self, mote: Mote, block: Block, target_pct: float, listening_s: float) -> None:
        energy, period_s = mote.world.energy, mote.world.clock.period_s
        self._mote, self._block, self._target_pct = mote, block, target_pct
        self._turn_j = energy.active_mw * period_s / 1000
        upkeep_mj = energy.sleep_mw * period_s + energy.listen_mw * listening_s
        self._upkeep = (upkeep_mj + energy.com_mj_per_bit * _BITS_A_PERIOD) / 1000 / self._turn_j
        self._shifts: list[Duty] = []
        self._stretch = 1  # Periods in a shift.
        self._first = 0  # The period in which the first shift begins.
        self._review = 0  # The period from which batteries must be read again.
        self._known: frozenset[int] = frozenset()  # The sensors heard of when the plan was made.

    def turns(self, energy_j: float) -> float:
        """Active periods in a battery. The last one needs no more than the threshold."""
        spare_j = energy_j - self._mote.world.energy.threshold_j
        return min(spare_j / self._turn_j + 1, _MOST_TURNS)

    def has_plan(self) -> bool:
        return bool(self._ahead(self._mote.period))

    def forget(self) -> None:
        self._shifts, self._review = [], 0

    def planned(self) -> Duty | None:
        """This period's list, unless it is time for a census."""
        period = self._mote.period
        return (
            self._shifts[(period - self._first) // self._stretch] if period < self._review else None
        )

    async def decide(self, records: list[Record]) -> Duty:
        """This period's list after a census. Everyone is listening, so it must be quick."""
        planned = next(iter(self._ahead(self._mote.period)), frozenset())
        begun = tuple(k for k, record in enumerate(records) if record.id in planned)
        if planned and len(begun) == len(planned) and self._knew(records):
            return planned
        cover = await self._mote.compute(
            quick_cover,
            self._block,
            tuple(record.disc for record in records),
            tuple(max(1, int(self.turns(record.energy_j))) for record in records),
            self._target_pct,
            begun,
            counted_s=lambda cover: cover.counted_s,
        )
        return frozenset(records[k].id for k in cover.chosen)

    async def plan(self, records: list[Record], duty: Duty) -> None:
        """Plan from the next period on, unless the plan in hand still holds."""
        mote = self._mote
        turns = {r.id: self.turns(r.energy_j) - (r.id in duty) for r in records}
        owed = Counter[int]()
        for shift, periods in self._ahead(mote.period + 1).items():
            owed.update(dict.fromkeys(shift, periods))
        holds = all(turns.get(sensor, 0) >= periods for sensor, periods in owed.items())
        if holds and mote.period < self._review and self._knew(records):
            return
        self.forget()
        able = [record for record in records if turns[record.id] - self._upkeep >= 1]
        if not able:
            return
        made = await mote.compute(
            schedule,
            self._block,
            tuple(record.disc for record in able),
            tuple(turns[record.id] for record in able),
            self._upkeep,
            self._target_pct,
            counted_s=lambda made: made.counted_s,
        )
        await mote.listen(mote.now_s)  # Work that outlasts the period is lost here.
        self._shifts = [frozenset(able[k].id for k in shift) for shift in made.shifts]
        self._stretch, self._first = made.periods_a_shift, mote.period + 1
        self._review = self._first + (len(self._shifts) * self._stretch + 1) // 2
        self._known = frozenset(turns)

    def _knew(self, records: list[Record]) -> bool:
        return all(record.id in self._known for record in records)

    def _ahead(self, period: int) -> Counter[Duty]:
        """The lists from that period on, in order, and for how many periods each holds."""
        ahead = Counter[Duty]()
        for k, shift in enumerate(self._shifts):
            left = self._first + (k + 1) * self._stretch - period
            if left > 0:
                ahead[shift] += min(left, self._stretch)
        return ahead
