"""Results as frames: of pandas, or through narwhals of the library that the samples came in.

None of these is imported unless the user has it in hand or asks for it.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray

from gcvstream.errors import InvalidError, quote
from gcvstream.numerics.arrays import Array

if TYPE_CHECKING:
    import narwhals as nw
    import pandas as pd


def as_dates(seconds: Array) -> NDArray[np.datetime64]:
    """Unix seconds as dates, to the microsecond."""
    whole = np.floor(seconds)
    microseconds = whole.astype(np.int64) * 1_000_000 + np.rint((seconds - whole) * 1e6).astype(np.int64)
    return np.asarray(microseconds.astype("datetime64[us]"))


class Labels(NamedTuple):
    """What a frame's times and columns are to be. `zone` is that of the dates, or None for dates without one, and
    `library` is None for pandas."""

    dated: bool = False
    derivatives: bool = True
    zone: Any = "UTC"
    library: nw.Implementation | None = None


@dataclass(frozen=True, slots=True, eq=False)
class Origin:
    """How the user held the times of the samples: as a pandas `index`, or as a `column` of another `library`."""

    index: pd.Index[Any] | None = None
    column: nw.Series[Any] | None = None
    library: nw.Implementation | None = None

    @property
    def time_name(self) -> str:
        return str((self.column.name if self.column is not None else getattr(self.index, "name", None)) or "t")

    def zone(self, otherwise: str | None = None) -> Any:
        """That of the dates, or None if they have none; `otherwise` if they were not held as dates."""
        if self.column is not None:
            return getattr(self.column.dtype, "time_zone", otherwise)
        return getattr(self.index, "tz", otherwise)

    def wall_clock(self) -> NDArray[Any] | None:
        """The dates as a clock in their zone shows them, if they have one."""
        if self.zone() is None:
            return None
        if self.column is not None:
            return self.column.dt.replace_time_zone(None).to_numpy()
        dates: Any = self.index
        return np.asarray(dates.tz_localize(None))

    def shown_in(self, zone: str | None) -> Origin:
        """With dates that have no zone, and so are UTC, converted to this one."""
        if zone is None or self.zone("no dates") is not None:
            return self
        if self.column is not None:
            return replace(self, column=self.column.dt.replace_time_zone("UTC").dt.convert_time_zone(zone))
        dates: Any = self.index
        return replace(self, index=dates.tz_localize("UTC").tz_convert(zone))

    def of_fit(self, sent: Array, kept: int) -> Origin:
        """For the rows of a fit, which are in time order, where `kept` of the samples at these times were taken."""
        if kept != len(sent):
            return Origin(library=self.library)
        if np.isnan(sent).any():
            return self
        order = np.argsort(sent, kind="stable")
        if self.column is not None:
            return replace(self, column=self.column[order])
        return self if self.index is None else replace(self, index=self.index[order])


def to_frame(columns: Mapping[str, NDArray[Any]], labels: Labels, origin: Origin | None = None) -> Any:
    """Flat columns as a frame. The user's own times, if there are any, take the place of `t`."""
    others, origin = {name: column for name, column in columns.items() if name != "t"}, origin or Origin()
    if labels.library is None:
        return _pandas_frame(columns["t"], others, labels, origin.index)
    return _other_frame(columns["t"], others, labels, origin.column)


def _pandas_frame(t: Array, columns: dict[str, Any], labels: Labels, index: pd.Index[Any] | None) -> pd.DataFrame:
    try:
        import pandas as pd
    except ImportError:
        raise ImportError("to_frame() needs pandas: pip install pandas") from None
    if index is None and labels.dated:
        index = pd.DatetimeIndex(as_dates(t), tz="UTC", name="t").tz_convert(labels.zone)
    return pd.DataFrame(columns, index=pd.Index(t, name="t") if index is None else index)


def _other_frame(t: Array, columns: dict[str, Any], labels: Labels, times: nw.Series[Any] | None) -> Any:
    """These libraries have no index, so the times are the first column. They mark what is missing as null."""
    import narwhals as nw

    library: Any = labels.library
    if times is None:
        times = nw.new_series("t", as_dates(t) if labels.dated else t, backend=library)
        if labels.dated and labels.zone is not None:
            times = times.dt.replace_time_zone("UTC").dt.convert_time_zone(labels.zone)
    name = times.name or "t"
    if name in columns:
        raise InvalidError(f"the times and a column of results would both be called {quote(name)}; rename the times")
    frame = nw.from_dict({name: times.to_native(), **columns}, backend=library)
    gapped = [key for key, column in columns.items() if column.dtype.kind == "f" and np.isnan(column).any()]
    nulled = {key: nw.when(~nw.col(key).is_nan()).then(nw.col(key)) for key in gapped}
    return frame.with_columns(**nulled).to_native()
