"""The grammar of dates and clock times.

A cell's shape is its text with every digit a zero. A column has few shapes, so each is parsed once, and the
digits of all its cells are then read as a matrix.
"""

from __future__ import annotations

import re
from collections.abc import Collection
from dataclasses import dataclass
from functools import lru_cache

_ZEROS = str.maketrans("123456789", "0" * 9)
# Longer than the most long-winded date, with weekday, month name, nanoseconds and zone.
_LONGEST = 90

COMPACT_DATE = re.compile(r"(?:19|20)\d\d[01]\d[0-3]\d(?:\d\d){0,3}")
_DOTTED_CLOCK = re.compile(r"(?:[01]?\d|2[0-4])\.[0-5]\d\.[0-5]\d(?:[.,]\d+)?")

_MONTH_NAMES = (
    "jan january januar janvier janv enero ene gennaio gen januari janeiro jän",
    "feb february februar février févr fév febrero febbraio februari fevereiro fev",
    "mar march märz mär mrz mars marzo maart mrt março",
    "apr april avril avr abril abr aprile",
    "may mai mayo maggio mag mei maio maj",
    "jun june juni juin junio giugno giu junho",
    "jul july juli juillet juil julio luglio lug julho",
    "aug august août agosto ago augustus",
    "sep sept september septembre septiembre settembre set setembro",
    "oct october oktober okt octobre octubre ottobre ott outubro out",
    "nov november novembre noviembre novembro",
    "dec december dezember dez décembre déc diciembre dic dicembre dezembro des",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}

# Hours east of UTC.
_ZONES: dict[str, float] = (
    dict.fromkeys(("z", "utc", "gmt", "wet"), 0.0)
    | {"west": 1, "cet": 1, "mez": 1, "cest": 2, "mesz": 2, "eet": 2, "eest": 3, "msk": 3, "sast": 2}
    | {"sgt": 8, "hkt": 8, "jst": 9, "kst": 9, "awst": 8, "acst": 9.5, "acdt": 10.5, "aest": 10, "aedt": 11}
    | {"nzst": 12, "nzdt": 13, "hst": -10, "akst": -9, "akdt": -8, "pst": -8, "pdt": -7, "mst": -7, "mdt": -6}
    | {"cdt": -5, "est": -5, "edt": -4, "adt": -3}
)
# Each of these names several zones, and is certain only beside the name of its other season.
UNSURE_ZONES = {"cst": ("cdt", -6), "ast": ("adt", -4), "bst": ("gmt", 1), "ist": ("gmt", 1)}

_WEEKDAY = r"(?:(?:mon|tue|wed|thu|fri|sat|sun)[a-z]*\.?,? +)?"
_MONTH = r"(?P<name>[^\W\d_]{3,10})\.?"
_DAY = r"(?P<day>00?)(?:st|nd|rd|th|\.)?"
_YEAR = r"(?P<year>0000|00)"
_FRACTION = r"(?:[.,](?P<fraction>0+))?"
_HALF = r"(?: *(?P<half>[ap])\.? ?m\.?)?"
_ZONE = (
    r"(?: ?uhr)?(?: *(?:(?:[a-z]{3,5})? ?(?P<sign>[-+])(?P<zone_hour>00?)(?::?(?P<zone_minute>00))?"
    r"(?: [a-z]{3,5}| \([a-z ]+\)|\[[a-z_/]+\])?|\(?(?P<zone>z|[a-z]{3,5})\)?))?"
)
_CLOCK = (
    r"(?P<hour>00?)(?:(?P<colon>[-:._h])(?P<minute>00?)"
    rf"(?:(?P=colon)(?P<second>00?)(?:(?:[.,]|:(?=000))(?P<fraction>0+))?)?|(?= *[ap]\.?m)){_HALF}{_ZONE}"
)
_THEN_CLOCK = rf"(?:(?:[t_]|(?<=0000):|-(?=00-00)|,? +(?:at |um |- )?){_CLOCK})?"
# As 18, 1805 and 180500.
_PACKED_CLOCK = rf"(?P<hour>00)(?::?(?P<minute>00)(?::?(?P<second>00){_FRACTION})?)?{_ZONE}"
_DATES = (
    r"(?P<year>0000)(?P<mark>[-/._]|\. )(?P<month>00?)(?P=mark)(?P<day>00?)\.?",
    r"(?P<year>0000)[年년] ?(?P<month>00?)[月월] ?(?P<day>00?)[日일]",
    rf"(?P<first>00?)(?P<mark>[-/.]|\. )(?P<middle>00?)(?P=mark){_YEAR}",
    rf"{_DAY}[-/ ]?(?:de |of )?{_MONTH}[-/, ]*(?:de )?{_YEAR}",
    rf"{_MONTH}[-/ ]+{_DAY}[-/, ]+{_YEAR}",
    rf"(?P<year>0000)[-/ ]{_MONTH}[-/ ](?P<day>00?)",
)
_PATTERNS = [
    re.compile(pattern)
    for pattern in (
        *(_WEEKDAY + date + _THEN_CLOCK for date in _DATES),
        *(f"{_CLOCK},? +{date}" for date in _DATES),
        rf"(?P<year>0000):(?P<month>00):(?P<day>00) {_CLOCK}",  # as cameras write it
        rf"{_DATES[0]}[t_ ]{_PACKED_CLOCK}",
        r"(?P<year>0000)[-/m](?P<month>00)",
        r"(?P<month>00?)/(?P<year>0000)",
        r"(?P<year>0000)[- ]?q(?P<quarter>0)",
        r"q(?P<quarter>0)[- ](?P<year>0000)",
        rf"{_MONTH}[-/ ](?P<year>0000)",
        rf"{_WEEKDAY}{_MONTH} +{_DAY} {_CLOCK} (?P<year>0000)",  # as `date` prints it
        rf"(?P<year>0000)(?P<month>00)(?P<day>00)(?:[t_ :-]?{_PACKED_CLOCK})?",
        rf"(?P<days>0{{1,5}}) days?,? (?P<hour>00?):(?P<minute>00):(?P<second>00){_FRACTION}",
        r"(?P<hour>0{1,5}):(?P<minute>00)"
        rf"(?::(?P<second>00)(?:(?:[.,]|:(?=000))(?P<fraction>0+))?)?{_HALF}{_ZONE}",
        r"(?P<minute>00?):(?P<second>00)[.,](?P<fraction>0+)",
    )
]


@dataclass(frozen=True, slots=True)
class Shape:
    """Where each field's digits stand, and what the letters say.

    The fields `first` and `middle` open a date such as 03/04/2024, whose order the shape cannot tell.
    """

    spans: dict[str, tuple[int, int]]
    month: int | None
    half: str | None  # "a" or "p"
    sign: int  # of the offset from UTC; 0 if none is written
    zone: str | None  # an abbreviation, in lower case

    @property
    def has_date(self) -> bool:
        return "year" in self.spans

    @property
    def has_clock(self) -> bool:
        return "hour" in self.spans or "minute" in self.spans


def blank_digits(text: str) -> str:
    """The text with every digit a zero."""
    return text.translate(_ZEROS)


def month_number(name: str) -> int:
    """1 for "Jan" or "januar", and so on; 0 for any other text."""
    return _MONTHS.get(name.lower().rstrip("."), 0)


def zone_hours(seen: Collection[str]) -> dict[str, float]:
    """Hours east of UTC for each abbreviation that is certain in a column that holds these."""
    return _ZONES | {name: hours for name, (other, hours) in UNSURE_ZONES.items() if other in seen}


def with_colons(text: str) -> str:
    """18.30.00 as 18:30:00, for text that is known to be no date."""
    return text.replace(".", ":", 2) if _DOTTED_CLOCK.fullmatch(text) else text


def shape_of(text: str) -> Shape | None:
    """The shape of a date, a clock time or both; None for other text."""
    return _parse(blank_digits(text)) if len(text) <= _LONGEST else None


@lru_cache(maxsize=4096)
def _parse(blanked: str) -> Shape | None:
    plain = re.sub(r"\s", " ", blanked.lower())
    # A period, written as two dates of one form with a dash between, stands for its start.
    start, _, end = plain.partition(" - ")
    text = start if start == end and ":" in start else plain
    match = next(filter(None, (pattern.fullmatch(text) for pattern in _PATTERNS)), None)
    if match is None or len(plain) != len(blanked):
        return None
    found = {name: text for name, text in match.groupdict().items() if text}
    if "name" in found and found["name"] not in _MONTHS:
        return None
    return Shape(
        spans={name: match.span(name) for name, text in found.items() if text[0] == "0"},
        month=_MONTHS.get(found.get("name", "")),
        half=found.get("half"),
        sign={"+": 1, "-": -1, None: 0}[found.get("sign")],
        zone=found.get("zone"),
    )
