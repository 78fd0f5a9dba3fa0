"""The Redis that the server runs for itself, and backing it up as the manual says."""

import os
import re
import signal
import socket
import subprocess
from pathlib import Path

import numpy as np
import psutil
import pytest
import redis

from gcvstream.api.settings import load_settings
from gcvstream.cli.serve import serve
from gcvstream.errors import StartupError
from gcvstream.store.embedded import embedded_redis
from tests.support.needs import need
from tests.support.processes import RedisServer, Server, wait_until
from tests.support.stream import Stream, core

MANUAL = Path(__file__).parents[2] / "docs" / "durability.md"


def process_at(url):
    with redis.Redis.from_url(url) as client:
        return psutil.Process(client.info("server")["process_id"])


def is_gone(process):
    try:
        return process.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_it_comes_back_with_every_acknowledged_sample_each_time_it_dies(tmp_path, worker_on, caplog):
    with embedded_redis(tmp_path) as url:
        worker = worker_on(url)
        worker.send("s", 0.0)
        for y in (1.0, 2.0):
            process_at(url).kill()
            wait_until(lambda y=y: worker.submit("s", y, key=str(y)).exception() is None, "Redis to come back")
        assert worker.values("s") == [0, 1, 2]
        last = process_at(url)
    assert caplog.text.count("is being started again: it was ended by signal 9") == 2
    assert is_gone(last)
    assert not Path(url.removeprefix("unix://")).parent.exists()


def test_it_neither_outlives_a_killed_server_nor_blocks_the_next_start(tmp_path, worker_on):
    data = tmp_path / "data"
    server = Server(tmp_path).start()
    try:
        acknowledged = Stream(server, "s").send({"y": [1, 2, 4]})
        family, folder = (
            psutil.Process(server.process.pid).children(recursive=True),
            (data / "redis.sock").resolve().parent,
        )
        with pytest.raises(StartupError, match=f"another gcvstream is using {data}"), embedded_redis(data):
            pass
        assert Stream(server, "s").get("estimate")["seq"] == 3
    finally:
        server.stop(signal.SIGKILL)
    with embedded_redis(data) as url:
        assert worker_on(url).computed("s") == core(acknowledged)
    wait_until(lambda: family and all(map(is_gone, family)) and not folder.exists(), "its processes and socket to go")


def test_a_taken_port_is_named_before_anything_is_stored(tmp_path, monkeypatch):
    monkeypatch.setattr(signal, "signal", lambda *_: None)
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(StartupError, match=rf"127.0.0.1:{port}: Address already in use; choose another"):
            serve(load_settings(port=port, data_dir=tmp_path / "data"))
    assert not (tmp_path / "data").exists()


def follow_manual(heading, folder, **variables):
    """Run the commands under a heading of the manual, short of starting a server."""
    block = re.search(rf"### {heading}\n.*?```console\n(.*?)```", MANUAL.read_text(), re.DOTALL)[1]
    commands = [line[2:] for line in block.splitlines() if line.startswith("$ ") and "gcvstream serve" not in line]
    subprocess.run(["sh", "-ec", "\n".join(commands)], cwd=folder, env=os.environ | variables, check=True, timeout=60)


def filled(worker):
    worker.define("s", {"dt": 1, "retain": 100})
    return worker.send("s", np.random.default_rng(0).normal(size=5000), key="k")


def assert_restored(worker, estimate):
    assert (worker.names(), worker.computed("s")) == (["s"], core(estimate))
    assert worker.send("s", np.random.default_rng(0).normal(size=5000), key="k")["accepted"] == 0
    assert worker.send("s", 1.0)["seq"] == 5001


def test_a_backup_of_the_running_server_restores_that_moment(tmp_path, worker_on):
    need("redis-cli")
    with embedded_redis(tmp_path / "data") as url:
        estimate = filled(worker := worker_on(url))
        follow_manual("Back up the embedded server", tmp_path, DATA="data")
        worker.send("s", [8.0, 9.0])
    follow_manual("Restore", tmp_path, NEW="restored")
    with embedded_redis(tmp_path / "restored") as url:
        assert_restored(worker_on(url), estimate)
    with embedded_redis(tmp_path / "restored") as url:
        assert worker_on(url).poll("s")["seq"] == 5001


def test_a_backup_of_another_redis_restores_into_one_like_it(own_redis, tmp_path, worker_on):
    need("redis-cli")
    own_redis.client.config_set("repl-diskless-sync-delay", 0)
    estimate, program = filled(worker_on(own_redis.url)), own_redis.process.args[0]
    follow_manual("Back up your own Redis", tmp_path, REDIS=own_redis.url)
    follow_manual("Restore", tmp_path, NEW="restored")
    with RedisServer(tmp_path / "restored", binary=program) as restored:
        assert_restored(worker_on(restored.url), estimate)
