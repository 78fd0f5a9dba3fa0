"""The series of a range of a stream, each at a cost in proportion to the range."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Generic, TypeVar

import numpy as np

from gcvstream.contract.interruption import stop_if_unwanted
from gcvstream.contract.samples import Samples
from gcvstream.estimation.definition import Definition
from gcvstream.estimation.durations import length_of_time
from gcvstream.estimation.series import Series, Span
from gcvstream.estimation.settling import is_settled, needed_until
from gcvstream.estimation.state import State
from gcvstream.estimation.thinning import thin
from gcvstream.numerics.arrays import Array
from gcvstream.store.records import Head
from gcvstream.streams.compute import BRIEF_SECONDS, claim_table, compute
from gcvstream.streams.costs import LOADING_A_SAMPLE, Costs, smoothing_seconds
from gcvstream.streams.heads import clock_of, definition_of
from gcvstream.streams.limits import Limits
from gcvstream.streams.patches import with_auto
from gcvstream.streams.reading import Onward, Reader, Retention, Selection
from gcvstream.streams.replay import Replay

Table = TypeVar("Table")

# Smoothing first goes past a range by this many samples, or this share of it, and then so many times as far.
_LEAST_AHEAD, _SHARE_AHEAD, _FURTHER = 512, 1 / 16, 3
# A sample's bearing on a spline has all but gone at so many bandwidths, times the order.
_BANDWIDTHS_AHEAD = 20
# So has its bearing on the noise level that one of `auto`'s candidates follows, at so many samples.
_AUTO_AHEAD = 800
# A try is no cheaper than going to the newest sample, if that takes under this many times the samples.
_NEARLY_ALL = 1.5
# A history or a replay can be stopped this often.
_PIECE_SECONDS = 0.05
# Beside the states and their sds, a smoothed series has at most so many columns. A history has this many too.
_COLUMNS = 6
_LESS = "ask for less with from, to or last (a read begins at the checkpoint before its range)"


@dataclass(frozen=True, slots=True)
class Read(Generic[Table]):
    head: Head
    table: Table
    retention: Retention
    count: int
    """Of the samples that were selected, before any thinning."""


def series_numbers(definition: Definition, rows: int, max_points: int | None) -> int:
    """At most how many numbers a smoothed series or a forecast has."""
    return min(rows, max_points or rows) * (_COLUMNS + 2 * definition.size().states)


def thinned(series: Series, max_points: int | None) -> Series:
    if max_points is None:
        return series
    return series.thinned(thin(series.value if np.isnan(series.y).all() else series.y, max_points))


class SeriesReader:
    def __init__(self, replay: Replay, reader: Reader, limits: Limits) -> None:
        self._replay, self._reader, self._limits = replay, reader, limits

    async def samples(self, name: str, selection: Selection, max_points: int | None) -> Read[Samples]:
        """In the order in which they were accepted."""

        async def read(head: Head, _: bytes | None) -> Read[Samples]:
            found = await self._reader.samples_at(name, head, selection)
            retention = Retention.of(await self._reader.retained_from(name, head), selection, len(found))
            kept = await compute(LOADING_A_SAMPLE * len(found), lambda: found[thin(found.y, max_points)])
            claim_table(0, sum(column.size for column in kept.columns().values()))
            return Read(head, kept, retention, len(found))

        return await self._replay.consistently(name, read)

    async def history(self, name: str, selection: Selection, max_points: int | None) -> Read[dict[str, Array]]:
        async def read(head: Head, _: bytes | None) -> Read[dict[str, Array]]:
            span = await (await self._reader.onward(name, head, selection)).through(selection.end, 0)
            definition, rows = span.end.definition, selection.rows(span.samples.t)
            retention = Retention.of(await self._reader.retained_from(name, head), selection, len(rows))
            count = len(rows)
            most = min(filter(None, [max_points, definition.model.history_points]), default=None)
            rows = rows[thin(span.samples.y[rows], most)]
            costs, samples = Costs.of(definition, span.samples.t), int(rows.max(initial=-1)) + 1
            self._limits.check_history(costs, len(rows), samples, _LESS)
            seconds = costs.history(len(rows), samples)
            claim_table(seconds, _COLUMNS * len(rows))
            piece = math.ceil(_PIECE_SECONDS / costs.advance)
            return Read(head, await compute(seconds, partial(span.history, rows, piece)), retention, count)

        return await self._replay.consistently(name, read)

    async def smoothed(
        self,
        name: str,
        selection: Selection,
        max_points: int | None,
        gamma: float | None,
        step: float | str | None,
        auto: bool | None = None,
    ) -> Read[Series]:
        """Given all the data, at the γ that is best at the newest sample. With `step`, on a regular grid.

        With `auto`, as a rebuild that turned it on or off would leave the stream.
        """

        async def read(head: Head, _: bytes | None) -> Read[Series]:
            # First, since the log may be trimmed while the smoother runs.
            oldest = await self._reader.retained_from(name, head)
            if auto is None or auto == definition_of(head).auto:
                onward, spent = await self._reader.onward(name, head, selection, with_context=True), 0.0
            else:
                onward, spent = await self._replayed(name, head, with_auto(definition_of(head), auto))
            series, selected = await _Smoothing(onward, self._limits, selection, max_points, gamma, spent).series(step)
            return Read(head, series, Retention.of(oldest, selection, selected), selected)

        return await self._replay.consistently(name, read)

    async def _replayed(self, name: str, head: Head, definition: Definition) -> tuple[Onward, float]:
        """Every retained sample under another definition, in memory alone; and the seconds that this takes."""
        self._limits.check_definition(definition)
        samples = await self._reader.samples_at(name, head, Selection())
        self._limits.check_work(definition, len(samples), "the stream retains too many to try that", samples.t)
        start, each = State.start(definition, clock_of(head)), Costs.of(definition, samples.t).advance

        def replay() -> State:
            state, ordered, piece = start, samples.in_time_order(), math.ceil(_PIECE_SECONDS / each)
            for first in range(0, len(ordered), piece):
                stop_if_unwanted()
                state = state.advance(ordered[first : first + piece])
            return state

        async def load(after: int, stop: int) -> Samples:
            return samples[after:stop]

        seconds = each * len(samples)
        return Onward(start, await compute(seconds + BRIEF_SECONDS, replay), [], load), seconds


class _Smoothing:
    """Of one range. `spent` is the seconds of work that the request has had already."""

    def __init__(
        self,
        onward: Onward,
        limits: Limits,
        selection: Selection,
        max_points: int | None,
        gamma: float | None,
        spent: float,
    ) -> None:
        self._onward, self._limits, self._selection, self._spent = onward, limits, selection, spent
        self._max_points, self._gamma, self._definition = max_points, gamma, onward.end.definition
        self._refitted = self._definition.auto and gamma is None

    async def series(self, step: float | str | None) -> tuple[Series, int]:
        """And how many samples the range holds."""
        selection, kind = self._selection, self._onward.end.clock.kind
        spacing = None if step is None else length_of_time("step", step, kind)
        span, smoothed = (await self._with_context(), None) if self._refitted else await self._settled()
        rows = selection.rows(span.samples.t)
        times = None if spacing is None else self._regular_times(span.samples.t, spacing)

        def work() -> Series:
            series = (smoothed or span.smoothed(self._gamma))[rows] if times is None else span.at(times, self._gamma)
            return thinned(series, self._max_points)

        if times is not None:
            seconds = self._admit(span, len(times), Costs.of(self._definition).smooth * len(times))
        else:
            seconds = LOADING_A_SAMPLE * len(rows) if smoothed else self._admit(span, len(rows))
        return await compute(seconds, work), len(rows)

    async def _with_context(self) -> Span:
        """`auto` fits a range afresh, with so many values on each side."""
        end = self._selection.end
        ahead = context = self._definition.size().context + 1
        while not self._onward.is_whole(span := await self._onward.through(end, ahead)):
            if np.count_nonzero(span.samples.with_values().t > end) >= context:
                break
            ahead *= 2
        return span.for_smoothing(*self._selection.extent(span.samples.t))

    async def _settled(self) -> tuple[Span, Series | None]:
        """A span that goes as far as samples bear on the range. It comes smoothed, unless it goes to the newest."""
        onward, selection = self._onward, self._selection
        span = await onward.through(selection.end, 0)
        rows = selection.rows(span.samples.t)
        # With a neighbour on each side, since a regular grid has times between the samples.
        compared = slice(max(0, len(span.samples) - len(rows) - 1), len(span.samples) + 1)
        until = selection.end if onward.is_whole(span) else max(selection.end, needed_until(span))
        shorter, spent, ahead = None, 0.0, self._first_ahead(span)
        while not onward.is_whole(span := await onward.through(until, ahead)):
            # The first try never settles anything by itself.
            tries = 2 if shorter is None else 1
            if _NEARLY_ALL * tries * len(span.samples) >= onward.count and self._may_go_to_newest(span):
                return await onward.through(math.inf, 0), None
            seconds = self._admit(span, len(rows), spent=spent)
            longer = await compute(seconds, partial(span.smoothed, self._gamma))
            if await compute(LOADING_A_SAMPLE * len(rows), partial(is_settled, span, shorter, longer, compared)):
                return span, longer
            shorter, spent, ahead = longer, spent + seconds, _FURTHER * ahead
        return span, None

    def _first_ahead(self, span: Span) -> int:
        """A guess. Too small a one only costs another try."""
        least = _AUTO_AHEAD if self._definition.auto else _LEAST_AHEAD
        ahead = max(least + self._definition.lag, _SHARE_AHEAD * len(span.samples))
        if self._definition.model.continuous and not self._onward.is_whole(span):
            bank = span.end.current
            tuned = bank.describe(None if self._gamma is None else bank.scores().nearest(self._gamma))
            if tuned.bandwidth and tuned.interval:
                ahead = max(
                    ahead, _BANDWIDTHS_AHEAD * self._definition.size().states * tuned.bandwidth / tuned.interval
                )
        return int(min(ahead, self._onward.count + 1))

    def _may_go_to_newest(self, span: Span) -> bool:
        count = self._onward.count
        return self._limits.can_smooth(
            self._definition, count, self._spent + self._seconds(span) * count / len(span.samples)
        )

    def _seconds(self, span: Span) -> float:
        tuned = span.end.current.describe() if self._refitted else None
        return smoothing_seconds(self._definition, span.samples.t, tuned)

    def _admit(self, span: Span, rows: int, more: float = 0.0, *, spent: float = 0.0) -> float:
        """The seconds that smoothing takes, once the limits allow it and it has its place."""
        seconds, spent = self._seconds(span) + more, self._spent + spent
        self._limits.check_smoothing(self._definition, len(span.samples), spent + seconds, _LESS)
        claim_table(spent + seconds, series_numbers(self._definition, rows, self._max_points))
        # The scores may have to be computed first.
        return seconds + Costs.of(self._definition).scoring

    def _regular_times(self, t: Array, step: float) -> Array:
        """From `from`, or else the first selected sample, up to `to`; never outside the samples' own range."""
        selection, rows = self._selection, self._selection.rows(t)
        if not len(t):
            return t
        start = float(t[rows[0]]) if selection.last is not None and len(rows) else max(selection.start, float(t[0]))
        end = min(selection.end, float(t[-1]))
        # The slack keeps an end that lies on the grid from being lost to rounding.
        steps = (end - start) / step + 1e-9
        self._limits.check_count(steps + 1, "a step this small gives", "raise step, or narrow from and to")
        return start + step * np.arange(math.floor(steps) + 1 if steps >= 0 else 0)
