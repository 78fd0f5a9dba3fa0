"""The kernels of the whole-series estimator agree with the model's dense definition."""

from dataclasses import replace

import numpy as np
import pytest
from numpy.testing import assert_allclose

from gcvstream.models.spline.auto.whole import drift
from gcvstream.models.spline.auto.whole.averaging import curves_of
from gcvstream.models.spline.auto.whole.candidates import Candidate
from gcvstream.models.spline.auto.whole.colours import COLOURS, COUNTED_COLOURS, WHITE, Colour, low_passed
from gcvstream.models.spline.auto.whole.layout import JUMP, LEVEL, ORDERS, OUTLIER, ROUGHNESS, WIDTH, Found, forms
from gcvstream.models.spline.auto.whole.likelihood import TRAIL_ROWS, run_pass
from gcvstream.models.spline.auto.whole.readings import prepare
from tests.support.whole_dense import DenseModel

COUNT = 24
SOME_COLOURS = {
    "white": WHITE,
    "timed": Colour(0.8, 0.0, 0.3, timed=True),
    "counted": Colour(0.6, 0.0, 0.0),
    "low-passed": low_passed(0.1, 0.02),
}
each_colour = pytest.mark.parametrize("colour", SOME_COLOURS.values(), ids=SOME_COLOURS)


def uneven_case(seed=0):
    """Times, values, and variances that all vary, with two outliers and a jump."""
    rng = np.random.default_rng(seed)
    variances = np.zeros((4, COUNT))
    variances[ROUGHNESS], variances[LEVEL] = 0.05 * rng.lognormal(size=COUNT), rng.lognormal(size=COUNT)
    variances[OUTLIER, [5, 17]], variances[JUMP, 11] = 30.0, 50.0
    return np.cumsum(rng.uniform(0.2, 1.8, COUNT)), rng.normal(size=COUNT), variances


def one_pass(colour, t, y, variances):
    """Σ v²/s, Σ log s and what is found, for the four orders."""
    series = np.stack([np.diff(t, prepend=t[0]), y, np.ones(len(t)), np.zeros(len(t))])
    sums, found = np.empty((3, 1, WIDTH)), np.empty((len(Found), len(t), WIDTH))
    work = np.empty(len(t) * TRAIL_ROWS * WIDTH), found
    lanes, table = np.repeat(variances[..., None], WIDTH, axis=2), forms(ORDERS, [colour] * WIDTH)
    run_pass(table[None], np.ones((1, WIDTH)), series, (0.0, 0.0, 1.0), lanes, sums, True, work)
    return sums[0, 0], sums[1, 0], found


def dense(order, colour, t, variances):
    return DenseModel(order, colour, t, np.ones(len(t), bool), *variances)


@each_colour
def test_a_pass_gives_the_restricted_likelihood(colour):
    t, y, variances = uneven_case()
    other = variances.copy()
    other[:, 2:] = uneven_case(1)[2][:, 2:]
    (squares, log_determinant, _), (_, other_log_determinant, _) = (
        one_pass(colour, t, y, v) for v in (variances, other)
    )
    for lane, order in enumerate(ORDERS):
        precision, expected = dense(order, colour, t, variances).restricted()
        assert squares[lane] == pytest.approx(y @ precision @ y, rel=1e-5)
        # The wide prior adds a constant.
        difference = expected - dense(order, colour, t, other).restricted()[1]
        assert log_determinant[lane] - other_log_determinant[lane] == pytest.approx(difference, abs=1e-4)


@each_colour
def test_the_way_back_gives_each_variances_gradient(colour):
    t, y, variances = uneven_case()
    found, steps = one_pass(colour, t, y, variances)[2], np.tri(COUNT)
    for lane, order in enumerate(ORDERS):
        model = dense(order, colour, t, variances)
        precision, loadings = model.restricted()[0], model.loadings(0)
        u = precision @ y
        expected = {
            Found.U: u,
            Found.D: np.diag(precision),
            Found.R: steps.T @ u,
            Found.N: np.diag(steps.T @ precision @ steps),
            Found.SEEN_SIGNAL: np.sum(np.einsum("i,ikn->kn", u, loadings) ** 2, axis=1),
            Found.EXPECTED_SIGNAL: np.einsum("ikn,ij,jkn->k", loadings, precision, loadings),
        }
        for row, values in expected.items():
            assert_allclose(found[row, :, lane], values, rtol=1e-4, atol=1e-5, err_msg=f"{row.name}, order {order}")


def test_the_degrees_of_freedom_of_signal_noise_and_events_add_up_to_the_readings():
    t, y, variances = uneven_case()
    found = one_pass(WHITE, t, y, variances)[2]
    events = variances[OUTLIER] @ found[Found.D] + variances[JUMP] @ found[Found.N]
    total = found[Found.EXPECTED_SIGNAL].sum(axis=0) + found[Found.EXPECTED_NOISE].sum(axis=0) + events
    assert_allclose(total + ORDERS, COUNT, rtol=1e-6)


def test_a_pass_keeps_its_digits_across_a_huge_jump():
    t, y, variances = uneven_case()
    variances[JUMP, 11] = 1e24
    level, moved = (one_pass(WHITE, t, y + size * (np.arange(COUNT) >= 11), variances)[0] for size in (0, 1e9))
    assert_allclose(moved, level, rtol=1e-5)


@pytest.mark.parametrize("size", [1e9, 7e20, 3.4e38, 9e59])
def test_a_pass_finds_the_size_of_a_wild_reading(size):
    t, y, variances = uneven_case()
    y[[0, 5]], variances[OUTLIER, [0, 5]] = size, 1.3 * size**2
    found = one_pass(WHITE, t, y, variances)[2][:, [0, 5]]
    assert_allclose(found[Found.U] / found[Found.D], size, rtol=1e-6)


def smoothed(colour, t, seen, y, variances):
    """Of shape (orders, 2, times, derivatives)."""
    steps = np.diff(t[seen], prepend=t[seen][0])
    readings = replace(prepare(t[seen], y, np.ones(len(y))), step=steps, y=y, interval=1.0)
    candidates = [Candidate(order, colour, variances, 0.0, 0.0) for order in ORDERS]
    return curves_of(candidates, readings, t, np.flatnonzero(seen), 4)


@each_colour
def test_the_smoother_gives_the_posterior_before_between_and_after_the_readings(colour):
    times, y, variances = uneven_case()
    t = np.sort(np.concatenate([times, [-2.0, 7.7, 7.8, times[10] + 0.1, 30.0]]))
    seen = np.isin(t, times)
    at_rows = variances[:, np.minimum(np.searchsorted(times, t), COUNT - 1)]
    at_rows[JUMP] *= seen
    curves = smoothed(colour, t, seen, y, variances)
    for lane, order in enumerate(ORDERS):
        for degree in range(order):
            expected = DenseModel(order, colour, t, seen, *at_rows).posterior(y, degree)
            assert_allclose(curves[lane, :, :, degree], expected, rtol=1e-8, atol=1e-8)


def test_the_smoother_takes_the_two_sides_of_a_huge_gap_apart():
    t, y, variances = uneven_case()
    t[14:] += 1e10
    whole = smoothed(WHITE, t, np.ones(COUNT, bool), y, variances)
    for side in (slice(14), slice(14, None)):
        alone = smoothed(WHITE, t[side], np.ones(len(t[side]), bool), y[side], variances[:, side])
        for lane, order in enumerate(ORDERS):
            assert_allclose(whole[lane, :, side, :order], alone[lane, :, :, :order], rtol=1e-5, atol=1e-6)


@pytest.mark.parametrize("colour", [*COLOURS, *COUNTED_COLOURS])
def test_a_colour_has_unit_variance_and_its_stated_memory(colour):
    frequency = (np.arange(2000) + 0.5) / 4000
    spectrum = colour.spectrum(frequency)
    assert spectrum.mean() == pytest.approx(1)
    assert np.mean(spectrum * np.cos(2 * np.pi * frequency)) == pytest.approx(colour.correlation)
    assert colour.spectrum(np.zeros(1))[0] == pytest.approx(colour.memory)


def follow_squares(squares, walk):
    """The variance of normals with these squares, in each lane, and what its drift costs."""
    variance, aimed, costs = np.ones_like(squares), np.zeros_like(squares), np.empty(WIDTH)
    limits, work = np.array([[1.0] * WIDTH, [0.0] * WIDTH]), np.empty(3 * squares.size)
    for _ in range(30):
        drift.follow(
            tuple(walk), variance, np.stack([squares / variance, np.ones_like(squares)]), limits, aimed, costs, work
        )
    return variance, costs


def test_a_steady_variance_is_the_mean_square_and_costs_nothing():
    squares = 7 * np.random.default_rng(0).normal(size=(400, WIDTH)) ** 2
    variance, costs = follow_squares(squares, drift.Walk(0.05, 0.0))
    assert_allclose(variance, np.broadcast_to(squares.mean(axis=0), squares.shape), rtol=1e-9)
    assert not costs.any()


def test_a_drifting_variance_is_the_mode_of_a_random_walk_on_the_ladder():
    truth = np.exp(3 * np.sin(np.arange(400) / 40))[:, None]
    squares = truth * np.random.default_rng(0).normal(size=(400, WIDTH)) ** 2
    variance, costs = follow_squares(squares, drift.Walk(0.05, 0.0))
    assert np.std(np.log(variance / truth)) < 0.45
    # At the mode, each change of log variance is the rate times the gradient that is still to come.
    to_come = -np.cumsum((squares / variance - 1) / 2, axis=0)[:-1]
    changes = np.diff(np.log(variance), axis=0)
    for lane in range(WIDTH):
        ladder = 0.05 / drift.RUNG_RATIO ** np.arange(drift.RUNGS)
        assert any(np.allclose(changes[:, lane], rate * to_come[:, lane], atol=1e-6) for rate in ladder)
    assert (costs > drift.DRIFT_COST).all()
