"""The compiled filters and smoother of `auto`, against slow and dense computations of the same things."""

from math import comb, factorial

import numpy as np
import pytest

from gcvstream.contract.samples import Samples
from gcvstream.models.spline.auto.online.bank import AutoBank
from gcvstream.models.spline.auto.online.candidates import BANDWIDTHS, COLOURS
from gcvstream.models.spline.auto.online.explanations import FREED, JUMP, ORDINARY, OUTLIER
from tests.support.online import samples_of
from tests.support.slow_mixture import SlowMixture


@pytest.mark.parametrize("order", [2, 4])
def test_the_mixture_is_the_one_that_plain_matrices_give(order):
    rng = np.random.default_rng(order)
    t = np.cumsum(np.r_[np.full(30, 0.25), rng.choice([0, 0.125, 0.25, 1], 50)])
    w = np.r_[np.ones(30), rng.uniform(0.5, 2, 50)]
    samples = samples_of(2 * np.sin(t / 2) + rng.uniform(-0.2, 0.2, 80) / np.sqrt(w), t, w)
    before = AutoBank.empty(order).advance(samples[:30])
    after, slow = before.advance(samples[30:]), SlowMixture(before.layout, before.filters.leading)
    assert set(after.filters.verdicts[30:]) == {ORDINARY}

    for reading in zip(t[30:], samples.y[30:], w[30:], strict=True):
        slow.take(*reading)
    possible = before.layout.priors > 0
    np.testing.assert_allclose(after.save()["weights"], slow.weight, rtol=1e-7)
    np.testing.assert_allclose(after.save()["noises"][possible], slow.noise[possible], rtol=1e-7)
    np.testing.assert_allclose(before.smooth(samples[30:], after).signal[:, -1], slow.value(), rtol=1e-9)


def integrated_covariance(m, i, s, t):
    """Between derivative i at times s and the value at times t, of the m-fold integral of white noise from time 0."""
    s, t, a, b = s[:, None], t[None, :], m - 1 - i, m - 1
    low = np.minimum(s, t)
    terms = (
        comb(a, j) * comb(b, k) * (s - low) ** (a - j) * (t - low) ** (b - k) * low ** (j + k + 1) / (j + k + 1)
        for j in range(a + 1)
        for k in range(b + 1)
    )
    return sum(terms) / (factorial(a) * factorial(b))


def kriged(m, colour, bandwidth, t, y, at, i, jump_at=np.inf):
    """Derivative i at some times, and its variance over the noise's: the dense solve, with a polynomial of no prior."""
    lag = np.abs(t[:, None] - t)
    correlation = np.exp(-colour.decay * lag) * (np.cos(colour.turn * lag) + np.sin(colour.turn * lag))
    q, later, later_at = bandwidth ** (-2 * m), t >= jump_at, (at >= jump_at) * (i == 0)
    K = q * integrated_covariance(m, 0, t, t) + colour.share * correlation + (1 - colour.share) * np.eye(len(t))
    K += FREED * np.outer(later, later)
    cross = q * integrated_covariance(m, i, at, t) + FREED * np.outer(later_at, later)
    own = q * at ** (2 * (m - i) - 1) / (2 * (m - i) - 1) / factorial(m - 1 - i) ** 2 + FREED * later_at
    trend = np.array([t**k / factorial(k) for k in range(m)])
    trend_at = np.array([at ** (k - i) / factorial(k - i) if k >= i else 0 * at for k in range(m)])
    right = np.vstack([cross.T, trend_at])
    solved = np.linalg.solve(np.block([[K, trend.T], [trend, np.zeros((m, m))]]), right)
    return y @ solved[: len(t)], own - np.sum(solved * right, axis=0)


def quietening(count, rng):
    """Readings whose noise keeps falling, so that none lies in a tail and each candidate is a plain Kalman filter."""
    t = np.cumsum(np.r_[np.ones(20), rng.uniform(0.6, 1.4, count - 20)])
    return t, rng.uniform(-1, 1, count) * np.exp(-t / 80)


def column(m, colour, bandwidth):
    return ((m - 1) * len(COLOURS) + COLOURS.index(colour)) * len(BANDWIDTHS) + BANDWIDTHS.index(bandwidth)


@pytest.mark.parametrize("colour", [COLOURS[0], COLOURS[2], COLOURS[5]], ids=["white", "ar1", "low-passed"])
@pytest.mark.parametrize("m", [1, 2, 3, 4])
def test_one_candidate_smooths_and_forecasts_as_the_dense_solve_does(m, colour):
    t, y = quietening(140, np.random.default_rng(m))
    y[[123, 130, 137, 138, 139]] = np.nan
    samples, known = samples_of(y, t), ~np.isnan(y)
    before = AutoBank.empty(4).advance(samples[:120])
    mean, sd = before.smooth(samples[120:], before.advance(samples[120:]), column(m, colour, 1.5)).states

    since, used = t - t[59], known & (np.arange(140) >= 60)
    variances = []
    for i in range(m):
        expected, variance = kriged(m, colour, 1.5, since[used], y[used], since[120:], i)
        np.testing.assert_allclose(mean[:, i], expected, atol=1e-3 * np.abs(expected).max())
        variances.append(variance)
    # What is left is each row's noise variance, which all entries of the state share, and which moves slowly.
    noise = sd[:, :m] ** 2 / np.transpose(variances)
    np.testing.assert_allclose(noise / noise[:, :1], 1, rtol=1e-3)
    np.testing.assert_allclose(noise[1:16] / noise[:15], 1, rtol=0.06)


def test_the_smoother_leaves_out_an_outlier_and_frees_the_value_at_a_jump():
    t, y = quietening(150, np.random.default_rng(0))
    y[125] += 50
    y[136:] += 20
    samples = samples_of(y, t)
    before = AutoBank.empty(2).advance(samples[:120])
    after = before.advance(samples[120:])
    assert {k: verdict for k, verdict in enumerate(after.filters.verdicts) if verdict} == {125: OUTLIER, 136: JUMP}
    curve = before.smooth(samples[120:], after, column(2, COLOURS[0], 3.5))

    used = (np.arange(150) >= 40) & (np.arange(150) != 125)
    for i in range(2):
        # The jump's prior is centred on the reading that showed it, and the dense one's on zero.
        expected, _ = kriged(2, COLOURS[0], 3.5, t[used], (y - 20 * (t >= t[136]))[used], t[120:], i, t[136])
        np.testing.assert_allclose(curve.states[0, :, i], expected + 20 * (t[120:] >= t[136]) * (i == 0), atol=1e-4)
    assert np.flatnonzero(curve.outlier).tolist() == [5]


def test_a_derivative_comes_only_from_candidates_that_have_it():
    # Under this much noise order 1 predicts nearly as well, and its slope of zero would drag the average down.
    rng, slopes = np.random.default_rng(0), []
    for _ in range(20):
        bank = AutoBank.empty(2).advance(samples_of(0.01 * np.arange(150) + rng.normal(0, 1, 150)))
        asked = column(1, COLOURS[0], 13.0)
        slopes.append(bank.smooth(Samples.missing(np.array([150.0])), bank, asked).states[0, 0, 1])
    assert np.mean(slopes) == pytest.approx(0.01, rel=0.2)
