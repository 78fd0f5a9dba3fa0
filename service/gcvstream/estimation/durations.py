"""Lengths of time as people write them: `90s`, `1h30m`, `7d`."""

import re
from datetime import timedelta
from numbers import Real
from typing import Any

import numpy as np

from gcvstream.errors import InvalidError, quote

_SECONDS = {"ms": 1e-3, "s": 1, "min": 60, "m": 60, "h": 3600, "d": 86_400, "w": 604_800}
_PART = rf"(\d+(?:\.\d+)?|\.\d+) ?({'|'.join(_SECONDS)})"
_WHOLE = re.compile(rf"(?:{_PART} ?)+", re.ASCII)
_LONGEST_TEXT = 64

WANTED = "a number, or for dates a length of time such as 90s, 1h or 7d"
NOT_DATES = 'this stream\'s times are plain numbers; give a number, or define the stream with time "date"'


def has_units(value: Any) -> bool:
    """Whether this is text or a timedelta, or a list or a dict with one in it."""
    entries = value.values() if isinstance(value, dict) else value if isinstance(value, list | tuple) else [value]
    return any(isinstance(entry, str | timedelta | np.timedelta64) for entry in entries)


def seconds_in(value: Any) -> float | None:
    """The seconds in text with units or in a timedelta, and None for anything else."""
    if isinstance(value, timedelta):
        return value.total_seconds()
    if isinstance(value, np.timedelta64):
        return float(value / np.timedelta64(1, "s"))
    if isinstance(value, str) and len(value) <= _LONGEST_TEXT and _WHOLE.fullmatch(value):
        return float(sum(float(count) * _SECONDS[unit] for count, unit in re.findall(_PART, value)))
    return None


def length_of_time(name: str, value: Any, kind: str | None) -> float:
    """A positive length in the units of a stream whose times are of this kind. Raises `InvalidError`."""
    seconds = seconds_in(value)
    if seconds is not None and kind == "number":
        raise InvalidError(f"{name} is {quote(value)}, but {NOT_DATES}")
    if seconds is None and (isinstance(value, bool) or not isinstance(value, Real)):
        raise InvalidError(f"{name} must be {WANTED}, not {quote(value)}")
    length = float(value) if seconds is None else seconds
    if not 0 < length < np.inf:
        raise InvalidError(f"{name} must be a positive number, not {quote(value)}")
    return length
