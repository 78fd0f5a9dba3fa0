"""A time column of any kind into `t`: numbers, dates, spreadsheet days or times of day."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from datetime import UTC

import numpy as np

from gcvstream.errors import FormatError, InvalidError, quote
from gcvstream.formats.tables.cells import Cells
from gcvstream.formats.tables.dates import DAY, ORDERS, WallClock, read_dates, read_pattern
from gcvstream.formats.tables.numbers import NumberStyle, read_numbers
from gcvstream.formats.tables.options import AmbiguityError, ReadOptions, listing, setting
from gcvstream.formats.tables.zones import named_zone, offsets, zone_in_header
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
_NAMED_TIME = re.compile(r"time|time ?stamp|zeit")
_COMPACT_DATE = re.compile(r"(?:19|20)\d\d[01]\d[0-3]\d(?:\d{4}|\d{6})?")


@dataclass(frozen=True, slots=True)
class Times:
    """A time column in the file's order. `t` takes the zone into account only where cells write it."""

    t: Array
    dated: bool
    wall: WallClock | None = None

    @property
    def newest_first(self) -> bool:
        steps = np.diff(self.t)
        return bool((steps < 0).sum() > (steps > 0).sum())


def read_times(cells: Cells, numeric: bool, options: ReadOptions, style: NumberStyle, notes: list[str]) -> Times:
    """Read cells none of which is missing. `numeric` says that they look like numbers."""
    form = options.date_format or None
    if form and "%" in form:
        return _from_wall(read_pattern(cells, form), notes)
    if form and form not in ORDERS and form not in _NUMERIC_FORMATS:
        known = listing([*ORDERS, *_NUMERIC_FORMATS])
        raise InvalidError(f"date_format must be a pattern such as %d/%m/%Y or one of {known}, not {quote(form)}")
    if form in _NUMERIC_FORMATS or (numeric and not form and not _are_compact_dates(cells)):
        return _from_numbers(cells, form, style, notes)
    return _from_wall(read_dates(cells, form, zone_known=bool(options.timezone), notes=notes), notes)


def in_zone(times: Times, cells: Cells, heading: str, given: str | None, notes: list[str]) -> Array:
    """`t` with local times moved to UTC, by the zone that the user or else the column's heading gives."""
    zone = named_zone(given) if given else zone_in_header(heading)
    wall = times.wall
    if wall is None or not (local := np.isnan(wall.offset)).any():
        return times.t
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
    if cells.name == "t" or not all(map(_COMPACT_DATE.fullmatch, cells.texts)):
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
    def within(limits: tuple[float, float], scale: float = 1) -> bool:
        return bool(limits[0] * scale <= numbers.min() and numbers.max() < limits[1] * scale)

    name = cells.name.lower()
    if _NAMED_DATE.search(name) and "julian" not in name and within(_DAYS_IF_NAMED_DATE):
        return "excel"
    if _NAMED_TIME.fullmatch(name) and within(_DAYS_IF_NAMED_TIME):
        cause = f"{cells.show(0)} may be a spreadsheet date (excel) or a plain number (number)"
        raise AmbiguityError(cause, "date_format", ["excel", "number"])
    for form, ticks in _UNIX_TICKS.items():
        if ticks > 1 and within(_RECENT_UNIX, ticks):
            notes.append(f"Times were kept as plain numbers; {setting('date_format', form)} makes them dates.")
    return "number"
