"""InfluxDB line protocol into one write for each numeric field of each series.

measurement[,tag=value...] field=value[,field=value...] [timestamp]
"""

from __future__ import annotations

import hashlib
import re
from collections.abc import Iterator
from typing import NoReturn

import numpy as np

from gcvstream.contract.samples import Samples
from gcvstream.errors import FormatError, InvalidError, quote
from gcvstream.estimation.write import LARGEST, Write

TICKS_PER_SECOND = {"ns": 10**9, "us": 10**6, "ms": 10**3, "s": 1}

_LONGEST_NAME = 200
# In a name that was not cut, every % is followed by two hexadecimal digits, so none holds this mark.
_CUT_MARK = "%~"
_HASH_BYTES = 16
# The protocol's timestamps are nanoseconds in 64 bits, whatever the precision they are written in.
_LAST_NANOSECOND = 2**63 - 2
_INTEGER_RANGES = {"i": range(-(2**63), 2**63), "u": range(2**64)}

# A backslash takes the next character with it. Nothing backtracks, so time is linear in the body's length.
_KEY = r"(?:[^\\,= \n]++|\\.)++"
_MEASUREMENT = r"(?:[^\\, \n]++|\\.)++"
_IGNORED = re.compile(r"(?:[ \t\r\n]++|#.*+)*+")
_SERIES = re.compile(rf"({_MEASUREMENT})((?:,{_KEY}={_KEY})*+) ++")
_TAG = re.compile(rf",({_KEY})=({_KEY})")
_FIELD = re.compile(
    rf"""({_KEY})=(?:
        (?P<integer>-?[0-9]{{1,20}}+i|[0-9]{{1,20}}+u)
      | (?P<float>[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?:[eE][-+]?[0-9]++)?)
      | "(?:[^"\\]++|\\[\s\S])*+" | true|True|TRUE|t|T | false|False|FALSE|f|F
    )(?:(?P<more>,)|(?=[ \t\r\n]|\Z))""",
    re.VERBOSE,
)
_END = re.compile(r"(?: ++(-?[0-9]{1,19}+))?[ \t\r]*+(?:\n|\Z)")
_ESCAPE_IN_KEY = re.compile(r"\\([,= \\])")
_ESCAPE_IN_MEASUREMENT = re.compile(r"\\([, \\])")


def parse_lines(data: bytes, precision: str, now: float) -> dict[str, Write]:
    """The writes by stream name, each in time order. Text and boolean fields are left out.

    A line without a timestamp is taken at `now`. Of two points with one series, field and timestamp the later
    stands, as in InfluxDB. One bad line refuses the whole body.
    """
    if precision not in TICKS_PER_SECOND:
        raise InvalidError(f"precision must be one of {', '.join(TICKS_PER_SECOND)}, not {quote(precision)}")
    try:
        text = data.decode("utf-8-sig")
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise FormatError(f"line {line} is not UTF-8 text") from None

    points: dict[str, dict[int | None, float]] = {}
    for name, ticks, value in _points(text, precision):
        points.setdefault(name, {})[ticks] = value

    rate, writes = TICKS_PER_SECOND[precision], {}
    for name, values in points.items():
        t = np.array([now if ticks is None else ticks / rate for ticks in values], dtype=np.float64)
        writes[name] = Write(Samples(t, np.array(list(values.values())), {}).in_time_order(), dated=True)
    return writes


class _Series:
    """Names the streams of one measurement and set of tags."""

    def __init__(self, measurement: str, tags: dict[str, str]) -> None:
        pairs = (f",{_escaped(key)}={_escaped(value)}" for key, value in sorted(tags.items()))
        self._prefix = f"{_escaped(measurement)}{''.join(pairs)}:"
        self._hash = hashlib.blake2b(self._prefix.encode(), digest_size=_HASH_BYTES)
        self._names: dict[str, str] = {}

    def stream(self, written_field: str) -> str:
        name = self._names.get(written_field)
        if name is None:
            name = self._names[written_field] = self._name(_escaped(_unescaped(written_field)))
        return name

    def _name(self, field: str) -> str:
        if len(self._prefix) + len(field) <= _LONGEST_NAME:
            return self._prefix + field
        digest = self._hash.copy()
        digest.update(field.encode())
        ending = _CUT_MARK + digest.hexdigest()
        return (self._prefix[:_LONGEST_NAME] + field)[: _LONGEST_NAME - len(ending)] + ending


def _points(text: str, precision: str) -> Iterator[tuple[str, int | None, float]]:
    known: dict[str, _Series] = {}
    last_tick = _LAST_NANOSECOND * TICKS_PER_SECOND[precision] // 10**9
    at = 0
    while (gap := _IGNORED.match(text, at)) and (at := gap.end()) < len(text):
        head = _SERIES.match(text, at)
        if head is None:
            _refuse(text, at, "a measurement, any tags as ,key=value, then a space and the fields")
        series = known.get(head[0])
        if series is None:
            series = known[head[0]] = _series(head)

        at, values, more = head.end(), [], True
        while more:
            field = _FIELD.match(text, at)
            if field is None:
                _refuse(text, at, 'a field such as a=1.5, a=1i, a=true or a="text"')
            if (value := _value(field)) is not None:
                values.append((series.stream(field[1]), value))
            at, more = field.end(), bool(field["more"])

        end = _END.match(text, at)
        if end is None:
            _refuse(text, at, "a whole number as the timestamp, or the end of the line")
        ticks = int(end[1]) if end[1] else None
        if ticks is not None and abs(ticks) > last_tick:
            _refuse(text, at, f"a time from 1677 to 2262 (is precision={precision} right?)")
        for name, value in values:
            yield name, ticks, value
        at = end.end()


def _series(head: re.Match[str]) -> _Series:
    pairs = [(_unescaped(key), _unescaped(value)) for key, value in _TAG.findall(head[2])]
    tags = dict(pairs)
    if len(tags) < len(pairs):
        _refuse(head.string, head.start(), "each tag key once")
    return _Series(_ESCAPE_IN_MEASUREMENT.sub(r"\1", head[1]), tags)


def _value(field: re.Match[str]) -> float | None:
    if written := field["float"]:
        value = float(written)
        if abs(value) > LARGEST:
            _refuse(field.string, field.start(), f"a number of at most {LARGEST:g} in size")
        return value
    if written := field["integer"]:
        whole = int(written[:-1])
        if whole not in _INTEGER_RANGES[written[-1]]:
            _refuse(field.string, field.start(), "an integer that fits in 64 bits")
        return float(whole)
    return None


def _unescaped(key: str) -> str:
    return _ESCAPE_IN_KEY.sub(r"\1", key)


def _escaped(part: str) -> str:
    """A part of a name, with whatever separates parts or cannot stand in a name percent-escaped."""
    return "".join(
        char if char.isprintable() and char not in "%/,=:" else "".join(f"%{b:02X}" for b in char.encode())
        for char in part
    )


def _refuse(text: str, at: int, expected: str) -> NoReturn:
    line = text.count("\n", 0, at) + 1
    found = text[at : at + 100].partition("\n")[0].strip()
    raise FormatError(f"line {line}: expected {expected}, but found {quote(found) if found else 'nothing'}")
