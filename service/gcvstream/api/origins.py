"""Keeping web pages away from a server that their visitor can reach, and scripts out of the server's own pages."""

from functools import lru_cache
from ipaddress import ip_address

from starlette.datastructures import MutableHeaders
from starlette.types import ASGIApp, Message, Receive, Scope, Send

from gcvstream.api.paths import DOCS, HEALTH, is_page
from gcvstream.api.problems import problem_of
from gcvstream.api.settings import Settings
from gcvstream.errors import ForbiddenError, quote

# Plotly styles its charts inline. Swagger UI also starts from an inline script.
_POLICY = (
    "default-src 'self'; style-src 'self' 'unsafe-inline'; img-src 'self' data: blob:; "
    "frame-ancestors 'none'; base-uri 'none'; form-action 'self'"
)
_DOCS_POLICY = f"{_POLICY}; script-src 'self' 'unsafe-inline'"
_HTTP_PORT = 80


class Origins:
    """A page of another site gives itself away by `Origin`. One that has pointed its own name at this server
    (DNS rebinding) is of the same origin, and gives itself away by `Host`."""

    def __init__(self, app: ASGIApp, settings: Settings) -> None:
        self._app = app
        self._origins = {origin.encode() for origin in settings.cors_origins}
        self._hosts = {"localhost", settings.host.lower(), *settings.allowed_hosts}
        # On a network, the names that reach a server are seldom all known, and a token does the same job.
        guarded = settings.has_token and not settings.on_loopback and not settings.allowed_hosts
        self._any_host = guarded or "*" in self._hosts
        self._is_known = lru_cache(maxsize=64)(self._knows)

    async def __call__(self, scope: Scope, receive: Receive, send: Send) -> None:
        if scope["type"] == "lifespan" or scope["path"] in HEALTH:
            await self._app(scope, receive, send)
        elif (error := self._objection(scope)) is None:
            await self._app(scope, receive, _with_policy(send, scope["path"]) if is_page(scope) else send)
        elif scope["type"] == "http":
            await problem_of(error)(scope, receive, send)
        else:
            await send({"type": "websocket.close"})  # fails the handshake with 403

    def _objection(self, scope: Scope) -> ForbiddenError | None:
        headers = dict(scope["headers"])
        host, origin = headers.get(b"host", b"localhost").lower(), headers.get(b"origin", b"").lower()
        if not (self._any_host or self._is_known(host)):
            detail = f"this server is not known as {quote(host.decode('latin-1'))}; add it to GCVSTREAM_ALLOWED_HOSTS"
            return ForbiddenError(detail, code="unknown_host")
        if origin and not (_is_own(origin, host, headers, scope) or self._origins & {origin, b"*"}):
            detail = f"pages of {quote(origin.decode('latin-1'))} are not allowed; add it to GCVSTREAM_CORS_ORIGINS"
            return ForbiddenError(detail, code="unknown_origin")
        return None

    def _knows(self, host: bytes) -> bool:
        text = host.decode("latin-1")
        name = text[1:].partition("]")[0] if text.startswith("[") else text.partition(":")[0]
        try:
            ip_address(name)  # no site can take over an address
        except ValueError:
            return name in self._hosts
        return True


def _is_own(origin: bytes, host: bytes, headers: dict[bytes, bytes], scope: Scope) -> bool:
    """Whether a page came from the address that it now asks."""
    address = origin.partition(b"://")[2]
    if address == host:
        return True
    # nginx's usual `Host $host` drops the port. The name must still match, and nothing may speak against the port.
    name, _, port = address.rpartition(b":")
    if name != host or not port.isdigit() or headers.get(b"x-forwarded-port", port) != port:
        return False
    if (browsers_word := headers.get(b"sec-fetch-site")) is not None:
        return browsers_word == b"same-origin"
    # On HTTP's own port, a browser leaves the port out itself, with no proxy.
    return bool((scope.get("server") or ("", None))[1] != _HTTP_PORT)


def _with_policy(send: Send, path: str) -> Send:
    async def send_with_policy(message: Message) -> None:
        if message["type"] == "http.response.start":
            headers = MutableHeaders(scope=message)
            headers["Content-Security-Policy"] = _DOCS_POLICY if path == DOCS else _POLICY
            headers["X-Content-Type-Options"] = "nosniff"
            headers["Referrer-Policy"] = "no-referrer"
        await send(message)

    return send_with_policy
