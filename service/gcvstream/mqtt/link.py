"""One connection to a broker, in MQTT 3.1.1, which they all speak.

paho runs in a thread of the link's own, and only there. A link is never connected twice, so an acknowledgement
cannot reach a later connection, on which its packet id may mean another message.
"""

import asyncio
import selectors
import socket
import ssl
import threading
import time
from collections import deque
from collections.abc import Callable, Iterable
from contextlib import suppress
from functools import partial
from typing import Any, NamedTuple

from paho.mqtt.client import Client, ConnectFlags, DisconnectFlags, MQTTMessage
from paho.mqtt.enums import CallbackAPIVersion
from paho.mqtt.reasoncodes import ReasonCode

from gcvstream.mqtt.payloads import LARGEST_PAYLOAD
from gcvstream.mqtt.settings import Broker

# A broker that has died in silence is given up after twice this long.
_KEEPALIVE_SECONDS = 15
# While messages of this size wait to be stored no more are read, and the broker has to hold them.
_MOST_WAITING_BYTES = 32 << 20
# Nor beyond so many that are not yet acknowledged. A broker may send its whole backlog at once, as Mosquitto 2.0.11
# does, and all of that would come again after a break.
MOST_UNACKNOWLEDGED = 4096
# What Python takes for a message, beyond its topic and payload.
_OVERHEAD_BYTES = 256
# A batch is read on the event loop, where it must not hold up requests.
_BATCH_BYTES = 128 << 10
_FLUSH_PAUSE = 0.005


class Message(NamedTuple):
    topic: str
    payload: bytes
    arrived: float
    packet_id: int | None
    """None at QoS 0, where there is nothing to acknowledge."""
    redelivered: bool
    replayed: bool
    """A retained message, sent because of a subscribe."""

    @property
    def size(self) -> int:
        return len(self.topic) + len(self.payload) + _OVERHEAD_BYTES


class LinkEndedError(Exception):
    """The connection could not be made, or is over."""


class Link:
    """`on_end` gets the reason when the connection fails or breaks, though messages may still be waiting."""

    def __init__(self, broker: Broker, client_id: str, on_end: Callable[[str], None]) -> None:
        self._broker, self._on_end, self._loop = broker, on_end, asyncio.get_running_loop()
        self._client = client = Client(
            CallbackAPIVersion.VERSION2, client_id, clean_session=False, reconnect_on_failure=False, manual_ack=True
        )
        client.username_pw_set(broker.user, broker.password)
        if broker.tls is not None:
            client.tls_set_context(broker.tls)
        client.on_connect, client.on_disconnect = self._on_connect, self._on_disconnect
        client.on_subscribe, client.on_message = self._on_subscribe, self._on_message

        self._inbox: deque[Message] = deque()
        self._orders: deque[Callable[[], object]] = deque()
        # Each of these is changed by one thread only.
        self._bytes_in = self._bytes_out = 0
        self._unacknowledged = 0
        self._resumed: bool | None = None
        self._granted: list[ReasonCode] | None = None
        self._reason: str | None = None
        self._closing = self._ended = False
        self._news = asyncio.Event()
        self._bell, self._ear = socket.socketpair()
        self._bell.setblocking(False)
        threading.Thread(target=self._run, name="mqtt", daemon=True).start()

    @property
    def is_open(self) -> bool:
        return not (self._closing or self._ended)

    async def connected(self) -> bool:
        """Whether the broker still had the session."""
        await self._until(lambda: self._resumed is not None)
        return bool(self._resumed)

    async def subscribe(self, filters: list[str], former: list[str]) -> dict[str, int | None]:
        """The QoS that each filter is granted, or None if it is refused. The `former` ones are then dropped."""
        self._order([partial(self._client.subscribe, [(text, 1) for text in filters])])
        if former:
            self._order([partial(self._client.unsubscribe, former)])
        await self._until(lambda: self._granted is not None)
        codes = zip(filters, self._granted or [], strict=False)
        return {text: None if code.is_failure else code.value for text, code in codes}

    async def batch(self) -> list[Message]:
        """The oldest messages that are waiting. Raises `LinkEndedError` only when none is left."""
        await self._until(lambda: bool(self._inbox))
        messages, size = [], 0
        while self._inbox and size < _BATCH_BYTES:
            messages.append(self._inbox.popleft())
            size += messages[-1].size
        self._bytes_out += size
        return messages

    def acknowledge(self, messages: list[Message]) -> None:
        self._order(partial(self._acknowledge, sent.packet_id) for sent in messages if sent.packet_id is not None)

    async def publish(self, messages: Iterable[tuple[str, bytes]]) -> None:
        """Retained, by topic. This returns once the socket has taken them, so a slow broker makes no queue grow."""
        self._order(partial(self._client.publish, topic, payload, retain=True) for topic, payload in messages)
        while not self._ended and (self._orders or self._client.want_write()):
            await asyncio.sleep(_FLUSH_PAUSE)

    def close(self) -> None:
        """The session stays with the broker, and what has arrived can still be taken."""
        self._closing = True
        self._order([])

    def _order(self, orders: Iterable[Callable[[], object]]) -> None:
        if not self._ended:
            self._orders.extend(orders)
            with suppress(BlockingIOError):
                self._bell.send(b"\0")

    async def _until(self, condition: Callable[[], bool]) -> None:
        while not condition():
            if self._ended:
                raise LinkEndedError
            self._news.clear()
            await self._news.wait()

    def _end(self) -> None:
        self._ended = True
        self._bell.close()
        self._ear.close()
        self._news.set()
        if not self._closing:
            self._on_end(self._reason or "the connection broke")

    # All that follows runs in the link's thread.

    def _run(self) -> None:
        client = self._client
        try:
            client.connect(self._broker.host, self._broker.port, _KEEPALIVE_SECONDS)
            if client.socket() is not None:
                with selectors.DefaultSelector() as selector:
                    self._converse(client.socket(), selector)
                client.disconnect()
        except ssl.SSLCertVerificationError as error:
            self._reason = f"its TLS certificate is not trusted ({error.verify_message}); see --mqtt-ca-file"
        except OSError as error:
            self._reason = error.strerror or "it does not answer"
        finally:
            if (connection := client.socket()) is not None:
                connection.close()
            self._tell(self._end)

    def _converse(self, connection: Any, selector: selectors.BaseSelector) -> None:
        """paho's own loop could not stop reading while it goes on writing."""
        client, watched = self._client, 0
        connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        selector.register(self._ear, selectors.EVENT_READ)
        while True:
            closing = self._closing
            while self._orders:
                self._orders.popleft()()
            client.loop_misc()
            if closing or client.socket() is None:
                return
            has_room = self._has_room()
            wanted = selectors.EVENT_READ * has_room | selectors.EVENT_WRITE * client.want_write()
            if wanted != watched:
                if watched:
                    selector.unregister(connection)
                if watched := wanted:
                    selector.register(connection, wanted)
            # What TLS has decrypted already does not show on the socket.
            decrypted = has_room and isinstance(connection, ssl.SSLSocket) and connection.pending() > 0
            ready = {key.fileobj: events for key, events in selector.select(0 if decrypted else 1)}
            if self._ear in ready:
                self._ear.recv(4096)
            if decrypted or ready.get(connection, 0) & selectors.EVENT_READ:
                client.loop_read()
            if ready.get(connection, 0) & selectors.EVENT_WRITE:
                client.loop_write()

    def _has_room(self) -> bool:
        return self._bytes_in - self._bytes_out < _MOST_WAITING_BYTES and self._unacknowledged < MOST_UNACKNOWLEDGED

    def _acknowledge(self, packet_id: int) -> None:
        self._client.ack(packet_id, 1)
        self._unacknowledged -= 1

    def _tell(self, callback: Callable[[], None]) -> None:
        with suppress(RuntimeError):  # the worker has stopped
            self._loop.call_soon_threadsafe(callback)

    def _on_connect(self, _: Client, __: Any, flags: ConnectFlags, code: ReasonCode, ___: Any) -> None:
        if code.is_failure:
            self._reason = f"it refuses the connection: {code}"
        else:
            self._resumed = flags.session_present
            self._tell(self._news.set)

    def _on_disconnect(self, _: Client, __: Any, ___: DisconnectFlags, code: ReasonCode, ____: Any) -> None:
        if code == "Keep alive timeout":
            self._reason = "it does not answer" if self._has_room() else "too many messages wait to be stored"
        elif self._resumed is None:
            self._reason = self._reason or "it hangs up at once; check the port, and mqtt:// against mqtts://"

    def _on_subscribe(self, _: Client, __: Any, ___: int, codes: list[ReasonCode], ____: Any) -> None:
        self._granted = codes
        self._tell(self._news.set)

    def _on_message(self, _: Client, __: Any, sent: MQTTMessage) -> None:
        try:
            topic = sent.topic
        except UnicodeDecodeError:  # no broker should let it through, but it must be acknowledged like any other
            topic = ""
        # A byte too many is enough to refuse it by.
        payload, packet_id = bytes(sent.payload[: LARGEST_PAYLOAD + 1]), sent.mid if sent.qos else None
        message = Message(topic, payload, time.time(), packet_id, bool(sent.dup), bool(sent.retain))
        self._bytes_in += message.size
        self._unacknowledged += packet_id is not None
        self._inbox.append(message)
        if len(self._inbox) <= 1:
            self._tell(self._news.set)
