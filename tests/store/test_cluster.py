"""A real cluster of three primaries, each with a replica."""

import itertools
import json
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from threading import Event

import numpy as np
import pytest
from websockets.sync.client import connect

from gcvstream import Estimator
from gcvstream.store.keys import DIRECTORY, prefix
from tests.faults.audit import agree
from tests.support.processes import Server, wait_until
from tests.support.redis_groups import Cluster, hold_back, is_primary
from tests.support.stream import Stream, core


@pytest.fixture(scope="module")
def cluster(tmp_path_factory):
    with Cluster(tmp_path_factory.mktemp("cluster")) as running:
        yield running


def test_a_plain_address_of_one_node_reaches_the_whole_cluster(cluster, worker_on):
    names, worker = cluster.names("plain"), worker_on(cluster.nodes[0].url)
    assert [worker.send(name, 1.0)["seq"] for name in names] == [1, 1, 1]
    assert worker_on(cluster.nodes[1].url).names() == names
    for name in names:
        worker.delete(name)
    assert [key for node in cluster.nodes[:3] for key in node.client.scan_iter() if b"mending" not in key] == []


def test_writes_listing_and_watching_go_on_through_a_slot_move_and_a_failover(cluster, tmp_path):
    names, finish = cluster.names("busy"), Event()
    sent = {name: [] for name in names}
    with Server(tmp_path, cluster.url, wait_replicas=1, default_definition='{"dt": 1}') as server, ExitStack() as stack:

        def answer(request):
            """The first reply that is not a 503."""
            reply = wait_until(lambda: (reply := request()).status_code != 503 and reply, "an answer")
            assert reply.status_code == 200, reply.text
            return reply.json()

        def write(name):
            key, y = f"{name}-{len(sent[name])}", float(np.random.default_rng(len(sent[name])).normal())
            answer(lambda: Stream(server, name).post({"y": y}, {"Idempotency-Key": key}))
            sent[name].append(y)

        def keep_writing(name):
            while not finish.wait(0.02):
                write(name)

        def check_listing():
            listed = answer(lambda: server.http.get("/v1/streams?prefix=busy"))["streams"]
            assert [estimate["stream"] for estimate in listed] == names
            listed = answer(lambda: server.http.get("/v1/streams?search=busy&sort=-name&recent=1"))["streams"]
            assert [(each["stream"], len(each["recent"]["y"])) for each in listed] == [(n, 1) for n in names[::-1]]
            time.sleep(0.05)

        def await_progress():
            enough = {name: len(sent[name]) + 3 for name in names}
            wait_until(lambda: all(len(sent[name]) >= enough[name] for name in names), "writes to go on")
            check_listing()

        for name in names:
            write(name)
        sockets = [stack.enter_context(connect(Stream(server, n).live_url(after=0), max_queue=None)) for n in names]
        with ThreadPoolExecutor() as pool:
            writers = [pool.submit(keep_writing, name) for name in names]
            try:
                await_progress()
                for key in (prefix(names[0]), DIRECTORY):
                    cluster.move_slot(key, meanwhile=check_listing)
                    await_progress()
                primary, replica = cluster.shard_of(prefix(names[0]))
                primary.stop(signal.SIGKILL)
                wait_until(lambda: is_primary(replica), "the failover")
                check_listing()
                # The new primary has no replica to wait for until the old one is back.
                primary.start()
                await_progress()
            finally:
                finish.set()
        for name, writer, socket in zip(names, writers, sockets, strict=True):
            writer.result()
            assert Stream(server, name).get("samples")["y"] == sent[name]
            assert agree(core(Stream(server, name).get("estimate")), Estimator(dt=1).update(sent[name]).to_dict())
            frames = (json.loads(socket.recv(30))["samples"]["y"] for _ in itertools.count())
            assert list(itertools.islice(itertools.chain.from_iterable(frames), len(sent[name]))) == sent[name]
    cluster.settle()


def test_a_failover_that_rolls_back_is_noticed_at_the_same_seq_and_the_directory_is_mended(cluster, worker_on):
    primary, replica = cluster.shard_of(DIRECTORY)
    here, *elsewhere = sorted(
        cluster.names("rolled"), key=lambda name: cluster.shard_of(prefix(name))[0] is not primary
    )
    stale, other = worker_on(cluster.url), worker_on(cluster.url)
    stale.send(here, [1.0, 2.0, 4.0])
    hold_back(primary, replica)
    lost = stale.send(here, 100.0)
    stale.send(elsewhere[0], 1.0)
    assert not any(elsewhere[0].encode() in member for member in members_on(replica))

    cluster.promote(replica)
    kept = other.send(here, 3.0)
    assert (kept["epoch"], kept["seq"]) == (lost["epoch"], lost["seq"])
    assert agree(core(stale.send(here, 5.0)), Estimator(dt=1).update([1, 2, 4, 3, 5]).to_dict())
    assert other.values(here) == [1, 2, 4, 3, 5]
    wait_until(lambda: elsewhere[0] in other.names(), "the directory to be mended")


def members_on(replica):
    with replica.client.client() as reader:
        reader.readonly()
        return reader.zrange(DIRECTORY, 0, -1)
