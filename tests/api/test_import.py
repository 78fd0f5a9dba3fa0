"""Importing files: in parts as if whole, never twice, and as a stream for each column or sensor."""

import gzip
import io
import json
import re
import uuid
from datetime import UTC, datetime, timedelta
from pathlib import Path
from zoneinfo import ZoneInfo

import numpy as np
import pytest

from gcvstream.formats.tables import ReadOptions, read_columns
from gcvstream_client import Client, GcvError
from tests.support.processes import Server
from tests.support.stream import Stream, assert_problem, core, ok

# The least that a request may be held to, which makes parts of 16 KiB.
SMALL = 65_536
ROWS = 3000
EXPORTS = Path(__file__).parents[1] / "cli" / "exports"
ANSWERS = json.loads((EXPORTS / "answers.json").read_text())
VALUES = (20 + np.sin(np.arange(4 * ROWS) / 90) + np.random.default_rng(0).normal(0, 0.1, 4 * ROWS)).round(4).tolist()


def table(head, row, rows=ROWS, end="\n"):
    return end.join([head, *(row(k, VALUES[k]) for k in range(rows))]) + end


def moment(k, seconds, start=(2024, 3, 1), zone=UTC):
    return (datetime(*start, tzinfo=UTC) + timedelta(seconds=k * seconds)).astimezone(zone).replace(tzinfo=None)


def dated(k, y):
    return f"{moment(k, 60)},{y}"


def newest_first(text):
    head, *rows = text.splitlines(keepends=True)
    return "".join([head, *reversed(rows)])


AUTUMN = table("time,temp", lambda k, y: f"{moment(k, 3, (2024, 10, 26, 23, 40), ZoneInfo('Europe/Oslo'))},{y}")
LAYOUTS = {
    "day first, which only the last rows show": (table("when,y", lambda k, y: f"{moment(k, 350):%d/%m/%Y %T},{y}"), {}),
    "month first, which only the first rows show": (
        table("when,y", lambda k, y: f"{moment(k, 300, (2024, 3, 31)):%m/%d/%Y %T},{y}"),
        {},
    ),
    "a decimal comma that comes late": (
        table("time;level", lambda k, y: f"{moment(k, 1)};1.{k % 900 + 100}{',5' * (k > 2800)}"),
        {},
    ),
    "the hour that autumn repeats": (AUTUMN, {"timezone": "Europe/Oslo"}),
    "the same, newest first": (newest_first(AUTUMN), {"timezone": "Europe/Oslo"}),
    "times of day over several midnights": (table("time,temperature", lambda k, y: f"{moment(k, 99):%T}.000,{y}0"), {}),
    "rows counted at a rate": (table("y,remark", lambda k, y: f"{y},nothing to report"), {"rate": 30}),
    "rows without a time": (table("y,remark", lambda k, y: f"{y},nothing to report"), {}),
    "quoted line breaks": (
        table("note,when,y", lambda k, y: f'"a\n""b"", 5\nc",{moment(k, 400):%d/%m/%Y %T},{y}'),
        {},
    ),
    "stray quotes, comments and gaps": (
        table("time,y,pipe", lambda k, y: f'{moment(k, 1)},{y if k % 7 else ""},5"' + '\n# a " b\n' * (k % 50 == 9)),
        {},
    ),
    "titles, units and a total": (
        table("Logger 7\nSerial: 1234\n\nTime,Flow\nUTC,l/s", dated, end="\r\n") + "Total,9\r\n",
        {},
    ),
    "one cell in another unit": (table("time,delay", lambda k, y: f"{moment(k, 1)},{y} {'m' * (k != 1900)}s"), {}),
    "labelled lines at a rate": (
        table("", lambda k, y: f"temperature: {y} degC" if k % 3 else f"relative humidity: {k} %").lstrip(),
        {"value": "temperature", "rate": 7},
    ),
    "a rate in the header, and a legend": (
        table("Sample rate: 250 Hz\n\ny,remark", lambda k, y: f"{y},nothing to report") + "\nMade by logger 7\n",
        {},
    ),
    "carriage returns alone": (table("time,y", dated, end="\r"), {}),
    "no last line break": (table("time,y", dated).strip(), {}),
    "UTF-16": (table("Zeit\tTemperatur (°C)", lambda k, y: f"{moment(k, 1)}\t{y}", 1500, "\r\n").encode("utf-16"), {}),
    "UTF-16 without a mark": (table("time,y", dated, 1500).encode("utf-16-be"), {}),
    "gzip": (gzip.compress(table("time,y", dated).encode()), {}),
    "JSON Lines": (table("", lambda k, y: json.dumps({"ts": k, "data": {"temp": y}})).lstrip(), {}),
    "one sensor, whose rows come last": (
        table("time,y,sensor", lambda k, y: f"{dated(k, y)},{'b' if 2500 < k < 2506 else 'a'}"),
        {"where": "sensor=b"},
    ),
}


@pytest.fixture(scope="module")
def client(server):
    with Client(server.url) as connected:
        yield connected


def as_file(content):
    return io.BytesIO(content.encode() if isinstance(content, str) else content)


def in_parts(client, stream, content, **options):
    return client.stream(stream.name).import_file(as_file(content), max_bytes=SMALL, **options)


def post(server, content, **query):
    return server.http.post("/v1/import", content=content, params=query)


def counts(result):
    return [(each.accepted, each.held) for each in result.streams]


@pytest.mark.parametrize("layout", LAYOUTS)
def test_parts_are_read_as_the_whole_is(client, stream, layout):
    content, options = LAYOUTS[layout]
    stages, whole = set(), Stream(stream.server, f"{stream.name} whole")
    in_parts(client, stream, content, progress=lambda reached: stages.add(reached.stage), **options)
    assert stages == {"reading", "checking", "storing"}
    whole.send(content, **(options or {"missing": "none"}))
    assert stream.get("samples") == whole.get("samples")
    assert core(stream.get("estimate"))["gcv"] == pytest.approx(core(whole.get("estimate"))["gcv"], rel=1e-9)


@pytest.mark.parametrize(
    ("row", "fault", "words"),
    [
        (2500, "2024-03-02 17:40:00,'line 3'", "line 2503, column 'y': \"'line 3'\" is not a number"),
        (2999, "2024-02-31 00:00:00,1\n2024-03-04 00:00:00,1", "line 3002, column 'time'"),
        (1700, '2024-03-02 04:20:00,"1', "line 1703 opens a quote"),
        (2000, "2024-03-01 00:00:30,1", "line 2003"),
    ],
)
def test_a_fault_is_named_by_its_line_in_the_whole_file_and_nothing_is_stored(client, stream, row, fault, words):
    with pytest.raises(GcvError, match=re.escape(words)):
        in_parts(client, stream, table("Title\ntime,y", lambda k, y: fault if k == row else dated(k, y)))
    assert stream.fetch().status_code == 404


@pytest.mark.parametrize("time", [lambda k: k % 1800, lambda k: moment(k % 1800, 1)], ids=["numbers", "dates"])
def test_a_clock_that_restarts_is_named_by_its_line(client, stream, time):
    with pytest.raises(GcvError, match=r"restarts.*line 1802|line 1802.*restarts"):
        in_parts(client, stream, table("time,y,remark", lambda k, y: f"{time(k)},{y},nothing to report"))


def test_a_code_for_missing_values_in_one_part_is_a_warning(client, stream):
    result = in_parts(client, stream, table("time,y", lambda k, y: dated(k, -9999 if k == 2222 else y)))
    (warning,) = result.warnings
    assert "-9999 in 1 row, from line 2224" in warning


def test_a_doubt_that_the_whole_file_leaves_is_not_settled_by_a_part(client, stream):
    with pytest.raises(GcvError, match="--date-format"):
        in_parts(client, stream, table("when,y", lambda k, y: f"{moment(k, 60):%d/%m/%Y %T},{y}"))


def test_a_format_that_cannot_be_cut_is_refused(client, stream):
    with pytest.raises(GcvError, match="save it as CSV"):
        in_parts(client, stream, json.dumps([{"t": k, "y": y} for k, y in enumerate(VALUES)], indent=1))


@pytest.mark.parametrize("layout", ["gzip", "rows without a time", "the same, newest first"])
def test_an_import_goes_on_where_it_stopped_and_never_doubles(client, stream, layout):
    content, options = LAYOUTS[layout]
    earlier = [1, 2, 3] if layout == "rows without a time" else []
    stream.send({"y": earlier})

    def stop(reached):
        if reached.stored:
            raise KeyboardInterrupt

    with pytest.raises(KeyboardInterrupt):
        in_parts(client, stream, content, progress=stop, **options)
    stored = stream.get()["seq"] - len(earlier)
    assert 0 < stored < ROWS
    assert counts(in_parts(client, stream, content, **options)) == [(ROWS - stored, stored)]
    assert counts(in_parts(client, stream, content, **options)) == [(0, ROWS)]
    assert stream.get("samples")["y"] == earlier + VALUES[:ROWS]


def test_a_grown_file_adds_its_new_rows_and_other_values_are_not_taken_for_held(client, stream):
    assert counts(in_parts(client, stream, table("time,y", dated, 5))) == [(5, 0)]
    assert counts(in_parts(client, stream, table("time,y", dated))) == [(ROWS - 5, 5)]
    other = table("time,y", lambda k, y: dated(k, y + (k == 40)), 50)
    assert_problem(post(stream.server, other, stream=stream.name), 409, "late_sample", "line 42", "nothing was stored")


def test_an_import_past_what_is_retained_says_so_and_is_known_again_by_its_summaries(client, stream):
    stream.define({"retain": 100})
    content = table("t,y", lambda k, y: f"{k},{y}", 4 * ROWS).encode()
    (warning,) = ok(post(stream.server, content, stream=stream.name))["warnings"]
    assert "PATCH" in warning and "retain" in warning and "11,900" in warning
    assert counts(in_parts(client, stream, content)) == [(0, 4 * ROWS)]
    other = table("t,y", lambda k, y: f"{k},{y + 50}", 10)
    assert_problem(post(stream.server, other, stream=stream.name), 409, "late_sample")
    assert "PATCH" in stream.send(table("t,y", lambda k, y: f"{k + 4 * ROWS},{y}"))["notes"][-1]


def test_a_new_stream_has_room_for_the_file(server, stream):
    assert ok(post(server, "y\n" + "1\n2\n" * 50_001, stream=stream.name))["warnings"] == []
    assert stream.get()["definition"]["retain"] == 100_002


def test_a_failure_while_storing_says_how_much_is_stored_and_how_to_go_on(client, stream):
    stream.define({"max_gap": 5})
    content = table("t,y,remark", lambda k, y: f"{k + 100 * (k >= 2000)},{y},nothing to report")
    with pytest.raises(GcvError, match="import it again") as refusal:
        in_parts(client, stream, content)
    assert 0 < refusal.value.stored == stream.get()["seq"] < 2000
    assert f"{refusal.value.stored:,} are stored" in refusal.value.detail
    client.stream(stream.name).patch(max_gap=None)
    in_parts(client, stream, content)
    assert stream.get("samples")["y"] == VALUES[:ROWS]


def test_any_worker_takes_any_request_and_a_repeat_or_a_changed_file_stores_nothing(server, other_server, stream):
    content = LAYOUTS["rows without a time"][0].encode()
    query = {"stream": stream.name, "size": len(content), "max_bytes": SMALL}
    reply = post(server, b"", **query)
    while reply.status_code == 202:
        asked = reply.json()
        body = asked["bookmark"].encode() + b"".join(content[start:end] for start, end in asked["ranges"])
        if asked["stage"] == "storing":
            assert_problem(post(server, body[:-2] + b"?\n", **query), 400, "unreadable", "has changed")
        reply, repeat = post(other_server, body, **query), post(server, body, **query)
        assert reply.json() == repeat.json()
    assert ok(reply)["streams"][0]["accepted"] == ROWS
    assert stream.get("samples")["y"] == VALUES[:ROWS]
    assert_problem(post(server, b"0" + body, **query), 422, "invalid_request", "bookmark")
    assert_problem(post(server, body[:-1], **query), 400, "unreadable", "bytes")


WIDE = "time,flow,temp a,temp b\n" + "".join(f"{moment(k, 60)},{k},{k + 0.5},{-k}\n" for k in range(20))
LONG = "time,sensor,temp,rh\n" + "".join(f"{moment(k // 2, 60)},{'ab'[k % 2]},{k},{50 + k}\n" for k in range(20))


@pytest.mark.parametrize(
    ("content", "query", "names"),
    [
        (WIDE, {"value": "fl"}, [".flow"]),
        (WIDE, {"value": ["flow", "temp*"]}, [".flow", ".temp a", ".temp b"]),
        (WIDE, {"all": True}, [".flow", ".temp a", ".temp b"]),
        (LONG, {"by": "sensor", "value": "rh"}, [".a_rh", ".b_rh"]),
        (LONG, {"by": "sensor", "all": True}, [".a_temp", ".a_rh", ".b_temp", ".b_rh"]),
        (LONG, {"where": "sensor=b", "value": "rh"}, [".b_rh"]),
        ("t,y\n1,2\n2,3\n", {}, [""]),
    ],
)
def test_each_series_is_a_stream_named_for_file_and_column(server, stream, content, query, names):
    reply = ok(post(server, content, name=stream.name, **query))
    assert [each["stream"].removeprefix(stream.name) for each in reply["streams"]] == names
    wanted = {"values": np.ravel(query.get("value", [])).tolist(), "every": "all" in query, "by": query.get("by")}
    readings = read_columns(content.encode(), ReadOptions(where=query.get("where")), **wanted)
    for name, reading in zip(names, readings.values(), strict=True):
        assert Stream(server, stream.name + name).get("samples")["y"] == reading.write.samples.y.tolist()


def test_sensors_that_first_come_in_a_later_part_get_their_streams(client, server, stream):
    content = table("time,sensor,y", lambda k, y: f"{moment(k % 700, 60)},s{k // 700},{y}")
    result = client.import_file(as_file(content), stream.name, by="sensor", max_bytes=SMALL)
    assert [each.stream for each in result.streams] == [f"{stream.name}.s{k}" for k in range(5)]
    assert [y for each in result.streams for y in Stream(server, each.stream).get("samples")["y"]] == VALUES[:ROWS]


def test_distinct_columns_never_share_a_name_even_one_at_a_time(server, stream):
    columns = ["m/s", "m|s", "m_s", "m\x07s", "x" * 300 + "a", "x" * 300 + "b", "same", "same"]
    content = ",".join(["time", *columns]) + "\n" + "".join(f"{k}{f',{k % 3}.5' * 8}\n" for k in range(9))
    replies = [ok(post(server, content, name=stream.name, value=k + 2)) for k in range(len(columns))]
    names = [reply["streams"][0]["stream"] for reply in replies]
    assert len(set(names)) == len(columns)
    assert [each["stream"] for each in ok(post(server, content, name=stream.name, all=True))["streams"]] == names


def test_a_refusal_of_one_column_stores_none(server, stream):
    Stream(server, f"{stream.name}.temp b").send({"t": [1, 2], "y": [1, 2]})
    assert_problem(post(server, WIDE, name=stream.name, all=True), 422, "invalid_sample", "temp b", "nothing was")
    assert len(ok(server.http.get("/v1/streams", params={"prefix": stream.name}))["streams"]) == 1


def test_several_columns_never_go_into_one_stream(server, stream):
    assert_problem(stream.post(WIDE, value=["flow", "temp a"]), 422, "invalid_request", "/v1/import")
    assert_problem(stream.post(WIDE, value="temp*"), 422, "invalid_request", "several")
    assert_problem(post(server, WIDE, stream=stream.name, value="temp*"), 422, "invalid_request", "give name")
    assert_problem(post(server, WIDE, value="flow"), 422, "invalid_request", "name")
    assert stream.fetch().status_code == 404


@pytest.mark.parametrize("name", ANSWERS)
def test_an_export_gives_by_post_what_it_gives_by_command_line(server, stream, name):
    answer, content, imported = ANSWERS[name], (EXPORTS / name).read_bytes(), Stream(server, f"{stream.name} imported")
    words = [word.removeprefix("--") for word in answer["options"] if word != "--auto"]
    options = dict(zip(words[::2], words[1::2], strict=True))
    for each in (stream, imported) if "--auto" in answer["options"] else ():
        each.define({"auto": True})
    posted, reply = stream.send(content, **options), ok(post(server, content, stream=imported.name, **options))
    series = stream.get("smoothed")
    assert stream.get("samples") == imported.get("samples")
    assert core(posted) == core(imported.get("estimate"))

    if "rows" in answer:
        assert len(series["y"]) == answer["rows"]
        assert [series["y"][0], series["y"][-1]] == pytest.approx(answer.get("y") or answer["y_in_any_unit"], rel=1e-12)
    if "t" in answer:
        assert [series["t"][0], series["t"][-1]] == pytest.approx(answer["t"], rel=1e-14, abs=1e-15)
    if "slope" in answer:
        assert np.sqrt(np.mean((np.array(series["state"])[:, 1] - answer["slope"]) ** 2)) < answer["slope"] / 2
    if "noise_sd" in answer:
        assert 0.5 < posted["noise_sd"] / answer["noise_sd"] < 2
    if "says" in answer:
        assert answer["says"] in " ".join(posted["notes"]) and answer["says"] in " ".join(reply["warnings"])
    if "never_says" in answer:
        assert answer["never_says"] not in " ".join(posted["notes"])


def test_a_large_file_is_previewed_from_a_sample(server):
    content = LAYOUTS["day first, which only the last rows show"][0].encode()
    query, body, sent = {"size": len(content), "max_bytes": SMALL}, b"", 0
    while (reply := server.http.post("/v1/preview", content=body, params=query)).status_code == 202:
        body = reply.json()["bookmark"].encode() + b"".join(content[a:b] for a, b in reply.json()["ranges"])
        sent += len(body)
    assert (ok(reply)["message"], reply.json()["rows"], reply.json()["sampled"]) == (None, ROWS, True)
    assert "Dates were read day first." in reply.json()["notes"]
    assert sent < len(content) / 2


def test_tokens_origins_and_limits_cover_imports_and_a_413_names_the_way(tmp_path, redis_server):
    limits = {"max_body_bytes": 100_000, "max_samples": 1000, "default_definition": '{"retain": 9}'}
    with Server(tmp_path, redis_server.url, token="writer", read_token="reader", **limits) as server:
        stream, content = Stream(server), table("t,y", lambda k, y: f"{k},{y}")
        assert_problem(post(server, content, stream=stream.name), 401, "unauthorized")
        server.http.headers["Authorization"] = "Bearer reader"
        assert_problem(post(server, content, stream=stream.name), 403, "forbidden")
        server.http.headers["Authorization"] = "Bearer writer"
        foreign = server.http.post("/v1/import?name=a", content=content, headers={"Origin": "https://other.example"})
        assert_problem(foreign, 403, "unknown_origin")
        for body in (content, content * 3):
            for reply in (
                stream.post(body),
                post(server, body, name="a"),
                server.http.post("/v1/preview", content=body),
            ):
                assert_problem(reply, 413, "too_large", "gcvstream-send URL NAME --file FILE", "dashboard")
        with Client(server.url, token="writer") as client:
            assert counts(client.stream(stream.name).import_file(as_file(content))) == [(ROWS, 0)]
        assert stream.get()["definition"]["retain"] == 9


def test_auto_and_order_define_the_splines_that_an_import_creates_and_no_other_stream(server):
    name = uuid.uuid4().hex
    old, new, plant = (Stream(server, f"{name}.{column}") for column in ("heel X1", "heel Y1", "y"))
    kept = old.define({"outliers": 5})["definition"]
    query = {"name": name, "auto": True, "order": 3}
    markers = (EXPORTS / "trc.trc").read_bytes()
    reply = ok(server.http.post("/v1/import", params=query | {"value": "heel*"}, content=markers))
    assert [each["column"] for each in reply["streams"]] == ["heel X1", "heel Y1", "heel Z1"]
    definition = new.get()["definition"]
    assert (definition["auto"], definition["model"]["order"], old.get()["definition"]) == (True, 3, kept)

    driven = table("u,y", lambda k, y: f"{k % 3},{y}", 20)
    ok(server.http.post("/v1/import", params=query | {"value": "y"}, content=driven))
    assert plant.get()["definition"]["model"]["kind"] == "fir"
    refusal = server.http.post("/v1/import", params=query | {"order": 5}, content=driven)
    assert_problem(refusal, 422, "invalid_request", "order")
