"""Rota's frames, what they cost, and its pace. Every frame goes one radio hop."""

from collections.abc import Iterable

from peconet_broker.wire import Frame
from peconet_node.mote import Mote

DUTY, ACK, BEACON, ALARM, CLAIM, INFO = KINDS = "duty", "ack", "beacon", "alarm", "claim", "info"
TRIES = 8
RECORDS_A_FRAME = 64
NUMBER_BITS = 16
_KIND_AND_ROUND_BITS = 8
_LONGEST_FRAME_BITS = RECORDS_A_FRAME * 144


class Link:
    """Keeps frames of other blocks, and stragglers of earlier rounds, from the protocol."""

    def __init__(self, mote: Mote, block: int) -> None:
        world = mote.world
        self.mote = mote
        self.round = 0  # 0 is the roll call that opens a period, and then each census counts.
        self.id_bits = max(8, (world.sensor_count - 1).bit_length())
        unhurried_s = max(world.clock.info_s, TRIES * _LONGEST_FRAME_BITS / world.bit_rate_bps)
        self.window_s = min(unhurried_s, world.clock.period_s / 100)  # Time for all tries.
        self.retry_s = self.window_s / TRIES
        self._block = block

    def send(self, kind: str, body: object, bits: int = 0, to: Iterable[int] | None = None) -> None:
        """`bits` is for the body. The header names the sender, and a block or an addressee."""
        bits += _KIND_AND_ROUND_BITS + 2 * self.id_bits
        self.mote.send(kind, (self._block, self.round, body), bits=bits, reach="radio", to=to)

    async def listen(self, until_s: float, *wake_on: str) -> list[Frame]:
        frames = await self.mote.listen(until_s, wake_on=wake_on)
        return [
            Frame(frame.run, frame.period, frame.sender, frame.kind, frame.body[2])
            for frame in frames
            if frame.body[0] == self._block and frame.body[1] == self.round
        ]
