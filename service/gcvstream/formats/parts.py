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
from bisect import bisect_right
from collections.abc import Callable
from dataclasses import dataclass, replace
from hashlib import blake2b
from itertools import accumulate, pairwise

import numpy as np
from pydantic import BaseModel, NonNegativeInt, PositiveInt

from gcvstream.contract.samples import Samples
from gcvstream.errors import FormatError, TooLargeError
from gcvstream.estimation.write import Write
from gcvstream.formats import cutting
from gcvstream.formats.cutting import Spelling
from gcvstream.formats.tables import AmbiguityError, Preview, Reading
from gcvstream.formats.tables.options import setting
from gcvstream.formats.tables.sensors import NoSuchRowsError

Span = tuple[NonNegativeInt, NonNegativeInt]
Read = Callable[[bytes], dict[str, Reading]]

# They lie closer than an overlap is long, when called from two parts, so together they show any step of the clock.
_WITNESSES = 256
# As shares of a part: the witnesses of one survey, and the overlap.
_WITNESS_SHARE, _OVERLAP_SHARE = 1 / 16, 1 / 64
# Each further survey adds to every excerpt. One is needed where a part ends in the hour that autumn repeats.
_MOST_SURVEYS = 12
# After this many faulty witnesses, the rest are not worth trying one by one.
_MOST_DISMISSED = 16
# A user's text stands in quotes, and may hold the word too.
_LINE_OR_QUOTED = re.compile(r"""(?<!\w)(?:'[^']*'|"[^"]*")|\b([Ll]ines?) (\d+)(?:( to | and )(\d+))?""")


class _Part(BaseModel):
    overlap: NonNegativeInt
    start: NonNegativeInt
    line: PositiveInt
    """That of the overlap's start."""
    checksum: int | None = None


@dataclass(frozen=True, slots=True)
class _Excerpt:
    """Pieces of the file as one text. `places` has the line of the file on which each starts, or None for a witness."""

    data: bytes
    starts: list[int]
    places: list[int | None]

    @staticmethod
    def of(spelling: Spelling, pieces: list[bytes], places: list[int | None]) -> "_Excerpt":
        counts = (spelling.outline(piece).count(b"\n") for piece in pieces[:-1])
        return _Excerpt(b"".join(pieces), list(accumulate(counts, initial=1)), places)

    def piece_of(self, line: int) -> int:
        return max(bisect_right(self.starts, line) - 1, 0)

    def witness_in(self, message: str) -> int | None:
        """The piece, if the message names a witness's line, whose number in the file is not known."""
        pieces = (self.piece_of(int(found[2])) for found in _LINE_OR_QUOTED.finditer(message) if found[2])
        return next((piece for piece in pieces if self.places[piece] is None), None)

    def renumbered(self, message: str) -> str:
        def true(line: str) -> int | None:
            place = self.places[piece := self.piece_of(int(line))]
            return place and place + int(line) - self.starts[piece]

        def replacement(found: re.Match[str]) -> str:
            if not found[2]:
                return found[0]
            if (first := true(found[2])) is None:
                return "a line in another part of the file"
            return f"{found[1]} {first}" + (f"{found[3]}{true(found[4]) or 'another'}" if found[4] else "")

        return _LINE_OR_QUOTED.sub(replacement, message)

    def told(self, notes: tuple[str, ...]) -> tuple[str, ...]:
        """What concerns a witness will be said when its own part is read."""
        return tuple(self.renumbered(note) for note in notes if self.witness_in(note) is None)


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

    def survey(self, data: bytes, read: Read) -> _Excerpt:
        """Take witnesses from the probes. One that cannot be read is dismissed: its own part will name its line."""
        head, *pieces = self._pieces(data) if self.probes else [data[: self.head]]
        width = self.spelling.width
        usual = set(map(cutting.likeness, cutting.usual_records(self.spelling.outline(head))))
        found: list[tuple[Span, bytes]] = []
        for (at, _), piece in zip(self.probes, pieces, strict=True):
            start, end = (width * offset for offset in cutting.first_run(self.spelling.outline(piece), usual))
            if start < end and not any(at + start < last and first < at + end for first, last in self.witnesses):
                found.append(((at + start, at + end), piece[start:end]))
        for dismissed in range(len(found) + 1):
            excerpt = _Excerpt.of(self.spelling, [head, *(text for _, text in found)], [1, *[None] * len(found)])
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
            notes=excerpt.told(without_tally(shown.notes)),
            message=shown.message and excerpt.renumbered(shown.message),
        )

    def read(self, data: bytes, read: Read, rows_before: Callable[[str], int]) -> dict[str, Reading] | None:
        """The rows of the part `at`, for each series that has some. None if the reading must start again.

        The first time through, parts are read in the file's order. Once `lines` is known, any order will do.
        """
        part, spans, pieces, width = self.parts[self.at], self.wanted(), self._pieces(data), self.spelling.width
        if part.checksum not in (None, checksum := zlib.crc32(data)):
            raise FormatError("the file has changed since it was checked")
        part.checksum = checksum
        own = next(index for index, (start, _) in enumerate(spans) if index and start == part.overlap)
        text, opening = self.spelling.outline(pieces[own]), (part.start - part.overlap) // width
        is_last = spans[own][1] == self.size
        end = len(text) if is_last else cutting.last_record_end(text, len(text))
        if not is_last:
            if end <= opening:
                raise TooLargeError(f"line {part.line + text.count(10, 0, end)} is too long to be read in parts")
            pieces[own] = pieces[own][: end * width]
        overlap = max(opening, cutting.last_record_end(text, end - int(self.part_bytes * _OVERLAP_SHARE) // width))

        places: list[int | None] = [1, *(part.line if index == own else None for index in range(1, len(spans)))]
        excerpt = _Excerpt.of(self.spelling, pieces, places)
        try:
            readings = read(excerpt.data)
        except NoSuchRowsError:
            readings = {}
        except FormatError as error:
            raise FormatError(excerpt.renumbered(error.detail), code=error.code) from None

        top, first, closing, after = (excerpt.starts[own] + text.count(b"\n", 0, k) for k in (0, opening, overlap, end))
        if not self.lines:
            digests = _digest(readings, 1, excerpt.starts[1], timed=False), _digest(readings, top, first)
            if self.at and digests != (self.head_digest, self.overlap_digest):
                self._start_again(part.line + first - top)
                return None
            self.head_digest, self.overlap_digest = digests[0], _digest(readings, closing, after)
            if is_last:
                self.lines = part.line + after - top - text.endswith(b"\n")
            else:
                overlap, end = (part.overlap + width * offset for offset in (overlap, end))
                self.parts.append(_Part(overlap=overlap, start=end, line=part.line + closing - top))

        kept = {}
        for key, reading in readings.items():
            assert reading.lines is not None
            in_head = reading.lines < excerpt.starts[1]
            rows = (reading.lines >= first) & (reading.lines < after + is_last) | (in_head & (not self.at))
            if rows.any():
                lines = np.where(in_head, reading.lines, reading.lines + part.line - top)[rows]
                write = Write(_recounted(reading, reading.write.samples[rows], rows_before(key)), reading.write.dated)
                notes, warnings = excerpt.told(without_tally(reading.notes)), excerpt.told(reading.warnings)
                kept[key] = replace(reading, write=write, notes=notes, warnings=warnings, lines=lines)
        return kept

    def _start_again(self, line: int) -> None:
        before, part = self.parts[self.at - 1], self.parts[self.at]
        if part.start in self.surveyed or len(self.surveyed) == _MOST_SURVEYS:
            raise FormatError(
                f"the rows after line {line} change how those before it are read, so the file cannot be read in "
                f"parts; if its dates or numbers leave a doubt, settle it with {setting('date_format', 'FORMAT')} or "
                f"{setting('decimal', 'MARK')}, or else cut the file there"
            )
        self.surveyed.append(part.start)
        self._call_witnesses(before.overlap, min(part.start + self.part_bytes, self.size))
        self.at, self.parts = 0, [self.parts[0].model_copy(update={"checksum": None})]


def without_tally(notes: tuple[str, ...]) -> tuple[str, ...]:
    """The reader's count of rows is that of an excerpt."""
    return tuple(note for note in notes if not re.match(r"Read [\d,]+ rows?\b", note))


def _faulty_witness(excerpt: _Excerpt, read: Read) -> int | None:
    try:
        read(excerpt.data)
    except AmbiguityError:
        pass
    except FormatError as error:
        return excerpt.witness_in(error.detail)
    return None


def _recounted(reading: Reading, samples: Samples, before: int) -> Samples:
    if reading.time_of_rows is None:
        return samples
    return replace(samples, t=reading.time_of_rows(before + np.arange(len(samples), dtype=np.float64)))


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
