"""Inputs that trip other smoothers, with the default definition."""

import numpy as np
import pytest

from gcvstream import Estimator, FilterOverflowError, Spline, smooth
from tests.support.signals import ar1_noise, base

T, Y = base()


@pytest.fixture(scope="module")
def plain():
    return smooth(Y, T)


def codes(result):
    return [warning.code for warning in result.warnings]


@pytest.mark.parametrize(("factor", "shift"), [(1e-6, 0), (1e3, 0), (1e9, 0), (1, 1.7e9)])
def test_the_unit_and_origin_of_time_only_rescale_derivatives(plain, factor, shift):
    fit = smooth(Y, T * factor + shift)
    assert fit.dof == pytest.approx(plain.dof, rel=1e-9)
    np.testing.assert_allclose(fit.state * [1, factor], plain.state, atol=1e-9)
    np.testing.assert_allclose(fit.state_sd * [1, factor], plain.state_sd, rtol=1e-9)


@pytest.mark.parametrize(("factor", "shift"), [(1e-9, 0), (1e9, 0), (1, 1e9)])
def test_values_and_bands_follow_the_unit_and_origin_of_y(plain, factor, shift):
    fit = smooth(Y * factor + shift, T)
    assert fit.dof == pytest.approx(plain.dof, rel=1e-9)
    # Near 1e9, float64 itself rounds to 1e-7.
    np.testing.assert_allclose((fit.value - shift) / factor, plain.value, atol=1e-6 if shift else 1e-12)
    np.testing.assert_allclose(fit.sd / factor, plain.sd, rtol=1e-6 if shift else 1e-12)


def test_an_exact_line_has_no_noise():
    estimate = Estimator().update(np.arange(51, 59))
    assert estimate.filtered.state == pytest.approx((58, 1), abs=1e-12)
    assert (estimate.noise_sd, estimate.filtered.state_sd, estimate.warnings) == (0, (0, 0), ())


def test_a_constant_gives_way_to_ordinary_tuning(plain):
    estimator = Estimator()
    assert estimator.update([7.0] * 100).filtered.state == (7, 0)
    estimate = estimator.update(Y + 7)
    assert estimate.bandwidth == pytest.approx(plain.bandwidth, rel=0.3)
    assert estimate.filtered.value == pytest.approx(plain.value[-1] + 7, abs=0.03)


@pytest.mark.parametrize("count", [0, 1, 2, 3])
def test_the_first_samples_warm_up(count):
    estimate = Estimator().update(Y[:count], T[:count])
    assert codes(estimate) == ["warming_up"]
    assert {estimate.gamma, estimate.gcv, estimate.dof, estimate.noise_sd, estimate.bandwidth} == {None}
    if count:
        assert estimate.filtered.value == pytest.approx(Y[count - 1], abs=1e-15)
        assert estimate.filtered.sd is None
        assert (estimate.filtered.state[1] is None) == (count == 1)
    else:
        assert estimate.filtered is None


def test_readings_at_one_time_give_their_mean_and_no_slope():
    point = Estimator().update(Y[:20], [5.0] * 20).filtered
    assert point.state == (pytest.approx(Y[:20].mean()), None)
    assert point.state_sd == (pytest.approx(Y[:20].std(ddof=1) / np.sqrt(20)), None)


@pytest.mark.parametrize("order", [2, 3, 4])
def test_nearly_equal_times_act_as_equal_ones(order):
    rows = np.array([0, 1, 50, 120, 199])
    y = np.append(Y, Y[rows] + 0.15)
    near, equal = (smooth(y, np.append(T, T[rows] + gap), model=Spline(order=order)) for gap in (1e-9, 0))
    assert near.dof == pytest.approx(equal.dof, rel=1e-6)
    np.testing.assert_allclose(near.state, equal.state, atol=1e-6)


def test_missing_values_act_as_if_left_out():
    y = Y.copy()
    y[0] = y[80:100] = np.nan
    kept = ~np.isnan(y)
    holed, shorter = smooth(y, T), smooth(y[kept], T[kept])
    assert (holed.estimate.n, holed.dof) == (179, shorter.dof)
    np.testing.assert_allclose(holed.state[kept], shorter.state, atol=1e-12)
    assert holed.sd[90] > 3 * holed.sd[50]


def test_a_ramp_is_followed_without_lag_however_it_is_sent():
    y = 0.5 * T + np.random.default_rng(0).normal(0, 1, len(T))
    estimator = Estimator()
    estimates = [estimator.update(value, time) for value, time in zip(y, T, strict=True)]
    assert abs(np.mean([e.filtered.value - 0.5 * e.filtered.t for e in estimates[50:]])) < 0.25
    assert estimates[-1] == Estimator().update(y, T)


def test_a_gap_of_a_billion_intervals_keeps_variances_finite():
    t = np.append(np.arange(1000) * 1e-3, 1e6 + np.arange(1000) * 1e-3)
    _, y = base(2000)
    fit = smooth(y, t, model=Spline(order=3))
    assert (np.isfinite(fit.state_sd) & (fit.state_sd > 0)).all()
    estimator = Estimator(model=Spline(order=3))
    estimator.update(y[:995], t[:995])
    for k in range(995, 1025):
        estimate = estimator.update(y[k], t[k])
        assert all(0 < sd < np.inf for sd in estimate.filtered.state_sd + estimate.smoothed.state_sd)


@pytest.mark.parametrize("sample", [{"y": 1e308, "t": 100.0}, {"y": 0.0, "t": 1e308}, {"y": 0.0, "t": 1e40}])
def test_a_sample_that_would_overflow_is_refused_and_the_stream_goes_on(plain, sample):
    estimator = Estimator()
    estimator.update(Y[:100], T[:100])
    with pytest.raises(FilterOverflowError):
        estimator.update(**sample)
    assert estimator.update(Y[100:], T[100:]) == plain.estimate


@pytest.mark.parametrize(
    ("t", "y"),
    [(np.add.outer(T, [0, 1e-3]).ravel(), Y.repeat(2)), (T, np.sin(2 * np.pi * T / 50) + 0.1 * ar1_noise(len(T), 0.9))],
    ids=["sent twice", "correlated"],
)
def test_following_the_noise_is_reported_with_its_causes(plain, t, y):
    (warning,) = [warning for warning in smooth(y, t).warnings if warning.code == "little_smoothing"]
    assert all(words in warning.detail for words in ("correlated", "ar1", "twice", "bandwidth.min"))
    assert plain.warnings == ()
