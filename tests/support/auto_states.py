"""Signals that leave `auto` in as many different states as can be, for the fixtures of what is stored."""

import numpy as np

HOUR = 3600.0
AUTO = {"auto": True}
# Without a lag, the stored filters are only one sample behind the newest.
DEFINITIONS = {
    "auto, first readings": AUTO | {"lag": 0},
    "auto, weights": AUTO | {"model": {"order": 1}},
    "auto, wrap": AUTO | {"wrap": 360},
    "auto, counter": AUTO | {"counter": True},
    "auto, rounded": AUTO,
    "auto, constant": AUTO,
    "auto, steady trend": AUTO,
}
# The stored streams have had these from the first.
SAVED_ONLY = {
    "auto, among spikes": AUTO | {"model": {"order": 3}, "lag": 0},
    "auto, after a jump": AUTO | {"model": {"order": 4}},
    "auto, daily cycle": AUTO | {"time": "date"},
}


def columns_for(name, stored, count):
    """`count` samples, of which the state is to be stored after the first `stored`."""
    random, k = np.random.default_rng(0), np.arange(count)
    noise = random.normal(0, 0.2, count)
    columns = {"t": k + 1.0, "y": 3 * np.sin(k / 40) + noise}
    match name.removeprefix("auto, "):
        case "first readings":
            # They are spread out, since a stream's snapshot may come up to 15 writes early.
            columns["y"][(k < stored - 30) | (k % 3 > 0)] = np.nan
        case "weights":
            columns["w"] = 4.0 ** (k % 3)
            columns["y"] += noise * (columns["w"] ** -0.5 - 1)
        case "wrap":
            columns["y"] = (2.1 * k + 10 * columns["y"]) % 360
        case "counter":
            columns["y"] = np.cumsum(random.poisson(20, count)) % 3000.0
        case "rounded":
            columns["y"] = (3 * np.sin(k / 150) + noise / 2).round()
        case "constant":
            columns["y"][:] = 21.5
        case "steady trend":
            columns["y"] = 40 + 0.01 * k + noise
        case "among spikes":
            columns["y"][stored - 3 : stored] += [30, 25, 35]
        case "after a jump":
            # The filters are stored 17 samples behind, and so have seen two readings of it.
            columns["y"][stored - 19 :] += 9
        case "daily cycle":
            columns |= {"t": 1.7e9 + HOUR * k, "y": 10 + 5 * np.cos(2 * np.pi * k / 24) + k / 500 + noise}
    return columns | {"y": columns["y"].round(3)}
