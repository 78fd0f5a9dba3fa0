"""A read loads its range and little more, and gives what a read of everything would."""

import math
from dataclasses import replace

import numpy as np
import pytest

from gcvstream.store.keys import keys_of
from gcvstream.streams.draft import PIECE
from gcvstream.streams.reading import Selection
from tests.support.stream import fresh_name
from tests.support.worker import Worker


@pytest.fixture(scope="module")
def worker(redis_server):
    with Worker(redis_server.url) as running:
        yield running


@pytest.fixture
def loaded(worker, monkeypatch):
    """The number of samples in each stretch of the log that is read."""
    counts, entries = [], worker.streams.store.entries

    async def counting(*arguments):
        found = await entries(*arguments)
        counts.append(sum(entry.end - entry.start for entry in found))
        return found

    monkeypatch.setattr(worker.streams.store, "entries", counting)
    return counts


def filled(worker, definition, y, t=None, **columns):
    name = fresh_name()
    worker.define(name, definition)
    worker.send(name, y, t, **columns)
    return name


def samples_of(worker, name, selection):
    return worker.portal.call(worker.streams.reader.samples, name, selection)[1]


def retained_from(worker, name, **changes):
    head = replace(worker.portal.call(worker.streams.head, name), **changes)
    return worker.portal.call(worker.streams.reader.retained_from, name, head)


def test_samples_are_loaded_no_further_than_their_range_though_some_came_late(worker, loaded):
    rng, count, name = np.random.default_rng(0), 10 * PIECE, fresh_name()
    arrival = np.argsort(np.arange(count) + rng.uniform(0, 900, count))
    worker.define(name, {"lag": 1024})
    for part in np.array_split(arrival, 300):
        # Each time comes twice, so that some marks fall between equal times.
        worker.send(name, np.sin(part / 40) + rng.normal(size=len(part)), (part // 2).astype(float))
    everything = samples_of(worker, name, Selection())
    marks = worker.portal.call(worker.streams.store.marks, name)
    smoothed = read(worker, "smoothed", name, Selection(), None, None)
    for end in [-1, *(mark.t + shift for mark in marks for shift in (-1, 0, 300))]:
        for selection in (Selection(end - 200, end), Selection(end=end, last=400)):
            loaded.clear()
            found, wanted = samples_of(worker, name, selection), everything[selection.rows(everything.t)]
            assert sorted(zip(found.t, found.y, strict=True)) == sorted(zip(wanted.t, wanted.y, strict=True))
            assert sum(loaded) <= 2 * PIECE + 300
        series = read(worker, "smoothed", name, selection, None, None)
        np.testing.assert_allclose(series.value, smoothed.value[selection.rows(smoothed.t)], atol=1e-12)


def test_retained_from_is_the_oldest_readable_time_once_samples_have_gone(worker, redis_server):
    name = filled(worker, {"retain": 5000}, np.arange(100.0), np.arange(100.0) + 7)
    assert retained_from(worker, name) is None
    assert retained_from(worker, name, outlived=True) == 7
    worker.send(name, np.zeros(20_000), np.arange(20_000.0) + 200)
    assert 200 < retained_from(worker, name) == samples_of(worker, name, Selection(end=math.inf)).t[0]
    redis_server.client.delete(keys_of(name).marks)
    assert retained_from(worker, name) == samples_of(worker, name, Selection()).t[0]


COUNT = 6 * PIECE + 100
TIMES = np.arange(float(COUNT))
NOISE = np.random.default_rng(1).normal(size=(2, COUNT))
SIGNAL = np.sin(TIMES / 40) + 0.2 * NOISE[0]
TREND = {"kind": "state_space", "A": [[1, 1], [0, 1]], "C": [1, 0], "Q": [[1 / 3, 1 / 2], [1 / 2, 1]]}
FEW = {"min": 1, "max": 1e6, "count": 8}


def read(worker, route, name, selection, *options):
    return worker.portal.call(getattr(worker.streams.series, route), name, selection, None, *options).table


def whole_span(worker, name, selection):
    """From the same checkpoint as a read, to the newest sample."""

    async def load():
        head = await worker.streams.head(name)
        onward = await worker.streams.reader.onward(name, head, selection, with_context=True)
        return await onward.through(math.inf, 0)

    return worker.portal.call(load)


def assert_smoothed_given_all(worker, name, selection, gamma=None):
    found, span = read(worker, "smoothed", name, selection, gamma, None), whole_span(worker, name, selection)
    span = span if gamma else span.for_smoothing(*selection.extent(span.samples.t))
    wanted = span.smoothed(gamma)[selection.rows(span.samples.t)]
    assert (found.gamma, found.columns().keys()) == (wanted.gamma, wanted.columns().keys())
    assert len(wanted.t)
    for column, values in wanted.columns().items():
        np.testing.assert_allclose(found.columns()[column], values, rtol=1e-12, atol=1e-13, err_msg=column)


@pytest.mark.parametrize(
    ("definition", "gamma"),
    [
        ({}, None),
        ({}, 1e-4),
        ({"model": {"order": 4}, "bandwidth": [10, 30]}, None),
        ({"noise": "ar1", "gamma": FEW}, None),
        ({"outliers": 3, "wrap": 1.5}, None),
        ({"window": 600}, None),
        ({"window": 9000}, None),
        ({"period": [300]}, None),
        ({"steady_state": True}, None),
        ({"model": TREND, "gamma": FEW}, None),
        ({"model": {"kind": "fir", "length": 4}, "window": 3000}, None),
        ({"auto": True}, None),
        ({"auto": True}, 100.0),
    ],
    ids=str,
)
def test_a_smoothed_range_is_given_all_the_data_yet_loads_little_past_its_end(worker, loaded, definition, gamma):
    extras = {"u": NOISE[1]} if definition.get("model", {}).get("kind") == "fir" else {}
    cycle = np.sin(2 * np.pi * TIMES / 300) if "period" in definition else 0
    name = filled(worker, definition, SIGNAL + cycle, TIMES, **extras)
    for selection in (Selection(100, 300), Selection(4000, 4500, last=300)):
        loaded.clear()
        read(worker, "smoothed", name, selection, gamma, None)
        assert sum(loaded) <= 3 * PIECE
        assert_smoothed_given_all(worker, name, selection, gamma)


@pytest.mark.parametrize("start", [23_000, 23_500, 23_690, 23_900])
def test_a_range_near_the_start_of_the_window_that_scores_is_given_all_the_data(worker, start):
    name = filled(worker, {"window": 600, "gamma": FEW}, SIGNAL, TIMES)
    assert_smoothed_given_all(worker, name, Selection(start, start + 20))


def later(values, by):
    return np.where((TIMES > 400) & (TIMES < 12_000), by, values)


@pytest.mark.parametrize(
    ("definition", "y", "t", "columns"),
    [
        ({"bandwidth": [3000]}, SIGNAL, TIMES, {}),
        ({"bandwidth": [300]}, np.where(TIMES < 9000, 0, SIGNAL), TIMES, {}),
        ({}, later(SIGNAL, np.nan), TIMES, {}),
        ({}, SIGNAL, TIMES, {"w": later(np.ones(COUNT), 1e-25)}),
        ({}, later(SIGNAL, SIGNAL[400]), np.where(TIMES < 12_000, np.minimum(TIMES, 400), TIMES - 11_599), {}),
        ({"auto": True}, later(SIGNAL, np.nan), TIMES, {}),
        ({"model": TREND | {"Q": [[1, 0], [0, 0]]}, "gamma": FEW}, SIGNAL, TIMES, {}),
        (
            {"model": TREND | {"A": np.eye(2).tolist(), "C": [1, 1], "P0": np.eye(2).tolist()}, "gamma": FEW},
            SIGNAL,
            TIMES,
            {"C": [None] * 12_000 + [[1, 0]] * (COUNT - 12_000)},
        ),
    ],
    ids=["wide", "constant", "missing", "weightless", "copies", "auto", "a fixed state", "a state seen only later"],
)
def test_smoothing_goes_on_for_as_long_as_later_samples_matter(worker, definition, y, t, columns):
    assert_smoothed_given_all(worker, filled(worker, definition, y, t, **columns), Selection(300, 399))


def test_a_regular_grid_and_a_history_load_little_past_their_end(worker, loaded):
    name, selection = filled(worker, {}, SIGNAL, TIMES), Selection(5000.5, 5010.5)
    grid, history = read(worker, "smoothed", name, selection, None, 0.5), read(worker, "history", name, selection)
    assert sum(loaded) <= 3 * PIECE
    span = whole_span(worker, name, selection)
    np.testing.assert_allclose(grid.state, span.at(np.linspace(5000.5, 5010.5, 21)).state, atol=1e-13)
    assert history["value"].tolist() == span.history(selection.rows(span.samples.t), COUNT)["value"].tolist()


def test_a_slow_bank_keeps_checkpoints_close_enough_to_read_from(worker, loaded, monkeypatch):
    """For its size, this bank would have one in ten pieces. A real one that is slow enough takes seconds to fill."""
    monkeypatch.setattr("gcvstream.streams.draft._SECONDS_BETWEEN_CHECKPOINTS", 0.2)
    name = filled(worker, {"model": {"kind": "fir"}}, SIGNAL[:9000], TIMES[:9000], u=NOISE[1, :9000])
    assert len(read(worker, "history", name, Selection(last=1))["t"]) == 1
    assert loaded == [9000 - 2 * PIECE]
