"""How much a worker takes on at once. Past that it says 503 at once, and so stays able to say it."""

import time

from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gcvstream.api.paths import HEALTH
from gcvstream.api.problems import is_out_of_memory, out_of_memory
from gcvstream.api.sending import client_of
from gcvstream.api.settings import Settings
from gcvstream.api.turning_away import turn_away
from gcvstream.errors import UnavailableError
from gcvstream.streams import counters

# Bodies being read or waiting their turn may together be this many times the largest allowed.
_BODIES_AT_ONCE = 8
# Bodies up to this size are bounded by the number of requests, so that large ones cannot crowd them out.
_SMALL_BODY_BYTES = 65_536


class Admission:
    """Bounds requests, their bodies and sockets, and counts them for `/metrics`."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._settings = app, settings
        self._requests = self._body_bytes = self._sockets = 0

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "http":
            await self._request(scope, receive, send)
        elif scope["type"] == "websocket":
            await self._socket(scope, receive, send)
        else:
            await self._app(scope, receive, send)

    async def _request(self, scope: Scope, receive: Receive, send: Send) -> None:
        began, status, held = time.perf_counter(), 0, 0

        async def receive_within_bounds() -> Message:
            nonlocal held
            message = await receive()
            size = len(message.get("body", b""))
            held += size
            self._body_bytes += size
            if held > _SMALL_BODY_BYTES and self._body_bytes > _BODIES_AT_ONCE * self._settings.max_body_bytes:
                raise _full("large bodies")
            return message

        async def send_noting_status(message: Message) -> None:
            nonlocal status
            if not status:
                # From here on the request waits only for its client, and must not keep another out.
                status, self._requests = message["status"], self._requests - 1
            await send(message)

        self._requests += 1
        try:
            if self._requests > self._settings.max_requests and scope["path"] not in HEALTH:
                await turn_away(_full("requests (max_requests)"), scope, receive, send_noting_status)
            else:
                await self._app(scope, receive_within_bounds, send_noting_status)
        except (MemoryError, RuntimeError) as error:
            if not is_out_of_memory(error):
                raise
            if status:
                # The status has gone out, and only an unfinished body can still say that something is wrong.
                client_of(scope).abort()
                await send({"type": "http.response.body", "body": b""})
            else:
                await turn_away(out_of_memory(), scope, receive, send_noting_status)
        finally:
            self._requests -= not status
            self._body_bytes -= held
            route = getattr(scope.get("endpoint"), "__name__", "other")
            counters.count_request(route, status or 500, time.perf_counter() - began)

    async def _socket(self, scope: Scope, receive: Receive, send: Send) -> None:
        if self._sockets >= self._settings.max_sockets:
            return await turn_away(_full("sockets (max_sockets)"), scope, receive, send)
        self._sockets += 1
        try:
            with counters.SOCKETS.track_inprogress():
                return await self._app(scope, receive, send)
        finally:
            self._sockets -= 1


def _full(of: str) -> UnavailableError:
    return UnavailableError(f"the server has as many {of} as it takes at once; try again shortly", code="overloaded")
