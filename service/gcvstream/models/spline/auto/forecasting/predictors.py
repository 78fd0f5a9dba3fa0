"""The predictors, in traced code: a row for each kind, and a column for each span.

| Kind | Forecast | In the first column |
| --- | --- | --- |
| Level | The level | The last reading |
| Damped | The broken line, flattening within about one span | The short autoregression |
| Straight | The broken line | The long autoregression |
| Drifting | The last reading, moving at the unbroken line's slope | The last reading |

A span of one reading has no slope, which leaves the first column free for the predictors that have no span.
"""

from collections.abc import Sequence

from gcvstream.models.spline.auto.forecasting.memory import LAGS, PATH, ROW, spans
from gcvstream.models.spline.auto.forecasting.trends import DRIFT, HEIGHT, LEVEL, SLOPE
from gcvstream.numerics.functions import exp, lane, minimum
from gcvstream.numerics.lanes import Cells
from gcvstream.numerics.symbols import Number, where

# A damped line flattens over its span, or this many readings at most. One that took longer could not be told from a
# straight line at the horizons that have been scored, and would fall short beyond them.
SLOWEST_DAMPING = 128.0
# Before any evidence a trend weighs this much beside a level, since a false one does more harm than a missed one.
TREND_PRIOR = 0.1
# A trend that is carried on for more than this many of its spans loses weight with the square of the distance. Its
# error grows only in proportion, so its part in the forecast dies away.
TRUSTED_SPANS = 2.0
# An autoregression stands alone where the others have neighbours much like them, so its prior is that of several.
REGRESSION_PRIOR = 4.0
# Nothing beats the last reading on a random walk, but where scores are few some predictor will seem to. So its prior
# grows with the square of the horizon beyond this many readings, up to about the most that luck can earn.
WELL_SCORED, LARGEST_PRIOR = 8.0, 1e3
# A predictor that a jump has put out by this many standard deviations loses a nat of weight, and four at twice that.
# The loss has a limit that a good record can outweigh, since a signal may rise by nothing but jumps.
UPSET, LARGEST_UPSET = 8.0, 40.0

UNREGRESSED = (0.0,) * len(LAGS)
"""For a forecast in which the autoregressions have no part."""


def forecasts(sketch: Cells, ahead: Number, elapsed: Number, regressed: Sequence[Number]) -> list[Number]:
    """For `ahead` readings and `elapsed` time after the sketch, at which the autoregressions give `regressed`."""
    spanless, span = spans() == 1.0, minimum(spans(), SLOWEST_DAMPING)
    height, rise = sketch[HEIGHT, ROW], sketch[SLOPE, ROW] * elapsed
    return [
        where(spanless, 0.0, sketch[LEVEL, ROW]),
        where(spanless, regressed[0], height + rise * (span / (span + ahead))),
        where(spanless, regressed[1], height + rise),
        sketch[DRIFT, ROW] * elapsed,
    ]


def priors(sketch: Cells, ahead: Number, elapsed: Number, variance: Number) -> list[Number]:
    """`variance` is that of the errors seen at this horizon."""
    spanless, trust = spans() == 1.0, minimum(TRUSTED_SPANS / ahead * spans(), 1.0)
    trend = TREND_PRIOR * trust * trust
    # A jump leaves the levels behind and tilts the unbroken lines, long before any score can show it.
    left_behind, tilted = sketch[LEVEL, ROW], (sketch[DRIFT, ROW] - sketch[SLOPE, ROW]) * elapsed
    level, drift = (exp(-minimum(gap * gap / (UPSET**2 * variance), LARGEST_UPSET)) for gap in (left_behind, tilted))
    # Beyond its path an autoregression has nothing to say, whatever it has earned along it.
    regression = where(ahead > PATH, 0.0, REGRESSION_PRIOR)
    damped, straight = (where(spanless, regression, prior) for prior in (TREND_PRIOR, trend))
    last = minimum((ahead / WELL_SCORED) ** 2, LARGEST_PRIOR)
    return [level, damped, straight, where(spanless, last, drift * trend)]


def of_regressions(weights: Sequence[Number]) -> list[Number]:
    """The autoregressions' entries among these."""
    return [lane(weights[1], 0), lane(weights[2], 0)]
