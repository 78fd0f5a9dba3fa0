"""Arrays and dates as JSON. Arrays are known by their methods, so numpy is never imported."""

import json
from collections.abc import Iterable, Mapping
from datetime import UTC, date, datetime, timedelta
from typing import Any

from gcvstream_client.errors import GcvError


def encode(document: Any, code: str) -> bytes:
    """NaN is written as such, which the server reads as a missing value. `code` is that of the error."""

    def convert(value: Any) -> Any:
        if (converted := plain(value)) is value:
            raise GcvError(f"cannot send {value!r:.60}, which is a {type(value).__name__}", code)
        return converted

    return json.dumps(document, separators=(",", ":"), default=convert).encode()


def plain(value: Any) -> Any:
    """The value a step nearer to JSON, or itself if no way is known."""
    if isinstance(value, datetime):
        if value != value:  # pandas' NaT
            return None
        return (value.astimezone(UTC) if value.tzinfo else value).isoformat()
    if isinstance(value, date):
        return value.isoformat()
    if isinstance(value, timedelta):
        return value.total_seconds()
    if hasattr(type(value), "start_time") and not is_column(value):  # pandas' Period
        return plain(value.start_time)
    if hasattr(value, "to_pylist"):  # pyarrow's `to_numpy` refuses a null
        return value.to_pylist()
    if hasattr(value, "to_numpy"):
        value = value.to_numpy()
    if hasattr(value, "tolist"):
        # In nanoseconds, dates and durations would come out as bare integers.
        unit = {"M": "datetime64[us]", "m": "timedelta64[us]"}.get(getattr(getattr(value, "dtype", None), "kind", ""))
        return plain(value.astype(unit).tolist()) if unit else value.tolist()
    if hasattr(value, "model_dump"):  # the library's own models and definitions
        return value.model_dump()
    if isinstance(value, Mapping) and not isinstance(value, dict):
        return dict(value)
    return list(value) if is_column(value) and not isinstance(value, list) else value


def is_column(value: Any) -> bool:
    if hasattr(value, "ndim"):
        return bool(value.ndim)
    return isinstance(value, Iterable) and not isinstance(value, str | bytes | Mapping | set | frozenset)
