"""Dates that are spread over columns of numbers: year, month, day, hour and so on."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from gcvstream.formats.tables.cells import Cells
from gcvstream.formats.tables.dates import DAY, Integers, WallClock, calendar_days, full_years
from gcvstream.formats.tables.numbers import NumberStyle, read_numbers
from gcvstream.formats.tables.shapes import month_number
from gcvstream.numerics.arrays import Array

RANGES = {
    "year": (0, 9999),
    "quarter": (1, 4),
    "month": (1, 12),
    "week": (1, 53),
    "day": (1, 31),
    "yearday": (0, 367),
    "hour": (0, 2400),  # or hours and minutes, as 1330
    "minute": (0, 60),
    "second": (0, 61),
    "millisecond": (0, 999),
    "microsecond": (0, 10**6 - 1),
    "nanosecond": (0, 10**9 - 1),
}
_SECONDS = {"hour": 3600, "minute": 60, "second": 1, "millisecond": 1e-3, "microsecond": 1e-6, "nanosecond": 1e-9}
_THURSDAY = 3  # the weekday of 1 January 1970, from Monday


def read_parts(parts: dict[str, Cells], style: NumberStyle) -> WallClock:
    """The date, if these give one. Without a year, the seconds from the start of one."""
    first = next(iter(parts.values()))
    fields = {part: _field(cells, part, style) for part, cells in parts.items() if part not in _SECONDS}
    whole = {part: np.floor(numbers).astype(np.int64) for part, numbers in fields.items()}
    ones = np.ones(len(first), np.int64)
    month, day = whole.get("month", 3 * whole.get("quarter", ones) - 2), whole.get("day", ones)
    leap = bool(((month == 2) & (day == 29)).any())
    year = full_years(whole["year"], whole["year"] < 100) if "year" in whole else ones * (1972 if leap else 1970)
    new_year, _ = calendar_days(year, ones, ones)

    days, valid = calendar_days(year, month, day)
    for row in np.flatnonzero(~valid)[:1]:
        raise parts.get("day", first).error(row, "is no date of the calendar")
    if "yearday" in whole:
        days = new_year + whole["yearday"] - 1
    elif "week" in whole:
        fourth = new_year + 3  # always in the first week
        days = fourth - (fourth + _THURSDAY) % 7 + 7 * (whole["week"] - 1)
    days -= 0 if "year" in whole else new_year
    wall = WallClock(days * DAY, 0 * ones, np.full(len(first), np.nan), "year" in whole)
    return later(wall, fields.get("yearday", ones) % 1 * DAY + seconds_of(parts, style))


def seconds_of(parts: dict[str, Cells], style: NumberStyle) -> Array:
    """What the hours, the minutes and all finer parts add up to."""
    total = np.zeros(len(next(iter(parts.values()))))
    for part, size in _SECONDS.items():
        if part not in parts:
            continue
        numbers = _field(parts[part], part, style)
        if part == "hour" and numbers.max() > 24:
            for row in np.flatnonzero((numbers % 100 >= 60) | ("minute" in parts and numbers > 24))[:1]:
                raise parts[part].error(row, "is no time of day")
            numbers, size = numbers // 100 * 60 + numbers % 100, 60
        total += numbers * size
    return total


def later(wall: WallClock, seconds: Array) -> WallClock:
    """The same clock, some seconds on."""
    carry, nanoseconds = np.divmod(np.rint(seconds * 1e9).astype(np.int64) + wall.nanoseconds, 10**9)
    whole: Integers = wall.seconds + carry
    return replace(wall, seconds=whole, nanoseconds=nanoseconds)


def _field(cells: Cells, part: str, style: NumberStyle) -> Array:
    if part == "month" and month_number(cells.texts[0]):
        numbers = np.fromiter(map(month_number, cells.texts), np.float64, len(cells))
    else:
        numbers = read_numbers(cells, replace(style, markers=frozenset()), [])
    low, high = RANGES[part]
    broken = (numbers % 1 != 0) & (part not in _SECONDS and part != "yearday")
    for row in np.flatnonzero((numbers < low) | (numbers > high) | broken)[:1]:
        raise cells.error(row, f"is no {part.replace('yearday', 'day of the year')}")
    return numbers
