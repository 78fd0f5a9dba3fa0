"""Reading a stream's retained samples, no further than a range needs."""

import math
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial

import numpy as np
from numpy.typing import NDArray

from gcvstream.contract.samples import NO_SAMPLES, Samples
from gcvstream.errors import DamagedError
from gcvstream.estimation.series import Span
from gcvstream.estimation.state import State
from gcvstream.numerics.arrays import Array
from gcvstream.store.records import Entry, Head, Mark, Moved, Position
from gcvstream.store.store import Store
from gcvstream.streams.compute import claim, compute
from gcvstream.streams.costs import LOADING_A_SAMPLE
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


@dataclass(frozen=True, slots=True)
class Retention:
    oldest: float | None
    """The time of the oldest readable sample, if the stream has had older ones."""
    exceeded: bool
    """Whether a read asked for some of those."""

    @staticmethod
    def of(oldest: float | None, selection: Selection, found: int) -> "Retention":
        """For a read that has `found` so many samples."""
        wants_more = selection.last is None or found < selection.last
        return Retention(oldest, oldest is not None and selection.start < oldest and wants_more)


class Onward:
    """The samples from a checkpoint on, which are loaded as they are asked for. `end` is the state after them all."""

    def __init__(
        self, start: State, end: State, marks: list[Mark], load: Callable[[int, int], Awaitable[Samples]]
    ) -> None:
        self._start, self.end, self._load = start, end, load
        # Places to stop at. All samples up to a mark's time come before it, and the newest is as good as a last mark.
        self._stops = [*(mark for mark in marks if start.seq <= mark.seq < end.seq), Mark(end.seq, math.inf)]
        self._samples, self._loaded = start.tail, Mark(start.seq, -math.inf)
        self.count = len(start.tail) + end.seq - start.seq

    async def through(self, time: float, more: int) -> Span:
        """Every sample up to a time, and so many after it, if the stream has them."""
        while True:
            cut, known = self._samples.t.searchsorted([time, self._loaded.t], "right").tolist()
            if self._loaded.t == math.inf or (self._loaded.t > time and known >= cut + more):
                return Span(self._start.settled, self._samples[: cut + more], self.end)
            least = self._loaded.seq + (cut + more - known if self._loaded.t > time else 0)
            await self._load_to(next((at for at in self._stops if at.t > time and at.seq >= least), self._stops[-1]))

    async def _load_to(self, stop: Mark) -> None:
        later = await self._load(self._loaded.seq, stop.seq)
        self._samples = await compute(
            LOADING_A_SAMPLE * len(later), lambda: self._samples.followed_by(later).in_time_order()
        )
        self._loaded = stop

    def is_whole(self, span: Span) -> bool:
        return len(span.samples) == self.count


class Reader:
    def __init__(self, store: Store, replay: Replay) -> None:
        self._store, self._replay = store, replay

    async def onward(self, name: str, head: Head, selection: Selection, *, with_context: bool = False) -> Onward:
        """From a checkpoint before the selection. `with_context`, that is early enough for `Span.for_smoothing`."""
        held, marks = await self._replay.at_head(name, head), await self._marks(name, head)
        start = await self._replay.latest_checkpoint(name, head, selection.follows(head, marks))
        if start is not None and with_context and (context := start.definition.size().context):
            latest = start.seq - context
            start = await self._replay.latest_checkpoint(name, head, lambda mark: mark.seq <= latest) or start
        if start is None:
            raise DamagedError("the stream's oldest checkpoint is damaged; ask for later samples, or rebuild it")
        return Onward(start, held.state, marks, partial(self._log, name, head))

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
        return [mark for mark in await self._replay.marks(name, head) if mark.seq >= head.first]

    async def _samples_from(self, name: str, head: Head, start: State | None, stop: int) -> Samples:
        tail, seq = (NO_SAMPLES, head.first) if start is None else (start.tail, start.seq)
        return Samples.join([tail, await self._log(name, head, seq, stop)])

    async def _log(self, name: str, head: Head, after: int, stop: int) -> Samples:
        claim(seconds := LOADING_A_SAMPLE * (stop - after))
        return await compute(seconds, partial(samples_after, after, await self._entries(name, head, after, stop)))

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
