"""A plain spline says when the readings do not suit it, and its first fix works."""

import numpy as np
import pytest

from gcvstream import Definition, Estimator, smooth
from gcvstream.estimation.state import State
from gcvstream.estimation.write import make_write
from tests.support.signals import ar1_noise

T = np.arange(1000.0)
TRUTH, SLOPE = np.sin(T / 40), np.cos(T / 40) / 40


def noisy(seed, rho=0.0):
    return TRUTH + 0.2 * ar1_noise(len(T), rho, seed)


def before_and_after(y, code, **fields):
    fit = smooth(y, T, **fields)
    assert fit.warnings[0].code == code
    mended = smooth(y, T, definition=fit.definition, **fit.warnings[0].fix)
    assert mended.warnings == ()
    return fit, mended


def slope_error(fit, slope=SLOPE):
    return np.linalg.norm(fit.state[:, 1] - slope) / np.linalg.norm(np.broadcast_to(slope, T.shape))


@pytest.mark.parametrize("size", [8.0, -65535.0, 3.4e38])
@pytest.mark.parametrize("rows", [[0], [1], [0, 1, 2], [500], [500, 501, 502], [100, 400, 700]], ids=str)
def test_wild_readings_are_reported_and_auto_mends_the_fit(rows, size):
    y = noisy(0)
    y[rows] += size
    fit, mended = before_and_after(y, "wild_readings")
    assert fit.warnings[0].fix == {"auto": True}
    assert np.abs(mended.value - TRUTH)[10:].max() < 0.15


def test_a_wild_reading_is_still_reported_long_after_with_its_time():
    t = np.arange(200_000.0)
    y = np.sin(t / 40) + np.random.default_rng(0).normal(0, 0.2, len(t))
    y[2000] = 65535
    (warning,) = Estimator().update(y, t).warnings
    assert warning.code == "wild_readings"
    assert "t = 2002" in warning.detail


def test_a_small_spike_stops_being_reported_once_it_no_longer_matters():
    y = np.random.default_rng(0).normal(size=100_000)
    y[500] += 15
    estimator = Estimator()
    assert [warning.code for warning in estimator.update(y[:1000]).warnings] == ["wild_readings"]
    assert estimator.update(y[1000:]).warnings == ()


def test_mild_correlation_is_reported_and_the_fix_mends_the_slope():
    fits = [smooth(noisy(seed, 0.3), T) for seed in range(20)]
    assert all(fit.warnings for fit in fits if slope_error(fit) > 0.5)
    mild = [fit for fit in fits if fit.warnings and fit.warnings[0].code == "correlated_noise"]
    assert len(mild) >= 12
    for fit in mild[:3]:
        assert slope_error(smooth(fit.y, T, **fit.warnings[0].fix)) < 0.3 * slope_error(fit)


@pytest.mark.parametrize("speed", [0.5, -3.0, 40.0])
@pytest.mark.parametrize(("period", "start"), [(360, 0), (360, -180), (2 * np.pi, 0), (2 * np.pi, -np.pi)])
def test_an_angle_is_told_to_wrap(period, start, speed):
    angle = (100 + speed * T + ar1_noise(len(T), 0)) * period / 360
    _, mended = before_and_after((angle - start) % period + start, "wraps")
    assert mended.definition.wrap == period
    assert slope_error(mended, speed * period / 360) < 0.01


@pytest.mark.parametrize("before", [0, 1e9])
def test_a_total_that_restarts_is_told_to_be_a_counter(before):
    steps = np.random.default_rng(0).poisson(50, len(T)) * 1.0
    y = np.concatenate([before + steps[:700].cumsum(), steps[700:].cumsum()]) + 20 * ar1_noise(len(T), 0)
    _, mended = before_and_after(y, "restarts")
    assert slope_error(mended, 50) < 0.1


@pytest.mark.parametrize("peak", [5.5, 6.0, 6.1, 6.35, 330, 350, 355, 364])
@pytest.mark.parametrize("readings", [24, 96, 288])
@pytest.mark.parametrize("use", ["even", "household", "solar"])
def test_a_daily_total_that_peaks_near_a_turn_is_no_angle(use, readings, peak):
    rng, shape = np.random.default_rng(0), (10, readings)
    daylight = np.maximum(-np.cos(2 * np.pi * np.arange(readings) / readings), 0)
    steps = {"even": rng.uniform(0.5, 1.5, shape), "household": rng.gamma(2, size=shape)}.get(use, daylight)
    totals = np.broadcast_to(steps, shape).cumsum(axis=1)
    y = peak * totals / totals[:, -1:].max()
    assert Estimator().update(y.ravel()).warnings[0].code == "restarts"


@pytest.mark.parametrize("speed", [7.0, 20.0, 33.3])
@pytest.mark.parametrize("count", [100, 1000])
def test_an_angle_that_only_advances_is_no_total(speed, count):
    angle = 100 + speed * T[:count] + 0.5 * ar1_noise(count, 0)
    assert Estimator().update(angle % 360).warnings[0].fix == {"wrap": 360}


def test_a_meter_that_drops_out_for_a_moment_is_no_restart():
    y = 1e4 + 50 * T + ar1_noise(len(T), 0)
    y[600] = 0
    assert smooth(y, T).warnings[0].code == "wild_readings"


def test_a_fix_of_auto_puts_back_the_fields_that_auto_sees_to():
    y = noisy(0)
    y[900] = 1000
    fit, _ = before_and_after(y, "wild_readings", window=600, criterion="ml", lag=4)
    assert fit.warnings[0].fix == {"auto": True, "window": None, "criterion": "gcv"}


@pytest.mark.parametrize("count", [300, 1000, 5000])
@pytest.mark.parametrize("uneven", [False, True])
def test_clean_white_data_is_warned_of_in_under_three_runs_in_a_hundred(count, uneven):
    warned = 0
    for seed in range(100):
        rng = np.random.default_rng(seed)
        t = np.cumsum(rng.exponential(size=count) if uneven else np.ones(count))
        y = np.sin(t / rng.uniform(5, 80)) + rng.normal(0, rng.uniform(0.05, 1), count)
        warned += bool(Estimator().update(y, t).warnings)
    assert warned < 3


@pytest.mark.parametrize("count", [8, 10, 14, 20])
def test_a_few_readings_of_a_curve_are_not_taken_for_correlated_noise(count):
    t, rng = np.linspace(0, 1, count), np.random.default_rng(0)
    estimates = [Estimator().update(1 - np.exp(-3 * t) + rng.normal(0, 0.03, count), t) for _ in range(100)]
    assert sum(bool(estimate.warnings) for estimate in estimates) < 3


def test_a_checkpoint_without_symptoms_opens_and_gathers_them_from_then_on():
    y = noisy(0)
    y[800] = 1000
    start, samples = State.start(Definition()), make_write(y, T).samples
    early = start.advance(samples[:500])
    arrays = {name: array for name, array in early.save().items() if "symptoms" not in name}
    assert start.restore(arrays, early.seq, early.clock).advance(samples[500:]).estimate().warnings[0].fix == {
        "auto": True
    }
