"""A failover behind one address, as managed Redis does it: open connections stay with the demoted primary."""

import json
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager

from websockets.sync.client import connect

from gcvstream.errors import UnavailableError
from tests.support.processes import Server, await_ready, wait_until
from tests.support.proxy import Proxy
from tests.support.redis_groups import await_replica, replicated
from tests.support.stream import Stream, assert_problem


@contextmanager
def behind_one_address(folder, binary=None):
    with replicated(folder, binary=binary) as (primary, replica), Proxy(primary.port) as address:
        yield f"redis://127.0.0.1:{address.port}", address, primary, replica


def demote(primary, replica):
    """The old primary hears nothing from the new one, so whoever still reads it sees a frozen stream."""
    await_replica(primary, replica)
    replica.client.replicaof("NO", "ONE")
    primary.client.config_set("masterauth", "not-this")
    primary.client.replicaof("127.0.0.1", replica.port)


def test_the_first_write_after_it_reaches_the_new_primary(tmp_path, worker_on, redis_program):
    with behind_one_address(tmp_path, redis_program) as (url, address, primary, replica):
        worker = worker_on(url)
        worker.send("s", [1.0, 2.0])
        address.target = replica.port
        demote(primary, replica)
        assert worker.send("s", 3.0)["seq"] == 3
        assert worker_on(replica.url).values("s") == [1, 2, 3]


def test_a_server_that_only_reads_and_watches_moves_too(tmp_path, worker_on):
    with behind_one_address(tmp_path) as (url, address, primary, replica), Server(tmp_path, url) as server:
        worker_on(primary.url).send("s", [1.0, 2.0])
        with connect(Stream(server, "s").live_url(after=0)) as socket:
            assert json.loads(socket.recv(30))["samples"]["y"] == [1, 2]
            wait_until(primary.client.pubsub_channels, "the subscription")
            address.target = replica.port
            demote(primary, replica)
            worker_on(replica.url).send("s", 3.0)
            frame = json.loads(socket.recv(30))
            assert (frame["samples"]["y"], frame.get("gap", False)) == ([3], False)
            assert Stream(server, "s").get("estimate")["seq"] == 3
            wait_until(replica.client.pubsub_channels, "the subscription to move")


def test_it_is_not_ready_until_the_address_leads_to_the_new_primary(tmp_path, redis_program):
    with (
        behind_one_address(tmp_path, redis_program) as (url, address, primary, replica),
        Server(tmp_path, url) as server,
    ):
        stream = Stream(await_ready(server), "s")
        stream.send({"y": 1})
        demote(primary, replica)
        for reply in (server.http.get("/readyz"), stream.post({"y": 2})):
            assert_problem(reply, 503, "unavailable", "replica")
        assert stream.get("estimate")["seq"] == 1
        address.target = replica.port
        await_ready(server)
        assert stream.send({"y": 2})["seq"] == 2


def test_it_is_not_ready_while_redis_is_full_or_lacks_a_replica(tmp_path):
    with replicated(tmp_path) as (primary, replica), Server(tmp_path, primary.url, wait_replicas=1) as server:
        await_ready(server)
        primary.client.config_set("maxmemory", 1)
        assert_problem(server.http.get("/readyz"), 503, "unavailable", "out of memory")
        primary.client.config_set("maxmemory", 0)
        replica.client.replicaof("NO", "ONE")
        wait_until(lambda: not primary.client.info("replication")["connected_slaves"], "the replica to leave")
        assert_problem(server.http.get("/readyz"), 503, "not_replicated", "wait_replicas")
        assert primary.client.keys() == []


def test_one_timeout_gives_up_all_the_connections_that_died_in_silence(tmp_path, worker_on):
    with behind_one_address(tmp_path) as (url, address, primary, _):
        # With a wait for replicas, each write under way has a connection of its own.
        worker = worker_on(url, wait_replicas=1, redis_timeout=1)
        wait_until(lambda: worker.submit("s", 1.0, key="a").exception() is None, "the replica's first confirmation")
        with ThreadPoolExecutor(12) as pool:
            primary.client.client_pause(300)
            list(pool.map(lambda name: worker.send(name, 1.0), "abcdefghijkl"))
        assert len(primary.client.client_list("normal")) > 3
        address.silence()
        timeouts = []

        def written():
            try:
                return worker.send("s", 2.0, key="b")
            except UnavailableError as error:
                timeouts.append("redis_timeout" in error.detail)

        assert wait_until(written, "a write")["seq"] == 2
        assert sum(timeouts) <= 1
