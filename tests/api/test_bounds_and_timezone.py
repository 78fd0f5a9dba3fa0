"""`bounds`, `timezone` and a crossing's `direction`, through HTTP."""

import numpy as np
import pytest

from gcvstream import Estimator
from tests.options.test_bounds import LEVEL, PINNED, T
from tests.options.test_timezone import A_DAY, BERLIN, cycle_error, office
from tests.support.stream import assert_problem, ok


@pytest.mark.parametrize("auto", [False, True])
def test_every_route_of_a_cold_worker_stays_within_the_bounds(stream, other_server, auto):
    stream.define({"bounds": [0, 100], "auto": auto})
    stream.send({"t": T, "y": PINNED})
    replies = [stream.send({"t": 400 + k, "y": y}) for k, y in enumerate([999, -999, 999, 999, 999])]
    assert replies[0]["surprise"] > 100 > -100 > replies[1]["surprise"]
    assert (replies[-1]["accepted"], replies[-1]["warnings"][0]["code"]) == (1, "out_of_bounds")

    cold = stream.on(other_server)
    assert cold.get("history", last=5)["surprise"] == pytest.approx([reply["surprise"] for reply in replies])
    assert cold.get("smoothed", last=5)["outlier"] == [True] * 5
    assert cold.get("samples", last=1)["y"] == [999]
    curves = [cold.get(route)["value"] for route in ("smoothed", "history", "forecast")]
    curves += [cold.get("smoothed", **query)["value"] for query in ({"step": 0.3}, {"auto": not auto}, {"gamma": 1e9})]
    assert max(max(curve) for curve in [*curves, cold.get("forecast")["expected"]]) == 100


def test_bounds_can_be_patched_in_widened_and_lifted(stream):
    stream.send({"t": T, "y": np.where(T == 200, 999, LEVEL)})
    for bounds, n in ([0, 100], 399), ([0, None], 400), ([None, 100], 399), (None, 400):
        assert ok(stream.patch({"bounds": bounds}))["definition"]["bounds"] == bounds
        assert stream.get("estimate")["n"] == n
    assert_problem(stream.patch({"bounds": [1, 0]}), 422, "invalid_definition", "bounds", "below")
    assert_problem(stream.put({"bounds": [0, 1]}), 409, "definition_differs", "bounds")


def test_a_stream_that_is_given_a_timezone_forecasts_across_the_change(stream, other_server):
    t, truth, y = office(BERLIN, "2025-10-26", before=10, after=1)
    stream.define({"period": "1d"})
    stream.send({"t": t[:-A_DAY], "y": y[:-A_DAY]})
    ahead = stream.get("forecast", steps=A_DAY)
    assert cycle_error(ahead["value"], ahead["trend"], truth[-A_DAY:]) > 5
    ok(stream.patch({"timezone": BERLIN}))
    ahead = stream.on(other_server).get("forecast", steps=A_DAY)
    assert cycle_error(ahead["value"], ahead["trend"], truth[-A_DAY:]) < 1
    assert_problem(stream.patch({"timezone": "Mars/Olympus"}), 422, "invalid_definition", "timezone", "not known")
    assert_problem(stream.patch({"time": "number"}), 422, "invalid_definition", "timezone")


@pytest.mark.parametrize(
    ("time", "zone", "kept"),
    [("2026-01-0{} 12:00", "europe/berlin", BERLIN), ("2026-01-0{} 12:00", "+01:00", None), ("{}", BERLIN, None)],
)
def test_an_import_gives_a_new_stream_of_dates_its_named_zone(server, stream, time, zone, kept):
    file = "time,flow\n" + "".join(f"{time.format(k)},{k * k}\n" for k in range(1, 9))
    ok(server.http.post("/v1/import", params={"stream": stream.name, "timezone": zone}, content=file))
    assert stream.get()["definition"]["timezone"] == kept


def test_a_disk_that_is_past_its_level_is_no_time_from_it(server, stream):
    samples, disk = {"t": T[:300], "y": PINNED[:300]}, Estimator()
    stream.send(samples)
    disk.update(**samples)

    def scrape(**query):
        return server.http.get("/metrics", params={"streams": True, "prefix": stream.name, **query})

    for level, direction, t in (80, "above", 299), (80, "below", None), (95, "above", disk.crossing(95).t):
        assert stream.get("crossing", level=level, direction=direction)["t"] == t
        lines = scrape(level=level, direction=direction).text.splitlines()
        waits = [float(line.split()[-1]) for line in lines if line.startswith("gcvstream_stream_seconds_to_level{")]
        assert waits == ([] if t is None else [t - 299])
    assert_problem(stream.fetch("crossing", level=1, direction="up"), 422, "invalid_request", "direction", "above")
    assert_problem(scrape(direction="above"), 422, "invalid_request", "direction needs a level")
