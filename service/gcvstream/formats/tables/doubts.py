"""What a series shows only once it is read: a clock that goes back, and codes that stand for no value."""

from __future__ import annotations

import re

import numpy as np
from numpy.typing import NDArray

from gcvstream.errors import quote
from gcvstream.formats.tables.cells import Cells
from gcvstream.formats.tables.options import Doubt, counted, setting
from gcvstream.numerics.arrays import Array

# Rows that step back more often than this are shuffled, and show nothing about their clock.
_SHORTEST_RUN = 5
_MOST_NAMED = 3

# Runs of nines or eights, the ends of 16 and 32 bits, and what common loggers and thermometers write.
_CODE = re.compile(
    r"-?(?:99+(?:\.9+)?|9\.9+|9+\.25|888+(?:\.8+)?|[67]999|3276[78]|327\.6[78]|3276\.[78]|6553\.?5|214748364[78])"
    r"|-(?:9|127|200|1000+)|4294967295|-?[\d.]+e\+[23]\d"
)
# Codes lie at the ends of a column's range, so only that many values at each end are looked at.
_MOST_CODES = 3
# Among fewer levels, as in a switch's, any value stands far from the others.
_FEWEST_LEVELS = 5
# A number that is no known code must come again, and stand this many times the others' range away.
_UNKNOWN_CODE_GAP = 10
# This far away, once is enough.
_WILD_GAP = 10_000


def without_restarts(t: Array, cells: Cells, order: NDArray[np.intp], is_calendar: bool, notes: list[str]) -> Array:
    """`t`, the times of the cells in `order`, carried on past each restart of the clock.

    A clock restarts where it goes back over most of its run, and carries on from there. Dates cannot be
    moved, so there that is an error. Any other step back is named, and left for the rows to be sorted.
    """
    steps = np.diff(t)
    backs = np.flatnonzero(steps < 0) + 1
    if not len(backs):
        return t
    cells = cells.at(order)
    usual = float(np.median(steps[steps > 0])) if (steps > 0).any() else 0.0
    restarts: list[int] = []
    if _SHORTEST_RUN * len(backs) <= len(t):
        for start, row, end in zip([0, *backs[:-1]], backs, [*backs[1:], len(t)], strict=True):
            drop, span = t[row - 1] - t[row], t[row - 1] - t[restarts[-1] if restarts else 0]
            # One wild time, too early or too late, is no restart.
            carries_on = end - row > 2 and steps[row] < drop and row - start > 1 and steps[row - 2] < drop
            # Nor are two files joined in the wrong order.
            fits_before = t[end - 1] < t[start] and (is_calendar or t[start] - t[end - 1] < 2 * usual)
            if drop > span / 2 and carries_on and not fits_before:
                restarts.append(int(row))

    if restarts and is_calendar:
        raise cells.error(
            restarts[0],
            f"goes back from {quote(cells.texts[restarts[0] - 1])}, so the clock restarts or another series begins; "
            f"split the file there, sort it by time, or space the rows evenly with {setting('dt', f'{usual:g}')}",
        )
    if restarts:
        notes.append(
            Doubt(
                f"The clock restarts at {_places(cells, restarts)}. The rows from there were put after those before, "
                f"{usual:g} later; if they are another run, split the file there."
            )
        )
        shifts = np.zeros(len(t))
        shifts[restarts] = usual - steps[np.array(restarts) - 1]
        t = t + np.cumsum(shifts)
    if others := sorted(set(backs.tolist()).difference(restarts)):
        notes.append(Doubt(f"The time steps back at {_places(cells, others)}, so the rows are not in time order."))
    return t


def _places(cells: Cells, rows: list[int]) -> str:
    more = f" and {counted(len(rows) - _MOST_NAMED, 'other')}" if len(rows) > _MOST_NAMED else ""
    return ", ".join(f"{cells.unit} {cells.lines[row]}" for row in rows[:_MOST_NAMED]) + more


def note_codes(y: Array, cells: Cells, notes: list[str]) -> None:
    """Name the values, such as -9999, that stand far from the rest and so are likely to mean "missing"."""
    levels, counts = np.unique(y[~np.isnan(y)], return_counts=True)
    ends = sorted({*range(len(levels))[:_MOST_CODES], *range(len(levels))[-_MOST_CODES:]})
    known = [k for k in ends if _CODE.fullmatch(_plain(levels[k]))]
    for k in ends:
        rest = np.delete(levels, [k, *known])
        if len(rest):
            gap, span = max(rest[0] - levels[k], levels[k] - rest[-1]), rest[-1] - rest[0]
            if k not in known:
                least = _UNKNOWN_CODE_GAP if counts[k] > 2 else _WILD_GAP
                is_far = len(rest) >= _FEWEST_LEVELS and gap > least * span
            elif len(rest) < _FEWEST_LEVELS:
                is_far = gap > _UNKNOWN_CODE_GAP * max(span, 1)
            else:
                # Below readings that are never negative, a code need not be far.
                is_far = gap > span or (levels[k] < 0 <= rest[0] and gap > span / _UNKNOWN_CODE_GAP)
        else:
            is_far = abs(levels[k]) >= 200
        if is_far:
            first, code = int(np.argmax(y == levels[k])), _plain(levels[k])
            notes.append(
                Doubt(
                    f"{quote(cells.name)} holds {code} in {counted(int(counts[k]), 'row')}, from {cells.unit} "
                    f"{cells.lines[first]}, far from any reading. If it marks a missing value, say so with "
                    f"{setting('missing', code)}."
                )
            )


def _plain(number: float) -> str:
    return repr(float(number)).removesuffix(".0")
