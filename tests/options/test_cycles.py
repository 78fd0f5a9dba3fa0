"""`period`, and the day and the week that `auto` tries, as a user meets them."""

import numpy as np
import pytest

from gcvstream import Definition, DefinitionError, Estimator, smooth
from gcvstream.contract.samples import Samples
from gcvstream.options.cycles.layout import DAY, WEEK
from tests.support.battery import Battery, Case
from tests.support.cycles import MIDNIGHT, noise, office_hours, rising, sawtooth, sunshine, times, working_week

AUTO = {"auto": True, "time": "date"}


def wave(t):
    return np.sin(2 * np.pi * t / DAY)


def rms(error):
    return np.sqrt(np.mean(error**2))


def uneven_case(definition):
    rng = np.random.default_rng(0)
    t = MIDNIGHT + rng.uniform(0.5, 1.5, 150).cumsum() * 4000
    y = 3 * wave(t) + rising(t) + noise(t, 0.1)
    y[[20, 90, 91]] = np.nan
    return Case(definition, {"y": y, "t": t, "w": rng.uniform(0.5, 2, len(t))})


class TestWithAPeriod(Battery):
    @pytest.fixture(params=[{}, {"outliers": 4, "window": 60}, {"wrap": 360, "noise": "ar1"}], ids=str)
    def case(self, request):
        return uneven_case({"period": DAY, **request.param})


class TestWithAuto(Battery):
    @pytest.fixture
    def case(self):
        return uneven_case(AUTO)

    def test_the_estimate_lies_on_the_smoothed_series(self, case):
        # With auto the series is fitted afresh, so they agree only within their doubt.
        fit = smooth(**case.samples, definition=case.definition)
        assert "amplitude_86400" in fit.estimate.params
        for point, row in ((fit.estimate.filtered, -1), (fit.estimate.smoothed, -1 - fit.definition.lag)):
            assert point.value == pytest.approx(fit.value[row], abs=2 * point.sd)


def test_periods_are_kept_in_order():
    assert Definition().period is None
    assert Definition(period=12).period == (12.0,)
    assert Definition(period=[WEEK, DAY]).period == (DAY, WEEK)


@pytest.mark.parametrize(
    ("fields", "reason"),
    [
        ({"period": []}, "from 1 to 4"),
        ({"period": [1, 2, 3, 4, 5]}, "from 1 to 4"),
        ({"period": [7, 7]}, "twice"),
        ({"period": 0}, "greater than"),
        ({"period": 7, "steady_state": True}, "steady_state"),
        ({"period": 7, "model": {"kind": "fir", "length": 4}}, "splines only"),
    ],
)
def test_a_period_that_cannot_work_is_refused(fields, reason):
    with pytest.raises(DefinitionError, match=f"period.*{reason}"):
        Definition(**fields)


@pytest.mark.parametrize(("cycle", "step"), [(sawtooth, 1), (sawtooth, 300), (office_hours, 300), (sunshine, 300)])
def test_three_weeks_foretell_the_next_and_the_crossing_of_a_level(cycle, step):
    t, estimator = times(21, step), Estimator(AUTO)
    estimate = estimator.update(cycle(t) + rising(t) + noise(t, 0.1), t=t)
    assert estimate.params["amplitude_86400"] == pytest.approx(0.5, abs=0.06)

    ahead = estimator.forecast(2016, 300.0)
    error = ahead.value - cycle(ahead.t) - rising(ahead.t)
    assert np.abs(error).max() < 0.5 / 3
    assert np.mean(np.abs(error) < 2 * ahead.sd) > 0.9
    np.testing.assert_allclose(ahead.expected, ahead.value, atol=0.1)
    np.testing.assert_allclose(ahead.trend, rising(ahead.t) + cycle(t).mean(), atol=0.15)

    later = times(21, 60) + 3 * WEEK
    level = rising(MIDNIGHT + 35 * DAY) + 1.0
    truth = later[np.argmax(cycle(later) + rising(later) >= level)]
    assert estimator.crossing(level, within=3 * WEEK).t == pytest.approx(truth, abs=1.1 * DAY)


def test_without_a_cycle_dates_get_the_answers_of_plain_numbers():
    t = times(20, 1800)
    y = noise(t, 1).cumsum() + noise(t, 1, seed=1)
    dated, plain = (smooth(y, t, auto=True, time=kind) for kind in ("date", "number"))
    np.testing.assert_array_equal(dated.state, plain.state)
    np.testing.assert_array_equal(dated.series.trend, dated.value)
    assert dated.estimate.filtered.state == plain.estimate.filtered.state
    assert dated.estimate.filtered.trend == dated.estimate.filtered.value
    assert dated.estimate.params == plain.estimate.params


def test_a_missing_edge_is_a_surprise_and_a_usual_one_is_not():
    t = times(10.375, 300)
    surprises = []
    for reading in (1.0, 0.0):
        estimator = Estimator(AUTO)
        estimator.update(office_hours(t) + noise(t, 0.05), t=t)
        surprises.append(estimator.update(reading, t=t[-1] + 300).surprise)
    assert abs(surprises[0]) < 2
    assert surprises[1] < -8


@pytest.mark.parametrize("definition", [AUTO, {"period": DAY}], ids=str)
def test_the_cycle_is_right_from_the_first_sample_of_a_series(definition):
    t = times(12, 900)
    fit, first = smooth(wave(t) + rising(t) + noise(t, 0.1), t, definition=definition), slice(0, 96)
    assert rms((fit.series.trend - rising(t))[first]) < 0.07
    assert rms((fit.value - wave(t) - rising(t))[first]) < 0.07


def test_a_gap_is_bridged_by_the_cycle():
    t = times(12, 900)
    gap = (t > MIDNIGHT + 7.2 * DAY) & (t < MIDNIGHT + 8.6 * DAY)
    fit = smooth(np.where(gap, np.nan, wave(t) + noise(t, 0.1)), t, definition=AUTO)
    assert np.abs(fit.value - wave(t))[gap].max() < 0.12


def test_an_edge_neither_spoils_the_slope_nor_swells_its_doubt():
    t, estimator = times(14, 300), Estimator(AUTO)
    estimator.update(sawtooth(t) + noise(t, 0.05), t=t)
    ahead = estimator.forecast(288)
    assert np.median(np.abs(ahead.state[:, 1] * DAY - 1)) < 0.3
    assert np.median(ahead.state_sd[:, 1] * DAY) < 1


def test_derivatives_include_the_cycle():
    t, omega = times(12, 1800), 2 * np.pi / DAY
    estimator = Estimator(AUTO, model={"order": 3})
    estimator.update(wave(t) + noise(t, 0.001), t=t)
    ahead = estimator.forecast(48)
    assert rms(ahead.state[:, 1] / omega - np.cos(omega * ahead.t)) < 0.02
    assert rms(ahead.state[:, 2] / omega**2 + wave(ahead.t)) < 0.1


@pytest.mark.parametrize(
    ("signal", "rounded"),
    [(wave, False), (working_week, False), (lambda t: 3 * wave(t), True)],
    ids=["wave", "steps", "rounded"],
)
def test_a_whole_series_is_no_worse_for_its_cycle(signal, rounded):
    t = times(16, 600)
    truth = signal(t) + np.sin((t - MIDNIGHT) / 2e5)
    y = truth + noise(t, 0.1)
    fits = [smooth(y.round() if rounded else y, t, auto=True, time=kind) for kind in ("date", "number")]
    assert "amplitude_86400" in fits[0].params
    assert rms(fits[0].value - truth) < 1.05 * rms(fits[1].value - truth)
    assert np.mean(np.abs(fits[0].value - truth) < 2 * fits[0].sd) > 0.85


def test_a_state_that_was_saved_without_cycles_starts_them_afresh():
    t, definition = times(8, 1800), Definition(auto=True)
    samples = Samples(t, wave(t) + noise(t, 0.1), {})
    old = definition.bank(dated=False).advance(samples[:100])
    bank = definition.bank(dated=True).restore(old.save())
    assert bank.describe() == old.describe()
    assert "amplitude_86400" in bank.advance(samples[100:]).describe().params


def test_the_state_of_a_dated_stream_fits_in_100_kB():
    t = times(30, 1800)
    bank = Definition(auto=True).bank(dated=True).advance(Samples(t, working_week(t) + noise(t, 0.1), {}))
    assert sum(array.nbytes for array in bank.save().values()) < 100_000


def load(folder, name):
    t, y = np.loadtxt(folder / "series" / f"{name}.csv", delimiter=",", skiprows=1, unpack=True)
    return MIDNIGHT + t, y


def test_the_week_of_new_yorks_taxis_is_foreseen(data_folder):
    (t, y), estimator, known = load(data_folder, "taxi_demand"), Estimator(AUTO), 6 * 336
    assert {"amplitude_86400", "amplitude_604800"} <= set(estimator.update(y[:known], t=t[:known]).params)
    week = y[known:][:336]
    assert rms(estimator.forecast(336).expected - week) < 0.2 * week.std()


def test_the_trend_of_carbon_dioxide_has_no_seasons(data_folder):
    t, y = load(data_folder, "co2_mauna_loa")
    fit = smooth(y, t, period=365.2425 * DAY, auto=True)
    assert fit.params["amplitude_31556952"] == pytest.approx(3.2, abs=0.4)
    assert np.diff(fit.series.trend).std() < 0.2 * np.diff(y).std()
