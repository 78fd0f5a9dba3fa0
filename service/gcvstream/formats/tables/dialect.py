"""Delimited text: finding the separator, and splitting lines into cells."""

from __future__ import annotations

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import dropwhile, islice, takewhile

import numpy as np

from gcvstream.errors import FormatError
from gcvstream.formats.tables.columns import kind_of
from gcvstream.formats.tables.header import find_table
from gcvstream.formats.tables.logs import log_table
from gcvstream.formats.tables.numbers import is_number
from gcvstream.formats.tables.options import ReadOptions
from gcvstream.formats.tables.table import HEAD_ROWS, MOST_COLUMNS, Row, Table, check_rows, is_comment, is_filler

# In order of preference: a comma is the likeliest to be part of a cell.
_SEPARATORS = ("\t", ";", "|", ",")
_DECLARED = re.compile(rb'"?sep=([^\n"])"?[,;\t]*\n', re.IGNORECASE)
_COMMENT_WITH_QUOTE = re.compile(rb'^(?:#|//|%)[^\n"]*+"[^\n]*+', re.MULTILINE)
_WORD = re.compile(r'"([^"]*+)"|(\S+(?: [AaPp][Mm]\b)?)')
# Cells with decimal points, parted by commas, in a row that a semicolon ends.
_ENDED_ROW = re.compile(rb",[^\n,.]*+\.[0-9]++;\n")
_SINGLY_QUOTED = re.compile(rb"""(?<![^,;\t\n])' *+([^'"\n]*+)'(?![^,;\t\n])""")
_INNER_SEMICOLON = re.compile(rb";[^\n]")
_SAMPLE_BYTES = 1 << 20
_SAMPLE_LINES = 40
_SAMPLE_LINE_LENGTH = 2000


def delimited_table(data: bytes, options: ReadOptions, max_rows: int | None, notes: list[str]) -> Table:
    """The table in UTF-8 text whose lines end in a line feed."""
    _check_length(data, max_rows)
    separator = options.separator
    if declared := _DECLARED.match(data):
        data = data[declared.end() - 1 :]
        separator = declared[1].decode() if separator is None else separator
    if b"#" in data or b"%" in data or b"//" in data:
        data = _COMMENT_WITH_QUOTE.sub(_without_stray_quote, data)
    if data.startswith(b"'"):
        data = _SINGLY_QUOTED.sub(rb'"\1"', data)
    if separator is None and _ENDED_ROW.search(data, 0, _SAMPLE_BYTES) and not _INNER_SEMICOLON.search(data):
        data = data.replace(b";\n", b"\n").removesuffix(b";")
    if separator is None:
        if options.header is None and (log := log_table(data, options, notes)):
            return log
        separator = _find_separator(data, options, options.markers)
    texts = data[:_SAMPLE_BYTES].decode(errors="ignore").split("\n") if separator == " " else []
    return find_table(lambda: _rows(data, separator), options, notes, separator=separator, texts=texts)


def _check_length(data: bytes, max_rows: int | None) -> None:
    """Refuse at once what is sure to be too long. The exact count comes with reading."""
    if max_rows is not None and (lines := data.count(b"\n")) > max_rows + HEAD_ROWS:
        ends = np.frombuffer(data, np.uint8) == ord("\n")
        filled = int(np.count_nonzero(ends[1:] & ~ends[:-1]))
        check_rows(max(filled, lines // 2) - HEAD_ROWS, max_rows)


def _without_stray_quote(comment: re.Match[bytes]) -> bytes:
    """A lone quote in a comment must not open a cell that swallows the lines below."""
    return comment[0].replace(b'"', b"") if comment[0].count(b'"') % 2 else comment[0]


def _rows(data: bytes, separator: str) -> Iterator[Row]:
    lines = io.TextIOWrapper(io.BytesIO(data), encoding="utf-8", newline="\n")
    if separator in (" ", ""):
        yield from enumerate((_split(line, separator) for line in lines), 1)
        return

    # A record's own lines are kept, since one that spans several, or fails, needs a second look.
    record: list[str] = []

    def remembered() -> Iterator[str]:
        for line in lines:
            record.append(line)
            yield line

    source = remembered() if b'"' in data else lines
    reader = csv.reader(source, delimiter=separator, skipinitialspace=True, strict=True)
    number = 1
    while True:
        try:
            for row in reader:
                if record:
                    if len(record) > 1:
                        _check_quotes(record, row, separator, number)
                    record.clear()
                yield number, row
                number = reader.line_num + 1
            return
        except csv.Error as error:
            if len(record) == 1 and not record[0].endswith("\n") and record[0].count('"') % 2 and number > 1:
                # The file stops inside a quoted cell, which is lost.
                yield number, _split(record[0], separator)[:-1] or record
                return
            if len(record) != 1 or record[0].count('"') % 2:
                too_long = "limit" in str(error) and len(record) < 2
                cause = "holds a cell too long to be read" if too_long else "opens a quote that is not closed"
                raise FormatError(f"line {number} {cause}") from None
            # Text after a closing quote, as in a title or before a padded separator, does no harm.
            yield number, _split(record.pop(), separator)
            number = reader.line_num + 1


def _check_quotes(record: list[str], row: list[str], separator: str, number: int) -> None:
    """Two stray quotes, such as ditto marks, would turn the rows between them into one cell."""
    if len(row) > 1 and all(line.count(separator) >= len(row) - 1 for line in record):
        raise FormatError(f"line {number} opens a quote that runs on into the next row")


def _split(line: str, separator: str) -> list[str]:
    line = line.strip("\n")
    if separator == "":
        text = line.strip()
        return [text[1:-1] if len(text) > 1 and text[0] == text[-1] == '"' else text] if text else []
    if separator == " ":
        plain = '"' not in line and "M" not in line and "m" not in line
        return line.split() if plain else [quoted or bare for quoted, bare in _WORD.findall(line)]
    try:
        return next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
    except csv.Error:
        return [line]


def _find_separator(data: bytes, options: ReadOptions, markers: frozenset[str]) -> str:
    """The separator that leaves the most digits in cells that are numbers or dates."""
    text = data[:_SAMPLE_BYTES].decode(errors="ignore")
    whole = (line[:_SAMPLE_LINE_LENGTH] for line in text.split("\n"))
    lines = list(islice((each for each in whole if not is_filler([each]) and not is_comment([each])), HEAD_ROWS))
    sample = [line for line in lines if any(map(str.isdigit, line))][-_SAMPLE_LINES:]

    def digits(separator: str) -> int:
        rows = [row for line in sample if len(row := _split(line, separator)) > 1 or not separator]
        return _typed_digits((cell for row in rows for cell in row[:MOST_COLUMNS]), markers)

    scores = {each: digits(each) for each in (*_SEPARATORS, " ", "")}
    best = max(_SEPARATORS, key=scores.__getitem__)
    common = sum(best in line for line in sample) > len(sample) / 2
    # A comma in every row but none in the header above them is a decimal or a thousands mark.
    titles = _titles(lines[:_SAMPLE_LINES], markers)
    in_header = bool(titles) and len(_split(titles[-1], best)) > 1
    inside_cells = (
        best == ","
        and not in_header
        and (scores[" "] > scores[","] or (scores[""] >= scores[","] and bool(titles or options.decimal_mark == ",")))
    )
    if not inside_cells and (common or scores[best] > max(scores[" "], scores[""])):
        return " " if best == "\t" and _is_lined_up_by_eye(sample, titles[-1:]) else best
    one_name = bool(titles) and len(titles[-1].split()) == 1 and any(is_number(line.strip()) for line in sample)
    return " " if scores[" "] > scores[""] or (scores[" "] == scores[""] > 0 and not one_name) else ""


def _typed_digits(cells: Iterable[str], markers: frozenset[str]) -> int:
    typed = (cell for cell in cells if kind_of(cell.strip(), markers) not in ("text", "empty"))
    return sum(char.isdigit() for cell in typed for char in cell)


def _titles(lines: list[str], markers: frozenset[str]) -> list[str]:
    """The first run of lines without a number or a date, which ends in the header if there is one."""

    def is_title(line: str) -> bool:
        return not _typed_digits(_split(line, ",") + line.split()[:1], markers)

    return list(takewhile(is_title, dropwhile(lambda line: not is_title(line), lines)))


def _is_lined_up_by_eye(sample: list[str], header: list[str]) -> bool:
    """Whether the rows and their header have the same number of words, but the rows differ in their tabs."""
    rows = sample[len(sample) // 2 :]
    return len({len(row.split()) for row in header + rows}) == 1 and len({row.count("\t") for row in rows}) > 1
