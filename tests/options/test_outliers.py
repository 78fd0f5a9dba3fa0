import numpy as np
import pytest

from gcvstream import Estimator, smooth
from tests.support.battery import assert_same

T = np.arange(2000.0)
NOISE = np.random.default_rng(0).normal(size=len(T))


def left_out(y, t=T, **columns):
    return np.flatnonzero(smooth(y, t[: len(y)], outliers=4, **columns).outlier).tolist()


def spike_then_step():
    y = np.where(T[:200] < 100, 100.0, 0.0) + NOISE[:200]
    y[50] = 1000
    return y


def test_a_spike_is_left_out_of_fit_and_score_as_if_missing():
    y = spike_then_step()
    fit, without = smooth(y, outliers=4), smooth(np.where(y == 1000, np.nan, y))
    assert np.flatnonzero(fit.outlier).tolist() == [50]
    assert fit.y[50] == 1000
    assert_same(fit.estimate.to_dict(), without.estimate.to_dict())
    np.testing.assert_allclose(fit.state, without.state, atol=1e-9)


def test_a_spike_never_reaches_the_estimate_and_a_step_does_with_its_second_sample():
    estimator = Estimator(outliers=4)
    estimates = [estimator.update(value) for value in spike_then_step()]
    value = np.array([estimate.filtered.value for estimate in estimates])
    assert np.abs(value[10:100] - 100).max() < 3
    assert np.abs(value[100 + estimator.definition.lag :]).max() < 5
    assert [estimates[k].n for k in (49, 50, 99, 100, 101, 199)] == [50, 50, 99, 99, 101, 199]


def test_after_every_sample_the_marks_are_those_that_the_score_used():
    y = NOISE[:40].copy()
    y[[0, 12, 13, 25]] += [200, 40, 45, -30]
    y[28:] += 50
    estimator = Estimator(outliers=4)
    for count in range(1, len(y) + 1):
        marks = smooth(y[:count], outliers=4).outlier
        without = Estimator().update(np.where(marks, np.nan, y[:count]))
        # A reading that is left out has a surprise, and a missing one has none.
        assert_same(estimator.update(y[count - 1]).to_dict() | {"surprise": 0}, without.to_dict() | {"surprise": 0})
    assert np.flatnonzero(marks).tolist() == [0, 12, 13, 25]


@pytest.mark.parametrize("rows", [[0], [1], [2], [3], [50, 51], [50, 52], [98], [99]], ids=str)
def test_spikes_are_found_at_the_ends_and_in_pairs(rows):
    y = 0.5 * T[:100] + NOISE[:100]
    y[rows] += 100
    assert left_out(y) == rows


@pytest.mark.parametrize("row", [98, 99, 100, 101])
def test_a_spike_beside_a_step_is_told_from_it(row):
    y = np.where(T[:200] < 100, 100.0, 0.0) + NOISE[:200]
    y[row] = 1000
    assert left_out(y) == [row]


@pytest.mark.parametrize(
    "signal",
    [
        100 * (T // 50 % 2),
        100 * (T % 50 < 3),
        100 * 0.7 ** (T % 100),
        100 * np.exp(-0.5 * ((T % 50.3 - 25) / 1.5) ** 2),
        100 * np.sin(T / 1.3),
        10 * (T % 37),
    ],
    ids=["steps", "pulses", "decays", "peaks", "fast sine", "sawtooth"],
)
def test_real_features_are_kept(signal):
    assert left_out(signal + 0.5 * NOISE) == []


def test_a_flicker_of_the_last_digit_is_kept_and_a_spike_in_a_constant_is_not():
    rounded = np.round(3 * np.sin(T / 300) + 0.1 * NOISE)
    rounded[700] += 10
    assert left_out(rounded) == [700]
    assert left_out(np.where(T[:50] == 25, 8.0, 7.0)) == [25]


def test_readings_sent_twice_do_not_make_the_noise_look_small():
    y = NOISE[:1000].copy()
    y[500] += 30
    assert left_out(y.repeat(2), T[:1000].repeat(2)) == [1000, 1001]


def test_a_lone_reading_between_long_gaps_is_kept():
    t, y = T[:101] + 1e4 * np.sign(T[:101] - 50), NOISE[:101] + 30 * (T[:101] == 50)
    assert left_out(y, t) == []
    assert left_out(y) == [50]


def test_a_small_weight_excuses_a_large_deviation():
    y, w = NOISE[:100].copy(), np.ones(100)
    y[[30, 60]], w[30] = 20, 1e-3
    assert left_out(y, w=w) == [60]


def test_a_tenfold_rise_in_noise_costs_few_samples():
    assert len(left_out(NOISE * np.where(T < 1000, 1, 10))) < 10


@pytest.mark.parametrize(("factor", "shift", "unit"), [(1e-9, 0, 1e6), (1e9, 0, 1), (1, 1e9, 1e-6)])
def test_verdicts_do_not_depend_on_units(factor, shift, unit):
    assert left_out(factor * spike_then_step() + shift, unit * T) == [50]


def test_evaluating_between_samples_changes_no_verdict():
    fit = smooth(spike_then_step(), T[:200], outliers=4)
    np.testing.assert_allclose(fit(np.arange(0, 200, 0.25))[::4], fit.value, atol=1e-9)
