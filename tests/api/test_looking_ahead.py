"""Surprise, forecasts and crossings through HTTP, and the gauges that alerts are made of."""

import time
from dataclasses import asdict

import numpy as np
import pytest

from gcvstream import Estimator
from tests.api.test_metrics import scrape
from tests.support.signals import ar1_noise
from tests.support.stream import Stream, assert_problem

HOURS = np.arange(200.0)
USED = 50 + 0.1 * HOURS + 0.2 * ar1_noise(200, 0)


def filling(stream, **fields):
    """A disk that fills, read hourly until now; and the library's estimator of the same."""
    t, estimator = round(time.time()) + 3600 * (HOURS - 199), Estimator(time="date", **fields)
    stream.define({"time": "date", **fields})
    stream.send({"t": t, "y": USED})
    estimator.update(USED, t)
    return estimator


@pytest.mark.parametrize("auto", [False, True])
def test_a_cold_worker_gives_the_librarys_forecast_and_crossing(stream, other_server, auto):
    estimator, cold = filling(stream, auto=auto), stream.on(other_server)
    ahead, expected = cold.get("forecast", steps=3, step="7d"), estimator.forecast(3, 7 * 86_400)
    for name in ("t", "value", "expected", "expected_sd"):
        np.testing.assert_allclose(ahead[name], getattr(expected, name))
    assert [warning["code"] for warning in ahead["warnings"]] == ([] if auto else ["forecast_too_far"])
    assert cold.fetch("forecast", format="csv").text.splitlines()[0].endswith(",expected,expected_sd")

    found, expected = cold.get("crossing", level=75, within="7d"), asdict(estimator.crossing(75, "7d"))
    assert found["t"] - time.time() == pytest.approx(51 * 3600, rel=0.15)
    assert [found[name] for name in ("t", "earliest", "latest")] == pytest.approx(
        [expected[name] for name in ("t", "earliest", "latest")], abs=1
    )
    assert cold.get("crossing", level=75, within="1h")["t"] is None


@pytest.mark.parametrize("fields", [{}, {"auto": True}, {"outliers": 4}], ids=str)
def test_the_history_holds_each_replys_surprise(stream, fields):
    filling(stream, **fields)
    newest = stream.get("estimate")["filtered"]["t"]
    replies = [
        stream.send({"t": newest + 3600 * k, "y": y})["surprise"] for k, y in enumerate([70, 150, None, 70.3], 1)
    ]
    assert replies[1] == pytest.approx(400, rel=0.25)
    assert stream.get("history", last=4)["surprise"] == [pytest.approx(each) for each in replies]


def test_times_may_count_from_now(stream):
    filling(stream)
    assert stream.get("samples", **{"from": "now-150m"})["y"] == USED[-3:].tolist()
    assert len(stream.get("smoothed", **{"from": "now-1d", "to": "now-12h", "step": "90m"})["t"]) == 9
    assert len(stream.server.http.get(f"{stream.path}/forecast?to=now+150m").json()["t"]) == 2


@pytest.mark.parametrize(
    ("route", "query", "words"),
    [
        ("crossing", {}, "level is required"),
        ("crossing", {"level": "nan"}, "level"),
        ("crossing", {"level": 1, "within": "0s"}, "within"),
        ("crossing", {"level": 1, "within": "a week"}, "such as 90s"),
        ("crossing", {"level": 1, "within": "7d"}, "plain numbers"),
        ("crossing", {"level": 1, "within": 1e300}, "overflows"),
        ("smoothed", {"step": "1h"}, "plain numbers"),
        ("smoothed", {"from": "now-1h"}, "plain numbers"),
        ("smoothed", {"from": "now-soon"}, "now-1h"),
    ],
)
def test_a_query_that_cannot_be_meant_is_refused(stream, route, query, words):
    stream.send({"y": USED})
    assert_problem(stream.fetch(route, **query), 422, "invalid_request", words)


def test_a_scrape_gives_the_time_to_a_level_for_the_streams_that_reach_it(server, stream):
    rising, level, empty = (Stream(server, f"{stream.name}.{name}") for name in ("rising", "level", "empty"))
    estimator = filling(rising)
    level.send({"y": 0.2 * ar1_noise(200, 0)})
    empty.define({})
    gauges = scrape(server, streams=True, prefix=stream.name, level=75)
    waits = {key[1]: value for key, value in gauges.items() if key[0].endswith("seconds_to_level")}
    assert waits == {rising.name: pytest.approx(estimator.crossing(75).t - estimator.estimate().filtered.t)}
    assert 0 <= gauges["gcvstream_stream_age_seconds", empty.name] < 60
    assert_problem(server.http.get("/metrics?level=75"), 422, "invalid_request", "streams=true")
