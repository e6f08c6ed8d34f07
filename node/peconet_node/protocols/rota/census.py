"""Rota's one repair: elect a planner, grow a tree to it, and tell it who is left."""

from typing import NamedTuple

from peconet_broker.wire import Frame
from peconet_node.geometry.field import Disc
from peconet_node.protocols.info import info_bits
from peconet_node.protocols.rota.link import (
    ACK,
    CLAIM,
    DUTY,
    INFO,
    NUMBER_BITS,
    RECORDS_A_FRAME,
    TRIES,
    Link,
)
from peconet_node.protocols.rota.tree import Duty, Handover, Tree

_RANKS = 2**NUMBER_BITS


class Record(NamedTuple):
    id: int
    energy_j: float
    x_m: float
    y_m: float
    sensing_range_m: float

    @property
    def disc(self) -> Disc:
        return Disc(self.x_m, self.y_m, self.sensing_range_m)


async def elect(link: Link, start_s: float, reluctance: float) -> Tree:
    """Each sensor claims the block when its timer ends, unless an earlier claim has reached it.

    The earliest claim floods the block, and whoever passed it on to a sensor is its parent.
    `reluctance`, from 0 to 1, sets the timer.
    """
    mote = link.mote
    rank = int(reluctance * (_RANKS - 1))
    claim_s = start_s + link.window_s / 2 * rank / _RANKS
    end_s = start_s + link.window_s
    best, parent, spoken = (rank, mote.id), None, False
    while mote.now_s < end_s:
        frames = await link.listen(end_s if spoken else claim_s, CLAIM)
        claims = [((f.body[0], f.body[1]), -f.body[2], f.sender) for f in frames if f.kind == CLAIM]
        to = None
        if claims and min(claims)[0] < best:
            best, _, parent = min(claims)  # Of equal offers, the fullest battery relays.
        elif spoken or mote.now_s < claim_s:
            # Whoever still spreads a later claim has missed ours.
            to = [sender for claim, _, sender in claims if claim > best and spoken]
            if not to:
                continue
        bits = 2 * NUMBER_BITS + link.id_bits * (1 + len(to or ()))
        link.send(CLAIM, (*best, min(int(mote.energy_j), _RANKS - 1)), bits, to)
        spoken = True
    return Tree(best[1], parent)


class Roll:
    """The records of a sensor and of those under it, on their way to the planner."""

    def __init__(self, link: Link, tree: Tree) -> None:
        mote = link.mote
        self._link, self._tree = link, tree
        self.records = [Record(mote.id, mote.energy_j, mote.x_m, mote.y_m, mote.sensing_range_m)]

    async def collect(self, deadline_s: float) -> list[Record]:
        """As the planner: listen until no more come."""
        link, mote = self._link, self._link.mote
        quiet_s = mote.now_s + 2 * link.window_s
        while mote.now_s < min(quiet_s, deadline_s):
            if self._take(await link.listen(min(quiet_s, deadline_s), INFO)):
                quiet_s = mote.now_s + 2 * link.window_s
        return sorted({record.id: record for record in self.records}.values())

    async def report(self, parent: int, deadline_s: float) -> list[Frame]:
        """As any other: pass records up until the duty list comes. Returns the last frames."""
        link, mote = self._link, self._link.mote
        delivered = tries = 0
        retry_s = mote.now_s
        while mote.now_s < deadline_s:
            batch = self.records[delivered : delivered + RECORDS_A_FRAME]
            sending = bool(batch) and tries < 2 * TRIES
            if sending and mote.now_s >= retry_s:
                link.send(INFO, batch, len(batch) * info_bits(mote), to=(parent,))
                tries, retry_s = tries + 1, mote.now_s + link.retry_s
            frames = await link.listen(
                min(retry_s, deadline_s) if sending else deadline_s, INFO, DUTY
            )
            self._take(frames)
            if self._tree.duty_in(frames) is not None:
                return frames
            for frame in frames:
                if frame.kind == ACK and frame.sender == parent and (frame.body or 0) > delivered:
                    delivered, tries = frame.body, 0
        return []

    def _take(self, frames: list[Frame]) -> bool:
        """Keep what is new, and tell each child how many of its records have arrived."""
        before = len(self.records)
        for frame in frames:
            if frame.kind == INFO:
                known = self._tree.below.setdefault(frame.sender, set())
                self.records += [Record(*body) for body in frame.body if body[0] not in known]
                known.update(body[0] for body in frame.body)
                self._link.send(ACK, len(known), self._link.id_bits, to=(frame.sender,))
        return len(self.records) > before


async def hand_down(link: Link, tree: Tree, duty: Duty, frames: list[Frame]) -> None:
    """End a census. It stays on the air for a window, in case its parent missed the answer."""
    mote, handover = link.mote, Handover(link, tree, duty)
    end_s = mote.now_s + link.window_s
    while mote.now_s < end_s:
        frames = await link.listen(min(handover.step(frames) or end_s, end_s), DUTY)
