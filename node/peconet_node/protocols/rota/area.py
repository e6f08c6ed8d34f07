"""A block of the field, and which of its grid points each sensor covers."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from peconet_node.geometry.field import TOLERANCE_M, Disc
from peconet_node.world import World

SENSORS_A_BLOCK = 250
_MOST_STEPS_A_RADIUS = 12  # A finer grid is sampled, or planning would outlast a period.
_SAMPLING_MARGIN_PCT = 1.0


class Block(NamedTuple):
    """A rectangle of grid points that one planner looks after."""

    number: int
    origin_m: tuple[float, float]  # Of the field.
    step_m: float
    columns: range
    rows: range


def block_at(world: World, x_m: float, y_m: float) -> Block:
    """Every sensor cuts the field the same way, from the public settings alone."""
    field = world.field
    wanted = max(1, round(world.sensor_count / SENSORS_A_BLOCK))
    columns, rows = field.grid_shape
    down = min(max(1, round(math.sqrt(wanted * rows / columns))), wanted, rows)
    across = min(max(1, round(wanted / down)), columns)

    def part(offset_m: float, points: int, parts: int) -> tuple[int, range]:
        k = min(max(0, round(offset_m / field.grid_step_m)), points - 1) * parts // points
        return k, range(-(-k * points // parts), -(-(k + 1) * points // parts))

    column, own_columns = part(x_m - field.origin_m[0], columns, across)
    row, own_rows = part(y_m - field.origin_m[1], rows, down)
    return Block(row * across + column, field.origin_m, field.grid_step_m, own_columns, own_rows)


class Footprints(NamedTuple):
    """Pairs of a sensor and a point that it covers, by sensor. Points are numbered from 0."""

    sensors: NDArray[np.intp]
    points: NDArray[np.intp]
    of: list[NDArray[np.intp]]  # Each sensor's points.
    reachable: int  # Points that some sensor covers.
    needed: int  # Points that meet the target, whether or not they are reachable.


def footprints(block: Block, discs: tuple[Disc, ...], target_pct: float) -> Footprints:
    x_m, y_m, radius_m = np.array(discs).T
    reach_m = radius_m + TOLERANCE_M
    widest = min(float(radius_m.max()) / block.step_m, max(len(block.columns), len(block.rows)) / 2)
    stride = max(1, math.ceil(widest / _MOST_STEPS_A_RADIUS))

    def window(
        centre_m: NDArray[np.float64], whole: range
    ) -> tuple[NDArray[np.intp], NDArray[np.float64], int]:
        """Along one axis: the samples around each sensor, and their squared distances."""
        kept = whole[min(stride // 2, len(whole) // 2) :: stride]
        width = min(len(kept), int(2 * reach_m.max() / block.step_m / stride) + 2)
        first = np.floor(((centre_m - reach_m) / block.step_m - kept.start) / stride)
        samples = np.clip(first, 0, len(kept) - width).astype(np.intp)[:, None] + np.arange(width)
        away_m = (kept.start + samples * stride) * block.step_m - centre_m[:, None]
        return samples, away_m * away_m, len(kept)

    columns, dx2, across = window(x_m - block.origin_m[0], block.columns)
    rows, dy2, down = window(y_m - block.origin_m[1], block.rows)
    inside = dy2[:, :, None] + dx2[:, None, :] <= (reach_m * reach_m)[:, None, None]
    covered, points = np.unique(
        (rows[:, :, None] * across + columns[:, None, :])[inside], return_inverse=True
    )
    sizes = inside.sum(axis=(1, 2))
    ends = np.cumsum(sizes).tolist()
    aim_pct = min(100.0, target_pct + (_SAMPLING_MARGIN_PCT if stride > 1 else 0))
    return Footprints(
        np.repeat(np.arange(len(discs)), sizes),
        points,
        [points[start:end] for start, end in zip([0, *ends], ends, strict=False)],
        len(covered),
        math.ceil(across * down * aim_pct / 100 - 1e-9),
    )
