"""What users hold their numbers in (pandas, xarray, and through narwhals polars and pyarrow), as plain columns.

A container that carries the times of its values gives them up too. Counting its rows instead would scale every slope.
"""

from __future__ import annotations

import re
import sys
from datetime import date, time, timedelta
from typing import TYPE_CHECKING, Any

import numpy as np

from gcvstream.errors import SampleError, quote
from gcvstream.estimation.frames import Origin

if TYPE_CHECKING:
    import pandas as pd

TIME_NAMES = ("t", "time", "timestamp")
"""A column or a coordinate of numbers with such a name, in any letter case, holds times."""

# The values of these modules are plain already. A lone sample is spared every other question.
_PLAIN_MODULES = {"builtins", "datetime", "numpy"}
# As in 31/01/2026, 12:30 or 31 Jan 2026. Such text is a time even where it cannot be read as one.
_LIKE_A_TIME = re.compile(r"\d[-/.]\d+[-/.]\d|\d:\d\d|^\d{4}-\d\d$|\d[ -][A-Za-z]{3,9}[ -]\d\d|[A-Za-z]{3} \d+, \d{4}")


def is_from(package: str, value: Any, *kinds: str) -> bool:
    """Whether the value is of one of these classes of a package. It cannot be unless the package is loaded."""
    module = sys.modules.get(package)
    return module is not None and isinstance(value, tuple(getattr(module, kind) for kind in kinds))


def is_narwhals(value: Any, *kinds: str) -> bool:
    return is_from("narwhals", value, *kinds)


def recognised(value: Any) -> Any:
    """xarray's containers as pandas', those of other frame libraries as narwhals', and anything else as it is."""
    if type(value).__module__ in _PLAIN_MODULES or is_from("pandas", value, "Series", "DataFrame", "Index"):
        return value
    if is_from("xarray", value, "DataArray", "Dataset"):
        return _from_xarray(value)
    import narwhals as nw

    if is_from("pyarrow", value, "Array"):
        value = sys.modules["pyarrow"].chunked_array([value])
    elif is_from("pyarrow", value, "RecordBatch"):
        value = sys.modules["pyarrow"].Table.from_batches([value])
    wrapped = nw.from_native(value, pass_through=True, allow_series=True)
    if isinstance(wrapped, nw.LazyFrame):
        raise SampleError("a lazy frame holds no values yet; collect it first")
    return wrapped


def _from_xarray(given: Any) -> Any:
    import pandas as pd

    several = is_from("xarray", given, "Dataset")
    if not given.sizes and not several:
        given = given.expand_dims(next((name for name in given.coords if _is_time(given[name])), "row"))
    timed = [name for name, coordinate in given.coords.items() if coordinate.ndim == 1 and _is_time(coordinate)]
    # A dimension's own coordinate comes before others along it.
    clock = min(timed, key=lambda name: name not in given.sizes, default=None)
    rows = given[clock].dims[0] if clock is not None else next(iter(given.sizes), None)
    if len(given.sizes) > (1 if several else 2) or rows is None:
        raise SampleError(f"the dimensions are {quote(tuple(given.sizes))}; select series along one of them")
    if clock is None and rows not in given.coords and len(given.sizes) == 1 and not several:
        return given.values
    index = pd.Index(given[rows if clock is None else clock].to_index(), name=rows if clock is None else clock)
    if several:
        return pd.DataFrame({name: each.values for name, each in given.data_vars.items() if each.ndim}, index)
    if given.ndim == 1:
        return pd.Series(given.values, index, name=given.name)
    return given.transpose(rows, ...).to_pandas().set_axis(index)


def _is_time(coordinate: Any) -> bool:
    return coordinate.dtype.kind in "mM" or str(coordinate.name).lower() in TIME_NAMES


def plain(column: Any) -> Any:
    """Any library's column as an array, with dates in UTC and NaN for what is missing; else as it is."""
    if type(column).__module__ in _PLAIN_MODULES:
        return column
    if is_from("xarray", column, "DataArray"):
        return plain(column.to_index()) if column.ndim == 1 else column.values[()]
    column = recognised(column)
    if is_narwhals(column, "Series"):
        return _plain_narwhals(column)
    if is_from("pandas", column, "DataFrame") or is_narwhals(column, "DataFrame"):
        return column.to_numpy()
    if not is_from("pandas", column, "Series", "Index") or is_from("pandas", column, "MultiIndex"):
        return column
    values = column.array
    if hasattr(values, "to_timestamp"):
        values = values.to_timestamp()
    if getattr(values, "tz", None) is not None:
        values = values.tz_convert(None)
    if values.dtype.kind in "fiu":
        return values.to_numpy(dtype=np.float64, na_value=np.nan)
    if values.dtype.kind in "mM" and not is_from("pandas", values.dtype, "ArrowDtype"):
        return values.to_numpy()
    return values.to_numpy(dtype=object, na_value=None)


def _plain_narwhals(column: Any) -> Any:
    import narwhals as nw

    if column.dtype.is_numeric():
        column = column.cast(nw.Float64)
    elif getattr(column.dtype, "time_zone", None):
        column = column.dt.convert_time_zone("UTC").dt.replace_time_zone(None)
    elif column.dtype not in (nw.Datetime, nw.Duration):
        return column.to_list()
    return column.to_numpy()


def holds_dates(column: Any) -> bool:
    """Whether a column holds dates or lengths of time, going by its type, or else by its first entry."""
    if is_narwhals(column, "Series"):
        return bool(column.dtype.is_temporal()) or any(map(_is_like_a_time, column.drop_nulls().head(1)))
    return column.dtype.kind in "mM" or (column.dtype.kind == "O" and any(map(_is_like_a_time, column.dropna()[:1])))


def _is_like_a_time(entry: Any) -> bool:
    if isinstance(entry, str):
        return bool(_LIKE_A_TIME.search(entry))
    # Periods, and the dates of other calendars, are known by their fields.
    return isinstance(entry, date | time | timedelta) or hasattr(entry, "year")


def is_row_numbers(index: pd.Index[Any]) -> bool:
    """Whether this is the index that pandas gives when it is given none, or a run of its rows."""
    rows: Any = index
    return is_from("pandas", index, "RangeIndex") and index.name is None and rows.step == 1


def index_of(values: Any) -> pd.Index[Any]:
    """The index of a pandas Series or frame. Of several levels, the one of dates stands for all if no other varies."""
    index: pd.Index[Any] = values.index
    if index.nlevels == 1:
        return index
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    varying = [level for level in levels if level.nunique() > 1] or list(filter(holds_dates, levels))
    if len(varying) != 1 or not holds_dates(varying[0]):
        raise SampleError("y has an index of several levels; select one series from it, or pass t")
    return varying[0]


def times_of(values: Any, t: Any, dt: float | None) -> tuple[Any, Origin]:
    """The times of a whole series or table, and how the user held them. `values` are `recognised`."""
    t = t.to_index() if is_from("xarray", t, "DataArray") and t.ndim == 1 else recognised(t)
    library = values.implementation if is_narwhals(values, "Series", "DataFrame") else None
    if is_narwhals(t, "Series") and not is_from("pandas", values, "Series", "DataFrame"):
        library = library or t.implementation
        return t, Origin(column=t if library is t.implementation else None, library=library)
    if is_from("pandas", t, "Series", "Index") and library is None:
        return t, Origin(sys.modules["pandas"].Index(t))
    if t is not None or not is_from("pandas", values, "Series", "DataFrame"):
        return t, Origin(library=library)
    index = index_of(values)
    # Row numbers say nothing of time, so they yield to `dt`.
    return None if dt and is_from("pandas", index, "RangeIndex") else index, Origin(index)


def times_of_batch(values: Any, dt: float | None) -> Any:
    """The times that a part of a stream brings with it, or None if it is to follow on from the sample before.

    That is so with row numbers, which may start again in each part, and with labels that are no times at all.
    """
    if not is_from("pandas", values, "Series") or is_row_numbers(index := values.index):
        return None
    levels = [index.get_level_values(level) for level in range(index.nlevels)]
    if any(map(holds_dates, levels)) or index.dtype.kind in "fiu":
        return times_of(values, None, dt)[0]
    return None
