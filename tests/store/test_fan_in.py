"""A batch for many streams, whose commits are drafted and sent together."""

import asyncio
import json
import signal

import numpy as np
import pytest

from gcvstream import Estimator
from gcvstream.errors import UnavailableError
from gcvstream.estimation.write import make_write
from gcvstream.store.keys import DIRECTORY, keys_of
from gcvstream.streams.draft import EARLIEST_MARK, PIECE, SNAPSHOT_ENTRIES, Outcome, lead_of
from gcvstream.streams.fan_in import store_batch
from gcvstream.streams.limits import Limits
from gcvstream.streams.writing import WriteRequest
from tests.faults.audit import agree
from tests.support.processes import RedisServer
from tests.support.proxy import COMMIT, Proxy

# More than a batch has under way at once.
NAMES = [f"s{k}" for k in range(300)]
VALUES = dict(zip(NAMES, np.random.default_rng(0).normal(size=(len(NAMES), 8)).tolist(), strict=True))


@pytest.fixture
def own_redis(tmp_path):
    """One program will do, as `test_commits` runs the script on each."""
    with RedisServer(tmp_path / "redis") as running:
        yield running


def batch(step, names=NAMES):
    return {name: make_write(VALUES[name][step], 10.0 * step) for name in names}


def send(worker, step, names=NAMES):
    return worker.portal.call(store_batch, worker.streams.writer, batch(step, names))


def accepted(outcomes):
    return sum(outcome.accepted for outcome in outcomes.values() if isinstance(outcome, Outcome))


def test_each_estimate_is_the_librarys_though_workers_take_turns(own_redis, worker_on):
    first, second = worker_on(own_redis.url), worker_on(own_redis.url)
    for step, worker in enumerate([first, first, second, second, first, first]):
        outcomes = send(worker, step)
        assert (list(outcomes), accepted(outcomes)) == (NAMES, len(NAMES))
    for name in NAMES[::20]:
        expected = Estimator(dt=1).update(VALUES[name][:6], 10.0 * np.arange(6)).to_dict()
        assert json.loads(outcomes[name].estimate).items() >= expected.items()
        assert second.poll(name).items() >= expected.items()
    assert accepted(send(second, 5)) == 0


def holders(client, key, field=None):
    """How many streams have this key, or this field of it."""
    pipeline = client.pipeline(transaction=False)
    for name in NAMES:
        own = getattr(keys_of(name), key)
        pipeline.exists(own) if field is None else pipeline.hexists(own, field)
    return sum(pipeline.execute())


def test_streams_in_step_take_their_snapshots_in_different_batches(own_redis, worker_on):
    worker, held = worker_on(own_redis.url), [0]
    for step in range(SNAPSHOT_ENTRIES):
        worker.portal.call(store_batch, worker.streams.writer, dict.fromkeys(NAMES, make_write(1.0, step)))
        held.append(holders(own_redis.client, "head", "snapshot"))
    assert held[-1] == len(NAMES)
    assert np.diff(held).max() <= len(NAMES) / 8


def test_streams_in_step_take_their_checkpoints_in_different_batches(own_redis, worker_on):
    worker, held, y = worker_on(own_redis.url), [0], np.random.default_rng(0).normal(size=PIECE)
    for name in NAMES:
        worker.define(name, {"retain": 50})
    for rows in np.split(np.arange(PIECE), range(EARLIEST_MARK, PIECE, 64)):
        worker.portal.call(store_batch, worker.streams.writer, dict.fromkeys(NAMES, make_write(y[rows], rows)))
        held.append(holders(own_redis.client, "checkpoints"))
    assert (held[1], held[-1]) == (0, len(NAMES))
    assert np.diff(held).max() <= len(NAMES) / 8


def test_a_stream_with_only_an_early_checkpoint_opens_whole(own_redis, worker_on):
    worker, y = worker_on(own_redis.url), np.random.default_rng(0).normal(size=PIECE - 1)
    name = max(NAMES, key=lead_of)
    worker.define(name, {"dt": 1, "retain": 50})
    worker.send(name, y[:3500])
    worker.send(name, y[3500:])
    assert own_redis.client.hlen(keys_of(name).checkpoints) == 1
    cold = worker_on(own_redis.url)
    assert agree(cold.computed(name), Estimator(dt=1).update(y).to_dict())
    assert cold.values(name)[-50:] == y[-50:].tolist()


@pytest.mark.parametrize("reply", [b"done", None], ids=["replies lost", "requests lost"])
def test_commits_whose_shared_trip_breaks_count_once(own_redis, worker_on, reply):
    with Proxy(own_redis.port) as proxy:
        worker, names = worker_on(f"redis://127.0.0.1:{proxy.port}", redis_timeout=60), NAMES[:50]
        send(worker, 0, names)
        cut = proxy.cut(COMMIT, reply)
        assert accepted(send(worker, 1, names)) == len(names)
        assert cut.is_set()
        assert [worker.values(name) for name in names] == [VALUES[name][:2] for name in names]


def test_a_damaged_stream_and_a_forgotten_script_spare_the_rest(own_redis, worker_on):
    worker, names = worker_on(own_redis.url), NAMES[:10]
    send(worker, 0, names)
    own_redis.client.set(keys_of("s3").log, "not a log")
    own_redis.client.script_flush()
    outcomes = send(worker, 1, names)
    assert (outcomes["s3"].code, accepted(outcomes)) == ("stream_damaged", 9)


def test_a_stalled_redis_fails_the_batch_and_its_repeat_counts_once(own_redis, worker_on):
    worker, steady = worker_on(own_redis.url, redis_timeout=1), worker_on(own_redis.url)
    send(steady, 0)
    for name in NAMES[:40]:
        worker.computed(name)
    own_redis.process.send_signal(signal.SIGSTOP)
    with pytest.raises(UnavailableError, match=r"within 1 s|in time"):
        send(worker, 1)
    assert worker.streams.writer.room == Limits().max_waiting_writes
    own_redis.process.send_signal(signal.SIGCONT)
    assert {json.loads(outcome.estimate)["seq"] for outcome in send(steady, 1).values()} == {2}


def test_the_last_places_under_max_streams_are_all_given_out(own_redis, worker_on):
    outcomes = send(worker_on(own_redis.url, limits=Limits(max_streams=45)), 0)
    assert {outcome.code for outcome in outcomes.values() if not isinstance(outcome, Outcome)} == {"too_many_streams"}
    assert accepted(outcomes) == own_redis.client.zcard(DIRECTORY) == len(own_redis.client.keys("*:head")) == 45


@pytest.mark.parametrize(("room", "batches"), [(1, 1), (64, 15)])
def test_batches_share_the_room_for_waiting_writes(own_redis, worker_on, room, batches):
    worker = worker_on(own_redis.url, limits=Limits(max_waiting_writes=room))

    async def together():
        parts = [batch(0, NAMES[20 * k : 20 * k + 20]) for k in range(batches)]
        return await asyncio.gather(*[store_batch(worker.streams.writer, part) for part in parts])

    assert list(map(accepted, worker.portal.call(together))) == [20] * batches


def test_another_client_need_not_wait_for_the_batch(own_redis, worker_on):
    worker = worker_on(own_redis.url)
    writer, writes = worker.streams.writer, {f"many-{k}": make_write(1.0) for k in range(1000)}
    worker.send("lone", 1.0)

    async def created_before_a_lone_write_is_answered():
        storing = asyncio.create_task(store_batch(writer, writes))
        await asyncio.sleep(0)
        await writer.submit("lone", WriteRequest(make_write(2.0)))
        created = len(worker.streams.cache)
        await storing
        return created

    assert worker.portal.call(created_before_a_lone_write_is_answered) < len(writes) / 2
