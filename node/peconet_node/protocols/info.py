"""The INFO packet with which a sensor introduces itself."""

from collections.abc import Iterable
from typing import NamedTuple

from peconet_node.geometry.field import Disc
from peconet_node.mote import Mote
from peconet_node.steps import Reach

INFO = "info"
_INFO_BITS = 112
_RANGE_BITS = 16  # The paper's sensors are alike, so its packet has no room for a range.


class Info(NamedTuple):
    """In the order that ranks candidates: most neighbours, then most energy, then largest id."""

    neighbours: int
    energy_j: float
    id: int
    x_m: float
    y_m: float
    sensing_range_m: float

    @property
    def disc(self) -> Disc:
        return Disc(self.x_m, self.y_m, self.sensing_range_m)


def info_bits(mote: Mote) -> int:
    shortest_m, longest_m = mote.world.sensing_range_m
    return _INFO_BITS + (_RANGE_BITS if shortest_m != longest_m else 0)


async def exchange_info(
    mote: Mote, neighbours: int, reach: Reach = "subregion", to: Iterable[int] | None = None
) -> list[Info]:
    """Send INFO and collect the others'. Returns each sensor once, this one first."""
    own = Info(neighbours, mote.energy_j, mote.id, mote.x_m, mote.y_m, mote.sensing_range_m)
    mote.send(INFO, own, bits=info_bits(mote), reach=reach, to=to)
    frames = await mote.listen(mote.world.clock.info_s)
    heard = {frame.sender: frame.body for frame in frames if frame.kind == INFO}
    return [own, *[tuple.__new__(Info, body) for body in heard.values()]]
