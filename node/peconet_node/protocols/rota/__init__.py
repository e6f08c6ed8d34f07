"""Rota: one planner for each block of the field shares out turns over the network's whole life.

`protocol.py` has the steps of a period. docs/rota.md says why, and what it costs.
"""

from peconet_node.protocols.rota.protocol import Rota

__all__ = ["Rota"]
