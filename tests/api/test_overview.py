"""A stream's whole life, against what its samples give directly."""

import numpy as np
import pytest

from gcvstream.store.keys import keys_of
from tests.support.stream import Stream, assert_problem, ok

START = 1_767_225_600
RANDOM = np.random.default_rng(0)
T = START + np.cumsum(RANDOM.choice([0, 1, 1, 1, 2, 30], 300_000, p=[0.01, 0.3, 0.3, 0.3, 0.089, 0.001])).astype(float)
Y = np.where(RANDOM.random(len(T)) < 0.01, np.nan, (np.sin(T / 9000) + RANDOM.normal(0, 0.1, len(T))).round(2))
SMALL = {"time": "date", "gamma": [1e6], "retain": 10_000}


def send(stream, rows):
    stream.send({"t": T[rows], "y": [None if y != y else y for y in Y[rows].tolist()]})


@pytest.fixture(scope="module")
def long_lived(server):
    """Written in pieces of many sizes, and long enough for its trimmed samples to have been archived."""
    stream = Stream(server)
    stream.define(SMALL)
    for rows in np.split(np.arange(len(T)), [1, 2, 4090, 4097, 4100, 90_000, 200_000, 270_000, 299_000, 299_999]):
        send(stream, rows)
    return stream


def assert_sums_up(overview, t, y):
    """Each row holds the values from its time up to the next row's."""
    t, y = t[~np.isnan(y)], y[~np.isnan(y)]
    starts = t.searchsorted(overview["t"])
    assert (t[starts].tolist(), starts[0]) == (overview["t"], 0)
    assert overview["count"] == np.diff([*starts, len(t)]).tolist()
    assert overview["low"] == np.minimum.reduceat(y, starts).tolist()
    assert overview["high"] == np.maximum.reduceat(y, starts).tolist()
    np.testing.assert_allclose(overview["mean"], np.add.reduceat(y, starts) / overview["count"], atol=1e-12)


@pytest.mark.parametrize("max_points", [1, 7, 1000, 100_000])
def test_the_overview_covers_the_whole_life_in_rows_of_one_step(long_lived, other_server, max_points):
    overview = long_lived.on(other_server).get("overview", max_points=max_points)
    assert min(max_points, 500) / 6 < len(overview["t"]) <= max_points
    assert_sums_up(overview, T, Y)
    assert len({t // overview["step"] for t in overview["t"]}) == len(overview["t"])
    assert overview["retained_from"] == long_lived.get("samples")["t"][0]


@pytest.mark.parametrize(("first", "last", "step"), [(-9000, -1000, 15), (-3000, -1500, 5), (-700, -300, None)])
def test_a_retained_range_is_cut_exactly_and_comes_down_to_single_samples(long_lived, first, last, step):
    overview, inside = long_lived.get("overview", **{"from": T[first], "to": T[last]}), (T[first] <= T) & (T[last] >= T)
    assert overview["step"] == step
    assert_sums_up(overview, T[inside], Y[inside])


def test_a_range_that_is_no_longer_retained_gets_the_rows_that_touch_it(long_lived):
    start, end = T[50_000], T[60_000]
    overview = long_lived.get("overview", **{"from": start, "to": end})
    assert start - overview["step"] < overview["t"][0] <= start < end - overview["step"] < overview["t"][-1] <= end
    assert len(overview["t"]) > 10
    covered = np.flatnonzero((overview["t"][0] <= T) & ~np.isnan(Y))[: sum(overview["count"])]
    assert_sums_up(overview, T[covered], Y[covered])


def test_a_range_without_samples_has_no_rows(long_lived, stream):
    assert long_lived.get("overview", to=START - 1)["t"] == long_lived.get("overview", **{"from": T[-1] + 1})["t"] == []
    assert_problem(stream.fetch("overview"), 404, "stream_not_found")
    stream.send({"y": [None, None]})
    assert stream.get("overview")["count"] == []


def test_csv_has_dates(long_lived):
    header, row = long_lived.fetch("overview", format="csv", max_points=1).text.splitlines()
    assert (header, row[:14]) == ("t,count,mean,low,high", "2026-01-01T00:")


@pytest.mark.parametrize("query", [{}, {"from": T[25_000]}])
def test_summaries_survive_a_rebuild_and_go_on(stream, query):
    stream.define(SMALL)
    send(stream, slice(30_000))
    ok(stream.patch({"lag": 40, "model": {"order": 1}}, discard=True, **query))
    assert_sums_up(stream.get("overview"), T[:30_000], Y[:30_000])
    assert stream.get("overview")["retained_from"] == stream.get("samples")["t"][0]
    send(stream, slice(30_000, 50_000))
    assert_sums_up(stream.get("overview"), T[:50_000], Y[:50_000])


def test_late_samples_are_counted_once_in_their_place(stream):
    order = np.arange(9000).reshape(-1, 9)[:, ::-1].ravel()
    stream.define(SMALL)
    for rows in np.split(order, [4091, 4096, 4099, 8190, 8193]):
        send(stream, rows)
    assert_sums_up(stream.get("overview", max_points=50), T[:9000], Y[:9000])


def test_writes_of_any_size_through_any_worker_are_counted_once(stream, other_server):
    rng, order = np.random.default_rng(0), np.arange(45_000).reshape(-1, 9)[:, ::-1].ravel()
    cuts = np.cumsum(rng.choice([1, 130, 700, 1500], 100, p=[0.05, 0.25, 0.35, 0.35]))
    stream.define(SMALL)
    for rows in np.split(order, cuts[cuts < len(order)]):
        send(stream.on(other_server) if rng.random() < 0.1 else stream, rows)
    assert_sums_up(stream.get("overview", max_points=50), T[:45_000], Y[:45_000])


def test_a_damaged_summary_is_admitted_and_stops_no_write(stream, redis_server):
    stream.define(SMALL)
    send(stream, slice(30_000))
    redis_server.client.hset(keys_of(stream.name).summaries, 8192, b"nonsense")
    send(stream, slice(30_000, 40_000))
    overview = stream.get("overview")
    assert [warning["code"] for warning in overview["warnings"]] == ["damaged_summary"]
    assert sum(overview["count"]) == pytest.approx(0.99 * (40_000 - 4096), abs=100)
