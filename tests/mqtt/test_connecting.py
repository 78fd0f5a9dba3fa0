"""Addresses, logins and TLS, and a broker that is away."""

import asyncio
import subprocess

import pytest
from typer.testing import CliRunner

from gcvstream.api.settings import load_settings
from gcvstream.cli.main import app
from gcvstream.errors import StartupError
from gcvstream.mqtt import link
from tests.support.broker import Device, Mosquitto, await_samples, await_subscription, metric
from tests.support.needs import need
from tests.support.processes import Server, free_port, wait_until
from tests.support.stream import Stream

PASSWORD = "s3cr/t@word"


def test_a_broker_that_is_away_shows_and_is_tried_until_it_is_back(tmp_path, redis_server, home):
    broker, name = Mosquitto(tmp_path / "broker"), f"{home}.level"
    with Server(tmp_path, redis_server.url, mqtt=broker.url, mqtt_topic=f"{home}/#") as server:
        wait_until(lambda: metric(server, "failures_total") >= 2, "a second attempt")
        assert (metric(server, "holder"), metric(server, "connected")) == (1, 0)
        assert server.output.count(f"no connection to the broker at 127.0.0.1:{broker.port}") == 1
        with broker, Device(broker) as device:
            await_subscription(server)
            assert "connected to the broker" in server.output
            assert f"Numbers on the MQTT topics {home}/# become streams" in server.output
            device.send(f"{home}/level", 1)
            await_samples(Stream(server, name), 1)
        wait_until(lambda: not metric(server, "connected"), "the loss to show")

        # It comes back without the session or the retained estimates.
        (tmp_path / "broker/mosquitto.db").unlink()
        with broker, Device(broker, "gcvstream/#") as device:
            wait_until(lambda: device.on(f"gcvstream/{name}"), "the estimate to be published again")
            device.send(f"{home}/level", 1)
            assert await_samples(Stream(server, name), 2)[1] == [1, 1]


def test_tls_and_a_password_are_used_and_refusals_are_explained_without_it(tmp_path, redis_server, home):
    need("mosquitto")
    key, certificate, passwords, port = tmp_path / "key.pem", tmp_path / "cert.pem", tmp_path / "passwords", free_port()
    request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -subj /CN=test"
    files = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([need("openssl"), *request.split(), *files], check=True, capture_output=True)
    subprocess.run(["mosquitto_passwd", "-b", "-c", passwords, "me", PASSWORD], check=True)
    tls = [f"cafile {certificate}", f"certfile {certificate}", f"keyfile {key}", "require_certificate true"]
    right = {
        "mqtt": f"mqtts://me:s3cr%2Ft@word@127.0.0.1:{port}",
        "mqtt_topic": f"{home}/#",
        "mqtt_ca_file": certificate,
        "mqtt_cert_file": certificate,
        "mqtt_key_file": key,
    }
    with Mosquitto(tmp_path / "broker", f"password_file {passwords}", f"listener {port} 127.0.0.1", *tls) as broker:
        for wrong, words in (
            ({"mqtt_password": "s3cr-other"}, "Not authorized"),
            ({"mqtt_ca_file": ""}, "not trusted"),
        ):
            with Server(tmp_path, redis_server.url, **right | wrong) as server:
                wait_until(lambda words=words: words in server.output, "the refusal")
            assert "s3cr" not in server.output
        with Server(tmp_path, redis_server.url, **right) as server, Device(broker) as device:
            await_subscription(server)
            device.send(f"{home}/level", *range(100))
            assert await_samples(Stream(server, f"{home}.level"), 100)[1] == list(range(100))
        assert "s3cr" not in server.output


@pytest.mark.parametrize(
    ("qos", "bound", "value"), [(0, "_MOST_WAITING_BYTES", 10_000), (1, "MOST_UNACKNOWLEDGED", 10)]
)
def test_a_link_stops_reading_while_too_much_waits_and_loses_nothing(broker, monkeypatch, qos, bound, value):
    monkeypatch.setattr(link, bound, value)

    async def batches():
        connection = link.Link(load_settings(mqtt=broker.url, mqtt_topic="#").broker(), "test", pytest.fail)
        await connection.connected()
        await connection.subscribe(["#"], [])
        with Device(broker) as device:
            device.send("flood", *(f"{n:1000}" for n in range(100)), qos=qos)
            device.send("flood", 100)
        found = []
        while sum(map(len, found)) <= 100:
            found.append(await connection.batch())
            connection.acknowledge(found[-1])
        connection.close()
        return found

    found = asyncio.run(batches())
    assert [int(message.payload) for batch in found for message in batch] == list(range(101))
    assert max(map(len, found)) <= 10


def test_the_options_reach_the_settings(monkeypatch):
    served = []
    monkeypatch.setattr("gcvstream.cli.serve.serve", served.append)
    options = "--mqtt mqtts://[::1] --mqtt-topic a,b/# --mqtt-topic c/+ --mqtt-user me --mqtt-discovery"
    assert CliRunner().invoke(app, ["serve", *options.split(), "--mqtt-password", PASSWORD]).exit_code == 0
    [settings] = served
    broker = settings.broker()
    assert (settings.mqtt_topic, settings.mqtt_discovery) == (("a,b/#", "c/+"), True)
    assert (str(broker), broker.user, broker.password) == ("[::1]:8883", "me", PASSWORD)
    assert PASSWORD not in repr(settings) + repr(broker)


@pytest.mark.parametrize(
    ("settings", "words"),
    [
        ({"mqtt": "127.0.0.1:1883"}, "should be mqtt://"),
        ({"mqtt": "http://127.0.0.1:1883"}, "should be mqtt://"),
        ({"mqtt": f"mqtt://me:{PASSWORD}@127.0.0.1"}, "percent-escape"),
        ({"mqtt": "mqtt://"}, "should be mqtt://"),
        ({"mqtt": None}, "need a broker"),
        ({"mqtt_topic": ()}, "at least one topic"),
        ({"mqtt_topic": "a/#/b"}, "no topic filter"),
        ({"mqtt_topic": '["a+"]'}, "no topic filter"),
        ({"mqtt_topic": "$share/group/a"}, "only one subscribes"),
        ({"mqtt_password": PASSWORD}, "needs a user"),
        ({"mqtt_ca_file": "ca.pem"}, "write mqtts://"),
        ({"mqtt": "mqtts://127.0.0.1", "mqtt_ca_file": "absent.pem"}, "cannot read mqtt_ca_file"),
        ({"mqtt_discovery_prefix": "a/#"}, "no wildcards"),
    ],
)
def test_a_wrong_setting_stops_the_start_and_says_why(settings, words):
    with pytest.raises(StartupError, match=words) as refusal:
        load_settings(**{"mqtt": "mqtt://127.0.0.1", "mqtt_topic": "#"} | settings)
    assert "s3cr" not in str(refusal.value)
