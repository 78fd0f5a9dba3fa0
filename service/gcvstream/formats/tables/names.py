"""What the names of columns suggest."""

from __future__ import annotations

import re

_BRACKETS = re.compile(r"\([^()]*+\)|\[[^\[\]]*+\]")
_CAMEL_JOINT = re.compile(r"(?<=[a-z])(?=[A-Z])")
_TIME_WORD = (
    r"(?:t|ts|times?|date|dates|date ?time|date and time|time ?stamp|epoch|unix|elapsed|millis|micros|seconds"
    r"|zeit|uhrzeit|zeitstempel|datum|fecha|hora|temps|heure|tempo|tijd|tid|время|дата|时间|日期|日時|時刻"
    r"|when|last changed|last updated|created at)"
)
_TIME_QUALIFIER = r"(?:unix|epoch|elapsed|decimal|local|utc|gmt|sample|relative|in|[nuµm]?s|secs?|min|h|\d+)"
_TIME = re.compile(
    rf"(?:{_TIME_QUALIFIER} )?{_TIME_WORD}(?: (?:{_TIME_WORD}|{_TIME_QUALIFIER})){{0,4}}|decimal(?: year)?"
)
_TIME_HINT = re.compile(
    r"\b(?:\w*time|time\w*|\w*stamp|\w*zeit|date|elapsed|epoch|unix|clock|ticks?|utc|gpst|tow|[mbh]?jd|julian"
    r"|(?:milli|micro|nano|[mun])?sec(?:ond)?s?|millis|micros|minutes|hours|days|years?|x value|x axis)\b"
)
_TIME_UNIT = re.compile(r"(?:^|[(\[])(?:[nuµμm]?s(?:ec)?|seconds?|min|h)(?:$|[)\]])")
_DATE_HINT = re.compile(r"date|datum|fecha|yyyymm|^(?:time ?stamp|day|month)\b")
_PERIOD = re.compile(r"(?:decimal )?(?:year|month|week|day|hour|minute|second|sec|ms)s?")
_PARTS = {
    part: re.compile(rf"(?:(?:utc|local|obs) )?(?:{names})(?: (?:utc|gmt|lst|local))?")
    for part, names in {
        "year": "year|yr|yy|yyyy|jahr|año|ano|année|annee|anno|jaar|år|年",
        "quarter": "quarter|qtr",
        "month": "month|mo|mon|mn|mnth|mm|monat|mes|mês|mois|mese|maand|月",
        "week": "week|wk",
        "day": "day|dy|da|dd|day of month|date|tag|dia|día|jour|giorno|dag|日",
        "yearday": "doy|day of year|dayofyear|yday|jday|jd|julian day|day",
        "hour": "hour|hr|hh|h|hhmm|hrmn|hour ending|hour of day|time|stunde|hora|heure|ora|uur|时|時",
        "minute": "minute|minutes|min|mn|mi|mm|m|minuto|分",
        "second": "second|seconds|sec|ss|s|sekunde|segundo|秒",
        "millisecond": "ms|msec|millis|millitm|milliseconds?",
        "microsecond": "us|usecs?|microseconds?",
        "nanosecond": "ns|(?:.* )?(?:nsecs?|nanosec)|nanoseconds?",
    }.items()
}
_ZONE = re.compile(r"(?:time ?zone|tz|utc offset|gmt offset|zeitzone)(?: (?:cd|code|name|id|offset))?")
_NUMBERED = r"(?: ?(?:id|no|nr|num|number|index|idx|count|counter))?"
_FRAME = re.compile(rf"(?:frame|sample|scan|packet|sequence|seq){_NUMBERED}")
_COUNTER = re.compile(
    rf"|index|idx|no|nr|n|k|i|count|counter|unnamed 0|(?:row|record|line|(?:data )?point|item|obs){_NUMBERED}"
)
_IDENTIFIER = re.compile(r"(?:.* )?(?:id|uid)|serial(?: no| number)?|sub ?frame")
_SENSOR = re.compile(
    r"(?:entity|sensor|device|station|channel|series|metric|measurement|field|variable|parameter|tag|probe"
    r"|node|host|site|location|room|symbol|ticker|topic|instance)(?: ?(?:id|name|no|number))?|name|id|stn"
)
_UNIT = re.compile(
    r"[(\[].*[)\]]|[^ ]{0,5}[°%²³] ?[^ ]{0,5}|\*[cf]"
    r"|\w{1,4}/\w{1,4}(?:\^?\d)?|[ymdhs]{2,4}[-/.:][-/.: ymdhst]+|deg ?\w*|units?"
    r"|[nuµμmckh]?(?:s|m|g|v|a|w|pa|hz|bar|wh|l)|secs?|seconds?|min|h|c|k|f|rad|rpm|ppm|ppb|psi|dbm?|lu?x|volts?"
    r"|[kmgt]i?b|[gt](?:w|wh|hz)|[km]?(?:va|var|ah|ohms?|ω)|yr|mo|dy|hr|mn"
    r"|utc|ts|rn|smp|avg|tot|celsius|kelvin|percent|text|-"
)
# No name that these patterns know is longer, and the bound keeps them quick.
_LONGEST = 100


def is_time_name(name: str) -> bool:
    """As "Timestamp", "time (s)" and "Date Time, GMT-04:00"; not "response time"."""
    return bool(_TIME.fullmatch(_bare(name)))


def hints_at_time(name: str, unit: str = "") -> bool:
    """As "Test_Time", "TimeUS" and "X (ms)", but also "response time": the column's cells must bear it out."""
    return bool(_TIME_HINT.search(spelt_out(name)) or any(_TIME_UNIT.search(each.lower()) for each in (name, unit)))


def hints_at_date(name: str) -> bool:
    """As "MESS_DATUM" and "YYYYMMDD"."""
    return bool(_DATE_HINT.search(_bare(name)))


def is_period_name(name: str) -> bool:
    """As "year": a time if it alone orders the rows, else a part of one."""
    return bool(_PERIOD.fullmatch(_bare(name)))


def is_part_name(name: str, part: str) -> bool:
    """Whether the name may stand for this part of a date, as "MM" for the month or the minute."""
    return bool(_PARTS[part].fullmatch(_bare(name)))


def is_zone_name(name: str) -> bool:
    """As "tz_cd" and "UTC offset"."""
    return bool(_ZONE.fullmatch(spelt_out(name)))


def is_frame_name(name: str) -> bool:
    """As "Frame#" and "PacketCounter": a count that keeps step with time, even where rows are lost."""
    return bool(_FRAME.fullmatch(spelt_out(name)))


def is_counter_name(name: str) -> bool:
    """As "#", "index", "frame", or no name at all."""
    return bool(_COUNTER.fullmatch(spelt_out(name))) or is_frame_name(name)


def is_identifier_name(name: str) -> bool:
    """As "user_id" and "Serial"."""
    return bool(_IDENTIFIER.fullmatch(spelt_out(name)))


def is_sensor_name(name: str) -> bool:
    """As "entity_id" and "Station name"."""
    return bool(_SENSOR.fullmatch(_bare(name)))


def is_unit(text: str) -> bool:
    """As "°C", "[m/s]" and "hh:mm:ss"."""
    return bool(_UNIT.fullmatch(text[:_LONGEST].lower()))


def words(text: str) -> list[str]:
    """The runs of letters and digits, in lower case."""
    return re.findall(r"[^\W_]+", text.lower())


def spelt_out(name: str) -> str:
    """The name as plain words: "sample time fine" for "SampleTime_Fine (s)"."""
    return _bare(_CAMEL_JOINT.sub(" ", name[:_LONGEST]))


def _bare(name: str) -> str:
    return " ".join(words(_BRACKETS.sub(" ", name[:_LONGEST])))
