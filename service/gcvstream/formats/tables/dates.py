"""A column of dates or clock times into what the wall clock showed, and its offset from UTC where written."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import dataclass
from datetime import datetime, timedelta
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from gcvstream.errors import InvalidError, quote
from gcvstream.formats.tables.cells import Cells
from gcvstream.formats.tables.options import AmbiguityError, setting
from gcvstream.formats.tables.shapes import Shape, blank_digits, shape_of, zone_hours
from gcvstream.numerics.arrays import Array

Integers: TypeAlias = NDArray[np.int64]
_Fields: TypeAlias = defaultdict[str, NDArray[np.int32]]

DAY = 86_400
ORDERS = {"dmy": "day first", "mdy": "month first", "ymd": "year first"}

_EPOCH = datetime(1970, 1, 1)
# As in POSIX: 69 is 1969, and 68 is 2068.
_CENTURY_PIVOT = 69
# Weekdays, month names and unpadded fields make a few thousand shapes at most. Each costs time.
_MOST_SHAPES = 10_000
_BLOCK = 65_536
_WRITE_ITS_PATTERN = f"give its pattern with {setting('date_format', '%d/%m/%Y %H:%M')}"


@dataclass(frozen=True, slots=True)
class WallClock:
    """Seconds since 1970 as if the clock showed UTC, or since midnight where no date is written."""

    seconds: Integers
    nanoseconds: NDArray[np.integer]
    offset: Array  # seconds east of UTC; NaN where the cell does not say
    has_date: bool = True


def read_dates(cells: Cells, order: str | None, *, zone_known: bool, notes: list[str]) -> WallClock:
    """Read cells of any shapes. `order` is a key of ORDERS, or None to go by the dates themselves."""
    groups = _group_by_shape(cells)
    has_date = groups[0][0].has_date
    fields: _Fields = defaultdict(lambda: np.zeros(len(cells), np.int32))
    offset = np.full(len(cells), np.nan)
    hours = zone_hours({shape.zone for shape, _ in groups if shape.zone})
    for shape, rows in groups:
        if shape.has_date != has_date:
            raise cells.error(rows[0], f"has {'no' if has_date else 'a'} date, unlike the cells above it")
        for start in range(0, len(rows), _BLOCK):
            _read_fields(cells, shape, rows[start : start + _BLOCK], fields)
        if shape.sign:
            offset[rows] = shape.sign * (fields["zone_hour"][rows] * 3600 + fields["zone_minute"][rows] * 60)
        elif shape.zone in hours:
            offset[rows] = hours[shape.zone] * 3600
        elif shape.zone and not zone_known:
            name = setting("timezone", "Europe/London")
            raise cells.error(rows[0], f"does not tell its zone for certain; name it with {name}")

    seconds = fields["hour"].astype(np.int64) * 3600 + fields["minute"] * 60 + fields["second"]
    wrong = (fields["minute"] > 59) | (fields["second"] > 60) | (np.abs(offset) >= DAY)
    seconds += fields["days"].astype(np.int64) * DAY
    for row in np.flatnonzero(wrong | (has_date & (seconds > DAY)))[:1]:
        raise cells.error(row, "is no time of day")
    if has_date:
        seconds += _settle_days(cells, fields, order, notes) * DAY
    return WallClock(seconds, fields["fraction"], offset, has_date)


def read_pattern(cells: Cells, pattern: str) -> WallClock:
    """Read cells by a `strptime` pattern."""
    microseconds, offset = np.empty(len(cells), np.int64), np.full(len(cells), np.nan)
    for row, text in enumerate(cells.texts):
        try:
            moment = datetime.strptime(text, pattern)
        except ValueError:
            raise cells.error(row, f"does not match the date format {quote(pattern)}") from None
        except re.error:
            raise InvalidError(f"date_format {quote(pattern)} names a field twice") from None
        microseconds[row] = (moment.replace(tzinfo=None) - _EPOCH) // timedelta(microseconds=1)
        if (shift := moment.utcoffset()) is not None:
            offset[row] = shift.total_seconds()
    seconds, rest = np.divmod(microseconds, 1_000_000)
    if re.search("%[YyGcxdj]", pattern):
        return WallClock(seconds, rest * 1000, offset)
    return WallClock(seconds % DAY, rest * 1000, offset, has_date=False)


def _group_by_shape(cells: Cells) -> list[tuple[Shape, NDArray[np.intp]]]:
    """Each shape with its rows, in order of appearance."""
    first_rows: dict[str, int] = {}
    codes = np.empty(len(cells), np.intp)
    for start in range(0, len(cells), _BLOCK):
        texts = cells.texts[start : start + _BLOCK]
        blanked = blank_digits("\n".join(texts)).split("\n")
        if len(blanked) != len(texts):  # a cell holds a line break
            blanked = list(map(blank_digits, texts))
        codes[start : start + _BLOCK] = list(map(first_rows.setdefault, blanked, range(start, len(cells))))

    shapes: list[Shape] = []
    for text, row in first_rows.items():
        shape = shape_of(text)
        if shape is None:
            raise cells.error(row, f"is not a date or a time in a known form; if it is one, {_WRITE_ITS_PATTERN}")
        if len(shapes) == _MOST_SHAPES:
            raise cells.error(row, f"is one of over {_MOST_SHAPES:,} ways in which the column writes its dates")
        shapes.append(shape)
    by_code = np.argsort(codes, kind="stable")
    return list(zip(shapes, np.split(by_code, np.flatnonzero(np.diff(codes[by_code])) + 1), strict=True))


def _read_fields(cells: Cells, shape: Shape, rows: NDArray[np.intp], fields: _Fields) -> None:
    text = "".join(map(cells.texts.__getitem__, rows.tolist())).encode("ascii", errors="replace")
    characters = np.frombuffer(text, np.uint8).reshape(len(rows), -1)
    for name, (start, end) in shape.spans.items():
        width = min(end - start, 9)
        top = 8 if name == "fraction" else width - 1
        fields[name][rows] = (characters[:, start : start + width] - ord("0")) @ 10 ** (top - np.arange(width))

    if "first" in shape.spans:
        fields["unordered"][rows] = 1
    if shape.has_date and shape.spans["year"][1] - shape.spans["year"][0] == 2:
        fields["short_year"][rows] = 1
    if shape.month:
        fields["month"][rows] = shape.month
    if "quarter" in shape.spans:
        fields["month"][rows] = 3 * fields["quarter"][rows] - 2
    if "day" not in shape.spans:
        fields["day"][rows] = 1
    if shape.half:
        hour = fields["hour"][rows]
        for row in rows[hour > (12 if shape.half == "a" else 23)][:1]:
            raise cells.error(row, "is no time of day")
        fields["hour"][rows] = hour % 12 + (12 if shape.half == "p" else 0)


def _settle_days(cells: Cells, fields: _Fields, order: str | None, notes: list[str]) -> Integers:
    """Days since 1970, in the one order of day, month and year that fits every cell."""
    unordered = np.flatnonzero(fields["unordered"])
    if not len(unordered):
        orders = ["ymd"]
    elif order:
        orders = [order]
    else:
        orders = ["dmy", "mdy", "ymd"] if fields["short_year"][unordered].all() else ["dmy", "mdy"]
    readings = {each: _days(fields, each) for each in orders}
    fitting = {each: days for each, (days, valid) in readings.items() if valid.all()}
    if not fitting:
        best = max(orders, key=lambda each: readings[each][1].sum())
        how = f" when read {ORDERS[best]}" if len(unordered) else ""
        raise cells.error(int(np.argmin(readings[best][1])), f"is no date of the calendar{how}")

    # Most dates like 21/06/16 can be read year first too, but are seldom meant so: that reading is only in
    # question where it packs the rows into a shorter time.
    if "ymd" in fitting and len(fitting) > 1:
        spans = {each: np.ptp(days) for each, days in fitting.items()}
        if spans.pop("ymd") >= min(spans.values()):
            del fitting["ymd"]
    (chosen, days), *others = fitting.items()
    if any((other != days).any() for _, other in others):
        ways = " or ".join(f"{ORDERS[each]} ({each})" for each in fitting)
        cause = f"{cells.show(unordered[0])} and every other date there can be read {ways}"
        raise AmbiguityError(cause, "date_format", list(fitting))
    if len(unordered):
        notes.append(f"Dates were read {ORDERS[chosen]}.")
    return days


def _days(fields: _Fields, order: str) -> tuple[Integers, NDArray[np.bool_]]:
    written = dict(zip(order, (fields["first"], fields["middle"], fields["year"]), strict=True))
    year, month, day = (
        np.where(fields["unordered"], written[name[0]], fields[name]) for name in ("year", "month", "day")
    )
    return calendar_days(full_years(year, fields["short_year"] > 0), month, day)


def full_years(year: Integers, is_short: NDArray[np.bool_]) -> Integers:
    """Years of two digits with their century."""
    return year + is_short * np.where(year < _CENTURY_PIVOT, 2000, 1900)


def calendar_days(year: Integers, month: Integers, day: Integers) -> tuple[Integers, NDArray[np.bool_]]:
    """Days since 1970, and which of the dates exist."""
    months = ((year - 1970) * 12 + month - 1).astype("datetime64[M]")
    days = months.astype("datetime64[D]").astype(np.int64) + day - 1
    next_month = (months + np.timedelta64(1, "M")).astype("datetime64[D]").astype(np.int64)
    return days, (year >= 1) & (month >= 1) & (month <= 12) & (day >= 1) & (days < next_month)
