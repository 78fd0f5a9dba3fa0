"""A job that one worker does at a time, and the notes that it leaves for whoever does it next."""

import secrets
from collections.abc import Mapping

from gcvstream.store.connection import Connection, Script
from gcvstream.store.keys import LEASE
from gcvstream.store.node import CutOffError

# A holder that has died is replaced after this long.
LEASE_SECONDS = 5.0

_SCRIPT = Script("lease")
_NOTE = "note:"
_NOTES_A_PAGE = 2000


class LeaseLostError(Exception):
    """Another worker has taken the lease."""


class Lease:
    """One worker's term: make a new one after losing it. After `UnavailableError`, any call can be repeated."""

    def __init__(self, connection: Connection, job: str) -> None:
        self._connection, self._key, self._holder = connection, LEASE + job, secrets.token_hex(8)

    async def take(self) -> bool:
        """False while another's time is not up."""
        return await self._run("take", LEASE_SECONDS, {})

    async def keep(self, notes: Mapping[str, bytes] | None = None) -> None:
        """Extend the lease, and write these notes; an empty one is removed. After `LeaseLostError` none was written."""
        if not await self._run("keep", LEASE_SECONDS, notes or {}):
            raise LeaseLostError

    async def release(self) -> None:
        await self._run("keep", 0, {})

    async def note(self, name: str) -> bytes:
        return await self._connection.call("HGET", self._key, _NOTE + name) or b""

    async def notes(self, prefix: str) -> dict[str, bytes]:
        """Those whose names start with this, which holds no wildcard, by the rest of their names."""
        cursor, start, found = None, _NOTE + prefix, {}
        while cursor != b"0":
            scan = ("HSCAN", self._key, cursor or 0, "MATCH", f"{start}*", "COUNT", _NOTES_A_PAGE)
            cursor, page = await self._connection.call(*scan)
            for field, text in zip(page[::2], page[1::2], strict=True):
                found[field.decode(errors="replace").removeprefix(start)] = text
        return found

    async def _run(self, action: str, seconds: float, notes: Mapping[str, bytes]) -> bool:
        words = [word for name, text in notes.items() for word in (_NOTE + name, text)]
        arguments = (action, self._holder, round(1000 * seconds), *words)
        try:
            return bool(await self._connection.run(_SCRIPT, (self._key,), *arguments))
        except CutOffError:
            return bool(await self._connection.run(_SCRIPT, (self._key,), *arguments))
