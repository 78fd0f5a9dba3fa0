"""From what Redis holds back to a state: a checkpoint, and the log after it."""

import asyncio
import logging
from collections.abc import Awaitable, Callable
from contextlib import suppress
from dataclasses import replace
from typing import TypeVar

from gcvstream.contract.samples import Samples
from gcvstream.errors import DamagedError, NotFoundError, UnavailableError, quote
from gcvstream.estimation.state import State
from gcvstream.store.codec import decode_checkpoint, decode_entries
from gcvstream.store.records import Entry, Head, Mark, Moved, Position
from gcvstream.store.store import Store
from gcvstream.streams.cache import Cache, CachedStream
from gcvstream.streams.compute import compute
from gcvstream.streams.costs import Costs
from gcvstream.streams.draft import EARLIEST_MARK, PIECE
from gcvstream.streams.heads import clock_of, definition_of, estimate_json, start_of

Result = TypeVar("Result")
logger = logging.getLogger(__name__)

# A read is disturbed only by trimming, a rebuild or a delete, so it seldom needs a second try.
_READ_ATTEMPTS = 8
_SECONDS_TO_DECODE_AN_ENTRY = 2e-6


def not_found(name: str) -> NotFoundError:
    return NotFoundError(f"there is no stream named {quote(name, 210)}")


def samples_after(seq: int, entries: list[Entry]) -> Samples:
    """The samples of these entries that come after `seq`, as they were accepted."""
    samples = decode_entries([entry.data for entry in entries])
    return samples[seq - entries[0].start :] if entries and entries[0].start < seq else samples


class Replay:
    def __init__(self, store: Store, cache: Cache) -> None:
        self._store, self._cache = store, cache

    async def consistently(
        self, name: str, read: Callable[[Head, bytes | None], Awaitable[Result]], *, snapshot: bool = False
    ) -> Result:
        """Run a read that takes several steps, again from a fresh head if the stream changed under it."""
        disturbed_at: Head | None = None
        for _ in range(_READ_ATTEMPTS):
            head, saved = (
                await self._store.head_and_snapshot(name) if snapshot else (await self._store.head(name), None)
            )
            if head is None:
                self._cache.drop(name)
                raise not_found(name)
            try:
                return await read(head, saved)
            except Moved:
                if disturbed_at is not None and await self._only_grew(name, disturbed_at, head):
                    raise DamagedError("part of the stream's log is missing; restore it or delete it") from None
                disturbed_at = head
        raise UnavailableError("the stream keeps changing under this read; try again")

    async def _only_grew(self, name: str, old: Head, new: Head) -> bool:
        """Whether nothing but writes came between two heads. Those cannot have disturbed a read."""
        if (old.position.epoch, old.first) != (new.position.epoch, new.first):
            return False
        return old.position == new.position or await self._store.token(name, old.position.seq) == old.position.token

    async def current(self, name: str) -> CachedStream | None:
        """The stream as Redis now has it, or None if it does not exist."""

        async def read(head: Head, snapshot: bytes | None) -> CachedStream:
            return await self.at_head(name, head, snapshot)

        try:
            return await self.consistently(name, read, snapshot=self._cache.get(name) is None)
        except NotFoundError:
            return None

    async def at_head(self, name: str, head: Head, snapshot: bytes | None = None) -> CachedStream:
        """From the cached copy if that can catch up, and otherwise from the last checkpoint."""
        cached = self._cache.get(name)
        if cached is not None and (state := await self._catch_up(name, cached, head)) is not None:
            held = CachedStream(head, state, cached.bank_bytes, cached.pace)
        else:
            snapshot = snapshot or await self._snapshot(name, head)
            held = CachedStream(
                head, await self.state_at(name, head, head.position, snapshot), definition_of(head).size().bytes
            )
        if not head.estimate:
            logger.warning("stream %r: its stored estimate is damaged, so it is computed afresh until a write", name)
            estimate = await asyncio.to_thread(estimate_json, name, head.position.epoch, held.state, head.skipped)
            held.head = replace(head, estimate=estimate)
        self._cache.put(name, held)
        return held

    async def with_estimate(self, name: str, head: Head) -> Head:
        """The same head, with its estimate mended if that is damaged."""
        return head if head.estimate else (await self.at_head(name, head)).head

    async def _snapshot(self, name: str, head: Head) -> bytes | None:
        """The snapshot that goes with a head, unless it has been replaced since."""
        now, snapshot = await self._store.head_and_snapshot(name) if head.saved else (None, None)
        return snapshot if now and (now.position.epoch, now.saved) == (head.position.epoch, head.saved) else None

    async def _catch_up(self, name: str, cached: CachedStream, head: Head) -> State | None:
        (epoch, seq, token), end = cached.head.position, head.position
        if cached.head.position == end:
            return cached.state
        if epoch != end.epoch or not head.first < seq < end.seq or end.seq - seq > 2 * PIECE:
            return None
        # If this part of the log is damaged, a checkpoint may lie beyond it.
        with suppress(Moved, DamagedError):
            # Reading from the copy's own last entry shows whether its history is still the one that Redis has.
            own, *later = await self._store.entries(name, seq - 1, end)
            if (own.end, own.token) == (seq, token):
                return await self._advance(cached.state, later, head)
        return None

    async def state_at(self, name: str, head: Head, end: Position, snapshot: bytes | None = None) -> State:
        """The state at the end of a log entry."""
        start = await self._restore(name, head, head.saved, snapshot) if snapshot else None
        start = start or await self.latest_checkpoint(name, head, lambda mark: mark.seq <= end.seq)
        if start is None:
            raise DamagedError("no checkpoint of this stream is intact; rebuild it from its retained samples")
        return await self._advance(start, await self._store.entries(name, start.seq, end), head)

    async def marks(self, name: str, head: Head) -> list[Mark]:
        """Those up to a head, oldest first. Redis is not asked about a stream too short to have any."""
        marks = await self._store.marks(name) if head.position.seq >= EARLIEST_MARK else []
        return [mark for mark in marks if mark.seq <= head.position.seq]

    async def latest_checkpoint(self, name: str, head: Head, usable: Callable[[Mark], bool]) -> State | None:
        """The latest intact checkpoint that is `usable`, or else the oldest state that the log still follows."""
        for mark in reversed(await self.marks(name, head)):
            if usable(mark) or mark.seq == head.first:
                checkpoint = await self._store.checkpoint(name, mark)
                if (state := await self._restore(name, head, mark.seq, checkpoint)) is not None:
                    return state
        if not head.first:
            return start_of(head)
        await self._require_unmoved(name, head)
        return None

    async def checkpoints_between(self, name: str, head: Head, after: int, up_to: int) -> list[State]:
        """Those that are intact, oldest first."""
        marks = [mark for mark in await self._store.marks(name) if after < mark.seq <= up_to]
        states = [await self._restore(name, head, mark.seq, await self._store.checkpoint(name, mark)) for mark in marks]
        return [state for state in states if state is not None]

    async def _require_unmoved(self, name: str, head: Head) -> None:
        """Trimming, a rebuild and a delete take checkpoints away too, and that is no damage."""
        now = await self._store.head(name)
        if now is None or (now.position.epoch, now.first) != (head.position.epoch, head.first):
            raise Moved

    async def _restore(self, name: str, head: Head, seq: int, checkpoint: bytes) -> State | None:
        try:
            arrays = decode_checkpoint(checkpoint, head.position.epoch, seq)
        except DamagedError as error:
            await self._require_unmoved(name, head)
            logger.warning("stream %r: %s, so it is not used", name, error)
            return None
        return start_of(head).restore(arrays, seq, clock_of(head))

    async def _advance(self, state: State, entries: list[Entry], head: Head) -> State:
        if not entries:
            return state
        count = entries[-1].end - state.seq
        seconds = Costs.of(state.definition).advance * count + _SECONDS_TO_DECODE_AN_ENTRY * len(entries)
        return await compute(
            seconds,
            lambda: state.advance(samples_after(state.seq, entries).in_time_order(), clock_of(head)),
        )
