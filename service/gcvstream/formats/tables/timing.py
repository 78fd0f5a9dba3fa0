"""Which columns hold the time. Rows are counted only where nothing in the file tells it."""

from __future__ import annotations

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from itertools import pairwise
from typing import TypeAlias

import numpy as np
from numpy.typing import NDArray

from gcvstream.errors import FormatError, quote
from gcvstream.formats.tables import names
from gcvstream.formats.tables.columns import MOST, Column, find_column, goes_one_way, handles
from gcvstream.formats.tables.options import AmbiguityError, Doubt, ReadOptions, listing
from gcvstream.formats.tables.pace import Pace, stated_pace
from gcvstream.formats.tables.parts import RANGES
from gcvstream.formats.tables.shapes import COMPACT_DATE, month_number, shape_of
from gcvstream.formats.tables.table import Table
from gcvstream.formats.tables.times import recent_unix_form
from gcvstream.formats.tables.zones import is_zone_text
from gcvstream.numerics.arrays import Array

# By what each holds: "stamp" is a whole time or a date, "clock" a time of day, and the rest are keys of RANGES.
Parts: TypeAlias = dict[str, Column]

_FRACTIONS = ("millisecond", "microsecond", "nanosecond")
_CALENDAR = ("year", "quarter", "month", "week", "day", "yearday", "hour")
_FINER = {
    "year": ("month", "yearday", "week", "quarter"),
    "month": ("day", "yearday"),
    **dict.fromkeys(("date", "day", "yearday"), ("clock", "hour")),
    "hour": ("minute",),
    "minute": ("second",),
    **dict.fromkeys(("stamp", "clock", "second"), _FRACTIONS),
}
# Fewer rows than this may run one way by chance.
_FEWEST_ROWS = 8
_YEARS = (1800, 2200)


@dataclass(frozen=True, slots=True)
class Timing:
    """Where the times come from. With a `pace`, the one part counts frames, or else the rows are counted."""

    parts: Parts = field(default_factory=dict)
    zone: Column | None = None
    pace: Pace | None = None
    first_frame: int = 0

    @property
    def columns(self) -> list[Column]:
        return list(self.parts.values())


def choose_timing(
    table: Table, free: list[Column], options: ReadOptions, value_given: bool, notes: list[str]
) -> Timing:
    """As the options say, or else as the table leaves no doubt. `free` are the columns without a role."""
    pace = Pace(options.dt or 1.0, options.rate or 1.0) if options.rate or options.dt else None
    if options.time and options.time.lower() == "none":
        return Timing(pace=pace)
    frames = [c for c in free if c.kind == "number" and names.is_frame_name(c.name) and c.is_whole]
    numeric = [column for column in free if column.kind == "number"]
    # The only column of numbers is the value, unless it is plainly the time.
    spare = numeric if value_given or len(numeric) > 1 else list(filter(_is_plainly_time, numeric))

    parts: Parts = {}
    if options.time:
        parts = _given(table.columns, options.time, free)
    elif pace:
        with suppress(AmbiguityError):
            for column in _named(free, spare).values():
                notes += (
                    [] if _counts(column) else [Doubt(f"{quote(column.label)} was not used: the rows were counted.")]
                )
    else:
        parts = _named(free, spare)

    stamp = parts.get("stamp")
    if frames and not options.time and stamp and _holds_ticks(stamp):
        with suppress(FormatError):
            parts = {} if stated_pace(table.details, True) else parts
    counting = not parts or (len(parts) == 1 and stamp is not None and _counts(stamp))
    if counting:
        pace = pace or stated_pace(table.details, bool(frames))
    if counting and not options.time:
        frame = next((column for column in frames if column in spare and column.is_ordered), None)
        if not pace and not parts:
            parts = _unnamed(table.columns, spare, notes)
        # Frames that follow one by one say no more than the rows do.
        if frame and not parts and (pace or (frame.steps != 1).any()):
            parts = {"stamp": frame}
    if pace:
        stamp = parts.get("stamp")
        return Timing(parts, pace=pace, first_frame=int(bool(counting and stamp and stamp.known.min() >= 1)))
    return Timing(parts, _zone_column(free, parts))


def tells_time_or_order(column: Column) -> bool:
    """Whether a column of numbers holds a time, a part of a date or a count, and so no measurement."""
    # "HR" and "DA" are as likely measured.
    named = (part for part in _CALENDAR if len(column.name) > 2 and names.is_part_name(column.name, part))
    if _is_plainly_time(column):
        return column.runs_one_way
    return _counts_rows(column) or _is_timelike(column) or any(_may_hold(column, part) for part in named)


def _is_plainly_time(column: Column) -> bool:
    """A capital T is as often a temperature."""
    return names.is_time_name(column.name) and not re.match(r"T(?![a-zA-Z])|t[ _]\d", column.name)


def _is_timelike(column: Column) -> bool:
    """Whether the column's numbers run one way, and its heading or their size speaks of time."""
    if names.hints_at_time(column.name, column.unit) or _is_plainly_time(column):
        return column.runs_one_way and (len(column.known) >= _FEWEST_ROWS or column.number == 1)
    return len(column.known) >= _FEWEST_ROWS and bool(recent_unix_form(column.known)) and _is_even(column)


def _counts_rows(column: Column) -> bool:
    """Whether the column numbers the rows or the frames."""
    if names.is_frame_name(column.name):
        return column.is_whole and (column.runs_one_way or not column.steps.any())
    if names.is_counter_name(column.name):
        by_one = len(column.steps) > 0 and (np.abs(column.steps) == 1).all()
        return column.is_whole and column.is_ordered and (by_one or len(column.known) >= _FEWEST_ROWS)
    return (
        (column.number == 1 or column.name == "X")
        and len(column.known) >= _FEWEST_ROWS
        and _counts(column)
        and column.known[0] in (0, 1)
    )


def _counts(column: Column) -> bool:
    """Whether a column that might be the time only counts."""
    if column.kind != "number" or not len(column.known) or not column.is_whole:
        return False
    timely = names.hints_at_time(column.name) or names.is_time_name(column.name) or names.is_period_name(column.name)
    return names.is_frame_name(column.name) or (
        not timely and bool((column.steps == 1).sum() >= MOST * len(column.steps))
    )


def _holds_ticks(column: Column) -> bool:
    """Whether the column counts time in a unit that nothing names, so that a stated rate says more."""
    is_vague = column.kind == "number" and column.is_whole and not _is_plainly_time(column)
    return is_vague and not recent_unix_form(column.known)


def _given(columns: list[Column], wanted: str, free: list[Column]) -> Parts:
    try:
        column = find_column(columns, wanted, "time")
        return _completed(column, [each for each in free if each is not column])
    except FormatError as error:
        # An unescaped + in a URL arrives as a space.
        pieces = wanted.split("+" if "+" in wanted else " ")
        if len(pieces) < 2 or isinstance(error, AmbiguityError):
            raise
        try:
            given = [find_column(columns, piece.strip(), "time") for piece in pieces]
        except FormatError:
            if "+" in wanted:
                raise
            raise error from None

    first, *rest = sorted(given, key=lambda column: column.kind == "clock")
    starts = [part for part in ("year", "month", "yearday", "hour") if _may_hold(first, part)]
    last = next((part for part in starts if names.is_part_name(first.name, part)), "stamp")
    last = "year" if last == "stamp" and _is_year(first) else last
    parts = {last: first}
    for column in rest:
        finer = (*_FINER["date"], *_FRACTIONS) if last == "stamp" else _FINER.get(last, ())
        fitting = [part for part in finer if _may_hold(column, part)]
        named = [part for part in fitting if part == "clock" or names.is_part_name(column.name, part)]
        if not fitting and last != "stamp":
            raise FormatError(f"column {quote(column.label)} cannot be the part of a date that follows the {last}")
        last = (named or fitting or ["clock"])[0]
        parts[last] = column
    return parts


def _named(free: list[Column], spare: list[Column]) -> Parts:
    """The time that a column's kind or name gives away."""
    by_name = {column.name: column for column in free}
    if "t" in by_name and "y" in by_name:
        return {"stamp": by_name["t"]}
    plain = list(filter(_is_plainly_time, spare))
    dates = [c for c in free if c.kind == "date"] or [c for c in spare if _is_compact_date(c)]
    if not dates and (split := _split_date(free, spare)) and set(plain) <= set(split.values()):
        return split

    periods = [c for c in free if c.kind == "number" and names.is_period_name(c.name)]
    clocks = [column for column in free if column.kind == "clock"]
    for candidates in (
        dates,
        clocks,
        plain,
        [column for column in free if column.kind == "text" and names.is_time_name(column.name)],
        [column for column in spare if periods == [column] and column.is_ordered],
        [column for column in spare if _is_timelike(column) and column.is_ordered],
        [column for column in spare if _is_timelike(column) and not names.is_period_name(column.name)],
        [column for column in spare if names.is_time_name(column.name) and column.is_ordered],
        [c for c in spare[:1] if c.is_ordered and (not c.name or c.name.lower() in ("x", "index"))],
    ):
        if not candidates:
            continue
        column = _only(candidates, free)
        parts = _completed(column, [each for each in free if each is not column])
        # Dates that stand still tell less than a count of seconds beside them.
        finer = [each for each in spare if each not in parts.values() and _is_timelike(each) and each.is_ordered]
        if column in dates + clocks and _repeats(parts).mean() > 0.5 and len(finer) == 1:
            return {"stamp": finer[0]}
        return parts
    return {}


def _only(candidates: list[Column], free: list[Column]) -> Column:
    if len(candidates) > 1:
        varying = [column for column in candidates if len(set(column.head)) > 1] or candidates
        candidates = [column for column in varying if names.is_time_name(column.name)] or varying
    if len({column.head for column in candidates}) > 1:
        cause = f"several columns could be the time: {listing(column.label for column in candidates)}"
        raise AmbiguityError(cause, "time", handles(candidates, free))
    return candidates[0]


def _unnamed(columns: list[Column], spare: list[Column], notes: list[str]) -> Parts:
    """A column that only rises, whatever it is called. It is the time for sure if it comes first and steps evenly."""
    filled = [c for c in columns if c.kind == "number" and len(c.known) >= _FEWEST_ROWS and not c.is_sparse]
    filled = [
        c for c in filled if c.steps.any() and not (c.name and _counts_rows(c)) and not names.is_identifier_name(c.name)
    ]
    for column in filter(set(spare).__contains__, filled):
        is_first, is_even = column is filled[0], _is_even(column)
        rises = column.is_ordered and (column.steps >= 0).all()
        if is_first and is_even:
            return {"stamp": column}
        if is_even or (rises and is_first):
            cause = f"{quote(column.label)} only runs one way, so it may be the time; with 'none' the rows are counted"
            raise AmbiguityError(cause, "time", [*handles([column], columns), "none"])
        if rises:
            notes.append(Doubt(f"{quote(column.label)} only rises; if it is the time, say so with --time (or ?time=)."))
    return {}


def _is_even(column: Column) -> bool:
    """Whether nearly all steps lie within a quarter of the usual one, as a clock's do and a signal's seldom."""
    usual = np.median(column.steps)
    return column.is_ordered and bool((np.abs(column.steps - usual) < abs(usual) / 4).mean() > MOST)


def _is_compact_date(column: Column) -> bool:
    """As 20240131, under a name that speaks of dates."""
    dates = (COMPACT_DATE.fullmatch(cell.removesuffix(".0")) for cell in column.head)
    return (not column.name or names.hints_at_date(column.name)) and sum(map(bool, dates)) > MOST * len(column.head)


def _is_year(column: Column) -> bool:
    return _may_hold(column, "year") and column.lies_within(*_YEARS)


def _split_date(free: list[Column], spare: list[Column]) -> Parts:
    """A time that is spread over columns, found by their names or, where there are none, by their numbers."""
    for first in ("year", "month", "yearday", "hour"):
        for column in free if first == "month" else spare:
            if names.is_part_name(column.name, first) if column.name else first == "year" and _is_year(column):
                parts = _with_finer({first: column}, first, free) if _may_hold(column, first) else {}
                in_order = column.runs_one_way or not column.steps.any() or first != "hour"
                if len(parts) > 1 and in_order and (column.name or _repeats(parts).mean() < 0.5):
                    return parts
    return {}


def _completed(column: Column, free: list[Column]) -> Parts:
    """The column, with those that tell the time more finely."""
    shapes = [shape for cell in column.head if (shape := shape_of(cell))]
    is_bare_date = bool(shapes) and not any(shape.has_clock for shape in shapes)
    return _with_finer({"stamp": column}, "date" if is_bare_date else "stamp", free)


def _with_finer(parts: Parts, last: str, free: list[Column]) -> Parts:
    for part, column in _finer(parts, last, free):
        return _with_finer({**parts, part: column}, part, free)
    return parts


def _finer(parts: Parts, last: str, free: list[Column]) -> Iterator[tuple[str, Column]]:
    """The columns that may hold the next part of the time."""
    repeats, taken = _repeats(parts), {column.number for column in parts.values()}
    all_numbers = "year" in parts or (last == "date" and parts["stamp"].kind == "number")

    def is_called(column: Column, part: str, beside: bool) -> bool:
        return names.is_part_name(column.name, part) if column.name else beside and all_numbers

    for part in _FINER.get(last, ()):
        for column in sorted(free, key=lambda column: abs(column.number - max(taken) - 0.5)):
            if column.number in taken:
                continue
            beside = bool({column.number - 1, column.number + 1} & taken)
            if part == "clock":
                # A daily table may hold a clock time that is data, such as sunrise.
                signs = beside + (not column.name or names.is_time_name(column.name)) + bool(repeats.any())
                belongs = column.kind == "clock" and signs >= 2
            elif not is_called(column, part, beside) or not _may_hold(column, part):
                belongs = False
            elif len(steps := _moves(column, repeats)):
                # "hr" may be a heart rate, and "min" a minimum; but those do not put the rows in order.
                belongs = goes_one_way(steps)
            else:
                belongs = beside and bool(column.name or repeats.any()) and "stamp" not in parts
            if belongs:
                yield part, column


def _moves(column: Column, repeats: NDArray[np.bool_]) -> Array:
    """The column's steps between rows that so far have the same time."""
    numbers = column.numbers if column.kind == "number" else np.array(list(map(month_number, column.head)))
    steps = np.diff(numbers)[repeats[1:]]
    return np.asarray(steps[np.abs(steps) > 0])


def _may_hold(column: Column, part: str) -> bool:
    if part == "clock":
        return column.kind == "clock"
    if column.kind != "number":
        return part == "month" and month_number(column.head[0]) > 0
    whole = column.is_whole or part == "second" or (part in ("yearday", "hour") and bool(column.name))
    return whole and column.lies_within(*RANGES[part])


def _repeats(parts: Parts) -> NDArray[np.bool_]:
    """Which of the first rows have the time of the row before."""
    times = list(zip(*(column.head for column in parts.values()), strict=True))
    return np.array([False, *(a == b for a, b in pairwise(times))])


def _zone_column(free: list[Column], parts: Parts) -> Column | None:
    after = max((column.number for column in parts.values()), default=-1) + 1
    for column in free if parts else ():
        if column.kind != "empty" and names.is_zone_name(column.name):
            return column
        if column.number == after and column.kind != "number" and is_zone_text(column.head[0]):
            return column
    return None
