"""`auto` on a population of series, each with a random shape, speed, length, noise and sampling.

An error is the mean squared error over that of the cubic spline with the best γ in hindsight, which is spared the
spikes. No stream can tell a spike from a jump at its first reading, so the worst hundredth of a filter's errors is left
out on both sides, and so is the first third of the series. These seeds have played no part in choosing a constant.
"""

from dataclasses import dataclass

import numpy as np
from scipy.integrate import odeint
from scipy.signal import lfilter
from scipy.stats import gmean

import gcvstream
from benchmarks.harness import Table, at_most, is_quick
from gcvstream.contract.samples import Samples

SEEDS = range(60_000, 60_640)
GAMMAS = np.geomspace(0.1, 400, 48) ** 4
# A fit is poor beyond this error. It misleads if, with no warning, its 95% band holds less of the truth than this.
POOR, NARROW = 3.0, 0.7


def log_uniform(rng, low, high):
    return low * (high / low) ** rng.random()


def phase(rng, t, shortest):
    """In turns."""
    return t / log_uniform(rng, shortest, len(t) / 2) + rng.random()


def since_events(rng, t, most):
    """A column for each of a few events: the time since it, which is negative before."""
    return t[:, None] - t[-1] * rng.uniform(0.05, 0.95, rng.integers(1, most + 1))


def chaos(rng, t):
    def lorenz(x, _):
        return 10 * (x[1] - x[0]), x[0] * (28 - x[2]) - x[1], x[0] * x[1] - 8 / 3 * x[2]

    return odeint(lorenz, rng.normal(10, 3, 3), np.append(0, 4 + t * log_uniform(rng, 0.01, 0.1)), mxstep=10**5)[1:, 0]


def sweep(rng, t):
    first, last = rng.permutation([log_uniform(rng, 6, 40), log_uniform(rng, 40, len(t) / 2)])
    return np.sin(2 * np.pi * np.cumsum(np.diff(t, prepend=0) / (first * (last / first) ** (t / t[-1]))))


def ringing(rng, t):
    turns = since_events(rng, t, 2).clip(0) / log_uniform(rng, 6, 60)
    return (np.sin(2 * np.pi * turns) / np.exp(turns / log_uniform(rng, 1, 10))).sum(axis=1)


def decays(rng, t):
    since = since_events(rng, t, 8)
    return ((since > 0) * np.exp(-since.clip(0) / log_uniform(rng, 3, len(t) / 8))).sum(axis=1)


def drifting(rng, t):
    pole = np.exp(-1 / log_uniform(rng, 2, len(t) / 8))
    path = lfilter([1], np.poly([pole] * rng.integers(2, 4)), rng.normal(size=int(t[-1]) + 1002))[1000:]
    return np.interp(t, np.arange(len(path)), path)


SHAPES = {
    "tone": lambda rng, t: np.sin(2 * np.pi * phase(rng, t, 5)),
    "two tones": lambda rng, t: sum(size * np.sin(2 * np.pi * phase(rng, t, 5)) for size in (1, rng.uniform(0.2, 1))),
    "clipped tone": lambda rng, t: np.sin(2 * np.pi * phase(rng, t, 30)).clip(*rng.uniform([-0.8, 0.2], [0, 0.8])),
    "sweep": sweep,
    "ringing": ringing,
    "sawtooth": lambda rng, t: phase(rng, t, 15) % 1,
    "square": lambda rng, t: 1.0 * (phase(rng, t, 20) % 1 < rng.uniform(0.25, 0.75)),
    "triangle": lambda rng, t: np.abs(phase(rng, t, 12) % 1 - 0.5),
    "peaks": lambda rng, t: (1 / (1 + (since_events(rng, t, 5) / log_uniform(rng, 2, len(t) / 20)) ** 2)).sum(axis=1),
    "transitions": lambda rng, t: np.tanh(since_events(rng, t, 4) / log_uniform(rng, 0.1, len(t) / 8)).prod(axis=1),
    "decays": decays,
    "corners": lambda rng, t: np.abs(since := since_events(rng, t, 8)) @ rng.normal(size=since.shape[1]),
    "growth": lambda rng, t: np.expm1(rng.uniform(-5, 5) * t / t[-1]),
    "drifting": drifting,
    "random walk": lambda rng, t: np.cumsum(rng.normal(size=len(t)) * np.sqrt(np.diff(t, prepend=0))),
    "chaos": chaos,
}
NOISES = ("white", "white", "correlated", "heavy tails", "spikes", "rounded", "proportional")


@dataclass(frozen=True)
class Draw:
    """The truth has a range of 1. `clean` are the readings `y` without their spikes."""

    t: np.ndarray
    truth: np.ndarray
    clean: np.ndarray
    y: np.ndarray

    @staticmethod
    def of(seed: int) -> "Draw":
        rng = np.random.default_rng([seed, 20])
        count, noise, sd = int(log_uniform(rng, 100, 2000)), rng.choice(NOISES), log_uniform(rng, 0.003, 0.2)
        steps = [np.ones(count), np.ones(count), rng.uniform(0.5, 1.5, count), rng.geometric(0.85, count)]
        t = np.cumsum(steps[rng.integers(4)], dtype=float)
        truth = list(SHAPES.values())[seed % len(SHAPES)](rng, t := t - t[0])
        truth, rho = (truth - truth.min()) / np.ptp(truth), rng.uniform(0.3, 0.8)
        errors = {
            "correlated": lfilter([np.sqrt(1 - rho**2)], [1, -rho], rng.normal(size=2 * count))[count:],
            "heavy tails": rng.standard_t(3, count) / np.sqrt(3),
            "proportional": rng.normal(size=count) * (0.3 + 1.4 * truth),
        }.get(noise, rng.normal(size=count))
        clean = 2 * sd * np.round(truth / sd / 2 + 0.35 * errors) if noise == "rounded" else truth + sd * errors
        spikes = (noise == "spikes") * (rng.random(count) < 0.01) * rng.uniform(1, 10, count)
        return Draw(t, truth, clean, clean + spikes * rng.choice([-1, 1], count))

    def smoothed_error(self, value: np.ndarray) -> float:
        return float(np.mean((value - self.truth) ** 2))

    def filtered_error(self, value: np.ndarray) -> float:
        squares = np.sort((value - self.truth)[len(value) // 3 :] ** 2)
        return float(squares[: -2 - len(squares) // 100].mean())

    def least_errors(self) -> tuple[float, float]:
        """Of the cubic spline, smoothed and filtered, each with its best γ."""
        empty, samples = gcvstream.Definition(gamma=GAMMAS, dt=1).bank(), Samples(self.t, self.clean, {})
        end = empty.advance(samples)
        smoothed = min(self.smoothed_error(empty.smooth(samples, end, k).signal[0]) for k in range(len(GAMMAS)))
        x, P, values = np.zeros((len(GAMMAS), 2)), 1e4 * GAMMAS[:, None, None] * np.eye(2), []
        for h, y in zip(np.diff(self.t, prepend=0), self.clean, strict=True):
            A = np.array([[1, h], [0, 1]])
            x, P = x @ A.T, A @ P @ A.T + [[h**3 / 3, h**2 / 2], [h**2 / 2, h]]
            K = P[:, 0] / (P[:, 0, :1] + GAMMAS[:, None])
            x, P = x + K * (y - x[:, :1]), P - K[:, :, None] * P[:, :1]
            values.append(x[:, 0])
        return smoothed, min(map(self.filtered_error, np.transpose(values)))


def judge(draw: Draw, least: tuple[float, float], **fields: object) -> np.ndarray:
    """For the whole-series fit and for the stream: the error, the band's coverage, and whether it warned."""
    fit, estimator = gcvstream.smooth(draw.y, draw.t, **fields), gcvstream.Estimator(lag=0, **fields)
    first = len(draw.t) // 3
    estimator.update(draw.y[:first], draw.t[:first])
    said = [estimator.update(y, t) for y, t in zip(draw.y[first:].tolist(), draw.t[first:].tolist(), strict=True)]
    value, sd = np.array([(each.filtered.value, each.filtered.sd) for each in said]).T
    whole = draw.smoothed_error(fit.value) / least[0], np.mean(np.abs(fit.value - draw.truth) < 1.96 * fit.sd)
    newest = draw.filtered_error(np.append(draw.y[:first], value)) / least[1]
    covered, warned = np.mean(np.abs(value - draw.truth[first:]) < 1.96 * sd), [bool(each.warnings) for each in said]
    return np.array([[*whole, bool(fit.warnings)], [newest, covered, np.mean(warned) > 0.5]])


def figures(rows: np.ndarray) -> dict[str, float]:
    """From one row of `judge` for each series."""
    error, coverage, warned = rows.T
    poor, narrow = error > POOR, coverage < NARROW
    shares = {"poor": poor, "misleading": narrow & (warned == 0), "warned in vain": (warned > 0) & ~narrow & ~poor}
    errors = {"error, geometric mean": float(gmean(error)), "error, worst": float(error.max())}
    return errors | {f"{name}, %": 100 * float(share.mean()) for name, share in shares.items()}


def main() -> None:
    quick, table = is_quick(__doc__), Table()
    draws = [Draw.of(seed) for seed in SEEDS[: 2 if quick else None]]
    least = [draw.least_errors() for draw in draws]
    for auto in (True, False):
        rows = np.array([judge(*each, auto=auto) for each in zip(draws, least, strict=True)])
        for side, (name, most) in enumerate({"smoothed": 0.7, "filtered": 1.0}.items()):
            print(f"{'auto' if auto else 'Defaults'}, {name}")
            for k, (label, figure) in enumerate(figures(rows[:, side]).items()):
                table.row(label, figure, *[at_most(most)] * (auto and k == 0))
            table.row("median coverage, %", 100 * float(np.median(rows[:, side, 1])))


if __name__ == "__main__":
    main()
