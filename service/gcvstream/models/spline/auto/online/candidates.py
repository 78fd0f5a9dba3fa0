"""The candidates: every order of spline, with every colour of noise, at every bandwidth.

An order and a colour make a *family*. Lengths of time are in usual intervals. Saved streams hold a filter for each
candidate, so these lists are part of the stored format.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from functools import cached_property

# Averaging makes a coarse grid enough. It is finest where most signals lie, and coarsest where the fit is nearly a
# polynomial and changes little.
BANDWIDTHS = (0.35, 0.55, 0.9, 1.5, 2.3, 3.5, 5.5, 8.5, 13.0, 21.0, 36.0, 70.0, 160.0, 500.0, 2000.0, 10000.0)
# Only a smooth signal under white noise may have a narrower bandwidth than this. A narrower random walk predicts slow
# noise as well as the truth does, and a narrower signal under coloured noise is quicker than the noise itself. Either
# would pass noise off as signal.
NARROWEST_SLOW = 1.5
# Orders up to this one always run. A higher one seldom predicts better, so it runs only when its derivative is wanted.
USUAL_TOP_ORDER = 3
# The white share of coloured noise. It lets two readings at one time differ, and is small beside what is new in each
# reading of the slowest noise.
WHITE_SHARE = 0.005
# The prior of each colour beside white's. It is small because coloured noise can pass for a quick signal, which
# is the worse thing to lose.
COLOURED_PRIOR = 0.03
# For the same reason coloured noise must predict better by this much in log density a reading: more under a random
# walk, since together those two can pass for almost anything.
COLOURED_MARGIN, COLOURED_WALK_MARGIN = 0.01, 0.05


@dataclass(frozen=True)
class Colour:
    """Noise of variance 1, whose correlation over a time h is exp(-decay h) (cos(turn h) + sin(turn h)).

    It takes no state if white, one if it is AR(1), and two if it has passed a second-order Butterworth filter.
    """

    states: int
    decay: float = 0.0
    turn: float = 0.0

    @staticmethod
    def autoregressive(rho: float) -> Colour:
        return Colour(1, -math.log(rho))

    @staticmethod
    def low_passed(period: float) -> Colour:
        """With its corner at this period."""
        rate = math.sqrt(2) * math.pi / period
        return Colour(2, rate, rate)

    @property
    def rho(self) -> float:
        """The correlation between neighbouring readings."""
        return math.exp(-self.decay) * (math.cos(self.turn) + math.sin(self.turn)) if self.states else 0.0

    @property
    def share(self) -> float:
        """How much of the variance is correlated."""
        return 1.0 - WHITE_SHARE if self.states else 0.0

    @property
    def widening(self) -> float:
        """A factor on the signal's variance. The slower the noise, the more of it the likeliest fit takes for signal,
        and the more that fit overstates its own precision."""
        return 1.0 + self.rho**2


# Each colour of a kind stays correlated two or three times as long as the one before. Low-passed noise with a lower
# corner than these would pass for any smooth cycle, such as a day of half-hourly readings.
COLOURS = (Colour(0), *map(Colour.autoregressive, (0.45, 0.75, 0.92)), *map(Colour.low_passed, (4.5, 8.0)))


@dataclass(frozen=True)
class Family:
    order: int
    colour: Colour

    @cached_property
    def params(self) -> dict[str, float]:
        return {"order": float(self.order), "rho": round(self.colour.rho, 2), "noise_order": float(self.colour.states)}

    @property
    def priors(self) -> list[float]:
        """For each bandwidth, up to a factor that all families share."""
        quick = self.order > 1 and not self.colour.states
        allowed = [quick or bandwidth >= NARROWEST_SLOW for bandwidth in BANDWIDTHS]
        return [(COLOURED_PRIOR if self.colour.states else 1.0) * flag / sum(allowed) for flag in allowed]

    @property
    def handicap(self) -> float:
        """A factor on the density that it gives each reading."""
        margin = COLOURED_WALK_MARGIN if self.order == 1 else COLOURED_MARGIN
        return math.exp(-margin) if self.colour.states else 1.0

    @property
    def roughness(self) -> list[float]:
        """For each bandwidth, 1 / γ: the intensity of the white noise that drives the spline."""
        return [bandwidth ** (-2 * self.order) for bandwidth in BANDWIDTHS]


def families(order: int) -> tuple[Family, ...]:
    """Those that run when `state` is to have this many entries, lowest order first."""
    return tuple(Family(m, colour) for m in range(1, max(order, USUAL_TOP_ORDER) + 1) for colour in COLOURS)
