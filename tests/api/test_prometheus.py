import math
import uuid
from pathlib import Path

import numpy as np
import pytest
import yaml

from tests.support.processes import RedisServer, Server, free_port, wait_until
from tests.support.programs import prometheus
from tests.support.remote_write import HEADERS, STALE, field, packed, series, varint
from tests.support.stream import Stream, assert_problem, ok

EXAMPLE = Path(__file__).parents[2] / "examples/prometheus/remote_write.yml"
START = 1_767_225_600_000


@pytest.fixture
def metric():
    return f"m{uuid.uuid4().hex}"


def write(server, *all_series, **headers):
    return server.http.post("/api/v1/write", content=packed(*all_series), headers=HEADERS | headers)


def counts(reply):
    return reply.status_code, int(reply.headers["gcvstream-accepted"]), int(reply.headers["gcvstream-skipped"])


def scraped(name, values):
    return series({"__name__": name}, *((START + 15_000 * k, value) for k, value in enumerate(values)))


def test_a_total_keeps_its_rate_through_a_restart(server, metric):
    values = [150 * (k % 40) + k % 3 for k in range(43)]
    assert counts(write(server, scraped(f"{metric}_total", values), scraped(metric, values))) == (204, 86, 0)
    assert Stream(server, f"{metric}_total").get("smoothed")["state"][-1][1] == pytest.approx(10, rel=0.02)
    assert not Stream(server, metric).get()["definition"].get("counter")


def test_odd_values_cost_nothing_and_a_resent_batch_changes_nothing(server, other_server, metric):
    batch = [
        scraped(metric, [1, 2, math.inf, math.nan, 3, STALE]),
        scraped(f"{metric}_total", [STALE]),
        series({"__name__": f"{metric}_histogram"}, more=field(4, b"\x08\x05")),
    ]
    assert counts(write(server, *batch)) == (204, 6, 2)
    stream = Stream(server, metric)
    assert stream.get("samples")["y"] == [1, 2, None, 3, None]
    before = ok(server.http.get("/v1/streams", params={"prefix": metric})), stream.fetch("estimate").headers["etag"]
    assert counts(write(other_server, *batch)) == (204, 0, 8)
    assert before == (
        ok(server.http.get("/v1/streams", params={"prefix": metric})),
        stream.fetch("estimate").headers["etag"],
    )


def test_what_can_never_be_stored_gets_400_and_spares_the_rest(server, metric):
    Stream(server, f"{metric}_plain").define({"time": "number"})
    for bad, cause in [(scraped(f"{metric}_plain", [1]), "plain numbers"), (series([("a", "1")] * 2, (1, 1)), "twice")]:
        assert_problem(write(server, bad, scraped(metric, [1])), 400, "invalid_sample", "1 of 2", cause)
    assert Stream(server, metric).get()["seq"] == 1


def test_a_body_that_cannot_be_read_or_expands_hugely_is_dropped(server):
    def post(body):
        return server.http.post("/api/v1/write", content=body, headers=HEADERS)

    assert_problem(post(b"up 1"), 400, "unreadable", "snappy")
    assert_problem(post(packed(b"up 1")), 400, "unreadable", "protobuf")
    assert_problem(post(varint(2**32 - 1) + b"\0a"), 413, "too_large", "max_body_bytes")
    assert_problem(post(packed(bytes(17 << 20))), 413, "too_large", "max_body_bytes")
    assert counts(post(packed())) == (204, 0, 0)


def test_version_2_and_other_encodings_get_415(server, metric):
    def sent_as(header, value):
        return write(server, scraped(metric, [1]), **{header: value})

    for header, value in [
        ("Content-Type", "application/x-protobuf;proto=io.prometheus.write.v2.Request"),
        ("Content-Type", "application/json"),
        ("Content-Encoding", "zstd"),
    ]:
        assert_problem(sent_as(header, value), 415, "unsupported_media_type", value.rpartition("=")[2])
    assert counts(sent_as("Content-Type", "application/x-protobuf; proto=prometheus.WriteRequest")) == (204, 1, 0)


def test_an_outage_asks_for_a_retry_and_a_full_server_does_not(tmp_path):
    with RedisServer(tmp_path / "redis") as redis, Server(tmp_path, redis.url, max_streams=1) as server:
        assert counts(write(server, scraped("a", [1]))) == (204, 1, 0)
        assert_problem(write(server, scraped("a", [1, 2]), scraped("b", [1])), 400, "too_many_streams")
        redis.stop()
        assert write(server, scraped("a", [1, 2, 3])).status_code == 503
        health = server.http.get("/health")
        assert (health.status_code, health.json()["status"]) == (503, "fail")
        redis.start()
        wait_until(lambda: write(server, scraped("a", [1, 2, 3])).is_success, "the retry")
        assert Stream(server, "a").get("samples")["y"] == [1, 2, 3]


def test_a_real_prometheus_writes_its_own_metrics_and_a_rate_agrees_with_its_own(tmp_path):
    port, handler = free_port(), 'prometheus_http_requests_total{handler="/metrics"}'
    with Server(tmp_path / "server") as server:
        config = yaml.safe_load(EXAMPLE.read_text().replace("127.0.0.1:9090", f"127.0.0.1:{port}"))
        config["global"] = {"scrape_interval": "200ms"}
        (remote,) = config["remote_write"]
        remote |= {"url": remote["url"].replace("http://127.0.0.1:8000", server.url)}
        remote |= {"queue_config": {"batch_send_deadline": "100ms"}, "metadata_config": {"send_interval": "1s"}}
        name = f"prometheus_http_requests_total,code=200,handler=%2Fmetrics,instance=127.0.0.1%3A{port},job=prometheus"
        stream = Stream(server, name)
        with prometheus(tmp_path, port, yaml.safe_dump(config)) as client:

            def ask(query, **more):
                return ok(client.get("/api/v1/query", params={"query": query, **more}))["data"]["result"]

            wait_until(lambda: stream.fetch().json().get("seq", 0) >= 22, "the scrapes", 120)
            smoothed = stream.get("smoothed")
            # On a busy machine a scrape may time out, and leave a stale marker.
            rows = np.array([smoothed["t"], smoothed["y"], np.array(smoothed["state"])[:, 1]], dtype=float)
            t, y, slope = rows[:, ~np.isnan(rows[1])]
            window = f"[{round(1000 * (t[-1] - t[0])) + 1}ms]"
            (rate,), (raw,) = ask(f"rate({handler}{window})", time=t[-1]), ask(handler + window, time=t[-1])
            (failed,) = ask("prometheus_remote_storage_samples_failed_total")

        assert list(zip(t, y, strict=True)) == [(time, float(value)) for time, value in raw["values"]]
        assert np.trapezoid(slope, t) / (t[-1] - t[0]) == pytest.approx(float(rate["value"][1]), rel=0.02)
        assert stream.get()["definition"]["counter"] is True
        assert failed["value"][1] == "0"
        assert Stream(server, f"up,instance=127.0.0.1%3A{port},job=prometheus").get("samples")["y"].count(1) > 10
