"""Wrong dates and long silences, judged by the server's own clock."""

import re
import time

import numpy as np
import pytest

from gcvstream import Estimator
from gcvstream.store.keys import keys_of
from tests.faults.audit import agree
from tests.support.stream import Stream, assert_problem, core, ok

DAY, YEAR = 86_400, 365 * 86_400
Y = np.random.default_rng(0).normal(20, 0.1, 100).round(3)


@pytest.fixture
def now():
    return int(time.time())


def live(stream, now, **definition):
    """A stream of dates that has kept up with the clock, until a minute ago."""
    stream.define({"time": "date", **definition})
    stream.send({"t": now - 90 + np.arange(30), "y": Y[:30]})
    return stream


def from_agent(stream, times, values):
    lines = "\n".join(f"{stream.name.removesuffix(':x')} x={y} {t}" for t, y in zip(times, values, strict=True))
    reply = stream.server.http.post("/api/v2/write?precision=s", content=lines)
    assert reply.status_code == 204, reply.text
    return int(reply.headers["gcvstream-accepted"]), int(reply.headers["gcvstream-skipped"])


def stranded(estimate):
    return [warning["detail"] for warning in estimate["warnings"] if warning["code"] == "stranded"]


def way_out(detail):
    return re.search(r"DELETE the stream's /samples\?from=(\S+)", detail)[1]


@pytest.mark.parametrize("ahead", [DAY + 600, 10 * YEAR])
def test_a_date_far_ahead_of_the_clock_is_refused(stream, now, ahead):
    before = live(stream, now).get("estimate")
    assert_problem(stream.post({"t": now + ahead, "y": 1}), 422, "future_sample", "sender's clock")
    assert_problem(stream.post({"t": [now, now + ahead], "y": [1, 2]}), 422, "future_sample", "t[1]")
    assert stream.get("estimate") == before


def test_a_clock_in_the_wrong_time_zone_is_let_in(stream, now):
    assert live(stream, now).send({"t": now + 14 * 3600, "y": 20})["accepted"] == 1


def test_an_agents_future_points_are_skipped_and_counted_and_the_right_ones_kept(server, stream, now):
    stream = live(Stream(server, f"{stream.name}:x"), now)
    for k in range(25):
        assert from_agent(stream, [now + 10 * YEAR + k, now - 60 + k], [99, Y[30 + k]]) == (1, 1)
    tag = stream.fetch("estimate").headers["etag"]
    assert from_agent(stream, [now + 10 * YEAR], [99]) == (0, 1)
    estimate = stream.get("estimate")
    assert (estimate["skipped_total"], estimate["filtered"]["t"]) == (26, now - 36)
    assert stream.fetch("estimate").headers["etag"] != tag
    gauges = server.http.get("/metrics", params={"streams": True, "prefix": stream.name}).text
    assert f'gcvstream_stream_skipped{{stream="{stream.name}"}} 26.0' in gauges


@pytest.mark.parametrize(("start", "step"), [(5 * YEAR, 1), (-10 * DAY, DAY), (-50 * YEAR, 3 * YEAR), (0, 3600)])
def test_a_simulation_may_lie_in_the_future_or_run_into_it(stream, now, start, step):
    stream.define({"time": "date"})
    for k in range(0, 60, 3):
        assert stream.send({"t": now + start + step * np.arange(k, k + 3), "y": Y[k : k + 3]})["accepted"] == 3
    assert not stranded(stream.get("estimate"))


def test_a_stream_whose_first_date_was_wrong_says_so_and_is_freed_as_it_says(stream, now):
    stream.define({"time": "date"})
    stream.send({"t": now + 10 * YEAR, "y": 99})
    t = now - 30 + np.arange(30)
    (detail,) = stranded(stream.send({"t": t, "y": Y[:30]}))
    assert stranded(stream.get("estimate")) == [detail]
    freed = ok(stream.delete_samples(way_out(detail)))
    assert agree(core(freed), Estimator(time="date").update(Y[:30], t).to_dict())


def test_an_agent_shut_out_by_many_wrong_dates_is_counted_and_told_the_way_out(server, stream, now):
    stream = Stream(server, f"{stream.name}:x")
    assert from_agent(stream, now + 10 * YEAR + np.arange(20), Y[:20]) == (20, 0)
    assert from_agent(stream, [now - 2, now - 1], [1, 2]) == (0, 2)
    estimate = stream.get("estimate")
    assert estimate["skipped_total"] == 2
    assert_problem(stream.post({"t": now, "y": 1}), 409, "late_sample", "DELETE")
    ok(stream.delete_samples(way_out(*stranded(estimate))))
    assert from_agent(stream, [now], [3]) == (1, 0)
    assert stream.get("estimate")["filtered"]["t"] == now


def test_a_stream_of_plain_numbers_that_is_stranded_says_so_too(stream):
    stream.send({"t": np.arange(30), "y": Y[:30]})
    stream.send({"t": 1e9, "y": 20})
    (detail,) = stranded(stream.send({"t": 30, "y": Y[30]}))
    assert ok(stream.delete_samples(way_out(detail)))["filtered"]["t"] == 30
    assert not stranded(stream.send({"t": 28.5, "y": 20}))


def test_samples_dropped_as_late_are_counted(stream):
    stream.define({"late": "drop", "lag": 0})
    assert "skipped_total" not in stream.send({"t": [5, 6], "y": [1, 2]})
    assert [stream.send({"t": t, "y": 1})["skipped_total"] for t in (1, 2, 7)] == [1, 2, 2]


def test_a_gap_that_the_clock_confirms_passes_max_gap_and_a_later_rebuild(stream, now):
    live(stream, now - 3600, max_gap=10)
    assert stream.send({"t": now - 1800, "y": 20})["accepted"] == stream.send({"t": now, "y": 20})["accepted"] == 1
    assert ok(stream.patch({"lag": 2}))["seq"] == 32


def test_a_silence_confirms_a_gap_in_a_clock_of_uptime(stream, other_server, redis_server):
    stream.define({"max_gap": 10})
    stream.send({"t": np.arange(30), "y": Y[:30]})
    assert_problem(stream.post({"t": 3600, "y": 20}), 422, "gap_too_long")
    head, hour_ago = keys_of(stream.name).head, b'"updated":%.3f' % (time.time() - 3600)
    stored = redis_server.client.hget(head, "estimate")
    redis_server.client.hset(head, "estimate", re.sub(rb'"updated":[\d.]+', hour_ago, stored))
    assert stream.on(other_server).send({"t": 3600, "y": 20})["accepted"] == 1


def test_any_other_gap_is_refused_with_a_way_out_that_works(stream, now):
    live(stream, now, max_gap=10)
    assert_problem(stream.post({"t": now + 7200, "y": 20}), 422, "gap_too_long", "PATCH")
    ok(stream.patch({"max_gap": None}))
    assert stream.send({"t": now + 7200, "y": 20})["accepted"] == 1
