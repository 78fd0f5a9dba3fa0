"""Requests, failures and retries, free of I/O.

An operation is written once, as a *plan*: a generator that yields each request to make or pause to keep, is sent
what came of it, and returns the result. `Client` and `AsyncClient` differ only in how they carry plans out.
"""

import math
import random
import time
from collections.abc import Callable, Generator, Mapping
from contextlib import suppress
from dataclasses import dataclass, field
from email.utils import parsedate_to_datetime
from typing import Any, TypeAlias, TypeVar

import httpx

from gcvstream_client.encoding import plain
from gcvstream_client.errors import GcvError, TransientError

T = TypeVar("T")
Outcome: TypeAlias = httpx.Response | httpx.RequestError | None
Plan: TypeAlias = Generator[httpx.Request | float, Outcome, T]

# A host that is up accepts a connection well within this many seconds, however long its answers take.
CONNECT_SECONDS = 5.0
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 5.0
# The server forgets an idempotency key after ten minutes, and a repeat after that would be stored twice.
_KEY_SECONDS = 540.0
_TRANSIENT_STATUSES = {429, 502, 503, 504}
_NEVER_SENT = (httpx.ConnectError, httpx.ConnectTimeout, httpx.PoolTimeout)


class Backoff:
    """Pauses that double, with jitter, until `seconds` after the first failure."""

    def __init__(self, seconds: float) -> None:
        self._seconds, self._pause = seconds, _FIRST_PAUSE
        self._deadline: float | None = None

    def after(self, error: TransientError) -> float:
        """How long to wait. Raises the error once there is no time for that."""
        now = time.monotonic()
        self._deadline = self._deadline or now + self._seconds
        left = self._deadline - now
        if left <= error.retry_after:
            raise error
        pause, self._pause = self._pause * random.uniform(0.5, 1), min(2 * self._pause, _LONGEST_PAUSE)
        return min(error.retry_after + pause, left)


@dataclass(frozen=True)
class Service:
    """A server, and how to speak to it."""

    url: str
    token: str | None = field(repr=False)
    timeout: float
    retry_for: float
    batch_size: int

    def __post_init__(self) -> None:
        try:
            url = httpx.URL(self.url)
        except httpx.InvalidURL:
            url = httpx.URL()
        # Neither message quotes its value, which may hold a secret.
        if url.scheme not in ("http", "https") or not url.host or url.userinfo or url.query or url.fragment:
            raise invalid("the address must be like http://127.0.0.1:8000, with no password, query or fragment")
        if self.token is not None:
            check_header("token", self.token)
        if not (0 < self.timeout < math.inf and self.retry_for >= 0 and self.batch_size >= 2):
            raise invalid("timeout must be positive and finite, retry_for at least 0, and batch_size at least 2")

    @property
    def headers(self) -> dict[str, str]:
        return {"Authorization": f"Bearer {self.token}"} if self.token else {}

    def address(self, path: str, query: Mapping[str, Any] | None = None) -> httpx.URL:
        given = {name: plain(value) for name, value in (query or {}).items() if value is not None}
        return httpx.URL(f"{self.url.rstrip('/')}/v1/{path}", params=given or None)

    def call(
        self, method: str, path: str, query: Mapping[str, Any] | None = None, body: bytes | None = None
    ) -> Plan[Any]:
        """A request that does no harm if it is repeated."""
        return self.retrying(lambda _: self.once(method, path, query, body))

    def retrying(self, attempt: Callable[[bool], Plan[T]]) -> Plan[T]:
        """Repeat an attempt while its failures may pass. It is told whether an earlier one may have landed."""
        backoff, doubted_since = Backoff(self.retry_for), math.inf
        while True:
            began = time.monotonic()
            try:
                return (yield from attempt(doubted_since < math.inf))
            except TransientError as error:
                if error.in_doubt:
                    doubted_since = min(doubted_since, began)
                error.in_doubt = doubted_since < math.inf
                pause = backoff.after(error)
                if time.monotonic() + pause > doubted_since + _KEY_SECONDS:
                    raise
            yield pause

    def once(
        self,
        method: str,
        path: str,
        query: Mapping[str, Any] | None = None,
        body: bytes | None = None,
        key: str | None = None,
        content_type: str = "application/json",
    ) -> Plan[Any]:
        """One try at a request. Returns the reply's JSON."""
        headers = self.headers | {"Accept-Encoding": "gzip", "User-Agent": "gcvstream-client"}
        headers |= {"Content-Type": content_type} if body else {}
        headers |= {"Idempotency-Key": key} if key else {}
        timeout = httpx.Timeout(self.timeout, connect=min(self.timeout, CONNECT_SECONDS)).as_dict()
        address = self.address(path, query)
        reply = yield httpx.Request(method, address, headers=headers, content=body, extensions={"timeout": timeout})
        if not isinstance(reply, httpx.Response):
            raise self.unreachable(reply)
        # A reply and its spent stream refer to each other, which would keep each part of an import in memory.
        reply.stream = httpx.ByteStream(b"")
        if reply.status_code == httpx.codes.NO_CONTENT:
            return None
        with suppress(ValueError):
            if reply.is_success:
                return reply.json()
        raise self.refusal(reply)

    def unreachable(self, cause: Exception | None) -> TransientError:
        error = TransientError(f"cannot reach {self.url}: {str(cause) or type(cause).__name__}", "unreachable")
        error.in_doubt = not isinstance(cause, _NEVER_SENT)
        return error

    def refusal(self, reply: httpx.Response) -> GcvError:
        """The error that a reply stands for, whether it is the server's or a proxy's."""
        status, transient = reply.status_code, reply.status_code in _TRANSIENT_STATUSES
        try:
            problem = reply.json()
            detail, code = problem["detail"], problem["code"]
        except (ValueError, KeyError, TypeError):
            problem, code = {}, "unavailable" if transient else "unexpected_reply"
            detail = f"{self.url} answered {status} {reply.reason_phrase}, which is not a reply of gcvstream"
        error = (TransientError if transient else GcvError)(detail, code)
        error.status, error.count, error.in_doubt = status, problem.get("count"), status >= 500
        if isinstance(error, TransientError):
            error.retry_after = _seconds_to_wait(reply.headers.get("Retry-After", ""))
        return error


def _seconds_to_wait(retry_after: str) -> float:
    if retry_after.isdecimal():
        return float(retry_after)
    try:
        return max(0.0, parsedate_to_datetime(retry_after).timestamp() - time.time())
    except ValueError:
        return 0.0


def check_header(name: str, value: str) -> None:
    if not (value.isascii() and value.isprintable() and value == value.strip()):
        raise invalid(f"the {name} must be printable ASCII, with no space or line break around it")


def invalid(detail: str) -> GcvError:
    return GcvError(detail, "invalid_request")
