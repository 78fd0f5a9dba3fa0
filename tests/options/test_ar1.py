import numpy as np
import pytest

from gcvstream import Definition, Estimator, FilterOverflowError, Spline, smooth
from gcvstream.estimation.write import make_write
from gcvstream.models.spline.kernels.layout import RHO
from tests.support.dense import dense_spline
from tests.support.dense_ar1 import dense_ar1
from tests.support.signals import ar1_noise, base, uneven
from tests.support.vectors import assert_matches

ORDERS = [1, 2, 3, 4]


def assert_equals_dense(order, gamma, rho, dt, t, y, w, tolerance):
    """Scores, and the curve from a bank that has seen nothing, and from one that has seen a few samples."""
    samples = make_write(y, t, {} if w is None else {"w": w}).samples
    empty = Definition(model=Spline(order=order), gamma=[gamma], dt=dt, noise="ar1").bank()
    end, index, dense = empty.advance(samples), RHO.index(rho), dense_ar1(order, gamma, rho, dt, t, y, w)
    scores = end.scores()
    assert scores.dof(index) == pytest.approx(dense.dof, rel=tolerance)
    assert np.sqrt(scores.noise_variance(index)) == pytest.approx(dense.noise_sd, rel=tolerance)
    for cut in (0, 1, 9):
        curve = empty.advance(samples[:cut]).smooth(samples[cut:], end, index)
        expected = {"state": dense.state[cut:], "state_sd": dense.state_sd[cut:]}
        assert_matches({"state": curve.states[0], "state_sd": curve.states[1]}, expected, tolerance)


@pytest.mark.parametrize("seed", range(3))
@pytest.mark.parametrize("order", ORDERS)
def test_random_cases_equal_the_dense_definition(order, seed):
    rng = np.random.default_rng([order, seed])
    unit = 10 ** rng.uniform(-3, 3)
    t = unit * np.cumsum(rng.exponential(size=16) * (rng.random(16) > 0.15))
    y = 100 + np.sin(t / unit / 2) + rng.normal(0, 0.1, 16)
    y[rng.choice(16, 2)] = np.nan
    gamma = (10 ** rng.uniform(-1, 3)) ** (2 * order) * unit ** (2 * order - 1)
    assert_equals_dense(order, gamma, rng.choice(RHO[1:]), unit, t, y, rng.uniform(0.2, 5, 16), 1e-9)


@pytest.mark.parametrize(("bandwidth", "rho"), [(0.1, 0.6), (2.0, 0.98), (1e5, 0.9)])
@pytest.mark.parametrize(
    ("order", "rows", "step", "tolerance"),
    [
        *[(order, [1, 2, 3, 13], 1e-11, 1e-11) for order in ORDERS],
        *[(order, [7], 1e9, 1e-9) for order in (1, 2, 3)],
        (4, [7], 1e6, 1e-7),
    ],
)
def test_nearly_equal_times_and_long_gaps_keep_their_precision(order, rows, step, tolerance, bandwidth, rho):
    rng = np.random.default_rng(order)
    steps = rng.uniform(0.5, 1.5, 14)
    steps[rows] = step
    y = np.sin(np.arange(14) / 3) + rng.normal(0, 0.1, 14)
    assert_equals_dense(order, bandwidth ** (2 * order), rho, 1.0, np.cumsum(steps), y, None, tolerance)


@pytest.mark.parametrize("order", ORDERS)
def test_the_likelihood_equals_the_dense_one_across_rho_and_gamma(order):
    t, y = uneven(12)
    gamma = [0.01, 1e4]
    scores = smooth(y, t, model=Spline(order=order), gamma=gamma, dt=0.7, noise="ar1").scores()
    dense = [dense_spline(order, value, t, y).likelihood for value in gamma]
    dense += [dense_ar1(order, value, rho, 0.7, t, y).likelihood for rho in RHO[1:] for value in gamma]
    assert scores.params == [{"rho": rho} for rho in RHO for _ in gamma]
    np.testing.assert_allclose(scores.score - scores.score[0], np.subtract(dense, dense[0]), atol=1e-9)
    assert np.isnan([scores.gcv, scores.rss]).all()


@pytest.mark.parametrize("rho", [0.0, 0.6, 0.9])
def test_rho_and_the_whole_noise_are_found(rho):
    t = np.arange(4000.0)
    estimate = Estimator(noise="ar1").update(np.sin(t / 200) + 0.2 * ar1_noise(len(t), rho), t)
    assert (estimate.params, estimate.gcv, estimate.warnings) == ({"rho": rho}, None, ())
    assert estimate.noise_sd == pytest.approx(0.2, rel=0.1)


def test_rho_is_per_usual_interval_whatever_the_units():
    t, y = np.arange(600.0), np.sin(np.arange(600) / 40) + 0.2 * ar1_noise(600, 0.8)
    plain, scaled = smooth(y, t, noise="ar1"), smooth(1e9 * y, 1.7e9 + 60 * t, noise="ar1")
    assert scaled.params == plain.params == {"rho": 0.8}
    np.testing.assert_allclose(scaled.state * [1e-9, 60e-9], plain.state, atol=1e-9)


def test_a_few_repeated_times_do_not_hide_the_correlation():
    t = np.arange(1000.0)
    t[50::100] -= 1
    assert smooth(np.sin(t / 40) + 0.2 * ar1_noise(1000, 0.9), t, noise="ar1").params["rho"] >= 0.8


def test_whole_degrees_give_the_slope_without_a_spike_at_each_step():
    t = np.arange(0, 6 * 3600, 10.0)
    slope = -40 / 3600 * np.exp(-t / 3600)
    error = smooth(np.round(20 + 40 * np.exp(-t / 3600)), t, noise="ar1").state[:, 1] - slope
    assert np.linalg.norm(error) < 0.15 * np.linalg.norm(slope)
    assert np.abs(error).max() < 0.25 * np.abs(slope).max()


def test_an_exact_line_has_no_noise_and_no_correlation():
    estimate = Estimator(noise="ar1").update(np.arange(51, 59))
    assert estimate.filtered.state == pytest.approx((58, 1), abs=1e-12)
    assert (estimate.noise_sd, estimate.params, estimate.warnings) == (0, {"rho": 0}, ())


@pytest.mark.parametrize("count", [0, 1, 3])
def test_the_first_samples_warm_up_as_without_it(count):
    t, y = base(count)
    assert Estimator(noise="ar1").update(y, t) == Estimator().update(y, t)


def test_a_gap_that_would_overflow_is_refused():
    estimator = Estimator(noise="ar1")
    before = estimator.update(*base()[::-1])
    with pytest.raises(FilterOverflowError):
        estimator.update(0.0, 1e40)
    assert estimator.estimate() == before
