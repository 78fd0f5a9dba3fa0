"""What a caller hands over, checked value by value and turned into columns."""

from __future__ import annotations

import math
import re
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from datetime import UTC, date, datetime, timedelta
from numbers import Real
from typing import Any

import numpy as np

from gcvstream.contract.samples import Samples
from gcvstream.errors import FilterOverflowError, SampleError, quote
from gcvstream.numerics.arrays import Array

# The optional columns, with the number of axes of one sample's entry.
EXTRA_AXES = {"w": 0, "u": 0, "C": 1, "A": 2, "Q": 2}

# Squares of these, summed over any stream, stay far inside the range of float64.
LARGEST = 1e100
WEIGHT_RANGE = (1e-30, 1e30)

# A matrix column takes room for every sample, given or not, so a small write could otherwise fill the memory.
_MOST_PADDED_CELLS = 1 << 24

SCALARS = {float, int, np.float64}
_PLAIN = {float, int, type(None)}
_DATE = re.compile(r"\d{4}-\d\d-\d\d([Tt ]\d\d:\d\d(:\d\d(\.\d+)?)? ?([Zz]|[+-]\d\d(:?\d\d)?)?)?", re.ASCII)


@dataclass(slots=True, eq=False)
class Write:
    """Samples as sent. `t` is NaN where no time was given; `dated` says that times came as dates."""

    samples: Samples
    dated: bool = False


def make_write(y: Any, t: Any = None, extras: Mapping[str, Any] | None = None) -> Write:
    """Check one sample, or columns of them: `y` decides which. Lists and arrays are both accepted."""
    # One ordinary sample, the commonest write, needs none of what follows.
    time_is_plain = t is None or (type(t) in SCALARS and abs(t) <= LARGEST)
    if time_is_plain and type(y) in SCALARS and abs(y) <= LARGEST and not extras:
        return Write(Samples(np.array([math.nan if t is None else float(t)]), np.array([float(y)]), {}))

    given = {name: value for name, value in {"t": t, **(extras or {})}.items() if value is not None}
    if not _is_column(y):
        y, given = [y], {name: [value] for name, value in given.items()}
    for name, column in given.items():
        if not _is_column(column):
            raise SampleError(f"y is a list, so {name} must be a list too, not {quote(column)}")
        if len(column) != len(y):
            raise SampleError(f"columns differ in length: y has {len(y)} entries and {name} has {len(column)}")

    times, dated = _times(given.pop("t")) if "t" in given else (np.full(len(y), np.nan), False)
    checked = {name: _extra(name, column) for name, column in given.items()}
    columns = {name: column for name, column in checked.items() if not np.isnan(column).all()}
    return Write(Samples(times, _numbers("y", y, _number), columns), dated)


def unix_seconds(text: str) -> float | None:
    """RFC 3339 text as Unix seconds, in UTC where it names no zone; None if it is no such text."""
    if not _DATE.fullmatch(text):
        return None
    try:
        return _timestamp(datetime.fromisoformat(text.upper()))
    except ValueError:
        return None


def place(name: str, row: int, count: int) -> str:
    """How a message points at one entry of a column."""
    return name if count == 1 else f"{name}[{row}]"


def _is_column(value: Any) -> bool:
    return isinstance(value, list | tuple | range) or getattr(value, "ndim", 0) > 0


def _timestamp(moment: datetime) -> float:
    return (moment if moment.tzinfo else moment.replace(tzinfo=UTC)).timestamp()


def _number(value: Any) -> float:
    if value is None:
        return math.nan
    if not isinstance(value, Real) or isinstance(value, bool):
        raise TypeError("a number or null")
    try:
        return float(value)
    except OverflowError:
        return math.inf


def _moment(value: Any) -> float:
    if isinstance(value, str) and (seconds := unix_seconds(value)) is not None:
        return seconds
    if isinstance(value, np.datetime64):
        return float(_date_seconds(value))
    if isinstance(value, timedelta | np.timedelta64):
        return float(value / np.timedelta64(1, "s") if isinstance(value, np.timedelta64) else value.total_seconds())
    if _is_period(type(value)):
        value = value.start_time
    if isinstance(value, date):
        if value != value:  # pandas' NaT
            return math.nan
        return _timestamp(value if isinstance(value, datetime) else datetime(value.year, value.month, value.day))
    try:
        return _number(value)
    except TypeError:
        raise TypeError("a number or RFC 3339 text such as 2026-01-31T12:00:00Z") from None


def _is_period(kind: type) -> bool:
    """pandas' Period, which stands for its start."""
    return hasattr(kind, "start_time")


def _date_seconds(dates: Any) -> Any:
    # Whole seconds are split off first, since float64 cannot hold nanoseconds since 1970.
    whole, second = dates.astype("datetime64[s]"), np.timedelta64(1, "s")
    return (whole - np.datetime64(0, "s")) / second + (dates - whole) / second


def _times(column: Any) -> tuple[Array, bool]:
    if not isinstance(column, list | tuple | range):
        column = np.asarray(column)
        if column.dtype.kind == "M":
            column, dated = _date_seconds(column), True
        else:
            dated = False
            if column.dtype.kind == "m":
                column = column / np.timedelta64(1, "s")
        if column.dtype.kind in "fiu":
            return _numbers("t", column, _number), dated
    kinds = set(map(type, column))
    # NaT is a date by its class, also among lengths of time.
    dates = {kind for kind in kinds if issubclass(kind, str | date | np.datetime64) or _is_period(kind)}
    dated = any(kind.__name__ != "NaTType" for kind in dates)
    return _numbers("t", column, _moment), dated


def _numbers(name: str, column: Any, convert: Callable[[Any], float]) -> Array:
    if np.ma.isMaskedArray(column):
        column = column.tolist()
    numbers = _numbers_at_once(column)
    if numbers is None:
        numbers = np.empty(len(column))
        for row, value in enumerate(column):
            try:
                numbers[row] = convert(value)
            except TypeError as wanted:
                where = place(name, row, len(column))
                raise SampleError(f"{where} must be {wanted}, not {quote(value)}") from None
    _check_size(name, numbers)
    return numbers


def _numbers_at_once(column: Any) -> Array | None:
    """The column as floats, or None if its entries must be looked at one by one."""
    if isinstance(column, list | tuple | range):
        try:
            return np.array(column, dtype=np.float64) if set(map(type, column)) <= _PLAIN else None
        except OverflowError:
            return None
    array = np.asarray(column)
    return array.astype(np.float64) if array.ndim == 1 and array.dtype.kind in "fiu" else None


def _check_size(name: str, numbers: Array) -> None:
    too_large = np.abs(numbers) > LARGEST
    if too_large.any():
        entry = tuple(np.argwhere(too_large)[0])
        where, value = place(name, entry[0], len(numbers)), numbers[entry]
        if math.isinf(value):
            raise SampleError(f"{where} is infinite or beyond float64; send null for a missing value")
        raise FilterOverflowError(f"{where} is {value:g}, which would overflow the filter; the limit is {LARGEST:g}")


def _extra(name: str, column: Any) -> Array:
    if EXTRA_AXES[name]:
        return _matrices(name, column)
    numbers = _numbers(name, column, _number)
    if name == "w":
        low, high = WEIGHT_RANGE
        for row in np.flatnonzero((numbers < low) | (numbers > high))[:1]:
            where = place(name, row, len(numbers))
            raise SampleError(f"{where} must be a positive weight, from {low:g} to {high:g}, not {numbers[row]:g}")
    return numbers


def _matrices(name: str, column: Any) -> Array:
    """A column of rows (`C`) or matrices (`A`, `Q`). A sample that gives none keeps NaN."""
    axes = EXTRA_AXES[name]
    if isinstance(column, np.ndarray) and column.ndim == axes + 1 and column.dtype.kind in "fiu":
        rows, stacked = np.arange(len(column)), column.astype(np.float64, order="C")
    else:
        given = {row: entry for row, entry in enumerate(column) if entry is not None}
        entries = [_matrix(place(name, row, len(column)), entry, axes) for row, entry in given.items()]
        for row, entry in zip(given, entries, strict=True):
            if entry.shape != entries[0].shape:
                raise SampleError(f"{name}[{row}] has shape {entry.shape}, after shape {entries[0].shape}")
        rows = np.array(list(given), dtype=np.intp)
        stacked = np.array(entries) if entries else np.empty((0,) * (axes + 1))
    for row in rows[np.isnan(stacked).any(axis=tuple(range(1, axes + 1)))][:1]:
        raise SampleError(f"{place(name, row, len(column))} has a missing entry; every entry must be a number")
    if len(rows) < len(column) and len(column) * math.prod(stacked.shape[1:]) > _MOST_PADDED_CELLS:
        raise SampleError(f"only some samples give {name}, and the batch is too long for that; send it in parts")
    matrices = np.full((len(column), *stacked.shape[1:]), np.nan)
    matrices[rows] = stacked
    _check_size(name, matrices)
    return matrices


def _matrix(where: str, entry: Any, axes: int) -> Array:
    wanted = "a flat list of numbers" if axes == 1 else "a matrix, as a list of equally long lists of numbers"
    try:
        cells = np.array(entry, dtype=object)
        if cells.ndim == axes and cells.size:
            return np.array([_number(cell) for cell in cells.flat]).reshape(cells.shape)
    except (TypeError, ValueError):
        pass
    raise SampleError(f"{where} must be {wanted}, not {quote(entry)}")
