"""JSON and JSON Lines that hold a table under the user's own keys."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import islice
from typing import Any

from pydantic_core import from_json

from gcvstream.errors import FormatError, quote
from gcvstream.formats.tables.columns import describe
from gcvstream.formats.tables.header import find_table
from gcvstream.formats.tables.nesting import find_series, flattened
from gcvstream.formats.tables.numbers import cell_text
from gcvstream.formats.tables.options import ReadOptions, listing
from gcvstream.formats.tables.table import HEAD_CELLS, HEAD_ROWS, Row, Table, check_columns, check_rows

# A title such as [Data], or a first column such as [s], does not open JSON.
_OPENING = re.compile(rb'\s*+(?:\{\s*+["}\']|\[\s*+(?:[-\[\]{"0-9]|null|NaN))')
_BRACKETED_DATE = re.compile(rb"\s*+\[[0-9]++[-/:]")
_LEAD_IN = re.compile(rb"(?>\s*+(?:```|//|#)[^\n]*+)++")
# Records with keys of their own make a table that is nearly all gaps, and far larger than the file.
_MOST_CELLS_PER_BYTE = 4
_LONGEST_DETAIL = 200


def as_json(data: bytes) -> bytes | None:
    """The JSON in the text, without comments above it or a code fence around it; None if it is other text."""
    if (lead_in := _LEAD_IN.match(data)) and _OPENING.match(data, lead_in.end()):
        data = b"\n" * lead_in[0].count(b"\n") + data[lead_in.end() :].rstrip().removesuffix(b"```")
    return data if _OPENING.match(data) and not _BRACKETED_DATE.match(data) else None


def json_table(data: bytes, options: ReadOptions, max_rows: int | None, notes: list[str]) -> Table:
    """Records, columns or rows, as the whole document or anywhere inside it."""
    document, lines, is_cut = _parse(data, max_rows)
    series = find_series(
        without_remarks(document) if isinstance(document, dict) else document, options, max_rows, notes
    )
    entries = series.entries
    check_rows(len(entries) - 1, max_rows)  # the first may be a header
    if not entries:
        raise FormatError("the JSON holds no rows of data")
    numbers, unit = (lines, "line") if lines and entries is document else (range(1, len(entries) + 1), "record")
    details = [f"{key.rpartition('.')[2]}\t{value}"[:_LONGEST_DETAIL] for key, value in series.details.items()]

    if isinstance(entries[0], dict):
        table = record_table(entries, numbers, unit, len(data), options)
    else:
        check_columns(max((len(entry) for entry in entries if isinstance(entry, list)), default=0))
        decimal = options.decimal_mark

        def rows() -> Iterator[Row]:
            for number, entry in zip(numbers, entries, strict=True):
                yield number, [cell_text(cell, decimal) for cell in (entry if isinstance(entry, list) else [entry])]

        table = find_table(rows, options, notes, unit=unit)
    return replace(table, details=details, has_remarks=False, is_cut=is_cut)


def without_remarks(document: dict[str, Any]) -> dict[str, Any]:
    """What the service says beside the columns of a read is none of them."""
    if "retained_from" not in document:
        return document
    return {key: value for key, value in document.items() if key not in ("retained_from", "warnings")}


def record_table(entries: list[Any], numbers: Sequence[int], unit: str, size: int, options: ReadOptions) -> Table:
    """A column for each key of the records, which came from a file of `size` bytes."""
    keys: dict[str, Any] = {}
    for position, entry in enumerate(entries):
        if not isinstance(entry, dict):
            raise FormatError(f"{unit} {numbers[position]} is {quote(entry)}, where the others are objects")
        if not {dict, list}.isdisjoint(map(type, entry.values())):
            entry = entries[position] = dict(flattened(entry))
        keys.update(entry)
        check_columns(len(keys))
    if not keys:
        raise FormatError("the file holds no rows of data")
    if len(keys) * len(entries) > _MOST_CELLS_PER_BYTE * size + HEAD_CELLS:
        raise FormatError(f"the records share too few of their keys to make a table: {listing(keys)}")
    decimal = options.decimal_mark

    def rows() -> Iterator[Row]:
        for number, entry in zip(numbers, entries, strict=True):
            yield number, [cell_text(entry.get(key), decimal) for key in keys]

    head = [cells for _, cells in islice(rows(), min(HEAD_ROWS, HEAD_CELLS // len(keys)))]
    return Table(describe(list(keys), head, options.markers), rows, unit, has_remarks=False)


def _parse(data: bytes, max_rows: int | None) -> tuple[Any, list[int], bool]:
    """The document. For JSON Lines, a list of its entries, the line of each, and whether a last one is cut short."""
    try:
        return from_json(data), [], False
    except ValueError as error:
        fault = f"the JSON cannot be read: {error}"
    check_rows(data.count(b"}\n") + data.count(b"]\n") - 1, max_rows)
    lines = [(number, line) for number, line in enumerate(data.split(b"\n"), 1) if line.strip()]
    entries: list[Any] = []
    for number, line in lines:
        try:
            entries.append(from_json(line))
        except ValueError as error:
            if entries and number == lines[-1][0] and "EOF" in str(error):
                break
            if entries:
                fault = f"line {number} is not JSON: {str(error).replace('line 1 ', '')}"
            raise FormatError(fault) from None
        check_rows(len(lines) - 1, max_rows)
    return entries, [number for number, _ in lines[: len(entries)]], len(entries) < len(lines)
