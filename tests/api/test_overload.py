"""Bounds, with small limits so that they are quick to reach. benchmarks/overload.py has the real sizes."""

import json
import select
import signal
import socket
from concurrent.futures import ThreadPoolExecutor, as_completed
from itertools import islice

import httpx
import pytest
from websockets.sync.client import connect

from gcvstream.errors import TooLargeError
from gcvstream.estimation.definition import Definition
from gcvstream.streams.limits import Limits
from tests.support.processes import RedisServer, Server, wait_until
from tests.support.stream import Stream, assert_problem

LIMITS = {
    "max_requests": 12,
    "max_waiting_writes": 4,
    "max_sockets": 2,
    "max_connections": 40,
    "max_streams": 3,
    "max_body_bytes": 100_000,
    "max_samples": 5000,
    "max_history_points": 10,
    "max_work": 20_000_000,
    "cache_bytes": 100_000,
}


@pytest.fixture(scope="module")
def redis(tmp_path_factory):
    with RedisServer(tmp_path_factory.mktemp("redis")) as running:
        yield running


@pytest.fixture(scope="module")
def small(tmp_path_factory, redis):
    with Server(tmp_path_factory.mktemp("small"), redis.url, **LIMITS) as server:
        Stream(server, "a").send({"y": list(range(20))})
        yield server


@pytest.mark.parametrize(
    ("request_of", "places", "word"),
    [(lambda s: s.fetch("estimate"), 12, "max_requests"), (lambda s: s.post({"y": 1}), 4, "writes waiting")],
    ids=["requests", "writes"],
)
def test_what_does_not_fit_is_refused_at_once_and_the_rest_is_served(small, redis, request_of, places, word):
    stream = Stream(small, "a")
    redis.process.send_signal(signal.SIGSTOP)
    with ThreadPoolExecutor(16) as pool:
        try:
            replies = as_completed([pool.submit(request_of, stream) for _ in range(16)])
            for refused in islice(replies, 16 - places):
                assert_problem(refused.result(), 503, "overloaded", word)
            assert small.http.get("/healthz").status_code == 200
        finally:
            redis.process.send_signal(signal.SIGCONT)
        assert [served.result().status_code for served in replies] == [200] * places
    assert request_of(stream).status_code == 200


def test_sockets_are_bounded(small):
    url = Stream(small, "a").live_url()
    with connect(url), connect(url), connect(url) as third:
        assert json.loads(third.recv(30))["code"] == "overloaded"

    def is_served():
        with connect(url) as live:
            return json.loads(live.recv(30))["type"] == "estimate"

    wait_until(is_served, "a free place")


def test_connections_are_bounded(small):
    idle = [socket.create_connection(("127.0.0.1", int(small.settings["port"])), 30) for _ in range(41)]
    assert idle[-1].recv(1) == b""
    for connection in idle:
        connection.close()

    def is_served():
        try:
            return httpx.get(f"{small.url}/healthz").is_success
        except httpx.TransportError:
            return False

    wait_until(is_served, "a free place")


def test_unfinished_large_bodies_are_bounded_and_leave_room_for_small_ones(small):
    start = b"POST /v1/streams/a/samples HTTP/1.1\r\nHost: localhost\r\nContent-Length: 100000\r\n\r\n" + b" " * 99_000
    senders = [socket.create_connection(("127.0.0.1", int(small.settings["port"])), 30) for _ in range(9)]
    for sender in senders:
        sender.sendall(start)
    refused, _, _ = select.select(senders, [], [], 30)
    assert refused[0].recv(12) == b"HTTP/1.1 503"
    stream, large = Stream(small, "a"), '{"y": []}'.ljust(90_000)
    assert stream.send({"y": 1})["accepted"] == 1
    for sender in senders:
        sender.close()
    wait_until(lambda: stream.post(large).is_success, "recovery")


def test_streams_and_the_cache_are_bounded(small):
    others = [Stream(small, name) for name in "bcd"]
    for stream in others[:2]:
        stream.send({"y": 1})
    assert_problem(others[2].post({"y": 1}), 503, "too_many_streams", "max_streams")
    assert_problem(small.http.post("/api/v2/write", content="new x=1"), 422, "too_many_streams")
    assert "gcvstream_cache_streams 2.0" in small.http.get("/metrics").text
    others[0].delete()
    assert others[2].send({"y": 1})["seq"] == 1


def test_too_much_work_in_one_request_is_refused(small):
    stream = Stream(small, "a")
    assert_problem(stream.post({"y": [0] * 4000}), 413, "too_much_work", "max_work", "in parts")
    assert_problem(stream.post("[" + "{}," * 9000 + "{}]"), 413, "too_large", "max_samples")
    assert_problem(stream.fetch("history"), 413, "too_large", "max_points")
    assert_problem(stream.put({"lag": 1000, "model": {"order": 4}}, rebuild=True), 422, "bank_too_large", "lag")
    assert_problem(stream.put({"gamma": [1] * 600_000}), 413, "too_large", "max_definition_bytes")


def system(states):
    eye = [[float(i == j) for j in range(states)] for i in range(states)]
    return {"model": {"kind": "state_space", "A": eye, "C": [1] * states, "Q": eye, "P0": eye}}


@pytest.mark.parametrize(
    ("definition", "admitted", "refused"),
    [
        ({}, 1_000_000, 20_000_000),
        ({"model": {"order": 4}}, 1_000_000, 3_000_000),
        ({"noise": "ar1"}, 1_000_000, 3_000_000),
        ({"noise": "ar1", "model": {"order": 4}}, 150_000, 500_000),
        ({"auto": True}, 500_000, 2_000_000),
        ({"window": 8}, 300_000, 1_000_000),
        ({"period": [2]}, 200_000, 1_000_000),
        ({"period": [1000]}, 1_000_000, 20_000_000),
        (system(2), 1_000_000, 4_000_000),
        (system(16), 7000, 25_000),
        (system(64), 30, 150),
        ({"model": {"kind": "fir"}}, 400_000, 1_200_000),
        ({"model": {"kind": "fir", "length": 1000}}, 10_000, 50_000),
    ],
    ids=lambda given: str(given)[:50],
)
def test_the_default_work_is_seconds_for_every_model(definition, admitted, refused):
    """On the benchmarks' machine the first count takes at most 15 seconds, and the second about 30 or more."""
    limits, definition = Limits(), Definition.parse(definition)
    limits.check_definition(definition)
    limits.check_work(definition, admitted, "")
    with pytest.raises(TooLargeError, match="max_work"):
        limits.check_work(definition, refused, "")


def test_reads_and_definitions_that_would_take_minutes_are_refused_with_a_way_out(stream):
    stream.define(system(64) | {"gamma": [1], "lag": 0})
    stream.send({"y": [1, 2, 3]})
    assert_problem(stream.fetch("forecast", steps=7000), 413, "too_much_work", "max_work", "fewer steps")
    assert_problem(stream.fetch("crossing", level=9, within=7000), 413, "too_much_work", "within")
    assert_problem(stream.put(system(64) | {"lag": 500}, rebuild=True), 422, "bank_too_large", "lower lag")
    slow = {"model": {"kind": "fir", "length": 1000, "alpha": [0.99 + k / 10_000 for k in range(64)]}}
    assert_problem(stream.put(slow, rebuild=True), 422, "bank_too_large", "one estimate")

    stream.delete()
    stream.define(system(1) | {"gamma": [1]})
    stream.send({"y": [1, 2] * 25_000})
    assert_problem(stream.fetch("history"), 413, "too_much_work", "max_work", "max_points=")
