"""The part of the accuracy benchmark on `auto`: signals and noises that no one γ suits, and measured derivatives.

An error is the mean squared error over that of the cubic spline with the best γ in hindsight, which is also spared the
spikes. So a figure under 1 beats every fixed γ.
"""

from collections.abc import Callable
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from scipy.signal import lfilter
from scipy.stats import gmean

import gcvstream
from benchmarks.harness import Table, at_least, at_most
from benchmarks.peers import scipys, wavelet_shrinkage, whittakers
from gcvstream.contract.samples import Samples

COUNT, RUNS = 1000, 15
T = np.arange(float(COUNT))
X = T / COUNT
# The filtered error leaves out a start in which no method knows anything yet.
START = 100
HINDSIGHT = np.geomspace(0.4, 80, 40) ** 4

Part = Callable[[np.random.Generator], np.ndarray]


def waves(rng):
    return sum(size * np.sin(2 * np.pi * (T / period + rng.random())) for size, period in ((1, 250), (0.4, 410)))


def white(sd):
    return lambda rng: rng.normal(0, sd, COUNT)


def ar1(rho):
    return lambda rng: lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(0, 0.2, 2 * COUNT))[COUNT:]


def staircase(rng):
    moves = np.zeros(COUNT)
    moves[rng.integers(50, COUNT - 50, 6)] = rng.choice([-1, 1], 6) * rng.uniform(1, 3, 6)
    return waves(rng) / 2 + moves.cumsum()


def ramps(rng):
    corners = np.linspace(0, 1, 8) + rng.uniform(-0.04, 0.04, 8)
    return np.interp(X, corners, rng.normal(0, 4, len(corners)))


def ringing(rng):
    age = (T - 600).clip(0)
    return 0.3 * waves(rng) + 2 * np.sin(age / 3) / np.exp(age / 30)


def doppler(x, offset):
    return np.sqrt(x - x * x) * np.sin(2.1 * np.pi / (x + offset))


@dataclass(frozen=True)
class Case:
    """`bound` is the most smoothed error that `auto` may have."""

    bound: float
    signal: Part = waves
    noise: Part = white(0.2)  # noqa: RUF009
    spikes: bool = False
    rounded: bool = False

    def draw(self, seed: int) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The truth, the readings before their spikes, and the readings."""
        rng = np.random.default_rng([seed, 7])
        truth = self.signal(rng)
        clean = truth + self.noise(rng)
        clean = clean.round() if self.rounded else clean
        sizes = rng.choice([-1, 1], COUNT) * rng.uniform(2, 10, COUNT)
        return truth, clean, np.where(self.spikes & (rng.random(COUNT) < 0.02), clean + sizes, clean)


CASES = {
    "white noise": Case(1.15),
    "AR(1), ρ 0.6": Case(1.2, noise=ar1(0.6)),
    "AR(1), ρ 0.9": Case(1.5, noise=ar1(0.9)),
    "spikes": Case(1.2, spikes=True),
    "heavy tails": Case(0.9, noise=lambda rng: 0.12 * rng.standard_t(3, COUNT)),
    "rounded": Case(1.6, lambda _: 20 + 30 / np.exp(4 * X), white(0.1), rounded=True),
    "changing noise": Case(0.85, noise=lambda rng: rng.normal(0, np.where(abs(X - 0.55) < 0.15, 0.6, 0.06))),
    "steps": Case(0.12, staircase),
    "ramps": Case(0.6, ramps, white(0.1)),
    "chirp": Case(0.4, lambda _: 3 * doppler(X, 0.08), white(0.14)),
    "burst": Case(0.4, ringing, white(0.1)),
    "random walk": Case(1.0, lambda rng: rng.normal(0, 0.05, COUNT).cumsum()),
    "a step, spikes, ρ 0.6": Case(0.4, lambda rng: waves(rng) + 2 * (rng.uniform(0.3, 0.7) < X), ar1(0.6), spikes=True),
}


def filtered(y: np.ndarray, **fields: object) -> np.ndarray:
    estimator = gcvstream.Estimator(lag=0, **fields)
    return np.array([estimator.update(value).filtered.value for value in y.tolist()])


def best_in_hindsight(truth: np.ndarray, y: np.ndarray) -> tuple[float, float]:
    """The least smoothed and filtered errors of any one γ."""
    empty, samples = gcvstream.Definition(gamma=HINDSIGHT, dt=1).bank(), Samples(T, y, {})
    end = empty.advance(samples)
    smoothed = min(np.mean((empty.smooth(samples, end, k).signal[0] - truth) ** 2) for k in range(len(HINDSIGHT)))
    # At equal spacing the filter settles to a fixed gain K: x = A x + K v, and y less the filtered value is γ v / s.
    limits, errors = gcvstream.steady_state(gamma=HINDSIGHT), []
    for (k0, k1), P, gamma in zip(limits.K, limits.P, HINDSIGHT, strict=True):
        innovations = lfilter([1, -2, 1], [1, k0 - 2, 1 - k0 + k1], y - y[0])
        errors.append(np.mean((y - innovations * gamma / (P[0, 0] + gamma) - truth)[START:] ** 2))
    return smoothed, min(errors)


def one_run(case: Case, seed: int) -> dict[str, float]:
    truth, clean, y = case.draw(seed)
    (best, best_filtered), fit = best_in_hindsight(truth, clean), gcvstream.smooth(y, auto=True)
    curves = {"auto": fit.value, "default": gcvstream.smooth(y).value, "SciPy": scipys(y), "whittaker": whittakers(y)}
    figures = {name: np.mean((curve - truth) ** 2) / best for name, curve in curves.items()}
    for name in ("auto", "default"):
        figures[f"{name}, filtered"] = np.mean((filtered(y, auto=name == "auto") - truth)[START:] ** 2) / best_filtered
    return figures | {"coverage, %": 100 * np.mean(np.abs(fit.value - truth) <= 1.96 * fit.sd)}


def donoho_johnstone(count: int) -> dict[str, np.ndarray]:
    """The four signals of Donoho and Johnstone (Biometrika 81, 1994), each scaled to a standard deviation of 7."""
    x = (np.arange(count)[:, None] + 1) / count
    places = np.array([10, 13, 15, 23, 25, 40, 44, 65, 76, 78, 81]) / 100
    steps = np.array([4, -5, 3, -4, 5, -4.2, 2.1, 4.3, -3.1, 2.1, -4.2])
    heights = np.array([4, 5, 3, 4, 5, 4.2, 2.1, 4.3, 3.1, 5.1, 4.2])
    widths = np.array([5, 5, 6, 10, 10, 30, 10, 10, 5, 8, 5]) / 1000
    signals = {
        "Blocks": (x > places) @ steps,
        "Bumps": (1 + np.abs(x - places) / widths) ** -4 @ heights,
        "HeaviSine": (4 * np.sin(4 * np.pi * x) - np.sign(x - 0.3) - np.sign(0.72 - x)).ravel(),
        "Doppler": doppler(x, 0.05).ravel(),
    }
    return {name: 7 * signal / signal.std() for name, signal in signals.items()}


def report(table: Table, quick: bool) -> None:
    runs, online = 1 if quick else RUNS, []
    for name, case in list(CASES.items())[: 1 if quick else None]:
        print(f"Error over hindsight: {name}")
        results = [one_run(case, seed) for seed in range(runs)]
        bounds = {"auto": [at_most(case.bound)], "auto, filtered": [at_most(1.5)], "coverage, %": [at_least(85)]}
        for label in results[0]:
            table.row(label, float(np.median([own[label] for own in results])), *bounds.get(label, ()))
        online.append(np.median([own["auto, filtered"] for own in results]))
    table.row("auto, filtered: the geometric mean over the signals", gmean(online), at_most(1.05))

    smoothers = {
        "auto": lambda y: gcvstream.smooth(y, auto=True).value,
        "default": lambda y: gcvstream.smooth(y).value,
        **{f"wavelets, {name}": lambda y, name=name: wavelet_shrinkage(y, name) for name in ("haar", "sym8")},
    }
    for name, truth in donoho_johnstone(256 if quick else 2048).items():
        print(f"Mean squared error in noise of variance 1: {name}")
        series = [truth + np.random.default_rng(seed).normal(size=len(truth)) for seed in range(runs)]
        for label, smoother in smoothers.items():
            table.row(label, float(np.mean([(smoother(y) - truth) ** 2 for y in series])))


def report_derivatives(table: Table, folder: Path) -> None:
    """Each file has `t`, `y`, and a first or second derivative that another instrument measured."""
    for name, bound in {"pezzack_noisy": 19, "mocap_fast": 22, "gnss_pseudorange": 7, "gps_highway": 0.6}.items():
        columns = np.genfromtxt(folder / f"{name}.csv", delimiter=",", names=True)
        degree = 1 if np.isnan(columns["d2"]).all() else 2
        measured = columns[f"d{degree}"]
        print(f"Per cent error of derivative {degree}: {name}")
        for auto in (True, False):
            fit = gcvstream.smooth(columns["y"], columns["t"], model={"order": degree + 1}, auto=auto)
            error = 100 * np.sqrt(np.nansum((fit.state[:, degree] - measured) ** 2) / np.nansum(measured**2))
            table.row("auto" if auto else "default", error, *[at_most(bound)] * auto)
