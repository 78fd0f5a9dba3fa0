"""The targets of benchmarks/accuracy.py, on 20 of its runs."""

from functools import cache

import pytest

from benchmarks import accuracy
from benchmarks.accuracy import error, noisy, ours, ratio

RUNS = 20


@cache
def runs_and_hindsight(rho):
    series = [noisy(seed, rho) for seed in range(RUNS)]
    return series, [accuracy.hindsight_error(y) for y in series]


@pytest.mark.parametrize(
    ("rho", "noise", "most"), [(0, "white", 1.15), (0, "ar1", 1.6), (0.6, "ar1", 1.3), (0.9, "ar1", 1.3)]
)
def test_the_error_is_near_the_best_in_hindsight(rho, noise, most):
    assert ratio(ours(noise=noise), *runs_and_hindsight(rho)) <= most


@pytest.mark.parametrize(("rho", "noise"), [(0, "white"), (0, "ar1"), (0.6, "ar1"), (0.9, "ar1")])
def test_the_bands_cover_the_truth(rho, noise):
    assert 0.90 <= accuracy.coverage(RUNS, rho, noise=noise) <= 0.99


def test_spikes_cost_little_accuracy():
    spiked, clean = [accuracy.spiked(seed) for seed in range(RUNS)], [error(ours()(noisy(s))) for s in range(RUNS)]
    assert ratio(ours(outliers=4), spiked, clean) <= 1.3


@pytest.mark.parametrize("rho", [0, 0.9])
def test_clean_data_is_hardly_touched(rho):
    assert accuracy.left_out_of_clean_data(RUNS, rho) < 0.005


def test_a_window_follows_a_tenfold_fall_in_noise():
    assert accuracy.noise_misses(RUNS, window=500).max() <= 0.15


def test_order_3_finds_pezzacks_acceleration_better_than_scipy(data_folder):
    data = accuracy.Pezzack(data_folder)
    assert data.ours(3) == pytest.approx(18.3, abs=0.1)
    assert data.ours(3) < data.scipys()
