"""Which part of a whole series is noise. Its colour is the sensor's and does not come and go, so each is smoothed apart
from the others, and the curves are averaged by their evidence."""

import math

import numpy as np
from numpy.typing import NDArray

from gcvstream.models.spline.auto import filtering
from gcvstream.models.spline.auto.candidates import COLOURS, EVERY_COLOUR, NOISE_STATES, families
from gcvstream.models.spline.auto.mixture import LEAST_NOISE
from gcvstream.models.spline.auto.smoother import Backward, Smoothed
from gcvstream.models.spline.auto.summary import DISAGREEMENT
from gcvstream.numerics.arrays import Array

Taken = NDArray[np.intp]
"""The rows of the readings that count."""

# No colour is the truth, so evidence counts only this much.
TEMPERING = 0.25
# To take a signal for noise is the worse mistake. So coloured noise pays this many nats, and this many times √n for its
# share of the readings' variance. It also pays this many times what an autoregression of so many lags finds in it.
COLOURED_NATS, SHARE_NATS, PATTERN_PRICE, LAGS = 4.0, 4.0, 3.0, 12
# A fit that spends under this many degrees of freedom a reading may have erased a signal, if such an autoregression
# finds as many nats a reading in what it leaves.
ERASING = 0.2
# Filtered noise has under this share of the variance, a kurtosis below this, and late correlations below this.
FAINT, KURTOSIS, FORGOTTEN = 0.12, 4.0, 0.15
# A colour with less weight than this is not smoothed. They are compared after each stretch of so many rows.
_NEGLIGIBLE, _STRETCH = 0.01, 512


def fits(forward: Array, backward: Array, noises: tuple[float, float], order: int) -> list[Smoothed]:
    """In white noise, and then in each colour that the evidence allows. `noises` are the variances at the two ends."""
    # Whoever asks for an acceleration says that the signal has one. Nothing harms that as much as low-passed noise.
    colours, lowest_order = (EVERY_COLOUR, order) if order > 2 else (COLOURS, 1)
    passes = [Backward(families(colour, lowest_order), backward, noises[1]) for colour in colours]
    for stop in range(_STRETCH, len(backward) + _STRETCH, _STRETCH):
        for each in passes:
            each.advance(stop)
        # Before the end, a colour is given up only if it is hopeless.
        margin = math.log(_NEGLIGIBLE) / TEMPERING * (1 if stop >= len(backward) else 10)
        passes = [each for each in passes if not each.evidence[-1] < passes[0].evidence[-1] + margin]
    starts = (filtering.start(each.families, forward, each.noise_states, noises[0]) for each in passes)
    return [each.smooth(first, forward, order) for each, first in zip(passes, starts, strict=True)]


def averaged(fits: list[Smoothed], y: Array, taken: Taken) -> tuple[Array, Smoothed, bool]:
    """The states, the leading fit, and whether it is in doubt what is signal and what noise."""
    evidence, y = np.array([fit.evidence for fit in fits]), y[taken]
    weights = _softmax(TEMPERING * (evidence - [0.0, *(_price(fit, y, taken) for fit in fits[1:])]))
    leader, (means, sds) = fits[int(weights.argmax())], np.swapaxes([fit.states for fit in fits], 0, 1)
    mean = leader.states[0] + np.tensordot(weights, means - leader.states[0], 1)
    # The band also covers what the evidence alone would say.
    covered = np.sqrt((weights + _softmax(TEMPERING * evidence)) / 2)
    sd = np.hypot.reduce(covered[:, None, None] * np.hypot(sds, means - mean))
    if leader.leverage[taken].mean() < ERASING < _pattern(leader, y, taken):
        sd[taken, 0] = np.hypot(sd[taken, 0], (y - mean[taken, 0]) * math.sqrt(0.5))
    widening = np.minimum(sd[taken, 0] / leader.states[1, taken, 0], 1e3) ** 2
    return np.array([mean, sd]), leader, bool(widening.mean() > DISAGREEMENT)


def is_filtered_noise(residuals: Array, y: Array) -> bool:
    """Whether they are faint, evenly spread and soon forgotten. Bursts and tones are signal."""
    if not LEAST_NOISE < residuals.var() < FAINT * y.var():
        return False
    late = correlations(residuals, 4 * LAGS)[LAGS:]
    return bool(np.mean((residuals / residuals.std()) ** 4) < KURTOSIS and np.mean(late**2) < FORGOTTEN**2)


def correlations(residuals: Array, count: int) -> Array:
    """At the first so many lags, from 0."""
    scaled = residuals / max(np.abs(residuals).max(), 1e-300)
    products = np.array([scaled[k:] @ scaled[: len(scaled) - k] for k in range(count)])
    return np.asarray(products / max(products[0], 1.0))


def _price(fit: Smoothed, y: Array, taken: Taken) -> float:
    """What coloured noise must win by, in nats."""
    share = (noise := float(fit.noise[taken].mean())) / max(float(y.var()), noise, LEAST_NOISE)
    return COLOURED_NATS + SHARE_NATS * math.sqrt(len(y)) * share + PATTERN_PRICE * len(y) * _pattern(fit, y, taken)


def _pattern(fit: Smoothed, y: Array, taken: Taken) -> float:
    """The nats a reading by which an autoregression explains the residuals better than their colour can."""
    states, lags = int(fit.families[0, NOISE_STATES]), np.arange(min(LAGS, len(y) // 4) + 1)
    if states > 1 or states >= len(lags):
        return 0.0
    matrix = correlations(y - fit.states[0, taken, 0], len(lags))[np.abs(lags[:, None] - lags)]
    # The Cholesky factor's diagonal has the error at each order of autoregression. Chance gains under a nat a lag.
    errors = np.linalg.cholesky(matrix + 1e-9 * np.eye(len(lags))).diagonal()
    return max(math.log(errors[states] / errors[-1]) - len(lags) / len(y), 0.0)


def _softmax(scores: Array) -> Array:
    weights = np.exp(np.maximum(scores - scores.max(), -700.0))
    return np.asarray(weights / weights.sum())
