"""The embedded server on a disk that fills up, and on files that a crash or the disk has damaged."""

import os
import re
import resource
import signal
import subprocess
from types import SimpleNamespace

import psutil
import pytest
import redis

from gcvstream.errors import StartupError, UnavailableError
from gcvstream.store import appendonly, keeper
from gcvstream.store.embedded import embedded_redis
from tests.support.processes import Server, await_ready, wait_until
from tests.support.stream import Stream, assert_problem

# Every write to it fails as on a full disk.
FULL_DISK = "/dev/full"


def appended_file(data_dir):
    return max(data_dir.glob("appendonlydir/*.incr.aof"), default=data_dir / "appendonly.aof")


@pytest.fixture
def written(data_dir, worker_on):
    """The file after three writes to "s", and its length after each."""
    with embedded_redis(data_dir) as url:
        worker, ends = worker_on(url), []
        for y in (1.0, 2.0, 3.0):
            worker.send("s", y)
            ends.append(appended_file(data_dir).stat().st_size)
    return appended_file(data_dir), ends


def test_a_torn_end_is_cut_away_and_a_copy_kept(data_dir, written, worker_on, caplog):
    path, (_, second, third) = written
    whole, middle = path.read_bytes(), (second + third) // 2
    lone_command = b"*4\r\n$4\r\nZADD\r\n$11\r\ngcv:streams\r\n$1\r\n0\r\n$3\r\n"
    for torn, kept, values in [
        (whole + bytes(4096), third, [1, 2, 3]),
        (whole + b"\xffstale blocks\r\n", third, [1, 2, 3]),
        (whole + lone_command + bytes(5), third, [1, 2, 3]),
        (whole[:middle], second, [1, 2]),
        (whole[:middle] + bytes(third - middle), second, [1, 2]),
        (whole[: whole.rindex(b"*1\r\n$4\r\n")], second, [1, 2]),
    ]:
        path.write_bytes(torn)
        with embedded_redis(data_dir) as url:
            assert path.read_bytes() == whole[:kept]
            assert worker_on(url).values("s") == values
            assert worker_on(url).send("s", 4.0)["seq"] == len(values) + 1
        (copy,) = data_dir.glob("*.damaged-*")
        assert copy.read_bytes() == torn
        assert f"{len(torn) - kept:,} bytes were cut away, and the file as it was is kept as {copy}" in caplog.text
        copy.unlink()


def test_damage_in_the_middle_is_left_for_the_one_command_that_is_printed(data_dir, written, worker_on):
    path, (first, _, _) = written
    whole = path.read_bytes()
    at = whole.index(b"$4\r\nXADD", first)
    # Redis by itself would take the second for a file that was cut short.
    for damage in (bytes(64), b"$9999999\r\n"):
        path.write_bytes(spoilt := whole[:at] + damage + whole[at + len(damage) :])
        with pytest.raises(StartupError, match="writes follow the damage") as refusal, embedded_redis(data_dir):
            pass
        assert path.read_bytes() == spoilt

        subprocess.run(refusal.value.detail.strip().splitlines()[-1], shell=True, check=True, capture_output=True)
        with embedded_redis(data_dir) as url:
            assert worker_on(url).values("s") == [1]
        assert max(data_dir.glob("*.damaged-*")).read_bytes() == spoilt


def test_a_file_that_was_compacted_is_mended_too_but_not_its_snapshot(data_dir, worker_on):
    with embedded_redis(data_dir) as url, redis.Redis.from_url(url) as client:
        worker_on(url).send("s", 1.0)
        client.bgrewriteaof()
        wait_until(lambda: not client.info("persistence")["aof_rewrite_in_progress"], "the compacted file")
        worker_on(url).send("s", 2.0)
    with appended_file(data_dir).open("ab") as file:
        file.write(bytes(100))
    (leftover := data_dir / "temp-rewriteaof-bg-1.aof").touch()
    with embedded_redis(data_dir) as url:
        assert worker_on(url).values("s") == [1, 2]
    assert not leftover.exists()

    snapshot = max(data_dir.glob("appendonlydir/*.base.rdb"), default=appended_file(data_dir))
    snapshot.write_bytes(spoilt := snapshot.read_bytes()[:200])
    with pytest.raises(StartupError, match="cannot start") as refusal, embedded_redis(data_dir):
        pass
    assert snapshot.read_bytes() == spoilt
    assert "check-aof" not in refusal.value.detail


def test_a_disk_that_is_full_at_the_first_start_is_named(tmp_path):
    (tmp_path / "server.new").symlink_to(FULL_DISK)
    with pytest.raises(StartupError, match=f"{tmp_path}: the disk is full"), embedded_redis(tmp_path):
        pass


def embedded_client(data_dir):
    return redis.Redis(unix_socket_path=str((data_dir / "redis.sock").resolve()))


def limit_files(server, size):
    """To a process, a limit on the size of its files is a full disk, and to set one takes no privilege."""
    parent = psutil.Process(server.process.pid)
    for process in (parent, *parent.children()):
        process.rlimit(resource.RLIMIT_FSIZE, (size, resource.RLIM_INFINITY))


def test_on_a_full_disk_reads_go_on_and_writes_wait_for_room(tmp_path, data_dir):
    with Server(tmp_path) as server:
        stream, acknowledged = Stream(await_ready(server), "s"), []
        (other := Stream(server, "other")).send({"y": 1})
        with embedded_client(data_dir) as client:
            client.set("brief", "", ex=2)
        limit_files(server, 100_000)
        while (reply := stream.post({"y": (batch := [len(acknowledged)] * 500)})).is_success:
            acknowledged += batch
        for refusal in (reply, stream.post({"y": 1}), other.delete(), server.http.get("/readyz")):
            assert_problem(refusal, 503, "unavailable", "the disk is full")
        assert stream.get("samples")["y"] == acknowledged != []

        # An expiry is a change that Redis cannot refuse. Without the room to record it, it must still not exit.
        limit_files(server, appended_file(data_dir).stat().st_size)
        with embedded_client(data_dir) as client:
            wait_until(lambda: not client.exists("brief"), "the key to expire")
        assert_problem(stream.post({"y": 1}), 503, "unavailable", "the disk is full")
        assert stream.get("estimate")["seq"] == len(acknowledged)

        limit_files(server, resource.RLIM_INFINITY)
        await_ready(server)
        stream.send({"y": -1})
        said = ["being started again", "Reads go on", "writes resume"]
        wait_until(lambda: said[-1] in server.output, "the message")
        assert re.findall("|".join(said), server.output) == said
        with embedded_client(data_dir) as client:
            assert client.config_get("appendfsync") == {"appendfsync": "always"}
            os.kill(client.info("server")["process_id"], signal.SIGKILL)
        assert Stream(await_ready(server), "s").get("samples")["y"] == [*acknowledged, -1]


def test_a_disk_that_is_seen_to_fill_up_costs_no_restart(tmp_path, worker_on, monkeypatch, caplog):
    with embedded_redis(tmp_path) as url:
        worker = worker_on(url)
        worker.send("s", 1.0)
        with monkeypatch.context() as patch:
            patch.setattr(keeper.shutil, "disk_usage", lambda _: SimpleNamespace(free=0))
            patch.setattr(appendonly, "has_room", lambda _: False)
            wait_until(lambda: "is full" in caplog.text, "the message")
            with pytest.raises(UnavailableError, match="the disk is full"):
                worker.send("s", 2.0)
        wait_until(lambda: "writes resume" in caplog.text, "the message")
        assert worker.send("s", 2.0)["seq"] == 2
    assert "started again" not in caplog.text
