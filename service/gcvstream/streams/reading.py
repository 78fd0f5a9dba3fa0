"""Reading a stream's retained samples, and the series computed from them."""

import asyncio
import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from gcvstream.contract.samples import NO_SAMPLES, Samples
from gcvstream.errors import DamagedError
from gcvstream.estimation.series import Span
from gcvstream.estimation.state import State
from gcvstream.numerics.arrays import Array
from gcvstream.store.records import Entry, Head, Mark, Moved, Position
from gcvstream.store.store import Store
from gcvstream.streams.draft import PIECE
from gcvstream.streams.heads import definition_of
from gcvstream.streams.replay import Replay, samples_after


@dataclass(frozen=True, slots=True)
class Selection:
    """The samples from `start` to `end` in time, both included; of those, the `last` so many."""

    start: float = -math.inf
    end: float = math.inf
    last: int | None = None

    def rows(self, t: Array) -> NDArray[np.intp]:
        rows = np.flatnonzero((self.start <= t) & (t <= self.end))
        return rows if self.last is None else rows[max(0, len(rows) - self.last) :]

    def extent(self, t: Array) -> tuple[float, float]:
        """The times that are asked for, of a stream with these."""
        rows = self.rows(t)
        return float(t[rows[0]]) if self.last is not None and len(rows) else self.start, self.end

    def follows(self, head: Head, marks: list[Mark]) -> Callable[[Mark], bool]:
        """Whether every selected sample is in a checkpoint's tail or comes after it."""
        # The samples up to this seq are no later than `end`, but for those of a mark's tail.
        within = head.position.seq
        if self.end < math.inf:
            within = max((mark.seq for mark in marks if mark.t <= self.end), default=0) - definition_of(head).lag
        newest = 0 if self.last is None else within - self.last
        return lambda mark: mark.t < self.start or mark.seq <= newest

    def ends_by(self, head: Head, marks: list[Mark]) -> int:
        """A seq after which no sample is selected. However late one comes, it is never earlier than a mark's time."""
        return next((mark.seq for mark in marks if mark.t > self.end), head.position.seq)


class Reader:
    def __init__(self, store: Store, replay: Replay) -> None:
        self._store, self._replay = store, replay

    async def span(self, name: str, selection: Selection, *, with_context: bool = False) -> tuple[Head, Span]:
        """The samples from a checkpoint before the selection up to the newest, since all bear on it.

        `with_context`, they start early enough for `Span.for_smoothing`.
        """

        async def read(head: Head, snapshot: bytes | None) -> tuple[Head, Span]:
            held, marks = await self._replay.at_head(name, head, snapshot), await self._marks(name, head)
            start = await self._replay.latest_checkpoint(name, head, selection.follows(head, marks))
            if start is not None and with_context and (context := start.definition.size().context):
                latest = start.seq - context
                start = await self._replay.latest_checkpoint(name, head, lambda mark: mark.seq <= latest) or start
            if start is None:
                raise DamagedError("the stream's oldest checkpoint is damaged; ask for later samples, or rebuild it")
            samples = await self._samples_from(name, head, start, head.position.seq)
            return head, Span(start.settled, samples.in_time_order(), held.state)

        return await self._replay.consistently(name, read)

    async def samples(self, name: str, selection: Selection) -> tuple[Head, Samples]:
        """The selected samples, in the order in which they were accepted."""

        async def read(head: Head, _: bytes | None) -> tuple[Head, Samples]:
            return head, await self.samples_at(name, head, selection)

        return await self._replay.consistently(name, read)

    async def samples_at(self, name: str, head: Head, selection: Selection) -> Samples:
        """As `samples`, at a given head. It needs no intact checkpoint, so that a damaged stream can be saved."""
        marks = await self._marks(name, head)
        start = await self._replay.latest_checkpoint(name, head, selection.follows(head, marks))
        samples = await self._samples_from(name, head, start, selection.ends_by(head, marks))
        return samples[selection.rows(samples.t)]

    async def retained_from(self, name: str, head: Head) -> float | None:
        """The time of the oldest readable sample, if the stream has had older ones. Raises `Moved` as reads do."""
        if not (head.first or head.outlived):
            return None
        marks = await self._marks(name, head)
        if marks and marks[0].seq == head.first:
            return marks[0].t
        start = await self._replay.latest_checkpoint(name, head, lambda _: False)
        oldest = await self._samples_from(name, head, start, marks[0].seq if marks else head.position.seq)
        return float(oldest.t.min()) if len(oldest) else None

    async def _marks(self, name: str, head: Head) -> list[Mark]:
        marks = await self._store.marks(name) if head.position.seq >= PIECE else []
        return [mark for mark in marks if head.first <= mark.seq <= head.position.seq]

    async def _samples_from(self, name: str, head: Head, start: State | None, stop: int) -> Samples:
        tail, seq = (NO_SAMPLES, head.first) if start is None else (start.tail, start.seq)
        entries = await self._entries(name, head, seq, stop)
        return await asyncio.to_thread(lambda: Samples.join([tail, samples_after(seq, entries)]))

    async def _entries(self, name: str, head: Head, after: int, stop: int) -> list[Entry]:
        """The log between two places at which an entry ends."""
        epoch, seq, token = head.position
        if stop == seq:
            return await self._store.entries(name, after, head.position)
        entries = await self._store.entries(
            name, after, Position(epoch, stop, await self._store.token(name, stop) or "")
        )
        # They are of this head's history only if the log still leads to it.
        if await self._store.token(name, seq) != token:
            raise Moved
        return entries
