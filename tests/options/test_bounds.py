"""`bounds`: answers stay within them, and readings outside them are outliers."""

import numpy as np
import pytest

from gcvstream import Definition, DefinitionError, Estimator, smooth
from tests.support import battery

T = np.arange(400.0)
NOISE = np.random.default_rng(0).normal(size=len(T))
PINNED = np.minimum(20 + 0.23 * T + 2 * NOISE, 100)
LEVEL = 50 + NOISE
OPTIONS = [{}, {"auto": True}, {"noise": "ar1"}, {"outliers": 4, "window": 150}, {"period": 50}, {"counter": True}]


def codes(answer):
    return [warning.code for warning in answer.warnings]


class TestBattery(battery.Battery):
    @pytest.fixture(params=[{}, {"outliers": 4, "period": 50}, {"counter": True}], ids=str)
    def case(self, request):
        y = PINNED.copy()
        y[[0, 40, 41, 200, 399]], y[393:397], y[90] = -1, 999, np.nan
        return battery.Case({"bounds": [0, 100], **request.param}, {"t": T, "y": y})


@pytest.mark.parametrize("sign", [1, -1])
@pytest.mark.parametrize("fields", OPTIONS, ids=str)
def test_estimates_curves_and_forecasts_stay_within_the_bounds(fields, sign):
    fields = fields | {"bounds": [None, 100] if sign > 0 else [-100, None]}
    fit, estimator = smooth(sign * PINNED, T, **fields), Estimator(**fields)
    estimates = [estimator.update(sign * y, t) for y, t in zip(PINNED, T, strict=True)]
    points = [point for each in estimates for point in (each.filtered, each.smoothed)]
    ahead = smooth(sign * PINNED[:300], T[:300], **fields).forecast(300, 1)
    answers = [fit.value, fit.state[:, 0], fit.trend, fit(T + 0.5), ahead.value, ahead.expected, ahead.trend]
    answers += [[point.value for point in points], [point.state[0] for point in points]]
    assert max(np.max(sign * np.array(each)) for each in answers if each is not None) == 100


def test_a_value_that_is_held_does_not_move_and_is_no_better_known():
    held, free = (smooth(PINNED[:300], T[:300], order=3, bounds=each).forecast(200, 1) for each in ([0, 100], None))
    beyond = free.value > 100
    assert 0 < beyond.sum() < len(beyond)
    assert (held.state[beyond] == [100, 0, 0]).all()
    np.testing.assert_array_equal(held.state[~beyond], free.state[~beyond])
    np.testing.assert_array_equal(held.state_sd, free.state_sd)


def test_a_counter_keeps_its_rate_at_a_restart():
    fit = smooth(np.maximum(1000 * (T % 20) + 20 * NOISE, 0), T, counter=True, bounds=[0, None])
    assert fit.value.min() == 0
    np.testing.assert_allclose(fit.state[:, 1], 1000, atol=20)


@pytest.mark.parametrize("fields", [*OPTIONS, {"auto": True, "period": 50}], ids=str)
def test_a_reading_outside_is_a_missing_value_that_is_marked_and_counted(fields):
    y, rows = LEVEL + 5 * np.sin(2 * np.pi * T / 50), [0, 100, 101, 102, 399]
    y[rows] = np.nan
    without = smooth(y, T, **fields)
    y[rows] = 999, -5, 1e99, 100.001, -1e-9
    fit = smooth(y, T, bounds=[0, 100], **fields)
    np.testing.assert_array_equal(fit.state, without.state)
    np.testing.assert_array_equal(fit.y, y)
    assert fit.outlier[rows].all()
    assert fit.outlier.sum() == len(rows) + (0 if without.outlier is None else without.outlier.sum())
    for got, params in (fit.params, without.params), (fit.estimate.params, without.estimate.params):
        assert got == {name: value + len(rows) * (name == "outliers") for name, value in params.items()}
    assert (fit.estimate.seq, fit.estimate.n) == (400, without.estimate.n)


@pytest.mark.parametrize("fields", OPTIONS, ids=str)
@pytest.mark.parametrize("reading", [-50, 150, 1e99])
def test_a_reading_outside_has_a_surprise(fields, reading):
    estimator = Estimator(bounds=[0, 100], **fields)
    estimator.update(LEVEL)
    assert estimator.update(reading).surprise == pytest.approx(reading - 50, rel=0.25)
    assert Estimator.from_bytes(estimator.to_bytes()).estimate().surprise == estimator.estimate().surprise
    assert abs(estimator.update(50).surprise) < 1


@pytest.mark.parametrize("auto", [False, True])
def test_readings_that_keep_lying_outside_are_warned_of_until_they_come_back(auto):
    estimator = Estimator(bounds=[0, 100], auto=auto)
    estimator.update(LEVEL)
    warned = ["out_of_bounds" in codes(estimator.update(y)) for y in [120] * 12 + [None] * 20 + [50] * 6]
    assert warned == [False] * 4 + [True] * 33 + [False]
    warning = smooth(np.append(LEVEL, [120] * 7), bounds=[0, 100], auto=auto).warnings[0]
    assert "0 to 100" in warning.detail
    assert "7 of the last 10" in warning.detail


@pytest.mark.parametrize("auto", [False, True])
def test_a_series_that_lies_wholly_outside_says_so_from_its_first_reading(auto):
    assert codes(Estimator(bounds=[0, 1], auto=auto).update(50)) == ["out_of_bounds", "warming_up"]
    fit = smooth(LEVEL, bounds=[0, 1], auto=auto)
    assert (codes(fit)[0], fit.outlier.all(), fit.estimate.filtered.value) == ("out_of_bounds", True, None)
    assert fit.crossing(0.5, direction="above").t is None
    assert [trace.name for trace in fit.plot().data].count("left out") == 1


def test_the_fix_for_an_angle_lifts_the_bounds():
    fit = smooth((3 * T + NOISE) % 360, bounds=[0, 360])
    assert Definition.parse(fit.definition, **fit.warnings[0].fix) == Definition(wrap=360)


def test_a_level_at_a_bound_is_reached_as_without_it_and_one_beyond_never():
    held, free = (smooth(PINNED[:300], T[:300], bounds=each) for each in ([0, 100], None))
    assert held.crossing(100) == held.crossing(100, direction="above") == free.crossing(100)
    assert free.crossing(100).latest is not None
    for beyond in held.crossing(100.5), held.crossing(100.5, direction="above"), held.crossing(-1, 1e9):
        assert (beyond.t, beyond.earliest, beyond.latest) == (None, None, None)


def test_the_band_that_a_plot_draws_stays_within_the_bounds():
    for plotted in smooth(PINNED, bounds=[21, 100]), smooth(np.column_stack([PINNED] * 2), bounds=[21, 100]):
        lower, upper = [trace.y for trace in plotted.plot().data if trace.name == "95% band"][:2]
        assert (lower.min(), upper.max()) == (21, 100)


@pytest.mark.parametrize(
    ("given", "kept"),
    [([None, None], None), ((0, np.inf), (0, None)), (np.array([-np.inf, 1]), (None, 1)), ([0, 1], (0, 1))],
)
def test_an_end_may_be_open(given, kept):
    assert Definition(bounds=given).bounds == kept


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"bounds": [1, 1]}, "bounds: the low one must be below the high one, not 1 and 1"),
        ({"bounds": [100, 0]}, "must be below"),
        ({"bounds": 100}, r"bounds: should be \[low, high\]"),
        ({"bounds": [0]}, r"should be \[low, high\]"),
        ({"bounds": [0, "9"]}, r"bounds\[1\]: should be a valid number"),
        ({"bounds": [np.nan, 1]}, r"bounds\[0\]"),
        ({"bounds": [np.inf, None]}, r"bounds\[0\]"),
        ({"bounds": [0, 360], "wrap": 360}, "bounds: with wrap"),
        ({"bounds": [0, 1], "steady_state": True}, "bounds: .* steady_state cannot take"),
        ({"bounds": [0, 1], "model": {"kind": "fir"}}, "bounds: it works with splines only"),
    ],
)
def test_bounds_that_cannot_work_are_refused(fields, words):
    with pytest.raises(DefinitionError, match=words):
        Definition(**fields)
