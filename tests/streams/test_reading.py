"""A read loads its range and little more, and gives what a read of everything would."""

import math
import uuid
from dataclasses import replace

import numpy as np
import pytest

from gcvstream.store.keys import keys_of
from gcvstream.streams.draft import PIECE
from gcvstream.streams.reading import Selection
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
    name = uuid.uuid4().hex
    worker.define(name, definition)
    worker.send(name, y, t, **columns)
    return name


def samples_of(worker, name, selection):
    return worker.portal.call(worker.streams.reader.samples, name, selection)[1]


def retained_from(worker, name, **changes):
    head = replace(worker.portal.call(worker.streams.head, name), **changes)
    return worker.portal.call(worker.streams.reader.retained_from, name, head)


def test_samples_are_loaded_no_further_than_their_range_though_some_came_late(worker, loaded):
    rng, count, name = np.random.default_rng(0), 10 * PIECE, uuid.uuid4().hex
    arrival = np.argsort(np.arange(count) + rng.uniform(0, 900, count))
    worker.define(name, {"lag": 1024})
    for part in np.array_split(arrival, 300):
        # Each time comes twice, so that some marks fall between equal times.
        worker.send(name, rng.normal(size=len(part)), (part // 2).astype(float))
    everything = samples_of(worker, name, Selection())
    marks = worker.portal.call(worker.streams.store.marks, name)
    for end in [-1, *(mark.t + shift for mark in marks for shift in (-1, 0, 300))]:
        for selection in (Selection(end - 200, end), Selection(end=end, last=400)):
            loaded.clear()
            found, wanted = samples_of(worker, name, selection), everything[selection.rows(everything.t)]
            assert sorted(zip(found.t, found.y, strict=True)) == sorted(zip(wanted.t, wanted.y, strict=True))
            assert sum(loaded) <= 2 * PIECE + 300


def test_retained_from_is_the_oldest_readable_time_once_samples_have_gone(worker, redis_server):
    name = filled(worker, {"retain": 5000}, np.arange(100.0), np.arange(100.0) + 7)
    assert retained_from(worker, name) is None
    assert retained_from(worker, name, outlived=True) == 7
    worker.send(name, np.zeros(20_000), np.arange(20_000.0) + 200)
    assert 200 < retained_from(worker, name) == samples_of(worker, name, Selection(end=math.inf)).t[0]
    redis_server.client.delete(keys_of(name).marks)
    assert retained_from(worker, name) == samples_of(worker, name, Selection()).t[0]
