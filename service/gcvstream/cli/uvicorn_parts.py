"""Where uvicorn's own behaviour is not enough for a server that is busy, or left alone."""

import asyncio
import socket
import sys
import time
from contextlib import suppress
from typing import Any, cast

from uvicorn.protocols.http.httptools_impl import HttpToolsProtocol
from uvicorn.supervisors import Multiprocess

# More than this is sent at once, so that a slow reader still holds its sender back.
_GATHERED_BYTES = 32_768
# The system would take megabytes for a client that does not read, and would show a slow one's progress as seldom.
_UNSENT_BYTES_IN_SYSTEM = 131_072
# A Python that was built for old systems, as conda's is, lacks the name of Linux's option for that.
_UNSENT_OPTION = getattr(socket, "TCP_NOTSENT_LOWAT", 25 if sys.platform == "linux" else None)


class GatheringTransport:
    """Joins what is written in one turn of the event loop: a reply's head and body, or a run of frames.

    Each write is otherwise a system call and a packet of its own. It also counts them, to tell if the client reads.
    """

    def __init__(self, transport: asyncio.Transport, loop: asyncio.AbstractEventLoop) -> None:
        self._transport, self._loop, self._gathered = transport, loop, bytearray()
        self.is_closing = transport.is_closing
        self._written = 0
        self._stalled_at: tuple[int, float] | None = None

    def __getattr__(self, name: str) -> Any:
        return getattr(self._transport, name)

    def write(self, data: bytes) -> None:
        if len(self._gathered) + len(data) > _GATHERED_BYTES:
            self._flush()
            self._pass_on(data)
            return
        if not self._gathered:
            self._loop.call_soon(self._flush)
        self._gathered += data

    def _flush(self) -> None:
        data, self._gathered = self._gathered, bytearray()
        self._pass_on(data)

    def _pass_on(self, data: bytes | bytearray) -> None:
        if data and not self.is_closing():
            self._written += len(data)
            self._transport.write(data)

    def stalled_seconds(self) -> float:
        """See `outbox.Client`."""
        unsent, now = self._transport.get_write_buffer_size(), time.monotonic()
        if not unsent or self._stalled_at is None or self._stalled_at[0] != self._written - unsent:
            self._stalled_at = (self._written - unsent, now) if unsent else None
            return 0.0
        return now - self._stalled_at[1]

    def close(self) -> None:
        self._flush()
        self._transport.close()


class BoundedProtocol(HttpToolsProtocol):
    """Bounds the number of connections, and how long a client that has stalled can hold one."""

    def __init__(self, most: int, look_seconds: float, **parts: Any) -> None:
        super().__init__(**parts)
        self._most, self._look_seconds = most, look_seconds
        self._look: asyncio.TimerHandle | None = None

    def connection_made(self, transport: asyncio.Transport) -> None:  # type: ignore[override]
        self._client = GatheringTransport(transport, self.loop)
        # ASGI has no way to drop a connection, so each request finds it in its state.
        self.app_state = {**self.app_state, "client": self._client}
        super().connection_made(cast(asyncio.Transport, self._client))
        if len(self.connections) > self._most:
            transport.abort()
            return
        if _UNSENT_OPTION is not None and (link := transport.get_extra_info("socket")) is not None:
            with suppress(OSError):  # not every system has it
                link.setsockopt(socket.IPPROTO_TCP, _UNSENT_OPTION, _UNSENT_BYTES_IN_SYSTEM)
        self._look = self.loop.call_later(self._look_seconds, self._drop_if_stalled, None)

    def connection_lost(self, exc: Exception | None) -> None:
        if self._look is not None:
            self._look.cancel()
        super().connection_lost(exc)

    def _drop_if_stalled(self, earlier: object) -> None:
        """A client has stalled if it has read nothing since the last look, or is still sending the same request."""
        client, cycle = self._client, self.cycle
        if client.stalled_seconds() > 0.9 * self._look_seconds:  # a timer may be a little early
            # Closing would wait for the client to read the rest.
            client.abort()
            return
        # One that has become a WebSocket is no longer among the connections.
        is_http = self in self.connections
        if is_http and cycle is earlier and (cycle is None or cycle.more_body or cycle.response_complete):
            client.close()
        if not client.is_closing() or client.get_write_buffer_size():
            self._look = self.loop.call_later(self._look_seconds, self._drop_if_stalled, cycle)


class Supervisor(Multiprocess):
    def keep_subprocess_alive(self) -> None:
        # With a worker's end of its pipe closed here, a ping to one that dies fails at once, not after the timeout.
        for process in self.processes:
            process.child_conn.close()
        super().keep_subprocess_alive()
