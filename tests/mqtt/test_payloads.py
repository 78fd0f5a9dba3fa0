"""Topics and payloads into names and readings."""

import json
import math
from itertools import product

import pytest
from hypothesis import given
from hypothesis import strategies as st
from paho.mqtt.client import topic_matches_sub

from gcvstream.estimation.definition import Definition
from gcvstream.mqtt.payloads import read_payload
from gcvstream.mqtt.topics import matches, without_overlap
from gcvstream.streams.limits import check_name
from gcvstream.streams.rules import Rule, Rules

NO_RULES = Rules(Definition())
TIMED = Rules(Definition(), [Rule("*:rssi", ignore=True), Rule("*", time_field="meta.at")])


def values(topic, payload):
    content = read_payload(topic, payload.encode(), NO_RULES)
    assert content.fault is None
    return {reading.stream: reading.value for reading in content.readings}


@pytest.mark.parametrize(
    ("topic", "payload", "expected"),
    [
        ("home/boiler", " +54.20\r\n\0", {"home.boiler": 54.2}),
        ("home/cellar", '{"air": {"rh": 61.5}, "door": "7", "on": true, "x": NaN}', {"home.cellar:air.rh": 61.5}),
        ("home/v1.2", '{"pm2.5": 8}', {"home.v1%2E2:pm2%2E5": 8}),
        ("porch/sensor/lux/state", "-0.5", {"porch.sensor.lux.state": -0.5}),
        ("porch/sensor/lux/state", "nan", {}),
        ("porch/sensor/lux/state", "None", {}),
        ("porch/debug", "\x1b[0;36m[D][sensor:094]: 'Lux': Sending state 3.0\x1b[0m", {}),
        ("tele/plug/LWT", "Online", {}),
        (
            "tele/plug/SENSOR",
            '{"Time":"2026-01-31T12:00:00","ENERGY":{"Power":[230,12]},"DS18B20-1":{"Id":"01","Temperature":null}}',
            {"tele.plug.SENSOR:ENERGY.Power.0": 230, "tele.plug.SENSOR:ENERGY.Power.1": 12},
        ),
    ],
)
def test_each_number_is_a_reading(topic, payload, expected):
    assert values(topic, payload) == expected


def test_distinct_topics_and_fields_never_share_a_name():
    texts = ["".join(parts) for length in range(4) for parts in product(["a", "/", ".", ":", "%2E"], repeat=length)]
    texts += ["é" * 300, "é" * 301, "\ufffd", "\n"]
    keys = [*texts[:31], *texts[-4:], "+", "#"]
    nested = json.dumps({outer: dict.fromkeys(keys[:6], 1) for outer in keys[:6]})
    names = [
        name
        for topic in texts[1:]
        for payload in ("1", json.dumps(dict.fromkeys(keys, 1)), nested)
        for name in values(topic, payload)
    ]
    assert len(set(map(check_name, names))) == (len(texts) - 1) * (1 + len(keys) + 36)
    assert not any("+" in name or "#" in name for name in names)


@pytest.mark.parametrize(
    "at",
    [1767225600.5, 1767225600500, 1767225600500000, 1767225600500000000, "1767225600.5", "2026-01-01T01:00:00.5+01:00"],
)
def test_the_time_is_the_field_that_a_rule_names_and_is_no_stream(at):
    content = read_payload("a", json.dumps({"v": 1, "rssi": -3, "meta": {"at": at}}).encode(), TIMED)
    assert ([reading[:3] for reading in content.readings], content.ignored) == ([("a:v", 1, 1767225600.5)], 1)


@pytest.mark.parametrize("payload", [b"1", b'{"v": 1}', b'{"v": 1, "meta": {"at": null}}'])
def test_without_that_field_it_is_the_arrival(payload):
    assert [reading.t for reading in read_payload("a", payload, TIMED).readings] == [None]


@pytest.mark.parametrize(
    ("payload", "words", "spared"),
    [
        ('{"v": 1, "meta": {"at": "noon"}}', "neither a Unix time", 0),
        ('{"v": 1, "meta": {"at": -1e400}}', "neither a Unix time", 0),
        ('{"v": 1, "w": 1.8e308}', "beyond 1e+100", 1),
        ('{"v": 1, "w": 1' + "0" * 400 + "}", "beyond 1e+100", 1),
        ("-inf", "not a plain number", 0),
        ("1_000", "not a plain number", 0),
        ("21.5 °C", "not a plain number", 0),
        ('{"v": 1} x', "not JSON", 0),
        (json.dumps([0] * 1001), "more than 1,000 numbers", 0),
        (json.dumps({"k" * 600: {"k" * 600: 1}}), "longer than 1,000", 0),
    ],
    ids=lambda value: str(value)[:30],
)
def test_what_is_bad_says_why(payload, words, spared):
    content = read_payload("a", payload.encode(), TIMED)
    assert words in content.fault
    assert len(content.readings) == spared


LETTERS = 'a1/.:%+#\\"\0 é\ufffd\U0001f321'
DOCUMENTS = st.recursive(
    st.none() | st.booleans() | st.integers() | st.floats() | st.text(LETTERS, max_size=5),
    lambda inner: (
        st.lists(inner) | st.dictionaries(st.sampled_from(["meta", "at"]) | st.text(LETTERS, max_size=3), inner)
    ),
    max_leaves=8,
)


@given(st.text(LETTERS, min_size=1), st.binary() | DOCUMENTS.map(lambda document: json.dumps(document).encode()))
def test_any_message_gives_usable_readings_or_none(topic, payload):
    readings = read_payload(topic, payload, TIMED).readings
    assert len({check_name(reading.stream) for reading in readings}) == len(readings)
    assert all(abs(reading.value) <= 1e100 and math.isfinite(reading.t or 0) for reading in readings)


LEVELS = st.lists(st.sampled_from(["a", "b", "+"]), max_size=3)
FILTERS = st.builds(lambda levels, last: "/".join([*levels, last]), LEVELS, st.sampled_from(["a", "$s", "+", "#"]))
TOPICS = ["/".join(levels) for length in (1, 2, 3) for levels in product(["a", "b", "$s"], repeat=length)]


@given(st.lists(FILTERS, min_size=1, max_size=4))
def test_a_topic_that_is_wanted_matches_exactly_one_of_the_filters_subscribed_to(filters):
    apart = without_overlap(filters)
    for topic in TOPICS:
        wanted = [topic_matches_sub(text, topic) for text in filters]
        assert [matches(text, topic) for text in filters] == wanted
        assert any(wanted) <= sum(topic_matches_sub(text, topic) for text in apart) <= 1
