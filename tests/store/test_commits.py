"""A commit whose connection breaks, and a Redis that stalls, fills up or forgets."""

import signal
import threading
from concurrent.futures import wait

import numpy as np
import pytest

from gcvstream.errors import UnavailableError
from gcvstream.store.announcements import Announcements
from gcvstream.store.keys import DIRECTORY, prefix
from tests.support.processes import wait_until
from tests.support.proxy import COMMIT, Proxy

DONE = b"done"


@pytest.fixture
def proxy(own_redis):
    with Proxy(own_redis.port) as running:
        yield running


@pytest.fixture
def flaky(proxy, worker_on):
    return worker_on(f"redis://127.0.0.1:{proxy.port}", redis_timeout=60)


@pytest.fixture
def steady(own_redis, worker_on):
    worker = worker_on(own_redis.url)
    worker.define("s", {"dt": 1, "retain": 10})
    worker.send("s", [1.0, 2.0])
    return worker


@pytest.mark.parametrize("reply", [DONE, None], ids=["reply lost", "request lost"])
def test_a_resent_commit_counts_once_though_another_came_between(proxy, flaky, steady, reply):
    cut = proxy.cut(COMMIT, reply, meanwhile=lambda: steady.send("s", 4.0))
    assert flaky.send("s", 3.0)["accepted"] == 1
    assert cut.is_set()
    assert steady.values("s") == ([1, 2, 3, 4] if reply else [1, 2, 4, 3])


def test_a_resent_creation_counts_once_and_stays_listed(proxy, flaky, steady):
    cut = proxy.cut(COMMIT, DONE, meanwhile=lambda: steady.send("new", 2.0))
    assert flaky.send("new", 1.0)["accepted"] == 1
    assert cut.is_set()
    assert (steady.values("new"), steady.names()) == ([1, 2], ["new", "s"])


@pytest.mark.parametrize(
    ("meanwhile", "seq"),
    [(lambda worker: worker.rebuild("s", {"dt": 1}), 3), (lambda worker: worker.send("s", np.ones(5000)), 5003)],
    ids=["rebuild", "trimming"],
)
def test_a_resent_commit_that_cannot_find_its_entry_is_not_applied_again(proxy, flaky, steady, meanwhile, seq):
    proxy.cut(COMMIT, DONE, meanwhile=lambda: meanwhile(steady))
    with pytest.raises(UnavailableError, match="may or may not have been stored"):
        flaky.send("s", 3.0, key="k")
    assert flaky.send("s", 3.0, key="k")["accepted"] == 0
    assert steady.poll("s")["seq"] == seq


@pytest.mark.parametrize("name", ["s", "new"])
def test_a_resent_commit_does_not_bring_a_deleted_stream_back(proxy, flaky, steady, name):
    proxy.cut(COMMIT, DONE, meanwhile=lambda: steady.delete(name))
    with pytest.raises(UnavailableError, match="may or may not"):
        flaky.send(name, 3.0)
    assert name not in steady.names()


def test_a_resent_creation_that_was_rebuilt_meanwhile_stays_listed(proxy, flaky, steady):
    proxy.cut(COMMIT, DONE, meanwhile=lambda: steady.rebuild("new", {"lag": 2}))
    with pytest.raises(UnavailableError, match="may or may not"):
        flaky.send("new", 1.0)
    assert (steady.values("new"), steady.names()) == ([1], ["new", "s"])


def test_a_resent_delete_spares_a_newer_stream_of_that_name(proxy, flaky, steady):
    steady.send("loads the script", 1.0)
    steady.delete("loads the script")
    cut = proxy.cut(b"EVALSHA", b":0", meanwhile=lambda: steady.send("s", 7.0))
    flaky.delete("s")
    assert cut.is_set()
    assert (steady.values("s"), steady.names()) == ([7], ["s"])


def test_a_restart_of_redis_between_two_writes_goes_unnoticed(own_redis, steady):
    own_redis.stop()
    own_redis.start()
    assert [steady.send(name, 3.0)["seq"] for name in ("new", "s")] == [1, 3]


def test_a_stalled_redis_fails_a_whole_queue_of_writes_after_one_timeout(own_redis, steady, worker_on):
    worker = worker_on(own_redis.url, redis_timeout=0.5)
    own_redis.process.send_signal(signal.SIGSTOP)
    # Each is too large to share a commit.
    writes = [worker.submit("s", np.ones(4096)) for _ in range(20)]
    assert not wait(writes, timeout=60).not_done
    assert sum("within 0.5 s" in str(write.exception()) for write in writes) == 1
    assert all(isinstance(write.exception(), UnavailableError) for write in writes)
    with pytest.raises(UnavailableError):
        worker.portal.call(worker.streams.store.connection.check_writable)

    own_redis.process.send_signal(signal.SIGCONT)
    wait_until(lambda: worker.submit("s", 3.0, key="k").exception() is None, "recovery")
    assert steady.values("s") == [1, 2, 3]


def test_a_full_redis_refuses_changes_whole_and_still_reads_and_deletes(own_redis, steady):
    own_redis.client.config_set("maxmemory", 1)
    for change in (lambda: steady.send("s", 3.0), lambda: steady.send("new", 3.0), lambda: steady.rebuild("s", {})):
        with pytest.raises(UnavailableError, match="out of memory"):
            change()
    assert (steady.values("s"), own_redis.client.zcard(DIRECTORY)) == ([1, 2], 1)
    steady.delete("s")
    assert own_redis.client.keys() == []


def test_announcements_resume_after_their_connection_falls_silent(own_redis, proxy, worker_on):
    worker, woken = worker_on(f"redis://127.0.0.1:{proxy.port}", redis_timeout=0.2), threading.Event()
    announcements = Announcements(worker.streams.store.connection)
    worker.portal.call(announcements.listen, "s", woken.set)
    listening = worker.portal.start_task_soon(announcements.run)
    try:
        assert woken.wait(30)
        proxy.silence()
        woken.clear()
        wait_until(lambda: own_redis.client.publish(prefix("s"), "") and woken.is_set(), "an announcement", 30)
    finally:
        listening.cancel()
