"""How well `auto` follows a stream, and what it says that it found."""

import numpy as np
import pytest
from scipy.signal import lfilter

from gcvstream.contract.samples import Samples
from tests.support.online import new_bank, rms, samples_of, stream

K = np.arange(800)
WAVE = np.sin(K / 45) + 0.3 * np.cos(K / 70)
SETTLED = slice(100, -16)


def normal(rng, sd=0.15):
    return rng.normal(0, sd, len(K))


def glitches(rng, length):
    starts = (rng.random(len(K)) < 0.01) * rng.choice([-1, 1], len(K)) * rng.uniform(4, 12, len(K))
    return np.convolve(starts, np.ones(length))[: len(K)]


# The truth, the noise, and the most that the filtered value may keep of the noise's root mean square.
CASES = {
    "white": (WAVE, normal, 0.45),
    "correlated": (WAVE, lambda rng: lfilter([0.8], [1, -0.6], normal(rng)), 0.8),
    "heavy tails": (WAVE, lambda rng: 0.1 * rng.standard_t(3, len(K)), 0.4),
    "rounded": (4 * WAVE, lambda rng: np.round(4 * WAVE + normal(rng)) - 4 * WAVE, 0.55),
    "changing": (WAVE, lambda rng: normal(rng) * np.where(K // 200 % 2, 3, 0.4), 0.45),
    "steps": (WAVE + 1.5 * (K // 130 % 2), normal, 0.75),
    "kinks": (np.abs(K % 240 - 120) / 25, normal, 0.6),
    "beats": (0.2 * WAVE + 4 * np.exp(-(((K % 100 - 50) / 3) ** 2)), normal, 0.75),
}


@pytest.mark.parametrize("name", CASES)
def test_the_value_is_far_better_than_the_reading_and_its_band_holds(name):
    truth, noise, most = CASES[name]
    figures = []
    for seed in range(3):
        errors = noise(np.random.default_rng(seed))
        run = stream(truth + errors)
        (now, now_sd), (later, later_sd) = run.filtered[:, SETTLED, 0], run.lagged[:, SETTLED, 0]
        now, later = now - truth[SETTLED], later - truth[SETTLED]
        covered = np.mean(np.abs(now) < 1.96 * now_sd), np.mean(np.abs(later) < 1.96 * later_sd)
        figures.append([rms(now) / rms(errors[SETTLED]), rms(later) / rms(now), *covered, np.median(now_sd) / rms(now)])
    kept, lagged, covered, lagged_covered, width = np.median(figures, axis=0)
    assert kept < most
    assert lagged < 0.75
    assert min(covered, lagged_covered) > 0.85
    assert width < 2.5


@pytest.mark.parametrize("length", [1, 2])
def test_spikes_alone_or_in_runs_cost_next_to_nothing_once_they_are_over(length):
    ratios = []
    for seed in range(3):
        rng = np.random.default_rng(seed)
        y = WAVE + normal(rng)
        spikes = glitches(rng, length)
        clean, spiked = (rms((stream(y + extra).value - WAVE)[spikes == 0][SETTLED]) for extra in (0, spikes))
        ratios.append(spiked / clean)
    assert np.median(ratios) < 1.1


def test_derivatives_are_followed_within_their_bands():
    t = K / 100
    run = stream(np.sin(2 * t) + normal(np.random.default_rng(0), 0.002), t, order=4)
    truth = np.transpose([2**i * np.sin(2 * t + i * np.pi / 2) for i in range(4)])[SETTLED]
    for (mean, sd), most in (
        (run.filtered[:, SETTLED], [0.03, 0.2, 0.7]),
        (run.lagged[:, SETTLED], [0.01, 0.07, 0.7]),
    ):
        assert (np.linalg.norm(mean - truth, axis=0)[1:] < most * np.linalg.norm(truth, axis=0)[1:]).all()
        assert (np.mean(np.abs(mean - truth) < 1.96 * sd, axis=0) > 0.85).all()


def test_once_jumps_are_usual_each_is_followed_at_once_but_a_wild_reading_is_not():
    truth = 2.0 * (K // 100 % 2)
    y = truth + normal(np.random.default_rng(0), 0.1)
    y[750] = 65535
    run = stream(y)
    assert np.abs(run.value - truth)[300:].max() < 0.4
    assert np.abs(run.lagged[0, :, 0] - truth)[SETTLED].max() < 0.2
    assert (run.found.params["jumps"], run.found.params["outliers"], run.found.n) == (7, 1, 799)


@pytest.mark.parametrize("lag", [1, 100, 1024])
def test_the_smoothed_point_is_the_better_one_at_any_lag(lag):
    k = np.arange(lag + 400)
    truth = np.sin(k / 45) + 2 * (k >= 250)
    y = truth + np.random.default_rng(0).normal(0, 0.15, len(k)) + 9 * (k % 97 == 50)
    run, rows = stream(y, lag=lag), slice(100, 400)
    assert rms((run.lagged[0, :, 0] - truth)[rows]) < 0.95 * rms((run.value - truth)[rows])


@pytest.mark.parametrize(
    ("noise", "every", "noise_order", "rho"),
    [(([1], [1]), 1, 0, 0), (([0.8], [1, -0.6]), 1, 1, 0.6)],
    ids=["white", "ar1"],
)
def test_the_noise_is_named_and_measured(noise, every, noise_order, rho):
    rng, found = np.random.default_rng(0), []
    errors = lfilter(*noise, rng.normal(0, np.sqrt(every), 6000 * every))[::every]
    samples, bank = samples_of(np.sin(np.arange(6000) / 500) + errors + rng.normal(0, 0.03, 6000)), new_bank()
    for start in range(0, 6000, 200):
        bank = bank.advance(samples[start : start + 200])
        said = bank.describe()
        found.append([said.params["noise_order"], said.params["rho"], said.noise_sd / errors.std()])
    assert np.median(found, axis=0) == pytest.approx([noise_order, rho, 1], abs=0.1)
    assert said.params["resolution"] == 0
    assert said.params["outliers"] + said.params["jumps"] <= 6


def test_the_resolution_is_found_and_given_up_when_the_rounding_ends():
    y = WAVE + normal(np.random.default_rng(0), 0.02)
    bank = new_bank().advance(samples_of(np.round(y[:700] * 4) / 4))
    assert bank.describe().params["resolution"] == 0.25
    assert bank.describe().noise_sd == pytest.approx(0.25 / np.sqrt(12), rel=0.3)
    assert bank.advance(samples_of(y[700:], K[700:])).describe().params["resolution"] == 0


def test_degrees_of_freedom_are_near_those_of_the_leading_spline():
    y = np.sin(np.arange(5000) / 45) + np.random.default_rng(0).normal(0, 0.15, 5000)
    found = new_bank().advance(samples_of(y)).describe()
    m = found.params["order"]
    assert found.dof == pytest.approx(5000 / (2 * m * np.sin(np.pi / (2 * m)) * found.bandwidth), rel=0.5)


def test_a_long_calm_stream_is_averaged_over_hundreds_of_readings():
    k = np.arange(60_000)
    samples, bank, found = samples_of(1e-4 * k + np.random.default_rng(0).normal(0, 1, len(k))), new_bank(), []
    for stop in range(1000, len(k), 1000):
        bank = bank.advance(samples[stop - 1000 : stop])
        (value, slope), (_, sd) = bank.smooth(Samples.missing(np.array([float(stop)])), bank).states[:, 0]
        found.append([abs(value - 1e-4 * stop), abs(slope - 1e-4) / sd, bank.describe().bandwidth])
    miss, slope_miss, bandwidth = np.median(found[20:], axis=0)
    assert miss < 0.03
    assert slope_miss < 1
    assert bandwidth >= 100


def test_a_trend_is_forecast_far_ahead_in_a_band_that_widens():
    ahead = np.array([0, 1, 10, 100, 1000, 1e6, 1e30])
    run = stream(0.05 * K + normal(np.random.default_rng(0)))
    mean, sd = run.forecast(ahead)[:, :, 0]
    assert (mean[0], sd[0]) == tuple(run.filtered[:, -1, 0])
    np.testing.assert_allclose(mean[:5], 0.05 * (K[-1] + ahead[:5]), rtol=0.01)
    assert (np.diff(sd) > 0).all()
    assert sd[4] < 5
    assert np.isfinite([mean, sd]).all()


def series(data_folder, name):
    return np.loadtxt(data_folder / "series" / f"{name}.csv", delimiter=",", skiprows=1, unpack=True)


def test_the_beats_of_an_ecg_are_followed(data_folder):
    t, y = series(data_folder, "ecg")
    run, peaks = stream(y, t), 400 + np.flatnonzero(y[400:-16] > 0.5)
    assert np.abs(run.value - y)[peaks].mean() < 0.05
    assert np.abs(run.lagged[0, :, 0] - y)[peaks].mean() < 0.05
    assert run.found.params["outliers"] < 10


@pytest.mark.parametrize("name", ["ecg", "river_level", "server_cpu", "taxi_demand", "traffic_speed", "well_log"])
def test_the_signal_predicts_the_next_reading_better_than_the_last_reading_does(data_folder, name):
    t, y = series(data_folder, name)
    samples, misses = samples_of(y, t), []
    bank = new_bank().advance(samples[:500])
    for k in range(500, len(y)):
        misses.append(y[k] - bank.smooth(Samples.missing(samples.t[k : k + 1]), bank).signal[0, 0])
        bank = bank.advance(samples[k : k + 1])
    assert np.abs(misses).mean() < np.abs(np.diff(y[499:])).mean()
