"""Everyday signals whose right answer shows in a plot, and a sample of the benchmark's population."""

import numpy as np
import pytest
from scipy.stats import gmean

from benchmarks import population
from gcvstream import Estimator, smooth
from tests.support.online import rms, stream

DAY, MONDAY = 86_400.0, 1_767_571_200
pytestmark = pytest.mark.parametrize("seed", range(3))


@pytest.fixture
def rng(seed):
    return np.random.default_rng([seed, 5])


def test_a_population_is_fitted_better_than_by_the_best_fixed_spline(seed):
    draws = [population.Draw.of(number) for number in range(16 * seed, 16 * seed + 16)]
    rows = np.array([population.judge(draw, draw.least_errors(), auto=True) for draw in draws])
    assert (gmean(rows[:, :, 0]) < [0.85, 1.0]).all()
    assert (np.median(rows[:, :, 1], axis=0) > 0.9).all()


def test_a_wave_of_a_few_readings_a_cycle_is_signal(rng):
    truth = np.sin(2 * np.pi * np.arange(500) / rng.uniform(6, 12))
    y = truth + rng.normal(0, 0.1, 500)
    assert rms(smooth(y, auto=True).value - truth) < 0.08
    assert rms((stream(y).value - truth)[100:]) < 0.1


def test_a_peak_three_readings_wide_is_kept(rng):
    truth = np.exp(-(((np.arange(300) - 140) / 2) ** 2))
    fit = smooth(truth + rng.normal(0, 0.015, 300), auto=True)
    assert fit.value[140] == pytest.approx(1, abs=0.1)
    assert not fit.outlier.any()


def test_rare_events_give_their_rate(rng):
    y = rng.poisson(0.04, 2000)
    for value in (smooth(y, auto=True).value, stream(y).value):
        assert value[400:].mean() == pytest.approx(y[400:].mean(), rel=0.3)


def test_a_flag_that_has_blipped_shows_an_outage(rng):
    value = stream(np.concatenate([rng.random(900) > 0.005, np.zeros(30), np.ones(30)])).value
    assert value[905:930].max() < 0.1
    assert value[935:].min() > 0.9


def test_occasional_sales_are_forecast_at_their_mean(rng):
    y = (rng.random(800) < 0.15) * rng.integers(2, 7, 800)
    estimator = Estimator(auto=True)
    estimator.update(y)
    assert estimator.forecast(28).expected.mean() == pytest.approx(y.mean(), rel=0.35)


def test_a_level_disk_that_has_filled_for_five_hours_is_forecast_to_be_full(rng):
    hours = np.arange(-240, 5, 1 / 12)
    disk = Estimator(auto=True, time="date")
    disk.update(60 + hours.clip(0) + rng.normal(0, 0.05, len(hours)), MONDAY + 3600 * hours)
    assert (disk.crossing(100).t - MONDAY) / 3600 == pytest.approx(40, rel=0.2)


def test_a_shop_sells_nothing_at_weekends(rng):
    day = np.arange(200)
    fit = smooth(np.where(day % 7 < 5, rng.normal(100, 15, 200), 0), MONDAY + DAY * day, auto=True, time="date")
    assert np.abs(fit.value[day % 7 >= 5]).max() < 12


def test_smooth_chaos_has_no_jump(rng):
    t = np.arange(1500.0)
    assert not smooth(population.chaos(rng, t) + rng.normal(0, 0.1, 1500), auto=True).jump.any()


def test_a_hum_that_is_slightly_off_its_period_is_followed(rng):
    t = np.arange(4000.0)
    trend, hum = np.sin(t / 500), np.sin(2 * np.pi * t / 20.04)
    fit = smooth(trend + hum + rng.normal(0, 0.1, 4000), auto=True, period=20)
    assert rms(fit.value - trend - hum) < 0.06
    assert rms((fit.trend - trend)[100:]) < 0.15


def test_no_range_of_values_raises_an_error(seed):
    for number in range(40):
        rng, parts = np.random.default_rng([seed, number]), []
        for count in rng.integers(4, 40, rng.integers(2, 6)):
            level, size = rng.choice([0, 1, 1e-200, -1e-100, 3.4e38, -4e99, 4e99], 2)
            step, weight = rng.choice([1, 1, 60, 1e-9, 1e12]), rng.choice([1, 1, 1e-30, 1e30])
            parts.append([np.full(count, step), level + size * rng.uniform(-1, 1, count), np.full(count, weight)])
        steps, y, w = map(np.concatenate, zip(*parts, strict=True))
        fit = smooth(y, np.cumsum(steps), w=w if number % 2 else None, auto=True, order=1 + number % 4)
        ahead, point = fit.forecast(3), fit.estimate.smoothed
        for numbers in (fit.state, fit.state_sd, ahead.state, ahead.expected_sd, point.state, point.state_sd):
            assert np.isfinite(numbers).all()
        assert abs(fit.estimate.surprise) <= 1e6
