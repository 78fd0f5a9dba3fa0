"""From the bytes of a file to a write, or to a preview of what would be written."""

from __future__ import annotations

from collections import Counter
from dataclasses import dataclass, replace

import numpy as np

from gcvstream.contract.samples import Samples
from gcvstream.errors import FormatError, quote
from gcvstream.estimation.write import WEIGHT_RANGE, Write
from gcvstream.formats.tables.cells import MISSING, Cells
from gcvstream.formats.tables.choice import Choice, handles
from gcvstream.formats.tables.decoding import as_utf8, gunzip
from gcvstream.formats.tables.dialect import delimited_table
from gcvstream.formats.tables.numbers import NumberStyle, read_numbers, shown_mark
from gcvstream.formats.tables.options import AmbiguityError, ReadOptions, counted
from gcvstream.formats.tables.records import as_json, json_table
from gcvstream.formats.tables.sensors import check_one_sensor, label_columns, rows_where
from gcvstream.formats.tables.shapes import with_colons
from gcvstream.formats.tables.table import Column, Kind, Table
from gcvstream.formats.tables.times import in_zone, read_times
from gcvstream.formats.tables.workbook import workbook_table
from gcvstream.numerics.arrays import Array

_PREVIEW_CELLS = 5


@dataclass(frozen=True, slots=True)
class Reading:
    """The samples of a file, with sentences that say what was chosen."""

    write: Write
    notes: tuple[str, ...]
    skipped_rows: int  # below the header: empty rows, comments, totals, and those that `where` leaves out
    value_name: str = "y"
    time_name: str | None = None


@dataclass(frozen=True, slots=True)
class PreviewColumn:
    """A column as found. `handle` is what an option takes to choose it."""

    name: str
    number: int
    kind: Kind
    cells: tuple[str, ...]
    handle: str


@dataclass(frozen=True, slots=True)
class Preview:
    """What a file holds. If `message` is None it can be read as it is.

    Where the message asks for a choice, setting `option` to one of `choices` settles it.
    """

    columns: tuple[PreviewColumn, ...]
    rows: int
    chosen: dict[str, str]  # time, value, input and weight, as far as they are settled, as options take them
    notes: tuple[str, ...]
    message: str | None = None
    option: str | None = None
    choices: tuple[str, ...] = ()


def read_table(
    data: bytes, options: ReadOptions, *, max_bytes: int | None = None, max_rows: int | None = None
) -> Reading:
    """Read a table in any known format, gzipped or not. `max_bytes` bounds what an archive expands to."""
    notes: list[str] = []
    return _read(_open(data, options, max_bytes, max_rows, notes), Choice(), options, max_rows, notes)


def preview_table(
    data: bytes, options: ReadOptions, *, max_bytes: int | None = None, max_rows: int | None = None
) -> Preview:
    """Try to read the file, and tell how far that went. It raises only if no table can be found at all."""
    notes: list[str] = []
    choice = Choice()
    table: Table | None = None
    failure: FormatError | None = None
    try:
        table = _open(data, options, max_bytes, max_rows, notes)
        rows = len(_read(table, choice, options, max_rows, notes).write.samples)
    except FormatError as error:
        if table is None and not isinstance(error, AmbiguityError):
            raise
        failure, rows = error, table.count_rows() if table else 0

    columns = table.columns if table else []
    handle = dict(enumerate(handles(columns, columns), 1))
    roles = {"time": choice.time, "value": [choice.value], "input": [choice.input], "weight": [choice.weight]}
    chosen = {role: "+".join(handle[c.number] for c in taken if c) for role, taken in roles.items()}
    preview = Preview(
        tuple(PreviewColumn(c.name, c.number, c.kind, c.head[:_PREVIEW_CELLS], handle[c.number]) for c in columns),
        rows,
        {role: name for role, name in chosen.items() if name},
        tuple(notes),
        failure.detail if failure else None,
    )
    if isinstance(failure, AmbiguityError):
        return replace(preview, option=failure.option, choices=failure.choices)
    return preview


def _markers(options: ReadOptions) -> frozenset[str]:
    return MISSING | {marker.strip().lower() for marker in options.missing}


def _open(data: bytes, options: ReadOptions, max_bytes: int | None, max_rows: int | None, notes: list[str]) -> Table:
    data, markers = gunzip(data, max_bytes), _markers(options)
    if data.startswith(b"PK\x03\x04"):
        return workbook_table(data, options, markers, max_bytes, max_rows, notes)
    data = as_utf8(data, options.encoding, notes)
    if document := as_json(data):
        return json_table(document, options, markers, max_rows, notes)
    return delimited_table(data, options, markers, max_rows, notes)


def _read(table: Table, choice: Choice, options: ReadOptions, max_rows: int | None, notes: list[str]) -> Reading:
    shown = shown_mark(cell for column in table.columns if column.kind == "number" for cell in column.head)
    style = NumberStyle(_markers(options), options.decimal_mark, shown, table.separator)
    choice.fill(table.columns, options, style)
    assert choice.value is not None
    notes.append(_describe(choice))

    skipped: Counter[str] = Counter()
    labels = label_columns(choice.free(table.columns))
    cells = table.take(choice.used(), labels, skipped, max_rows)
    cells = _wanted_rows(cells, choice, style, skipped)
    count = len(cells[choice.value.number])
    if not count:
        raise FormatError("the table has no rows of data")

    clock = _time_cells(cells, choice.time)
    numeric = len(choice.time) == 1 and choice.time[0].kind == "number"
    times = read_times(clock, numeric, options, style, notes) if clock else None
    for column in labels:
        check_one_sensor(column, cells[column.number], handles([column], table.columns)[0], times.t if times else None)
    t = np.full(count, np.nan)
    if times and clock:
        heading = " ".join(f"{column.name} {column.unit}" for column in choice.time)
        t = in_zone(times, clock, heading, options.timezone, notes)

    y = read_numbers(cells[choice.value.number], style, notes)
    samples = Samples(t, y, _extras(cells, choice, style, notes))
    if times and times.newest_first:
        samples = samples[::-1].copy()
        notes.append("The newest row came first, so the order was reversed.")
    if (repeats := int((np.diff(samples.t) == 0).sum())) > count / 2:
        notes.append(f"{counted(repeats, 'row')} repeat the time of the row before; is a part of the time elsewhere?")
    notes.append(_tally(samples, skipped))
    write = Write(samples, dated=bool(times and times.dated))
    return Reading(write, tuple(notes), skipped.total(), choice.value.label, clock.name if clock else None)


def _wanted_rows(
    cells: dict[int, Cells], choice: Choice, style: NumberStyle, skipped: Counter[str]
) -> dict[int, Cells]:
    """Without the rows of other sensors, and those that have neither a time nor a value."""
    for column, text in choice.where:
        keep = rows_where(cells[column.number], text)
        skipped[f"with another {quote(column.label)}"] += int((~keep).sum())
        cells = {number: each.keep(keep) for number, each in cells.items()}
    if not choice.time or choice.value is None:
        return cells
    # A user's marker such as 0 or -1 speaks of values, and may well be a time.
    stamps, values = cells[choice.time[0].number], cells[choice.value.number]
    timeless = stamps.missing(MISSING)
    if not timeless.any():
        return cells
    for row in np.flatnonzero(timeless & ~values.missing(style.markers))[:1]:
        raise stamps.error(row, f"gives no time for the value {quote(values.texts[row])}")
    skipped["with neither time nor value"] += int(timeless.sum())
    return {number: each.keep(~timeless) for number, each in cells.items()}


def _time_cells(cells: dict[int, Cells], columns: tuple[Column, ...]) -> Cells | None:
    parts = [cells[column.number] for column in columns]
    if len(parts) == 1 and columns[0].kind == "clock":
        return replace(parts[0], texts=list(map(with_colons, parts[0].texts)))
    if len(parts) < 2:
        return parts[0] if parts else None
    date, clock = parts
    # A spreadsheet may print a bare date with the midnight that it stands for.
    texts = [f"{day.removesuffix(' 00:00:00')} {time}" for day, time in zip(date.texts, clock.texts, strict=True)]
    return replace(date, name=f"{date.name}+{clock.name}", texts=texts)


def _extras(cells: dict[int, Cells], choice: Choice, style: NumberStyle, notes: list[str]) -> dict[str, Array]:
    extras = {}
    if choice.weight:
        weights = cells[choice.weight.number]
        w = extras["w"] = read_numbers(weights, style, notes)
        low, high = WEIGHT_RANGE
        for row in np.flatnonzero((w < low) | (w > high))[:1]:
            raise weights.error(row, f"must be a positive weight, from {low:g} to {high:g}")
    if choice.input:
        extras["u"] = read_numbers(cells[choice.input.number], style, notes)
    for name, (shape, columns) in choice.matrices.items():
        entries = np.stack([read_numbers(cells[column.number], style, []) for column in columns], axis=1)
        gaps = np.isnan(entries)
        for row, entry in np.argwhere(gaps & ~gaps.all(axis=1, keepdims=True))[:1]:
            raise cells[columns[entry].number].error(row, f"is missing, but the row gives the rest of {name}")
        extras[name] = entries.reshape(len(entries), *shape)
    return extras


def _describe(choice: Choice) -> str:
    def name(column: Column) -> str:
        return quote(column.name) if column.name else f"column {column.number}"

    roles = {"value": choice.value, "input": choice.input, "weight": choice.weight}
    parts = [f"the {role} is {name(column)}" for role, column in roles.items() if column]
    time = " with ".join(map(name, choice.time))
    return ", ".join([f"The time is {time}" if time else "There is no time column", *parts]) + "."


def _tally(samples: Samples, skipped: Counter[str]) -> str:
    missing = int(np.isnan(samples.y).sum())
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in skipped.items() if count)
    return (
        f"Read {counted(len(samples), 'row')}"
        + (f", {missing:,} of them without a value" if missing else "")
        + (f"; skipped {skipped.total():,} ({reasons})." if reasons else "; skipped none.")
    )
