import json
import re
from pathlib import Path

import pytest
from websockets.sync.client import connect

from gcvstream.api.settings import load_settings
from gcvstream.errors import StartupError
from gcvstream.estimation.definition import Definition
from gcvstream.streams.rules import Rules, read_rules
from tests.support.processes import Server
from tests.support.stream import Stream, assert_problem

EXAMPLE = re.search(r"```json\n(.*?)```", (Path(__file__).parents[2] / "docs/rules.md").read_text(), re.DOTALL)[1]


def test_the_manuals_rules_hold_for_every_way_in(tmp_path, redis_server):
    (tmp_path / "rules.json").write_text(EXAMPLE)
    with Server(tmp_path, redis_server.url, rules=tmp_path / "rules.json") as server:
        lines = "\n".join(f"net,if=a bytes_sent={k % 20 * 10**8 + k * k % 7},linkquality=9 {k}" for k in range(21))
        reply = server.http.post("/api/v2/write?precision=s", content=lines)
        assert (reply.status_code, reply.headers["gcvstream-accepted"], reply.headers["gcvstream-skipped"]) == (
            204,
            "21",
            "21",
        )
        assert Stream(server, "net,if=a:bytes_sent").get("estimate")["filtered"]["state"][1] >= 0
        assert_problem(Stream(server, "net,if=a:linkquality").post({"y": 1}), 422, "ignored", "*:linkquality")
        assert Stream(server, "net,if=a:linkquality").fetch().status_code == 404

        wind = Stream(server, "weather:direction")
        with connect(wind.live_url(watch="false")) as live:
            live.send('{"y": 359}')
            assert json.loads(live.recv(30))["type"] == "ack"
        assert wind.get()["definition"]["wrap"] == 360


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_the_first_rule_that_matches_holds_and_a_senders_counter_is_added(tmp_path, encoding):
    path = tmp_path / "rules.TOML"
    text = """
        "a?" = {lag = 1}  # a comment
        "a*" = {lag = 2, counter = false}
        "é[0-9]" = {time_field = "at"}
    """
    path.write_text(text, encoding=encoding, newline="\r\n")
    rules = Rules(Definition(lag=3), read_rules(path))
    found = [rules.definition_for(name, counter=True) for name in ("ab", "abc", "é1", "Ab")]
    assert [(each.lag, each.counter) for each in found] == [(1, True), (2, False), (3, True), (3, True)]
    assert (rules.definition_for("ab").counter, rules.rule_for("é1").time_field) == (False, "at")


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (None, "cannot read"),
        ('{"a": ', "line 1"),
        ("[]", "should map patterns"),
        ('{"a": {}, "a": "ignore"}', "'a' stands twice"),
        ('{"a*": "ignored"}', "rule for 'a\\*'.*ignore"),
        ('{"a": {"lagg": 1}}', "rule for 'a'.*did you mean 'lag'"),
        ('{"a": {"time_field": 3}}', "time_field"),
        ('{"a": {"retain": 1000000000}}', "rule for 'a'.*retain"),
    ],
)
def test_a_mistake_in_the_file_stops_the_start(tmp_path, text, words):
    if text is not None:
        (tmp_path / "rules.json").write_text(text)
    with pytest.raises(StartupError, match=words):
        load_settings(rules=tmp_path / "rules.json")
