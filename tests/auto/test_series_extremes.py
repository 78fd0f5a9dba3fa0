"""What a whole-series fit must not depend on, and the awkward series that it must survive."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from tests.support.online import fit_series
from tests.support.troubled import troubled

T = np.arange(300.0)
SINE = np.sin(T / 20)
NOISY = SINE + np.random.default_rng(0).normal(0, 0.1, 300)
WILD = 3.4e38


def eventful():
    """Uneven times, correlated noise, a jump and a spike."""
    t, y = np.cumsum(np.random.default_rng(0).uniform(0.5, 1.5, 400)), troubled("correlated", 0, 400)[1]
    y[250:] += 20
    y[77] += 30
    return t, y


def assert_same(found, expected, rows=slice(None), tolerance=1e-6):
    assert_allclose((found.state[rows] - expected.state) / expected.state_sd, 0, atol=tolerance)
    assert_allclose(found.state_sd[rows], expected.state_sd, rtol=tolerance)
    assert_array_equal(found.outlier[rows], expected.outlier)
    assert_array_equal(found.jump[rows], expected.jump)


@pytest.mark.parametrize(
    ("interval", "start", "unit", "origin"), [(60, 1.7e9, 1.8, 32), (1e-9, 0, -1e98, 0), (1e6, -1e7, 1e-100, 1e-97)]
)
@pytest.mark.parametrize("case", [eventful(), (T, troubled("rounded", 0, 300)[1])], ids=["eventful", "rounded"])
def test_units_and_offsets_change_nothing(case, interval, start, unit, origin):
    t, y = case
    plain, moved = fit_series(t, y, None, 3), fit_series(start + interval * t, origin + unit * y, None, 3)
    moved.state[:, 0] -= origin
    moved.state[:] *= interval ** np.arange(3.0) / unit
    moved.state_sd[:] *= interval ** np.arange(3.0) / abs(unit)
    assert_same(moved, plain, tolerance=1e-4)


def test_an_offset_far_above_the_noise_leaves_the_noise():
    found = fit_series(T, 1e12 + NOISY, None, 1)
    assert found.noise_sd == pytest.approx(0.1, rel=0.1)
    assert np.abs(found.state[:, 0] - 1e12 - SINE).max() < 0.1


def test_to_ask_for_the_slope_does_not_change_the_value():
    t, y = eventful()
    assert_allclose(fit_series(t, y, None, 1).state, fit_series(t, y, None, 2).state[:, :1], rtol=1e-12)


def test_rows_without_a_value_change_no_other():
    t, y = eventful()
    extra = np.concatenate([np.linspace(-50, 500, 333), t[245:255]])
    order = np.argsort(np.concatenate([extra, t]), kind="stable")
    times, values = np.concatenate([extra, t])[order], np.concatenate([extra * np.nan, y])[order]
    found, seen = fit_series(times, values, None, 3), ~np.isnan(values)
    assert_same(found, fit_series(t, y, None, 3), seen)
    assert not (found.outlier | found.jump)[~seen].any()
    # The curve keeps its level until the reading that shows the jump, whose time has one value.
    at_jump = found.state[times == t[250], 0]
    assert at_jump[0] == pytest.approx(at_jump[1])
    assert at_jump[0] - found.state[times < t[250], 0][-1] > 15
    assert min(found.state_sd[0, 0], found.state_sd[-1, 0]) > 5 * np.median(found.state_sd[seen, 0])


def test_a_reading_sent_twice_counts_once():
    t, y = eventful()
    rows = np.sort(np.concatenate([np.arange(400), np.arange(50, 300)]))
    twice, first = fit_series(t[rows], y[rows], None, 2), np.append(True, np.diff(rows) > 0)
    once = fit_series(t, y, None, 2)
    assert_same(twice, once, first)
    assert twice.summary() == once.summary()
    assert_allclose(twice.state, once.state[rows], atol=1e-8)


def test_different_readings_at_one_time_all_count():
    t = np.repeat(T[::5], 5)
    found = fit_series(t, np.sin(t / 20) + NOISY - SINE, None, 1)
    assert np.std(found.state[:, 0] - np.sin(t / 20)) < 0.03
    assert np.ptp(found.state.reshape(-1, 5), axis=1).max() < 1e-9


def test_a_weight_that_is_not_a_number_is_one():
    w = np.where(T % 3 == 0, 5.0, 1.0)
    assert_same(fit_series(T, NOISY, np.where(w == 1, np.nan, w), 2), fit_series(T, NOISY, w, 2))


@pytest.mark.parametrize("rows", [[150], [150, 151, 152], [0], [0, 1, 2], [1, 2, 3], [297, 298, 299]], ids=str)
@pytest.mark.parametrize("clean", [NOISY, np.full(300, 20.0)], ids=["noisy", "constant"])
def test_wild_readings_leave_no_trace(clean, rows):
    y, without = clean.copy(), clean.copy()
    y[rows], without[rows] = WILD, np.nan
    found, expected = fit_series(T, y, None, 2), fit_series(T, without, None, 2)
    assert np.flatnonzero(found.outlier).tolist() == rows
    assert (np.abs(found.state - expected.state) <= 0.5 * expected.state_sd).all()


def test_a_long_stretch_of_wild_readings_spares_the_rest():
    stuck = (T >= 100) & (T < 120)
    found = fit_series(T, np.where(stuck, WILD, NOISY), None, 1)
    assert np.flatnonzero(found.jump).tolist() == [100, 120]
    assert np.abs(found.state[:, 0] - SINE)[~stuck].max() < 0.15


NOISELESS = {
    "zero": (0 * T, 0 * T),
    "constant": (0 * T + 3.7, 0 * T),
    "line": (0.1 * T + 3, 0 * T + 0.1),
    "parabola": (T**2 / 100, T / 50),
    "sine": (SINE, np.cos(T / 20) / 20),
    "square wave": (T // 25 % 2, 0 * T),
}


@pytest.mark.parametrize(("y", "slope"), NOISELESS.values(), ids=NOISELESS)
def test_noiseless_data_are_reproduced(y, slope):
    found = fit_series(T, y, None, 2)
    assert_allclose(found.state, np.column_stack([y, slope]), atol=1e-5)
    assert found.state_sd[:, 0].max() < 1e-4
    assert not found.outlier.any()


@pytest.mark.parametrize("half_period", [2, 3, 4, 5, 6])
def test_half_of_a_quick_square_wave_is_not_called_outliers(half_period):
    assert fit_series(T, T // half_period % 2 + (NOISY - SINE) / 5, None, 1).params["outliers"] <= half_period


@pytest.mark.parametrize("gap", [1e2, 1e4, 1e9, 1e15])
@pytest.mark.parametrize("at", [1, 150, 298])
def test_a_gap_of_any_length_leaves_a_good_fit(gap, at):
    assert np.std(fit_series(T + gap * (at <= T), NOISY, None, 4).state[:, 0] - SINE) < 0.04


def test_short_and_extreme_series_give_finite_answers():
    for seed in range(140):
        rng = np.random.default_rng(seed)
        count = rng.integers(8, 31)
        t = np.cumsum([np.ones(count), rng.exponential(size=count), 10 ** rng.uniform(-6, 6, count)][seed % 3])
        y = [
            rng.normal(size=count),
            rng.integers(0, 2, count) * 1.0,
            10 ** rng.uniform(-100, 100, count),
            rng.standard_cauchy(count) ** 3,
            np.zeros(count),
            np.sin(t),
            t.copy(),
        ][seed % 7]
        y[rng.integers(0, count, seed % 4)] = WILD
        found = fit_series(t, y, 10 ** rng.uniform(-20, 20, count) if seed % 5 == 0 else None, 4)
        figures = found.bandwidth, found.noise_sd, found.dof
        assert np.isfinite([found.state, found.state_sd]).all(), seed
        assert np.isfinite(figures).all(), seed


RESOLUTIONS = {
    "tenths": (np.round(NOISY, 1), 0.1),
    "converted and printed": (np.round(np.round(16 * NOISY) / 16 * 1.8 + 32, 3), 0.1125),
    "with a wild reading": (np.where(T == 9, WILD, np.round(T / 40)), 1),
    "flickering between two": (np.round(0.5 + NOISY / 4), 1),
    "not rounded": (NOISY, 0),
    "a line": (T, 0),
    "a switch": (T // 25 % 2, 0),
    "unrelated levels": (np.array([0, 5, 12, 30.5])[(T // 75).astype(int)], 0),
}


@pytest.mark.parametrize(("y", "expected"), RESOLUTIONS.values(), ids=RESOLUTIONS)
def test_the_resolution_is_found_only_where_readings_were_rounded(y, expected):
    assert fit_series(T, y, None, 1).params["resolution"] == pytest.approx(expected, rel=0.02)
