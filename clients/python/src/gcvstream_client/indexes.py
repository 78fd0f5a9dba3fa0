"""The times that a pandas Series or an xarray DataArray carries, by the library's rules. Neither is imported."""

import re
from datetime import date, time, timedelta
from typing import Any

from gcvstream_client.errors import GcvError

_TIME_NAMES = ("t", "time", "timestamp")
# As in 31/01/2026, 12:30 or 31 Jan 2026. Such text is a time even where the server cannot read it as one.
_LIKE_A_TIME = re.compile(r"\d[-/.]\d+[-/.]\d|\d:\d\d|^\d{4}-\d\d$|\d[ -][A-Za-z]{3,9}[ -]\d\d|[A-Za-z]{3} \d+, \d{4}")


def times_of(y: Any) -> Any:
    """None if `y` has no index, or one that only numbers or labels its rows."""
    if hasattr(type(y), "coords") and hasattr(type(y), "ndim"):
        return _coordinate(y)
    index = getattr(y, "index", None)
    if index is None or not hasattr(index, "nlevels"):
        return None
    if index.nlevels > 1:
        return _level_of_dates([index.get_level_values(level) for level in range(index.nlevels)])
    if is_range(index) and index.name is None and index.step == 1:
        return None
    return index if index.dtype.kind in "fiu" or _holds_dates(index) else None


def is_range(index: Any) -> bool:
    return type(index).__name__ == "RangeIndex"


def _coordinate(y: Any) -> Any:
    along = [each for each in y.coords.values() if each.ndim == y.ndim < 2]
    timed = [each for each in along if each.dtype.kind in "mM" or str(each.name).lower() in _TIME_NAMES]
    # A dimension's own coordinate comes before others along it.
    for coordinate in sorted(timed, key=lambda each: each.name not in y.dims):
        return coordinate
    return times_of(y.to_series()) if y.ndim == 1 and y.dims[0] in y.coords else None


def _level_of_dates(levels: list[Any]) -> Any:
    """Of several levels, the one of dates stands for all if no other varies."""
    if not (dated := list(filter(_holds_dates, levels))):
        return None
    varying = [level for level in levels if level.nunique() > 1] or dated
    if len(varying) != 1 or not _holds_dates(varying[0]):
        raise GcvError("y has an index of several levels; select one series from it, or pass t", "invalid_sample")
    return varying[0]


def _holds_dates(index: Any) -> bool:
    return index.dtype.kind in "mM" or (index.dtype.kind == "O" and any(map(_is_like_a_time, index.dropna()[:1])))


def _is_like_a_time(entry: Any) -> bool:
    if isinstance(entry, str):
        return bool(_LIKE_A_TIME.search(entry))
    return isinstance(entry, date | time | timedelta) or hasattr(entry, "year")
