"""Finding where the records of a text file end, in any encoding and without reading their cells."""

import re
from collections import Counter
from itertools import islice
from typing import Literal

import numpy as np
from pydantic import BaseModel
from pydantic_core import from_json

from gcvstream.formats.tables.records import as_json
from gcvstream.formats.tables.table import HEAD_ROWS

Unit = Literal["u1", "<u2", ">u2", "<u4", ">u4"]
_WIDE_UNITS: tuple[Unit, ...] = ("<u4", ">u4", "<u2", ">u2")

# A quote opens a cell only at the start of one, so 5" in a remark hides no line break.
_CELL_START = rb"(?:(?<![^,;\t|\n])|(?<=[,;\t|] ))"
_QUOTED = rb'%b"(?>[^"]++|"")*+"|(?!%b)"' % (_CELL_START, _CELL_START)
_RECORD = re.compile(rb'(?:#|//|%%)[^\n]*+\n|(?>[^\n"]++|%b)*+\n' % _QUOTED)
_RECORDS = re.compile(rb"(?>%b)*+" % _RECORD.pattern)
_LONE_RETURN = re.compile(rb"\r(?!\r?\n|\r?\Z)")
_FILLED_LINE = re.compile(rb"^[^#%/\r\n]", re.MULTILINE)
# The reader judges a table by its first rows. Twice as many lines hold those, though some span two.
_HEAD_LINES = 2 * HEAD_ROWS
_MODEL_RECORDS = 500


class Spelling(BaseModel, frozen=True):
    """How wide a file's characters are, and whether its lines end in a carriage return alone."""

    unit: Unit = "u1"
    bare_returns: bool = False

    @staticmethod
    def of(opening: bytes) -> "Spelling":
        unit: Unit = "u1"
        for wide in reversed(_WIDE_UNITS):
            characters = _characters(opening, wide)
            # Read at any other width, digits and separators make zeros or large numbers.
            if 2 * np.count_nonzero((characters > 0) & (characters < 128)) > len(characters):
                unit = wide
        return Spelling(unit=unit, bare_returns=b"\n" not in Spelling(unit=unit)._narrow(opening))

    @property
    def width(self) -> int:
        return int(self.unit[-1])

    def outline(self, data: bytes) -> bytes:
        """A byte for each character, which is right for ASCII, and a line feed at the end of each line."""
        text = self._narrow(data)
        if self.bare_returns:
            return text.replace(b"\r", b"\n")
        return _LONE_RETURN.sub(b"\n", text) if b"\r" in text else text

    def _narrow(self, data: bytes) -> bytes:
        return data if self.unit == "u1" else np.minimum(_characters(data, self.unit), 255).astype(np.uint8).tobytes()


def _characters(data: bytes, unit: Unit) -> np.ndarray[tuple[int, ...], np.dtype[np.uint32]]:
    return np.frombuffer(data, unit, len(data) // int(unit[-1]))


def has_a_record_a_line(opening: bytes) -> bool:
    """Whether an outline is that of delimited text or JSON Lines. No other format can be read from its middle."""
    text = opening.lstrip(b"\xef\xbb\xbf\xff \r\n")
    if b"\0" in text or text.startswith(b"<") or b"\n" not in text:
        return False
    try:
        if document := as_json(text):
            from_json(document.lstrip().partition(b"\n")[0].decode("latin-1"))
    except ValueError:
        return False
    return True


def last_record_end(text: bytes, limit: int) -> int:
    """Where the last record ends that does so within `limit`, or 0. The text starts with a record."""
    last_line = text.rfind(b"\n", 0, max(limit, 0)) + 1
    whole = _RECORDS.match(text, 0, last_line) if b'"' in text else None
    # No cell is as long as half a part: that quote is a stray one, which the reader will name if it matters.
    return whole.end() if whole and whole.end() > last_line // 2 else last_line


def head_end(opening: bytes) -> int:
    """How much of a file settles its layout."""
    beyond = next(islice(_FILLED_LINE.finditer(opening), _HEAD_LINES, None), None)
    return last_record_end(opening, beyond.start() if beyond else len(opening))


def usual_records(head: bytes) -> list[bytes]:
    """The last of the head, which are past any titles."""
    records: list[bytes] = _RECORD.findall(head)
    return records[max(len(records) // 2, len(records) - _MODEL_RECORDS) :]


def likeness(record: bytes) -> tuple[int, ...]:
    """What a line shares with others that start a row of data, and seldom with one inside a quoted cell."""
    line = record.partition(b"\n")[0]
    separators = tuple(map(line.count, b";\t|"))
    # Beside another separator a comma is a decimal mark, and a row that has one for the first time is worth seeing.
    commas = 0 if any(separators) else line.count(b",")
    return (line[:1].isdigit(), len(line.split()), line.count(b'"') % 2, commas, *separators)


def first_run(text: bytes, usual: set[tuple[int, ...]]) -> tuple[int, int]:
    """Where the first run of usual records starts and ends, in a text that starts anywhere."""
    start = end = text.find(b"\n") + 1
    while 0 < end < len(text):
        if (record := _RECORD.match(text, end)) and likeness(record[0]) in usual:
            end = record.end()
        elif end > start:
            break
        else:
            start = end = text.find(b"\n", end) + 1
    return start, end


def odd_lines(text: bytes, most: int) -> list[tuple[int, int]]:
    """Where the first line of each of the rarest forms starts and ends. A form is a line without its numbers."""
    forms = text.translate(None, b"0123456789+-").split(b"\n")[:-1]
    rarest = [forms.index(form) for form, _ in Counter(forms).most_common()[: -most - 1 : -1]]
    ends = np.flatnonzero(np.frombuffer(text, np.uint8) == ord("\n")) + 1
    return [(int(ends[row - 1]), int(ends[row])) for row in rarest if row]
