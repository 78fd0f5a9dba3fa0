"""Who may read, and who may write."""

import asyncio
import binascii
from collections.abc import Iterator
from contextlib import suppress
from hmac import compare_digest
from typing import Any

from pydantic import SecretStr
from starlette.datastructures import QueryParams
from starlette.types import ASGIApp, Message, Receive, Scope, Send
from starlette.websockets import WebSocket

from gcvstream.api.paths import HEALTH, INFLUX_1, READING_POSTS, is_page
from gcvstream.api.settings import Settings
from gcvstream.api.turning_away import close_with, turn_away
from gcvstream.errors import ForbiddenError, FormatError, UnauthorizedError
from gcvstream.formats.body import parse_json

# The key in a socket's scope that says its token cannot write.
READ_ONLY = "gcvstream.read_only"
# A socket without the header has this long, and this many bytes, to send its token.
GREETING_SECONDS, _GREETING_BYTES = 5.0, 4096


def read_only_error() -> ForbiddenError:
    return ForbiddenError("this token can only read; changing a stream takes the write token")


def is_greeting(frame: Any) -> bool:
    return isinstance(frame, dict) and frame.keys() == {"token"}


class Tokens:
    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app, self._write, self._read = app, settings.token, settings.read_token

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or scope["path"] in HEALTH or is_page(scope):
            return await self._app(scope, receive, send)
        header = dict(scope["headers"]).get(b"authorization")
        if header is None and scope["type"] == "websocket":
            return await self._greet(scope, receive, send)

        if not any(self._admit(token, scope) for token in _offered(header or b"", scope)):
            fault = "the token is not known" if header or any(_offered(b"", scope)) else "no token was sent"
            return await turn_away(
                UnauthorizedError(f"{fault}; send Authorization: Bearer TOKEN"), scope, receive, send
            )
        changes = scope.get("method", "GET") not in ("GET", "HEAD") and scope["path"] not in READING_POSTS
        if changes and scope[READ_ONLY]:
            return await turn_away(read_only_error(), scope, receive, send)
        return await self._app(scope, receive, send)

    def _admit(self, token: bytes, scope: Scope) -> bool:
        may_write, may_read = _matches(token, self._write), _matches(token, self._read)
        scope[READ_ONLY] = not may_write
        return may_write or may_read

    async def _greet(self, scope: Scope, receive: Receive, send: Send) -> None:
        """A browser cannot set headers on a socket, so it sends its token as the first frame."""
        socket = WebSocket(scope, receive, send)
        await socket.accept()
        try:
            message = await asyncio.wait_for(socket.receive(), GREETING_SECONDS)
            greeting = parse_json((message.get("text") or message.get("bytes") or "")[:_GREETING_BYTES])
        except (TimeoutError, FormatError):
            greeting = None
        if not (is_greeting(greeting) and self._admit(str(greeting["token"]).encode(), scope)):
            error = UnauthorizedError('no known token was sent; the first frame must be {"token": "..."}')
            return await close_with(socket, error)

        # The route expects to do the handshake itself, so it is played to it again.
        handshake: list[Message] = [{"type": "websocket.connect"}]

        async def receive_after_handshake() -> Message:
            return handshake.pop() if handshake else await receive()

        async def send_after_handshake(message: Message) -> None:
            if message["type"] != "websocket.accept":
                await send(message)

        return await self._app(scope, receive_after_handshake, send_after_handshake)


def _offered(authorization: bytes, scope: Scope) -> Iterator[bytes]:
    """What in a request could be its token. An agent that knows only users and passwords gives it as the password."""
    scheme, _, credentials = authorization.partition(b" ")
    scheme, credentials = scheme.lower(), credentials.strip()
    if scheme in (b"bearer", b"token"):
        yield credentials
    if scheme == b"token":  # InfluxDB 1.8 takes `Token user:password`
        yield credentials.partition(b":")[2]
    if scheme == b"basic":
        with suppress(binascii.Error):
            yield binascii.a2b_base64(credentials).partition(b":")[2]
    if scope["path"] in INFLUX_1:
        yield QueryParams(scope["query_string"]).get("p", "").encode()


def _matches(token: bytes, secret: SecretStr | None) -> bool:
    return secret is not None and compare_digest(token, secret.get_secret_value().encode())
