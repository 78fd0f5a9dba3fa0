"""Which column holds what: as the user says, or else as the table leaves no doubt."""

from __future__ import annotations

import math
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import dataclass, field
from fnmatch import fnmatchcase
from itertools import pairwise

import numpy as np

from gcvstream.errors import FormatError, quote
from gcvstream.formats.tables.cells import Cells
from gcvstream.formats.tables.names import is_counter_name, is_period_name, is_time_name
from gcvstream.formats.tables.numbers import NumberStyle, read_numbers
from gcvstream.formats.tables.options import AmbiguityError, ReadOptions, listing, setting
from gcvstream.formats.tables.sensors import names_sensors
from gcvstream.formats.tables.shapes import shape_of
from gcvstream.formats.tables.table import Column

# Among several columns of numbers, one of these names settles which is the value.
_VALUE_NAMES = ("y", "value", "_value")
# A time column may repeat a time or step back now and then; measurements do so all the time.
_ORDERED_SHARE = 0.9
_MATRIX_ENTRY = re.compile(r"(C)_([1-9][0-9]{0,3})|([AQ])_([1-9][0-9]{0,3})_([1-9][0-9]{0,3})")


@dataclass(frozen=True, slots=True)
class Wanted:
    """Which series to read: some columns or every one, whole or for each sensor that the column `by` names."""

    values: tuple[str, ...] = ()
    every: bool = False
    by: str | None = None

    @staticmethod
    def of(options: ReadOptions, values: Sequence[str], every: bool, by: str | None) -> Wanted:
        return Wanted(tuple(filter(None, (options.value, *values))), every, by or None)


@dataclass(slots=True)
class Choice:
    """The columns by role. It is filled step by step, so a preview can show how far it got."""

    wanted: Wanted
    time: tuple[Column, ...] = ()  # none, one, or a date and its time of day
    values: list[Column] = field(default_factory=list)
    measurements: list[Column] = field(default_factory=list)  # all that could be values
    given: dict[str, Column] = field(default_factory=dict)  # the input and the weight, as the user names them
    beside_y: dict[str, Column] = field(default_factory=dict)  # the same, as our own exports name them
    matrices: dict[str, tuple[tuple[int, ...], list[Column]]] = field(default_factory=dict)  # shape, entries
    where: list[tuple[Column, str]] = field(default_factory=list)
    by: Column | None = None

    def used(self) -> list[Column]:
        """Every column that has a role."""
        entries = [column for _, columns in self.matrices.values() for column in columns]
        labels = [column for column, _ in self.where] + ([self.by] if self.by else [])
        return [*self.time, *self.values, *self.given.values(), *self.beside_y.values(), *entries, *labels]

    def free(self, columns: list[Column]) -> list[Column]:
        """The columns that have no role."""
        taken = {column.number for column in self.used()}
        return [column for column in columns if column.number not in taken]

    def roles(self, value: Column) -> dict[str, Column]:
        """One value, with its input and its weight."""
        return {"value": value, **(self.beside_y if is_y(value) else {}), **self.given}

    def first_roles(self) -> dict[str, Column]:
        return self.roles(self.values[0]) if self.values else self.given

    def fill(self, columns: list[Column], options: ReadOptions, style: NumberStyle) -> None:
        """Take the user's choices, then work out the rest."""
        wanted = self.wanted
        self.measurements = _measurements(columns, style)
        named = {name: find_column(columns, name, "value") for name in wanted.values if not _is_pattern(name, columns)}
        self.values = list(named.values())
        for role in ("input", "weight"):
            if name := getattr(options, role):
                self.given[role] = find_column(columns, name, role)
        for condition in options.where:
            name, _, text = condition.partition("=")
            self.where.append((find_column(columns, name, "where"), text.strip()))
        self.by = find_column(columns, wanted.by, "by") if wanted.by else None

        if not options.time and not (options.rate or options.dt):
            self.time = _likely_time(self.free(columns), bool(named), style)
        elif options.time and options.time.lower() != "none":
            self.time = _given_time(columns, options.time)
        if len(self.time) == 1:
            self.time += _clock_beside(self.time[0], self.free(columns))

        self.values = []
        free = self.free(columns)
        beside_y = {role: column for role, column in _beside_y(free).items() if role not in self.given}
        numeric = [column for column in free if column.kind == "number"]
        self.measurements = _measurements([c for c in numeric if c not in beside_y.values()], style)
        values = [
            column
            for name in wanted.values
            for column in ([named[name]] if name in named else _matching(name, self.measurements, numeric))
        ]
        values += self.measurements if wanted.every else []
        self.values = list({c.number: c for c in values}.values()) or [_likely_value(free, bool(self.time), style)]
        if any(map(is_y, self.values)):
            self.beside_y, self.matrices = beside_y, _matrices(columns)


def is_y(column: Column) -> bool:
    """Whether the value has the name that our own exports give it."""
    return column.name.lower() == "y"


def _beside_y(free: list[Column]) -> dict[str, Column]:
    """The input and the weight of our own exports. Among axes, u and w are a wind, a rotation or a width."""
    named = {column.name.lower(): column for column in free}
    if "y" not in named or not named.keys().isdisjoint("zvh"):
        return {}
    return {role: named[name] for role, name in (("input", "u"), ("weight", "w")) if name in named}


def _measurements(free: list[Column], style: NumberStyle) -> list[Column]:
    numeric = (column for column in free if column.kind == "number" and not _MATRIX_ENTRY.fullmatch(column.name))
    return [column for column in numeric if not _is_bookkeeping(column, style) and not _is_plainly_time(column)]


def _is_pattern(wanted: str, columns: list[Column]) -> bool:
    """Brackets are as often a unit, so a name, or the start of one, wins over a pattern."""
    key = _folded(wanted)
    return not set("*?[").isdisjoint(wanted) and not any(_folded(c.name).startswith(key) for c in columns)


def _matching(pattern: str, measurements: list[Column], numeric: list[Column]) -> list[Column]:
    for columns in (measurements, numeric):
        if matches := [column for column in columns if fnmatchcase(_folded(column.label), _folded(pattern))]:
            return matches
    raise FormatError(f"no column of numbers matches {quote(pattern)}; there are {listing(c.label for c in numeric)}")


def find_column(columns: list[Column], wanted: str, option: str) -> Column:
    """By exact name, then by number, then by name or its start in any letter case."""
    key = _folded(wanted)
    for matches in (
        [column for column in columns if column.name == wanted],
        [column for column in columns if str(column.number) == key],
        [column for column in columns if _folded(column.name) == key],
        [column for column in columns if _folded(column.name).startswith(key)],
    ):
        if len(matches) == 1:
            return matches[0]
        if matches:
            cause = f"{quote(wanted)} fits several columns: {listing(column.label for column in matches)}"
            raise AmbiguityError(cause, option, handles(matches, columns))
    named = any(column.name for column in columns)
    known = f"the columns are {listing(c.label for c in columns)}" if named else "the table has no header"
    raise FormatError(
        f"there is no column {quote(wanted)}: {known}; "
        f"give a name, or a number from 1 to {len(columns)}, with {setting(option, 'COLUMN')}"
    )


def handles(chosen: list[Column], columns: list[Column]) -> list[str]:
    """For each chosen column, what a user can give to choose it and no other."""
    last = {column.name: column.number for column in columns}
    shared = {column.name for column in columns if last[column.name] != column.number}
    return [str(column.number) if column.name in shared else column.label for column in chosen]


def _folded(name: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())


def _given_time(columns: list[Column], wanted: str) -> tuple[Column, ...]:
    try:
        return (find_column(columns, wanted, "time"),)
    except FormatError as error:
        # An unescaped + in a URL arrives as a space.
        parts = wanted.split("+" if "+" in wanted else " ")
        if len(parts) != 2 or isinstance(error, AmbiguityError):
            raise
        try:
            pair = [find_column(columns, part.strip(), "time") for part in parts]
        except FormatError:
            if "+" in wanted:
                raise
            raise error from None
    return tuple(sorted(pair, key=lambda column: column.kind == "clock"))


def _likely_time(free: list[Column], value_given: bool, style: NumberStyle) -> tuple[Column, ...]:
    by_name = {column.name: column for column in free}
    if "t" in by_name and "y" in by_name:
        return (by_name["t"],)

    numeric = [column for column in free if column.kind == "number"]
    # The only column of numbers is the value, whatever it is called.
    spare = numeric if value_given or len(numeric) > 1 else [c for c in numeric if _is_plainly_time(c)]
    periods = [column for column in numeric if is_period_name(column.name)]  # year and month are no time apart
    for candidates in (
        [column for column in free if column.kind == "date"],
        [column for column in free if column.kind == "clock"],
        [column for column in spare if _is_plainly_time(column)],
        [column for column in free if column.kind == "text" and is_time_name(column.name)],
        [c for c in spare if (is_time_name(c.name) or periods == [c]) and _is_ordered(c, style)],
        [c for c in spare[:1] if _is_ordered(c, style) and (not c.name or c.name.lower() in ("x", "index"))],
    ):
        if len(candidates) > 1:
            varying = [column for column in candidates if len(set(column.head)) > 1] or candidates
            candidates = [column for column in varying if is_time_name(column.name)] or varying
        if len(candidates) > 1:
            cause = f"several columns could be the time: {listing(column.label for column in candidates)}"
            raise AmbiguityError(cause, "time", handles(candidates, free))
        if candidates:
            return (candidates[0],)
    return ()


def _is_plainly_time(column: Column) -> bool:
    """A capital T is as often a temperature."""
    return is_time_name(column.name) and not re.match(r"T(?![a-zA-Z])|t[ _]\d", column.name)


def _clock_beside(date: Column, free: list[Column]) -> tuple[Column, ...]:
    """The time of day that completes a column of bare dates."""
    clocks = [column for column in free if column.kind == "clock" and abs(column.number - date.number) == 1]
    if not clocks or any(shape.has_clock for cell in date.head if (shape := shape_of(cell))):
        return ()
    clock = clocks[-1]
    # A daily table may hold a clock time that is data, such as sunrise.
    belongs = not clock.name or is_time_name(clock.name) or len(set(date.head)) < len(date.head)
    return (clock,) if belongs and any(map(shape_of, date.head)) and date.kind != "clock" else ()


def _likely_value(free: list[Column], has_time: bool, style: NumberStyle) -> Column:
    lowered = {column.name.lower(): column for column in free}
    for name in _VALUE_NAMES:
        one_axis = name == "y" and "z" in lowered
        if name in lowered and not one_axis and sum(c.name.lower() == name for c in free) == 1:
            return lowered[name]

    numeric = [column for column in free if column.kind == "number"]
    candidates = [column for column in numeric if not _is_bookkeeping(column, style)] or numeric
    if len(candidates) > 1:
        cause = f"several columns could be the value: {listing(column.label for column in candidates)}"
        hint = "" if has_time else ", and none is plainly the time"
        raise AmbiguityError(cause + hint, "value", handles(candidates, free))
    # Failing that, reading the one column that is left shows which of its cells is at fault.
    left = [column for column in free if column.name or column.kind != "empty"]
    candidates = candidates or [column for column in left if column.name.lower() == "state"] or left
    if len(candidates) == 1:
        return candidates[0]
    others = f" among {listing(column.label for column in left)}" if left else " beside the time"
    raise FormatError(f"there is no column of numbers{others}; name it with {setting('value', 'COLUMN')}")


def _head_numbers(column: Column, style: NumberStyle) -> list[float]:
    try:
        cells = Cells(column.name, list(column.head), np.zeros(len(column.head), np.int64))
        return [number for number in read_numbers(cells, style, []).tolist() if not math.isnan(number)]
    except FormatError:
        return []


def _is_ordered(column: Column, style: NumberStyle) -> bool:
    """Whether the column runs one way, with hardly a repeat."""
    steps = [after - before for before, after in pairwise(_head_numbers(column, style))]
    return max(sum(step > 0 for step in steps), sum(step < 0 for step in steps)) > _ORDERED_SHARE * len(steps)


def _is_bookkeeping(column: Column, style: NumberStyle) -> bool:
    """Whether the numbers count the rows, or tell sensors apart."""
    if names_sensors(column):
        return True
    steps = pairwise(_head_numbers(column, style) if is_counter_name(column.name) else [])
    return {after - before for before, after in steps} in ({1}, {-1}, {0})


def _matrices(columns: list[Column]) -> dict[str, tuple[tuple[int, ...], list[Column]]]:
    """Columns such as `C_1` and `A_1_2`, gathered into the rows and matrices they were flattened from."""
    entries: dict[str, dict[tuple[int, ...], Column]] = {}
    for column in columns:
        if match := _MATRIX_ENTRY.fullmatch(column.name):
            name, *index = filter(None, match.groups())
            entries.setdefault(name, {})[tuple(map(int, index))] = column
    matrices = {}
    for name, by_index in entries.items():
        shape = tuple(map(max, zip(*by_index, strict=True)))
        if math.prod(shape) != len(by_index):
            size = " by ".join(map(str, shape))
            raise FormatError(f"the columns {name}_... give only {len(by_index)} of {size} entries")
        matrices[name] = shape, [by_index[index] for index in sorted(by_index)]
    return matrices
