"""What the names of columns suggest."""

from __future__ import annotations

import re

_BRACKETS = re.compile(r"\([^()]*+\)|\[[^\[\]]*+\]")
_TIME_WORD = (
    r"(?:t|ts|times?|date|dates|date ?time|date and time|time ?stamp|epoch|unix|elapsed|millis|micros|seconds"
    r"|zeit|uhrzeit|zeitstempel|datum|fecha|hora|temps|heure|tempo|tijd|tid|время|дата|时间|日期|日時|時刻"
    r"|when|last changed|last updated|created at)"
)
_TIME_QUALIFIER = r"(?:unix|epoch|elapsed|decimal|local|utc|gmt|sample|relative|in|[nuµm]?s|secs?|min|h|\d+)"
_TIME = re.compile(rf"(?:{_TIME_QUALIFIER} )?{_TIME_WORD}(?: (?:{_TIME_WORD}|{_TIME_QUALIFIER})){{0,4}}")
_PERIOD = re.compile(r"(?:decimal )?(?:year|month|week|day|hour|minute|second|sec|ms)s?")
_COUNTER = re.compile(r"|index|idx|id|no|nr|n|k|i|row|record|sample|scan|line|unnamed 0|(?:sub ?)?frame")
_SENSOR = re.compile(
    r"(?:entity|sensor|device|station|channel|series|metric|measurement|field|variable|parameter|tag|probe"
    r"|node|host|site|location|room|symbol|ticker|topic|instance)(?: ?(?:id|name|no|number))?|name|id"
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[^ ]{0,5}[°%²³] ?[^ ]{0,5}"
    r"|\w{1,4}/\w{1,4}(?:\^?\d)?|[ymdhs]{2,4}[-/.:][-/.: ymdhst]+|deg ?\w*|units?"
    r"|[nuµmckh]?(?:s|m|g|v|a|w|pa|hz|bar|wh|l)|secs?|seconds|min|h|c|k|f|rad|rpm|ppm|ppb|psi|db|lux|volts?"
    r"|utc|ts|rn|smp|avg|tot|celsius|kelvin|percent|text|-"
)
# No name that these patterns know is longer, and the bound keeps them quick.
_LONGEST = 100


def is_time_name(name: str) -> bool:
    """As "Timestamp", "time (s)" and "Date Time, GMT-04:00"; not "response time"."""
    return bool(_TIME.fullmatch(_words(name)))


def is_period_name(name: str) -> bool:
    """As "year": a time if it alone orders the rows, else a part of one."""
    return bool(_PERIOD.fullmatch(_words(name)))


def is_counter_name(name: str) -> bool:
    """As "#", "index", or no name at all."""
    return bool(_COUNTER.fullmatch(_words(name)))


def is_sensor_name(name: str) -> bool:
    """As "entity_id" and "Station name"."""
    return bool(_SENSOR.fullmatch(_words(name)))


def is_unit(text: str) -> bool:
    """As "°C", "[m/s]" and "hh:mm:ss"."""
    return bool(_UNIT.fullmatch(text[:_LONGEST].lower()))


def _words(name: str) -> str:
    return " ".join(re.findall(r"[^\W_]+", _BRACKETS.sub(" ", name[:_LONGEST].lower())))
