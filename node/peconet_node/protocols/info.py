"""The INFO packet with which a sensor introduces itself."""

from collections.abc import Iterable
from typing import Final, NamedTuple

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


# By sender: the fields of `Info` in a plain tuple. Naming them for each delivery would take a tenth
# of a run's time, and in most periods a sensor only ranks them.
Packets = dict[int, tuple[int, float, int, float, float, float]]
ENERGY_J: Final = 1
ID: Final = 2


def info_bits(mote: Mote) -> int:
    shortest_m, longest_m = mote.world.sensing_range_m
    return _INFO_BITS + (_RANGE_BITS if shortest_m != longest_m else 0)


async def exchange_packets(
    mote: Mote, neighbours: int, reach: Reach = "subregion", to: Iterable[int] | None = None
) -> Packets:
    """Send INFO and collect the others'. Returns each sensor's once, this one's first."""
    own = (neighbours, mote.energy_j, mote.id, mote.x_m, mote.y_m, mote.sensing_range_m)
    mote.send(INFO, own, bits=info_bits(mote), reach=reach, to=to)
    packets = {mote.id: own}
    for frame in await mote.listen(mote.world.clock.info_s):
        if frame.kind == INFO:
            packets[frame.sender] = frame.body
    return packets


def infos(packets: Packets) -> list[Info]:
    return [tuple.__new__(Info, packet) for packet in packets.values()]
