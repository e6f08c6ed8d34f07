"""The tree that joins a block to its planner, and the duty list that goes down it each period."""

from dataclasses import dataclass, field

from peconet_broker.wire import Frame
from peconet_node.protocols.rota.link import ACK, ALARM, BEACON, DUTY, TRIES, Link

Duty = frozenset[int]  # The sensors to be active in this period.

_PERIODS_A_BEACON = 20


@dataclass
class Tree:
    """One sensor's place in it."""

    planner: int
    parent: int | None
    below: dict[int, set[int]] = field(default_factory=dict)  # By child: it and all under it.

    def duty_in(self, frames: list[Frame]) -> Duty | None:
        told = (frame for frame in frames if frame.kind == DUTY and frame.sender == self.parent)
        return next((frozenset(frame.body) for frame in told), None)


class Handover:
    """Passes the duty list to the children, and repeats it to those that do not answer."""

    def __init__(self, link: Link, tree: Tree, duty: Duty) -> None:
        self._link, self._tree, self._duty = link, tree, duty
        self._silent = set(tree.below)
        self._tries = 0
        self._retry_s = link.mote.now_s

    def step(self, frames: list[Frame]) -> float | None:
        """Act on what was heard. Returns when to step again, or None if nothing is left to do."""
        link, tree = self._link, self._tree
        if tree.parent is not None and tree.duty_in(frames) is not None:
            link.send(ACK, None, to=(tree.parent,))
        self._silent -= {f.sender for f in frames if f.kind == ACK and f.body is None}
        if self._silent and link.mote.now_s >= self._retry_s:
            if self._tries == TRIES:
                return None
            owed = sorted(self._owed())
            # The first is for "my children", and a repeat names those that it is for.
            named = len(self._silent) if self._tries else 0
            link.send(DUTY, owed, (len(owed) + named) * link.id_bits, to=self._silent)
            self._tries += 1
            self._retry_s = link.mote.now_s + link.retry_s
        return self._retry_s if self._silent else None

    def failed(self) -> bool:
        """Whether a sensor on duty may not have been told."""
        return bool(self._silent and self._owed())

    def _owed(self) -> set[int]:
        return {sensor for child in self._silent for sensor in self._tree.below[child] & self._duty}


async def roll_call(link: Link, tree: Tree | None, duty: Duty | None, end_s: float) -> Duty | None:
    """Open a period. The planner brings the duty list. Returns None if a census is called.

    Whoever misses a parent, or a child that is needed, or hears of another planner, floods the
    block with an alarm. So nobody acts on the list until an alarm has had time to arrive.
    """
    mote = link.mote
    if tree is None or (tree.parent is None and duty is None):
        duty = None
    else:
        duty = await _pass_duty(link, tree, duty, end_s)
    if duty is None:
        link.send(ALARM, None)
        await mote.sense(end_s)  # The cheapest way to wait that still allows a turn.
    return duty


async def _pass_duty(link: Link, tree: Tree, duty: Duty | None, end_s: float) -> Duty | None:
    mote = link.mote
    if tree.parent is None or (mote.id + mote.period) % _PERIODS_A_BEACON == 0:
        link.send(BEACON, tree.planner, link.id_bits)  # So that trees merge after a partition.
    orphaned_s = end_s / 2
    frames: list[Frame] = []
    while duty is None:
        frames = await link.listen(orphaned_s, DUTY, ALARM)
        duty = tree.duty_in(frames)
        if _alarming(frames, tree) or (duty is None and mote.now_s >= orphaned_s):
            return None
    handover = Handover(link, tree, duty)
    while mote.now_s < end_s:
        next_s = handover.step(frames)
        if next_s is None and handover.failed():
            return None
        frames = await link.listen(min(next_s or end_s, end_s), DUTY, ALARM)
        if _alarming(frames, tree):
            return None
    return duty


def _alarming(frames: list[Frame], tree: Tree) -> bool:
    return any(f.kind == ALARM or (f.kind == BEACON and f.body != tree.planner) for f in frames)
