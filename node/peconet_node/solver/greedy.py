"""A solver light enough for a real mote.

With every sensor on, it flips whichever lowers the cost most. When no flip does, it trades one
sensor for another. Starting with all off would end about three times as far from the optimum.
"""

from peconet_node.solver.program import Cover, Program, keep_one_on, members_of

_COUNTED_S_A_VISIT = 3.9e-7  # To a row or a sensor. Fitted by benchmarks/fit_counted.py.


class _Search:
    """A choice of sensors, and what flipping each would do to its cost."""

    def __init__(self, program: Program, live: int) -> None:
        self.chosen, self._level = live, program.level
        self._price = dict.fromkeys(members_of(live), 0.0)  # Of being on, given the others.
        self._rows_of: dict[int, list[tuple[int, float]]] = {k: [] for k in self._price}
        self.visits = sum(row.members.bit_count() + 1 for row in program.rows)
        for members, under, over in program.rows:
            price = over if members.bit_count() > self._level else -under
            for k in members_of(members):
                self._price[k] += price
                self._rows_of[k].append((members, under + over))

    def change(self, k: int) -> float:
        return -self._price[k] if self.chosen >> k & 1 else self._price[k]

    def flip(self, k: int) -> float:
        """Returns the change in cost."""
        change, others = self.change(k), self.chosen & ~(1 << k)
        self.chosen ^= 1 << k
        sign, level = 1 if self.chosen >> k & 1 else -1, self._level
        self.visits += len(self._rows_of[k]) + len(self._price)  # Each flip follows a scan.
        for members, weight in self._rows_of[k]:
            # Only where k makes or breaks the level does it matter to another sensor's price.
            short = level - (members & others).bit_count()
            if 0 <= short <= 1:
                affected = members & (~others if short else others) & ~(1 << k)
                self.visits += affected.bit_count()
                for other in members_of(affected):
                    self._price[other] += sign * weight
        return change


def solve_greedy(program: Program, live: int) -> Cover:
    program = program.among(live)
    search, sensors = _Search(program, live), list(members_of(live))
    noise = 1e-12 * sum(row.under + row.over for row in program.rows)

    def improve() -> bool:
        if search.change(best := min(sensors, key=search.change)) < -noise:
            search.flip(best)
            return True
        for k in members_of(search.chosen):
            # A sensor that gains nothing by being on stays off.
            if (loss := search.flip(k)) <= noise / 2:
                return True
            if loss + search.change(best := min(sensors, key=search.change)) < -noise:
                search.flip(best)
                return True
            search.flip(k)
        return False

    while sensors and improve():
        pass
    return Cover(keep_one_on(program, live, search.chosen), 0.0, search.visits * _COUNTED_S_A_VISIT)
