"""With no setting, a whole series is fitted about as well as by a spline tuned in hindsight, or far better."""

import numpy as np
import pytest

from tests.support.online import fit_series
from tests.support.signals import ar1_noise
from tests.support.troubled import least_cubic_error, troubled, waves

T = np.arange(1000.0)
# Mean squared error over that of the best cubic spline in hindsight, which is spared the spikes.
MOST_ERROR = {
    "white": 1.0,
    "correlated": 1.1,
    "slow noise": 1.4,
    "low-passed": 1.1,
    "steeply low-passed": 1.2,
    "spikes": 1.0,
    "heavy tails": 0.8,
    "changing noise": 1.0,
    "rounded": 1.6,
    "jumps": 0.12,
    "corners": 0.6,
    "chirp": 0.4,
    "peaks": 0.6,
    "random walk": 1.0,
    "daily cycle": 1.4,
    "quick signal": 1.3,
}


@pytest.mark.parametrize("kind", MOST_ERROR)
def test_the_error_is_small_and_the_band_holds_the_truth(kind):
    ratios, coverages = [], []
    for seed in range(15):
        truth, y, unspiked = troubled(kind, seed)
        fit = fit_series(T, y, None, 1)
        miss = fit.state[:, 0] - truth
        ratios.append(np.mean(miss**2) / least_cubic_error(truth, unspiked))
        coverages.append(np.mean(np.abs(miss) < 1.96 * fit.state_sd[:, 0]))
    assert np.median(ratios) < MOST_ERROR[kind]
    assert np.median(coverages) > 0.85


@pytest.mark.parametrize("kind", ["white", "correlated", "changing noise", "rounded", "corners", "chirp", "peaks"])
def test_nothing_is_marked_where_there_is_no_outlier_or_jump(kind):
    fit = fit_series(T, troubled(kind, 0)[1], None, 1)
    assert not fit.outlier.any()
    assert not fit.jump.any()


def test_spikes_are_marked_alone_and_in_runs():
    _, y, unspiked = troubled("spikes", 0)
    fit = fit_series(T, y, None, 1)
    assert np.array_equal(fit.outlier, y != unspiked)
    assert (fit.params["outliers"], fit.params["jumps"]) == (np.sum(y != unspiked), 0)


def test_a_jump_marks_the_first_reading_after_it_and_leaves_the_slope_alone():
    fit = fit_series(T, troubled("jumps", 0)[1], None, 2)
    assert np.flatnonzero(fit.jump).tolist() == [90, 270, 450, 630, 810, 990]
    assert np.abs(fit.state[:, 1]).max() < 0.2


def test_the_summary_describes_the_noise_in_the_users_units():
    y = 0.01 * troubled("correlated", 0)[1]
    fit, in_minutes = fit_series(T, y, np.full(1000, 4.0), 1), fit_series(60 * T, y, None, 1)
    assert in_minutes.params["rho"] == pytest.approx(0.6, abs=0.1)
    assert in_minutes.noise_sd == pytest.approx(0.01, rel=0.15)
    assert in_minutes.params["resolution"] == 0
    assert fit.noise_sd == pytest.approx(2 * in_minutes.noise_sd)
    assert in_minutes.bandwidth == pytest.approx(60 * fit.bandwidth)
    assert 10 < fit.dof < 60


def test_a_rounded_ramp_has_a_steady_slope():
    fit = fit_series(T[:300], 0.1 * np.round(T[:300] / 35 + 0.2), None, 2)
    assert fit.params["resolution"] == pytest.approx(0.1)
    assert fit.state[:, 1] == pytest.approx(np.full(300, 0.1 / 35), rel=0.4)
    assert not fit.jump.any()


def test_derivatives_hold_in_correlated_noise():
    fit = fit_series(T / 100, np.sin(T / 50) + 0.1 * ar1_noise(1000, 0.7), None, 3)
    for degree, truth, most in ((1, 2 * np.cos(T / 50), 0.12), (2, -4 * np.sin(T / 50), 0.4)):
        miss = fit.state[:, degree] - truth
        assert np.linalg.norm(miss) < most * np.linalg.norm(truth)
        assert np.mean(np.abs(miss) < 1.96 * fit.state_sd[:, degree]) > 0.85


@pytest.mark.parametrize("fades_with", ["time", "each reading"])
def test_correlated_noise_is_smoothed_at_uneven_times(fades_with):
    rng = np.random.default_rng(0)
    steps, noise = rng.exponential(size=1000), rng.normal(size=1000)
    for k in range(1, 1000):
        rho = 0.6 ** (steps[k] if fades_with == "time" else 1)
        noise[k] = rho * noise[k - 1] + np.sqrt(1 - rho**2) * noise[k]
    truth = 5 * np.sin(np.cumsum(steps) / 50)
    fit = fit_series(np.cumsum(steps), truth + noise, None, 1)
    assert np.std(fit.state[:, 0] - truth) < 0.65


def test_weights_are_used():
    rng = np.random.default_rng(0)
    truth, sd = waves(1000, rng), rng.choice([0.1, 2.0], 1000)
    y = truth + sd * rng.normal(size=1000)
    fit = fit_series(T, y, sd**-2, 1)
    assert np.std(fit.state[:, 0] - truth) < 0.03
    assert fit.noise_sd == pytest.approx(1, rel=0.1)


def test_a_short_series_is_not_taken_for_noise():
    for seed in range(8):
        rng = np.random.default_rng(seed)
        truth = waves(80, rng) + 2 * np.sin(T[:80] / 2)
        assert np.std(fit_series(T[:80], truth + rng.normal(size=80), None, 1).state[:, 0] - truth) < 0.9


@pytest.mark.parametrize("kind", ["white", "correlated", "jumps", "changing noise", "random walk"])
def test_overlapping_reads_agree_within_their_bands(kind):
    t, y = np.arange(3000.0), troubled(kind, 0, 3000)[1]
    early, late = fit_series(t[:2400], y[:2400], None, 1), fit_series(t[900:], y[900:], None, 1)
    apart = (early.state[900:] - late.state[:1500]) / np.maximum(early.state_sd[900:], late.state_sd[:1500])
    assert np.sqrt(np.mean(apart**2)) < 0.5


@pytest.mark.parametrize(
    ("name", "degree", "most"),
    [("pezzack_noisy", 2, 0.19), ("mocap_fast", 2, 0.22), ("gnss_pseudorange", 1, 0.07), ("gps_highway", 1, 0.006)],
)
def test_a_derivative_agrees_with_the_one_measured(data_folder, name, degree, most):
    table = np.genfromtxt(data_folder / "derivatives" / f"{name}.csv", delimiter=",", names=True)
    truth = table[f"d{degree}"]
    miss = fit_series(table["t"], table["y"], None, degree + 1).state[:, degree] - truth
    assert np.sqrt(np.nansum(miss**2) / np.nansum(truth**2)) < most


def real_fit(data_folder, name):
    t, y = np.loadtxt(data_folder / "series" / f"{name}.csv", delimiter=",", skiprows=1, unpack=True)
    return y, fit_series(t, y, None, 1)


def test_heartbeats_are_signal(data_folder):
    y, fit = real_fit(data_folder, "ecg")
    assert np.abs(fit.state[:, 0] - y)[y > 0.5].max() < 0.05
    assert not fit.outlier.any()


@pytest.mark.parametrize(("name", "most_left"), [("office_temp", 0.7), ("co2_mauna_loa", 0.4), ("taxi_demand", 600)])
def test_daily_and_yearly_cycles_are_signal(data_folder, name, most_left):
    y, fit = real_fit(data_folder, name)
    assert np.std(fit.state[:, 0] - y) < most_left
