"""Draws docs/images/auto.png: `python -m docs.auto_picture`."""

from pathlib import Path

import numpy as np
from matplotlib.figure import Figure

import gcvstream

PICTURE = Path(__file__).with_name("images") / "auto.png"


def main():
    t = np.arange(800.0)
    y = np.sin(t / 45) + 2.5 * (t >= 300) - 3 * (t >= 600) + np.random.default_rng(1).normal(0, 0.2, len(t))
    y[150] = 60
    figure = Figure(figsize=(9, 2.9), layout="constrained")
    for axes, definition in zip(figure.subplots(1, 2, sharey=True), ({}, {"auto": True}), strict=True):
        fit = gcvstream.smooth(y, t, definition=definition)
        axes.plot(t, y, ".", color="#8a919c", markersize=2)
        axes.plot(150, 4.3, "^", color="#c8372d" if definition else "#8a919c")
        axes.annotate("a reading of 60", (150, 4.3), (8, -3), textcoords="offset points", fontsize=8)
        for rows in np.split(np.arange(len(t)), np.flatnonzero(fit.jump) if definition else []):
            value, reach = fit.value[rows], 1.96 * fit.sd[rows]
            axes.fill_between(t[rows], value - reach, value + reach, color="#1f5fbf", alpha=0.2, linewidth=0)
            axes.plot(t[rows], value, color="#1f5fbf", linewidth=1.4)
        axes.set(ylim=(-2.2, 4.6), title='{"auto": true}' if definition else "{}")
        axes.spines[["top", "right"]].set_visible(False)
    figure.savefig(PICTURE, dpi=110)


if __name__ == "__main__":
    main()
