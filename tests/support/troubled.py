"""Seeded signals with a known truth, one for each thing that the whole-series `auto` estimator must cope with."""

import numpy as np
from scipy.linalg import solveh_banded
from scipy.signal import butter, lfilter

from tests.support.signals import ar1_noise


def waves(count, rng):
    x = np.arange(count) / count
    return 5 * np.sin(2 * np.pi * (3.3 * x + rng.random())) + 2 * np.sin(2 * np.pi * (1.7 * x + rng.random()))


def troubled(kind, seed, count=1000):
    """The truth, the readings, and the readings without their spikes. The noise has an sd of about 1."""
    rng, k = np.random.default_rng([seed, 1]), np.arange(count)
    x, truth, noise, spikes = k / count, waves(count, rng), rng.normal(size=count), np.zeros(count)
    match kind:
        case "correlated":
            noise = ar1_noise(count, 0.6, seed)
        case "slow noise":
            noise = ar1_noise(count, 0.85, seed)
        case "low-passed":
            noise = 2 * lfilter(*butter(2, 0.3), noise)
        case "steeply low-passed":
            noise = 2 * lfilter(*butter(4, 0.33), noise)
        case "spikes":
            for start in range(30, count, 70):
                spikes[start : start + rng.integers(1, 4)] = rng.choice([-1, 1]) * rng.uniform(10, 50)
        case "heavy tails":
            noise = 0.6 * rng.standard_t(3, count)
        case "changing noise":
            noise *= np.where(np.abs(x - 0.45) < 0.15, 3, 0.3)
        case "rounded":
            truth = 25 * np.tanh(3 * x) + rng.random()
            noise = np.round(truth + 0.1 * noise) - truth
        case "jumps":
            truth = truth + np.cumsum((k % 180 == 90) * rng.choice([-1, 1], count) * rng.uniform(6, 15, count))
        case "corners":
            truth = np.interp(x, np.linspace(0, 1, 7), rng.normal(0, 40, 7))
        case "chirp":
            truth = 20 * np.sqrt(x * (1 - x)) * np.sin(7 / (x + 0.1))
        case "peaks":
            truth = sum(40 * (1 + np.abs(x - at) / 0.008) ** -4 for at in (0.2, 0.45, 0.5, 0.8))
        case "random walk":
            truth = np.cumsum(rng.normal(0, 0.3, count))
        case "daily cycle":
            truth = truth + 2 * np.sin(2 * np.pi * k / 24)
        case "quick signal":
            truth = 40 * lfilter(*butter(4, 0.12), rng.normal(size=count))
        case _:
            assert kind == "white"
    return truth, truth + noise + spikes, truth + noise


def least_cubic_error(truth, y):
    """The mean squared error of the cubic spline whose γ is the best in hindsight, by Reinsch's algorithm."""
    errors = []
    for gamma in np.geomspace(0.4, 100, 30) ** 4:
        bands = np.outer([gamma, 1 / 6 - 4 * gamma, 2 / 3 + 6 * gamma], np.ones(len(y) - 2))
        fitted = y - gamma * np.convolve(solveh_banded(bands, np.diff(y, 2)), [1, -2, 1])
        errors.append(np.mean((fitted - truth) ** 2))
    return min(errors)
