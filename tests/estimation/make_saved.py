"""Record saved estimators, once for each format and never again: python -m tests.estimation.make_saved"""

import base64
import gzip
import json
from pathlib import Path

import numpy as np

from gcvstream import Estimator
from gcvstream.estimation.saving import FORMAT

FIXTURES = Path(__file__).with_name("fixtures")
FEW = {"gamma": [1.0, 1e2, 1e4]}
TREND = {"kind": "state_space", "A": [[1, 1], [0, 1]], "C": [1, 0], "Q": [[0.01, 0], [0, 0.01]]}
DEFINITIONS = {
    "defaults": {},
    "order 4": FEW | {"order": 4, "dt": 0.5, "lag": 0},
    "ar1": FEW | {"noise": "ar1"},
    "options": FEW | {"window": 50, "outliers": 4, "wrap": 40, "late": "drop"},
    "counter": FEW | {"counter": True, "criterion": "ml"},
    "steady": FEW | {"steady_state": True},
    "period": FEW | {"period": 12},
    "auto": {"auto": True},
    "auto, dates": {"auto": True},
    "state space": FEW | {"model": TREND | {"candidates": [{"params": {"a": 0.5}, "A": [[1, 1], [0, 0.5]]}]}},
    "state space, varying": FEW | {"model": TREND},
    "fir": {"model": {"kind": "fir", "length": 5}},
    "fir, offset": {"model": {"kind": "fir", "length": 5, "delay": 1, "offset": True, "at_rest": "steady"}},
}
SAVED_AT, COUNT = 300, 330


def samples_for(name):
    rng, k = np.random.default_rng(0), np.arange(COUNT)
    columns = {"y": (9 + 3 * np.sin(k / 40) + np.sin(k * np.pi / 6) + rng.normal(0, 0.2, COUNT)).round(2)}
    if name.endswith("dates"):
        columns["t"] = np.datetime_as_string(np.datetime64("2026-01-01T00:00") + 60 * k)
    if name.startswith("fir"):
        columns["u"] = rng.normal(size=COUNT).round(1)
    if name.endswith("varying"):
        columns |= {"C": np.column_stack([np.ones(COUNT), k % 3]), "w": 1.0 + k % 2}
    return {column: values.tolist() for column, values in columns.items()}


def part(samples, start, stop):
    return {column: values[start:stop] for column, values in samples.items()}


def record(name):
    estimator, samples = Estimator(**DEFINITIONS[name]), samples_for(name)
    estimate = estimator.update(**part(samples, 0, SAVED_AT)).to_dict()
    saved, later = base64.b64encode(estimator.to_bytes()).decode(), part(samples, SAVED_AT, COUNT)
    return {"saved": saved, "estimate": estimate, "later": later, "then": estimator.update(**later).to_dict()}


if __name__ == "__main__":
    FIXTURES.mkdir(exist_ok=True)
    with (FIXTURES / f"saved-{FORMAT}.json.gz").open("xb") as file:
        file.write(gzip.compress(json.dumps({name: record(name) for name in DEFINITIONS}).encode(), mtime=0))
