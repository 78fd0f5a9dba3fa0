"""Messages in and estimates out, through one server that subscribes to everything."""

import json
import re
import time

import pytest

from tests.support.broker import Device, Mosquitto, await_samples, await_subscription, count, messages, settle
from tests.support.processes import RedisServer, Server, wait_until
from tests.support.stream import Stream, ok

RULES = {
    "*:rssi": "ignore",
    "*.timed:*": {"time_field": "at"},
    "*.gappy:*": {"time_field": "at", "max_gap": 10},
    "zigbee2mqtt.uncached:*": {"skip_unchanged": False},
}


@pytest.fixture(scope="module")
def broker(tmp_path_factory):
    with Mosquitto(tmp_path_factory.mktemp("broker")) as running:
        yield running


@pytest.fixture(scope="module")
def subscriber(tmp_path_factory, broker):
    folder = tmp_path_factory.mktemp("subscriber")
    (folder / "rules.json").write_text(json.dumps(RULES))
    settings = {"mqtt": broker.url, "mqtt_topic": "#", "mqtt_discovery": True, "rules": folder / "rules.json"}
    with RedisServer(folder / "redis") as redis, Server(folder, redis.url, **settings) as running:
        yield await_subscription(running)


@pytest.fixture
def device(broker, subscriber):
    with Device(broker, "gcvstream/#", "homeassistant/#") as connected:
        yield connected


def names(subscriber, prefix=""):
    return [entry["stream"] for entry in ok(subscriber.http.get("/v1/streams", params={"prefix": prefix}))["streams"]]


def test_an_estimate_is_published_retained_and_not_taken_in(broker, subscriber, device, home):
    name, now = f"{home}.timed:air.rh", time.time()
    readings = [{"at": now - 40 + i, "air": {"rh": 2 * i + (-1) ** i / 10}, "rssi": -60} for i in range(40)]
    device.send(f"{home}/timed", *map(json.dumps, readings))
    assert await_samples(Stream(subscriber, name), 40)[0] == [reading["at"] for reading in readings]
    wait_until(lambda: any(json.loads(text)["seq"] == 40 for text in device.on(f"gcvstream/{name}")), "the estimate")

    with Device(broker, f"gcvstream/{name}") as latecomer:
        [message] = wait_until(lambda: latecomer.heard, "the retained estimate")
    published, estimate = json.loads(message.payload), Stream(subscriber, name).get("estimate")
    assert message.retain
    assert published["slope"] == estimate["filtered"]["state"][1] == pytest.approx(2, rel=0.01)
    assert [published[field] for field in ("value", "sd", "t")] == [
        estimate["filtered"][f] for f in ("value", "sd", "t")
    ]
    assert published["surprise"] == estimate["surprise"] is not None
    settle(device, subscriber, "the")
    assert names(subscriber, home) == [name]
    assert names(subscriber, "gcvstream") == names(subscriber, "homeassistant") == []


def test_home_assistant_is_told_of_a_stream_and_again_when_it_restarts(subscriber, device, home):
    name = f"{home}.boiler:a%2Bb"

    def announced():
        configs = [(m.topic, json.loads(m.payload)) for m in device.heard if m.topic.endswith("/config") and m.payload]
        return [(topic, config) for topic, config in configs if config["state_topic"] == f"gcvstream/{name}"]

    device.send(f"{home}/boiler", '{"a+b": 1}', '{"a+b": 2}')
    state = json.loads(wait_until(lambda: device.on(f"gcvstream/{name}"), "the estimate")[0])
    settle(device, subscriber, "the")
    first = announced()
    assert len({config["unique_id"] for _, config in first}) == len(first) == 4
    for topic, config in first:
        assert re.fullmatch(r"homeassistant/sensor/[a-zA-Z0-9_-]+/config", topic)
        assert re.fullmatch(r"\{\{ value_json\.(\w+) \}\}", config["value_template"])[1] in state

    device.send("homeassistant/status", "offline", "online")
    wait_until(lambda: announced() == first * 2, "the second announcement")

    device.send(f"statestream/sensor/gcvstream_{home}_boiler_value/state", 1.5)
    Stream(subscriber, name).delete()
    device.send("homeassistant/status", "online")
    for topic in (f"gcvstream/{name}", *dict(first)):
        wait_until(lambda topic=topic: device.on(topic)[-1] == b"", "the withdrawal")
    assert names(subscriber, "statestream") == []


def test_bad_payloads_are_counted_and_logged_once_and_spare_the_rest(subscriber, device, home):
    before = {outcome: messages(subscriber, outcome) for outcome in ("bad", "no_number")}
    bad = ['{"a": ', b"\xff\xfe", "21,5", "1e999", "[" * 5000, "1" * 300_000]
    device.send(f"{home}/odd", 1, *bad, "ON", "", "nan", 2)
    settle(device, subscriber, "the")
    assert Stream(subscriber, f"{home}.odd").get("samples")["y"] == [1, 2]
    assert {outcome: messages(subscriber, outcome) - was for outcome, was in before.items()} == {
        "bad": 6,
        "no_number": 3,
    }
    assert subscriber.output.count(f"a payload on '{home}/odd' is bad") == 1


def test_a_sample_that_its_stream_refuses_spares_its_neighbours(subscriber, device, home):
    refused, times = messages(subscriber, "refused"), [*range(30), 10**6, *range(30, 40)]
    device.send(f"{home}/gappy", *(json.dumps({"at": 10**9 + t, "v": t}) for t in times))
    settle(device, subscriber, "the")
    assert Stream(subscriber, f"{home}.gappy:v").get("samples")["y"] == list(range(40))
    assert messages(subscriber, "refused") == refused + 1
    assert f"the stream '{home}.gappy:v' refuses a sample" in subscriber.output


@pytest.mark.parametrize("together", [True, False])
def test_fields_that_zigbee2mqtt_resends_are_no_samples(subscriber, device, home, together):
    states = [(21.5, 40), (21.5, 41), (21.7, 41), (21.7, 41), (21.5, 42)]
    payloads = [json.dumps({"temperature": t, "humidity": h, "occupancy": True, "action": None}) for t, h in states]
    for group in [payloads] if together else [[payload] for payload in payloads]:
        device.send(f"zigbee2mqtt/{home}", *group)
        settle(device, subscriber, "the")
    found = {name: Stream(subscriber, name).get("samples")["y"] for name in names(subscriber, f"zigbee2mqtt.{home}")}
    assert found == {
        f"zigbee2mqtt.{home}:temperature": [21.5, 21.7, 21.5],
        f"zigbee2mqtt.{home}:humidity": [40, 41, 42],
    }


def test_an_unchanged_value_counts_after_an_hour_or_by_a_rule_or_from_another_sender(subscriber, device, home):
    start = int(time.time()) - 8000
    device.send(f"{home}/timed", *(json.dumps({"at": start + t, "linkquality": 9}) for t in range(0, 8000, 1200)))
    for topic in ("zigbee2mqtt/uncached", f"tele/{home}/SENSOR"):
        device.send(topic, *['{"v": 5}'] * 3)
    device.send("zigbee2mqtt/bridge/info", '{"network": {"channel": 11}}')
    device.send("zigbee2mqtt/lamp/set", '{"brightness": 100}')
    settle(device, subscriber, "the")
    assert Stream(subscriber, f"{home}.timed:linkquality").get("samples")["t"] == [start, start + 3600, start + 7200]
    assert (
        count(Stream(subscriber, "zigbee2mqtt.uncached:v")) == count(Stream(subscriber, f"tele.{home}.SENSOR:v")) == 3
    )
    assert names(subscriber, "zigbee2mqtt.bridge") == names(subscriber, "zigbee2mqtt.lamp") == []
