"""The forecaster's memory as NumPy arrays, and its weighted forecast worked out the slow way."""

import math
from types import SimpleNamespace

import numpy as np

from gcvstream.models.spline.auto.forecasting import autoregression, ladder, predictors, trends
from gcvstream.models.spline.auto.forecasting import memory as layout
from gcvstream.models.spline.auto.forecasting.learning import learn

SPANS = np.array(layout.SPANS)


def learned(t, y, memory=None):
    """A memory after these readings."""
    memory = np.zeros(layout.SIZE) if memory is None else memory.copy()
    learn(memory, np.array(t, float), np.array(y, float), np.empty(0), np.empty(0))
    return memory


def parts(memory):
    pieces = np.split(memory, np.cumsum([math.prod(shape) for shape in layout.SHAPES.values()])[:-1])
    named = zip(layout.SHAPES.items(), pieces, strict=True)
    return SimpleNamespace(**{name: piece.reshape(shape) for (name, shape), piece in named})


def iterated(equations, moves, steps):
    """An autoregression's forecast, from the last reading."""
    coefficients = equations[-1]
    order = len(coefficients)
    moves, largest = list(moves[:order]), autoregression.LARGEST_MOVE * np.abs(moves[:order]).max()
    for _ in range(steps):
        moves.insert(0, np.clip(coefficients @ moves[:order], -largest, largest))
    return sum(moves[:steps])


def each_forecast(memory, ahead, elapsed):
    """Every predictor's, from the last reading: a row for each kind."""
    held = parts(memory)
    level, height, slope, drift = held.sketches[0]
    span = np.minimum(SPANS, predictors.SLOWEST_DAMPING)
    table = np.array(
        [level, height + slope * elapsed * span / (span + ahead), height + slope * elapsed, drift * elapsed]
    )
    table[:, 0] = 0.0
    if ahead <= layout.PATH:
        table[1:3, 0] = [iterated(equations, held.moves, ahead) for equations in (held.short, held.long)]
    return table


def pooled(memory, rung):
    """The mean regrets and the variance at a rung, with what it borrows from those below."""
    held = parts(memory)
    nearest = held.records[0, layout.SQUARES] / (held.records[0, layout.ERROR_COUNT] - 2)
    regrets, excess, growth, variance = 0.0, 0.0, ladder.LEAST_GROWTH, 0.0
    for j, record in enumerate(held.records[: rung + 1]):
        borrowed = ladder.BORROWED_REGRETS
        regrets = (held.regrets[j] + borrowed * regrets) / (record[layout.REGRET_COUNT] + borrowed)
        if j:
            count, below = record[layout.ERROR_COUNT], excess
            own = record[layout.SQUARES] / count - nearest if count else 0.0
            excess = max(np.average([own, growth * below], weights=[count, ladder.BORROWED_ERRORS]), below)
            excess = max(excess, 12 * nearest * (0.75 * 2**j + 0.5) ** 2 / held.tally[layout.COUNT] ** 3)
            growth = np.clip(excess / (below + nearest), ladder.LEAST_GROWTH, ladder.MOST_GROWTH)
        variance = max(variance, (nearest + excess) * math.exp(record[layout.STRETCH]) ** 2)
    return regrets, variance


def weighted_forecast(memory, ahead, elapsed):
    """A reading's mean, from the last, and its variance."""
    regrets, variance = pooled(memory, math.ceil(math.log2(ahead)))
    sketch = parts(memory).sketches[0]
    trend = predictors.TREND_PRIOR * np.minimum(predictors.TRUSTED_SPANS * SPANS / ahead, 1) ** 2
    priors = np.array([np.ones_like(SPANS), np.full_like(SPANS, predictors.TREND_PRIOR), trend, trend])
    priors[1:3, 0] = predictors.REGRESSION_PRIOR * (ahead <= layout.PATH)
    priors[3, 0] = min((ahead / predictors.WELL_SCORED) ** 2, predictors.LARGEST_PRIOR)
    for kind, gap in ((0, sketch[trends.LEVEL]), (3, (sketch[trends.DRIFT] - sketch[trends.SLOPE]) * elapsed)):
        priors[kind] *= np.exp(-np.minimum(gap**2 / variance / predictors.UPSET**2, predictors.LARGEST_UPSET))
    weights, each = priors * np.exp(-ladder.SHARPNESS * regrets), each_forecast(memory, ahead, elapsed)
    mean = np.average(each, weights=weights)
    return mean, variance + np.average((each - mean) ** 2, weights=weights)
