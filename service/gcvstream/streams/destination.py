"""One stream of an import: what it holds of the file already, and storing the rest.

No record of an import is kept. The stream's own samples tell what is there, so an import can be run again at any
time, after a failure or on a file that has grown, and stores only what is missing.
"""

import math
import re
import time
from collections.abc import Iterator
from contextlib import suppress
from hashlib import blake2b

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, NonNegativeInt

from gcvstream.contract.samples import Samples
from gcvstream.errors import (
    InvalidError,
    LateSampleError,
    NotFoundError,
    SampleError,
    TooLargeError,
)
from gcvstream.estimation.definition import Definition
from gcvstream.estimation.state import State
from gcvstream.estimation.write import Write
from gcvstream.formats.tables import Reading
from gcvstream.models.fir.model import FIR
from gcvstream.numerics.arrays import Array
from gcvstream.streams.file_streams import SplineChoice, model_for_input, new_definition
from gcvstream.streams.heads import definition_of
from gcvstream.streams.reading import Selection
from gcvstream.streams.service import Streams
from gcvstream.streams.timekeeping import Arrival
from gcvstream.streams.writing import WriteRequest

# Other writers to the stream wait for one write, and a failure loses no more than one.
_SAMPLES_A_WRITE = 100_000
# A file without times is looked for in a stream by this many of its first values.
_OPENING_VALUES = 1000
_ENTRY = re.compile(r"\b([tywuACQ])\[(\d+)\]")


class Destination(BaseModel):
    """Every part is checked before any is stored."""

    stream: str
    column: str
    origin: str = ""
    """Where the stream stood when the import began; empty if there was none."""
    seq: NonNegativeInt = 0
    newest: float | None = None
    model: FIR | None = None
    """For a new stream, if the file has an input."""

    rows: NonNegativeInt = 0
    missing: NonNegativeInt = 0
    held: NonNegativeInt = 0
    """Rows that were in the stream before."""
    offset: NonNegativeInt | None = None
    """For rows without times: after how many of its samples the stream goes on with the file's values."""
    edge: float | None = None
    """The time that the next part must not cross."""
    passed: NonNegativeInt = 0
    """Rows that have been stored, held or skipped."""
    skipped: NonNegativeInt = 0

    async def check(
        self, streams: Streams, reading: Reading, spline: SplineChoice, *, newest_first: bool, whole: bool
    ) -> None:
        """Refuse what the stream would, and count what it holds."""
        samples, lines = reading.write.samples, reading.lines
        assert lines is not None
        if not self.rows:
            self.model = await model_for_input(streams, self.stream, reading.write)
        definition = new_definition(streams, self.stream, self.model, spline=spline, dated=reading.write.dated)
        state, estimate = State.start(definition), b""
        streams.rules.refuse_ignored(self.stream)
        with suppress(NotFoundError):
            held = await streams.current(self.stream)
            state, estimate = held.state, held.head.estimate
            if not self.rows:
                self.origin, self.seq, self.newest = f"{held.head.position.epoch}-{state.seq}", state.seq, state.newest
        if _is_timed(samples):
            self._check_order(samples.t, lines, state.definition, newest_first)
            self.held += int((known := await self._known(streams, samples, self.rows)).sum())
        else:
            await self._follow_values(streams, samples.y)
            known = await self._known(streams, samples, self.rows)
        self.rows += len(samples)
        self.missing += int(np.isnan(samples.y).sum())

        write, lines = Write(samples[~known], reading.write.dated), lines[~known]
        try:
            if whole:
                Arrival(state, estimate, time.time()).admit(write, from_agent=False)
            else:  # The parts between the stream and this one will close the gap.
                state.admit(write, excused=lambda *_: True)
        except LateSampleError:
            line = lines[write.samples.t.argmin()]
            if state.newest is None or write.samples.t.min() >= state.horizon:
                raise
            raise LateSampleError(
                f"line {line} is too old to be put in its place, and is not among the stream's samples; import into "
                'another stream, or PATCH this one with late: "drop" to leave such rows out'
            ) from None
        except SampleError as error:
            detail = _ENTRY.sub(lambda entry: f"{entry[1]} on line {lines[int(entry[2])]}", error.detail)
            raise type(error)(detail, code=error.code) from None

    async def store(self, streams: Streams, write: Write, spline: SplineChoice) -> None:
        head = await streams.store.head(self.stream)
        definition = (
            definition_of(head)
            if head
            else new_definition(streams, self.stream, self.model, self.rows, spline, dated=write.dated)
        )
        samples = write.samples
        if _is_timed(samples) and definition.model.continuous:
            samples = samples.in_time_order()
        for batch in _batches(streams, definition, samples):
            # The same rows, in a request that is repeated or in an import that runs beside this one, have the same key.
            digest = blake2b(batch.t.tobytes() + batch.y.tobytes(), digest_size=8).hexdigest()
            key = f"import {self.origin} {self.passed} {digest}"
            if len(new := batch[~await self._known(streams, batch, self.passed)]):
                try:
                    # A stream that is deleted meanwhile must not come back with the rest of the file.
                    create = not (self.origin or self.passed)
                    request = WriteRequest(Write(new, write.dated), key, create=create, definition=definition)
                    self.skipped += (await streams.writer.submit(self.stream, request)).skipped
                except InvalidError as error:
                    # The first try has landed, and so more of the rows are known than were then.
                    if error.code != "key_reused":
                        raise
            self.passed += len(batch)

    def _check_order(self, t: Array, lines: NDArray[np.int64], definition: Definition, newest_first: bool) -> None:
        """A write is sorted, but from one part to the next a sample can only go back over `lag` others."""
        reach = definition.lag + 1 if definition.model.continuous else 1
        horizon, earliest = float(np.sort(t)[-reach:][0]), float(t.min())
        if self.edge is not None and (horizon > self.edge if newest_first else earliest < self.edge):
            raise LateSampleError(
                f"line {lines[t.argmax() if newest_first else t.argmin()]} is out of time order, and the file is too "
                "large to be sorted here; sort it by time, or cut it where its clock steps back"
            )
        self.edge = earliest if newest_first else horizon

    async def _known(self, streams: Streams, samples: Samples, rows_before: int) -> NDArray[np.bool_]:
        """Which of these the stream held before the import."""
        if not _is_timed(samples):
            return rows_before + np.arange(len(samples)) < self.held
        known = samples.t <= _or_never(self.newest)
        if not known.any():
            return known
        old = samples[known]
        span = Selection(float(old.t.min()), float(old.t.max()))
        head, retained = await streams.reader.samples(self.stream, span)
        found = np.isin(_pairs(old), _pairs(retained))
        if (head.first or head.outlived) and not found.all():
            _, overview = await streams.overviews.read(self.stream, span, 1)
            # Of samples that are no longer retained, a summary can tell only that there were as many, in this range.
            gone, rows = ~found & (old.t <= _or_never(overview.retained_from)), overview.rows
            y = old.with_values().y
            if not len(y) or (rows.count.sum() >= len(y) and rows.low.min() <= y.min() and y.max() <= rows.high.max()):
                found |= gone
        known[known] = found
        return known

    async def _follow_values(self, streams: Streams, y: Array) -> None:
        """Rows without times are held if the stream has their values in a run, from the first on."""
        if not self.seq or (self.rows and self.offset is None):
            return
        head, retained = await streams.reader.samples(self.stream, Selection())
        kept, trimmed = retained.y, head.position.seq - len(retained)

        def agrees(offset: int) -> bool:
            start = offset + self.rows
            first, last = max(start, trimmed), min(start + len(y), self.seq)
            ours, theirs = y[first - start : last - start], kept[first - trimmed : last - trimmed]
            return first >= last or np.array_equal(ours, theirs, equal_nan=True)

        if not self.rows:
            found, skew = divmod(kept.tobytes().find(y[:_OPENING_VALUES].tobytes()), y.itemsize)
            # If the opening is no longer retained, the stream may still have begun with it.
            self.offset = trimmed + found if not skew and agrees(trimmed + found) else 0
        if self.offset is None or not agrees(self.offset):
            self.offset, self.held = None, 0
        elif self.offset + self.rows + len(y) > trimmed:  # or else nothing has been compared yet
            self.held = min(self.rows + len(y), self.seq - self.offset)


def _is_timed(samples: Samples) -> bool:
    return not math.isnan(samples.t.item(0))


def _or_never(t: float | None) -> float:
    return -math.inf if t is None else t


def _pairs(samples: Samples) -> NDArray[np.complex128]:
    """Each time with its value, as one number that can be looked up."""
    return np.column_stack([samples.t, np.nan_to_num(samples.y, nan=math.inf)]).view(np.complex128).ravel()


def _batches(streams: Streams, definition: Definition, samples: Samples) -> Iterator[Samples]:
    size = min(_SAMPLES_A_WRITE, streams.limits.max_samples)
    while size > max(definition.lag, 1):
        try:
            streams.limits.check_work(definition, size, "", samples.t)
            break
        except TooLargeError:
            size //= 2
    return (samples[start : start + size] for start in range(0, len(samples), size))
