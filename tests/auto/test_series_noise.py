"""Noise that looks like a signal is smoothed, and a signal that looks like noise is kept."""

import numpy as np
import pytest
from scipy.ndimage import gaussian_filter1d, uniform_filter1d
from scipy.signal import butter, lfilter

from gcvstream import smooth
from tests.support.online import fit_series
from tests.support.signals import ar1_noise
from tests.support.troubled import least_cubic_error, waves

T = np.arange(1000.0)
FILTERS = {
    "slow Butterworth": lambda white: lfilter(*butter(2, 0.1), white),
    "steep Butterworth": lambda white: lfilter(*butter(8, 0.2), white),
    "moving average": lambda white: uniform_filter1d(white, 8),
    "three exponential averages": lambda white: lfilter([1], np.poly([0.6] * 3), white),
    "Gaussian": lambda white: gaussian_filter1d(white, 2),
}


def filtered_noise(name, rng):
    noise = FILTERS[name](rng.normal(size=1200))[100:-100]
    return noise / noise.std()


def error_and_coverage(truth, y):
    """The error is over that of the best cubic spline in hindsight."""
    fit = fit_series(T[: len(y)], y, None, 1)
    miss = fit.state[:, 0] - truth
    return np.mean(miss**2) / least_cubic_error(truth, y), np.mean(np.abs(miss) < 1.96 * fit.state_sd[:, 0])


@pytest.mark.parametrize("name", FILTERS)
def test_noise_is_smoothed_behind_any_low_pass_filter(name):
    scores = []
    for rng in map(np.random.default_rng, range(3)):
        truth = waves(1000, rng)
        scores.append(error_and_coverage(truth, truth + filtered_noise(name, rng)))
    error, coverage = np.median(scores, axis=0)
    assert error < 1.2
    assert coverage > 0.85


def test_filtered_noise_is_described_and_its_spikes_are_marked():
    rng = np.random.default_rng(0)
    y = waves(1000, rng) + filtered_noise("Gaussian", rng) + 30 * (T == 700)
    fit = fit_series(T, y, None, 1)
    assert fit.noise_sd == pytest.approx(1, rel=0.3)
    assert fit.params["rho"] == pytest.approx(0.94, abs=0.1)
    assert [warning.code for warning in fit.warnings] == ["signal_or_noise"]
    assert np.flatnonzero(fit.outlier).tolist() == [700]


def test_filtered_noise_is_smoothed_on_both_sides_of_a_gap():
    for rng in map(np.random.default_rng, range(3)):
        truth = waves(1000, rng)
        y = np.where(np.abs(T - 500) < 30, np.nan, truth + filtered_noise("steep Butterworth", rng))
        assert np.std((fit_series(T, y, None, 1).state[:, 0] - truth)[~np.isnan(y)]) < 0.5


@pytest.mark.parametrize(("step", "digits"), [(1 / 16, 2), (5 / 9, 1)])
def test_rounding_is_found_after_the_values_were_printed_with_few_digits(step, digits):
    rng = np.random.default_rng(0)
    truth = 20 + step * waves(1000, rng)
    y = np.round(step * np.round(truth / step + 0.05 * rng.normal(size=1000)), digits)
    assert fit_series(T, y, None, 1).params["resolution"] == pytest.approx(step, abs=10.0**-digits)
    assert error_and_coverage(truth, y)[0] < 1.6


@pytest.mark.parametrize("kind", ["sweep", "tones", "smooth walk"])
def test_a_quick_signal_in_faint_noise_is_not_taken_for_filtered_noise(kind):
    rng = np.random.default_rng(0)
    quick = {
        "sweep": np.sin(2 * np.pi * (0.005 * T + 4e-5 * T**2)),
        "tones": np.sin(T[:, None] * rng.uniform(0.05, 0.5, 6)).sum(axis=1),
        "smooth walk": 0.2 * np.cumsum(filtered_noise("Gaussian", rng)),
    }[kind]
    truth = 50 * (quick + waves(1000, rng))
    assert error_and_coverage(truth, truth + rng.normal(size=1000))[0] < 1.2


@pytest.mark.parametrize(("period", "amplitude"), [(10, 1.5), (16, 1.0)])
def test_a_weak_tone_on_a_large_slow_signal_is_kept_or_warned_of(period, amplitude):
    rng = np.random.default_rng(0)
    truth = 20 * waves(1000, rng) + amplitude * np.sin(2 * np.pi * T / period)
    y = truth + rng.normal(size=1000)
    error, coverage = error_and_coverage(truth, y)
    assert error < 1.3 or fit_series(T, y, None, 1).warnings or coverage > 0.7


def test_narrow_peaks_in_correlated_noise_stay_within_the_band():
    for seed in range(3):
        truth = sum(40 * (1 + np.abs(T - at) / 6) ** -4 for at in range(60, 1000, 90))
        assert error_and_coverage(truth, truth + ar1_noise(1000, 0.6, seed))[1] > 0.7


@pytest.mark.parametrize("hold", [3, 4])
def test_an_update_that_is_read_several_times_counts_once(hold):
    rng = np.random.default_rng(0)
    truth, updated = waves(1000, rng), np.ceil(T // hold * hold).astype(int)
    y = (truth + rng.normal(size=1000))[updated]
    error, coverage = error_and_coverage(truth, y)
    assert error < 1.2
    assert coverage > 0.85
    assert not fit_series(T, y, None, 1).jump.any()


@pytest.mark.parametrize("levels", [np.arange(50) % 2, np.random.default_rng(0).normal(size=10)])
def test_a_square_wave_or_a_schedule_of_settings_is_no_held_update(levels):
    y = np.repeat(5.0 * levels, 20)
    assert fit_series(T[: len(y)], y, None, 1).state[:, 0] == pytest.approx(y, abs=0.01)


@pytest.mark.parametrize(("first", "last"), [(0, 750), (0, 600), (200, 500)])
def test_a_part_of_a_motion_capture_gives_its_acceleration_far_better_than_the_default(data_folder, first, last):
    table = np.genfromtxt(data_folder / "derivatives" / "mocap_fast.csv", delimiter=",", names=True)[first:last]
    fits = (smooth(table["y"], table["t"], order=3, auto=auto) for auto in (True, False))
    own, default = (np.sqrt(np.nansum((fit.state[:, 2] - table["d2"]) ** 2)) for fit in fits)
    assert own < 0.4 * default


def test_the_band_allows_that_a_tremor_may_be_signal_or_noise(data_folder):
    t, y = np.loadtxt(data_folder / "series" / "imu_gyro.csv", delimiter=",", skiprows=1, unpack=True)
    early, late = fit_series(t[:3000], y[:3000], None, 1), fit_series(t[1000:], y[1000:], None, 1)
    apart = (early.state[1000:] - late.state[:2000]) / np.maximum(early.state_sd[1000:], late.state_sd[:2000])
    assert np.sqrt(np.mean(apart**2)) < 1.96
