import gc
import subprocess
import sys
import uuid
from dataclasses import asdict, fields
from datetime import UTC, date, datetime, timedelta, timezone

import httpx
import numpy as np
import pandas as pd
import pytest

import gcvstream
import gcvstream_client
from gcvstream.contract.grid import Range
from gcvstream.estimation.definition import Definition
from gcvstream.models.state_space.model import Candidate
from gcvstream_client import Client, GcvError, operations
from tests.support.signals import base
from tests.support.stream import core, ok

NOON = datetime(2026, 3, 1, 12, tzinfo=UTC)


@pytest.fixture(scope="module")
def client(server):
    with Client(server.url) as shared:
        yield shared


def given(reply):
    """A reply as plain data, in which a field that is left out and one that is None are alike."""
    members = reply if isinstance(reply, dict) else asdict(reply)
    return {
        name: given(value) if isinstance(value, dict) else value for name, value in members.items() if value is not None
    }


@pytest.mark.parametrize("batch_size", [100_000, 20], ids=["whole", "in pieces of 20, 20 and 1"])
def test_every_model_gives_the_estimate_that_rest_and_the_socket_give(connect, server, cases, batch_size):
    client = connect(server.url, batch_size=batch_size)
    for name, case in cases.items():
        stream = client.stream(uuid.uuid4().hex)
        stream.create(case["definition"])
        receipt = stream.send(**case["samples"])
        assert receipt.gamma is not None, name
        assert core(given(receipt)) == given(case["rest"]) == given(case["socket"]), name
        assert [receipt.accepted, receipt.skipped] == case["counts"], name


def test_reads_give_what_the_routes_give(connect, server, stream):
    t, y = base(60)
    stream.send({"t": t, "y": y})
    remote = connect(server.url).stream(stream.name)
    between = {"from": 10, "to": 50}
    assert given(remote.estimate()) == given(stream.get("estimate")) | {"skipped_total": 0}
    assert asdict(remote.info()) == stream.get()
    assert given(remote.scores()) == stream.get("scores")
    smoothed = stream.get("smoothed", **between, step=0.5, gamma=3)
    assert given(remote.smoothed(start=10, end=50, step=0.5, gamma=3)) == given(smoothed)
    assert given(remote.history(last=30, max_points=10)) == given(stream.get("history", last=30, max_points=10))
    assert given(remote.forecast(3, timedelta(seconds=2))) == stream.get("forecast", steps=3, step=2)
    found = stream.get("crossing", level=0.5, within=100)
    assert remote.crossing(0.5, within=100).earliest == found["earliest"] > 0
    assert remote.crossing(-5, direction="above").t == remote.estimate().filtered.t
    assert given(remote.samples(start=np.float32(10), end=50)) == given(stream.get("samples", **between))


def test_steady_state_takes_a_definition_or_its_fields(connect, server):
    definition, client = {"model": {"order": 1}, "gamma": [1.0, 4.0]}, connect(server.url)
    expected = ok(server.http.post("/v1/steady-state", json=definition))
    assert given(client.steady_state(definition)) == given(client.steady_state(**definition)) == expected


def test_streams_are_listed_across_pages_and_odd_names_survive(connect, server, stream, monkeypatch):
    monkeypatch.setattr(operations, "_LONGEST_PAGE", 2)
    client = connect(server.url + "/")
    names = sorted(stream.name + tail for tail in ("?a=1#b", "%2F", " é+γ", "<img src=x onerror=alert(1)>", "\\.."))
    for name in names:
        client.stream(name).create()
    assert [estimate.stream for estimate in client.streams(stream.name)] == names
    client.stream(names[2]).send([4, 5])
    listed = client.streams(stream.name, sort="-name", offset=1, limit=3, recent=1)
    assert [(each.stream, each.recent.y) for each in listed] == [(names[3], []), (names[2], [5]), (names[1], [])]
    assert (client.count_streams(stream.name), client.count_streams(stream.name, search="IMG")) == (5, 1)
    assert client.streams(stream.name, silent_for=timedelta(hours=1)) == client.streams(stream.name, warned=True) == []


def test_a_rebuild_discards_samples_only_when_allowed(connect, server, stream):
    remote = connect(server.url).stream(stream.name)
    first = remote.send(base(30)[1])
    with pytest.raises(GcvError) as refusal:
        remote.create(lag=4, rebuild=True, start=11)
    assert (refusal.value.code, refusal.value.status, refusal.value.count) == ("would_discard", 409, 10)
    info = remote.create(lag=4, rebuild=True, start=11, end=25, discard=True)
    assert (info.seq, info.definition["lag"]) == (15, 4)
    assert info.epoch != first.epoch
    remote.delete()
    with pytest.raises(GcvError, match=stream.name) as refusal:
        remote.delete()
    assert refusal.value.code == "stream_not_found"


def test_a_stream_is_patched_loses_a_range_of_samples_and_is_deleted_by_prefix(connect, server, stream):
    client = connect(server.url)
    remote = client.stream(stream.name)
    remote.create(lag=4, window=50)
    remote.send(base(30)[1])
    definition = remote.patch({"window": None}, expire_after=timedelta(hours=1)).definition
    assert (definition["lag"], definition["window"], definition["expire_after"]) == (4, None, 3600)
    reply = remote.delete_samples(start=11, end=20)
    assert (reply.deleted, reply.seq) == (10, 20)
    assert given(remote.overview(start=5, max_points=7)) == given(stream.get("overview", max_points=7, **{"from": 5}))
    assert (client.delete_streams(stream.name), client.streams(stream.name)) == (1, [])


def test_a_warnings_fix_can_be_applied_to_the_definition_as_read(client, stream):
    remote = client.stream(stream.name)
    (warning,) = remote.send(np.sin(np.arange(60) / 5)).warnings
    before = remote.info().definition
    after = remote.create(before | warning.fix, rebuild=True).definition
    assert Definition.parse(before) != Definition.parse(after) == Definition.parse(before, **warning.fix)


HOURS = pd.date_range(NOON, periods=3, freq="h")


@pytest.mark.parametrize(
    ("y", "t"),
    [
        (np.array([1, np.nan, 3], dtype=np.float32), np.arange(3)),
        (np.ma.masked_equal([1, 2, 3], 2), range(3)),
        ([np.int64(1), None, np.float32(3)], (0, 1.5, 2)),
        (pd.Series([1, None, 3], dtype="Float64", index=[7, 8, 9]), HOURS.tz_convert("Asia/Tokyo")),
        ([1, 2, 3], HOURS.tz_localize(None).to_numpy().astype("datetime64[ns]")),
        ([1, 2, 3], pd.Series(HOURS - NOON)),
        ([1, 2, 3], [date(2026, 3, 1), datetime(2026, 3, 2), NOON.astimezone(timezone(timedelta(hours=5)))]),
        (np.float32(1), np.datetime64("2026-03-01T12", "ns")),
        (np.int8(1), np.datetime64("2026-03")),
        (float("nan"), NOON),
    ],
)
def test_send_reads_arrays_and_dates_as_the_library_does(client, stream, y, t):
    assert core(given(client.stream(stream.name).send(y, t))) == given(gcvstream.Estimator().update(y, t).to_dict())


def test_one_sample_carries_its_own_matrices_and_a_model_may_be_the_librarys(client, stream):
    model = gcvstream.StateSpace(A=[[1, 1], [0, 1]], C=[1, 0], Q=[[1, 0], [0, 1]], P0=[[1, 0], [0, 1]])
    remote, estimator = client.stream(stream.name), gcvstream.Estimator(model=model, gamma=[1, 2])
    remote.create(model=model, gamma=np.array([1, 2]))
    sample = {"y": 2.0, "w": 2, "A": np.eye(2), "C": np.ones(2), "Q": 2 * np.eye(2)}
    assert core(given(remote.send(**sample))) == given(estimator.update(**sample).to_dict())
    assert remote.samples().C == [[1, 1]]


def test_a_body_is_freed_without_waiting_for_the_garbage_collector(client, stream):
    def requests():
        return sum(type(each) is httpx.Request for each in gc.get_objects())

    gc.disable()
    try:
        before = requests()
        for _ in range(10):
            client.stream(stream.name).send([1.0, 2.0])
        assert requests() <= before
    finally:
        gc.enable()


def test_dates_select_samples(client, stream):
    remote = client.stream(stream.name)
    remote.send([1, 2, 3], HOURS)
    assert remote.samples(start=HOURS[1].tz_convert("Asia/Tokyo"), end=np.datetime64("2026-03-01T13:30")).y == [2]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"y": [1, 2], "t": [1]}, "y has 2 entries and t has 1"),
        ({"y": [1, 2], "t": "2026-03-01"}, "t must be a list too"),
        ({"y": [1, float("inf")]}, r"y\[1\] is infinite"),
        ({"y": np.array([True])}, "must be a number"),
        ({"y": {1, 2}}, "which is a set"),
        ({"y": [1j]}, "which is a complex"),
    ],
)
def test_bad_samples_are_refused_and_nothing_is_stored(client, stream, arguments, words):
    with pytest.raises(GcvError, match=words) as refusal:
        client.stream(stream.name).send(**arguments)
    assert (refusal.value.code, refusal.value.stored, stream.fetch().status_code) == ("invalid_sample", 0, 404)


@pytest.mark.parametrize("name", ["", ".", "..", "a/samples", "\ud800"])
def test_a_name_that_would_change_the_address_is_refused(client, name):
    with pytest.raises(GcvError) as refusal:
        client.stream(name)
    assert refusal.value.code == "invalid_name"


@pytest.mark.parametrize(
    "options",
    [
        {"url": "127.0.0.1:8000"},
        {"url": "http://me:secret@127.0.0.1"},
        {"url": "http://127.0.0.1?token=secret"},
        {"token": "secret\n"},
        {"batch_size": 1},
    ],
)
def test_bad_settings_are_refused_without_showing_a_secret(options):
    with pytest.raises(GcvError, match="must be") as refusal:
        Client(**options)
    assert "secret" not in repr(refusal.value)


def test_tokens_decide_who_reads_and_who_writes(connect, guarded, stream):
    writer, reader, stranger = (
        connect(guarded.url, token=token).stream(stream.name)
        for token in (guarded.settings["token"], guarded.settings["read_token"], "a-guess")
    )
    writer.send([1, 2])
    assert reader.estimate().seq == next(reader.watch()).seq == 2
    for call, code in [
        (lambda: reader.send(3), "forbidden"),
        (stranger.estimate, "unauthorized"),
        (lambda: next(stranger.watch()), "unauthorized"),
    ]:
        with pytest.raises(GcvError) as refusal:
            call()
        assert refusal.value.code == code
        assert "a-guess" not in refusal.value.detail


def test_the_types_name_the_fields_that_the_server_has():
    models = (Definition, Range, Candidate, gcvstream.Spline, gcvstream.StateSpace, gcvstream.FIR)
    for model in models:
        assert getattr(gcvstream_client, model.__name__).__annotations__.keys() == model.model_fields.keys()
    names = [{field.name for field in fields(kind)} for kind in (gcvstream_client.Estimate, gcvstream.Estimate)]
    assert names[0] == names[1] | {"stream", "epoch", "updated", "skipped_total", "recent"}


def test_the_client_imports_neither_numpy_nor_the_service():
    check = "import sys, gcvstream_client.pipe; sys.exit(bool({'numpy', 'gcvstream'} & sys.modules.keys()))"
    assert subprocess.run([sys.executable, "-c", check]).returncode == 0
