"""What is learned of a cycle, and what is not."""

import numpy as np
import pytest

from gcvstream.contract.samples import Samples
from gcvstream.options.cycles import layout
from gcvstream.options.cycles.averaging import MEMORY
from gcvstream.options.cycles.layout import DAY, USUAL_BINS, WEEK
from gcvstream.options.cycles.learner import Learner
from gcvstream.options.cycles.shrinking import CAUTION, OUTSTANDING
from tests.support.cycles import (
    MIDNIGHT,
    learn,
    noise,
    office_hours,
    rising,
    sawtooth,
    shape_at,
    sunshine,
    times,
    working_week,
    worst_error,
)

DAILY, WEEKLY = "amplitude_86400", "amplitude_604800"


def reference_bands(curve):
    smooth, bands = curve - curve.mean(), []
    for band in range(layout.BANDS - 1):
        smoother = (np.roll(smooth, 2**band) + 2 * smooth + np.roll(smooth, -(2**band))) / 4
        bands.append(smooth - smoother)
        smooth = smoother
    return np.array([*bands, smooth])


def reference_shape(days):
    """From whole days that have no trend and nothing to disbelieve: the mean, each band's noise, and the shape."""
    mean, dilution = days[:2].mean(axis=0), 0.5
    noises = (reference_bands(days[1] - days[0]) ** 2).mean(axis=1) / 4
    for count, day in enumerate(days[2:], 3):
        gain = 1 / min(count, MEMORY)
        noises = (1 - gain) ** 2 * noises + gain**2 * (reference_bands(day - mean) ** 2).mean(axis=1) / (1 + dilution)
        mean, dilution = mean + gain * (day - mean), (1 - gain) ** 2 * dilution + gain**2
    shape = 0.0
    for detail, variance in zip(reference_bands(mean), noises, strict=True):
        bar = OUTSTANDING**2 * variance
        wiener = max(0.0, 1 - CAUTION * variance / np.minimum(detail**2, bar).mean())
        shape += detail * np.maximum(wiener, 1 - (bar / np.maximum(detail**2, bar)) ** 2)
    return mean - mean.mean(), noises, shape - shape.mean()


@pytest.mark.parametrize("count", [2, 5, 12])
def test_the_kernels_agree_with_a_plain_average_of_days(count):
    t = times(count + 1, 300)[: count * USUAL_BINS + 1]
    # Noise of nearly one size, which changes sign daily, is always believed. With none late on, the trend is exact.
    rng, day = np.random.default_rng(count), (t - MIDNIGHT) // DAY
    signs = np.resize(rng.choice([-1, -1, 0, 1, 1], USUAL_BINS), len(t)) * (-1) ** day
    wobble = signs * rng.uniform(0.08, 0.12, len(t)) * (t % DAY < 0.87 * DAY)
    y = sunshine(t) + office_hours(t) + wobble
    table = learn(t, y + rising(t), (DAY,))[0].shapes.tables[0]
    mean, noises, shape = reference_shape(y[:-1].reshape(count, USUAL_BINS))
    found = table[layout.MEAN :][:USUAL_BINS]
    np.testing.assert_allclose(found - found.mean(), mean, atol=1e-9)
    np.testing.assert_allclose(table[layout.NOISE :][: layout.BANDS], noises, rtol=1e-7)
    np.testing.assert_allclose(table[layout.SHAPE :][:USUAL_BINS], shape, atol=1e-8)


def test_a_bin_holds_the_weighted_mean_of_its_readings_without_their_spikes():
    t, rng = times(0.5, 10), np.random.default_rng(0)
    y, w = rng.choice([-1.0, 1.0], len(t)), rng.uniform(0.1, 10, len(t))
    spiked, missing = np.arange(len(t)) % 97 == 50, np.arange(len(t)) % 11 == 5
    sent = np.where(missing, np.nan, np.where(spiked, 3.4e38, y))
    found = learn(t, sent, (DAY,), w=w)[0].intakes[0, layout.RECENT :]
    kept = (w * ~spiked * ~missing).reshape(-1, 30)
    expected = (kept * y.reshape(-1, 30)).sum(axis=1) / kept.sum(axis=1)
    # A lone reading between a spike and the bin's border cannot be told from a spike, and the last bin is still open.
    clear = ~spiked.reshape(-1, 30)[:-1, [1, 2]].any(axis=1)
    np.testing.assert_allclose(found[: len(clear)][clear], expected[:-1][clear], atol=1e-12)


@pytest.mark.parametrize("step", [10, 300, 3600])
@pytest.mark.parametrize("cycle", [sawtooth, office_hours, sunshine, working_week])
def test_any_shape_is_learned_at_any_rate_beside_a_trend(cycle, step):
    t = times(21, step)
    learner, _ = learn(t, cycle(t) + rising(t) + noise(t, 0.05))
    assert set(learner.shapes.params) == ({DAILY, WEEKLY} if cycle is working_week else {DAILY})
    assert worst_error(learner, cycle, times(7, step) + 3 * WEEK) < 0.15


def test_an_edge_is_placed_within_its_bin():
    def cycle(t):
        return sawtooth(t - 7777)

    t = times(8, 5)
    assert worst_error(learn(t, cycle(t) + noise(t, 0.05))[0], cycle, times(1, 5)) < 0.05


@pytest.mark.parametrize("period", [12.0, 7.3, 52.18, 1000.0])
def test_a_period_need_not_be_a_whole_number_of_samples(period):
    def cycle(t):
        return np.sin(2 * np.pi * t / period)

    t = np.arange(round(20 * period), dtype=float)
    learner, _ = learn(t, cycle(t) + 0.01 * t + noise(t, 0.02), (period,), named=True)
    assert worst_error(learner, cycle, t) < 0.12


def test_two_cycles_that_do_not_fit_into_each_other_are_told_apart():
    def tide(t):
        return np.sin(2 * np.pi * t / 44_712) + sunshine(t)

    t = times(60, 600)
    assert worst_error(learn(t, tide(t) + noise(t, 0.05), (44_712.0, DAY), named=True)[0], tide, t[-500:]) < 0.15


@pytest.mark.parametrize("seed", range(8))
def test_uneven_times_gaps_spikes_and_a_jump_leave_the_shape_alone(seed):
    rng = np.random.default_rng(seed)
    t = np.sort(MIDNIGHT + rng.uniform(0, 21 * DAY, 6000))
    gap, jump = MIDNIGHT + rng.uniform(0, 17 * DAY, 2)
    t = t[(t < gap) | (t > gap + 2.5 * DAY)]
    y = sunshine(t) + rising(t) + noise(t, 0.05, seed) + 5 * (t > jump)
    spikes = rng.random(len(t)) < 0.02
    y[spikes] = rng.choice([-3, 20, -9999, 3.4e38, np.nan], spikes.sum())
    assert worst_error(learn(t, y)[0], sunshine, times(7, 300)) < 0.12


@pytest.mark.parametrize("step", [300, 3600])
def test_one_jump_is_never_taken_for_a_cycle(step):
    t = times(23, step)
    for day in np.arange(0.1, 16, 0.15):
        y = noise(t, 0.05) + 5 * (t > MIDNIGHT + day * DAY)
        np.testing.assert_array_equal(learn(t, y)[1], y, f"on day {day}")


def test_a_nightly_job_of_one_sample_is_no_spike():
    def backup(t):
        return 1.0 * (t % DAY == 7200)

    t = times(5, 300)
    assert worst_error(learn(t, backup(t) + noise(t, 0.02))[0], backup, t) < 0.1


def test_a_shape_that_moves_by_an_hour_is_learned_again_within_days():
    def summer_time(t):
        return office_hours(t + 3600)

    t = times(16, 300)
    y = np.where(t < MIDNIGHT + 10 * DAY, office_hours(t), summer_time(t)) + noise(t, 0.02)
    assert worst_error(learn(t, y, (DAY,))[0], summer_time, t) < 0.1


def test_a_cycle_that_stops_is_dropped_and_leaves_no_trace():
    t = times(30, 900)
    y = sunshine(t) * (t < MIDNIGHT + 10 * DAY) + noise(t, 0.05)
    learner, rest = learn(t, y)
    assert not learner.shapes.params
    np.testing.assert_array_equal(rest[-500:], y[-500:])


def test_adopting_a_shape_makes_no_jump_in_what_is_left():
    t = times(6, 60) + 0.5 * DAY
    y = sunshine(t) + rising(t)
    rest = learn(t, y)[1]
    assert np.abs(np.diff(rest)).max() < 0.02
    assert np.ptp((rest - rising(t))[-1440:]) < 0.02


WITHOUT_CYCLES = {
    "white noise": lambda rng, n: rng.normal(size=n),
    "heavy tails": lambda rng, n: rng.standard_t(2, n),
    "a random walk": lambda rng, n: rng.normal(size=n).cumsum(),
    "a line": lambda rng, n: rng.random() * np.arange(n),
    "a parabola": lambda rng, n: np.linspace(-1, 2, n) ** 2 + rng.normal(0, 1e-5, n),
    "a constant": lambda rng, n: np.full(n, rng.normal()),
}


@pytest.mark.parametrize("step", [300, 3600, DAY, 30 * DAY])
@pytest.mark.parametrize("kind", WITHOUT_CYCLES)
def test_readings_without_a_cycle_pass_untouched(kind, step):
    t = MIDNIGHT + step * np.arange(9000.0 if step == 300 else 1000.0)
    for seed in range(5):
        y = WITHOUT_CYCLES[kind](np.random.default_rng(seed), len(t))
        np.testing.assert_array_equal(learn(t, y)[1], y)


@pytest.mark.parametrize(("scale", "offset"), [(1e-80, 0.0), (1e80, 0.0), (-3.0, 1e6)])
def test_units_and_offset_change_nothing(scale, offset):
    t = times(16, 120)
    y = working_week(t) + rising(t) + noise(t, 0.1)
    expected = shape_at(learn(t, y)[0], t)
    np.testing.assert_allclose(shape_at(learn(t, scale * y + offset)[0], t) / scale, expected, atol=1e-6)


@pytest.mark.parametrize("seed", range(4))
def test_splitting_and_restoring_give_the_very_same_readings(seed):
    rng = np.random.default_rng(seed)
    t = np.sort(MIDNIGHT + rng.uniform(0, 23 * DAY, 20_000))
    y = working_week(t) + noise(t, 0.1, seed)
    empty = learner = Learner.empty((DAY, WEEK), named=False)
    parts = []
    for rows in np.split(np.arange(len(t)), np.sort(rng.integers(0, len(t), 30))):
        learner, rest = empty.restore(learner.save()).advance(Samples(t[rows], y[rows], {}))
        parts.append(rest.y)
    np.testing.assert_array_equal(np.concatenate(parts), learn(t, y)[1])


@pytest.mark.parametrize("periods", [(1e-100,), (1e100,), (1e-7, 1.0, 3.0, 1e9), (DAY, WEEK)])
def test_wild_times_and_values_leave_every_reading_finite(periods):
    rng = np.random.default_rng(0)
    for start, step in ((0.0, 0.1), (-1e9, 1e4), (1e15, 0.1), (1e99, 1e90)):
        t = start + step * rng.choice([0, 1, 1, 1, 50], 2000).cumsum()
        y = np.sin(np.arange(len(t))) * rng.choice([0, 1e-100, 1, 1, 1e100], len(t))
        assert np.isfinite(learn(t, y, periods, named=True)[1]).all()


def test_the_inner_bank_is_told_where_each_cycle_is_adopted_and_what_was_read():
    t = times(16, 1800)
    y = working_week(t) + noise(t, 0.05)
    rest = Learner.empty((DAY, WEEK), named=False).advance(Samples(t, y, {}))[1]
    np.testing.assert_array_equal(t[rest.extras["adopted"] == 1] - MIDNIGHT, [2 * DAY, 2 * WEEK])
    np.testing.assert_array_equal(rest.extras["reading"], y)
