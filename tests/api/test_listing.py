"""The list of streams: searched, filtered, sorted and counted over all its pages."""

import json
import time
import uuid

import numpy as np
import pytest

from gcvstream.store.keys import keys_of
from tests.support.processes import wait_until
from tests.support.stream import Stream, assert_problem, ok

T = np.arange(200.0)


def listing(server, **query):
    return ok(server.http.get("/v1/streams", params=query))


@pytest.fixture(scope="module")
def fleet(server):
    """Its prefix, and the estimates by the rest of their names."""
    prefix, rng, estimates = uuid.uuid4().hex, np.random.default_rng(1), {}
    # A level, the error of the last reading, and the age in hours.
    for name, (level, error, age) in {"Web-É": (5, -1, 0), "db-1": (-9, 0, 3), "web-1": (2, 0.5, 1)}.items():
        y = level + np.sin(T / 30) + rng.normal(0, 0.1, len(T)) + error * (T[-1] == T)
        Stream(server, prefix + name).define({"time": "date"})
        Stream(server, prefix + name).send({"t": time.time() - 3600 * age - T[::-1], "y": y})
        estimates[name] = Stream(server, prefix + name).get("estimate")
    for name, y in {"smooth": np.sin(T[:60] / 5), "young": [7, 8], "empty": None, "void": None}.items():
        stream = Stream(server, prefix + name)
        stream.define({}) if y is None else stream.send({"y": y})
        estimates[name] = stream.get("estimate")
    return prefix, estimates


def names(server, prefix, **query):
    return [each["stream"].removeprefix(prefix) for each in listing(server, prefix=prefix, **query)["streams"]]


KEYS = {
    "name": lambda each: each["stream"],
    "value": lambda each: each["filtered"] and each["filtered"]["value"],
    "slope": lambda each: each["bandwidth"] and each["filtered"]["state"][1],
    "noise_sd": lambda each: each["noise_sd"],
    "surprise": lambda each: each["surprise"] and abs(each["surprise"]),
    "seq": lambda each: each["seq"],
    "warnings": lambda each: sum(warning["code"] != "warming_up" for warning in each["warnings"]),
    "age": lambda each: -(each["filtered"]["t"] if each["time"] == "date" else each["updated"]),
}


@pytest.mark.parametrize("sort", [*KEYS, *(f"-{by}" for by in KEYS)])
def test_the_order_holds_across_pages_with_ties_by_name_and_the_unknown_last(server, fleet, sort):
    (prefix, estimates), key = fleet, KEYS[sort.removeprefix("-")]
    by_name = [estimates[name] for name in sorted(estimates)]
    expected = sorted((each for each in by_name if key(each) is not None), key=key, reverse=sort[0] == "-")
    expected += [each for each in by_name if key(each) is None]
    listed, cursor = [], ""
    while cursor is not None:
        page = listing(server, prefix=prefix, sort=sort, limit=2, cursor=cursor, count=True)
        listed, cursor = listed + page["streams"], page["cursor"]
        assert page["count"] == len(expected)
    assert listed == expected
    assert listing(server, prefix=prefix, sort=sort, offset=3, limit=2)["streams"] == expected[3:5]


def test_filters_narrow_the_list_together(server, fleet):
    prefix, estimates = fleet
    assert estimates["Web-É"]["surprise"] < -estimates["web-1"]["surprise"] < -3
    assert names(server, prefix, search="WEB", sort="-surprise") == ["Web-É", "web-1"]
    assert names(server, prefix, search=" é  eb ") == ["Web-É"]
    assert names(server, prefix, silent_for="30m") == ["db-1", "web-1"]
    assert names(server, prefix, silent_for=7200) == ["db-1"]
    assert names(server, prefix, silent_for="30m", search="web") == ["web-1"]
    warned = names(server, prefix, warned=True)
    assert "smooth" in warned
    assert warned == [name for name in sorted(estimates) if KEYS["warnings"](estimates[name])]
    assert [warning["code"] for warning in estimates["young"]["warnings"]] == ["warming_up"]
    assert listing(server, prefix=prefix, offset=7) == {"streams": [], "cursor": None}


def test_the_counts_follow_another_workers_streams_at_once_and_the_order_soon(server, other_server, stream):
    first, second = (Stream(other_server, f"{stream.name}-{k}") for k in (1, 2))
    first.send({"y": [1, 2]})
    before = listing(server, search=stream.name, count=True)
    second.send({"t": 1, "y": 1})
    after = listing(server, search=stream.name, count=True)
    assert (before["count"], after["count"], after["total"] - before["total"]) == (1, 2, 1)
    second.send({"t": [2, 3], "y": [2, 3]})
    wait_until(lambda: names(server, stream.name, sort="-seq") == ["-2", "-1"], "the new order")
    cursor = listing(server, prefix=stream.name, sort="-seq", limit=1)["cursor"]
    second.delete()
    assert listing(server, search=stream.name, count=True)["count"] == 1
    assert names(server, stream.name, sort="-seq", cursor=cursor) == ["-1"]


def test_recent_samples_are_the_last_of_any_writes_in_time_order(server, stream):
    def recent(count):
        return listing(server, prefix=stream.name, recent=count)["streams"][0]["recent"]

    stream.define({})
    assert recent(3) == {"t": [], "y": []}
    stream.send({"t": np.arange(5000), "y": np.arange(5000) % 7})
    stream.send({"t": 5001, "y": None})
    stream.send({"t": 5000, "y": 9})
    assert recent(4) == {"t": [4998, 4999, 5000, 5001], "y": [0, 1, 9, None]}
    assert recent(200)["t"] == list(range(4802, 5002))
    ok(stream.delete_samples(5000))
    assert recent(4)["y"] == [5, 6, 0, 1]


def test_damaged_streams_spoil_no_order_and_no_samples_but_their_own(server, redis_server, stream):
    redis, keys = redis_server.client, {}
    for name in ("entry", "fields", "head", "intact", "log", "text"):
        estimate = Stream(server, stream.name + name).send({"y": [1, 2]})
        keys[name] = keys_of(stream.name + name)
    redis.delete(keys["entry"].log)
    redis.xadd(keys["entry"].log, {"d": b"not an entry"}, id="2-0")
    redis.hset(keys["fields"].head, "estimate", json.dumps(estimate | {"stream": "", "seq": "x", "warnings": 3}))
    redis.set(keys["head"].head, "wrong type")
    redis.set(keys["log"].log, "wrong type")
    redis.hset(keys["text"].head, "estimate", "{")
    page = listing(server, prefix=stream.name, sort="-seq", recent=5, count=True)
    found = [(each["stream"].removeprefix(stream.name), (each["recent"] or {}).get("y")) for each in page["streams"]]
    for name in keys:
        Stream(server, stream.name + name).delete()
    assert found == [("entry", None), ("intact", [1, 2]), ("log", None), ("text", [1, 2]), ("", [])]
    assert page["count"] == 5


@pytest.mark.parametrize(
    ("query", "word"),
    [
        ("sort=size", "'-surprise'"),
        ("silent_for=soon", "90s"),
        ("silent_for=0", "greater than 0"),
        ("offset=-1", "offset"),
        ("recent=201", "200"),
        ("sort=age&cursor=boiler", "cursor"),
        ("sort=age&cursor=nan/boiler", "cursor"),
    ],
)
def test_a_bad_parameter_is_named(server, query, word):
    assert_problem(server.http.get(f"/v1/streams?{query}"), 422, "invalid_request", word)
