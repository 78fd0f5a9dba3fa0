"""How far a reading lay from what the bank before it expected."""

import math

import numpy as np

from gcvstream.contract.bank import Bank
from gcvstream.contract.samples import Samples
from gcvstream.contract.scoring import ROUNDING
from gcvstream.estimation.definition import Definition
from gcvstream.options.bounds import Bounds

_NO_VALUE = np.array([math.nan])
# A reading of this weight moves no estimate.
_WEIGHTLESS = np.array([1e-30])
# Where there has been no noise at all, a reading is measured against this. It keeps the answer finite.
_LEAST_SD = 1e-150


def bank_keeps_surprise(definition: Definition, y: float) -> bool:
    """Whether a bank's description has the surprise of this reading, as `auto`'s has of those that reach it."""
    return definition.auto and (definition.bounds is None or not Bounds.of(definition.bounds).exclude(y))


def surprise_of(samples: Samples, before: Bank, definition: Definition) -> float | None:
    """Of the last of these samples: signed, in standard deviations of the prediction.

    None without a value, or while `before` cannot choose γ.
    """
    y, scores = samples.y.item(-1), before.scores()
    if scores.best is None or math.isnan(y):
        return None
    extras, weight = samples.extras and samples[-1:].extras, 1.0
    if "w" in extras and not math.isnan(given := extras["w"].item()):
        weight = given
    # A counter's prediction starts again if the reading does, so the bank must see the reading.
    value, extras = (samples.y[-1:], {"w": _WEIGHTLESS}) if definition.counter else (_NO_VALUE, extras)
    curve = before.smooth(Samples(samples.t[-1:], value, extras), before)
    if curve.expected is None:
        # For one sample, the value leads each of the two halves.
        halves = curve.states if curve.values is None else curve.values
        mean, sd = halves.item(0), halves.item(halves.size // 2)
        sd = math.hypot(sd, math.sqrt(scores.noise_variance(scores.best) / weight))
    else:
        # Of a prediction in correlated noise, most of the doubt is the noise's.
        mean, sd = curve.expected.item(0, 0), curve.expected.item(1, 0) / math.sqrt(weight)
    miss = y - mean if definition.wrap is None else math.remainder(y - mean, definition.wrap)
    surprise = miss / max(sd, ROUNDING * abs(mean), _LEAST_SD)
    return surprise if math.isfinite(surprise) else None
