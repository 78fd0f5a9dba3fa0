import csv
import json
import re
import subprocess
import sys
import time
import tomllib
from datetime import datetime
from pathlib import Path

import numpy as np
import yaml
from statsmodels.datasets import co2

from tests.support.needs import need

EXAMPLES = Path(__file__).parent.parent / "examples"


def test_the_co2_example_finds_the_growth_rate_rising(server):
    command = [sys.executable, EXAMPLES / "co2.py", server.url]
    summary, _, *rows = subprocess.run(command, capture_output=True, text=True, check=True).stdout.splitlines()
    year, ppm, growth, band = np.array([row.replace("±", "").split() for row in rows], dtype=float).T
    assert summary.startswith("2225 weeks")
    assert year.tolist() == list(range(1960, 2001, 5))
    # The record's own annual means are 316.9 in 1960 and 369.4 in 2000.
    np.testing.assert_allclose(ppm[[0, -1]], [316.9, 369.4], atol=0.5)
    annual = co2.load_pandas().data["co2"].interpolate().groupby(lambda week: week.year).mean()
    np.testing.assert_allclose(ppm, annual[year], atol=0.5)
    assert (abs(growth - (annual[year + 1].values - annual[year - 1].values) / 2) < band).all()
    assert 0.5 < growth[0] < 1 < growth[-1] < 2


def test_the_grafana_panel_gets_its_range_to_the_millisecond_without_a_token(server, stream):
    (target,) = json.loads((EXAMPLES / "grafana/dashboard.json").read_text())["panels"][0]["targets"]
    (source,) = yaml.safe_load((EXAMPLES / "grafana/datasource.yaml").read_text())["datasources"]
    # Infinity refuses an `auth_method` whose secret is empty, and cuts its `timestamp_epoch_s` to whole seconds.
    assert "auth_method" not in source["jsonData"]
    assert (target["type"], target["columns"][0]["type"]) == ("csv", "timestamp")
    value = source["secureJsonData"]["httpHeaderValue1"].replace("${GCVSTREAM_READ_TOKEN}", "").strip()

    now = int(time.time())
    stream.define({"time": "date"})
    stream.send({"t": np.arange(now - 30, now, 0.25), "y": [20.0] * 120})
    url = target["url"].replace("http://127.0.0.1:8000", server.url)
    for variable, filling in {
        "stream:percentencode": stream.name,
        "__from": 1000 * now - 9750,
        "__to": 1000 * now,
    }.items():
        url = url.replace(f"${{{variable}}}", str(filling))
    rows = csv.DictReader(
        server.http.get(url, headers={source["jsonData"]["httpHeaderName1"]: value}).text.splitlines()
    )
    cells = [[row[column["selector"]] for column in target["columns"]] for row in rows]
    assert [(datetime.fromisoformat(t).timestamp(), float(y), float(fit)) for t, y, fit in cells] == [
        (t, 20, 20) for t in np.arange(now - 9.75, now, 0.25)
    ]


def test_the_telegraf_output_is_one_that_the_server_takes(server, stream):
    (output,) = tomllib.loads((EXAMPLES / "telegraf/telegraf.conf").read_text())["outputs"]["influxdb_v2"]
    query = {"org": output["organization"], "bucket": output["bucket"]}
    line = f"{stream.name},cpu=cpu-total,host=a usage_user=2.5,usage_system=1 {time.time_ns()}"
    reply = server.http.post("/api/v2/write", params=query, content=line, headers={"Authorization": "Token none"})
    assert (reply.status_code, reply.headers["gcvstream-accepted"]) == (204, "2")


def test_the_alerting_rules_pass_their_tests_and_use_gauges_that_the_scrapes_give(server, stream):
    folder = EXAMPLES / "prometheus"
    for command in (["check", "config", "prometheus.yml"], ["test", "rules", "rules_test.yml"]):
        result = subprocess.run([need("promtool"), *command], cwd=folder, capture_output=True, text=True, check=False)
        assert result.returncode == 0, result.stdout + result.stderr

    stream.define({"time": "date"})
    stream.send({"t": 3600 * np.arange(50), "y": 40 + np.arange(50) + np.random.default_rng(0).normal(0, 0.1, 50)})
    query = yaml.safe_load((folder / "prometheus.yml").read_text())["scrape_configs"][1]["params"]
    given = re.findall(
        r"^(\w+)\{stream=", server.http.get("/metrics", params=query | {"prefix": stream.name}).text, re.M
    )
    assert set(re.findall(r"gcvstream_\w+", (folder / "rules.yml").read_text())) <= set(given)

    stream.send({"t": 3600 * np.arange(50, 70), "y": 40 + np.arange(50, 70)})
    overfull = server.http.get("/metrics", params=query | {"prefix": stream.name}).text
    assert f'gcvstream_stream_seconds_to_level{{stream="{stream.name}"}} 0.0' in overfull
