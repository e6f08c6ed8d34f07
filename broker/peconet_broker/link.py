"""The one MQTT connection of a node or an orchestrator.

It reconnects by itself and promises no delivery (QoS 0): a restarted broker forgets its queues at
any QoS, so the callers repeat what went unanswered.
"""

import asyncio
import logging
import socket
import ssl
from collections.abc import Callable, Sequence
from contextlib import suppress

import aiomqtt
from paho.mqtt.client import MQTTMessage

from peconet_broker.address import PASSWORD_VARIABLE, Address

_KEEPALIVE_S = 120
_CALL_TIMEOUT_S = 20
_RETRY_FIRST_S, _RETRY_MOST_S = 0.05, 1.0
_READS_A_TURN = 256
_LOGIN_REFUSED = ("not authorized", "bad user name")

# The link reports through `problem`; the libraries would add a warning for each of 200 nodes.
_QUIET = logging.getLogger("peconet_broker.mqtt")
_QUIET.disabled = True


class _Client(aiomqtt.Client):
    """aiomqtt, with reads and writes made in the turn of the event loop that asks for them.

    Turns of the loop are most of a node's CPU time, and aiomqtt takes several for each message.
    """

    def take_over(self, on_message: Callable[[str, bytes], None]) -> None:
        paho, loop = self._client, self._loop
        connection = paho.socket()
        if connection is None:
            raise aiomqtt.MqttError("the broker hung up")
        arrived: list[MQTTMessage] = []

        def read() -> None:
            try:
                while len(arrived) < _READS_A_TURN or _decrypted_bytes_wait(connection):
                    before = len(arrived)
                    if paho.loop_read() or (
                        len(arrived) == before and not _decrypted_bytes_wait(connection)
                    ):
                        break
            except Exception as error:  # paho raises whatever a malformed packet provokes.
                if not self._disconnected.done():
                    self._disconnected.set_exception(error)
            messages, arrived[:] = arrived[:], []
            for message in messages:
                on_message(message.topic, bytes(message.payload))
            self.flush()

        paho.on_message = lambda _client, _data, message: arrived.append(message)
        paho.on_publish = None
        loop.add_reader(connection.fileno(), read)

    def send(self, topic: str, payload: bytes) -> None:
        paho = self._client
        wait_for_socket = paho.on_socket_register_write
        paho.on_socket_register_write = None  # Without this callback paho writes at once.
        try:
            paho.publish(topic, payload)
        finally:
            paho.on_socket_register_write = wait_for_socket
        self.flush()

    def flush(self) -> None:
        """Leave to the event loop whatever a full socket did not take."""
        paho = self._client
        if paho.want_write() and (connection := paho.socket()):
            self._loop.add_writer(connection.fileno(), paho.loop_write)

    def _on_socket_register_write(self, *_: object, **__: object) -> None:
        """aiomqtt would watch the socket a turn later, and print a traceback if it has closed."""
        self._loop.call_soon_threadsafe(self.flush)

    async def _misc_loop(self) -> None:
        """Keeps the connection alive. aiomqtt wakes every second, a whole core at 2000 nodes."""
        while not self._client.loop_misc():
            await asyncio.sleep(_KEEPALIVE_S / 6)

    async def wait_until_lost(self) -> None:
        with suppress(Exception):
            await asyncio.shield(self._disconnected)

    def close_socket(self) -> None:
        """aiomqtt leaves the socket open after a failed connection."""
        self._client._sock_close()


def _decrypted_bytes_wait(connection: object) -> bool:
    return isinstance(connection, ssl.SSLSocket) and connection.pending() > 0


class Link:
    def __init__(
        self,
        address: Address,
        client_id: str,
        topics: Sequence[str],
        on_message: Callable[[str, bytes], None],
    ) -> None:
        self.address = address
        self.up = asyncio.Event()
        self.connections = 0
        self.problem = "no answer"
        self.refused = False  # Trying again will not help: a wrong password or certificate.
        self._client_id = client_id
        self._topics = list(topics)
        self._on_message = on_message
        self._tls = address.tls_context()
        self._client: _Client | None = None

    def publish(self, topic: str, payload: bytes) -> None:
        if self._client is not None:
            self._client.send(topic, payload)

    async def subscribe(self, topics: Sequence[str]) -> None:
        """Return once the broker has the subscriptions, however many connections that takes."""
        self._topics += topics
        while True:
            await self.up.wait()
            try:
                if self._client is not None:
                    return await self._subscribe(self._client, topics)
            except aiomqtt.MqttError:
                pass
            await asyncio.sleep(_RETRY_FIRST_S)

    async def keep_connected(self) -> None:
        """Run until cancelled."""
        delay_s = _RETRY_FIRST_S
        while True:
            client = self._new_client()
            try:
                async with client:
                    client.take_over(self._on_message)
                    await self._subscribe(client, self._topics)
                    self._client, self.refused, delay_s = client, False, _RETRY_FIRST_S
                    self.connections += 1
                    self.up.set()
                    await client.wait_until_lost()
                    self.problem = "the connection was lost"
            except (aiomqtt.MqttError, OSError) as error:
                self._explain(str(error))
            finally:
                self._client = None
                self.up.clear()
                client.close_socket()
            await asyncio.sleep(delay_s)
            delay_s = min(2 * delay_s, _RETRY_MOST_S)

    def _new_client(self) -> _Client:
        return _Client(
            self.address.host,
            self.address.port,
            username=self.address.user,
            password=self.address.password,
            identifier=self._client_id,
            tls_context=self._tls,
            keepalive=_KEEPALIVE_S,
            timeout=_CALL_TIMEOUT_S,
            logger=_QUIET,
            socket_options=[(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)],
        )

    @staticmethod
    async def _subscribe(client: _Client, topics: Sequence[str]) -> None:
        answers = await client.subscribe([(topic, 0) for topic in topics])
        if any(getattr(answer, "is_failure", False) for answer in answers):
            raise aiomqtt.MqttError("not authorized to subscribe under peconet/")

    def _explain(self, problem: str) -> None:
        self.refused = True
        if any(sign in problem.lower() for sign in _LOGIN_REFUSED):
            self.problem = (
                f"{problem}. Give the user as mqtt://USER@HOST and the password in "
                f"{PASSWORD_VARIABLE} or with --password-file"
            )
        elif "CERTIFICATE_VERIFY_FAILED" in problem:
            self.problem = f"{problem}. Name the broker's certificate authority with --ca-file"
        else:
            self.problem, self.refused = problem, False
