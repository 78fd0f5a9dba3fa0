import gzip
import json
import subprocess
import sys
import time
from pathlib import Path

import pytest

from gcvstream_client.pipe import main
from tests.support.processes import free_port
from tests.support.stream import Stream

COMMAND = Path(sys.executable).with_name("gcvstream-send")


@pytest.fixture
def send(tmp_path, monkeypatch, capsys):
    """Runs the command in this process, on a text."""

    def run(url, name, text, *options):
        (tmp_path / "input").write_bytes(text.encode())
        with (tmp_path / "input").open() as source:
            monkeypatch.setattr(sys, "stdin", source)
            monkeypatch.setattr(sys, "argv", [COMMAND.name, url, name, *options])
            return subprocess.CompletedProcess(sys.argv, main(), *capsys.readouterr())

    return run


def test_each_line_is_answered_as_it_arrives_and_a_new_stream_counts(server, stream):
    pipes = {"stdin": subprocess.PIPE, "stdout": subprocess.PIPE, "text": True, "bufsize": 1}
    with subprocess.Popen([COMMAND, server.url, stream.name], **pipes) as process:
        process.stdin.write("20.5\n")
        assert process.stdout.readline() == "seq,t,value,sd,gamma,noise_sd\n"
        assert process.stdout.readline().startswith("1,1.0,20.5,")
        process.stdin.write("nan\n")
        assert process.stdout.readline().startswith("2,2.0,")
    assert process.returncode == 0
    assert stream.get("samples") == {"t": [1, 2], "y": [20.5, None]}


def test_a_table_gives_the_estimate_that_rest_gives(send, guarded, stream, cases, monkeypatch):
    case = cases["unsorted dates"]
    stream.define({"lag": 64})
    monkeypatch.setenv("GCVSTREAM_TOKEN", guarded.settings["token"])
    rows = "".join(f"{t},{y}\r\n" for t, y in zip(case["samples"]["t"], case["samples"]["y"], strict=True))
    result = send(guarded.url, stream.name, f"\ufefft,y\n\n{rows}", "--json")
    assert result.returncode == 0, result.stderr
    by_rest = Stream(stream.server, f"{stream.name} by REST")
    by_rest.define({"lag": 64})
    last, expected = json.loads(result.stdout.splitlines()[-1]), by_rest.send(case["samples"])
    assert (last["gcv"], last["filtered"]["state"]) == (expected["gcv"], expected["filtered"]["state"])


@pytest.mark.parametrize("by_option", [True, False])
def test_lines_get_the_clock_on_request_or_in_a_stream_of_dates(send, server, stream, by_option):
    if not by_option:
        stream.define({"time": "date"})
    began = time.time()
    assert send(server.url, stream.name, "1\n2\n3", *["--clock"] * by_option).returncode == 0
    assert [began <= t <= time.time() for t in stream.get("samples")["t"]] == [True] * 3


def test_a_bad_line_is_named_and_those_before_it_are_stored(send, server, stream):
    result = send(server.url, stream.name, "1,5\n2,6\n7\n4,8\n")
    assert (result.returncode, result.stderr) == (1, "gcvstream-send: line 3 is not t,y like those before it: '7'\n")
    assert stream.get("samples")["y"] == [5, 6]


def test_a_file_is_imported_with_progress_and_a_second_run_stores_nothing(send, server, stream, tmp_path):
    text = "flow,temp,remark\n" + "".join(f"{k % 7},{k % 11},nothing at all to report\n" for k in range(2400))
    (path := tmp_path / f"{stream.name}.csv.gz").write_bytes(gzip.compress(text.encode()))
    options = ("--rate", "4", "--max-bytes", "65536")
    first = send(server.url, "--file", "", str(path), "--all", *options)
    assert first.stdout.splitlines()[1:] == [f"{stream.name}.{column},2400,2400,0,0" for column in ("flow", "temp")]
    assert "storing: " in first.stderr
    assert Stream(server, f"{stream.name}.temp").get("samples", last=1) == {"t": [2399 / 4], "y": [2399 % 11]}

    second = send(server.url, f"{stream.name}.temp", text, "--file", "-", "--value", "temp", "--json", "-q", *options)
    assert (json.loads(second.stdout)["streams"][0]["held"], second.stderr) == (2400, "")


def test_a_file_that_is_missing_or_faulty_is_named(send, server, stream, tmp_path):
    assert "No such file" in send(server.url, stream.name, "", "--file", str(tmp_path / "none.csv")).stderr
    result = send(server.url, stream.name, "t,y\n1,5\n2,6\n3,what\n4,8\n", "--file", "-")
    assert (result.returncode, stream.fetch().status_code) == (1, 404)
    assert "line 4" in result.stderr


def test_an_unreachable_server_is_named(send):
    url = f"http://127.0.0.1:{free_port()}"
    result = send(url, "boiler", "1,5\n", "--retry-for", "0")
    assert result.returncode == 1
    assert result.stderr.startswith(f"gcvstream-send: line 1: cannot reach {url}")
