import json
from concurrent.futures import ThreadPoolExecutor

import psutil
import pytest
from prometheus_client.parser import text_string_to_metric_families
from websockets.sync.client import connect

from tests.support.processes import Server, free_port, wait_until
from tests.support.programs import prometheus
from tests.support.signals import base
from tests.support.stream import Stream

# Each request gets a connection of its own, which either worker may take.
FRESH = {"Connection": "close"}


def scrape(server, **query):
    families = text_string_to_metric_families(server.http.get("/metrics", params=query, headers=FRESH).text)
    return {(s.name, *sorted(s.labels.values())): s.value for family in families for s in family.samples}


def test_counts_add_up_over_workers_and_survive_the_death_of_one(tmp_path):
    with Server(tmp_path, workers=2) as server:
        stream, workers = Stream(server, "a"), psutil.Process(server.process.pid).children()
        stream.define({"dt": 1})
        rounds = 0

        def post(_):
            return stream.post({"y": [1, 2]}, FRESH)

        def both_workers_have_written():
            nonlocal rounds
            rounds += 1
            with ThreadPoolExecutor(8) as pool:
                assert {reply.status_code for reply in pool.map(post, range(16))} == {200}
            counts = scrape(server)
            return counts["gcvstream_cache_streams",] == 2 and counts["gcvstream_conflicts_total",]

        wait_until(both_workers_have_written, "both workers")
        stream.post({"y": "bad"}, FRESH)
        expected = {
            ("gcvstream_requests_total", "200", "post_samples"): 16 * rounds,
            ("gcvstream_request_seconds_count", "post_samples"): 16 * rounds + 1,
            ("gcvstream_samples_accepted_total",): 32 * rounds,
            ("gcvstream_refusals_total", "invalid_sample"): 1,
        }
        with connect(stream.live_url()), connect(stream.live_url()):
            wait_until(
                lambda: scrape(server).items() >= {**expected, ("gcvstream_sockets",): 2}.items(), "the counts", 10
            )
            for worker in workers:
                if "spawn_main" in " ".join(worker.cmdline()):
                    worker.kill()
            wait_until(lambda: scrape(server)["gcvstream_sockets",] == 0, "the sockets to go")
        assert scrape(server).items() >= expected.items()


def test_a_real_prometheus_scrapes_a_stream_whatever_its_name(tmp_path, server, stream):
    name = f'{stream.name}"}} 1\\n{{a="'
    t, y = base()
    estimate = Stream(server, name).send({"t": t, "y": y})
    assert not any(key[0].startswith("gcvstream_stream") for key in scrape(server))

    job = {
        "job_name": "gcvstream",
        "scrape_interval": "1s",
        "params": {"streams": ["true"], "prefix": [stream.name]},
        "static_configs": [{"targets": [server.url.removeprefix("http://")]}],
    }

    with prometheus(tmp_path, free_port(), json.dumps({"scrape_configs": [job]})) as scraper:
        query = {"query": '{__name__=~"gcvstream_stream_.+"}'}
        series = wait_until(lambda: scraper.get("/api/v1/query", params=query).json()["data"]["result"], "a scrape")
    assert {found["metric"]["stream"] for found in series} == {name}
    gauges = {found["metric"]["__name__"]: float(found["value"][1]) for found in series}
    assert 0 < gauges.pop("gcvstream_stream_age_seconds") < 120
    assert gauges == pytest.approx(
        {
            "gcvstream_stream_value": estimate["filtered"]["value"],
            "gcvstream_stream_slope": estimate["filtered"]["state"][1],
            "gcvstream_stream_noise_sd": estimate["noise_sd"],
            "gcvstream_stream_sd": estimate["filtered"]["sd"],
            "gcvstream_stream_surprise": estimate["surprise"],
            "gcvstream_stream_skipped": 0,
        }
    )
