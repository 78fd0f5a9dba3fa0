"""Which column holds what: as the user says, or else as the table leaves no doubt."""

from __future__ import annotations

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from fnmatch import fnmatchcase

from gcvstream.errors import FormatError, quote
from gcvstream.formats.tables.columns import Column, find_column, folded, handles
from gcvstream.formats.tables.names import is_identifier_name
from gcvstream.formats.tables.options import AmbiguityError, ReadOptions, listing, setting
from gcvstream.formats.tables.sensors import names_sensors
from gcvstream.formats.tables.table import Table
from gcvstream.formats.tables.timing import Timing, choose_timing, tells_time_or_order

# Among several columns of numbers, one of these names settles which is the value.
_VALUE_NAMES = ("y", "value", "_value")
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

    def as_clue(self, options: ReadOptions) -> ReadOptions:
        """The options with the first value, whose name helps to find the header, or the series in JSON."""
        return replace(options, value=self.values[0]) if self.values else options


@dataclass(slots=True)
class Choice:
    """The columns by role. It is filled step by step, so a preview can show how far it got."""

    wanted: Wanted
    timing: Timing = field(default_factory=Timing)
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
        labels = [*(column for column, _ in self.where), *filter(None, (self.by, self.timing.zone))]
        return [*self.timing.columns, *self.values, *self.given.values(), *self.beside_y.values(), *entries, *labels]

    def free(self, columns: list[Column]) -> list[Column]:
        """The columns that have no role."""
        taken = {column.number for column in self.used()}
        return [column for column in columns if column.number not in taken]

    def roles(self, value: Column) -> dict[str, Column]:
        """One value, with its input and its weight."""
        return {"value": value, **(self.beside_y if is_y(value) else {}), **self.given}

    def first_roles(self) -> dict[str, Column]:
        return self.roles(self.values[0]) if self.values else self.given

    def fill(self, table: Table, options: ReadOptions, notes: list[str]) -> None:
        """Take the user's choices, then work out the rest."""
        wanted, columns = self.wanted, table.columns
        self.measurements = _measurements(columns)
        named = {name: find_column(columns, name, "value") for name in wanted.values if not _is_pattern(name, columns)}
        self.values = list(named.values())
        for role in ("input", "weight"):
            if name := getattr(options, role):
                self.given[role] = find_column(columns, name, role)
        for condition in options.where:
            name, _, text = condition.partition("=")
            self.where.append((find_column(columns, name, "where"), text.strip()))
        self.by = find_column(columns, wanted.by, "by") if wanted.by else None

        self.timing = choose_timing(table, self.free(columns), options, bool(named), notes)

        self.values = []
        free = self.free(columns)
        beside_y = {role: column for role, column in _beside_y(free).items() if role not in self.given}
        numeric = [column for column in free if column.kind == "number"]
        self.measurements = _measurements([c for c in numeric if c not in beside_y.values()])
        values = [
            column
            for name in wanted.values
            for column in ([named[name]] if name in named else _matching(name, self.measurements, numeric))
        ]
        values += self.measurements if wanted.every else []
        self.values = list({c.number: c for c in values}.values()) or [
            _likely_value(free, bool(self.timing.parts or self.timing.pace))
        ]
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


def _measurements(free: list[Column]) -> list[Column]:
    return [column for column in free if column.kind == "number" and not _is_bookkeeping(column)]


def _is_bookkeeping(column: Column) -> bool:
    """Whether the numbers tell the time, count the rows, tell sensors apart or belong to a model."""
    name = column.name
    if _MATRIX_ENTRY.fullmatch(name) or names_sensors(column) or (is_identifier_name(name) and column.is_whole):
        return True
    return tells_time_or_order(column)


def _is_pattern(wanted: str, columns: list[Column]) -> bool:
    """Brackets are as often a unit, so a name, or the start of one, wins over a pattern."""
    key = folded(wanted)
    return not set("*?[").isdisjoint(wanted) and not any(folded(c.name).startswith(key) for c in columns)


def _matching(pattern: str, measurements: list[Column], numeric: list[Column]) -> list[Column]:
    for columns in (measurements, numeric):
        if matches := [column for column in columns if fnmatchcase(folded(column.label), folded(pattern))]:
            return matches
    raise FormatError(f"no column of numbers matches {quote(pattern)}; there are {listing(c.label for c in numeric)}")


def _likely_value(free: list[Column], has_time: bool) -> Column:
    lowered = {column.name.lower(): column for column in free}
    for name in _VALUE_NAMES:
        one_axis = name == "y" and "z" in lowered
        if name in lowered and not one_axis and sum(c.name.lower() == name for c in free) == 1:
            return lowered[name]

    numeric = [column for column in free if column.kind == "number"]
    measured = _measurements(numeric)
    # Details of the recording may stand beside the rows, in columns without a name.
    candidates = [c for c in measured if not c.has_units and (c.name or not c.is_sparse)] or measured
    if len(numeric) == 1:
        return numeric[0]
    if len(candidates) > 1:
        cause = f"several columns could be the value: {listing(column.label for column in candidates)}"
        hint = "" if has_time else ", and none is plainly the time"
        raise AmbiguityError(cause + hint, "value", handles(candidates, free))
    # Failing that, reading the one column that is left shows which of its cells is at fault.
    left = [column for column in free if (column.name or column.kind != "empty") and column not in numeric]
    candidates = candidates or [column for column in left if column.name.lower() == "state"] or left
    if len(candidates) == 1:
        return candidates[0]
    others = f" among {listing(column.label for column in left)}" if left else " beside the time"
    raise FormatError(f"there is no column of numbers{others}; name it with {setting('value', 'COLUMN')}")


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
