"""Time zones by name, and the times that their clocks show."""

from bisect import bisect_left
from datetime import datetime
from functools import cache, lru_cache
from zoneinfo import ZoneInfo, available_timezones

import numpy as np

from gcvstream.numerics.arrays import Array
from gcvstream.options.cycles.layout import WEEK

# The weeks, counted from 1970, that lie well within the years 1 to 9999. Any others take the nearest one's offset.
_FIRST_WEEK, _LAST_WEEK = -102_700, 418_900


@cache
def zone_names() -> dict[str, str]:
    """The names of the tz database, each under its lower case."""
    return {name.lower(): name for name in available_timezones()}


def shared_zone(name: str) -> str | None:
    """The proper spelling of a name that means the same zone on every machine, or None."""
    return None if name.lower() == "localtime" else zone_names().get(name.lower())


def wall_clock(t: Array, zone: str | None) -> Array:
    """For ascending Unix seconds: what the zone's clock shows, in seconds from its own 1970. It may step back."""
    if zone is None or not len(t):
        return t
    if (week := t.item(0) // WEEK) == t.item(-1) // WEEK:
        before, change, after = _offsets(zone, week)
        return t + (before if before == after else np.where(t < change, before, after))
    weeks, week_of = np.unique(np.clip(t // WEEK, _FIRST_WEEK, _LAST_WEEK), return_inverse=True)
    offsets = np.array([_offsets(zone, week) for week in weeks.tolist()])[week_of]
    return t + np.where(t < offsets[:, 1], offsets[:, 0], offsets[:, 2])


@lru_cache(maxsize=4096)
def _offsets(zone: str, week: float) -> tuple[float, float, float]:
    """Seconds east of UTC as a week starts, the moment when the clocks change in it, and the same as it ends."""
    start, rules = int(WEEK * min(max(week, _FIRST_WEEK), _LAST_WEEK)), ZoneInfo(zone)

    def offset(second: int) -> float:
        shift = datetime.fromtimestamp(second, rules).utcoffset()
        return shift.total_seconds() if shift else 0.0

    seconds = range(start, start + int(WEEK))
    before, after = offset(seconds[0]), offset(seconds[-1])
    change = 0 if before == after else bisect_left(seconds, True, key=lambda second: offset(second) != before)
    return before, start + change, after
