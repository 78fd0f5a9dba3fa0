"""A column as its first rows show it, and finding the one that a user names."""

from __future__ import annotations

import re
import unicodedata
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, TypeAlias

import numpy as np

from gcvstream.errors import FormatError, quote
from gcvstream.formats.tables.names import words
from gcvstream.formats.tables.numbers import is_number, rough_numbers
from gcvstream.formats.tables.options import AmbiguityError, listing, setting
from gcvstream.formats.tables.shapes import shape_of, with_colons
from gcvstream.formats.tables.units import unit_of
from gcvstream.numerics.arrays import Array

Kind: TypeAlias = Literal["number", "date", "clock", "text", "empty"]
TYPED = ("number", "date", "clock")

# A time column may repeat a time, step back or hold a faulty cell now and then; this share of it does not.
MOST = 0.9
# 18.03.04 can be a date; 18.00.00 can only be a time of day.
_DOTTED_DATE = re.compile(r"(?!00)\d\d?\.(?:0?[1-9]|1[0-2])\.")


@dataclass(frozen=True, eq=False)
class Column:
    """One column, judged by the first rows."""

    number: int  # from 1
    name: str  # empty where the file gives none
    kind: Kind
    head: tuple[str, ...]
    unit: str = ""  # what the rows between the names and the data say
    group: str = ""  # what the rows above the names say
    has_units: bool = False  # in its cells, as "21.5 °C"

    @property
    def label(self) -> str:
        """What messages call it, which also serves to choose it."""
        return self.name or str(self.number)

    @cached_property
    def numbers(self) -> Array:
        """The first cells as numbers, with NaN for those that are none."""
        return rough_numbers(self.head)

    @cached_property
    def known(self) -> Array:
        return self.numbers[~np.isnan(self.numbers)]

    @cached_property
    def steps(self) -> Array:
        return np.diff(self.known)

    def lies_within(self, low: float, high: float) -> bool:
        return bool(((low <= self.known) & (self.known <= high)).sum() > MOST * len(self.known))

    @property
    def is_sparse(self) -> bool:
        return 2 * len(self.known) < len(self.head)

    @property
    def is_whole(self) -> bool:
        return bool((self.known % 1 == 0).all())

    @property
    def is_ordered(self) -> bool:
        """Whether the column runs one way, with hardly a repeat."""
        return goes_one_way(self.steps)

    @property
    def runs_one_way(self) -> bool:
        """Whether it does so apart from its repeats."""
        return goes_one_way(self.steps[self.steps != 0])


def goes_one_way(steps: Array) -> bool:
    """Whether nearly all the steps are up, or nearly all down."""
    return bool(max((steps > 0).sum(), (steps < 0).sum()) > MOST * len(steps))


def kind_of(text: str, markers: frozenset[str]) -> Kind:
    """What one trimmed cell looks like."""
    if text.lower() in markers:
        return "empty"
    if is_number(text):
        return "number"
    shape = shape_of(text if _DOTTED_DATE.match(text) else with_colons(text))
    return "text" if shape is None else "date" if shape.has_date else "clock"


def column_kind(kinds: Iterable[Kind]) -> Kind:
    """What most of a column's cells look like. A few faulty cells do not make it text."""
    counts: Counter[Kind] = Counter(kinds)
    del counts["empty"]
    return max(counts, key=lambda kind: (counts[kind], kind != "text"), default="empty")


def describe(
    names: list[str],
    head: list[list[str]],
    markers: frozenset[str],
    units: Iterable[str] = (),
    groups: Iterable[str] = (),
) -> list[Column]:
    """The columns, from their headings and the first rows of data."""
    columns = []
    below, above = iter(units), iter(groups)
    for index, name in enumerate(names):
        cells = tuple(row[index].strip() if index < len(row) else "" for row in head)
        kind = column_kind(kind_of(cell, markers) for cell in cells)
        has_units = kind == "text" and 2 * sum(bool(unit_of(cell)) for cell in cells) > sum(map(bool, cells))
        heading = next(below, ""), next(above, "")
        columns.append(
            Column(index + 1, " ".join(name.split()), "number" if has_units else kind, cells, *heading, has_units)
        )
    return columns


def find_column(columns: list[Column], wanted: str, option: str) -> Column:
    """By exact name, by number, by name or its start in any letter case, or by words of its heading."""
    key, asked = folded(wanted), set(words(wanted))
    for fits in (
        lambda column: column.name == wanted,
        lambda column: str(column.number) == key,
        lambda column: folded(column.name) == key,
        lambda column: folded(column.name).startswith(key),
        lambda column: asked and asked.issubset(words(column.name)),
        lambda column: asked and asked.issubset(words(f"{column.group} {column.name} {column.unit}")),
    ):
        matches = list(filter(fits, columns))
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
    counts = Counter(column.name for column in columns)
    return [str(column.number) if counts[column.name] > 1 else column.label for column in chosen]


def folded(name: str) -> str:
    """A name without differences of letter case and spacing."""
    return " ".join(unicodedata.normalize("NFKC", name).casefold().split())
