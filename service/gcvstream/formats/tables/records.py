"""JSON and JSON Lines that hold a table under the user's own keys."""

from __future__ import annotations

import re
from collections.abc import Iterator
from itertools import islice
from typing import Any

from pydantic_core import from_json

from gcvstream.errors import FormatError, quote
from gcvstream.formats.tables.header import find_table
from gcvstream.formats.tables.numbers import exact_text
from gcvstream.formats.tables.options import ReadOptions, listing
from gcvstream.formats.tables.table import (
    HEAD_CELLS,
    HEAD_ROWS,
    MOST_COLUMNS,
    Row,
    Table,
    check_columns,
    check_rows,
    describe,
    kind_of,
)

# A title such as [Data], or a first column such as [s], does not open JSON.
_OPENING = re.compile(rb'\s*+(?:\{\s*+["}\']|\[\s*+(?:[-\[\]{"0-9]|null|NaN))')
_BRACKETED_DATE = re.compile(rb"\s*+\[[0-9]++[-/:]")
_LEAD_IN = re.compile(rb"(?:\s*+(?:```|//|#)[^\n]*+)++")
# Records with keys of their own make a table that is nearly all gaps, and far larger than the file.
_MOST_CELLS_PER_BYTE = 4


def as_json(data: bytes) -> bytes | None:
    """The JSON in the text, without comments above it or a code fence around it; None if it is other text."""
    if (lead_in := _LEAD_IN.match(data)) and _OPENING.match(data, lead_in.end()):
        data = b"\n" * lead_in[0].count(b"\n") + data[lead_in.end() :].rstrip().removesuffix(b"```")
    return data if _OPENING.match(data) and not _BRACKETED_DATE.match(data) else None


def json_table(
    data: bytes, options: ReadOptions, markers: frozenset[str], max_rows: int | None, notes: list[str]
) -> Table:
    """Records, columns or rows, as the whole document or inside a wrapper."""
    document, lines = _parse(data, max_rows)
    entries = _entries(document, markers, max_rows, notes)
    check_rows(len(entries) - 1, max_rows)  # the first may be a header
    if not entries:
        raise FormatError("the JSON holds no rows of data")
    numbers, unit = (lines, "line") if lines else (range(1, len(entries) + 1), "record")
    decimal = options.decimal_mark

    if not isinstance(entries[0], dict):
        check_columns(max((len(entry) for entry in entries if isinstance(entry, list)), default=0))

        def listed_rows() -> Iterator[Row]:
            for number, entry in zip(numbers, entries, strict=True):
                yield (
                    number,
                    [_text(cell, decimal) for cell in (entry if isinstance(entry, list) else [entry])],
                )

        return find_table(listed_rows, options, markers, notes, unit=unit)

    keys: dict[str, Any] = {}
    for position, entry in enumerate(entries):
        if not isinstance(entry, dict):
            raise FormatError(f"{unit} {numbers[position]} is {quote(entry)}, where the others are objects")
        if not {dict, list}.isdisjoint(map(type, entry.values())):
            entry = entries[position] = dict(islice(_flattened(entry), MOST_COLUMNS + 1))
        keys.update(entry)
        check_columns(len(keys))
    if not keys:
        raise FormatError("the JSON holds no rows of data")
    if len(keys) * len(entries) > _MOST_CELLS_PER_BYTE * len(data) + HEAD_CELLS:
        raise FormatError(f"the records share too few of their keys to make a table: {listing(keys)}")

    def rows() -> Iterator[Row]:
        for number, entry in zip(numbers, entries, strict=True):
            yield number, [_text(entry.get(key), decimal) for key in keys]

    head = [cells for _, cells in islice(rows(), min(HEAD_ROWS, HEAD_CELLS // len(keys)))]
    return Table(describe(list(keys), [], head, markers), rows, unit, has_remarks=False)


def _parse(data: bytes, max_rows: int | None) -> tuple[Any, list[int]]:
    """The document; for JSON Lines, a list of its entries, with the line of each."""
    try:
        return from_json(data), []
    except ValueError as error:
        fault = f"the JSON cannot be read: {error}"
    check_rows(data.count(b"}\n") + data.count(b"]\n") - 1, max_rows)
    lines = [(number, line) for number, line in enumerate(data.split(b"\n"), 1) if line.strip()]
    entries: list[Any] = []
    for number, line in lines:
        try:
            entries.append(from_json(line))
        except ValueError as error:
            if entries:
                fault = f"line {number} is not JSON: {str(error).replace('line 1 ', '')}"
            raise FormatError(fault) from None
        check_rows(len(lines) - 1, max_rows)
    return entries, [number for number, _ in lines]


def without_remarks(document: dict[str, Any]) -> dict[str, Any]:
    """What the service says beside the columns of a read is none of them."""
    if "retained_from" not in document:
        return document
    return {key: value for key, value in document.items() if key not in ("retained_from", "warnings")}


def _entries(document: Any, markers: frozenset[str], max_rows: int | None, notes: list[str]) -> list[Any]:
    """The table's rows, as objects, lists or single values."""
    if isinstance(document, list):
        return document
    document = without_remarks(document)
    lists = {key: value for key, value in document.items() if isinstance(value, list)}
    for value in (document, *document.values()):
        if isinstance(value, list | dict):
            check_rows(len(value) - 1, max_rows)
    if {"columns", "data"} <= lists.keys() and all(isinstance(row, list) for row in lists["data"]):
        return _split_entries(lists)
    tables = [key for key, value in lists.items() if value and isinstance(value[0], dict)]
    if len(tables) > 1 and "data" not in tables:
        raise FormatError(f"the JSON holds several tables, under {listing(tables)}; keep only one")
    if tables or (len(lists) == 1 and any(isinstance(row, list) for rows in lists.values() for row in rows)):
        key = "data" if "data" in tables else (tables or list(lists))[0]
        notes.append(f"The rows under {quote(key)} were read.")
        return lists[key]
    if lists:
        check_columns(len(lists))
        if len({len(column) for column in lists.values()}) > 1:
            lengths = ", ".join(f"{quote(key)} has {len(value):,}" for key, value in islice(lists.items(), 6))
            raise FormatError(f"the columns differ in length: {lengths}")
        return [dict(zip(lists, row, strict=True)) for row in zip(*lists.values(), strict=True)]

    if _is_indexed(document, markers):
        return [{"index": key, **(v if isinstance(v, dict) else {"value": v})} for key, v in document.items()]
    objects = {key: value for key, value in document.items() if isinstance(value, dict)}
    if objects and all(_is_indexed(column, markers) for column in objects.values()):
        records: dict[str, dict[str, Any]] = {}
        for name, column in objects.items():
            for key, value in column.items():
                records.setdefault(key, {"index": key})[name] = value
        return list(records.values())
    wrapped = [value for value in objects.values() if any(isinstance(each, list) for each in value.values())]
    return _entries(wrapped[0], markers, max_rows, notes) if len(wrapped) == 1 else [document]


def _split_entries(lists: dict[str, list[Any]]) -> list[Any]:
    """Names, index and rows apart, as pandas writes them."""
    names, rows = list(map(str, lists["columns"])), lists["data"]
    index = lists.get("index", range(len(rows)))
    if len(index) != len(rows) or any(len(row) != len(names) for row in rows):
        raise FormatError("the rows under 'data' do not match 'columns' and 'index' in length")
    return [{"index": key, **dict(zip(names, row, strict=True))} for key, row in zip(index, rows, strict=True)]


def _is_indexed(mapping: dict[str, Any], markers: frozenset[str]) -> bool:
    """Whether the keys are times or row numbers, and not names."""
    return bool(mapping) and all(kind_of(key, markers) != "text" for key in islice(mapping, HEAD_ROWS))


def _flattened(record: dict[str, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Nested values under names such as `fields.temp` and `C_1`."""
    for key, value in record.items():
        if isinstance(value, dict):
            yield from _flattened(value, f"{prefix}{key[:100]}.")
        elif isinstance(value, list):
            check_columns(len(value))
            yield from _flattened({f"{key[:200]}_{k}": entry for k, entry in enumerate(value, 1)}, prefix)
        else:
            yield prefix + key, value


def _text(value: Any, decimal: str | None) -> str:
    if isinstance(value, float):
        return exact_text(value, decimal)
    return "" if value is None else str(value)
