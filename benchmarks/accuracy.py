"""Accuracy on what sensors really send, beside SciPy, whittaker-eilers and the best γ in hindsight.

The signal is a sine of period 250 over 1,000 samples. An error is the mean squared error over that of the
cubic spline with the best γ in hindsight, and each figure is the median over seeded runs. Pezzack's data is
read from the folder that GCVSTREAM_TEST_DATA names, if that is set. `hard_signals` has the part on `auto`.
"""

import os
import sys
import warnings
from collections.abc import Callable, Sequence
from itertools import product
from pathlib import Path

import numpy as np
from scipy.interpolate import make_smoothing_spline
from scipy.signal import lfilter

import gcvstream
from benchmarks import hard_signals
from benchmarks.harness import Table, at_least, at_most, is_quick
from benchmarks.peers import scipys, whittakers

RUNS = 40
NOISE_SD = 0.2
T = np.arange(1000.0)
TRUTH = np.sin(2 * np.pi * T / 250)
# Bandwidths from 1 to 100 samples, 6% apart.
HINDSIGHT = np.geomspace(1, 100, 80) ** 4

Smoother = Callable[[np.ndarray], np.ndarray]


def noisy(seed: int, rho: float = 0.0) -> np.ndarray:
    """The signal in stationary AR(1) noise."""
    shocks = np.random.default_rng(seed).normal(0, NOISE_SD, len(T))
    shocks[1:] *= np.sqrt(1 - rho**2)
    return TRUTH + lfilter([1], [1, -rho], shocks)


def spiked(seed: int) -> np.ndarray:
    """`noisy`, with 2% of the samples off by 10 to 50 standard deviations either way."""
    rng, y, count = np.random.default_rng([seed, 1]), noisy(seed), len(T) // 50
    y[rng.choice(len(T), count, replace=False)] += rng.choice([-1, 1], count) * rng.uniform(10, 50, count) * NOISE_SD
    return y


def error(value: np.ndarray) -> float:
    return float(np.mean((value - TRUTH) ** 2))


def hindsight_error(y: np.ndarray) -> float:
    return min(error(gcvstream.smooth(y, T, gamma=[gamma], dt=1).value) for gamma in HINDSIGHT)


def ours(**fields: object) -> Smoother:
    return lambda y: gcvstream.smooth(y, T, **fields).value


def ratio(smoother: Smoother, series: Sequence[np.ndarray], baselines: Sequence[float]) -> float:
    """The median over runs of a smoother's error over that run's baseline."""
    return float(np.median([error(smoother(y)) / baseline for y, baseline in zip(series, baselines, strict=True)]))


def coverage(runs: int, rho: float, **fields: object) -> float:
    """The share of all points at which the band of 1.96 sd holds the truth."""
    fits = (gcvstream.smooth(noisy(seed, rho), T, **fields) for seed in range(runs))
    return float(np.mean([np.abs(fit.value - TRUTH) <= 1.96 * fit.sd for fit in fits]))


def left_out_of_clean_data(runs: int, rho: float = 0.0) -> float:
    return float(np.mean([gcvstream.smooth(noisy(seed, rho), T, outliers=4).outlier for seed in range(runs)]))


def spikes_caught(runs: int, size: float) -> float:
    """The share of lone spikes, each of `size` standard deviations on top of the noise, that are left out."""
    rows = T % 40 == 20
    fits = (gcvstream.smooth(noisy(seed) + size * NOISE_SD * rows, T, outliers=4) for seed in range(runs))
    return float(np.mean([fit.outlier[rows] for fit in fits]))


def whole_degrees_slope_error(**fields: object) -> float:
    """The relative error, in norm, of the slope of a cooling curve that is read in whole degrees."""
    t = np.arange(0, 6 * 3600, 10.0)
    slope = -40 / 3600 * np.exp(-t / 3600)
    fit = gcvstream.smooth(np.round(20 + 40 * np.exp(-t / 3600)), t, **fields)
    return float(np.linalg.norm(fit.state[:, 1] - slope) / np.linalg.norm(slope))


def noise_misses(runs: int, **fields: object) -> np.ndarray:
    """How far off `noise_sd` is, 1,000 samples after the noise fell tenfold at a random sample."""
    misses = []
    for seed in range(runs):
        rng = np.random.default_rng(seed)
        t = np.arange(rng.integers(2000, 2500), dtype=float)
        sd = np.where(t < len(t) - 1000, NOISE_SD, NOISE_SD / 10)
        estimate = gcvstream.Estimator(**fields).update(np.sin(2 * np.pi * t / 250) + rng.normal(0, sd), t)
        misses.append(abs(estimate.noise_sd / sd[-1] - 1))
    return np.array(misses)


def shuffled_difference(seed: int, **fields: object) -> float:
    """The largest relative difference that shuffling arrivals within `lag` makes to the estimate."""
    rng, y, estimator = np.random.default_rng(seed), spiked(seed), gcvstream.Estimator(**fields)
    arrival = np.argsort(T + rng.uniform(0, estimator.definition.lag, len(T)))
    for rows in np.split(arrival, np.unique(rng.integers(1, len(T), 300))):
        estimator.update(y[rows], T[rows])
    shuffled, in_order = (
        np.array([e.gamma, e.dof, e.noise_sd, *e.filtered.state, *e.filtered.state_sd, *e.smoothed.state])
        for e in (estimator.estimate(), gcvstream.Estimator(**fields).update(y, T))
    )
    return float(np.abs(shuffled / in_order - 1).max())


class Pezzack:
    """A noisy angle from film, and the acceleration that an accelerometer measured."""

    def __init__(self, folder: Path) -> None:
        self.t, _, self.angle, self.measured = np.loadtxt(folder / "Pezzack.txt", skiprows=6).T
        self.dt = float(np.diff(self.t).mean())

    def error(self, acceleration: np.ndarray) -> float:
        """Per cent, in norm."""
        return float(100 * np.linalg.norm(acceleration - self.measured) / np.linalg.norm(self.measured))

    def ours(self, order: int, **fields: object) -> float:
        return self.error(gcvstream.smooth(self.angle, self.t, model={"order": order}, **fields).state[:, 2])

    def scipys(self) -> float:
        return self.error(make_smoothing_spline(self.t, self.angle)(self.t, nu=2))

    def twice(self, differentiate: Callable[..., tuple[np.ndarray, np.ndarray]], **settings: object) -> float:
        """pynumdiff gives first derivatives, so it is applied twice."""
        velocity = differentiate(self.angle, self.dt, **settings)[1]
        return self.error(differentiate(velocity, self.dt, **settings)[1])


def _against_peers(table: Table, series: list[np.ndarray], baselines: list[float]) -> None:
    table.row("SciPy", ratio(scipys, series, baselines))
    table.row("whittaker-eilers", ratio(whittakers, series, baselines))
    correlated = ratio(lambda y: whittakers(y, correlated=True), series, baselines)
    table.row("whittaker-eilers, break_serial_correlation", correlated)


def _acceleration(table: Table, data: Pezzack, quick: bool) -> None:
    with warnings.catch_warnings(action="ignore"):  # of the methods that need a convex solver
        from pynumdiff import butterdiff, rtsdiff, savgoldiff
        from pynumdiff.optimize import optimize

    print("Per cent error of the acceleration, on Pezzack's data")
    for order, criterion in product((3, 4), ("gcv", "ml")):
        table.row(f'order {order}, criterion "{criterion}"', data.ours(order, criterion=criterion))
    table.row("order 3, auto", data.ours(3, auto=True))
    table.row("SciPy", data.scipys())
    for hertz in () if quick else (2, 4):
        settings, _ = optimize(savgoldiff, data.angle, data.dt, bandlimit=hertz, parallel=False)
        table.row(f"pynumdiff savgoldiff, tuned by its optimize for {hertz} Hz", data.twice(savgoldiff, **settings))
    for method, grid in (
        (savgoldiff, {"degree": (2, 3, 4, 5), "window_size": range(7, 27, 2), "smoothing_win": (1, 3, 5, 7, 9)}),
        (butterdiff, {"filter_order": (2, 3, 4), "cutoff_freq": np.linspace(0.1, 0.6, 21)}),
        (rtsdiff, {"order": (1, 2, 3), "log_qr_ratio": np.linspace(2, 12, 21)}),
    ):
        trials = [dict(zip(grid, values, strict=True)) for values in product(*grid.values())]
        best = min(data.twice(method, **settings) for settings in trials[: 1 if quick else None])
        table.row(f"pynumdiff {method.__name__}, best settings in hindsight", best)


def main() -> None:
    quick = is_quick(__doc__)
    runs, table = 1 if quick else RUNS, Table()

    for rho in (0.0, 0.6, 0.9):
        print(f"Error over hindsight, {f'AR(1) noise of ρ = {rho}' if rho else 'white noise'}")
        series = [noisy(seed, rho) for seed in range(runs)]
        best = [hindsight_error(y) for y in series]
        table.row("defaults", ratio(ours(), series, best), *([] if rho else [at_most(1.15)]))
        table.row('criterion "ml"', ratio(ours(criterion="ml"), series, best))
        table.row('noise "ar1"', ratio(ours(noise="ar1"), series, best), at_most(1.3 if rho else 1.6))
        _against_peers(table, series, best)

    print("Error with 2% spikes, over that of the defaults without the spikes")
    series, clean = [spiked(seed) for seed in range(runs)], [error(ours()(noisy(seed))) for seed in range(runs)]
    table.row("defaults", ratio(ours(), series, clean))
    table.row("outliers 4", ratio(ours(outliers=4), series, clean), at_most(1.3))
    _against_peers(table, series, clean)

    print("Per cent of clean samples that outliers 4 leaves out")
    for rho in (0.0, 0.9):
        table.row(f"ρ = {rho}", 100 * left_out_of_clean_data(runs, rho), at_most(0.5))

    print("Per cent of spikes that outliers 4 leaves out")
    for size in (5, 6, 8, 10):
        table.row(f"{size} standard deviations", 100 * spikes_caught(runs, size))

    print("Per cent error of the slope, from readings in whole degrees")
    table.row("defaults", 100 * whole_degrees_slope_error())
    table.row('noise "ar1"', 100 * whole_degrees_slope_error(noise="ar1"), at_most(15))

    print("Per cent by which noise_sd is off, 1,000 samples after the noise fell tenfold")
    misses = 100 * noise_misses(runs, window=500)
    table.row("defaults, median", 100 * float(np.median(noise_misses(runs))))
    table.row("window 500, median", float(np.median(misses)))
    table.row("window 500, worst run", misses.max(), at_most(15))

    print("Largest relative difference from shuffling arrivals within lag")
    for fields in ({}, {"noise": "ar1", "outliers": 4, "window": 300}):
        worst = max(shuffled_difference(seed, **fields) for seed in range(runs))
        table.row(", ".join(fields) or "defaults", worst, at_most(1e-9))

    print("Per cent of points at which the band of 1.96 sd holds the truth")
    table.row("defaults, white noise", 100 * coverage(runs, 0.0), at_least(90), at_most(99))
    table.row("defaults, ρ = 0.9", 100 * coverage(runs, 0.9))
    for rho in (0.0, 0.6, 0.9):
        table.row(f'noise "ar1", ρ = {rho}', 100 * coverage(runs, rho, noise="ar1"), at_least(90), at_most(99))

    hard_signals.report(table, quick)
    if folder := os.environ.get("GCVSTREAM_TEST_DATA"):
        _acceleration(table, Pezzack(Path(folder)), quick)
        hard_signals.report_derivatives(table, Path(folder, "derivatives"))
    if table.missed and not quick:
        sys.exit(1)


if __name__ == "__main__":
    main()
