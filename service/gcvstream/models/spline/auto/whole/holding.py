"""A sensor that is read several times for each of its updates: the repeats tell nothing, yet look like exact steps."""

import numpy as np

from gcvstream.models.spline.auto.whole.readings import Indices
from gcvstream.numerics.arrays import Array

# Fewer steps than this, or longer ones, may be a schedule of settings, which is exact.
FEWEST_UPDATES, LONGEST_HOLD = 24, 32
# Updates come at a steady rate, so this share of the holds is within one reading of the shortest usual length. The
# others are updates that happened to repeat a value. Rounding makes runs of all lengths.
REGULAR = 0.6
# The shortest usual hold is this quantile, which spares a few updates that came early.
EARLY = 0.05
# Noise turns back at two updates in three, and never returns to just two or three levels. A rounded ramp seldom turns,
# and a square wave has few levels.
LEAST_TURNS, FEWEST_LEVELS = 0.1, 8


def latest_updates(y: Array) -> Indices:
    """For each reading, the one that first gave its value. That is itself, unless the series as a whole is held."""
    own = np.arange(len(y))
    updates = np.append(0, np.flatnonzero(y[1:] != y[:-1]) + 1)
    if not FEWEST_UPDATES <= len(updates) <= len(y) / 2 + 1:
        return own
    holds = np.diff(updates[1:])
    usual = np.quantile(holds, EARLY, method="lower")
    rising = y[updates[1:]] > y[updates[:-1]]
    steady = 2 <= usual <= LONGEST_HOLD and np.mean(holds <= usual + 1) >= REGULAR
    noisy = np.mean(rising[1:] != rising[:-1]) >= LEAST_TURNS and len(np.unique(y[updates])) >= FEWEST_LEVELS
    return updates[np.searchsorted(updates, own, "right") - 1] if steady and noisy else own
