import json
import shlex
import subprocess
import sys

import pytest

from gcvstream.api.settings import load_settings
from gcvstream.errors import StartupError
from tests.support.needs import need
from tests.support.processes import Server
from tests.support.stream import Stream


def test_the_printed_curl_line_gives_an_estimate(server):
    need("curl")
    (line,) = [line for line in server.output.splitlines() if line.strip().startswith("curl")]
    estimate = json.loads(subprocess.run(shlex.split(line), capture_output=True, check=True).stdout)
    assert server.url.startswith("http://127.0.0.1:")
    assert estimate["filtered"]["state"] == pytest.approx([8, 1], abs=0.1)


def test_a_default_definition_shapes_the_streams_that_writes_create(tmp_path, redis_server, stream):
    with Server(tmp_path, redis_server.url, default_definition='{"model": {"order": 3}}') as server:
        assert len(stream.on(server).send({"y": 1})["filtered"]["state"]) == 3
        assert Stream(server, f"{stream.name}2").define({})["definition"]["model"]["order"] == 2


def test_listening_beyond_loopback_takes_a_token_or_no_auth():
    with pytest.raises(StartupError, match=r"--token.*--no-auth"):
        load_settings(host="0.0.0.0")
    assert load_settings(host="0.0.0.0", no_auth=True).no_auth
    assert "secret" not in repr(load_settings(host="0.0.0.0", token="secret", redis="redis://:secret@localhost"))


@pytest.mark.parametrize(
    ("given", "words"),
    [
        ({"port": 70000}, "GCVSTREAM_PORT"),
        ({"token": "has space"}, "visible ASCII"),
        ({"token": "same", "read_token": "same"}, "same as the write token"),
        ({"default_definition": '{"lagg": 1}'}, "did you mean 'lag'"),
        ({"default_definition": "{"}, "default_definition"),
    ],
)
def test_a_bad_setting_is_named(given, words):
    with pytest.raises(StartupError, match=words):
        load_settings(**given)


def test_a_refusal_to_start_is_one_line_and_status_1():
    command = [sys.executable, "-m", "gcvstream", "serve", "--port", "0", "--redis", "localhost"]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120, check=False)
    assert result.returncode == 1
    assert len(result.stderr.splitlines()) == 1
    assert "redis://" in result.stderr
