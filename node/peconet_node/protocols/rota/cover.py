"""A quick cover for one period, for when there is no plan or the plan has a hole."""

from typing import NamedTuple

import numpy as np

from peconet_node.geometry.field import Disc
from peconet_node.protocols.rota.area import Block, footprints

# Host seconds, fitted by `benchmarks/rota.py --fit`.
_S_A_COVER, _S_A_PAIR, _S_A_PAIR_A_PICK = 2e-4, 8e-8, 4e-9


class Cover(NamedTuple):
    chosen: tuple[int, ...]
    counted_s: float


def quick_cover(
    block: Block,
    discs: tuple[Disc, ...],
    turns: tuple[int, ...],
    target_pct: float,
    begun: tuple[int, ...],
) -> Cover:
    """Add sensors to those `begun` until the target is met, or nothing more can be covered."""
    prints = footprints(block, discs, target_pct)
    bare = np.ones(prints.reachable, dtype=np.bool_)
    chosen = list(begun)
    for sensor in chosen:
        bare[prints.of[sensor]] = False
    # Mildly in favour of full batteries: the emptiest counts half as much as the fullest.
    weights = np.array(turns) + max(turns)
    while np.count_nonzero(bare) > max(0, prints.reachable - prints.needed):
        gains = np.bincount(prints.sensors[bare[prints.points]], minlength=len(discs))
        chosen.append(int(np.argmax(gains * weights)))
        bare[prints.of[chosen[-1]]] = False
    pair_s = _S_A_PAIR + _S_A_PAIR_A_PICK * (len(chosen) - len(begun))
    return Cover(tuple(sorted(chosen)), _S_A_COVER + len(prints.points) * pair_s)
