"""The ActiveSleep packet, with which a leader tells each sensor what to do."""

from typing import NamedTuple

from peconet_node.mote import Mote

ACTIVE_SLEEP = "active-sleep"
BITS_FOR_EACH_SENSOR = 16


class Decision(NamedTuple):
    active: tuple[int, ...]
    asleep: tuple[int, ...]


def announce(mote: Mote, decision: Decision, to: list[int] | None = None) -> None:
    addressed = len(to) if to else len(decision.active) + len(decision.asleep) - 1
    if addressed:
        mote.send(ACTIVE_SLEEP, decision, bits=BITS_FOR_EACH_SENSOR * addressed, to=to)


async def wait_for(mote: Mote, deadline_s: float) -> bool | None:
    """Whether the first decision that names this sensor makes it active. None if none does."""
    while mote.now_s < deadline_s:
        for frame in await mote.listen(deadline_s, wake_on=(ACTIVE_SLEEP,)):
            if frame.kind == ACTIVE_SLEEP:
                active, asleep = frame.body
                if mote.id in active or mote.id in asleep:
                    return mote.id in active
    return None
