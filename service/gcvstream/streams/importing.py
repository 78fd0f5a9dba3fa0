"""A file into a stream for each of its series, in one request or in many.

The server keeps nothing between the requests of an import. Each reply carries an `Import`, which says which bytes of
the file are wanted next, and the next request brings it back with them. So any worker can take any request.
"""

import re
from collections.abc import Awaitable, Callable
from dataclasses import dataclass
from functools import partial
from hashlib import blake2b
from typing import Literal, Protocol, TypeVar

from pydantic import BaseModel, Field, NonNegativeInt, PositiveInt

from gcvstream.errors import FormatError, GcvError, InvalidError, TooLargeError, quote
from gcvstream.formats.large_file import LargeFile, Span
from gcvstream.formats.tables import Preview, Reading, ReadOptions, preview_table, read_columns
from gcvstream.formats.tables.options import counted, listing
from gcvstream.streams.destination import Destination
from gcvstream.streams.file_streams import SplineChoice, retention_note
from gcvstream.streams.limits import LONGEST_NAME, MIB, Limits, check_name
from gcvstream.streams.service import Streams

Result = TypeVar("Result")
Stage = Literal["reading", "checking", "storing"]

# Reading takes some twenty times a part's size in memory, and a second or so.
_PART_BYTES = 2 * MIB
# Beside the file, or a quarter of it in a part, a request has room for the head, the witnesses and the `Import`.
_PARTS_A_BODY, _SPARE_BYTES = 4, 1024
# More than this is a column of times or ids, taken for one of sensors.
_MOST_STREAMS = 1000
_IN_PART = "In a part of the file: "


class Aside(Protocol):
    """Runs a long computation off the event loop."""

    def __call__(self, work: Callable[[], Result], /) -> Awaitable[Result]: ...


@dataclass(frozen=True, slots=True)
class Source:
    """Which series of a file are wanted, how it is to be read, and how new streams are to smooth it."""

    options: ReadOptions
    values: tuple[str, ...]
    every: bool
    by: str | None
    limits: Limits
    spline: SplineChoice

    def read(self, data: bytes, *, whole: bool = False) -> dict[str, Reading]:
        return self._call(read_columns, data, whole)

    def preview(self, data: bytes, *, whole: bool = False) -> Preview:
        return self._call(preview_table, data, whole)

    def _call(self, reader: Callable[..., Result], data: bytes, whole: bool) -> Result:
        bounds = {"max_bytes": self.limits.max_body_bytes, "max_rows": self.limits.max_samples if whole else None}
        return reader(data, self.options, values=self.values, every=self.every, by=self.by, **bounds)

    def label(self, key: str, readings: dict[str, Reading]) -> str:
        """What tells a series from every other that this file can give: its sensor and its column, where chosen."""
        sensors = [text for condition in self.options.where if (text := condition.partition("=")[2].strip()) != "*"]
        column = [readings[key].value_name] if self.values or self.every else []
        if self.by is None:
            return "_".join([*sensors, *([key] if column else [])])
        one_column = len({reading.value_name for reading in readings.values()}) == 1
        return "_".join([*sensors, key, *(column if one_column else [])])


def stream_name(name: str, label: str) -> str:
    """NAME.LABEL. A label that a name cannot hold is altered, and marked so that it stays apart from all others."""
    if not label:
        return name
    written = "".join(
        "|" if char == "/" else char if char.isprintable() and char != "\ufffd" else "_" for char in label
    )
    whole = f"{name}.{written}"
    if written.replace("|", "/") == label and len(whole) <= LONGEST_NAME:
        return whole
    mark = "~" + blake2b(f"{name}/{label}".encode(errors="surrogatepass"), digest_size=4).hexdigest()
    return whole[: LONGEST_NAME - len(mark)] + mark


@dataclass(frozen=True, slots=True)
class ImportedStream:
    """Of its `rows`, the stream has `accepted` some, `held` some already, and `skipped` some as late."""

    stream: str
    column: str
    rows: int
    accepted: int
    held: int
    skipped: int
    notes: tuple[str, ...]


@dataclass(frozen=True, slots=True)
class Imported:
    """`notes` say how the file was read, and `warnings` repeat those, of any stream, that call for a second look."""

    streams: tuple[ImportedStream, ...]
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


class _Series(Destination):
    notes: list[str] = Field(default_factory=list)
    warnings: list[str] = Field(default_factory=list)

    def note(self, reading: Reading, whole: bool) -> None:
        """Of notes that differ from part to part only in their numbers, the first is kept."""
        kinds = {_kind(note): index for index, note in enumerate(self.notes)}
        for note in reading.notes:
            if (index := kinds.get(_kind(note))) is None:
                doubts = note in reading.warnings
                self.notes.append(_IN_PART + note if doubts and not whole else note)
                self.warnings += self.notes[-1:] if doubts else []
            elif self.notes[index] != note and not self.notes[index].startswith(_IN_PART):
                self.notes[index] = _IN_PART + self.notes[index]


def _kind(note: str) -> str:
    return re.sub(r"\d[\d,]*", "0", note.removeprefix(_IN_PART))


class Import(BaseModel):
    """Where an import stands. A file is read whole if it can be. Otherwise every part is checked, and then stored."""

    size: NonNegativeInt
    part_bytes: PositiveInt
    whole: bool
    file: LargeFile | None = None
    newest_first: bool | None = None
    series: dict[str, _Series] = {}

    @staticmethod
    def start(size: int, most_bytes: int) -> "Import":
        part_bytes = min(_PART_BYTES, max(most_bytes // _PARTS_A_BODY, 1))
        return Import(size=size, part_bytes=part_bytes, whole=size + _SPARE_BYTES <= most_bytes)

    @staticmethod
    def at_once() -> "Import":
        """For a sender that brings the whole file, and cannot be asked for parts."""
        return Import(size=0, part_bytes=1, whole=True)

    def wanted(self) -> list[Span]:
        if self.file:
            return self.file.wanted()
        return [(0, self.size if self.whole else min(self.size, self.part_bytes))]

    @property
    def stage(self) -> Stage:
        return "reading" if self.file is None else "storing" if self.file.lines else "checking"

    @property
    def done(self) -> float:
        """The share of this stage."""
        if (file := self.file) is None:
            return 0.0
        if not file.lines:
            return file.parts[file.at].start / self.size if file.at else 0.0
        return (len(file.parts) - 1 - file.at if self.newest_first else file.at) / len(file.parts)

    @property
    def stored(self) -> int:
        """How many of the file's samples are known to be in their streams."""
        return sum(max(series.passed - series.skipped, 0) for series in self.series.values())

    async def preview(self, source: Source, data: bytes, aside: Aside) -> Preview | None:
        """None while more of the file is wanted."""
        if self.file is None:
            return await self._open(data, partial(source.preview, whole=True), aside)
        return await aside(partial(self.file.preview, data, source.read, source.preview))

    async def advance(
        self, streams: Streams, source: Source, name_of: Callable[[str], str], data: bytes, aside: Aside
    ) -> Imported | None:
        """Take the bytes that were wanted. None while more are. `name_of` gives the stream for a label."""
        if (file := self.file) is None:
            if (readings := await self._open(data, partial(source.read, whole=True), aside)) is None:
                return None
            await self._check(streams, source, name_of, readings)
            await self._store(streams, source, readings)
            return await self._result(streams)
        if file.probes:
            await aside(partial(file.survey, data, source.read))
        elif not file.lines:
            readings = await aside(partial(file.read, data, source.read))
            if readings is None:
                self.series = {}
                return None
            await self._check(streams, source, name_of, readings)
            if file.lines and not self.series:
                raise FormatError(f"no row of the file has {listing(source.options.where)}")
            file.at = file.at + 1 if not file.lines else file.at if self.newest_first else 0
        else:
            try:
                readings = await aside(partial(file.read, data, source.read))
            except FormatError as error:
                raise self._with_what_is_stored(error) from None
            await self._store(streams, source, readings or {})
            if file.at == (0 if self.newest_first else len(file.parts) - 1):
                return await self._result(streams)
            file.at += -1 if self.newest_first else 1
        return None

    async def _open(self, data: bytes, read_whole: Callable[[bytes], Result], aside: Aside) -> Result | None:
        if self.whole:
            try:
                return await aside(partial(read_whole, data))
            except TooLargeError:
                # Few bytes may hold too many rows.
                if not self.size or not self._cut(data[: min(self.part_bytes, self.size // 2)]):
                    raise
        elif not await aside(partial(self._cut, data)):
            raise TooLargeError(
                f"a file of {self.size:,} bytes must go in parts, which only CSV and other text with a row on each "
                "line can; unpack it or save it as CSV, or raise the server's max_body_bytes"
            )
        return None

    def _cut(self, opening: bytes) -> bool:
        self.file = LargeFile.opening_with(opening, self.size, self.part_bytes)
        return self.file is not None

    async def _check(
        self, streams: Streams, source: Source, name_of: Callable[[str], str], readings: dict[str, Reading]
    ) -> None:
        if len(self.series.keys() | readings.keys()) > _MOST_STREAMS:
            raise InvalidError(f"this would fill over {_MOST_STREAMS:,} streams; choose fewer with value or where")
        taken, whole = {series.stream: key for key, series in self.series.items()}, self.file is None
        for key, reading in readings.items():
            if key not in self.series:
                name = check_name(name_of(source.label(key, readings)))
                if taken.setdefault(name, key) != key:
                    raise InvalidError(
                        f"{listing([taken[name], key])} cannot both go into {quote(name)}; give name in place of stream"
                    )
                self.series[key] = _Series(stream=name, column=reading.value_name)
            if self.newest_first is None and reading.lines is not None and len(reading.lines) > 1:
                self.newest_first = bool(reading.lines[0] > reading.lines[-1])
        for key, reading in readings.items():
            self.series[key].note(reading, whole)
            try:
                await self.series[key].check(
                    streams, reading, source.spline, newest_first=bool(self.newest_first), whole=whole
                )
            except GcvError as error:
                raise _reworded(
                    error, f"stream {quote(self.series[key].stream)}: {error}; nothing was stored"
                ) from None

    async def _store(self, streams: Streams, source: Source, readings: dict[str, Reading]) -> None:
        for key, reading in readings.items():
            try:
                await self.series[key].store(streams, reading.write, source.spline)
            except GcvError as error:
                raise self._with_what_is_stored(error, f"stream {quote(self.series[key].stream)}: ") from None

    def _with_what_is_stored(self, error: GcvError, where: str = "") -> GcvError:
        every = list(self.series.values())
        counts = ", ".join(f"{each.passed - each.skipped:,} in {quote(each.stream)}" for each in every if each.passed)
        error = _reworded(
            error,
            f"{where}{error}. Of the file's {sum(each.rows for each in every):,} samples, {self.stored:,} are stored"
            f"{counts and f' ({counts})'}. To go on, import it again: no row is stored twice",
        )
        error.count = self.stored  # type: ignore[attr-defined]
        return error

    async def _result(self, streams: Streams) -> Imported:
        for series in self.series.values():
            if self.file:
                missing = f", {series.missing:,} of them without a value," if series.missing else ""
                series.notes.append(f"Read {counted(series.rows, 'row')}{missing} from {self.file.lines:,} lines.")
            if series.held:
                series.notes.append(f"The stream held {counted(series.held, 'row')} already.")
            if note := await retention_note(streams, series.stream, series.rows):
                series.notes.append(note)
                series.warnings.append(note)

        every = list(self.series.values())
        shared = [note for note in every[0].notes if all(note in each.notes for each in every)]
        results = (
            ImportedStream(
                each.stream,
                each.column,
                each.rows,
                max(each.rows - each.held - each.skipped, 0),
                each.held,
                each.skipped,
                tuple(note for note in each.notes if note not in shared),
            )
            for each in every
        )
        warnings = (note if note in shared else f"{each.stream}: {note}" for each in every for note in each.warnings)
        return Imported(tuple(results), tuple(shared), tuple(dict.fromkeys(warnings)))


def _reworded(error: GcvError, detail: str) -> GcvError:
    error.detail, error.args = detail, (detail,)
    return error
