"""Finding the series in a JSON document, however deep it lies."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import chain, islice
from typing import Any

from gcvstream.errors import FormatError, quote
from gcvstream.formats.tables.cells import MISSING
from gcvstream.formats.tables.columns import kind_of
from gcvstream.formats.tables.names import is_time_name
from gcvstream.formats.tables.options import AmbiguityError, ReadOptions, listing, named_choice
from gcvstream.formats.tables.table import HEAD_ROWS, MOST_COLUMNS, check_columns, check_rows

# Fewer entries than this are as likely a list of settings.
_FEWEST_ROWS = 3
_MOST_DEPTH = 12
_UNIX_2001 = 1e9
_LONGEST_LABEL = 200


@dataclass(slots=True)
class Series:
    """Rows as objects, lists or single values, and the keys that lead to them."""

    path: tuple[str, ...]
    entries: list[Any]
    details: dict[str, Any] = field(default_factory=dict)  # the single values beside it
    fault: str = ""

    @property
    def name(self) -> str:
        return ".".join(self.path)

    @property
    def is_timed(self) -> bool:
        return any(map(_has_time, self.entries[:_FEWEST_ROWS]))


def find_series(document: Any, options: ReadOptions, max_rows: int | None, notes: list[str]) -> Series:
    """The one that `sheet` names; else the one with the value asked for; else the outermost that has times."""
    found = list(_search(document, (), max_rows))
    if not found:
        return Series((), document if isinstance(document, list) else [document])
    if options.sheet and len(found) > 1:
        name = named_choice([series.name for series in found], options.sheet, "series", "JSON")
        found = [series for series in found if series.name == name]
    asked = (options.value or "").lower()

    def merit(series: Series) -> tuple[float, ...]:
        first = series.entries[0] if series.entries else None
        keys = [*series.path[-1:], *(dict(flattened(first)) if isinstance(first, dict) else ())]
        is_long = len(series.entries) >= _FEWEST_ROWS
        is_asked = bool(asked) and any(key.lower().startswith(asked) for key in keys)
        holds_rows = isinstance(first, dict | list) and not series.fault
        return is_long and is_asked, is_long and series.is_timed, is_long, holds_rows, "data" in series.path[-1:]

    scores = [(*merit(series), -len(series.path)) for series in found]
    top = max(scores)
    best, *rivals = (series for series, score in zip(found, scores, strict=True) if score == top)
    if rivals:
        names = [series.name for series in (best, *rivals)]
        raise AmbiguityError(f"the JSON holds several tables, under {listing(names)}", "sheet", names[:HEAD_ROWS])
    if best.fault:
        raise FormatError(best.fault)
    if best.path and best.is_timed and all(isinstance(row, list) and len(row) == 2 for row in best.entries):
        best.entries = [_named(row, best.entries[0], best.path[-1]) for row in best.entries]
    if best.path:
        notes.append(f"The rows under {quote(best.name)} were read.")
    return best


def flattened(record: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    """Nested values under names such as `fields.temp` and `C_1`."""

    def walk(node: dict[str, Any], prefix: str) -> Iterator[tuple[str, Any]]:
        for key, value in node.items():
            if isinstance(value, dict):
                yield from walk(value, f"{prefix}{key[:100]}.")
            elif isinstance(value, list):
                entries = enumerate(value[: MOST_COLUMNS + 1], 1)
                yield from walk({f"{key[:200]}_{k}": entry for k, entry in entries}, prefix)
            else:
                yield prefix + key, value

    return islice(walk(record, ""), MOST_COLUMNS + 1)


def _search(node: Any, path: tuple[str, ...], max_rows: int | None) -> Iterator[Series]:
    if not node or not isinstance(node, list | dict) or len(path) > _MOST_DEPTH:
        return
    check_rows(len(node) - 1, max_rows)
    if isinstance(node, list):
        yield from _in_list(node, path, max_rows)
        return
    own = _own_table(node, path, max_rows)
    inner = (series for key, value in node.items() for series in _search(value, (*path, key[:100]), max_rows))
    # A list of single values is a column of this object, and no table of its own.
    deeper = (each for each in inner if not own or each.is_timed or isinstance(each.entries[0], dict))
    details = dict(islice(_single_values(node), HEAD_ROWS))
    for series in islice(chain([own] if own else [], () if own and own.is_timed else deeper), HEAD_ROWS):
        series.details = details | series.details
        yield series


def _in_list(entries: list[Any], path: tuple[str, ...], max_rows: int | None) -> Iterator[Series]:
    """The list itself; or, if each entry wraps a series, those series one after another."""
    probe = [series for entry in entries[:2] for series in _search(entry, path, max_rows) if series.is_timed]
    probe = [series for series in probe if isinstance(series.entries[0], dict | list)]
    longest = max((len(series.entries) for series in probe), default=0)
    if not longest or (_has_time(entries[0]) and longest <= len(entries)):
        yield Series(path, entries)
        return
    by_path: dict[tuple[str, ...], list[Series]] = {}
    for entry in entries:
        for series in _search(entry, path, max_rows):
            by_path.setdefault(series.path, []).append(series)
    for each in by_path.values():
        check_rows(sum(len(series.entries) for series in each) - 1, max_rows)
        yield each[0] if len(each) == 1 else _stacked(each)


def _stacked(parts: list[Series]) -> Series:
    """Several sensors' rows as one table, with a column `series` that holds what tells them apart."""
    keys = islice(dict.fromkeys(key for part in parts for key in part.details), HEAD_ROWS)
    telling = [key for key in keys if len({str(part.details.get(key)) for part in parts}) > 1]
    entries = []
    for part in parts:
        label = " ".join(str(part.details[key]) for key in telling if key in part.details)[:_LONGEST_LABEL]
        for entry in part.entries:
            record = entry if isinstance(entry, dict) else _named(entry, part.entries[0], "value")
            entries.append({**record, "series": label} if telling else record)
    return Series(parts[0].path, entries, fault=next((part.fault for part in parts if part.fault), ""))


def _named(row: Any, first: Any, name: str) -> dict[str, Any]:
    """A row without keys as a record. A pair is a time and a value, in the order that the `first` row shows."""
    if not isinstance(row, list):
        return {name: row}
    if len(row) == 2 and isinstance(first, list) and name != "time":
        return dict(
            zip(("time", name) if _has_time(first[:1]) or not _has_time(first) else (name, "time"), row, strict=True)
        )
    return {str(k): cell for k, cell in enumerate(row, 1)}


def _own_table(node: dict[str, Any], path: tuple[str, ...], max_rows: int | None) -> Series | None:
    """The table that the object itself is: names beside rows, columns, or values by their times."""
    lists = {key: value for key, value in node.items() if isinstance(value, list)}
    names = next((lists[key] for key in ("columns", "column_names", "fields", "header") if key in lists), None)
    rows = next((lists[key] for key in ("data", "values", "rows") if key in lists), None)
    if names and rows and all(isinstance(row, list) for row in rows):
        check_rows(len(rows) - 1, max_rows)
        names = [str(name.get("name") or name.get("text") if isinstance(name, dict) else name) for name in names]
        index = lists.get("index", range(len(rows)))
        if len(index) != len(rows) or any(len(row) != len(names) for row in rows):
            return Series(path, rows, fault="the rows do not match the names of the columns, or the index, in length")
        return Series(
            path, [{"index": k, **dict(zip(names, row, strict=True))} for k, row in zip(index, rows, strict=True)]
        )

    if any(value and not isinstance(value[0], dict | list) for value in lists.values()):
        columns = {key: value for key, value in lists.items() if not (value and isinstance(value[0], dict))}
        times = next((value for key, value in columns.items() if _has_time({key: value[0]} if value else 0)), None)
        if times:
            deeper = {key: value for key, value in _deeper_lists(node, "", 0) if len(value) == len(times)}
            if len(deeper) > 1:
                columns = deeper
        check_columns(len(columns))
        check_rows(max(map(len, columns.values())) - 1, max_rows)
        series = Series(path, [dict(zip(columns, row, strict=True)) for row in zip(*columns.values(), strict=False)])
        if len({len(column) for column in columns.values()}) > 1:
            lengths = ", ".join(f"{quote(key)} has {len(value):,}" for key, value in islice(columns.items(), 6))
            series.fault = f"the columns differ in length: {lengths}"
        return series

    if _is_indexed(node) and not lists:
        return Series(path, [{"index": k, **(v if isinstance(v, dict) else {"value": v})} for k, v in node.items()])
    objects = {key: value for key, value in node.items() if isinstance(value, dict)}
    if objects and not lists and all(map(_is_indexed, objects.values())):
        records: dict[str, dict[str, Any]] = {}
        for name, column in objects.items():
            for key, value in column.items():
                records.setdefault(key, {"index": key})[name] = value
        return Series(path, list(records.values()))
    return None


def _deeper_lists(node: dict[str, Any], prefix: str, depth: int) -> Iterator[tuple[str, list[Any]]]:
    """Columns, also those that are wrapped in objects beside the column of times."""
    for key, value in node.items():
        inner = value[0] if isinstance(value, list) and len(value) == 1 else value
        if isinstance(inner, dict) and depth < _MOST_DEPTH:
            yield from _deeper_lists(inner, f"{prefix}{key[:100]}.", depth + 1)
        elif isinstance(value, list):
            yield prefix + key, value


def _single_values(node: dict[str, Any]) -> Iterator[tuple[str, Any]]:
    for key, value in node.items():
        if isinstance(value, dict):
            yield from ((f"{key[:100]}.{k}", v) for k, v in value.items() if not isinstance(v, dict | list))
        elif not isinstance(value, list):
            yield key, value


def _is_indexed(mapping: dict[str, Any]) -> bool:
    """Whether the keys are times or row numbers, and not names."""
    return bool(mapping) and all(kind_of(key, MISSING) != "text" for key in islice(mapping, HEAD_ROWS))


def _has_time(entry: Any) -> bool:
    """Whether a row has a key that names a time, or a cell that is a date or a Unix time."""
    cells = (
        entry.items() if isinstance(entry, dict) else (("", cell) for cell in entry) if isinstance(entry, list) else ()
    )
    for key, cell in islice(cells, HEAD_ROWS):
        if isinstance(cell, str) and kind_of(cell, MISSING) in ("date", "clock"):
            return True
        if isinstance(cell, str | int | float) and (
            is_time_name(key) or (not isinstance(cell, str) and cell >= _UNIX_2001)
        ):
            return True
    return False
