"""What each model and option costs, and that the cost is flat.

With full sizes it redraws docs/images/flat-cost.png.
"""

import statistics
import tempfile
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

from benchmarks.harness import alternate, at_most, describe_machine, duration, is_quick, report, timed
from benchmarks.signals import noisy_sine
from gcvstream import Estimator, smooth

PLOT = Path(__file__).parent.parent / "docs/images/flat-cost.png"
MOTOR = {"kind": "state_space", "A": [[0.7, 0], [0.1, 1]], "C": [0, 1], "Q": [[139.5, 7.38], [7.38, 0.391]]}
DEFINITIONS = {
    **{f"spline, order {order}": {"model": {"order": order}} for order in (2, 1, 3, 4)},
    "state_space, 2 states": {"model": MOTOR},
    "fir, 200 taps": {"model": {"kind": "fir"}},
    "criterion ml": {"criterion": "ml"},
    "steady_state": {"steady_state": True},
    "window 500": {"window": 500},
    "noise ar1": {"noise": "ar1"},
    "outliers 4": {"outliers": 4},
    "wrap 360": {"wrap": 360},
    "counter": {"counter": True},
    "lag 1024": {"lag": 1024},
    "period 250": {"period": 250},
}
# These may take a lone sample in twice the default's time.
OPTIONS = {"criterion", "steady_state", "window", "noise", "outliers", "wrap", "counter"}


def each_definition(count: int, rounds: int) -> None:
    _, y = noisy_sine(count)
    print("| Definition | A sample in a batch | Over the default | One `update` | Over the default |")
    for label, definition in DEFINITIONS.items():
        ours, default = (_measurements(fields, y) for fields in (definition, {}))
        batch, batch_default, single, single_default = map(
            statistics.median, alternate(rounds, ours[0], default[0], ours[1], default[1])
        )
        cells = (
            label,
            duration(batch),
            f"{batch / batch_default:.2g}",
            duration(single),
            f"{single / single_default:.2g}",
        )
        missed = definition.keys() & OPTIONS and single > 2 * single_default
        print(f"| {' | '.join(cells)} |{' MISSED' if missed else ''}", flush=True)


def _measurements(definition: dict, y: np.ndarray) -> tuple[Callable[[], float], Callable[[], float]]:
    """Both go on with one estimator, which has left its first samples behind."""
    is_fir = definition.get("model", {}).get("kind") == "fir"
    u = np.random.default_rng(1).normal(size=len(y)) if is_fir else None
    values = np.cumsum(np.abs(y)) if definition.get("counter") else y
    estimator, singles = Estimator(definition), values[: 20 if is_fir else 200].tolist()
    estimator.update(values, u=u)

    def one_by_one() -> None:
        for value in singles:
            estimator.update(value, u=value if is_fir else None)

    return timed(lambda: estimator.update(values, u=u), len(y)), timed(one_by_one, len(singles))


def auto_over_default(count: int, rounds: int) -> None:
    _, y = noisy_sine(count)
    # Five-minute samples with a clean-up every night. A stream with cycles may take twice as long.
    daily = (
        "auto with a daily cycle",
        {"auto": True, "time": "date", "dt": 300},
        y + 5 * (np.arange(count) / 288 % 1),
        2,
    )
    for label, fields, values, slack in (("auto", {"auto": True}, y, 1), daily):
        (batch, single), (batch_default, single_default) = _measurements(fields, values), _measurements({}, y)
        report(
            f"{label} / the default, a sample in a batch", *alternate(rounds, batch, batch_default), at_most(12 * slack)
        )
        report(f"{label} / the default, one update", *alternate(rounds, single, single_default), at_most(3 * slack))
        for size in (count // 50, count // 5, count):
            ours, default = (
                partial(smooth, own[:size], definition=given) for own, given in ((values, fields), (y, {}))
            )
            times = alternate(rounds, timed(ours), timed(default))
            report(f"{label} / the default, smooth on {size:,} points", *times, at_most(50 * slack))
    for order in (1, 2, 3, 4):
        estimator = Estimator(auto=True, model={"order": order})
        estimator.update(y)
        saved = sum(array.nbytes for array in estimator._state.save().values())
        print(f"auto at order {order}: {saved / 1000:.0f} kB of state{'' if saved <= 100_000 else '; MISSED'}")


def quiet_signals(count: int, rounds: int) -> None:
    """A filter's state decays on a quiet signal, and subnormal numbers are slow on some processors."""
    t, noisy = noisy_sine(count, uneven=True)
    pulse = np.zeros(count)
    pulse[10:20] = 1
    for label, y in (("A constant", np.full(count, 7.0)), ("A pulse, then silence", pulse)):
        times = alternate(rounds, *(timed(lambda v=values: Estimator().update(v, t), count) for values in (y, noisy)))
        report(f"{label} / a noisy signal, a sample", *times)


def flat_cost(lengths: list[int], rounds: int, plot: Path) -> None:
    t, y = noisy_sine(lengths[-1] + 1000 * rounds, uneven=True)

    def updates(length: int) -> Callable[[], float]:
        estimator = Estimator()
        estimator.update(y[:length], t[:length])
        later = iter(zip(y[length:][: 1000 * rounds].tolist(), t[length:][: 1000 * rounds].tolist(), strict=True))
        return timed(lambda: [estimator.update(*next(later)) for _ in range(1000)], 1000)

    times = alternate(rounds, *map(updates, lengths))
    report(f"An update after {lengths[-1]:,} samples / after {lengths[0]:,}", times[-1], times[0], at_most(1.2))
    refits = [min(timed(lambda n=n: smooth(y[:n], t[:n]))() for _ in range(2)) for n in lengths]
    print(f"Refitting with smooth: {duration(refits[0])} and {duration(refits[-1])}")

    figure = Figure(figsize=(6.4, 3.4), layout="constrained")
    axes = figure.subplots()
    axes.loglog(lengths, refits, "o-", color="#c2410c", label="refit with smooth()")
    axes.loglog(lengths, np.median(times, axis=1), "o-", color="#1d4ed8", label="Estimator.update()")
    axes.set(xlabel="samples so far", ylabel="seconds for one more sample")
    axes.spines[["top", "right"]].set_visible(False)
    axes.grid(alpha=0.25)
    axes.legend(frameon=False)
    figure.savefig(plot, dpi=110)


def main() -> None:
    quick = is_quick(__doc__)
    rounds = 1 if quick else 7
    describe_machine()
    each_definition(1100 if quick else 50_000, rounds)
    auto_over_default(1100 if quick else 50_000, rounds)
    quiet_signals(1000 if quick else 200_000, rounds)
    with tempfile.TemporaryDirectory() as scratch:
        flat_cost([10**k for k in range(3, 5 if quick else 8)], rounds, Path(scratch, "plot.png") if quick else PLOT)


if __name__ == "__main__":
    main()
