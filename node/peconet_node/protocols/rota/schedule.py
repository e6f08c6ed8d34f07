"""Shares out sensors' turns over as many shifts as can each meet the target.

By best response: each sensor in turn moves to the shifts in which it covers most points that no
one else covers, with the barest shifts weighted up. All in integers, so every host agrees.
"""

from bisect import bisect_left
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from peconet_node.geometry.field import Disc
from peconet_node.protocols.rota.area import Block, Footprints, footprints

_MOST_SHIFTS = 400  # A longer life is planned in shifts of several periods.
_SWEEPS = 24
_PATIENCE = 3  # Sweeps at one length before a shorter one is tried.

# Host seconds, fitted by `benchmarks/rota.py --fit`.
_S_A_PLAN, _S_A_MOVE, _S_A_CELL = 1e-3, 2e-5, 1.5e-9


class Schedule(NamedTuple):
    shifts: tuple[tuple[int, ...], ...]  # The sensors of each.
    periods_a_shift: int
    counted_s: float


class _Table:
    """Who is on in which shift."""

    def __init__(self, prints: Footprints, sensors: int, shifts: int) -> None:
        self.prints = prints
        self.on = np.zeros((sensors, shifts), dtype=np.int16)
        self.depth = np.zeros((prints.reachable, shifts), dtype=np.int16)  # Sensors on a point.
        self.covered = np.zeros(shifts, dtype=np.int64)
        self.urgency = np.zeros(shifts, dtype=np.int64)

    def resize(self, shifts: int) -> None:
        """Drop the barest shifts, or add empty ones."""
        kept = np.sort(np.argsort(-self.covered, kind="stable")[:shifts])
        more = (0, shifts - len(kept))
        self.on = np.pad(self.on.take(kept, axis=1), ((0, 0), more))
        self.depth = np.pad(self.depth.take(kept, axis=1), ((0, 0), more))
        self.covered = np.pad(self.covered[kept], more)
        self.urgency = np.pad(self.urgency[kept], more)

    def sweep(self, turns: list[int], goal: int, slack: int) -> None:
        aim = 2 * (goal + slack + self.urgency)
        for sensor, points in enumerate(self.prints.of):
            on = self.on[sensor]
            others = self.depth[points] - on
            alone = (others == 0).sum(axis=0, dtype=np.int16)
            without = self.covered - alone * on
            # What it takes off the squared distance between a shift's coverage and the aim.
            worth = alone * np.maximum(aim - 2 * without - alone, 1)
            on[:] = 0
            on[np.argsort(-worth, kind="stable")[: turns[sensor]]] = 1
            self.depth[points] = others + on
            self.covered = without + alone * on
        self.urgency = np.maximum(self.urgency + goal - self.covered, 0)

    def trimmed(self, goal: int) -> NDArray[np.int16]:
        """Without the sensors that a shift can spare, whose turns a later plan can use."""
        on, depth, covered = self.on.copy(), self.depth.copy(), self.covered.copy()
        for sensor, points in enumerate(self.prints.of):
            alone = (depth[points] == 1).sum(axis=0)
            spared = on[sensor] * (covered - alone >= goal)
            on[sensor] -= spared
            depth[points] -= spared
            covered -= alone * spared
        return on[:, covered >= goal]


def schedule(
    block: Block,
    discs: tuple[Disc, ...],
    turns: tuple[float, ...],
    upkeep: float,
    target_pct: float,
) -> Schedule:
    """`turns` is what each battery holds, and every period takes `upkeep` turns from it.

    If the target is out of reach, each shift covers all that can be covered.
    """
    prints = footprints(block, discs, target_pct)
    goal = min(prints.needed, prints.reachable)
    if not goal:
        return Schedule(((),), _MOST_SHIFTS, _S_A_PLAN)

    def affordable(periods: int) -> NDArray[np.int64]:
        return np.clip(np.array(turns) - upkeep * periods, 0, periods).astype(np.int64)

    def impossible(periods: int) -> bool:
        supply = np.bincount(prints.points, affordable(periods)[prints.sensors])
        return int(np.minimum(supply, periods).sum()) < goal * periods

    bound = max(1, bisect_left(range(1, int(sum(turns)) + 1), True, key=impossible))
    stretch = -(-bound // _MOST_SHIFTS)
    most = bound // stretch
    shifts = max(1, most * 3 // 4)
    table = _Table(prints, len(discs), shifts)
    slack = len(prints.points) // len(discs)
    best = table.on[:, :0]
    sweeps = cells = tries = 0
    while sweeps < _SWEEPS and best.shape[1] < most:
        table.sweep((affordable(shifts * stretch) // stretch).tolist(), goal, slack)
        sweeps, cells, tries = sweeps + 1, cells + shifts * len(prints.points), tries + 1
        met = int(np.count_nonzero(table.covered >= goal))
        if met > best.shape[1] and (met == shifts or tries >= _PATIENCE):
            best = table.trimmed(goal)
        if met == shifts or tries >= _PATIENCE:
            surplus = int(table.covered.sum()) - goal * shifts
            step = 2 * surplus // goal
            step = max(step, 1) if met == shifts else min(step, -1 if surplus < 0 else 0)
            wanted = min(max(shifts + step, best.shape[1] + 1), most)
            if wanted != shifts:
                shifts, tries = wanted, 0
                table.resize(shifts)
    return Schedule(
        tuple(tuple(np.flatnonzero(shift).tolist()) for shift in best.T),
        stretch,
        _S_A_PLAN + _S_A_MOVE * sweeps * len(discs) + _S_A_CELL * cells,
    )
