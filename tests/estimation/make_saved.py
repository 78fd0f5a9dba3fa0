"""Record saved estimators: `python -m tests.estimation.make_saved LABEL [PATTERN]`. A file is never written again.

It has the default and the estimators that no earlier file has; or those whose names match a pattern, such as 'auto*'.
"""

import base64
import gzip
import json
import sys
from fnmatch import fnmatch
from pathlib import Path

import numpy as np

from gcvstream import Estimator
from gcvstream.estimation.saving import FORMAT
from tests.support import auto_states
from tests.support.recorded import record_forecast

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
    "bounds": FEW | {"bounds": [None, 12.5]},
    "timezone, dates": FEW | {"timezone": "Australia/Lord_Howe", "period": "1d"},
    "auto": {"auto": True},
    "auto, dates": {"auto": True},
    "state space": FEW | {"model": TREND | {"candidates": [{"params": {"a": 0.5}, "A": [[1, 1], [0, 0.5]]}]}},
    "state space, varying": FEW | {"model": TREND},
    "fir": {"model": {"kind": "fir", "length": 5}},
    "fir, offset": {"model": {"kind": "fir", "length": 5, "delay": 1, "offset": True, "at_rest": "steady"}},
}
SAVED_AT, COUNT = 300, 330
AUTO_STATES = auto_states.DEFINITIONS | auto_states.SAVED_ONLY
# Long enough for a trend to be believed, and for a week to be tried.
AUTO_SAVED_AT = 2000
# Ten forecasts, which reach a quarter of that far ahead.
AHEAD = 10, 50.0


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
    if name in AUTO_STATES:
        definition, saved_at = AUTO_STATES[name], AUTO_SAVED_AT
        columns = auto_states.columns_for(name, saved_at, saved_at + COUNT - SAVED_AT)
        samples = {column: values.tolist() for column, values in columns.items()}
    else:
        definition, saved_at, samples = DEFINITIONS[name], SAVED_AT, samples_for(name)
    estimator, later = Estimator(**definition), part(samples, saved_at, None)
    recorded = {"estimate": estimator.update(**part(samples, 0, saved_at)).to_dict()}
    recorded["saved"] = base64.b64encode(estimator.to_bytes()).decode()
    if name.endswith("steady trend"):
        recorded["forecast"] = record_forecast(estimator.forecast(*AHEAD))
    return recorded | {"later": later, "then": estimator.update(**later).to_dict()}


def main(label, pattern=None):
    covered = {name for file in FIXTURES.glob("saved-*") for name in json.loads(gzip.decompress(file.read_bytes()))}
    wanted = (lambda name: fnmatch(name, pattern)) if pattern else lambda name: name not in covered - {"defaults"}
    recorded = {name: record(name) for name in DEFINITIONS | AUTO_STATES if wanted(name)}
    with (FIXTURES / f"saved-{FORMAT}-{label}.json.gz").open("xb") as file:
        file.write(gzip.compress(json.dumps(recorded).encode(), mtime=0))


if __name__ == "__main__":
    main(*sys.argv[1:])
