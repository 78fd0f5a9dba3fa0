"""The forecaster's kernels against slow, obvious arithmetic."""

import numpy as np
import pytest
from scipy.signal import lfilter

from gcvstream.models.spline.auto.forecasting import autoregression, scoring, trends
from gcvstream.models.spline.auto.forecasting import memory as layout
from gcvstream.models.spline.auto.forecasting.curve import Present, forecast
from gcvstream.models.spline.auto.forecasting.knots import Knots
from tests.support.forecasting import SPANS, each_forecast, learned, parts, weighted_forecast


def wandering(count, seed=0):
    rng = np.random.default_rng(seed)
    return np.arange(count) * 0.5, np.cumsum(rng.normal(0.02, 0.3, count)) + rng.normal(0, 0.5, count)


def discounted_fit(columns, y, span):
    root = (1 - 1 / span) ** (np.arange(len(y))[::-1] / 2)
    return np.linalg.lstsq(np.transpose(columns) * root[:, None], y * root)[0]


def test_the_lines_are_discounted_least_squares_at_uneven_times():
    rng = np.random.default_rng(1)
    t = 1.7e9 + np.cumsum(rng.uniform(0.5, 1.5, 400))
    y = 1e3 + 0.05 * (t - t[0]) + rng.normal(size=400)
    sketch = parts(learned(t, y)).sketches[0]
    expected = np.array([discounted_fit([np.ones(400), t - t[-1]], y - y[-1], span) for span in SPANS[1:]])
    np.testing.assert_allclose(sketch[[trends.HEIGHT, trends.SLOPE], 1:], expected.T, atol=1e-9)
    np.testing.assert_allclose(sketch[trends.DRIFT], sketch[trends.SLOPE], atol=1e-12)


def test_a_broken_line_has_one_slope_and_a_height_for_each_side_of_a_jump():
    t = np.arange(400.0)
    y = 0.05 * t + np.random.default_rng(2).normal(size=400) + 80 * (t >= 250)
    sketch = parts(learned(t, y)).sketches[0]
    # The first reading after the jump is held back, and its prediction stands in for it.
    y[250] = learned(t[:251], y[:251])[layout.ORIGIN]
    assert y[250] < 20
    expected = np.array([discounted_fit([t > 250, t - t[-1], t <= 250], y - y[-1], span)[:2] for span in SPANS[6:]])
    np.testing.assert_allclose(sketch[[trends.HEIGHT, trends.SLOPE], 6:], expected.T, atol=1e-8)


def test_a_long_level_lies_near_the_median_of_skewed_readings():
    y = np.random.default_rng(3).lognormal(0, 1.5, 4000)
    memory = learned(np.arange(4000), y)
    level = memory[layout.ORIGIN] + parts(memory).sketches[0, trends.LEVEL, -1]
    assert abs(level - np.median(y)) < 0.35 * abs(y.mean() - np.median(y))


def test_the_autoregressions_keep_up_with_their_equations_and_find_the_process():
    moves = lfilter([1], [1, -0.9, 0.5], np.random.default_rng(4).normal(size=3000))
    held = parts(learned(np.arange(3000), np.cumsum(moves)))
    for order, equations in zip(layout.LAGS, (held.short, held.long), strict=True):
        ridge = np.diag(autoregression.RIDGE * np.arange(1, order + 1))
        np.testing.assert_allclose(
            equations[-1], np.linalg.solve(equations[:order] + ridge, equations[order]), atol=0.03
        )
        np.testing.assert_allclose(equations[-1], np.pad([0.9, -0.5], (0, order - 2)), atol=0.17)


@pytest.mark.parametrize("rung", [0, 2, 4])
def test_a_rung_records_each_predictors_regret_on_the_readings_that_check_it(rung):
    t, y = wandering(1024 + 16)
    reach, issued = 2**rung, learned(t[:1024], y[:1024])
    before, checks = parts(issued), range(reach // 2 + 1, reach + 1)
    record, regrets = before.records[rung], before.regrets[rung]
    for ahead in checks:
        each, outcome = each_forecast(issued, ahead, ahead / 2), y[1023 + ahead] - y[1023]
        shares = record[layout.SHARES : layout.SHARES + 2]
        error = abs(outcome - record[layout.HEIGHT] - record[layout.SLOPE] * ahead / 2 - shares @ each[1:3, 0])
        regret = np.clip((abs(outcome - each) - error) / record[layout.SD], -2, 2)
        regrets = regrets * (1 - 1 / len(checks) / scoring.MEMORY) + regret / len(checks)
    after = parts(learned(t[1024 : 1024 + reach], y[1024 : 1024 + reach], issued))
    np.testing.assert_allclose(after.regrets[rung], regrets, atol=1e-10)


def test_a_long_rung_scores_the_mean_of_its_readings():
    t, y = wandering(256)
    issued, scored = learned(t[:128], y[:128]), parts(learned(t, y))
    record, outcome, elapsed = parts(issued).records[7], y[192:].mean() - y[127], t[192:].mean() - t[127]
    error = abs(outcome - record[layout.HEIGHT] - record[layout.SLOPE] * elapsed)
    usual = max(error, scored.records[6, layout.USUAL_ERROR], scoring.FINEST_ERROR * record[layout.SD])
    regrets = np.clip((abs(outcome - each_forecast(issued, 96.5, elapsed)) - error) / usual, -2, 2)
    np.testing.assert_allclose(scored.regrets[7], regrets, atol=1e-10)


def test_the_knots_are_the_weighted_predictors():
    memory = learned(*wandering(1500))
    knots = Knots.of(memory)
    np.testing.assert_allclose(knots.h, knots.ahead / 2)
    assert knots.ahead[-1] > 1e6
    mean, variance = np.transpose([weighted_forecast(memory, int(ahead), ahead / 2) for ahead in knots.ahead])
    np.testing.assert_allclose(knots.mean, mean, rtol=1e-8, atol=1e-10)
    np.testing.assert_allclose(knots.variance, np.maximum.accumulate(variance), rtol=1e-8)


def test_surprise_is_measured_from_the_first_knot_before_the_reading():
    t, y = wandering(301)
    knots, after = Knots.of(learned(t[:-1], y[:-1])), learned(t, y)
    assert after[layout.MISS] == pytest.approx(y[-1] - knots.origin - knots.mean[0])
    assert after[layout.MISS_SD] ** 2 == pytest.approx(knots.variance[0])


def test_the_curve_passes_through_the_knots_and_its_states_are_its_derivatives():
    knots = Knots.of(learned(*wandering(500)))
    now = Present(np.array([knots.origin + 0.3, 0.1, 0.0, 0.0]), np.full(4, 0.1), 3.0, 0.5, 0.75)
    _, expected = forecast(knots, now, knots.h)
    np.testing.assert_allclose(expected, [knots.origin + knots.mean, np.sqrt(knots.variance)])

    h = np.append(np.convolve(np.append(0, knots.h), [0.3, 0.7], "valid"), 3 * knots.h[-1])
    below, at, above = (forecast(knots, now, h * factor)[0][0] for factor in (1 - 1e-5, 1, 1 + 1e-5))
    np.testing.assert_allclose((above - below)[:, :-1] / (2e-5 * h[:, None]), at[:, 1:], rtol=1e-4, atol=1e-7)
