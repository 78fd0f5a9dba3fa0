"""Units that stand in cells, and how those of one quantity compare."""

from __future__ import annotations

import re
from collections.abc import Collection

from gcvstream.formats.tables.names import is_unit

_NUMBER_AND_UNIT = re.compile(r"[-+−]?[\d.,]++(?:[eE][-+]?\d++)?\s*+((?:[°%*]|[^\W\d_])\S{0,7})")

SECONDS = (
    {"ps": 1e-12, "ns": 1e-9, "nsec": 1e-9}
    | dict.fromkeys(("us", "µs", "μs", "usec", "microsecond", "microseconds"), 1e-6)
    | dict.fromkeys(("ms", "msec", "millisecond", "milliseconds"), 1e-3)
    | dict.fromkeys(("s", "sec", "secs", "second", "seconds"), 1.0)
    | dict.fromkeys(("min", "mins", "minute", "minutes"), 60.0)
    | dict.fromkeys(("h", "hr", "hrs", "hour", "hours"), 3600.0)
    | dict.fromkeys(("day", "days"), 86_400.0)
)
PREFIXES = (
    {"": 1.0, "p": 1e-12, "n": 1e-9, "u": 1e-6, "µ": 1e-6, "μ": 1e-6, "m": 1e-3, "c": 1e-2, "h": 1e2}
    | {"k": 1e3, "K": 1e3, "M": 1e6, "G": 1e9, "T": 1e12}
    | {"Ki": 2.0**10, "Mi": 2.0**20, "Gi": 2.0**30, "Ti": 2.0**40}
)


def unit_of(text: str) -> str:
    """The unit in a cell such as "21.5 °C"; empty for any other cell."""
    match = _NUMBER_AND_UNIT.fullmatch(text)
    return match[1] if match and (match[1] in SECONDS or is_unit(match[1])) else ""


def common_unit(units: Collection[str]) -> tuple[str, dict[str, float]] | None:
    """The unit that these are all multiples of, and the size of each in it."""
    if all(unit in SECONDS for unit in units):
        return "s", {unit: SECONDS[unit] for unit in units}
    shortest = min(units, key=len)
    for base in filter(None, (shortest[2:], shortest[1:], shortest)):
        if all(unit.endswith(base) and unit.removesuffix(base) in PREFIXES for unit in units):
            # A square kilometre is a million square metres, not a thousand.
            power = {"²": 2, "2": 2, "³": 3, "3": 3}.get(base.partition("/")[0][-1:], 1)
            return base, {unit: PREFIXES[unit.removesuffix(base)] ** power for unit in units}
    return None
