"""Steps 2 to 4 of a period, hardened against lost frames and silent leaders.

A sensor with no decision asks for it at fixed intervals, and a leader stays on the air for a few
intervals to answer. After each `takeover_s` of silence, the next sensor in rank leads. The first
decision heard holds, even for a rival leader and for a sensor that it does not name: it covers
the subregion without them. Only the decision of a leader that heard few sensors is passed over.
"""

from collections.abc import Awaitable, Callable

from peconet_broker.wire import Frame
from peconet_node.mote import Mote
from peconet_node.protocols.decision import ACTIVE_SLEEP, BITS_FOR_EACH_SENSOR, Decision, announce
from peconet_node.protocols.info import Info

ASK = "ask"
_LEAST_SHARE_NAMED = 1 / 3
_INTERVALS_ANSWERED = 4.5  # The half keeps the end clear of the instants at which sensors ask.


async def settle(
    mote: Mote,
    heard: list[Info],
    decide: Callable[[list[Info]], Awaitable[Decision]],
    deadline_s: float,
    retry_s: float,
    takeover_s: float,
) -> bool | None:
    """Whether this sensor is to be active. None if no decision came by the deadline."""
    ranking = [info.id for info in sorted(heard, reverse=True)]
    rank, elected_s = ranking.index(mote.id), mote.now_s
    own_turn_s = elected_s + rank * takeover_s
    ask_s = elected_s + retry_s
    while mote.now_s < own_turn_s:
        if mote.now_s >= deadline_s:
            return None
        if mote.now_s >= ask_s:
            # Those whose turn has yet to come cannot lead, so they need not pay to hear this.
            # Anyone else may: the leader's INFO can have been lost too.
            turns = 1 + int((mote.now_s - elected_s) / takeover_s)
            may_lead = set(range(mote.world.sensor_count)).difference(ranking[turns:])
            mote.send(ASK, None, bits=BITS_FOR_EACH_SENSOR, to=may_lead)
            ask_s = mote.now_s + retry_s
        frames = await mote.listen(min(ask_s, own_turn_s, deadline_s), wake_on=(ACTIVE_SLEEP,))
        if made := _first_decision(frames, heard):
            return mote.id in made.active

    if rank:
        mote.note("takeover")
    silent = ranking[:rank]
    made = await decide([info for info in heard if info.id not in silent])
    if rival := _first_decision(await mote.listen(mote.now_s), heard):
        return mote.id in rival.active
    announce(mote, made)
    until_s = mote.now_s + _INTERVALS_ANSWERED * retry_s
    while len(heard) > 1 and mote.now_s < until_s:
        frames = await mote.listen(until_s, wake_on=(ASK,))
        if askers := sorted({frame.sender for frame in frames if frame.kind == ASK}):
            announce(mote, made, to=askers)
    return mote.id in made.active


def _first_decision(frames: list[Frame], heard: list[Info]) -> Decision | None:
    # A nearly deaf leader has the smallest program, and so is the first to announce. To follow it
    # would put most of the subregion to sleep.
    decisions = (Decision(*frame.body) for frame in frames if frame.kind == ACTIVE_SLEEP)
    least = _LEAST_SHARE_NAMED * len(heard)
    return next((made for made in decisions if len(made.active) + len(made.asleep) >= least), None)
