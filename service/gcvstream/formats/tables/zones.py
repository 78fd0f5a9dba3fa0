"""Time zones, and local times across a change to or from summer time."""

from __future__ import annotations

import re
from datetime import UTC, datetime, timedelta, timezone, tzinfo
from zoneinfo import ZoneInfo

import numpy as np

from gcvstream.errors import FormatError, InvalidError, quote
from gcvstream.formats.tables.cells import Cells
from gcvstream.formats.tables.dates import DAY, Integers
from gcvstream.formats.tables.options import counted, setting
from gcvstream.formats.tables.shapes import UNSURE_ZONES, zone_hours
from gcvstream.numerics.arrays import Array
from gcvstream.options.cycles.wall_clock import zone_names

_OFFSET = r"(?P<sign>[-+−]) ?(?P<hours>[01]?[0-9])(?::?(?P<minutes>[0-5][0-9]))?"
_GIVEN_OFFSET = re.compile(rf"(?:utc|gmt)? ?{_OFFSET}")
_OFFSET_IN_HEADER = re.compile(rf"(?<![a-z])(?:utc|gmt)(?![a-z])(?: ?{_OFFSET})?")
_BRACKETED_OFFSET = re.compile(rf"[(\[]{_OFFSET}[)\]]")
_NAME_IN_HEADER = re.compile(r"\b[a-z]++(?>/[a-z_-]++)++")
# In lower case, "est" and "west" are words.
_ABBREVIATION = re.compile(r"(?<![A-Za-z])[A-Z]{3,4}(?![A-Za-z])|(?<=[(\[_])[a-z]{3,4}(?=[)\]]|$)")
# A heading that names both seasons means the zone that has them.
_SUMMER_ZONES = {
    "edt": "America/New_York",
    "cdt": "America/Chicago",
    "mdt": "America/Denver",
    "pdt": "America/Los_Angeles",
    "bst": "Europe/London",
    "cest": "Europe/Berlin",
    "mesz": "Europe/Berlin",
    "eest": "Europe/Athens",
    "aedt": "Australia/Sydney",
    "nzdt": "Pacific/Auckland",
}
# An offset is what the times were written with, so it comes before a zone's name.
_ZONE_DETAILS = [
    re.compile(rf"(?:^|[\t#%] *+)(?:{words})[\s:=]++([^\t]++)", re.IGNORECASE)
    for words in ("(?:utc|gmt)[ _]?offset(?:[ _]seconds)?", "time[ _]?zone|tz|zeitzone", "(?:all )?times (?:are )?in")
]
_FURTHEST_HOURS = 14
_NAME_IT = f"name it with {setting('timezone', 'America/Chicago')}"

_EPOCH = datetime(1970, 1, 1)
_FIRST, _LAST = ((limit - _EPOCH).days * DAY for limit in (datetime.min, datetime.max))


def named_zone(name: str) -> tzinfo:
    """The zone that a user gave: a name from the tz database, or an offset."""
    # An unescaped + in a URL arrives as a space.
    text = re.sub(r"^(utc|gmt)? (?=\d)", "+", name.lower()).strip()
    if offset := _GIVEN_OFFSET.fullmatch(text):
        return _fixed(offset)
    if text in zone_names():
        return ZoneInfo(zone_names()[text])
    raise InvalidError(f"timezone {quote(name)} is not known; give a name such as Europe/Oslo, or +01:00")


def zone_in_header(header: str, details: list[str]) -> tzinfo | None:
    """The zone in a column's heading, as in "Date Time, GMT-04:00", or else in the details above the table."""
    said = [match[1] for pattern in _ZONE_DETAILS for detail in details if (match := pattern.search(detail))]
    zones = (_zone_in(header), *(_zone_of(text.strip()) or _zone_in(text) for text in said))
    return next(filter(None, zones), None)


def is_zone_text(text: str) -> bool:
    """As "CDT", "+01:00" and "Europe/Oslo"."""
    abbreviated = len(text) > 1 and text.isupper() and text.lower() in {*zone_hours(()), *UNSURE_ZONES}
    return abbreviated or (("/" in text or ":" in text) and _zone_of(text) is not None)


def zones_in_column(cells: Cells, zone_known: bool) -> tuple[Array, tzinfo | None]:
    """Each row's seconds east of UTC, or NaN; and the zone that those other rows name, if they do."""
    seen = {text.lower(): text for text in dict.fromkeys(cells.texts)}
    # The US Geological Survey's column, in which CST is no other than America's.
    hours = zone_hours({*seen, "cdt", "adt"} if cells.name == "tz_cd" else seen)
    seconds, named = {}, None
    for key, text in seen.items():
        zone = timezone(timedelta(hours=hours[key])) if key in hours else _zone_of(text)
        if zone and (fixed := zone.utcoffset(None)) is not None:
            seconds[key] = fixed.total_seconds()
        elif zone and not named:
            named = zone
        elif text and not zone_known:
            raise cells.error(cells.texts.index(text), f"does not tell the zone for certain; {_NAME_IT}")
    return np.array([seconds.get(text.lower(), np.nan) for text in cells.texts]), named


def _zone_of(text: str) -> tzinfo | None:
    """The zone that the whole text gives: by name, or as an offset in hours, minutes or seconds."""
    if re.fullmatch(r"[-+]?(?:0|[1-9]\d{0,4})(?:\.\d+)?", text):
        number = float(text)
        sizes = (size for size in (3600, 60, 1) if abs(number * size) <= _FURTHEST_HOURS * 3600)
        seconds = number * next(sizes, np.nan)
        return timezone(timedelta(seconds=seconds)) if seconds % 900 == 0 else None
    if offset := _GIVEN_OFFSET.fullmatch(text.lower()):
        return _fixed(offset)
    return ZoneInfo(name) if "/" in text and (name := zone_names().get(text.lower())) else None


def _zone_in(text: str) -> tzinfo | None:
    lower = text.lower()
    for name in _NAME_IN_HEADER.findall(lower):
        if name in zone_names():
            return ZoneInfo(zone_names()[name])
    offset = _OFFSET_IN_HEADER.search(lower) or _BRACKETED_OFFSET.search(lower)
    if offset and offset["sign"]:
        return _fixed(offset)
    hours = zone_hours(())
    found = [word for word in map(str.lower, _ABBREVIATION.findall(text)) if word in hours or word in UNSURE_ZONES]
    if len(set(found)) > 1 and (summer := _SUMMER_ZONES.keys() & found):
        return ZoneInfo(_SUMMER_ZONES[min(summer)])
    if offset or not found:
        return UTC if offset else None
    if found[0] not in hours:
        raise FormatError(f"the heading {quote(text.strip())} does not tell the zone for certain; {_NAME_IT}")
    return timezone(timedelta(hours=hours[found[0]]))


def offsets(cells: Cells, local: Integers, precise: Integers, zone: tzinfo, notes: list[str]) -> Integers:
    """Seconds east of UTC at each local time, oldest row first. `precise` orders times within a second."""
    if (fixed := zone.utcoffset(None)) is not None:
        return np.full(len(local), int(fixed.total_seconds()))

    # Only on the days when the clocks change does each time need a look-up of its own.
    days, day_of = np.unique(local // DAY * DAY, return_inverse=True)
    at_dawn, at_midnight = _look_up(days, zone, fold=0), _look_up(days + DAY - 1, zone, fold=1)
    before = at_dawn[day_of]
    after = before.copy()
    changing = (at_dawn != at_midnight)[day_of]
    before[changing], after[changing] = (_look_up(local[changing], zone, fold) for fold in (0, 1))

    for row in np.flatnonzero(before < after)[:1]:
        raise cells.error(
            row,
            f"never happened in {zone}, whose clocks skipped that time; "
            f"for a logger that ignores summer time give its offset, as {setting('timezone', '+01:00')}",
        )

    # In the hour that is shown twice, the second pass starts where the clock steps back.
    twice = np.flatnonzero(before > after)
    unsettled = 0
    for rows in np.split(twice, np.flatnonzero(np.abs(np.diff(local[twice])) > DAY) + 1):
        steps = np.diff(precise[rows])
        # Hourly readings, and rows sorted by local time, only repeat a time.
        second = rows[np.argmax(steps < 0) + 1 :] if (steps < 0).any() else rows[1:][steps == 0]
        before[second] = after[second]
        unsettled += 0 if len(second) else len(rows)
    if unsettled:
        notes.append(f"The hour that {zone} repeats holds {counted(unsettled, 'time')}, taken as its first pass.")
    return before


def _fixed(offset: re.Match[str]) -> tzinfo:
    if not offset["sign"]:
        return UTC
    size = timedelta(hours=int(offset["hours"]), minutes=int(offset["minutes"] or 0))
    return timezone(size if offset["sign"] == "+" else -size)


def _look_up(local: Integers, zone: tzinfo, fold: int) -> Integers:
    start = _EPOCH.replace(tzinfo=zone)
    moments = (start + timedelta(seconds=second) for second in np.clip(local, _FIRST, _LAST).tolist())
    shifts = (moment.replace(fold=fold).utcoffset() or timedelta() for moment in moments)
    return np.array([shift.total_seconds() for shift in shifts], dtype=np.int64)
