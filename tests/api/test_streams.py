import threading

import pytest

from gcvstream import Estimator
from gcvstream.store.keys import keys_of
from tests.support.signals import base
from tests.support.stream import Stream, assert_problem, core, ok

T, Y = base()


def test_put_creates_then_agrees_then_conflicts(stream):
    created = stream.put({"lag": 4})
    assert created.status_code == 201
    assert (created.json()["seq"], created.json()["definition"]["lag"]) == (0, 4)
    assert stream.put({"lag": 4, "model": {"order": 2}}).status_code == 200
    assert stream.put(stream.get()["definition"]).status_code == 200
    assert_problem(stream.put({"lag": 5}), 409, "definition_differs", "lag", "rebuild")
    assert stream.get() == created.json()


def test_an_empty_stream_answers_every_route(stream):
    stream.define({})
    estimate = stream.get("estimate")
    assert (estimate["filtered"], estimate["warnings"][0]["code"]) == (None, "warming_up")
    for route in ("smoothed", "history", "forecast", "samples"):
        assert stream.get(route)["t"] == []
        assert stream.get(route, format="rows", max_points=5) == []
    assert stream.get("smoothed", step=1)["t"] == []
    assert set(stream.get("scores")["score"]) == {None}


@pytest.mark.parametrize(
    ("definition", "code", "words"),
    [
        ({"lagg": 1}, "invalid_definition", ["did you mean 'lag'"]),
        ({"model": {"order": 5}}, "invalid_definition", ["model.order"]),
        ([], "invalid_definition", ["an object"]),
        ({"gamma": {"min": 1, "max": 2, "count": 1025}}, "bank_too_large", ["max_gammas", "1,024"]),
        ({"retain": 2_000_000}, "bank_too_large", ["max_retain"]),
    ],
)
def test_a_bad_definition_creates_nothing(stream, definition, code, words):
    assert_problem(stream.put(definition), 422, code, *words)
    assert stream.fetch().status_code == 404


@pytest.mark.parametrize("name", ["<img src=x onerror=alert(1)>", "{a}{b}", "温度 °C", "a%2Fb?c#d", '"\\', "x" * 200])
def test_any_printable_name_is_kept_as_it_is(server, name):
    stream = Stream(server, name)
    assert stream.send({"y": 1})["stream"] == name
    assert [found["stream"] for found in ok(server.http.get("/v1/streams", params={"prefix": name}))["streams"]] == [
        name
    ]
    assert stream.delete().status_code == 204


@pytest.mark.parametrize("path", ["x" * 201, "a%00b", "a%0Ab", "%FF", "%2E%2E", "a%2Fsamples"])
def test_other_names_are_refused(server, path):
    reply = server.http.post(f"/v1/streams/{path}" + ("" if "samples" in path else "/samples"), json={"y": 1})
    assert_problem(reply, 422, "invalid_name")


def test_streams_are_listed_by_name_a_page_at_a_time(stream, server):
    names = sorted(f"{stream.name}{end}" for end in ("", " ", "a", "a b", "ab", "é", "😀"))
    for name in reversed(names):
        Stream(server, name).send({"y": 1})
    listed, cursor = [], ""
    while cursor is not None:
        page = ok(server.http.get("/v1/streams", params={"prefix": stream.name, "limit": 2, "cursor": cursor}))
        listed, cursor = listed + page["streams"], page["cursor"]
    assert listed == [Stream(server, name).get("estimate") for name in names]


def test_a_poll_is_304_until_something_changes(stream):
    stream.send({"t": 1, "y": 1})
    tag = {"If-None-Match": stream.fetch("estimate").headers["etag"]}
    assert stream.fetch("estimate", tag).status_code == 304
    stream.define({"lag": 1}, rebuild=True)
    assert stream.fetch("estimate", tag).status_code == 200
    tag = {"If-None-Match": stream.fetch("estimate").headers["etag"]}
    stream.send({"t": 2, "y": 1})
    assert stream.fetch("estimate", tag).json()["seq"] == 2


def test_a_deleted_stream_is_gone_for_every_worker(stream, other_server):
    old = stream.send({"t": T, "y": Y})
    assert stream.on(other_server).delete().status_code == 204
    for reply in (stream.delete(), *map(stream.fetch, ("", "estimate", "smoothed", "scores", "samples"))):
        assert_problem(reply, 404, "stream_not_found")
    new = stream.send({"t": 0, "y": 1})
    assert (new["seq"], new["epoch"] == old["epoch"]) == (1, False)


def test_an_unknown_route_is_a_problem_too(server):
    assert_problem(server.http.get("/v1/stream"), 404, "not_found", "/docs")
    assert_problem(server.http.post("/v1/streams/a"), 405, "method_not_allowed")


def test_a_rebuild_replays_the_samples_in_a_new_epoch(stream):
    old = stream.send({"t": T, "y": Y})
    rebuilt = stream.define({"model": {"order": 3}}, rebuild=True)
    assert (rebuilt["seq"], rebuilt["epoch"] == old["epoch"]) == (200, False)
    assert core(stream.get("estimate")) == Estimator(model={"order": 3}).update(Y, T).to_dict()


def test_a_rebuild_asks_before_samples_leave_the_score(stream):
    old = stream.send({"t": T, "y": Y})
    refusal = stream.put({}, rebuild=True, to=149, **{"from": 50})
    assert_problem(refusal, 409, "would_discard", "100 of", "discard=true")
    assert (refusal.json()["count"], stream.get()["epoch"]) == (100, old["epoch"])
    stream.define({}, rebuild=True, discard=True, to=149, **{"from": 50})
    assert core(stream.get("estimate")) == Estimator().update(Y[50:150], T[50:150]).to_dict()


def test_a_rebuild_that_the_samples_do_not_fit_changes_nothing(stream):
    old = stream.send({"t": [1, 2, 50], "y": [1, 2, 3]})
    assert_problem(stream.put({"max_gap": 10}, rebuild=True), 422, "gap_too_long", "do not fit")
    assert stream.get("estimate")["epoch"] == old["epoch"]


def test_a_rebuild_keeps_what_the_first_write_settled(stream):
    stream.send({"y": [1, 2]})
    stream.define({"lag": 0}, rebuild=True)
    assert stream.send({"y": 3})["filtered"]["t"] == 3


def test_a_rebuild_keeps_writes_that_arrive_meanwhile(stream, other_server):
    t, y = base(20_300)
    stream.send({"t": t[:20_000], "y": y[:20_000]})

    def write():
        for k in range(20_000, len(t)):
            stream.on(other_server).send({"t": t[k], "y": y[k]})

    writer, epochs = threading.Thread(target=write), set()
    writer.start()
    while writer.is_alive():
        epochs.add(stream.define({"lag": 5}, rebuild=True)["epoch"])
        writer.join(0.05)
    assert len(epochs) > 1
    assert core(stream.get("estimate")) == Estimator(lag=5).update(y, t).to_dict()


@pytest.mark.parametrize("damage", [b'{"stream": "', b"\xff\xfe", b"[]", b'{"seq": NaN}', b"{}"])
def test_a_damaged_estimate_is_computed_afresh_and_spoils_no_listing(stream, redis_server, damage):
    expected, http = core(stream.send({"t": T, "y": Y})), stream.server.http
    redis_server.client.hset(keys_of(stream.name).head, "estimate", damage)
    (listed,) = http.get("/v1/streams", params={"prefix": stream.name}).json()["streams"]
    assert core(listed) == core(stream.get("estimate")) == expected
    gauges = http.get("/metrics", params={"streams": True, "prefix": stream.name}).text
    assert f'gcvstream_stream_value{{stream="{stream.name}"}} {expected["filtered"]["value"]}' in gauges
    assert stream.send({"t": T[-1] + 1, "y": 0})["seq"] == len(T) + 1
