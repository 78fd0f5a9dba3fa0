"""What `auto` forecasts, how wide its intervals are, and what surprises it, on signals whose future is known."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy.signal import lfilter

from benchmarks.forecasts import against_last_reading, own_forecasts, read_series
from gcvstream import Definition, Estimator
from gcvstream.estimation.state import State
from tests.support.online import new_bank, samples_of

DAY = 86_400.0


def fed(y, t=None, **extras):
    estimator = Estimator(auto=True, time="number")
    estimator.update(y, t=np.arange(len(y), dtype=float) if t is None else t, **extras)
    return estimator


def reading_at(estimator, h):
    forecast = estimator.forecast(steps=1, step=h)
    return forecast.expected[0], forecast.expected_sd[0]


def noise(count, seed=0):
    return np.random.default_rng(seed).normal(size=count)


def surprises(t, y):
    """Straight from the bank, which is several times quicker than an estimate for each reading."""
    samples, found = samples_of(y, t), []
    bank = new_bank().advance(samples[:100])
    for k in range(100, len(y)):
        bank = bank.advance(samples[k : k + 1])
        found.append(bank.describe().surprise)
    return np.array(found)


class TestTrends:
    @pytest.mark.parametrize("seed", range(3))
    @pytest.mark.parametrize("early_cycle", [0, 5])
    def test_three_weeks_of_a_rising_line_are_carried_on(self, seed, early_cycle):
        day = np.arange(0, 21, 300 / DAY)
        cycle = early_cycle * np.exp(-day / 2) * np.tanh(2 * np.sin(2 * np.pi * day + seed))
        estimator = fed(50 + day + cycle + noise(len(day), seed), day * DAY)
        week = estimator.forecast(steps=168, step=3600.0)
        assert np.abs(week.value - 50 - week.t / DAY).max() < 0.5
        assert week.state[-1, 1] * DAY == pytest.approx(1, abs=0.05)
        assert estimator.crossing(85, within=30 * DAY).t / DAY == pytest.approx(35, abs=0.5)

    def test_a_trend_far_below_the_noise_is_carried_a_million_readings_ahead(self):
        t = np.arange(0, 2 * DAY)
        estimator = fed(t / DAY + noise(len(t)), t)
        for h in (1.0, 30.0, 1000.0, DAY, 14 * DAY):
            assert estimator.forecast(steps=1, step=h).value[0] == pytest.approx(2 + h / DAY, rel=0.05)

    def test_a_random_walk_is_not_extrapolated_and_its_band_grows_as_a_root(self):
        carried, sds = [], []
        for seed in range(100):
            y = np.cumsum(noise(2048, seed))
            mean, sd = reading_at(fed(y), 1024.0)
            carried.append([y[-1] / 2, mean - y[-1]])
            sds.append(sd / np.sqrt(1024))
        drift, moves = np.transpose(carried)
        assert abs(drift @ moves / (drift @ drift)) < 0.25
        assert np.median(np.abs(moves)) < 0.1 * np.sqrt(1024)
        assert 0.75 < np.median(sds) < 1.4

    def test_a_disk_that_was_cleaned_still_fills_as_fast(self):
        t = np.arange(5000.0)
        y = 0.01 * t + 0.3 * noise(5000) - 20 * (t > 2000) - 15 * (t > 4980)
        assert reading_at(fed(y), 2000.0)[0] == pytest.approx(70 - 35, abs=1)

    @pytest.mark.parametrize(("level", "slope", "climb"), [(700, 0.5, 150), (50_000, 0.5, 150), (7000, -0.1, 600)])
    def test_a_disk_that_starts_to_fill_is_soon_seen_to_however_long_it_was_level(self, level, slope, climb):
        y = slope * np.maximum(np.arange(level + climb) - level, 0) + noise(level + climb)
        found = fed(y).crossing(3 * slope * climb, within=10.0 * climb)
        assert found.t == pytest.approx(level + 3 * climb, abs=0.3 * climb)

    def test_a_trend_that_has_ended_is_soon_given_up(self):
        y = 0.2 * np.minimum(np.arange(20_200), 20_000) + noise(20_200)
        assert reading_at(fed(y), 1000.0)[0] == pytest.approx(4000, abs=10)

    @pytest.mark.parametrize("seed", range(3))
    def test_slow_noise_and_bursts_are_no_bend_in_a_faint_trend(self, seed):
        k = np.arange(100_000)
        y = 2e-4 * k + 0.3 * lfilter([1], [1, -0.95], noise(len(k), seed)) + 15 * np.sin(k / 10) * (k % 9000 < 32)
        assert reading_at(fed(y), 50_000.0)[0] == pytest.approx(30, abs=1.5)

    def test_a_count_that_rises_only_in_steps_is_seen_to_rise(self):
        assert reading_at(fed(np.arange(5000) // 50.0), 2000.0)[0] == pytest.approx(140, abs=3)

    def test_a_trend_beneath_a_short_pattern_outlasts_the_autoregressions(self):
        k = np.arange(800)
        estimator = fed(0.1 * k + 3 * np.sin(2 * np.pi * k / 12) + 0.2 * noise(800))
        assert reading_at(estimator, 120.0)[0] == pytest.approx(91.9, abs=3)

    def test_a_short_pattern_is_carried_on(self):
        pattern = np.resize([0, 5, 1, 1, 8, 2, 0], 1014)
        forecast = fed(pattern[:1000] + 0.1 * noise(1000)).forecast(steps=14, step=1.0)
        np.testing.assert_allclose(forecast.expected, pattern[1000:], atol=0.4)


class TestIntervals:
    def test_a_forecast_starts_from_the_filtered_state_and_its_band_never_narrows(self):
        estimator = fed(np.sin(np.arange(600) / 40) + 0.1 * noise(600))
        filtered, first = estimator.estimate().filtered, estimator.forecast(steps=1, step=1e-9)
        np.testing.assert_allclose([first.state[0], first.state_sd[0]], [filtered.state, filtered.state_sd], rtol=1e-5)
        fine = estimator.forecast(steps=20_000, step=0.01)
        assert np.abs(np.diff(fine.value)).max() < 0.003
        assert (np.diff([fine.sd, fine.expected_sd]) > -1e-12).all()

    def test_a_steady_level_is_vouched_for_only_about_as_long_as_it_has_been_seen(self):
        estimator = fed(noise(5000))
        assert reading_at(estimator, 1000.0)[1] == pytest.approx(1, abs=0.2)
        assert 3 < reading_at(estimator, 1e6)[1] < 30

    def test_a_reading_keeps_some_correlated_noise_and_the_signal_does_not(self):
        shares = []
        for seed in range(7):
            y = lfilter([1], [1, -0.55], noise(3000, seed))
            y = y[: 2001 + np.abs(y[2000:] - 2.5).argmin()]
            forecast = fed(y).forecast(steps=1, step=1.0)
            shares.append([forecast.expected[0] / y[-1], forecast.value[0] / y[-1]])
        assert np.median(shares, axis=0) == pytest.approx([0.55, 0], abs=0.25)

    @pytest.mark.parametrize("kind", ["white", "walk", "switch", "growing", "random times"])
    def test_intervals_hold_most_readings_and_the_last_reading_is_hardly_better(self, kind):
        rng, t, e = np.random.default_rng(5), np.arange(1200.0), noise(1200)
        y = {"walk": np.cumsum(e), "switch": np.cumsum(rng.random(1200) < 0.18) % 2.0, "growing": e * 1.01**t}.get(
            kind, e
        )
        if kind == "random times":
            t = np.cumsum(rng.exponential(size=1200))
            y = np.sin(t / 30) + 0.1 * e
        ratios, coverage = against_last_reading(t, y, own_forecasts)
        # Readings that mostly stand still are forecast at their mean, which is never one of a switch's two states.
        assert (ratios < (1.7 if kind == "switch" else 1.15)).all()
        assert (coverage > 0.87).all()

    def test_real_series_are_forecast_better_than_by_the_last_reading(self, data_folder):
        scores = [against_last_reading(t, y, own_forecasts) for t, y in read_series(data_folder).values()]
        ratios, coverage = np.swapaxes(scores, 0, 1)
        assert (np.exp(np.log(ratios).mean(axis=0)) <= [0.80, 0.72]).all()
        assert ratios.max() <= 1.25
        assert coverage.min() >= 0.85
        assert np.median(coverage, axis=0) == pytest.approx([0.95, 0.95], abs=0.03)


class TestUpsets:
    @pytest.mark.parametrize("spike", [400.0, -3.4e38])
    @pytest.mark.parametrize("rows", [[0], [1], [500], [500, 501], range(500, 520), [999]])
    def test_spikes_leave_no_mark(self, spike, rows):
        y = noise(1000)
        y[rows] = spike
        for h in (1.0, 10.0):
            mean, sd = reading_at(fed(y), h)
            assert abs(mean) < 0.6
            assert 0.8 < sd < 2

    def test_frequent_error_codes_do_not_widen_the_band(self):
        y = noise(3000)
        y[20::7] = 3.4e38
        assert reading_at(fed(y), 100.0) == pytest.approx((0, 1), abs=0.3)

    @pytest.mark.parametrize(("size", "since"), [(100, 3), (100, 30), (1e9, 200), (5, 400)])
    def test_every_horizon_follows_a_jump(self, size, since):
        y = noise(4000)
        y[-since:] += size
        for h in (1.0, 30.0, 1000.0):
            mean, sd = reading_at(fed(y), h)
            assert mean == pytest.approx(size, abs=3)
            assert sd < 6

    def test_the_band_narrows_again_after_a_loud_spell(self):
        y = noise(1200)
        y[800:1000] *= 100
        assert reading_at(fed(y), 1.0)[1] < 2

    def test_a_light_reading_counts_for_little(self):
        y, w = np.cumsum(noise(500)), np.ones(500)
        y[-2:], w[-2:] = y[-2:] + 1000, 1e-8
        estimator = fed(y, w=w)
        assert abs(estimator.estimate().surprise) < 1
        assert reading_at(estimator, 1.0)[0] == pytest.approx(y[-3], abs=1.5)


class TestSurprise:
    @pytest.mark.parametrize("even", [True, False])
    def test_white_noise_seldom_passes_three(self, even):
        t = np.arange(30_000.0) if even else np.cumsum(np.random.default_rng(1).exponential(size=30_000))
        assert 0.001 < np.mean(np.abs(surprises(t, noise(30_000))) > 3) < 0.006

    @pytest.mark.parametrize("off", [400, -400])
    def test_a_reading_that_is_held_back_has_one(self, off):
        estimator = fed(noise(1000))
        assert estimator.update(off, t=1000).surprise == pytest.approx(off, rel=0.2)
        assert abs(estimator.update(0, t=1001).surprise) < 1

    def test_there_is_none_while_warming_up(self):
        estimator = Estimator(auto=True)
        assert [estimator.update(y).surprise is None for y in noise(6)] == [True] * 4 + [False] * 2

    def test_a_gap_allows_for_how_far_the_signal_may_have_gone(self):
        y = np.cumsum(noise(2000))
        assert fed(y).update(y[-1] + 20, t=2000).surprise > 15
        assert fed(y).update(y[-1] + 20, t=2400).surprise == pytest.approx(1, abs=0.6)

    def test_one_step_of_a_rounded_reading_is_no_great_surprise(self):
        y = np.round(np.minimum(np.arange(2000) / 40, 20))
        assert fed(y).update(21, t=2000).surprise < 5


class TestAnyReadings:
    @pytest.mark.parametrize("y", [np.zeros(300), np.full(300, 1e100), np.arange(300.0), 1e97 * np.arange(300.0)])
    def test_exact_readings_are_carried_on_exactly(self, y):
        forecast = fed(y).forecast(steps=3, step=100.0)
        np.testing.assert_allclose(forecast.expected, y[0] + (y[1] - y[0]) * forecast.t, rtol=1e-6)
        assert np.isfinite(forecast.expected_sd).all()

    @pytest.mark.parametrize(("scale", "offset", "unit"), [(1e-30, 0, 1e6), (-1e60, 0, 1e-6), (1, 1e6, 1)])
    def test_units_and_offsets_change_nothing(self, scale, offset, unit):
        t, y = np.arange(700.0), np.cumsum(noise(700)) + noise(700, 1) + 30 * (np.arange(700) > 400)
        plain, changed = fed(y), fed(offset + scale * y, unit * (t + offset))
        assert changed.estimate().surprise * np.sign(scale) == pytest.approx(plain.estimate().surprise, abs=1e-6)
        for h in (0.5, 7.0, 5000.0):
            mean, sd = reading_at(changed, unit * h)
            assert ((mean - offset) / scale, sd / abs(scale)) == pytest.approx(reading_at(plain, h), rel=1e-5)

    def test_neither_the_writes_nor_saving_change_a_forecast(self):
        t, y = np.arange(400.0), np.cumsum(noise(400))
        y[[50, 200]] = np.nan, 1e4
        split = Estimator(auto=True, time="number")
        for rows in np.split(np.arange(400), [1, 3, 64, 65, 201, 390]):
            split.update(y[rows], t=t[rows])
        assert reading_at(split, 40.0) == pytest.approx(reading_at(fed(y), 40.0), rel=1e-12)

        state = split._state
        restored = State.start(state.definition).restore(state.save(), state.seq, state.clock)
        np.testing.assert_equal(restored.current.save(), state.current.save())
        assert sum(array.nbytes for array in state.settled.save().values()) <= Definition(auto=True).size().bytes

    @settings(max_examples=60)
    @given(
        st.lists(
            st.tuples(
                st.sampled_from([0, 1e-6, 1, 1, 1e9]), st.floats(-1e100, 1e100), st.integers(1, 40), st.booleans()
            ),
            max_size=12,
        )
    )
    def test_forecasts_and_surprise_stay_finite(self, stretches):
        steps, y = [np.ones(8)], [noise(8)]
        for step, size, count, noisy in stretches:
            steps.append(np.full(count, step))
            y.append(size * (np.tanh(noise(count)) if noisy else np.ones(count)))
        estimator = fed(np.concatenate(y), np.cumsum(np.concatenate(steps)))
        assert abs(estimator.estimate().surprise) <= 1e6
        assert np.isfinite([reading_at(estimator, h) for h in (1e-3, 1.0, 1e6)]).all()
