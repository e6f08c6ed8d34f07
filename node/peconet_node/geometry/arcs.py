"""Which neighbours a sensor needs in order to have its own perimeter covered."""

import math

from peconet_node.geometry.field import TOLERANCE_M, Box, Disc
from peconet_node.geometry.perimeter import intervals

WHOLE_PERIMETER = -1


def arcs_on(own: Disc, others: tuple[tuple[int, Disc], ...], border: Box) -> dict[int, int]:
    """For each sensor whose disc overlaps `own`, a bit for each interval that it covers."""
    arcs, ids, discs = {}, [], []
    for sensor, other in others:
        apart_m = math.hypot(other.x_m - own.x_m, other.y_m - own.y_m)
        if apart_m < own.radius_m + other.radius_m - TOLERANCE_M:
            arcs[sensor] = 0
            # A twin gets no arc: each would take the other to cover the ground outside them both.
            if apart_m + abs(own.radius_m - other.radius_m) > 2 * TOLERANCE_M:
                ids.append(sensor)
                discs.append(other)
    found = intervals([*discs, own], len(discs), border)
    before = 0
    for place, interval in enumerate(found):
        # Where a disc begins or ceases to cover, flip its bits from here to the last interval.
        changed, before = interval.covered_by ^ before, interval.covered_by
        while changed:
            k = changed.bit_length() - 1
            changed ^= 1 << k
            arcs[ids[k]] ^= (1 << len(found)) - (1 << place)
    return arcs
