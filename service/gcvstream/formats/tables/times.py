"""Time columns of any kind into `t`: numbers, dates, spreadsheet days or times of day."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from datetime import UTC, tzinfo

import numpy as np

from gcvstream.errors import FormatError, InvalidError, quote
from gcvstream.formats.tables.cells import Cells
from gcvstream.formats.tables.columns import Kind
from gcvstream.formats.tables.dates import DAY, ORDERS, WallClock, read_dates, read_pattern
from gcvstream.formats.tables.names import hints_at_date
from gcvstream.formats.tables.numbers import NumberStyle, read_numbers
from gcvstream.formats.tables.options import AmbiguityError, ReadOptions, listing, setting
from gcvstream.formats.tables.parts import later, read_parts, seconds_of
from gcvstream.formats.tables.shapes import COMPACT_DATE, with_colons
from gcvstream.formats.tables.zones import offsets
from gcvstream.numerics.arrays import Array

_UNIX_TICKS = {"unix": 1, "unix_ms": 10**3, "unix_us": 10**6, "unix_ns": 10**9}
_NUMERIC_FORMATS = ("number", "excel", *_UNIX_TICKS)
# 2001 to 2100 in Unix seconds. Numbers a thousand times these are hardly anything but milliseconds.
_RECENT_UNIX = (1e9, 4.1e9)

# Spreadsheets count days, and reach 1970 on this one.
_SPREADSHEET_1970 = 25_569
_SPREADSHEET_END = 2_958_466
# The years 1950 to 2050 in that count, and 2000 to 2050 where the column's name does not say "date".
_DAYS_IF_NAMED_DATE = (18_264, 54_789)
_DAYS_IF_NAMED_TIME = (36_526, 54_789)
_NAMED_DATE = re.compile(r"date|datum|fecha")
_NAMED_TIME = re.compile(r"time|time ?stamp|zeit|when")
_COMPACT_MONTH = re.compile(r"(?:19|20)\d\d(?:0[1-9]|1[0-2])")


@dataclass(frozen=True, slots=True)
class Times:
    """A time column in the file's order. `t` takes the zone into account only where cells write it."""

    t: Array
    dated: bool
    wall: WallClock | None = None

    @property
    def lacks_zone(self) -> bool:
        return self.wall is not None and bool(np.isnan(self.wall.offset).any())

    @property
    def newest_first(self) -> bool:
        steps = np.diff(self.t)
        return bool((steps < 0).sum() > (steps > 0).sum())


def read_times(
    parts: dict[str, Cells], kind: Kind, options: ReadOptions, style: NumberStyle, notes: list[str]
) -> Times:
    """Read the parts of a time, none of whose cells is missing. `kind` is that of the first."""
    if "stamp" not in parts:
        wall = read_parts({part: cells for part, cells in parts.items() if part != "clock"}, style)
        if "clock" in parts:
            clock = read_dates(_with_colons(parts["clock"]), None, zone_known=bool(options.timezone), notes=notes)
            if clock.has_date:
                raise parts["clock"].error(0, "is no time of day")
            wall = replace(clock, seconds=wall.seconds + clock.seconds, has_date=wall.has_date)
            wall = later(wall, seconds_of(parts, style))
        return _from_wall(wall, notes)

    cells = _with_colons(parts["stamp"]) if kind == "clock" else parts["stamp"]
    if "clock" in parts:
        # A spreadsheet may print a bare date with the midnight that it stands for.
        pairs = zip(cells.texts, parts["clock"].texts, strict=True)
        texts = [f"{day.removesuffix(' 00:00:00')} {time}" for day, time in pairs]
        cells, kind = replace(cells, name=f"{cells.name}+{parts['clock'].name}", texts=texts), "date"
    times = _read_stamps(cells, kind == "number", options, style, notes)
    if parts.keys() <= {"stamp", "clock"}:
        return times
    seconds = seconds_of(parts, style)
    return _from_wall(later(times.wall, seconds), notes) if times.wall else replace(times, t=times.t + seconds)


def recent_unix_form(numbers: Array) -> str | None:
    """The form of Unix time, if any, in which all the numbers are dates of this century."""
    low, high = numbers.min() / _RECENT_UNIX[0], numbers.max() / _RECENT_UNIX[1]
    return next((form for form, ticks in _UNIX_TICKS.items() if high < ticks <= low), None)


def _with_colons(cells: Cells) -> Cells:
    return replace(cells, texts=list(map(with_colons, cells.texts)))


def _read_stamps(cells: Cells, numeric: bool, options: ReadOptions, style: NumberStyle, notes: list[str]) -> Times:
    form = options.date_format or None
    if numeric and not form and COMPACT_DATE.fullmatch(cells.texts[0].removesuffix(".0")):
        cells = replace(cells, texts=[text.removesuffix(".0") for text in cells.texts])
    if numeric and not form and hints_at_date(cells.name) and all(map(_COMPACT_MONTH.fullmatch, cells.texts)):
        cells = replace(cells, texts=[text + "01" for text in cells.texts])
    if form and "%" in form:
        return _from_wall(read_pattern(cells, form), notes)
    if form and form not in ORDERS and form not in _NUMERIC_FORMATS:
        known = listing([*ORDERS, *_NUMERIC_FORMATS])
        raise InvalidError(f"date_format must be a pattern such as %d/%m/%Y or one of {known}, not {quote(form)}")
    if form in _NUMERIC_FORMATS or (numeric and not form and not _are_compact_dates(cells)):
        return _from_numbers(cells, form, style, notes)
    return _from_wall(read_dates(cells, form, zone_known=bool(options.timezone), notes=notes), notes)


def with_offsets(times: Times, offset: Array) -> Times:
    """The times, with these offsets from UTC wherever their own cells give none."""
    assert times.wall is not None
    wall = replace(times.wall, offset=np.where(np.isnan(times.wall.offset), offset, times.wall.offset))
    return Times(_unix_seconds(wall), True, wall)


def in_zone(times: Times, cells: Cells, zone: tzinfo | None, notes: list[str]) -> Array:
    """`t` with local times moved to UTC."""
    wall = times.wall
    assert wall is not None
    local = np.isnan(wall.offset)
    if zone is None:
        zone = UTC
        notes.append(f"Dates without a zone were taken as UTC; {setting('timezone', 'ZONE')} says otherwise.")
    else:
        notes.append(f"Dates without a zone were taken as {zone}.")

    forward = slice(None, None, -1 if times.newest_first else 1)
    cells = cells.keep(local)
    cells = replace(cells, texts=cells.texts[forward], lines=cells.lines[forward])
    seconds = wall.seconds[local][forward]
    precise = seconds * 10**6 + wall.nanoseconds[local][forward] // 1000
    offset = wall.offset.copy()
    offset[local] = offsets(cells, seconds, precise, zone, notes)[forward]
    return _unix_seconds(replace(wall, offset=offset))


def _unix_seconds(wall: WallClock) -> Array:
    # One division of whole microseconds rounds as `datetime.timestamp` does, so both give the same float.
    micro, nano = np.divmod(wall.nanoseconds, 1000)
    seconds = wall.seconds - np.nan_to_num(wall.offset).astype(np.int64)
    return np.asarray((seconds * 10**6 + micro) / 1e6 + nano / 1e9)


def _from_wall(wall: WallClock, notes: list[str]) -> Times:
    times = Times(_unix_seconds(wall), True, wall)
    if wall.has_date:
        return times
    notes.append("Times without a date were read as seconds from 00:00:00.")
    direction = -1 if times.newest_first else 1
    midnights = np.diff(times.t, prepend=times.t[0]) * direction < -DAY / 2
    if wall.seconds.max() > DAY or not midnights.any():
        return Times(times.t, False)
    notes.append("A day was added wherever the clock passes midnight.")
    days = np.cumsum(midnights) * direction
    return Times(_unix_seconds(replace(wall, seconds=wall.seconds + (days - days.min()) * DAY)), False)


def _are_compact_dates(cells: Cells) -> bool:
    """Whether numbers such as 20240131 are dates."""
    if cells.name == "t" or not all(map(COMPACT_DATE.fullmatch, cells.texts)):
        return False
    try:
        read_dates(cells, None, zone_known=False, notes=[])
    except FormatError:
        return bool(_NAMED_DATE.search(cells.name.lower()))
    return True


def _from_numbers(cells: Cells, form: str | None, style: NumberStyle, notes: list[str]) -> Times:
    numbers = read_numbers(cells, replace(style, markers=frozenset()), notes)
    form = form or _numeric_format(cells, numbers, notes)
    if form == "number":
        return Times(numbers, False)
    if form in _UNIX_TICKS:
        return Times(numbers / _UNIX_TICKS[form], True)
    for row in np.flatnonzero((numbers < 0) | (numbers >= _SPREADSHEET_END))[:1]:
        raise cells.error(row, "is no spreadsheet date")
    notes.append(f"{quote(cells.name)} was read as spreadsheet dates, in days since 1900.")
    exact = (numbers - _SPREADSHEET_1970) * DAY
    # Days printed to five or more places miss the second that was meant by a little.
    places = max(len(text.replace(",", ".").partition(".")[2]) for text in cells.texts)
    on_seconds = np.abs(exact - np.rint(exact)).max() <= DAY * 10.0 ** -max(places, 6)
    seconds, milliseconds = np.divmod(np.rint((np.rint(exact) if on_seconds else exact) * 1000), 1000)
    nanoseconds = milliseconds.astype(np.int64) * 10**6
    return _from_wall(WallClock(seconds.astype(np.int64), nanoseconds, np.full(len(cells), np.nan)), notes)


def _numeric_format(cells: Cells, numbers: Array, notes: list[str]) -> str:
    def within(limits: tuple[float, float]) -> bool:
        return bool(limits[0] <= numbers.min() and numbers.max() < limits[1])

    name = cells.name.lower()
    if _NAMED_DATE.search(name) and "julian" not in name and within(_DAYS_IF_NAMED_DATE):
        return "excel"
    if _NAMED_TIME.fullmatch(name) and within(_DAYS_IF_NAMED_TIME):
        cause = f"{cells.show(0)} may be a spreadsheet date (excel) or a plain number (number)"
        raise AmbiguityError(cause, "date_format", ["excel", "number"])
    # Our own exports write plain seconds under t.
    if (form := recent_unix_form(numbers)) and (form != "unix" or cells.name != "t"):
        notes.append(f"Times were kept as plain numbers; {setting('date_format', form)} makes them dates.")
    return "number"
