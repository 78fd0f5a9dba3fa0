"""Forecasts of new readings, their warnings and frames, lengths of time, and the time to a level."""

from datetime import timedelta

import numpy as np
import pandas as pd
import pytest

from gcvstream import Definition, DefinitionError, Estimator, InvalidError, smooth
from tests.support.signals import ar1_noise, base

HOUR, DAY = 3600, 86_400
T = np.arange(400.0)
RISING = 10 + 0.1 * T + 0.2 * ar1_noise(400, 0)


def after(y, t=T, **fields):
    estimator = Estimator(**fields)
    estimator.update(y, t)
    return estimator


def test_a_reading_in_white_noise_is_the_signal_plus_that_noise():
    estimator = after(base(400)[1])
    ahead = estimator.forecast(5)
    np.testing.assert_array_equal(ahead.expected, ahead.value)
    np.testing.assert_allclose(ahead.expected_sd**2, ahead.sd**2 + estimator.estimate().noise_sd ** 2)


def test_a_reading_keeps_what_is_left_of_correlated_noise():
    y = 0.01 * np.arange(3000) + ar1_noise(3000, 0.9)
    y[-3:] += 1 + np.arange(3)
    estimator = after(y, np.arange(3000.0), noise="ar1")
    ahead, found = estimator.forecast(200), estimator.estimate()
    left = ahead.expected - ahead.value
    assert left[0] == pytest.approx(0.9 * (y[-1] - found.filtered.value), rel=0.1)
    np.testing.assert_allclose(left[1:20] / left[:19], found.params["rho"], rtol=1e-6)
    assert ahead.expected_sd[0] < 0.55 * found.noise_sd < ahead.expected_sd[-1] / 1.7


def test_only_a_forecast_that_outruns_a_plain_fit_warns_and_its_fix_ends_that():
    estimator = after(base(400)[1], lag=8, criterion="ml")
    assert estimator.forecast(2).warnings == ()
    (warning,) = estimator.forecast(100).warnings
    assert (warning.code, warning.fix) == ("forecast_too_far", {"auto": True, "criterion": "gcv"})
    assert after(base(400)[1], **warning.fix).forecast(100).warnings == ()
    # A straight line's bandwidth has no end, and its data have.
    assert [bool(after(RISING).forecast(1, step).warnings) for step in (100, 1000)] == [False, True]


@pytest.mark.parametrize("zone", [None, "Europe/Oslo"])
def test_a_fits_forecast_is_a_frame_that_continues_the_fits_own(zone):
    index = pd.date_range("2026-03-01", periods=400, freq="h", tz=zone)
    fit = smooth(pd.Series(RISING, index))
    frame = fit.forecast(3, "2h").to_frame()
    assert list(frame.index) == [index[-1] + pd.Timedelta(hours=k) for k in (2, 4, 6)]
    assert list(frame) == ["y", "value", "sd", "d1", "d1_sd", "expected", "expected_sd"]
    np.testing.assert_allclose(frame["value"], 49.9 + 0.2 * np.arange(1, 4), atol=0.1)


@pytest.mark.parametrize(
    "step", ["90s", "1.5m", "1m30s", "1 min 30 s", timedelta(seconds=90), np.timedelta64(90, "s"), 90]
)
def test_a_length_of_time_may_be_written_in_many_ways(step):
    assert after(RISING, time="date").forecast(1, step).t.tolist() == [489]


@pytest.mark.parametrize(
    ("step", "words"), [("1h", "plain numbers"), ("1y", "such as 90s"), (0, "positive"), (True, "number")]
)
def test_a_length_that_cannot_be_meant_is_refused(step, words):
    with pytest.raises(InvalidError, match=words):
        after(RISING).forecast(1, step)


def test_a_definition_takes_lengths_of_time_which_make_its_times_dates():
    written = Definition(dt="5m", max_gap=timedelta(days=2), bandwidth={"min": "1h"}, period=["7d", "1d"])
    assert written == Definition(dt=300, max_gap=2 * DAY, bandwidth={"min": HOUR}, period=[DAY, 7 * DAY], time="date")
    with pytest.raises(DefinitionError, match=r"dt: .*plain numbers"):
        Definition(dt="5m", time="number")
    with pytest.raises(DefinitionError, match=r"period: .*such as 90s"):
        Definition(period="daily")


@pytest.mark.parametrize("auto", [False, True])
@pytest.mark.parametrize("sign", [1, -1])
def test_a_crossing_is_where_the_forecast_and_the_edges_of_its_band_reach_the_level(sign, auto):
    estimator = after(sign * RISING, auto=auto)
    found = estimator.crossing(sign * 55, within=300)
    assert found.earliest < found.t < found.latest
    assert found.t == pytest.approx(450, abs=8)
    for t, sds in ((found.t, 0), (found.earliest, 1.96), (found.latest, -1.96)):
        ahead = estimator.forecast(1, t - T[-1])
        assert sign * ahead.value[0] + sds * ahead.sd[0] == pytest.approx(55, abs=1e-3)


def test_what_is_not_within_the_span_is_none():
    estimator = after(RISING)
    whole = estimator.crossing(55)
    short = estimator.crossing(55, within=(whole.earliest + whole.t) / 2 - T[-1])
    assert (short.earliest, short.t, short.latest) == (pytest.approx(whole.earliest, abs=0.01), None, None)
    assert estimator.crossing(0).earliest is None
    assert estimator.crossing(estimator.estimate().filtered.value).t == T[-1]
    assert [Estimator().crossing(1).t, after(RISING[:2], T[:2]).crossing(11).t] == [None, None]


def test_an_angle_reaches_its_level_the_way_that_it_turns():
    estimator = after((300.1 + 2 * T) % 360 + 0.01 * ar1_noise(400, 0), wrap=360)
    assert estimator.crossing(8.1, within=400).t == pytest.approx(399 + 175, abs=0.5)


def test_a_model_that_moves_by_samples_crosses_at_one():
    model = {"kind": "state_space", "A": [[1, 1], [0, 1]], "C": [1, 0], "Q": [[0, 0], [0, 1e-9]]}
    estimator = after(RISING, model=model)
    ahead = estimator.forecast(100)
    assert estimator.crossing(55).t == ahead.t[(ahead.value >= 55).argmax()]
    with pytest.raises(InvalidError, match="within can be"):
        estimator.crossing(55, within=1e9)


@pytest.mark.parametrize("level", [np.nan, "55", None, True])
def test_a_level_must_be_a_number(level):
    with pytest.raises(InvalidError, match="level"):
        after(RISING).crossing(level)
