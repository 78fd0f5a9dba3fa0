"""`auto` through HTTP. `other_server` starts cold for every request, as after a restart."""

import numpy as np
import pytest

from gcvstream import Estimator
from gcvstream.streams.draft import PIECE
from tests.support.battery import assert_same
from tests.support.processes import Server
from tests.support.signals import ar1_noise
from tests.support.stream import Stream, assert_problem, core


def troubled(count):
    """A wave in correlated noise, with a spike at every 500th sample from 100, and a jump 200 before the end."""
    t = np.arange(float(count))
    truth = np.sin(t / 60) + 4 * (t >= count - 200)
    return t, truth + 0.1 * ar1_noise(count, 0.5) + 20 * (t % 500 == 100), truth


def test_a_read_marks_outliers_and_jumps_in_every_form(stream):
    t, y, truth = troubled(1000)
    stream.define({"auto": True})
    reply = stream.send({"t": t, "y": y})
    assert (reply["params"]["outliers"], reply["params"]["jumps"], reply["warnings"]) == (2, 1, [])

    smoothed = stream.get("smoothed")
    assert (t[smoothed["outlier"]].tolist(), t[smoothed["jump"]].tolist()) == ([100, 600], [800])
    assert np.abs(smoothed["value"] - truth).max() < 0.25
    assert stream.fetch("smoothed", format="csv").text.splitlines()[0].endswith(",outlier,jump")
    for query in ({"max_points": 40}, {"step": 7.3}, {"step": 0.3, "last": 210}):
        fewer = stream.get("smoothed", **query)
        (row,) = np.flatnonzero(fewer["jump"])
        assert fewer["t"][row - 1] < 800 <= fewer["t"][row]
        assert np.abs(np.diff(fewer["value"])).argmax() == row - 1


def test_shuffled_arrivals_on_a_cold_worker_give_the_librarys_answer(stream, other_server):
    t, y, _ = troubled(3 * PIECE + 900)
    rng, workers = np.random.default_rng(0), [stream, stream.on(other_server)]
    cuts = np.concatenate([PIECE * k + np.arange(-3, 9) for k in range(1, 4)])
    stream.define({"auto": True})
    for k, rows in enumerate(np.split(np.argsort(t + rng.uniform(0, 16, len(t))), cuts)):
        reply = workers[k % 3 == 0].send({"t": t[rows], "y": y[rows]})
    assert_same(core(reply), Estimator(auto=True).update(y, t).to_dict())
    history = workers[1].get("history", last=1)
    assert (history["value"], history["bandwidth"]) == (
        [pytest.approx(reply["filtered"]["value"])],
        [reply["bandwidth"]],
    )


def test_two_reads_that_overlap_agree_well_within_their_bands(stream):
    t, y, _ = troubled(26_000)
    stream.define({"auto": True})
    stream.send({"t": t, "y": y})
    whole = stream.get("smoothed")
    value, sd = np.array(whole["value"]), np.array(whole["sd"])
    for query in ({"last": 30}, {"from": 12_300, "to": 12_400}, {"from": 8190, "to": 20_000}, {"to": 50}):
        part = stream.get("smoothed", **query)
        rows = np.array(part["t"], int)
        assert np.sqrt(np.mean(((part["value"] - value[rows]) / sd[rows]) ** 2)) < 0.5, query


@pytest.mark.parametrize(("fold", "fields"), [(360, {"wrap": 360}), (500, {"counter": True})])
def test_angles_and_counters_are_unfolded_first(stream, fold, fields):
    t = np.arange(1000.0)
    stream.define({"auto": True, **fields})
    reply = stream.send({"t": t, "y": 2 * t % fold + 0.05 * ar1_noise(1000, 0) + 0.5})
    smoothed = stream.get("smoothed")
    assert reply["filtered"]["state"][1] == pytest.approx(2, abs=0.01)
    assert np.abs(np.array(smoothed["state"])[:, 1] - 2).max() < 0.05
    assert np.abs(smoothed["value"] - 2 * t % fold - 0.5).max() < 0.5


def test_every_route_answers_from_the_first_sample_on(stream):
    stream.define({"auto": True, "dt": 1})
    for value in [None, 1.0, 3.0, 2.0, None, 5.0, 4.0, 6.0, 8.0, 7.0, 9.0, 12.0]:
        stream.send({"y": value})
        for route, query in (
            ("smoothed", {}),
            ("smoothed", {"gamma": 1, "step": 0.5}),
            ("history", {}),
            ("forecast", {}),
        ):
            assert len(stream.get(route, **query)["value"]) >= 1
        assert stream.get("scores")["gamma"]


@pytest.mark.parametrize(
    "field", [{"noise": "ar1"}, {"outliers": 4}, {"gamma": [1]}, {"model": {"kind": "fir"}}], ids=str
)
def test_a_setting_that_auto_rules_out_is_refused(stream, field):
    assert_problem(stream.put({"auto": True, **field}), 422, "invalid_definition", "auto")


def test_the_server_can_make_auto_the_default(tmp_path, redis_server):
    with Server(tmp_path, redis_server.url, auto=True, default_definition='{"lag": 4}') as server:
        stream = Stream(server, "auto by default")
        stream.send({"y": [1, 2, 3]})
        assert stream.get()["definition"].items() >= {"auto": True, "lag": 4}.items()


@pytest.mark.parametrize("query", [{}, {"from": 700, "to": 900}, {"last": 5, "step": 0.5}, {"from": 5000}])
def test_a_read_shows_what_turning_auto_on_or_off_would_give_and_changes_nothing(stream, query):
    t, y, _ = troubled(1000)
    stream.define({"model": {"order": 3}, "outliers": 4})
    stream.send({"t": t, "y": y})
    for auto in (True, False):
        before = stream.get()
        foreseen = stream.get("smoothed", auto=auto, **query)
        assert stream.get() == before
        assert stream.patch({"auto": auto, "outliers": None}).is_success
        assert_same(foreseen | {"epoch": None}, stream.get("smoothed", **query) | {"epoch": None})
        assert ("jump" in foreseen) == auto


def test_trying_auto_is_refused_for_another_model_and_past_the_work_allowed(stream, tmp_path, redis_server):
    stream.define({"model": {"kind": "fir", "length": 3}})
    assert_problem(stream.fetch("smoothed", auto=True), 422, "invalid_definition", "splines only")
    stream.define({}, rebuild=True)
    assert stream.get("smoothed", auto=True)["t"] == []
    stream.send({"y": troubled(20_000)[1]})
    with Server(tmp_path, redis_server.url, max_work=10**9) as strict:
        assert len(stream.on(strict).get("smoothed", last=5)["t"]) == 5
        assert_problem(stream.on(strict).fetch("smoothed", last=5, auto=True), 413, "too_much_work", "retains too many")
