"""GAF: in each cell of a fine grid, the sensor with most energy stays active.

From Xu, Heidemann and Estrin, "Geography-informed Energy Conservation for Ad Hoc Routing".
"""

import math
from typing import Annotated

from msgspec.structs import replace

from peconet_node.mote import Mote, Protocol
from peconet_node.protocols.info import INFO, exchange_packets, infos
from peconet_node.world import Section, about


class GafParams(Section, frozen=True, kw_only=True):
    discovery_periods: Annotated[
        int,
        about("INFO goes to all in radio range once in so many periods, else to the cell.", ge=1),
    ] = 10


class Gaf(Protocol[GafParams]):
    name = "gaf"
    Params = GafParams
    crosses_borders = True
    unequal_ranges = True
    kinds = (INFO,)

    def __init__(self, mote: Mote, params: GafParams) -> None:
        super().__init__(mote, params)
        # At this size, any sensor of a cell can reach any sensor of the four cells beside it.
        field, side_m = mote.world.field, mote.world.radio_range_m / math.sqrt(5)
        columns, rows = math.ceil(field.width_m / side_m), math.ceil(field.height_m / side_m)
        self._cell_at = replace(field, columns=columns, rows=rows).subregion_at
        self._cell = self._cell_at(mote.x_m, mote.y_m)
        self._cellmates: set[int] = set()  # All that it ever heard, itself included.

    async def run_period(self) -> None:
        mote = self.mote
        # Discovery is repeated so that two sensors that lost each other's INFO meet in the end.
        discovers = not self._cellmates or (mote.period - 1) % self.params.discovery_periods == 0
        heard = await exchange_packets(mote, 0, "radio", None if discovers else self._cellmates)
        rivals = [info for info in infos(heard) if self._cell_at(info.x_m, info.y_m) == self._cell]
        self._cellmates.update(info.id for info in rivals)
        strongest = max(rivals, key=lambda info: (info.energy_j, info.id))
        await (mote.sense() if strongest.id == mote.id else mote.sleep())
