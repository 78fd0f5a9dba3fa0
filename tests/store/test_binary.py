"""Which server program runs on a data folder."""

import json

import pytest
import redis

from gcvstream.errors import StartupError
from gcvstream.store import binary
from gcvstream.store.binary import choose_binary, identify
from gcvstream.store.embedded import embedded_redis
from tests.support.needs import need
from tests.support.processes import PACKAGED_VALKEY, RedisServer

PACKAGED = str(identify(PACKAGED_VALKEY))


@pytest.fixture
def system_redis():
    return "redis-server", need("redis-server")


def family_at(url):
    with redis.Redis.from_url(url) as client:
        return client.info("server").get("server_name", "redis")


def test_a_new_folder_takes_the_systems_server_and_stays_with_it(tmp_path, path_with, worker_on, system_redis):
    path_with(system_redis)
    with embedded_redis(tmp_path / "data") as url:
        assert family_at(url) == "redis"
        worker_on(url).send("s", 1.0)
    path_with(("valkey-server", PACKAGED_VALKEY), system_redis)
    with embedded_redis(tmp_path / "data") as url:
        assert (family_at(url), worker_on(url).values("s")) == ("redis", [1])
    path_with()
    with pytest.raises(StartupError, match=f"written by redis .* has {PACKAGED}; put a redis-server"):
        choose_binary(tmp_path / "data")


def test_without_a_systems_server_the_packaged_one_runs_and_keeps_its_folder(
    tmp_path, path_with, worker_on, system_redis
):
    path_with()
    with embedded_redis(tmp_path / "data") as url:
        worker_on(url).send("s", 1.0)
    path_with(system_redis)
    for _ in ("with its record", "and without"):
        with embedded_redis(tmp_path / "data") as url:
            assert (family_at(url), worker_on(url).values("s")) == ("valkey", [1])
        (tmp_path / "data" / "server.json").unlink()


@pytest.mark.parametrize("family", ["valkey", "redis"])
def test_a_backup_is_restored_by_a_server_that_can_read_it(tmp_path, path_with, worker_on, system_redis, family):
    writer = PACKAGED_VALKEY if family == "valkey" else system_redis[1]
    with RedisServer(tmp_path / "old", binary=writer) as old:
        worker_on(old.url).send("s", 1.0)
        old.client.save()
    (tmp_path / "new").mkdir()
    (tmp_path / "old" / "dump.rdb").rename(tmp_path / "new" / "appendonly.aof")
    # Valkey reads the snapshots of no Redis after 7.2.
    path_with(*[system_redis] * (family == "valkey" or identify(writer).version > (7, 2)))
    with embedded_redis(tmp_path / "new") as url:
        assert worker_on(url).values("s") == [1]


@pytest.mark.parametrize(
    ("banners", "writer", "chosen"),
    [
        (["Redis server v=6.0.16"], None, PACKAGED),
        (["Redis server v=6.2.6"], None, PACKAGED),
        (["Redis server v=6.2.6"], ("redis", [6, 2]), "redis 6.2"),
        (["Redis server v=6.0.16", "Redis server v=8.0.1"], None, "redis 8.0"),
        (["Server v=7.2.5"], None, "valkey 7.2"),
        (["KeyDB server v=7.0.0", ""], None, PACKAGED),
        (["Valkey server v=8.1.1"], ("valkey", [9, 0]), PACKAGED),
        (["Valkey server v=99.0.0"], identify(PACKAGED_VALKEY), PACKAGED),
        (["Redis server v=7.4.0", "Redis server v=7.10.0"], ("redis", [7, 6]), "redis 7.10"),
    ],
)
def test_the_choice_goes_by_family_and_version(tmp_path, path_with, banners, writer, chosen):
    programs = [tmp_path / f"program-{number}" for number in range(len(banners))]
    for program, banner in zip(programs, banners, strict=True):
        program.write_text(f"#!/bin/sh\necho '{banner}'\n" if banner else "not a program")
        program.chmod(0o700)
    path_with(*(("redis-server", program) for program in programs))
    if writer:
        (tmp_path / "server.json").write_text(json.dumps({"family": writer[0], "version": writer[1]}))
    assert str(choose_binary(tmp_path).release) == chosen


@pytest.mark.parametrize("family", ["valkey", "redis"])
def test_a_folder_that_a_newer_server_wrote_is_refused(tmp_path, family):
    (tmp_path / "server.json").write_text(json.dumps({"family": family, "version": [99, 0]}))
    with pytest.raises(StartupError, match=f"written by {family} 99.0"), embedded_redis(tmp_path):
        pass
    assert list(tmp_path.iterdir()) == [tmp_path / "server.json"]


def test_with_no_server_at_all_the_error_says_what_to_install(tmp_path, path_with, monkeypatch):
    path_with()
    monkeypatch.setattr(binary, "packaged_programs", list)
    with pytest.raises(StartupError, match="install valkey-server or redis-server"), embedded_redis(tmp_path):
        pass
