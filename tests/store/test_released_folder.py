"""A data folder as release 5c7aed1 left it, with what that release answered about each stream.

`python -m tests.store.test_released_folder COMMAND...` wrote it, where COMMAND ran that release's `gcvstream`.
"""

import json
import sys
import tarfile
import tempfile
from pathlib import Path

import numpy as np
import pytest

from gcvstream import Estimator
from tests.support.needs import need
from tests.support.processes import Server
from tests.support.stream import Stream, core

ARCHIVE = Path(__file__).parent / "fixtures" / "folder-5c7aed1.tar.xz"
# Each stream's definition and its number of samples.
STREAMS = {
    "plain": ({}, 300),
    "trimmed": ({"time": "date", "retain": 500}, 9000),
    "coloured": ({"noise": "ar1", "model": {"order": 3}}, 200),
    "spiky": ({"outliers": 4, "window": 100}, 200),
    "fir": ({"model": {"kind": "fir", "length": 4}, "gamma": [1, 100]}, 200),
    "state space": ({"model": {"kind": "state_space", "A": [[0.9]], "C": [1], "Q": [[1]]}}, 200),
}
# Enough to take a checkpoint, and so to store the first summaries.
LATER = 4200


def samples(name, start, end):
    k = np.arange(start, end)
    columns = {"t": 1.7e9 + k, "y": (np.sin(k / 50) + k * k % 17 / 50).round(2)}
    return columns | ({"u": k * k % 7 - 3.0} if name == "fir" else {})


@pytest.mark.parametrize("on_path", [[], ["redis-server"]], ids=["alone", "beside redis"])
def test_it_opens_whole_and_goes_on(tmp_path, path_with, on_path):
    with tarfile.open(ARCHIVE) as archive:
        # Python has filters from 3.11.4 on, and later warns if none is set.
        archive.extraction_filter = getattr(tarfile, "data_filter", None)
        archive.extractall(tmp_path)
    answers = json.loads((tmp_path / "answers.json").read_text())
    assert len(answers["trimmed"]["samples"]["t"]) < STREAMS["trimmed"][1]
    path_with(*((name, need(name)) for name in on_path))
    with Server(tmp_path) as server:
        assert [each["stream"] for each in server.http.get("/v1/streams").json()["streams"]] == sorted(STREAMS)
        for name, (definition, count) in STREAMS.items():
            stream, then = Stream(server, name), answers[name]
            assert stream.get("estimate").items() >= then["estimate"].items()
            assert stream.get("samples").items() >= then["samples"].items()
            assert_overview(stream, then["samples"]["y"])

            later = samples(name, count, count + LATER)
            estimate = core(stream.send(later))
            assert estimate["seq"] == count + LATER
            assert_overview(stream, [*then["samples"]["y"], *later["y"]])
            expected = Estimator(definition).update(**samples(name, 0, count + LATER)).to_dict()
            assert estimate["noise_sd"] == pytest.approx(expected["noise_sd"], rel=1e-9)
            assert estimate["filtered"]["value"] == pytest.approx(expected["filtered"]["value"], rel=1e-9)


def assert_overview(stream, y):
    rows = stream.get("overview", max_points=20)
    assert (sum(rows["count"]), min(rows["low"]), max(rows["high"])) == (len(y), min(y), max(y))
    assert np.average(rows["mean"], weights=rows["count"]) == pytest.approx(np.mean(y))


def write_archive(folder, command):
    with Server(folder, command=command) as server:
        answers = {}
        for name, (definition, count) in STREAMS.items():
            (stream := Stream(server, name)).define(definition)
            stream.send(samples(name, 0, count - 3))
            for k in range(count - 3, count):
                stream.send(samples(name, k, k + 1))
            answers[name] = {route: stream.get(route) for route in ("estimate", "samples")}
    (folder / "answers.json").write_text(json.dumps(answers))
    with tarfile.open(ARCHIVE, "w:xz") as archive:
        for name in ("data", "answers.json"):
            archive.add(folder / name, name)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        write_archive(Path(scratch), sys.argv[1:])
