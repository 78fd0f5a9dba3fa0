import gzip
import re
import uuid

import influxdb
import pytest
from influxdb.exceptions import InfluxDBClientError
from influxdb_client import InfluxDBClient, Point, WritePrecision
from influxdb_client.client.write_api import SYNCHRONOUS
from influxdb_client.rest import ApiException

from gcvstream import Estimator
from tests.support.signals import base
from tests.support.stream import Stream, assert_problem, core

START = 1_767_225_600


@pytest.fixture
def measurement():
    return uuid.uuid4().hex


def write(server, lines, **query):
    return server.http.post("/api/v2/write", content=lines, params={"precision": "s", **query})


def names(server, prefix):
    return [found["stream"] for found in server.http.get("/v1/streams", params={"prefix": prefix}).json()["streams"]]


@pytest.mark.parametrize(("precision", "ticks"), [(WritePrecision.NS, 10**9), (WritePrecision.MS, 1000)])
def test_influxs_own_client_writes_unchanged(server, measurement, precision, ticks):
    t, y = base(50)
    points = [
        Point(measurement)
        .tag("room", "lab 1")
        .tag("host", "a")
        .field("temp", value)
        .field("count", k)
        .field("state", "ok")
        .field("open", True)
        .time((START + k) * ticks, precision)
        for k, value in enumerate(y.tolist())
    ]
    with InfluxDBClient(server.url, token="unused", org="lab", enable_gzip=True) as client:
        assert client.ping()
        api = client.write_api(SYNCHRONOUS)
        api.write("bucket", record=points)
        with pytest.raises(ApiException, match="line 1") as refusal:
            api.write("bucket", record="no fields")
    assert refusal.value.status == 400
    count, temperature = names(server, measurement)
    assert (count, temperature) == tuple(f"{measurement},host=a,room=lab 1:{field}" for field in ("count", "temp"))
    assert core(Stream(server, temperature).get("estimate")) == Estimator(time="date").update(y, START + t).to_dict()


def test_a_replayed_batch_changes_nothing(server, other_server, measurement):
    def lines(count):
        return gzip.compress("".join(f"{measurement} x={k % 7} {START + k}\n" for k in range(count)).encode())

    stream = Stream(server, f"{measurement}:x")
    assert write(server, lines(40)).status_code == 204
    tag = stream.fetch("estimate").headers["etag"]
    replay = write(other_server, lines(40))
    assert (replay.status_code, replay.headers["gcvstream-skipped"]) == (204, "40")
    assert stream.fetch("estimate").headers["etag"] == tag
    assert write(server, lines(45)).headers["gcvstream-accepted"] == "5"


def test_one_streams_refusal_spares_the_others(server, measurement):
    Stream(server, f"{measurement}:a").define({"time": "number"})
    reply = write(server, f"{measurement} a=1,b=2 {START}")
    assert_problem(reply, 422, "invalid_sample", "partial write: 1 of 2", f"{measurement}:a")
    assert reply.json()["message"] == reply.json()["detail"]
    assert [Stream(server, name).get()["seq"] for name in names(server, measurement)] == [0, 1]


def test_a_bad_line_or_precision_stores_nothing(server, measurement):
    assert_problem(write(server, f"{measurement} a=1 1\n{measurement} a= 2"), 400, "unreadable", "line 2")
    assert_problem(write(server, f"{measurement} a=1 1", precision="h"), 422, "invalid_request", "precision")
    assert names(server, measurement) == []


def test_version_1s_own_client_greets_and_writes(server, measurement):
    with influxdb.InfluxDBClient("127.0.0.1", server.settings["port"], database="lab; 1", gzip=True) as client:
        assert client.ping() == "1.8.0"
        client.create_database("lab; 1")
        client.create_retention_policy("month", "30d", 1)
        assert client.get_list_retention_policies()[0]["default"]
        assert list(client.query("SHOW DATABASES;").get_points()) == [{"name": "lab; 1"}]
        assert client.write_points([])
        point = {"measurement": measurement, "tags": {"room": "a b"}, "fields": {"temp": 1.5}, "time": START}
        assert client.write_points([point], "s", retention_policy="month", consistency="all")
        with pytest.raises(InfluxDBClientError, match="not queries such as"):
            client.query("SELECT * FROM cpu")
    samples = Stream(server, f"{measurement},room=a b:temp").get("samples")
    assert (samples["t"], samples["y"]) == ([START], [1.5])


def test_the_other_greetings_are_answered(server):
    assert server.http.head("/ping").status_code == 204
    assert server.http.get("/ping?verbose=true").json() == {"version": "1.8.0"}
    assert server.http.get("/health").json()["status"] == "pass"
    created = server.http.post("/query", data={"q": 'CREATE DATABASE "telegraf"'})
    assert created.json() == {"results": [{"statement_id": 0}]}
    for statement in ("", "DROP DATABASE telegraf", "CREATE DATABASE a; DELETE FROM cpu"):
        assert_problem(server.http.post("/query", data={"q": statement}), 400, "invalid_request")


def test_version_1_has_its_own_precisions(server, measurement):
    ticks = {"": 10**9, "n": 10**9, "u": 10**6, "ms": 1000, "s": 1, "m": 1 / 60, "h": 1 / 3600}
    for k, (precision, rate) in enumerate(ticks.items()):
        line = f"{measurement} v=1 {round((START + 3600 * k) * rate)}"
        assert server.http.post(f"/write?db=a&rp=&consistency=&precision={precision}", content=line).status_code == 204
    assert Stream(server, f"{measurement}:v").get("samples")["t"] == [START + 3600 * k for k in range(7)]


def test_version_1_refuses_with_400_and_an_error_field(server, measurement):
    Stream(server, f"{measurement}:a").define({"time": "number"})
    for query, line, cause in [
        ("precision=d", "", "precision"),
        ("", "m", "line 1"),
        ("", f"{measurement} a=1", "partial"),
    ]:
        reply = server.http.post(f"/write?{query}", content=line)
        assert (reply.status_code, cause in reply.json()["error"]) == (400, True)


def test_a_number_too_large_is_counted_and_costs_nothing_else(server, measurement):
    def skipped():
        return float(re.search(r"^gcvstream_samples_skipped_total (.*)", server.http.get("/metrics").text, re.M)[1])

    before = skipped()
    reply = write(server, f"{measurement} limit=1.7976931348623157e308,used=3\n{measurement} other=1.8e308")
    assert (reply.status_code, reply.headers["gcvstream-skipped"], skipped() - before) == (204, "2", 2)
    assert names(server, measurement) == [f"{measurement}:used"]


@pytest.mark.parametrize("route", ["/write", "/api/v2/write"])
def test_a_small_body_that_expands_hugely_is_refused(server, route):
    ten_gigabytes = gzip.compress(b"\n" * 20_000_000) * 500
    reply = server.http.post(route, content=ten_gigabytes, headers={"Content-Encoding": "gzip"})
    assert_problem(reply, 413, "too_large", "expands")
