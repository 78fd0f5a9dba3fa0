"""Streams as Redis holds them: a head, a log and checkpoints."""

import asyncio
import math
import time
from contextlib import suppress
from functools import partial
from typing import Any

from pydantic_core import from_json

from gcvstream.errors import ConflictError, DamagedError, UnavailableError
from gcvstream.store.codec import FORMAT, READABLE_FORMATS, entry_length
from gcvstream.store.connection import Connection, Script
from gcvstream.store.directory import Directory, Member
from gcvstream.store.keys import keys_of, prefix
from gcvstream.store.node import CutOffError, InDoubtError
from gcvstream.store.plan import arguments_of
from gcvstream.store.records import Claimed, Commit, Entry, Head, Mark, Moved, Origin, Position, Repeated

# The log is read in pages, so that a long read never holds Redis up.
_PAGE = 2000
# Clearing reads every head, so a server that is full does it no more often than this.
_CLEARING_SECONDS = 60.0

_COMMIT, _DELETE = Script("commit"), Script("delete")
_POLL_FIELDS = ("format", "epoch", "seq", "token", "estimate", "skipped")
_HEAD_FIELDS = (
    *_POLL_FIELDS,
    "birth",
    "origin",
    "definition",
    "clock",
    "first",
    "saved",
    "unsaved",
    "outlived",
    "summarised",
)
_ESTIMATE_FIELDS = {"stream", "epoch", "updated", "seq", "n", "gamma", "bandwidth", "noise_sd", "filtered", "warnings"}


class Store:
    def __init__(self, connection: Connection) -> None:
        self.connection = connection
        self.directory = Directory(connection)
        self._next_clearing = 0.0

    async def poll(self, name: str) -> tuple[str, bytes] | None:
        """In one small read: text that changes whenever the stream's estimate does, and that estimate as in `Head`."""
        fields = await self.connection.call("HMGET", keys_of(name).head, *_POLL_FIELDS)
        if not any(fields):
            return None
        (epoch, seq, token), skipped = _position(fields), fields[5] or b"0"
        tag = f"{epoch}-{seq}-{token}"
        return tag if skipped == b"0" else f"{tag}-{skipped.hex()}", _if_intact(fields[4])

    async def head(self, name: str) -> Head | None:
        return _head(await self.connection.call("HMGET", keys_of(name).head, *_HEAD_FIELDS))

    async def head_and_snapshot(self, name: str) -> tuple[Head | None, bytes | None]:
        *fields, snapshot = await self.connection.call("HMGET", keys_of(name).head, *_HEAD_FIELDS, "snapshot")
        return _head(fields), snapshot

    async def marks(self, name: str) -> list[Mark]:
        """The places of the stream's checkpoints, oldest first. The log can stand in for any that cannot be read."""
        marks = []
        with suppress(DamagedError):
            for member in await self.connection.call("ZRANGE", keys_of(name).marks, 0, -1):
                with suppress(ValueError):
                    seq, t = member.split()
                    marks.append(Mark(int(seq), float(t)))
        return marks

    async def checkpoint(self, name: str, mark: Mark) -> bytes:
        """Empty if it is gone."""
        try:
            return await self.connection.call("HGET", keys_of(name).checkpoints, str(mark)) or b""
        except DamagedError:
            return b""

    async def summaries(self, name: str) -> dict[int, bytes]:
        """By the seq of their checkpoints."""
        fields = await self.connection.call("HGETALL", keys_of(name).summaries)
        return {int(seq): data for seq, data in zip(fields[::2], fields[1::2], strict=True) if seq.isdigit()}

    async def entries(self, name: str, after: int, end: Position, most: float = math.inf) -> list[Entry]:
        """The log from the entry that holds sample `after + 1` up to `end`, or until it has `most` samples.

        Raises `Moved` unless the entries are an unbroken part of the history that led to `end`.
        """
        entries: list[Entry] = []
        log, reached, count = keys_of(name).log, after, _PAGE
        while reached < end.seq and reached - after < most:
            if most < math.inf:
                # Entries may be large, so start with few, and go by the size of those seen.
                count = min(_PAGE, math.ceil(len(entries) * (most / (reached - after) - 1))) if entries else 16
            page = await self.connection.call("XRANGE", log, reached + 1, end.seq, "COUNT", count)
            if not page:
                raise Moved
            for entry_id, fields in page:
                last, data = int(entry_id.partition(b"-")[0]), fields[1]
                entry = Entry(last - entry_length(data), last, data)
                if entry.start > reached or (entries and entry.start != reached):
                    raise Moved
                entries.append(entry)
                reached = last
                if reached - after >= most:
                    break
        if entries and (entries[-1].token if reached == end.seq else await self.token(name, end.seq)) != end.token:
            raise Moved
        return entries

    async def token(self, name: str, seq: int) -> str | None:
        """The token of the entry that ends at `seq`, if the log has one."""
        page = await self.connection.call("XRANGE", keys_of(name).log, seq, seq)
        return Entry(0, seq, page[0][1][1]).token if page else None

    def dispatch(self, name: str, commit: Commit) -> asyncio.Future[Any] | None:
        """Send a commit at once, if that can be done. Unless the reply `has_landed`, `commit` carries on from there."""
        commit.sent = sent = self.connection.dispatch(_COMMIT, keys_of(name), arguments_of(commit, replicated=False))
        return None if sent is None else sent.reply

    async def commit(self, name: str, commit: Commit) -> None:
        """Raises `Moved`, `Claimed` or `Repeated`, having changed nothing. After `InDoubtError` it may have landed."""
        try:
            verdict, *found = await self._send(name, commit)
        except CutOffError:
            commit.in_doubt = True
            verdict, *found = await self._send(name, commit)
        if verdict == b"done":
            return
        if verdict == b"repeated":
            keys, fingerprints = found[::2], found[1::2]
            raise Repeated({key.decode(): (mark or b"").decode() for key, mark in zip(keys, fingerprints, strict=True)})
        if verdict == b"unknown":
            raise InDoubtError(
                "the connection to Redis broke, and this change may or may not have been stored; "
                "send it again with the same idempotency key"
            )
        if verdict == b"damaged":
            raise DamagedError("the stream's log does not end where its head says; rebuild, restore or delete it")
        raise Moved if verdict == b"moved" else Claimed

    async def _send(self, name: str, commit: Commit) -> Any:
        arguments = arguments_of(commit, replicated=self.connection.replicas > 0)
        sent, commit.sent = commit.sent, None
        try:
            return await self.connection.run(_COMMIT, keys_of(name), *arguments, sent=sent)
        except UnavailableError as error:
            if commit.in_doubt:
                raise InDoubtError(error.detail, code=error.code) from None
            raise

    async def delete(self, name: str) -> bool:
        """Whether there was such a stream. A damaged one can be deleted too, down to keys that have lost their head."""
        keys = keys_of(name)
        try:
            birth, version, epoch = await self.connection.call("HMGET", keys.head, "birth", "format", "epoch")
        except DamagedError:
            birth = version = epoch = b""
        _refuse_newer(version)
        delete = partial(self.connection.run, _DELETE, keys, birth or b"", version or b"", prefix(name))
        try:
            await delete()
        except CutOffError:
            await delete()
        for member in await self.directory.members_named(name):
            # A young member of another birth may be that of a creation under way.
            if member.birth.encode() == birth or member.is_old:
                await self.directory.remove(member)
        return (birth, version, epoch) != (None, None, None)

    async def estimates(self, members: list[Member]) -> dict[Member, bytes]:
        """As in `Head`, for those whose streams exist, in their order. Old members without a stream are cleared."""
        found = {}
        commands = [("HMGET", keys_of(member.name).head, "birth", "format", "estimate") for member in members]
        for member, fields in zip(members, await self.connection.call_each(commands), strict=True):
            birth, version, estimate = fields or (None, None, None)
            if birth == member.birth.encode():
                if version in READABLE_FORMATS and estimate:
                    found[member] = _if_intact(estimate)
            elif member.is_old:
                await self.directory.remove(member)
        return found

    async def last_entries(self, seqs: dict[str, int], count: int) -> dict[str, list[bytes]]:
        """For each name, the log entries that hold the `count` samples up to its seq. A damaged key is left out."""
        commands = [("XRANGE", keys_of(name).log, max(seq - count + 1, 0), seq) for name, seq in seqs.items()]
        pages = zip(seqs, await self.connection.call_each(commands), strict=True)
        return {name: [fields[1] for _, fields in page] for name, page in pages if page is not None}

    async def clear_leftovers(self) -> bool:
        """Take expired streams out of the directory, as a listing does in passing. False if that was lately done."""
        if time.monotonic() < self._next_clearing:
            return False
        self._next_clearing, after = time.monotonic() + _CLEARING_SECONDS, b""
        while members := await self.directory.members("", after, _PAGE):
            await self.estimates(members)
            after = bytes(members[-1])
        return True


def has_landed(reply: asyncio.Future[Any]) -> bool:
    return reply.exception() is None and reply.result() == [b"done"]


def _if_intact(estimate: bytes) -> bytes:
    with suppress(ValueError):
        if isinstance(fields := from_json(estimate, allow_inf_nan=False), dict) and fields.keys() >= _ESTIMATE_FIELDS:
            return estimate
    return b""


def _refuse_newer(version: bytes | None) -> None:
    if version and version.isdigit() and int(version) > FORMAT:
        raise ConflictError(
            f"this stream is stored in format {int(version)}, and this server reads up to format {FORMAT}; "
            "upgrade gcvstream",
            code="newer_format",
        )


def _position(fields: list[Any]) -> Position:
    version, epoch, seq, token, estimate = fields[:5]
    if version not in READABLE_FORMATS or not (epoch and seq and seq.isdigit() and estimate) or token is None:
        _refuse_newer(version)
        raise DamagedError("the stream's head is incomplete")
    return Position(epoch.decode(errors="replace"), int(seq), token.decode(errors="replace"))


def _head(fields: list[Any]) -> Head | None:
    if not any(fields):
        return None
    position = _position(fields)
    estimate, skipped, birth, origin, definition, clock, first, saved, unsaved, outlived, summarised = fields[4:]
    try:
        seq, parent_epoch, parent_seq = origin.decode().split(":")
        began = Origin(int(seq), parent_epoch, int(parent_seq))
        head = Head(birth.decode(), position, began, bytes(definition), clock.decode(), _if_intact(estimate))
        head.first, head.saved, head.unsaved = int(first), int(saved), int(unsaved)
        # Format 1 has none of these.
        head.outlived, head.summarised, head.skipped = outlived == b"1", int(summarised or 0), int(skipped or 0)
        return head
    except (AttributeError, TypeError, ValueError):
        raise DamagedError("the stream's head is incomplete") from None
