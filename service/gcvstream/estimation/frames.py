"""To and from pandas, which is imported only if the user has it in hand or asks for it."""

from __future__ import annotations

import sys
from collections.abc import Mapping
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gcvstream.errors import SampleError
from gcvstream.estimation.flat import flat_columns
from gcvstream.numerics.arrays import Array

if TYPE_CHECKING:
    import pandas as pd


def is_pandas(value: Any, *kinds: str) -> bool:
    """Whether the value is of one of these pandas classes. It cannot be unless pandas is loaded."""
    pandas = sys.modules.get("pandas")
    return pandas is not None and isinstance(value, tuple(getattr(pandas, kind) for kind in kinds))


def plain(column: Any) -> Any:
    """A Series or an Index as an array, with dates in UTC and NaN for what is missing; else as it is."""
    if is_pandas(column, "DataFrame"):
        return column.to_numpy()
    if not is_pandas(column, "Series", "Index") or is_pandas(column, "MultiIndex"):
        return column
    values = column.array
    if hasattr(values, "to_timestamp"):
        values = values.to_timestamp()
    if getattr(values, "tz", None) is not None:
        values = values.tz_convert(None)
    if values.dtype.kind in "fiu":
        return values.to_numpy(dtype=np.float64, na_value=np.nan)
    if values.dtype.kind in "mM":
        return values.to_numpy()
    return values.to_numpy(dtype=object, na_value=None)


def time_index(y: Any, t: Any) -> pd.Index[Any] | None:
    """The pandas labels of the samples: the times if they are pandas', else the index of the values."""
    if is_pandas(y, "DataFrame"):
        raise SampleError("y is a DataFrame; pass one of its columns, as in smooth(frame['temperature'])")
    if is_pandas(t, "Series", "Index"):
        import pandas as pd

        times: pd.Index[Any] = pd.Index(t)
        return times
    if t is not None or not is_pandas(y, "Series"):
        return None
    index: pd.Index[Any] = y.index
    if index.nlevels > 1:
        raise SampleError("y has an index of several levels; select one series from it, or pass t")
    return index


def as_dates(seconds: Array) -> NDArray[np.datetime64]:
    """Unix seconds as dates, to the microsecond."""
    whole = np.floor(seconds)
    microseconds = whole.astype(np.int64) * 1_000_000 + np.rint((seconds - whole) * 1e6).astype(np.int64)
    return np.asarray(microseconds.astype("datetime64[us]"))


class Labels(NamedTuple):
    """What a frame's index and columns are to be. `zone` is that of the dates, or None for dates without one."""

    dated: bool = False
    derivatives: bool = True
    zone: Any = "UTC"


def to_frame(columns: Mapping[str, NDArray[Any]], index: pd.Index[Any] | None, labels: Labels) -> pd.DataFrame:
    """Columns as a frame. Without an index of the user's, `t` becomes the index."""
    try:
        import pandas as pd
    except ImportError:
        raise ImportError("to_frame() needs pandas: pip install pandas") from None
    flat = flat_columns(columns, derivatives=labels.derivatives)
    t = flat.pop("t")
    if index is None and labels.dated:
        index = pd.DatetimeIndex(as_dates(t), tz="UTC", name="t").tz_convert(labels.zone)
    return pd.DataFrame(flat, index=pd.Index(t, name="t") if index is None else index)
