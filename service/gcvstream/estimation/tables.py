"""A frame or a 2-D array, as columns of values beside the columns that they share."""

from __future__ import annotations

from collections.abc import Hashable, Mapping
from typing import Any

import numpy as np

from gcvstream.errors import SampleError, quote
from gcvstream.estimation.containers import TIME_NAMES, holds_dates, is_from, is_narwhals, is_row_numbers

# These may name a column. The matrices may not, as no one column could hold them.
_ROLES = ("t", "w", "u")
_MOST_LISTED = 8


def is_table(y: Any) -> bool:
    """Of a value that is `recognised`."""
    if isinstance(y, np.ndarray):
        return y.ndim == 2
    return is_from("pandas", y, "DataFrame") or is_narwhals(y, "DataFrame")


def split(table: Any, shared: Mapping[str, Any]) -> tuple[dict[Hashable, Any], dict[str, Any]]:
    """The columns to smooth; and the shared ones, with a column of the table wherever one was named."""
    columns, shared = _columns(table), dict(shared)
    if shared["t"] is None and not _has_time_index(table):
        shared["t"] = _time_column(columns, [shared[role] for role in _ROLES if _is_name(shared[role])])
    named = {role: shared[role] for role in _ROLES if _is_name(shared[role])}
    for role, name in named.items():
        if name in columns:
            shared[role] = columns[name]
        elif is_from("pandas", table, "DataFrame") and name in table.index.names:
            shared[role] = table.index.get_level_values(name)
        else:
            raise SampleError(f"{role} is {quote(name)}, which is no column; the columns are {_listing(columns)}")
    # In smooth(frame, t=frame["when"]), that column is no value either.
    taken = {*named.values(), *(name for role in _ROLES if (name := _own_name(shared[role], columns)) is not None)}
    values = {name: column for name, column in columns.items() if name not in taken}
    if not values:
        raise SampleError("y has no column of values to smooth")
    if isinstance(table, np.ndarray) and np.size(shared["t"]) == table.shape[1] != len(table) and np.ndim(shared["t"]):
        raise SampleError(f"y has shape {table.shape}, and t has an entry for each column; a series is a column of y.T")
    return values, shared


def _columns(table: Any) -> dict[Hashable, Any]:
    if isinstance(table, np.ndarray):
        return dict(enumerate((table if np.ma.isMaskedArray(table) else np.asarray(table)).T))
    if is_narwhals(table, "DataFrame"):
        return {name: table.get_column(name) for name in table.columns}
    for name in table.columns[table.columns.duplicated()]:
        raise SampleError(f"y has several columns called {quote(name)}; give each a name of its own")
    return dict(table.items())


def _is_name(given: Any) -> bool:
    return isinstance(given, str | int) and not isinstance(given, bool)


def _own_name(given: Any, columns: Mapping[Hashable, Any]) -> Hashable:
    """The name of the table's column that this is, if it is one."""
    name: Hashable = getattr(given, "name", None)
    return name if name in columns and np.array_equal(given.to_numpy(), columns[name].to_numpy()) else None


def _has_time_index(table: Any) -> bool:
    if not is_from("pandas", table, "DataFrame") or is_row_numbers(table.index):
        return False
    # Filtering a frame leaves the numbers of the rows that stay. They are no times, beside a column that is.
    return not (table.index.dtype.kind in "iu" and table.index.name is None)


def _time_column(columns: Mapping[Hashable, Any], taken: list[Hashable]) -> Any:
    """The name of the one column of dates, or else of the one that is called a time."""
    free = {
        name: column for name, column in columns.items() if name not in taken and not isinstance(column, np.ndarray)
    }
    found = [name for name, column in free.items() if holds_dates(column)]
    found = found or [name for name in free if str(name).lower() in TIME_NAMES]
    if len(found) > 1:
        raise SampleError(f"the time may be any of {_listing(found)}; keep one of them, and name it with t=")
    return next((name if _is_name(name) else columns[name] for name in found), None)


def _listing(names: Any) -> str:
    shown = [quote(name) for name in list(names)[: _MOST_LISTED + 1]]
    return ", ".join(shown if len(shown) <= _MOST_LISTED else [*shown[:-1], "…"])
