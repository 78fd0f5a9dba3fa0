"""From a user's series to its fit, in the user's units."""

from dataclasses import dataclass, replace
from itertools import pairwise

import numpy as np

from gcvstream.models.spline.auto.whole.averaging import average
from gcvstream.models.spline.auto.whole.candidates import Candidate
from gcvstream.models.spline.auto.whole.events import LEVEL_LAG
from gcvstream.models.spline.auto.whole.holding import latest_updates
from gcvstream.models.spline.auto.whole.layout import JUMP, LEVEL, OUTLIER, ROUGHNESS
from gcvstream.models.spline.auto.whole.learning import learn
from gcvstream.models.spline.auto.whole.readings import Indices, Mask, Readings, first_copies, prepare
from gcvstream.numerics.arrays import Array

# Readings at fewer different times leave a spline of order 4 too little to be judged on.
FEWEST_TIMES = 8
# A longer series is fitted in pieces of at most so many readings, which bounds the memory at about 250 MB. Neighbours
# share so many, and one fades into the other across them.
PIECE, OVERLAP = 2**17, 2**14
# Tails that are a little heavy are weighted down unmarked. It takes this many sds to be called an outlier, which
# normal noise reaches once in 150,000 readings.
MARKED = 4.5


@dataclass(frozen=True)
class Summary:
    """The leading candidate. Where its roughness or its noise drifts, a figure is the median over the readings."""

    order: int
    bandwidth: float
    """In units of t."""
    noise_sd: float
    """Of a reading of weight 1."""
    correlation: float
    """Of the noise, between neighbouring readings."""
    resolution: float | None
    """The step to which the readings were rounded."""
    dof: float
    outliers: int
    jumps: int


@dataclass(frozen=True)
class SeriesFit:
    state: Array
    state_sd: Array
    """Both of shape (rows, order): the value and its derivatives."""
    outlier: Mask
    jump: Mask
    """True of the first reading after the step."""
    summary: Summary


def fit_series(t: Array, y: Array, w: Array | None, order: int) -> SeriesFit | None:
    """The signal and `order` - 1 derivatives at every row, or None if the readings cannot be tuned on.

    The times ascend. A value may be NaN, and its row then changes no other. Weights are positive, and NaN means 1.
    A reading that repeats an earlier one's time and value counts once, as does an update that is held for several.
    """
    weights = np.ones(len(t)) if w is None else np.where(np.isnan(w), 1.0, w)
    copied = first_copies(t, y)
    rows = np.flatnonzero(~np.isnan(y) & (copied == np.arange(len(t))))
    source = np.arange(len(t))
    source[rows] = rows[latest_updates(y[rows])]
    rows, copied = rows[source[rows] == rows], source[copied]
    pieces = _pieces(len(rows))
    if any(np.count_nonzero(np.diff(t[rows[piece]])) + 1 < FEWEST_TIMES for piece in pieces):
        return None

    state, state_sd = np.zeros((2, len(t), order))
    outlier, jump = np.zeros((2, len(t)), bool)
    summaries, reached = list[Summary](), 0
    for piece in pieces:
        own = rows[piece]
        first, last = own[0] if piece.start else 0, own[-1] + 1 if piece.stop < len(rows) else len(t)
        span = slice(first, last)
        fit = _fit_piece(t[span], y[span], weights[span], own - first, order)
        if fit is None:
            return None
        # The share of this piece rises from 0 to 1 over the readings that the one before also had.
        share = np.ones(last - first)
        if piece.start:
            share[: reached - first] = np.searchsorted(own, np.arange(first, reached)) / OVERLAP
        state[span] += share[:, None] * (fit.state - state[span])
        state_sd[span] += share[:, None] * (fit.state_sd - state_sd[span])
        outlier[span], jump[span] = np.where(share >= 0.5, [fit.outlier, fit.jump], [outlier[span], jump[span]])
        summaries.append(fit.summary)
        reached = last
    # A series in pieces is described by the latest, but counted whole.
    dof = sum(summary.dof for summary in summaries) * len(rows) / (len(rows) + OVERLAP * (len(pieces) - 1))
    summary = replace(summaries[-1], dof=dof, outliers=int(outlier.sum()), jumps=int(jump.sum()))
    return SeriesFit(state, state_sd, outlier[copied], jump, summary)


def _pieces(count: int) -> list[slice]:
    number = max(1, -(-(count - OVERLAP) // (PIECE - OVERLAP)))
    starts = [(count - OVERLAP) * index // number for index in range(number + 1)]
    return [slice(start, following + OVERLAP) for start, following in pairwise(starts)]


def _fit_piece(t: Array, y: Array, w: Array, rows: Indices, order: int) -> SeriesFit | None:
    readings = prepare(t[rows], y[rows], w[rows])
    candidates = learn(readings)
    # Those in white noise are never struck, so they answer for every derivative.
    if not any(candidate.order >= order and not candidate.colour.poles for candidate in candidates):
        return None
    curve = average(candidates, readings, t, rows, order)
    units = readings.unit / readings.interval ** np.arange(order)
    state = curve.mean * units
    state[:, 0] += readings.origin

    variances = curve.leader.variances
    outlier, jump = np.zeros((2, len(t)), bool)
    # A drifting level lags where the noise leaps, so a reading is held against the highest level near it.
    doubted = np.flatnonzero(variances[OUTLIER])
    near = np.clip(doubted[:, None] + np.array([-LEVEL_LAG, 0, LEVEL_LAG]), 0, len(rows) - 1)
    noise = variances[LEVEL, near].max(axis=1) * readings.variance[doubted]
    outlier[rows[doubted]] = variances[OUTLIER, doubted] > (MARKED**2 - 1) * noise
    jump[rows] = variances[JUMP] > 0
    return SeriesFit(state, curve.sd * units, outlier, jump, _summarise(curve.leader, readings, outlier, jump))


def _summarise(leader: Candidate, readings: Readings, outlier: Mask, jump: Mask) -> Summary:
    level = leader.variances[LEVEL]
    gamma = leader.colour.memory * np.median(level / leader.variances[ROUGHNESS])
    return Summary(
        order=leader.order,
        bandwidth=float(gamma ** (0.5 / leader.order) * readings.interval),
        noise_sd=float(np.sqrt(np.median(level)) * np.sqrt(readings.usual_weight) * readings.unit),
        correlation=leader.colour.correlation,
        resolution=readings.resolution * readings.unit or None,
        dof=leader.dof,
        outliers=int(outlier.sum()),
        jumps=int(jump.sum()),
    )
