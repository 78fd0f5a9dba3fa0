"""Tables that stack several sensors in one column: noticing them, and picking one."""

from __future__ import annotations

from collections import Counter

import numpy as np
from numpy.typing import NDArray

from gcvstream.errors import FormatError, quote
from gcvstream.formats.tables.cells import Cells
from gcvstream.formats.tables.columns import Column
from gcvstream.formats.tables.names import is_sensor_name
from gcvstream.formats.tables.options import AmbiguityError, listing
from gcvstream.numerics.arrays import Array

# Stacked sensors make the rows cover the same time again and again. A clock that is set back once does not.
_OVERLAP_SHARE = 0.2
# Each column that is watched costs memory, and the labels that matter come first in any export.
_MOST_WATCHED = 8
_MOST_CHOICES = 200


class NoSuchRowsError(FormatError):
    """`where` leaves no row. That is no fault in one part of a large file."""


def names_sensors(column: Column) -> bool:
    """Whether the column's name and first cells say that it tells sensors apart."""
    if not is_sensor_name(column.name):
        return False
    if column.kind != "number":
        return True
    # A column of readings may be called "sensor" too.
    return all(cell.isdigit() for cell in column.head) and len(set(column.head)) <= max(len(column.head) / 3, 1)


def label_columns(free: list[Column]) -> list[Column]:
    """The columns without a role that may tell sensors apart."""
    named = [column for column in free if names_sensors(column)]
    others = [column for column in free if column.kind == "text" and not names_sensors(column)]
    return (named + others)[:_MOST_WATCHED]


def rows_where(cells: Cells, text: str) -> NDArray[np.bool_]:
    """The rows whose cell is `text`, in any letter case unless some match exactly. `*` is every row."""
    if text == "*":
        return np.ones(len(cells), np.bool_)
    rows = np.fromiter(map(text.__eq__, cells.texts), np.bool_, len(cells))
    if not rows.any():
        rows = cells.missing(frozenset([text.lower()]))
    if not rows.any():
        held = listing(dict.fromkeys(cells.texts))
        raise NoSuchRowsError(f"no row has {quote(text)} in column {quote(cells.name)}, which holds {held}")
    return rows


def rows_by_label(cells: Cells) -> dict[str, NDArray[np.intp]]:
    """The rows of each text in the column, in order of appearance."""
    labels = {label: code for code, label in enumerate(dict.fromkeys(cells.texts))}
    codes = np.fromiter(map(labels.__getitem__, cells.texts), np.intp, len(cells))
    order = np.argsort(codes, kind="stable")
    return dict(zip(labels, np.split(order, np.flatnonzero(np.diff(codes[order])) + 1), strict=False))


def check_one_sensor(column: Column, cells: Cells, handle: str, t: Array | None) -> None:
    """Ask which sensor is meant if the column names several. `t` runs oldest first or newest first."""
    counts = Counter(cells.texts)
    # A label on a single row is a remark or a slip, not a series.
    named = [label for label, count in counts.items() if label and count > 1]
    if len(named) < 2 or len(counts) > len(cells) / 2:
        return
    if not names_sensors(column):
        if t is None or (overlap := _overlap(t)) < _OVERLAP_SHARE * len(t):
            return
        if overlap - sum(_overlap(t[rows]) for rows in rows_by_label(cells).values()) < _OVERLAP_SHARE * len(t):
            return
    raise AmbiguityError(
        f"column {quote(cells.name)} names several sensors ({listing(named)}), whose values would be mixed "
        f"(if they are one series, {quote(handle + '=*')} takes every row)",
        "where",
        [f"{handle}={label}" for label in named[:_MOST_CHOICES]],
    )


def _overlap(t: Array) -> int:
    """How many rows fall in time that earlier rows have covered, whichever way the file runs."""
    return min(int((each[1:] <= np.maximum.accumulate(each)[:-1]).sum()) for each in (t, -t))
