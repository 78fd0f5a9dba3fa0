"""Reading a text file that is too large to hold, one part at a time, as the whole would be read.

The reader decides much from a whole column: the order of day and month, the decimal mark, the unit, which way time
runs. So it is never given a bare part. It gets an *excerpt*, which is itself a shorter copy of the file:

    the head | witnesses | the overlap | the part | witnesses

The *head* settles the layout. *Witnesses* are a few lines from all over the file. The *overlap* is the end of the part
before. Only the part's own rows are kept, and the rest are a check: if the head or the overlap reads otherwise than it
did last time, more witnesses are called from around that place and the reading starts again, or else it is refused.
"""

import re
import zlib
from collections.abc import Callable
from dataclasses import dataclass, replace
from hashlib import blake2b
from itertools import accumulate, pairwise

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, NonNegativeInt, PositiveInt

from gcvstream.errors import FormatError, TooLargeError
from gcvstream.estimation.write import Write
from gcvstream.formats import cutting
from gcvstream.formats.cutting import Spelling
from gcvstream.formats.excerpts import Excerpt
from gcvstream.formats.tables import AmbiguityError, Preview, Reading
from gcvstream.formats.tables.options import setting
from gcvstream.formats.tables.sensors import NoSuchRowsError

Span = tuple[NonNegativeInt, NonNegativeInt]
Lines = NDArray[np.int64]
Read = Callable[[bytes], dict[str, Reading]]

# They lie closer than an overlap is long, when called from two parts, so together they show any step of the clock.
_WITNESSES = 256
# As shares of a part: the witnesses of one survey, and the overlap.
_WITNESS_SHARE, _OVERLAP_SHARE = 1 / 16, 1 / 64
# Each further survey adds to every excerpt. One is needed where a part ends in the hour that autumn repeats.
_MOST_SURVEYS = 12
# After this many faulty witnesses, the rest are not worth trying one by one.
_MOST_DISMISSED = 16
# Of a part's lines, so many of the rarest forms are remembered: one cell in another unit may change how all are read.
_ODD_LINES = 8
_RESTART = re.compile(r"The clock restarts at (line \d+)")


class _Part(BaseModel):
    overlap: NonNegativeInt
    start: NonNegativeInt
    line: PositiveInt
    """That of the overlap's start."""
    checksum: int | None = None


@dataclass(frozen=True, slots=True)
class _Cut:
    """The lines of an excerpt on which the overlap, the part, the next overlap and the next part start."""

    top: int
    first: int
    closing: int
    after: int
    shift: int
    """From these to the lines of the file."""
    next_part: _Part | None
    odd_lines: list[Span]


class LargeFile(BaseModel):
    """How far the reading of a file has come. It holds none of the file: `wanted` says which bytes come next."""

    size: PositiveInt
    part_bytes: PositiveInt
    spelling: Spelling
    head: PositiveInt
    probe_bytes: PositiveInt
    parts: list[_Part]
    at: NonNegativeInt = 0
    """The part that is read next."""
    lines: int = 0
    """In the file, once its last part has been read."""
    probes: list[Span] = []
    """Where witnesses are to be looked for, before any more parts are read."""
    witnesses: list[Span] = []
    surveyed: list[int] = []
    odd_lines: list[Span] = []
    """Of the part before, as probes."""
    counted: dict[str, NonNegativeInt] = {}
    """For each series whose times count rows, the rows before this part."""
    head_digest: str = ""
    overlap_digest: str = ""

    @staticmethod
    def opening_with(opening: bytes, size: int, part_bytes: int) -> "LargeFile | None":
        """None if the file is of a kind that cannot be cut."""
        spelling = Spelling.of(opening)
        text = spelling.outline(opening)
        if not cutting.has_a_record_a_line(text) or not (end := cutting.head_end(text)):
            return None
        head, longest = end * spelling.width, max(map(len, cutting.usual_records(text[:end])), default=1)
        file = LargeFile(
            size=size,
            part_bytes=part_bytes // spelling.width * spelling.width,
            spelling=spelling,
            head=head,
            probe_bytes=max(3 * longest, int(part_bytes * _WITNESS_SHARE) // _WITNESSES) * spelling.width,
            parts=[_Part(overlap=head, start=head, line=text.count(b"\n", 0, end) + 1)],
        )
        file._call_witnesses(head, size)
        return file

    def wanted(self) -> list[Span]:
        if self.probes:
            return [(0, self.head), *self.probes]
        part = self.parts[self.at]
        window = part.overlap, min(part.start + self.part_bytes, self.size)
        others = [(start, end) for start, end in self.witnesses if end <= window[0] or start >= window[1]]
        return sorted([(0, self.head), window, *others])

    def _pieces(self, data: bytes) -> list[bytes]:
        ends = accumulate((end - start for start, end in self.wanted()), initial=0)
        return [data[start:end] for start, end in pairwise(ends)]

    def _call_witnesses(self, start: int, end: int) -> None:
        count = min(_WITNESSES, int(min(self.part_bytes * _WITNESS_SHARE, end - start)) // self.probe_bytes)
        width, length = self.spelling.width, self.probe_bytes
        # The last is always at the end, which tells how far the dates reach.
        starts = np.linspace(end - length, start, count)[::-1].astype(np.int64) // width * width
        self.probes = [(first, first + length) for first in starts.tolist()]

    def survey(self, data: bytes, read: Read) -> Excerpt:
        """Take witnesses from the probes. One that cannot be read is dismissed: its own part will name its line."""
        head, *pieces = self._pieces(data) if self.probes else [data[: self.head]]
        width = self.spelling.width
        usual = set(map(cutting.likeness, cutting.usual_records(self.spelling.outline(head))))
        found: list[tuple[Span, bytes]] = []
        for (at, _), piece in zip(self.probes, pieces, strict=True):
            start, end = (width * offset for offset in cutting.first_run(self.spelling.outline(piece), usual))
            known = (*self.witnesses, *(span for span, _ in found))
            if start < end and not any(at + start < last and first < at + end for first, last in known):
                found.append(((at + start, at + end), piece[start:end]))
        found.sort()
        for dismissed in range(len(found) + 1):
            excerpt = Excerpt.of(self.spelling, [head, *(text for _, text in found)], [1, *[None] * len(found)])
            if (piece_at_fault := _faulty_witness(excerpt, read)) is None:
                break
            del found[piece_at_fault - 1 : piece_at_fault if dismissed < _MOST_DISMISSED else None]
        self.witnesses, self.probes = sorted([*self.witnesses, *(span for span, _ in found)]), []
        return excerpt

    def preview(self, data: bytes, read: Read, preview: Callable[[bytes], Preview]) -> Preview:
        """What the head and the first witnesses show."""
        excerpt = self.survey(data, read)
        shown = preview(excerpt.data)
        witnessed = len(excerpt.data) - self.head
        lines = self.spelling.outline(excerpt.data).count(b"\n")
        bytes_a_line = witnessed / (lines + 1 - excerpt.starts[1]) if witnessed else self.head / lines
        rows = shown.rows * (1 + (self.size - len(excerpt.data)) / bytes_a_line / lines)
        return replace(
            shown,
            rows=int(float(f"{rows:.2g}")),
            sampled=True,
            notes=excerpt.told(_without_tally(shown.notes)),
            message=shown.message and excerpt.renumbered(shown.message),
        )

    def read(self, data: bytes, read: Read) -> dict[str, Reading] | None:
        """The rows of the part `at`, for each series that has some. None if the reading must start again.

        The first time through, parts are read in the file's order. Once `lines` is known, they may be read in reverse.
        """
        part = self.parts[self.at]
        if part.checksum not in (None, checksum := zlib.crc32(data)):
            raise FormatError("the file has changed since it was checked")
        part.checksum = checksum
        excerpt, cut = self._cut(data)
        try:
            readings = read(excerpt.data)
        except NoSuchRowsError:
            readings = {}
        except FormatError as error:
            raise FormatError(excerpt.renumbered(error.detail), code=error.code) from None
        if not self.lines:
            _refuse_restarts(readings, excerpt)
            digests = _digest(readings, 1, excerpt.starts[1], timed=False), _digest(readings, cut.top, cut.first)
            if self.at and digests != (self.head_digest, self.overlap_digest):
                self._start_again(cut)
                return None
            self.head_digest, self.overlap_digest = digests[0], _digest(readings, cut.closing, cut.after)
            self.odd_lines = cut.odd_lines
            if cut.next_part:
                self.parts.append(cut.next_part)
            else:
                self.lines = cut.after - 1 + cut.shift
        return self._own_rows(readings, excerpt, cut)

    def _cut(self, data: bytes) -> tuple[Excerpt, _Cut]:
        """End the part at its last whole record."""
        part, spans, pieces, width = self.parts[self.at], self.wanted(), self._pieces(data), self.spelling.width
        own = next(index for index, (start, _) in enumerate(spans) if index and start == part.overlap)
        text, opening = self.spelling.outline(pieces[own]), (part.start - part.overlap) // width
        if is_last := spans[own][1] == self.size:
            text += b"" if text.endswith(b"\n") else b"\n"
        else:
            text = text[: cutting.last_record_end(text, len(text))]
            pieces[own] = pieces[own][: len(text) * width]
            if len(text) <= opening:
                raise TooLargeError(f"line {part.line + text.count(10)} is too long to be read in parts")
        overlap = max(
            opening, cutting.last_record_end(text, len(text) - int(self.part_bytes * _OVERLAP_SHARE) // width)
        )

        places: list[int | None] = [1, *(part.line if index == own else None for index in range(1, len(spans)))]
        excerpt = Excerpt.of(self.spelling, pieces, places)
        top, first, closing, after = (excerpt.starts[own] + text.count(10, 0, k) for k in (0, opening, overlap, None))
        shift = part.line - top

        def byte(offset: int) -> int:
            return min(part.overlap + width * offset, self.size)

        # A probe's first line is taken for a broken one, so each starts with the line break before its own.
        odd = [] if self.lines else [(byte(a - 1), byte(b)) for a, b in cutting.odd_lines(text, _ODD_LINES)]
        following = None if is_last else _Part(overlap=byte(overlap), start=byte(len(text)), line=closing + shift)
        return excerpt, _Cut(top, first, closing, after, shift, following, odd)

    def _own_rows(self, readings: dict[str, Reading], excerpt: Excerpt, cut: _Cut) -> dict[str, Reading]:
        """The head belongs to the first part."""

        def is_own(lines: Lines) -> NDArray[np.bool_]:
            return (lines >= cut.first) & (lines < cut.after) | ((lines < excerpt.starts[1]) & (not self.at))

        kept, self.counted = {}, self.counted if self.at else {}
        for key, reading in readings.items():
            assert reading.lines is not None and reading.counted_lines is not None
            rows = is_own(reading.lines)
            samples, lines = reading.write.samples[rows], reading.lines[rows]
            if reading.time_of_rows is not None:
                counted, before = reading.counted_lines[is_own(reading.counted_lines)], self.counted.get(key, 0)
                samples = replace(samples, t=reading.time_of_rows(before + counted.searchsorted(lines).astype(float)))
                self.counted[key] = before + len(counted)
            if len(samples):
                kept[key] = replace(
                    reading,
                    write=Write(samples, reading.write.dated),
                    notes=excerpt.told(_without_tally(reading.notes)),
                    warnings=excerpt.told(reading.warnings),
                    lines=np.where(lines < excerpt.starts[1], lines, lines + cut.shift),
                )
        return kept

    def _start_again(self, cut: _Cut) -> None:
        before, part = self.parts[self.at - 1], self.parts[self.at]
        if part.start in self.surveyed or len(self.surveyed) == _MOST_SURVEYS:
            raise FormatError(
                f"the rows around line {cut.first + cut.shift} read in two ways, so the file cannot be read in "
                f"parts; if its dates or numbers leave a doubt, settle it with {setting('date_format', 'FORMAT')} or "
                f"{setting('decimal', 'MARK')}, or else cut the file there"
            )
        self.surveyed.append(part.start)
        self._call_witnesses(before.overlap, min(part.start + self.part_bytes, self.size))
        self.probes = [*self.odd_lines, *cut.odd_lines, *self.probes]
        self.at, self.parts = 0, [self.parts[0].model_copy(update={"checksum": None})]


def _without_tally(notes: tuple[str, ...]) -> tuple[str, ...]:
    """The reader's count of rows is that of an excerpt."""
    return tuple(note for note in notes if not re.match(r"Read [\d,]+ rows?\b", note))


def _faulty_witness(excerpt: Excerpt, read: Read) -> int | None:
    try:
        read(excerpt.data)
    except AmbiguityError:
        pass
    except FormatError as error:
        return excerpt.witness_in(error.detail)
    return None


def _refuse_restarts(readings: dict[str, Reading], excerpt: Excerpt) -> None:
    """The reader carries such a clock on by a step that it finds from all the rows."""
    for warning in (warning for reading in readings.values() for warning in reading.warnings):
        if (restart := _RESTART.match(warning)) and excerpt.witness_in(restart[1]) is None:
            raise FormatError(
                f"the clock restarts at {excerpt.renumbered(restart[1])}, which only a file that is read whole may do; "
                f"split the file there, or space the rows evenly with {setting('dt', 'STEP')}"
            )


def _digest(readings: dict[str, Reading], first: int, after: int, *, timed: bool = True) -> str:
    """Of what was read on some lines. The head's times are left out: among few rows, its hour may be in doubt."""
    digest = blake2b(digest_size=8)
    for _, reading in sorted(readings.items()):
        assert reading.lines is not None
        rows = np.flatnonzero((reading.lines >= first) & (reading.lines < after))
        for name, column in reading.write.samples[rows].columns().items():
            if name != "t" or (timed and reading.time_of_rows is None):
                digest.update(column.tobytes())
    return digest.hexdigest()
