"""Draws the manual's pairs of fits, without and with a setting: `python -m docs.pictures`.

Each signal is a seeded simulation, so the truth can be drawn beside the fit.
"""

import io
import json
from collections.abc import Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from PIL import Image
from scipy.signal import lfilter

import gcvstream

IMAGES = Path(__file__).with_name("images")
GREY, BLUE, ORANGE = "#9aa0aa", "#1f5fbf", "#d9730d"


@dataclass(frozen=True)
class Case:
    """Readings, and the setting that suits them. With `slope`, the truth and the fit are drawn as rates."""

    name: str
    setting: dict
    y: np.ndarray
    truth: np.ndarray
    limits: tuple[float, float]
    slope: bool = False


def correlated(rng: np.random.Generator, count: int, rho: float, sd: float) -> np.ndarray:
    return lfilter([1], [1, -rho], rng.normal(0, sd * np.sqrt(1 - rho**2), count))


def cases() -> Iterator[Case]:
    rng, t = np.random.default_rng(1), np.arange(800.0)
    wave = np.sin(t / 45)

    steps = wave + 2.5 * (t >= 300) - 3 * (t >= 600)
    y = steps + correlated(rng, len(t), rho=0.5, sd=0.22)
    y[150] = 60
    yield Case("auto", {"auto": True}, y, steps, (-2.4, 4.8))

    yield Case("sensors-correlated", {"noise": "ar1"}, wave + correlated(rng, len(t), rho=0.8, sd=0.3), wave, (-2, 2))

    y = wave + rng.normal(0, 0.1, len(t))
    y[[130, 420, 640]] = 40, 25, 85
    yield Case("sensors-spikes", {"outliers": 4}, y, wave, (-1.6, 2.6))

    heading = 350 + 40 * np.sin(t / 70)
    yield Case("sensors-angle", {"wrap": 360}, (heading + rng.normal(0, 8, len(t))) % 360, heading % 360, (-40, 400))

    rate = 10 + 4 * wave
    total = np.cumsum(rate)
    y = total - total[500] * (t >= 500) + rng.normal(0, 3, len(t))
    yield Case("sensors-counter", {"counter": True}, y, rate, (-15, 25), slope=True)


def pieces(values: np.ndarray, longest_step: float) -> list[np.ndarray]:
    """The rows between jumps, so that no line is drawn across one."""
    return np.split(np.arange(len(values)), np.flatnonzero(abs(np.diff(values)) > longest_step) + 1)


def draw(axes: Axes, case: Case, definition: dict) -> None:
    t, (low, high) = np.arange(float(len(case.y))), case.limits
    fit = gcvstream.smooth(case.y, t, definition=definition)
    value, sd = (fit.state[:, 1], fit.state_sd[:, 1]) if case.slope else (fit.value, fit.sd)
    readings = np.diff(case.y, prepend=np.nan) if case.slope else case.y
    axes.plot(t, readings, ".", color=GREY, markersize=2, label="change between readings" if case.slope else "readings")
    for row in np.flatnonzero((readings > high) | (readings < low)):
        edge, marker = (0.96, "^") if readings[row] > high else (0.04, "v")
        place = t[row], low + edge * (high - low)
        axes.plot(*place, marker, color=GREY)
        axes.annotate(f"{readings[row]:,.0f}", place, (7, -3), textcoords="offset points", fontsize=8)
    jump = (high - low) / 5
    for rows in pieces(value, jump if definition else np.inf):
        reach = 1.96 * sd[rows]
        axes.fill_between(t[rows], value[rows] - reach, value[rows] + reach, color=BLUE, alpha=0.2, linewidth=0)
        axes.plot(t[rows], value[rows], color=BLUE, linewidth=1.4, label="estimate, with its 95% band")
    for rows in pieces(case.truth, jump):
        axes.plot(t[rows], case.truth[rows], "--", color=ORANGE, linewidth=1.1, label="truth")
    axes.set_title(json.dumps(definition) if definition else "{}: the paper's filter", fontsize=11)
    axes.set_ylim(low, high)
    axes.spines[["top", "right"]].set_visible(False)


def main() -> None:
    for case in cases():
        figure = Figure(figsize=(9, 2.9), layout="constrained")
        for axes, definition in zip(figure.subplots(1, 2, sharey=True), ({}, case.setting), strict=True):
            draw(axes, case, definition)
        legend = {label: handle for handle, label in zip(*axes.get_legend_handles_labels(), strict=True)}
        figure.legend(legend.values(), legend, loc="outside lower center", ncols=3, frameon=False, markerscale=3)
        figure.savefig(drawn := io.BytesIO(), dpi=110)
        # A palette makes the file a third of the size.
        picture = Image.open(drawn).convert("RGB").quantize(128, Image.Quantize.MAXCOVERAGE, kmeans=1)
        picture.save(IMAGES / f"{case.name}.png", optimize=True)


if __name__ == "__main__":
    main()
