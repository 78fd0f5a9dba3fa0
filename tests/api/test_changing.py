"""Changing a stream that exists: its definition, its samples, and its end."""

import uuid

import numpy as np
import pytest

from gcvstream import Estimator
from gcvstream.store.keys import keys_of
from tests.faults.audit import agree
from tests.support.processes import wait_until
from tests.support.stream import Stream, assert_problem, core, ok

T = np.arange(20_000.0)
Y = np.sin(T / 200) + np.random.default_rng(0).normal(0, 0.1, len(T))


def filled(stream, count=None, **definition):
    stream.define(definition)
    stream.send({"t": T[:count], "y": Y[:count]})
    return stream


def test_a_rebuild_that_would_lower_retain_is_refused_until_it_may_discard(stream):
    count = 120_000
    stream.define({"retain": 300_000, "gamma": [1e3, 1e6], "dt": 1})
    stream.send({"y": np.resize(Y, count).round(2)})
    refusal = stream.put({"gamma": [1e4], "dt": 1}, rebuild=True)
    assert_problem(refusal, 409, "would_discard", "300,000 to 100,000", "PATCH")
    assert (refusal.json()["count"], stream.get("samples", to=3)["t"]) == (20_000, [1, 2, 3])

    assert ok(stream.patch({"gamma": [1e4]}))["definition"]["retain"] == 300_000
    assert stream.get("samples", to=3)["t"] == [1, 2, 3]
    stream.define({"gamma": [1e4], "dt": 1}, rebuild=True, discard=True)
    assert stream.get("samples", to=3)["t"] == []


def test_a_rebuild_keeps_even_the_samples_that_were_readable_beyond_retain(stream):
    filled(stream, 4000, retain=100)
    ok(stream.patch({"model": {"order": 3}, "gamma": [1e9]}))
    assert stream.get("samples")["t"] == T[:4000].tolist()


def test_a_patch_changes_only_the_fields_given_and_null_resets_one(stream):
    before = filled(stream, 300, retain=5000, lag=4, window=200, bandwidth={"min": 5, "max": 500}).get()["definition"]
    after = ok(stream.patch({"model": {"order": 3}, "bandwidth": {"max": 90}, "window": None}))["definition"]
    changes = {"model": {"kind": "spline", "order": 3}, "bandwidth": before["bandwidth"] | {"max": 90}, "window": None}
    assert after == before | changes == stream.get()["definition"]
    assert agree(core(stream.get("estimate")), Estimator(after).update(Y[:300], T[:300]).to_dict())


def test_a_patch_that_changes_nothing_keeps_the_epoch(stream):
    before = filled(stream, 30, lag=4).get()
    assert ok(stream.patch({})) == ok(stream.patch({"lag": 4})) == before


def test_a_patch_can_change_the_kind_of_model(stream):
    filled(stream, 30, model={"order": 3})
    walk = {"kind": "state_space", "A": [[1]], "C": [1], "Q": [[1]]}
    assert walk.items() <= ok(stream.patch({"model": walk}))["definition"]["model"].items()


@pytest.mark.parametrize(
    ("fields", "word"), [({"lagg": 1}, "lagg"), ({"lagg": None}, "lagg"), ({"lag": -1}, "lag"), ([1], "object")]
)
def test_a_bad_patch_is_named_and_changes_nothing(stream, fields, word):
    before = filled(stream, 30).get()
    assert_problem(stream.patch(fields), 422, "invalid_definition", word)
    assert stream.get() == before


def test_a_patch_creates_no_stream(stream):
    assert_problem(stream.patch({"lag": 2}), 404, "stream_not_found")


def test_housekeeping_changes_without_a_replay_and_so_keeps_the_score_of_trimmed_samples(stream, other_server):
    before, readable = filled(stream, 19_000, retain=5000).get("estimate"), stream.get("samples")["t"]
    assert_problem(stream.patch({"lag": 3}), 409, "would_discard", "discard=true")
    ok(stream.patch({"retain": 50_000, "max_gap": 60, "late": "drop"}))
    assert (core(stream.get("estimate")), stream.get("samples")["t"]) == (core(before), readable)
    after = stream.on(other_server).send({"t": T[19_000:], "y": Y[19_000:]})
    assert agree(core(after), Estimator().update(Y, T).to_dict())


@pytest.mark.parametrize(
    ("definition", "start", "end"),
    [
        ({}, 9000, 9010),
        ({}, None, 5000),
        ({}, 19_990, None),
        ({"retain": 5000}, 12_280, 12_285),
        ({"retain": 5000}, 13_000, 18_000),
        ({"retain": 5000, "outliers": 4, "window": 900}, 16_380, 16_390),
        ({"retain": 5000, "auto": True}, 17_000, 17_300),
    ],
)
def test_after_a_range_is_deleted_the_stream_is_one_that_never_had_it(stream, other_server, definition, start, end):
    gone = ((start or 0) <= T) & ((end or np.inf) >= T)
    stream.define(definition)
    stream.send({"t": T, "y": np.where(gone, 65_535, Y)})
    reply, twin = ok(stream.delete_samples(start, end)), Estimator(definition)
    assert reply["deleted"] == gone.sum()
    assert agree(core(reply), twin.update(Y[~gone], T[~gone]).to_dict())

    overview = stream.get("overview")
    assert (sum(overview["count"]), max(overview["high"])) == ((~gone).sum(), Y[~gone].max())
    assert agree(core(stream.on(other_server).send({"t": 20_001, "y": 0.5})), twin.update(0.5, 20_001).to_dict())


def test_a_stray_sample_is_deleted_even_after_the_log_that_brought_it_is_trimmed(stream):
    filled(stream, 100, retain=100)
    stream.send({"t": 1e9, "y": 7})
    stream.send({"t": T[100:], "y": Y[100:]})
    assert agree(core(ok(stream.delete_samples(1e8))), Estimator().update(Y, T).to_dict())
    assert sum(stream.get("overview")["count"]) == len(T)


def test_deleting_every_sample_leaves_a_stream_that_starts_afresh(stream):
    assert ok(filled(stream, 5000).delete_samples(0))["seq"] == 0
    assert stream.get("overview")["t"] == []
    assert stream.send({"t": "2026-01-01T00:00:00Z", "y": 1})["time"] == "date"


def test_a_range_without_samples_changes_nothing(stream):
    before = filled(stream, 30).get("estimate")
    assert ok(stream.delete_samples(3.2, 3.8)) == before | {"deleted": 0}


def test_a_delete_that_cannot_be_exact_is_refused(stream):
    before = filled(stream, retain=5000).get("estimate")
    assert_problem(stream.delete_samples(100, 15_000), 409, "not_retained", "12271")
    assert_problem(stream.delete_samples(12_271), 409, "not_retained", "discard=true")
    assert_problem(stream.delete_samples(), 422, "invalid_request", "from")
    assert stream.get("estimate") == before


def test_streams_are_deleted_by_prefix(server):
    prefix = uuid.uuid4().hex
    names = [f"{prefix}*{k}" for k in range(70)] + [f"{prefix}b", prefix]
    for name in names:
        Stream(server, name).send({"y": 1})
    assert_problem(server.http.delete("/v1/streams"), 422, "invalid_request", "prefix")
    assert_problem(server.http.delete("/v1/streams?prefix="), 422, "invalid_request", "prefix")
    assert ok(server.http.delete("/v1/streams", params={"prefix": f"{prefix}*"})) == {"deleted": 70}
    left = ok(server.http.get("/v1/streams", params={"prefix": prefix}))["streams"]
    assert [found["stream"] for found in left] == [prefix, f"{prefix}b"]


def test_each_write_puts_off_the_expiry_of_every_key_and_a_patch_ends_it(stream, redis_server):
    def lifetimes():
        keys = keys_of(stream.name)
        return [
            redis_server.client.ttl(key) for key in (keys.head, keys.log, keys.marks, keys.checkpoints, keys.summaries)
        ]

    assert filled(stream, 5000, expire_after="2h").get()["definition"]["expire_after"] == 7200
    redis_server.client.expire(keys_of(stream.name).head, 1000)
    stream.send({"t": 5000, "y": 0})
    assert all(7000 < seconds <= 7200 for seconds in lifetimes())
    ok(stream.patch({"expire_after": None}))
    assert lifetimes() == [-1] * 5


def test_a_silent_stream_expires_with_its_idempotency_keys(stream):
    stream.send({"y": [1, 2, 3]}, {"Idempotency-Key": "k"})
    ok(stream.patch({"expire_after": 1}))
    wait_until(lambda: stream.fetch("estimate").status_code == 404, "the stream to expire")
    assert ok(stream.server.http.get("/v1/streams", params={"prefix": stream.name}))["streams"] == []
    assert stream.send({"y": [1, 2, 3]}, {"Idempotency-Key": "k"})["accepted"] == 3
