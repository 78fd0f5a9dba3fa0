"""The kernels of `auto` against dense linear algebra."""

import numpy as np
import pytest
from scipy.linalg import block_diag, expm
from scipy.signal import lfilter

from gcvstream.models.spline.auto import (
    candidates,
    filtering,
    forecaster,
    kalman,
    mixture,
    predictors,
    readings,
    recursion,
)
from gcvstream.models.spline.auto.candidates import BANDWIDTHS, COLOURS, EVERY_COLOUR, PRIOR, WHITE_SHARE, families
from gcvstream.models.spline.auto.smoother import Backward, reversed_table
from tests.support.dense import dense_spline
from tests.support.online import new_bank, samples_of

RNG = np.random.default_rng(0)
T = np.cumsum(RNG.uniform(0.5, 1.5, 40))
Y = np.sin(T / 6) + RNG.normal(0, 0.1, 40)


def table_of(t, y, w=None):
    return readings.take_in(readings.new_intake(1.0, 1.0), samples_of(y, t, w))[1]


def dynamics(omega):
    F = np.eye(4, k=1)
    F[2, 1] = -(omega**2)
    return F


def model(family, bandwidth, h):
    """A and Q of one candidate, from the differential equation and from the noise's correlation."""
    order, states, decay = int(family[candidates.ORDER]), family[candidates.NOISE_STATES], family[candidates.DECAY]
    drive, noise = np.zeros((4, 4)), [[np.exp(-decay * h) if states else 0.0]]
    drive[order - 1, order - 1] = bandwidth ** (-2 * order)
    van_loan = expm(h * np.block([[-dynamics(0), drive], [np.zeros((4, 4)), dynamics(0).T]]))
    A = block_diag(expm(h * dynamics(family[candidates.RESONANCE] / bandwidth)), noise)
    return A, block_diag(van_loan[4:, 4:].T @ van_loan[:4, 4:], (1 - WHITE_SHARE) * (states > 0) * (1 - A[4, 4] ** 2))


@pytest.mark.parametrize(("omega", "h"), [(0, 0), (0, 1e3), (1e-4, 0.3), (0.5, 1), (2.5, 3)])
def test_the_transition_is_the_exponential_of_the_dynamics(omega, h):
    found = kalman.signal_transition(*kalman.oscillation(h, omega))
    np.testing.assert_allclose(found, expm(h * dynamics(omega)), rtol=1e-6, atol=1e-6)


@pytest.mark.parametrize("colour", EVERY_COLOUR[1:])
def test_a_colour_keeps_its_variance_and_has_its_stated_correlation(colour):
    A, Q = map(np.array, kalman.noise_model(colour.states, np.exp(-colour.decay), colour.decay, 1.0))
    np.testing.assert_allclose(A @ A.T + Q, np.eye(colour.states), atol=1e-15)
    assert A[0, 0] == pytest.approx(colour.rho)
    assert np.linalg.eigvalsh(Q).min() > 0


def test_fusion_adds_the_information_of_two_beliefs():
    (Pa, Pb), (xa, xb) = (np.cov(RNG.normal(size=(5, 9))) for _ in "ab"), RNG.normal(size=(2, 5))
    found, disagreement = kalman.fused(kalman.Belief(list(xa), Pa.tolist()), kalman.Belief(list(xb), Pb.tolist()))
    P = np.linalg.inv(np.linalg.inv(Pa) + np.linalg.inv(Pb))
    np.testing.assert_allclose(found.P, P, atol=1e-12)
    np.testing.assert_allclose(found.x, P @ (np.linalg.solve(Pa, xa) + np.linalg.solve(Pb, xb)), atol=1e-12)
    assert disagreement == pytest.approx((xa - xb) @ np.linalg.solve(Pa + Pb, xa - xb))


def test_every_candidate_takes_the_step_and_earns_the_weight_that_plain_matrices_give():
    table, stream = table_of(T, Y, np.resize([1, 2, 0.5], 40)), candidates.STREAM
    before = filtering.run(stream, filtering.start(stream, table), table[:2]).leading
    after = filtering.run(stream, before, table[2:3]).leading
    h, c, leak, weights = T[2] - T[1], table[2, readings.SD], recursion.FILTERING, np.empty((len(stream), 8))
    for f, column in np.ndindex(weights.shape):
        old, new = (cells[f + 1, :, column] for cells in (before, after))
        belief, found = (kalman.Belief.read(5, each[mixture.BELIEF :].__getitem__) for each in (old, new))
        A, Q = model(stream[f], BANDWIDTHS[column], h)
        x, P, C = A @ belief.x - [Y[2] - Y[1], 0, 0, 0, 0], A @ belief.P @ A.T + Q, np.array([1, 0, 0, 0, c])
        miss, s = -C @ x, C @ P @ C + c * c * (WHITE_SHARE if stream[f, candidates.NOISE_STATES] else 1)
        np.testing.assert_allclose(found.x, x + P @ C * miss / s, rtol=1e-5, atol=1e-8)
        np.testing.assert_allclose(found.P, P - np.outer(P @ C, P @ C) / s, rtol=1e-5, atol=1e-7)
        share, variance = 1 / (old[mixture.NOISE_AGE] + 1), s * old[mixture.NOISE]
        assert new[mixture.NOISE] == pytest.approx((1 - share) * old[mixture.NOISE] + share * miss**2 / s, rel=1e-5)
        weight = np.average(old[[mixture.WEIGHT, mixture.USUAL_WEIGHT]], weights=[1 - leak.usual, leak.usual])
        weight = np.average([weight, stream[f, PRIOR + column]], weights=[1, leak.prior * h])
        weights[f, column] = weight * (1 + miss**2 / variance / recursion.TAIL) ** -3 / np.sqrt(variance)
    np.testing.assert_allclose(after[1:, mixture.WEIGHT], weights / weights.sum(), rtol=1e-5)


def smoothed_by_one(colour, order, column, y):
    """Both filters keep a noise of 1, so that they are fused as the dense solve has it."""
    family = families(colour, order)[:1]
    family[0, PRIOR:] = np.eye(8)[column]
    table = table_of(T, y)
    table[:, readings.RESOLUTION], table[:, readings.GRAIN] = np.sqrt(12), 1e-9
    passed = Backward(family, reversed_table(table), 1.0)
    return family[0], passed.smooth(filtering.start(family, table, 1, 1.0), table, order).states[0]


@pytest.mark.parametrize("order", [1, 2, 3, 4])
def test_one_candidate_is_the_smoothing_spline_at_readings_and_between_them(order):
    y = np.where(np.arange(40) % 7 == 3, np.nan, Y)
    expected = dense_spline(order, BANDWIDTHS[2] ** (2 * order), T, y).state
    np.testing.assert_allclose(smoothed_by_one(COLOURS[0], order, 2, y)[1], expected, atol=1e-4)


def test_one_candidate_in_coloured_noise_is_generalised_least_squares():
    family, found = smoothed_by_one(COLOURS[1], 2, 3, Y)
    early, apart = np.minimum.outer(T, T), np.abs(np.subtract.outer(T, T))
    signal = (early**3 / 3 + early**2 * apart / 2) / BANDWIDTHS[3] ** 4 + 1e6 * (1 + np.outer(T, T))
    noise = (1 - WHITE_SHARE) * family[candidates.RHO] ** apart + WHITE_SHARE * np.eye(40)
    np.testing.assert_allclose(found[:, 0], signal @ np.linalg.solve(signal + noise, Y), atol=1e-4)


def predictors_after(t, y):
    """Each predictor's height and slope, and all that they remember."""
    bank = new_bank().advance(samples_of(y, t))
    memory = forecaster.learned(bank.forecasts, bank.recent, issuing=True)
    first = memory[forecaster.FIRST_HORIZON :]
    return first[forecaster.HEIGHTS], first[forecaster.SLOPES], memory[forecaster.PREDICTORS :]


@pytest.mark.parametrize("jump", [0, 80])
def test_a_line_is_discounted_least_squares_with_a_height_for_each_side_of_a_jump(jump):
    t = 1.7e9 + np.cumsum(RNG.uniform(0.5, 1.5, 400))
    later = np.arange(400) >= (250 if jump else 0)
    y = 1e3 + 0.05 * (t - t[0]) + np.random.default_rng(1).uniform(-1, 1, 400) + jump * later
    heights, slopes, _ = predictors_after(t, y)
    for k, span in list(enumerate(predictors.SPANS, len(predictors.SPANS)))[3:]:
        root = (1 - 1 / span) ** (np.arange(400)[::-1] / 2)
        columns = np.transpose([later, t - t[-1], ~later]) * root[:, None]
        np.testing.assert_allclose(
            [heights[k], slopes[k]], np.linalg.lstsq(columns, (y - y[-1]) * root)[0][:2], atol=1e-7
        )
    assert heights[len(predictors.SPANS) - 1] == pytest.approx(y.mean() - y[-1])


def test_the_autoregression_finds_the_process():
    y = np.cumsum(lfilter([1], [1, -0.6, 0.3], np.random.default_rng(2).uniform(-1, 1, 6000)))
    coefficients = predictors_after(np.arange(6000.0), y)[2][predictors.COEFFICIENTS]
    np.testing.assert_allclose(coefficients, np.pad([0.6, -0.3], (0, 30)), atol=0.12)
