"""Keys that were changed from outside."""

import numpy as np
import pytest

from gcvstream import Estimator
from gcvstream.contract.samples import Samples
from gcvstream.errors import DamagedError, NotFoundError, UnavailableError
from gcvstream.store.codec import encode_entry
from gcvstream.store.keys import DIRECTORY, keys_of
from gcvstream.streams.limits import Limits
from tests.faults.audit import agree
from tests.support.stream import core

KEYS = keys_of("s")
Y = np.sin(np.arange(8400) / 200) + np.random.default_rng(0).normal(0, 0.1, 8400)


def fill(worker, **definition):
    """Checkpoints at 4096 and 8192, a snapshot at 8352, and entries of one sample from 8300 to 8370."""
    worker.define("s", {"dt": 1, **definition})
    worker.send("s", Y[:8300])
    for y in Y[8300:8370]:
        worker.send("s", y)
    worker.send("neighbour", Y[:5])
    return worker


def flipped(data):
    return data[:-20] + bytes([data[-20] ^ 1]) + data[-19:]


def spoil_checkpoints(client, spoil):
    stored = client.hgetall(KEYS.checkpoints)
    snapshot = client.hget(KEYS.head, "snapshot")
    client.hset(KEYS.checkpoints, mapping={mark: spoil(data, snapshot) for mark, data in stored.items()})
    client.hset(KEYS.head, "snapshot", spoil(snapshot, stored.popitem()[1]))


@pytest.mark.parametrize(
    "spoil",
    [lambda own, other: flipped(own), lambda own, other: own[:100], lambda own, other: other],
    ids=["one bit", "cut short", "another's"],
)
def test_a_damaged_checkpoint_is_reported_and_the_log_is_replayed_instead(own_redis, worker_on, caplog, spoil):
    fill(worker_on(own_redis.url))
    spoil_checkpoints(own_redis.client, spoil)
    assert agree(core(worker_on(own_redis.url).send("s", Y[8370:])), Estimator(dt=1).update(Y).to_dict())
    assert [f"seq {seq}" in caplog.text for seq in (8352, 8192, 4096)] == [True] * 3


def test_a_trimmed_stream_without_an_intact_checkpoint_is_refused_until_rebuilt(own_redis, worker_on):
    fill(worker_on(own_redis.url), retain=50)
    spoil_checkpoints(own_redis.client, lambda own, other: flipped(own))
    cold = worker_on(own_redis.url)
    with pytest.raises(DamagedError, match="rebuild"):
        cold.send("s", 1.0)
    cold.rebuild("s", {"dt": 1}, discard=True)
    assert cold.values("s") == Y[8192:8370].tolist()
    assert cold.send("s", 1.0)["seq"] == 179


def test_a_log_ahead_of_its_head_takes_no_write_until_rebuilt(own_redis, worker_on):
    warm = fill(worker_on(own_redis.url))
    own_redis.client.xadd(KEYS.log, {"d": encode_entry(bytes(8), Samples(np.ones(1), np.ones(1), {}))}, "8371-0")
    with pytest.raises(DamagedError, match="does not end where its head says"):
        warm.send("s", Y[8370:])
    warm.rebuild("s", {"dt": 1})
    warm.send("s", Y[8370:])
    assert warm.values("s") == Y.tolist()


def test_a_hole_before_the_snapshot_stops_only_the_reads_that_cross_it(own_redis, worker_on):
    behind = worker_on(own_redis.url)
    behind.send("s", Y[:8300])
    fill_up = worker_on(own_redis.url)
    for y in Y[8300:8370]:
        fill_up.send("s", y)
    own_redis.client.xdel(KEYS.log, "8310-0")
    assert agree(core(behind.send("s", Y[8370:])), Estimator(dt=1).update(Y).to_dict())
    with pytest.raises(DamagedError, match="log is missing"):
        behind.values("s")


def rewrite_last_entry(client):
    entries = client.xrange(KEYS.log)
    entries[-1][1][b"d"] = flipped(entries[-1][1][b"d"])
    client.delete(KEYS.log)
    for entry_id, fields in entries:
        client.xadd(KEYS.log, fields, entry_id)


BREAKS = {
    "no log": lambda client: client.delete(KEYS.log),
    "no last entry": lambda client: client.xdel(KEYS.log, "8370-0"),
    "a hole": lambda client: client.xdel(KEYS.log, "8366-0"),
    "a changed entry": rewrite_last_entry,
    "a log of another type": lambda client: client.set(KEYS.log, "text"),
    "a head of another type": lambda client: client.set(KEYS.head, "text"),
    "no seq": lambda client: client.hdel(KEYS.head, "seq"),
    "an unreadable definition": lambda client: client.hset(KEYS.head, "definition", "{"),
}


@pytest.mark.parametrize("how", BREAKS)
def test_a_broken_stream_is_refused_harms_no_other_and_can_be_deleted(own_redis, worker_on, how):
    fill(worker_on(own_redis.url))
    BREAKS[how](own_redis.client)
    cold = worker_on(own_redis.url)
    with pytest.raises(DamagedError):
        cold.send("s", 1.0)
    assert cold.send("neighbour", 1.0)["seq"] == 6
    assert "neighbour" in cold.names()
    cold.delete("s")
    assert own_redis.client.keys("gcv:{s}*") == []
    assert cold.send("s", 1.0)["seq"] == 1
    assert cold.names() == ["neighbour", "s"]


@pytest.mark.parametrize("part", ["log", "checkpoints", "marks", "summaries", "receipts", "receipt_times"])
def test_a_write_that_meets_a_foreign_key_changes_nothing(own_redis, worker_on, part):
    warm = worker_on(own_redis.url)
    before = warm.send("s", Y[:10])
    own_redis.client.set(getattr(KEYS, part), "text")
    with pytest.raises(DamagedError):
        warm.send("s", Y[10:5000], key="k")
    assert core(warm.poll("s")) == core(before)
    assert part == "log" or own_redis.client.xlen(KEYS.log) == 1


def test_a_cached_stream_whose_log_was_evicted_takes_no_write(own_redis, worker_on):
    warm = worker_on(own_redis.url)
    warm.send("s", Y[:10])
    own_redis.client.delete(KEYS.log)
    with pytest.raises(DamagedError):
        warm.send("s", 1.0)


def test_deleting_clears_keys_that_have_lost_their_head_and_old_spare_members(own_redis, worker_on):
    worker = worker_on(own_redis.url)
    worker.send("s", Y[:5000], key="k")
    own_redis.client.delete(KEYS.head, DIRECTORY)
    own_redis.client.zadd(DIRECTORY, {"s\x001000-abcd": 0})
    with pytest.raises(NotFoundError):
        worker.delete("s")
    assert own_redis.client.keys() == []


def test_what_an_expired_stream_left_in_the_directory_makes_room_for_another(own_redis, worker_on):
    worker = worker_on(own_redis.url, limits=Limits(max_streams=1))
    own_redis.client.zadd(DIRECTORY, {"expired\x001000-abcd": 0})
    assert worker.send("s", 1.0)["seq"] == 1
    with pytest.raises(UnavailableError, match="max_streams"):
        worker.send("another", 1.0)
