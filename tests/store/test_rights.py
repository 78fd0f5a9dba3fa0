"""A Redis user with the rights that the manual lists, and one with fewer."""

import json
import re
from pathlib import Path

import pytest
from websockets.sync.client import connect

from gcvstream.store.checkup import check_redis
from gcvstream.store.settings import StoreSettings
from tests.support.processes import Server, await_ready
from tests.support.redis_groups import replicated
from tests.support.stream import Stream

MANUAL = Path(__file__).parents[2] / "docs" / "durability.md"


def address_of_user(redis, *changes):
    rules = re.search(r"^ACL SETUSER gcvstream (.*)", MANUAL.read_text(), re.MULTILINE)[1].split()
    redis.client.execute_command("ACL", "SETUSER", "gcvstream", *rules, *changes)
    return f"redis://gcvstream:PASSWORD@127.0.0.1:{redis.port}/1"


def test_the_manuals_access_list_is_enough(tmp_path, redis_program):
    with (
        replicated(tmp_path, binary=redis_program) as (redis, _),
        Server(tmp_path, address_of_user(redis), wait_replicas=1) as server,
    ):
        stream = Stream(await_ready(server), "s")
        stream.define({"dt": 1, "retain": 100})
        with connect(stream.live_url()) as socket:
            socket.recv(30)
            stream.send({"y": [1, 2] * 5000}, {"Idempotency-Key": "k"})
            assert json.loads(socket.recv(30))["samples"]["y"]
        stream.define({"dt": 1, "lag": 3}, rebuild="true", discard="true")
        assert stream.get("smoothed")["t"]
        assert server.http.get("/v1/streams?count=true&recent=5").is_success
        assert stream.delete().status_code == 204
        assert redis.client.execute_command("ACL", "LOG") == []
        assert "Warning" not in server.output


@pytest.mark.parametrize("loss", ["resetchannels", "-publish", "-subscribe"])
def test_a_user_who_may_not_announce_gets_a_warning(own_redis, caplog, loss):
    check_redis(StoreSettings(redis=address_of_user(own_redis, loss)))
    assert ["&gcv:*" in message for message in caplog.messages] == [True]


def test_without_channels_writes_deletes_and_watchers_work_on_few_connections(own_redis, tmp_path):
    def connections():
        return own_redis.client.info("stats")["total_connections_received"]

    with Server(tmp_path, address_of_user(own_redis, "resetchannels")) as server:
        stream = Stream(server, "s")
        stream.send({"y": 0})
        with connect(stream.live_url(after=0)) as socket:
            socket.recv(30)
            before = connections()
            for y in range(1, 9):
                assert stream.send({"y": y})["seq"] == y + 1
                assert json.loads(socket.recv(30))["samples"]["y"] == [y]
            assert stream.delete().status_code == 204
            assert json.loads(socket.recv(30))["type"] == "deleted"
        # The one that is refused, and another if a look coincides with a write.
        assert connections() - before <= 3
