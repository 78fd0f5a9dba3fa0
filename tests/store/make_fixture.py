"""Writes the streams that every later version must be able to open: `python -m tests.store.make_fixture LABEL`.

Once a fixture is released it is never written again. A release that stores anything new adds a file beside it, with
the default and the streams that no earlier file has. Where what is stored for some streams has changed, give a pattern
of their names after the label, such as 'auto*', and the file has those.
"""

import base64
import gzip
import json
import math
import sys
import tempfile
from fnmatch import fnmatch
from pathlib import Path

import numpy as np

from gcvstream.estimation.definition import Definition
from gcvstream.estimation.forecasting import forecast
from gcvstream.store.codec import FORMAT
from gcvstream.streams.draft import PIECE, SNAPSHOT_ENTRIES, checkpoint_stride
from gcvstream.streams.reading import Selection
from tests.support import auto_states
from tests.support.processes import RedisServer
from tests.support.recorded import record_forecast
from tests.support.worker import Worker

FIXTURES = Path(__file__).parent / "fixtures"

# One batch that passes a checkpoint, which trims the log; single writes that pass a snapshot; one write kept back.
PAST_CHECKPOINT, SINGLES, LATER = 24, SNAPSHOT_ENTRIES + 4, 12
FEW = {"gamma": [1.0, 1e2, 1e4], "retain": 20}
TREND = {"kind": "state_space", "A": [[1, 1], [0, 1]], "C": [1, 0], "Q": [[0.01, 0], [0, 0.01]]}
CANDIDATES = [{"params": {"a": a}, "A": [[1, 1], [0, a]]} for a in (0.5, 0.9)]
STREAMS = {
    "defaults": {"retain": 20},
    "order 1 {braces} é": FEW | {"model": {"order": 1}, "dt": 0.5, "lag": 0},
    "order 3": {"model": {"order": 3}, "bandwidth": {"min": 3, "max": 300, "count": 4}, "retain": 20},
    "order 4": FEW | {"model": {"order": 4}, "gamma": {"min": 1e4, "max": 1e10, "count": 3}},
    "dates": FEW | {"time": "date", "max_gap": 100, "late": "drop"},
    "weights": FEW | {"criterion": "ml"},
    "steady": FEW | {"steady_state": True},
    "window": FEW | {"window": 50},
    "ar1": FEW | {"noise": "ar1"},
    "outliers": FEW | {"outliers": 4},
    "wrap": FEW | {"wrap": 4},
    "counter": FEW | {"counter": True},
    "state space": FEW | {"model": TREND | {"x0": [0, 1], "P0": [[9, 0], [0, 9]], "candidates": CANDIDATES}},
    "state space, varying": FEW | {"model": TREND},
    "state space, steady": FEW | {"model": TREND, "steady_state": True},
    "fir": FEW | {"model": {"kind": "fir", "length": 5}},
    "fir, every option": FEW
    | {"model": {"kind": "fir", "length": 4, "alpha": [0.6, 0.9], "delay": 2, "at_rest": False, "offset": True}},
    "fir, with a baseline": FEW | {"model": {"kind": "fir", "length": 4, "offset": True}},
    "warming up": {"retain": 20},
    "state space, warming up": FEW | {"model": TREND},
    "rebuilt": FEW,
    **{f"auto, order {order}": {"auto": True, "model": {"order": order}, "retain": 20} for order in (1, 2, 3, 4)},
    "auto, dates": {"auto": True, "time": "date", "retain": 20},
    "period": FEW | {"period": [80 * np.pi, 7]},
    "archived, rebuilt": FEW,
    "expiring": FEW | {"expire_after": "30d"},
    "auto, warming up": {"auto": True, "retain": 20},
    **{name: definition | {"retain": 20} for name, definition in auto_states.DEFINITIONS.items()},
    "bounds": FEW | {"bounds": [-2.9, None]},
    "timezone": FEW | {"timezone": "Europe/Berlin", "period": "1d"},
}
# Ten forecasts, which reach a thousand samples ahead.
AHEAD = 10, 100.0


def columns_for(name, batch):
    count, random = batch + SINGLES + LATER, np.random.default_rng(0)
    if name in auto_states.DEFINITIONS:
        return auto_states.columns_for(name, batch + SNAPSHOT_ENTRIES - 2, count)
    k = np.arange(count)
    columns = {"t": k + 1.0, "y": (3 * np.sin(k / 40) + random.normal(0, 0.2, count)).round(2)}
    if name.startswith("fir"):
        columns["u"] = random.normal(size=count).round(1)
        columns["y"] = (np.convolve(columns["u"], [0, 0, 1, 0.5, 0.2])[:count] + random.normal(0, 0.1, count)).round(2)
    elif name == "dates":
        columns["t"] = 1.7e9 + np.cumsum(random.integers(1, 4, count))
        columns["t"][[batch + 9, batch + 10]] = columns["t"][[batch + 10, batch + 9]]
    elif name == "auto, dates":
        columns["t"] = 1.7e9 + k * 86_400 / (80 * np.pi)
    elif name == "timezone":
        # The clocks go back on 2026-10-25 at 01:00 UTC, among the single writes.
        columns["t"] = 1_792_890_000 + (k - batch - 30) * 86_400 / (80 * np.pi)
    elif name == "weights":
        columns["w"], columns["y"][::7] = 1.0 + k % 3, np.nan
    elif name.startswith("auto, order"):
        # The snapshot falls among the spikes, while the bank has yet to decide what they are.
        columns["y"][batch + 20 :] += 9
        columns["y"][batch + 44 : batch + 50 : 3] += 30
    elif name == "outliers":
        columns["y"][::29] += 9
    elif name == "wrap":
        columns["y"] %= 4
    elif name == "counter":
        columns["y"] = np.cumsum(random.integers(1, 5, count)) % 200.0
    elif name.endswith("varying"):
        columns |= {matrix: np.multiply.outer(1 - k % 2 / 8, TREND[matrix]) for matrix in ("A", "C", "Q")}
    elif name.endswith("warming up"):
        columns["y"][1:-LATER] = np.nan
    return columns


def write_stream(worker, name, definition):
    """Returns what a later version must answer, and the write with which it is to go on."""
    pieces = math.ceil(checkpoint_stride(Definition.parse(definition).size().bytes) / PIECE)
    batch = pieces * PIECE + PAST_CHECKPOINT
    columns = columns_for(name, batch)

    def part(start, end):
        return {column: values[start:end] for column, values in columns.items()}

    worker.define(name, {"retain": 2 * batch} if name.endswith("rebuilt") else definition)
    worker.send(name, **part(0, batch))
    if name.endswith("rebuilt"):
        worker.rebuild(name, definition, discard=True)
    for row in range(batch, batch + SINGLES - 1):
        worker.send(name, **part(row, row + 1))
    last = {column: values.tolist() for column, values in part(-LATER - 1, -LATER).items()}
    worker.send(name, **last, key="last")
    later = {column: values.tolist() for column, values in part(-LATER, None).items()}
    curve = worker.portal.call(worker.streams.series.smoothed, name, Selection(), None, None, None).table
    answers = {"estimate": worker.poll(name), "smoothed": curve.value.tolist(), "smoothed_sd": curve.sd.tolist()}
    answers["values"] = worker.values(name)
    if name.endswith("steady trend"):
        answers["forecast"] = record_forecast(forecast_of(worker, name))
    return answers | {"overview": worker.overview(name, max_points=50).table().tolist(), "last": last, "later": later}


def forecast_of(worker, name):
    return forecast(worker.portal.call(worker.streams.current, name).state, *AHEAD)


def _text(data):
    return base64.b64encode(data).decode()


def dump(client):
    """Every key's content, in a form that owes nothing to one version of Redis."""
    keys = {}
    for key in sorted(client.keys()):
        match client.type(key):
            case b"hash":
                keys[key.decode()] = {"hash": {field.decode(): _text(v) for field, v in client.hgetall(key).items()}}
            case b"zset":
                keys[key.decode()] = {"zset": {m.decode(): s for m, s in client.zrange(key, 0, -1, withscores=True)}}
            case _:
                keys[key.decode()] = {"stream": {at.decode(): _text(entry[b"d"]) for at, entry in client.xrange(key)}}
    return keys


def load(client, keys):
    with client.pipeline(transaction=False) as commands:
        for key, content in keys.items():
            for field, value in content.get("hash", {}).items():
                commands.hset(key, field, base64.b64decode(value))
            for member, score in content.get("zset", {}).items():
                # The idempotency keys would have expired long ago.
                commands.zadd(key, {member: "+inf" if key.endswith("receipt_times") else score})
            for at, entry in content.get("stream", {}).items():
                commands.xadd(key, {"d": base64.b64decode(entry)}, at)
        commands.execute()


def unused_fields():
    """The fields of a definition or of a model that no stream here sets."""
    definitions = [Definition.parse(definition) for definition in STREAMS.values()]
    specs = [*definitions, *(definition.model for definition in definitions)]
    known = {(type(spec).__name__, field) for spec in specs for field in type(spec).model_fields if field != "kind"}
    return known - {(type(spec).__name__, field) for spec in specs for field in spec.model_fields_set}


def main(label, pattern=None):
    assert not unused_fields(), f"add a stream for {unused_fields()}"
    path = FIXTURES / f"format-{FORMAT}-{label}.json.gz"
    earlier = [json.loads(gzip.decompress(file.read_bytes())) for file in FIXTURES.glob("format-*") if file != path]
    covered = {name for fixture in earlier for name in fixture["streams"]} - {"defaults"}
    names = [name for name in STREAMS if (fnmatch(name, pattern) if pattern else name not in covered)]
    with tempfile.TemporaryDirectory() as folder, RedisServer(Path(folder)) as redis, Worker(redis.url) as worker:
        streams = {name: write_stream(worker, name, STREAMS[name]) for name in names}
        keys = dump(redis.client)
        for name, stream in streams.items():
            stream["then"] = worker.send(name, **stream["later"])
    path.write_bytes(gzip.compress(json.dumps({"keys": keys, "streams": streams}).encode(), mtime=0))
    print(f"{path}: {len(streams)} streams, {path.stat().st_size:,} bytes")


if __name__ == "__main__":
    main(*sys.argv[1:])
