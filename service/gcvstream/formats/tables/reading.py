"""From the bytes of a file to a write for each series in it."""

from __future__ import annotations

from collections import Counter
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np
from numpy.typing import NDArray

from gcvstream.contract.samples import Samples
from gcvstream.errors import FormatError, InvalidError, quote
from gcvstream.estimation.write import LARGEST, WEIGHT_RANGE, Write
from gcvstream.formats.tables.cells import MISSING, Cells
from gcvstream.formats.tables.choice import Choice, Wanted, is_y
from gcvstream.formats.tables.columns import Column, handles
from gcvstream.formats.tables.doubts import note_codes, without_restarts
from gcvstream.formats.tables.numbers import NumberStyle, read_numbers, shown_mark
from gcvstream.formats.tables.opening import open_table
from gcvstream.formats.tables.options import Doubt, ReadOptions, counted, listing, setting
from gcvstream.formats.tables.rows import DataRows
from gcvstream.formats.tables.sensors import check_one_sensor, label_columns, rows_by_label, rows_where
from gcvstream.formats.tables.table import Table
from gcvstream.formats.tables.times import Times, in_zone, read_times, recent_unix_form, with_offsets
from gcvstream.formats.tables.timing import Timing
from gcvstream.formats.tables.zones import named_zone, zone_in_header, zones_in_column
from gcvstream.numerics.arrays import Array


@dataclass(frozen=True, slots=True)
class Reading:
    """The samples of one series, with sentences that say what was chosen."""

    write: Write
    notes: tuple[str, ...]
    skipped_rows: int  # below the header: empty rows, comments, totals, and those that `where` leaves out
    value_name: str = "y"
    time_name: str | None = None
    warnings: tuple[str, ...] = ()  # those of the notes that doubt the result, and so must be shown
    # Reading a large file in parts needs these.
    lines: NDArray[np.int64] | None = None  # of each sample
    time_of_rows: Callable[[Array], Array] | None = None  # where the times come from counting rows, from 0
    counted_lines: NDArray[np.int64] | None = None  # of those rows, some of which may give this series no sample


def read_table(
    data: bytes, options: ReadOptions, *, max_bytes: int | None = None, max_rows: int | None = None
) -> Reading:
    """Read one series from a table in any known format. `max_bytes` bounds what an archive expands to."""
    readings = read_columns(data, options, max_bytes=max_bytes, max_rows=max_rows)
    if len(readings) > 1:
        raise InvalidError(f"value {quote(options.value)} matches several columns: {listing(readings)}; give one")
    return next(iter(readings.values()))


def read_columns(
    data: bytes,
    options: ReadOptions,
    *,
    values: Sequence[str] = (),
    every: bool = False,
    by: str | None = None,
    max_bytes: int | None = None,
    max_rows: int | None = None,
) -> dict[str, Reading]:
    """Read several series in one pass. Each is what `read_table` gives for it alone, but columns share
    their rows: a log's line that has only some of them is a missing value in the others.

    `values` are columns or shell-style patterns, and `every` takes all the columns that hold measurements. The
    keys are the columns' names. With `by` there is a series for each text in that column, and the keys are those
    texts, or `TEXT_COLUMN` if there are several values too.
    """
    notes: list[str] = []
    wanted = Wanted.of(options, values, every, by)
    table = open_table(data, wanted.as_clue(options), max_bytes, max_rows, notes)
    return read_series(table, Choice(wanted), options, max_rows, notes)


def read_series(
    table: Table, choice: Choice, options: ReadOptions, max_rows: int | None, notes: list[str]
) -> dict[str, Reading]:
    """Fill `choice`, and read the series that it names."""
    shown = shown_mark(cell for column in table.columns if column.kind == "number" for cell in column.head)
    style = NumberStyle(options.markers, options.decimal_mark, shown, table.separator)
    choice.fill(table, options, notes)

    data_rows = DataRows(table, options, notes)
    labels = label_columns(choice.free(table.columns))
    cells = data_rows.take(choice.used(), labels, max_rows)
    skipped = data_rows.skipped
    for column, text in choice.where:
        keep = rows_where(cells[column.number], text)
        skipped[f"with another {quote(column.label)}"] += int((~keep).sum())
        cells = {number: each.keep(keep) for number, each in cells.items()}

    if table.is_sparse:
        keep = ~np.logical_and.reduce([cells[column.number].missing(frozenset([""])) for column in choice.values])
        skipped["with other labels"] += int((~keep).sum())
        cells = {number: each.keep(keep) for number, each in cells.items()}

    shared = Counter(column.label for column in table.columns)
    readings = {}
    for sensor, rows, left_out in _by_sensor(cells, choice):
        series = _read_rows(table, rows, choice, labels, options, style, skipped + left_out, notes)
        for column, reading in zip(choice.values, series, strict=True):
            name = column.label if shared[column.label] == 1 else f"{column.label}_{column.number}"
            key = name if sensor is None else sensor if len(choice.values) == 1 else f"{sensor}_{name}"
            if key in readings:
                raise FormatError(f"two series would both be called {quote(key)}; read them one at a time")
            readings[key] = reading
    return readings


def _by_sensor(cells: dict[int, Cells], choice: Choice) -> Iterator[tuple[str | None, dict[int, Cells], Counter[str]]]:
    """Each sensor's name and cells, and the count of the other rows."""
    if choice.by is None or not len(labels := cells[choice.by.number]):
        yield None, cells, Counter()
        return
    for label, rows in rows_by_label(labels).items():
        if not label:
            raise labels.error(rows[0], "names no sensor")
        others = Counter({f"with another {quote(labels.name)}": len(labels) - len(rows)})
        yield label, {number: each.at(rows) for number, each in cells.items()}, others


def _read_rows(
    table: Table,
    cells: dict[int, Cells],
    choice: Choice,
    labels: list[Column],
    options: ReadOptions,
    style: NumberStyle,
    skipped: Counter[str],
    opening: list[str],
) -> Iterator[Reading]:
    """A reading for each value. The times are read once."""
    cells = _timed_rows(cells, choice, style, skipped)
    count = len(cells[choice.values[0].number])
    if not count:
        raise FormatError("the table has no rows of data")

    timing, timed = choice.timing, list[str]()
    times = _times(table, cells, timing, options, style, timed)
    for column in labels:
        check_one_sensor(column, cells[column.number], handles([column], table.columns)[0], times.t if times else None)
    order = np.arange(count)[:: -1 if times and times.newest_first else 1]
    t = times.t[order] if times else np.full(count, np.nan)
    if times and not any(text == "*" for _, text in choice.where):
        is_calendar = times.dated or bool(recent_unix_form(t))
        t = without_restarts(t, cells[timing.columns[0].number], order, is_calendar, timed)
    if timing.pace:
        t = timing.pace.times(t - timing.first_frame if times else order.astype(np.float64))
        if np.abs(t).max() > LARGEST:
            raise FormatError(f"in steps of {timing.pace.step:g}, the times pass the limit of {LARGEST:g}")
    elif not times and not options.time:
        timed.append(f"The rows were counted, so slopes are per row; {setting('rate', 'HZ')} or --dt gives them times.")
    if order[0]:
        timed.append("The newest row came first, so the order was reversed.")
    if (repeats := int((np.diff(t) == 0).sum())) > count / 2:
        timed.append(f"{counted(repeats, 'row')} repeat the time of the row before; is a part of the time elsewhere?")

    for value in choice.values:
        roles, own = choice.roles(value), cells[value.number]
        notes = [*opening, _describe(timing, roles)]
        y = read_numbers(own, style, notes)
        note_codes(y, own, notes)
        extras = _extras(cells, roles, choice, style, notes)
        if "u" in extras:
            note_codes(extras["u"], cells[roles["input"].number], notes)
        samples = Samples(t, y[order], {name: column[order] for name, column in extras.items()})
        notes += [*timed, _tally(samples, skipped)]
        yield Reading(
            Write(samples, dated=bool(times and times.dated and not timing.pace)),
            tuple(map(str, notes)),
            skipped.total(),
            value.label,
            "+".join(column.label for column in timing.columns) or None,
            tuple(str(note) for note in notes if isinstance(note, Doubt)),
            own.lines[order],
            timing.pace.times if timing.pace and not times else None,
            own.lines,
        )


def _timed_rows(cells: dict[int, Cells], choice: Choice, style: NumberStyle, skipped: Counter[str]) -> dict[int, Cells]:
    """Without the rows that have neither a time nor a value."""
    time = choice.timing.columns
    # A user's marker such as 0 or -1 speaks of values, and may well be a time.
    if not time or not (timeless := (stamps := cells[time[0].number]).missing(MISSING)).any():
        return cells
    for values in (cells[column.number] for column in choice.values):
        for row in np.flatnonzero(timeless & ~values.missing(style.markers))[:1]:
            raise stamps.error(row, f"gives no time for the value {quote(values.texts[row])}")
    skipped["with neither time nor value"] += int(timeless.sum())
    return {number: each.keep(~timeless) for number, each in cells.items()}


def _times(
    table: Table, cells: dict[int, Cells], timing: Timing, options: ReadOptions, style: NumberStyle, notes: list[str]
) -> Times | None:
    """The times in the file's order, and in UTC if they are dates."""
    if not timing.parts:
        return None
    first = timing.columns[0]
    parts = {part: cells[column.number] for part, column in timing.parts.items()}
    if timing.pace and first.kind != "number":
        raise InvalidError(f"rate and dt scale a count, but {quote(first.label)} holds none; leave out time")
    times = read_times(
        parts, first.kind, replace(options, date_format="number") if timing.pace else options, style, notes
    )
    zone = named_zone(options.timezone) if options.timezone else None
    if timing.zone and times.lacks_zone:
        offset, named = zones_in_column(cells[timing.zone.number], zone is not None)
        times, zone = with_offsets(times, offset), zone or named
        notes.append(f"The zone is in {quote(timing.zone.label)}.")
    if not times.lacks_zone:
        return times
    zone = zone or zone_in_header(" ".join(f"{each.name} {each.unit}" for each in timing.columns), table.details)
    return Times(in_zone(times, cells[first.number], zone, notes), True)


def _extras(
    cells: dict[int, Cells], roles: dict[str, Column], choice: Choice, style: NumberStyle, notes: list[str]
) -> dict[str, Array]:
    extras = {}
    if "weight" in roles:
        weights = cells[roles["weight"].number]
        w = extras["w"] = read_numbers(weights, style, notes)
        low, high = WEIGHT_RANGE
        for row in np.flatnonzero((w < low) | (w > high))[:1]:
            raise weights.error(row, f"must be a positive weight, from {low:g} to {high:g}")
    if "input" in roles:
        extras["u"] = read_numbers(cells[roles["input"].number], style, notes)
    for name, (shape, columns) in choice.matrices.items() if is_y(roles["value"]) else ():
        entries = np.stack([read_numbers(cells[column.number], style, []) for column in columns], axis=1)
        gaps = np.isnan(entries)
        for row, entry in np.argwhere(gaps & ~gaps.all(axis=1, keepdims=True))[:1]:
            raise cells[columns[entry].number].error(row, f"is missing, but the row gives the rest of {name}")
        extras[name] = entries.reshape(len(entries), *shape)
    return extras


def _describe(timing: Timing, roles: dict[str, Column]) -> str:
    def name(column: Column) -> str:
        return quote(column.name) if column.name else f"column {column.number}"

    parts = [f"the {role} is {name(column)}" for role, column in roles.items()]
    time = " with ".join(map(name, timing.columns))
    if pace := timing.pace:
        source = f", as the file says ({quote(pace.source)})" if pace.source else ""
        time = f"{time or 'the count of rows'} in steps of {pace.step:g}{source}"
    return (
        ", ".join(
            [
                f"The time is {time}" if time else "There is no time column",
                *parts,
            ]
        )
        + "."
    )


def _tally(samples: Samples, skipped: Counter[str]) -> str:
    missing = int(np.isnan(samples.y).sum())
    reasons = ", ".join(f"{count:,} {reason}" for reason, count in skipped.items() if count)
    return (
        f"Read {counted(len(samples), 'row')}"
        + (f", {missing:,} of them without a value" if missing else "")
        + (f"; skipped {skipped.total():,} ({reasons})." if reasons else "; skipped none.")
    )
