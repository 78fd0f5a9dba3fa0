"""Whatever the readings, `auto` stays finite and finds its way back to them."""

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from tests.support.online import new_bank, rms, samples_of, stream

K = np.arange(500)
WAVE = np.sin(K / 40)
NOISE = np.random.default_rng(0).normal(0, 1, len(K))
READINGS = WAVE + 0.1 * NOISE
# The filtered value is about 0.04 from the wave. Past this it has been thrown off.
ON_COURSE = 0.06


def follow(y, t=None, w=None, order=2):
    run = stream(y, t, w, order)
    for states in (run.filtered[:, 3:], run.lagged[:, 3:-16], run.forecast([1, 1e3, 1e30])):
        assert np.isfinite(states).all()
        assert (states[1] >= 0).all()
    return run


def spoiled(rows, values):
    y = READINGS.copy()
    y[rows] = values
    return y


@pytest.mark.parametrize(("value", "length"), [(65535, 1), (3.4e38, 3), (-1e100, 2)])
def test_a_run_of_wild_readings_is_as_good_as_missing(value, length):
    rows = slice(300, 300 + length)
    wild, missing = follow(spoiled(rows, value)), follow(spoiled(rows, np.nan))
    assert np.abs(wild.value - WAVE)[300:303].max() < 0.3
    for got, expected in ((wild.filtered, missing.filtered), (wild.lagged, missing.lagged)):
        np.testing.assert_allclose(got[:, 320:-16], expected[:, 320:-16], atol=2e-3)
    assert wild.found.params["outliers"] == missing.found.params["outliers"] + length
    assert wild.found.params["jumps"] == missing.found.params["jumps"]


@pytest.mark.parametrize("rows", [[0], [1], [2], [3], [9], [0, 1, 2], [15, 16]], ids=str)
def test_wild_readings_among_the_first_are_soon_forgotten(rows):
    wild, clean = (rms((follow(y).value - WAVE)[20:100]) for y in (spoiled(rows, 3.4e38), READINGS))
    assert wild < 1.1 * clean


@pytest.mark.parametrize(
    "garbage", [np.full(40, 3.4e38), 1e38 * NOISE[:40], 10 ** (20 + 8 * NOISE[:40])], ids=["stuck", "loud", "any size"]
)
def test_a_long_stretch_of_garbage_is_soon_forgotten(garbage):
    run = follow(spoiled(slice(200, 240), garbage))
    assert rms((run.value - WAVE)[260:]) < ON_COURSE
    assert run.filtered[1, 280:, 0].max() < 0.2


def test_an_offset_of_1e13_times_the_noise_loses_nothing():
    plain, far = follow(READINGS), follow(READINGS + 1e12)
    np.testing.assert_allclose(far.value - 1e12, plain.value, atol=2e-3)
    assert far.found.noise_sd == pytest.approx(plain.found.noise_sd, rel=0.01)


@pytest.mark.parametrize("level", [0.0, 21.5, 1e100])
def test_constant_readings_are_exact_and_a_change_is_followed(level):
    y = np.where(K < 300, level, level / 2 + 7)
    run = follow(y)
    np.testing.assert_array_equal(np.delete(run.value, [300, 301, 302]), np.delete(y, [300, 301, 302]))
    np.testing.assert_array_equal(run.lagged[0, :-16, 0], y[:-16])
    assert (run.found.noise_sd, run.found.params["jumps"]) == (0, 1)


def test_constant_readings_leave_no_subnormal_numbers_to_slow_the_filters():
    samples, bank = samples_of(np.r_[READINGS, np.zeros(20_000)]), new_bank()
    for start in range(0, len(samples), 500):
        bank = bank.advance(samples[start : start + 500])
        numbers = np.abs(bank.filtered.leading)
        assert not ((numbers > 0) & (numbers < np.finfo(float).tiny)).any()


def test_readings_that_come_alive_are_followed():
    truth = np.where(K < 200, 0, 2 + WAVE)
    assert rms((follow(truth + 0.1 * NOISE * (K >= 200)).value - truth)[220:]) < 0.08


def test_an_exact_line_is_found_and_continued():
    run = follow(3 + 0.1 * K)
    np.testing.assert_allclose(run.filtered[0, 4:], np.transpose([3 + 0.1 * K, 0.1 + 0 * K])[4:], rtol=1e-9)
    assert run.forecast([1000])[0, 0, 0] == pytest.approx(3 + 0.1 * (K[-1] + 1000))
    assert run.found.noise_sd == 0


def test_noiseless_readings_give_their_derivative():
    value, slope = follow(WAVE).filtered[0, 100:].T
    np.testing.assert_allclose(value, WAVE[100:], atol=1e-5)
    np.testing.assert_allclose(slope, np.cos(K / 40)[100:] / 40, atol=1e-4)


@pytest.mark.parametrize("noise", [0, 0.02])
@pytest.mark.parametrize("half_period", [5, 12, 50])
def test_a_square_wave_is_followed_edge_for_edge(half_period, noise):
    truth = K // half_period % 2
    run = follow(truth + noise * NOISE)
    assert np.abs(run.value - truth)[200:].max() < 0.1
    assert run.found.params["resolution"] == 0


def test_counts_that_are_mostly_zero_give_their_rate():
    run = follow(np.random.default_rng(0).poisson(0.1, len(K)))
    assert run.value[200:].mean() == pytest.approx(0.1, abs=0.04)
    assert np.quantile(run.value[200:], 0.95) < 0.5
    assert run.found.params["resolution"] == 1


def test_readings_at_one_time_are_averaged():
    run = follow(5 + NOISE, np.zeros(len(K)))
    assert run.value[-1] == pytest.approx(5 + NOISE.mean(), abs=0.03)
    assert run.filtered[1, -1, 0] == pytest.approx(1 / np.sqrt(len(K)), rel=0.25)


@pytest.mark.parametrize(("before", "after"), [(0.003, 0.3), (0.3, 0.003)])
def test_noise_that_changes_a_hundredfold_is_soon_measured(before, after):
    y = WAVE + NOISE * np.where(K < 250, before, after)
    assert rms((follow(y).value - WAVE)[290:]) < 0.8 * after
    assert 1 / 1.5 < follow(y[:450]).found.noise_sd / after < 1.5


@pytest.mark.parametrize("gap", [100, 1e5, 1e15])
@pytest.mark.parametrize("order", [2, 4])
def test_after_a_long_gap_the_signal_is_picked_up_wherever_it_is(gap, order):
    truth = np.where(K < 250, WAVE, 3 - WAVE)
    run = follow(truth + 0.1 * NOISE, K + gap * (K >= 250), order=order)
    assert rms((run.value - truth)[255:]) < ON_COURSE
    assert np.abs(run.lagged[0, 230:250, 0] - truth[230:250]).max() < 0.35


@pytest.mark.parametrize("factor", [1e-4, 1e4])
def test_the_bandwidths_follow_a_change_of_rate(factor):
    run = follow(READINGS, np.cumsum(np.where(K < 200, 1, factor)))
    assert run.found.interval == pytest.approx(factor)
    assert rms((run.value - WAVE)[300:]) < ON_COURSE


@pytest.mark.parametrize(
    "t",
    [np.cumsum(np.random.default_rng(1).exponential(1, len(K))), K // 3 * 3, K // 2 * 2 + K % 2 * 1e-9],
    ids=["random", "triples", "close pairs"],
)
def test_uneven_times_are_no_worse(t):
    truth = np.sin(t / 40)
    assert rms((follow(truth + 0.1 * NOISE, t).value - truth)[50:]) < ON_COURSE


def test_weights_say_which_readings_to_trust():
    w = 10 ** np.random.default_rng(1).uniform(-3, 3, len(K))
    run = follow(WAVE + 0.1 * NOISE / np.sqrt(w), w=w)
    assert rms((run.value - WAVE)[50:]) < 0.025
    assert run.found.noise_sd == pytest.approx(0.1, rel=0.2)


STRETCHES = st.tuples(
    st.integers(1, 25),
    st.sampled_from([0, 1, -1e-100, 65535, 3.4e38, -4e99, 4e99]),
    st.sampled_from([0, 1e-100, 1e-3, 1, 1e30, 1e99]),
    st.sampled_from([0, 1e-9, 1, 1, 60, 1e12]),
    st.sampled_from([1, 1, 1e-30, 1e30]),
)


@settings(max_examples=30)
@given(st.lists(STRETCHES, min_size=1, max_size=10), st.sampled_from([2, 4]))
def test_no_mix_of_levels_noises_steps_and_weights_breaks_it(stretches, order):
    lengths, *columns = zip((4, 0, 1, 1, 1), *stretches, strict=True)
    level, noise, step, w = (np.repeat(np.array(column, float), lengths) for column in columns)
    found = follow(level + noise * NOISE[: len(level)], np.cumsum(step), w, order).found
    assert np.isfinite([found.gamma, found.dof, found.noise_sd, found.bandwidth]).all()
