"""InfluxDB line protocol into one write for each numeric field of each series.

measurement[,tag=value...] field=value[,field=value...] [timestamp]
"""

from __future__ import annotations

import re
from collections import defaultdict
from typing import NoReturn

from gcvstream.errors import FormatError, InvalidError, quote
from gcvstream.estimation.write import LARGEST
from gcvstream.formats.batch import Batch
from gcvstream.formats.stream_names import Stem, escaped, remembered, series_name

_SECOND = 10**9
_NANOSECONDS = {
    "ns": 1,
    "n": 1,
    "us": 1000,
    "u": 1000,
    "ms": 10**6,
    "s": _SECOND,
    "m": 60 * _SECOND,
    "h": 3600 * _SECOND,
}
# The protocol's timestamps are nanoseconds in 64 bits, whatever the precision they are written in.
_LAST_NANOSECOND = 2**63 - 2
_INTEGER_RANGES = {"i": range(-(2**63), 2**63), "u": range(2**64)}

# Every repetition here is possessive, so time is linear in the body's length.
#
# In a series, InfluxDB takes any separator that follows a backslash as text, and every other backslash as itself.
_KEY = r"(?>[^\\,= \n]++|\\++[,= \n]?+)++"
_MEASUREMENT = r"(?>[^\\, \n]++|\\++[, \n]?+)++"
_TAG = rf",({_KEY})=(={_KEY}|=|{_KEY})"
# That leaves no way to end a name with a backslash. Senders that double theirs write `path=C:\\` all the same,
# so a line that makes no sense otherwise is read with each backslash taking the next character.
_PAIRED_KEY = r"(?>[^\\,= \n]++|\\[\s\S])++"
_PAIRED_MEASUREMENT = r"(?>[^\\, \n]++|\\.)++"
_PAIRED_TAG = rf",({_PAIRED_KEY})=({_PAIRED_KEY})"

_DIGITS = r"[0-9]{1,100}+"  # room for zeros in front, and far from the length that `int` refuses
_INTEGER = rf"-?{_DIGITS}i|{_DIGITS}u"
_FLOAT = r"[-+]?(?:[0-9]++\.?[0-9]*+|\.[0-9]++)(?>[eE][-+]?[0-9]++)?+"
# InfluxDB only counts quotes, so text may hold pairs of them unescaped, as JSON that was pasted in does.
_TEXT = r'(?>"(?>[^"\\]++|\\[\s\S])*+"[^\s",=\\]*+)++'
_BOOLEAN = "true|True|TRUE|t|T|false|False|FALSE|f|F"
_FIELD = rf"({_PAIRED_KEY})=(?>({_INTEGER})|({_FLOAT})|{_TEXT}|{_BOOLEAN})(?=[, \t\r\n]|\Z)"


def _bare(pattern: str) -> str:
    """The same without its groups, to stand inside another."""
    return re.sub(r"\((?!\?)", "(?:", pattern)


_SERIES = rf"{_MEASUREMENT}(?>{_bare(_TAG)})*+"
_PAIRED_SERIES = rf"{_PAIRED_MEASUREMENT}(?>{_bare(_PAIRED_TAG)})*+"
_FIELDS = rf"{_bare(_FIELD)}(?>,{_bare(_FIELD)})*+"
_SPACE = r" [ \t\0]*+"
_BLANKS_AND_COMMENTS = r"(?>[ \t\r\n\0]++|#.*+)*+"

_match_line = re.compile(
    rf"(?:({_SERIES})|({_PAIRED_SERIES})){_SPACE}({_FIELDS})(?>{_SPACE}(-?{_DIGITS}))?+"
    rf"[ \t\r]*+(?:\n|\Z){_BLANKS_AND_COMMENTS}"
).match
_find_fields = re.compile(_FIELD).findall


class _BadValueError(Exception):
    """Says what was expected in a line that has the right shape."""


def parse_lines(data: bytes, precision: str, now: float) -> Batch:
    """Text and boolean fields are left out. So is a number too large for a stream, which is counted as unusable.

    A line without a timestamp is taken at `now`. One line that is not line protocol refuses the whole body.
    """
    if precision not in _NANOSECONDS:
        raise InvalidError(f"precision must be one of {', '.join(_NANOSECONDS)}, not {quote(precision)}")
    # InfluxDB takes any bytes in a name or a text.
    text = data.decode("utf-8-sig", errors="surrogateescape")
    points: defaultdict[str, dict[int, float]] = defaultdict(dict)
    tick, arrival, unusable = _NANOSECONDS[precision], round(now * _SECOND), 0
    at = _end_of(_BLANKS_AND_COMMENTS, text, 0)
    try:
        while at < len(text):
            if (line := _match_line(text, at)) is None:
                _explain(text, at)
            series, paired_series, fields, timestamp = line.groups()
            stem = _stem(series) if series else _paired_stem(paired_series)
            time = int(timestamp) * tick if timestamp else arrival
            if abs(time) > _LAST_NANOSECOND:
                at = line.start(4)
                raise _BadValueError(f"a time from 1677 to 2262 (is precision={precision} right?)")
            for key, integer, decimal in _find_fields(fields):
                if integer or decimal:
                    value = _whole(integer) if integer else float(decimal)
                    if abs(value) <= LARGEST:
                        points[stem.fitted(_field_name(key))][time] = value
                    else:
                        unusable += 1
            at = line.end()
    except _BadValueError as expected:
        _refuse(text, at, str(expected))
    return Batch(points, unusable=unusable)


def _whole(written: str) -> float:
    if (whole := int(written[:-1])) not in _INTEGER_RANGES[written[-1]]:
        raise _BadValueError(f"an integer that fits in 64 bits in place of {written}")
    return float(whole)


@remembered
def _stem(series: str) -> Stem:
    end = _end_of(_MEASUREMENT, series, 0)
    return _stem_of(series[:end], re.findall(_TAG, series[end:]), "")


@remembered
def _paired_stem(series: str) -> Stem:
    end = _end_of(_PAIRED_MEASUREMENT, series, 0)
    return _stem_of(series[:end], re.findall(_PAIRED_TAG, series[end:]), "\\")


def _stem_of(measurement: str, tags: list[tuple[str, str]], also_escaped: str) -> Stem:
    marks = ",= " + also_escaped
    plain = {_unescaped(key, marks): _unescaped(value, marks) for key, value in tags}
    if len(plain) < len(tags):
        raise _BadValueError("each tag key once")
    return Stem(series_name(_unescaped(measurement, ", " + also_escaped), plain.items()) + ":")


@remembered
def _field_name(key: str) -> str:
    return escaped(_unescaped(key, ",= \\" if key.endswith("\\") else ",= "))


def _unescaped(part: str, marks: str) -> str:
    return re.sub(rf"\\([{re.escape(marks)}])", r"\1", part) if "\\" in part else part


def _end_of(pattern: str, text: str, at: int) -> int:
    """Where a match that starts at `at` ends; `at` if there is none."""
    found = re.compile(pattern).match(text, at)
    return found.end() if found else at


def _explain(text: str, at: int) -> NoReturn:
    """Find the first part of a line that is wrong."""
    fields = _end_of(rf"(?:{_SERIES}|{_PAIRED_SERIES}){_SPACE}", text, at)
    if fields == at:
        _refuse(text, at, "a measurement, any tags as ,key=value, then a space and the fields")
    last = _end_of(rf"(?>{_bare(_FIELD)},)*+", text, fields)
    if (end := _end_of(_FIELD, text, last)) == last:
        _refuse(text, last, 'a field such as a=1.5, a=1i, a=true or a="text"')
    _refuse(text, end, "a whole number as the timestamp, or the end of the line")


def _refuse(text: str, at: int, expected: str) -> NoReturn:
    line = text.count("\n", 0, at) + 1
    found = text[at : at + 100].partition("\n")[0].strip()
    raise FormatError(f"line {line}: expected {expected}, but found {quote(found) if found else 'nothing'}") from None
