"""Cuts a sensor's perimeter into intervals, each covered by one set of sensors."""

import math
from collections.abc import Sequence
from typing import NamedTuple

from peconet_node.geometry.field import TOLERANCE_M, Box, Disc

TURN = math.tau
_SHORTEST_RAD = 1e-9  # Cuts closer than this are one cut that rounding split in two.


class Interval(NamedTuple):
    """Anticlockwise from `start_rad`. The last one of a perimeter ends beyond a full turn."""

    start_rad: float
    end_rad: float
    covered_by: int  # Bit k is set if disc k covers it. The perimeter's own disc is left out.

    def midpoint(self, disc: Disc) -> tuple[float, float]:
        angle = (self.start_rad + self.end_rad) / 2
        return (
            disc.x_m + disc.radius_m * math.cos(angle),
            disc.y_m + disc.radius_m * math.sin(angle),
        )


def covered_arc(own: Disc, other: Disc) -> tuple[float, float] | None:
    """The bearing and half-width of the arc of `own`'s perimeter that lies in `other`."""
    dx_m, dy_m = other.x_m - own.x_m, other.y_m - own.y_m
    apart_m = math.hypot(dx_m, dy_m)
    if apart_m + own.radius_m <= other.radius_m + TOLERANCE_M:
        return 0.0, math.pi
    too_far = apart_m >= own.radius_m + other.radius_m - TOLERANCE_M
    if too_far or apart_m + other.radius_m <= own.radius_m + TOLERANCE_M:
        return None
    cosine = (apart_m**2 + own.radius_m**2 - other.radius_m**2) / (2 * apart_m * own.radius_m)
    return math.atan2(dy_m, dx_m), math.acos(max(-1.0, min(1.0, cosine)))


def intervals(discs: Sequence[Disc], index: int, border: Box | None) -> list[Interval]:
    """The intervals of disc `index` that lie within the border, by starting angle."""
    own = discs[index]
    edge_cuts = _edge_crossings(own, border) if border else []
    cuts = [(angle % TURN, 0) for angle in edge_cuts]
    covering = 0  # The discs that cover the perimeter just before the first cut.
    for k, other in enumerate(discs):
        if k == index or (arc := covered_arc(own, other)) is None:
            continue
        bearing, half = arc
        if half >= math.pi:
            covering |= 1 << k
            continue
        start, end = (bearing - half) % TURN, (bearing + half) % TURN
        cuts += (start, 1 << k), (end, 1 << k)
        if start > end:
            covering |= 1 << k
    cuts = sorted(cuts) or [(0.0, 0)]
    ends = [angle for angle, _ in cuts[1:]] + [cuts[0][0] + TURN]
    found = []
    for (start, toggled), end in zip(cuts, ends, strict=True):
        covering ^= toggled
        if end - start > _SHORTEST_RAD:
            found.append(Interval(start, end, covering))
    if border and (edge_cuts or not border.holds(own.x_m, own.y_m)):
        return [interval for interval in found if border.holds(*interval.midpoint(own))]
    return found


def _edge_crossings(disc: Disc, border: Box) -> list[float]:
    """Where the perimeter crosses the four lines that the border lies on."""
    angles: list[float] = []
    for bearing, distance_m in (
        (0.0, border.right_m - disc.x_m),
        (math.pi / 2, border.top_m - disc.y_m),
        (math.pi, disc.x_m - border.left_m),
        (-math.pi / 2, disc.y_m - border.bottom_m),
    ):
        if abs(distance_m) < disc.radius_m - TOLERANCE_M:
            half = math.acos(distance_m / disc.radius_m)
            angles += bearing - half, bearing + half
    return angles
