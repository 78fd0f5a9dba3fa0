"""A primary with a replica: waiting for it, and following a sentinel's failover."""

import signal

import pytest

from gcvstream.errors import StartupError, UnavailableError
from gcvstream.store.checkup import check_redis
from gcvstream.store.settings import StoreSettings
from tests.support.needs import need
from tests.support.processes import RedisServer, wait_until
from tests.support.redis_groups import await_replica, hold_back, let_through, replicated, sentinel


def test_nothing_is_acknowledged_until_the_replica_has_it_not_even_a_repeat(tmp_path, worker_on):
    with replicated(tmp_path) as (primary, replica):
        first, second = (worker_on(primary.url, wait_replicas=1, redis_timeout=1) for _ in range(2))
        wait_until(lambda: first.submit("s", 1.0, key="a").exception() is None, "the replica's first confirmation")
        hold_back(primary, replica)
        for worker in (first, second):
            with pytest.raises(UnavailableError) as refusal:
                worker.send("s", 2.0, key="b")
            assert refusal.value.code == "not_replicated"

        let_through(replica)
        wait_until(lambda: second.submit("s", 2.0, key="b").exception() is None, "the replica to return")
        primary.stop(signal.SIGKILL)
        replica.client.replicaof("NO", "ONE")
        assert worker_on(replica.url).values("s") == [1, 2]


def test_writes_follow_a_sentinel_to_the_new_primary(tmp_path, worker_on):
    with (
        replicated(tmp_path, binary=need("redis-server")) as (primary, replica),
        sentinel(tmp_path, primary, "pw") as port,
    ):
        # The first sentinel in the address is one that has gone.
        with RedisServer(tmp_path / "gone") as gone:
            pass
        url = f"redis+sentinel://127.0.0.1:{gone.port},127.0.0.1:{port}"
        worker = worker_on(f"{url}/main?sentinel_password=pw")
        worker.send("s", [1.0, 2.0])
        with pytest.raises(UnavailableError, match="no primary by the name"):
            worker_on(f"redis+sentinel://127.0.0.1:{port}/other?sentinel_password=pw").send("s", 0.0)
        with pytest.raises(StartupError, match=r"redis\+sentinel://"):
            check_redis(StoreSettings(redis=f"redis://:pw@127.0.0.1:{port}"))

        await_replica(primary, replica)
        primary.stop(signal.SIGKILL)
        wait_until(lambda: worker.submit("s", 3.0, key="k").exception() is None, "the failover")
        assert worker_on(replica.url).values("s") == [1, 2, 3]
