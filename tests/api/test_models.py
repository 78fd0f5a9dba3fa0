"""State-space models, the asymptotic filter and fir, through HTTP."""

import signal

import numpy as np
import pytest

from gcvstream import Estimator, steady_state
from tests.support.battery import assert_same
from tests.support.model_refusals import BAD_DEFINITIONS, BAD_WRITES, good_samples
from tests.support.processes import Server
from tests.support.stream import Stream, as_json, assert_problem, core, ok
from tests.support.systems import MOTOR, POLES, driven, motor_output
from tests.support.vectors import assert_matches, load_vector, rows_of, vector_names

NAMES = ["fir", *vector_names("state-space-*")]


def assert_answers(stream, vector):
    for route in ("scores", "estimate", "smoothed"):
        assert_matches(stream.get(route), vector[route], vector["tolerance"], f"{route}.")


@pytest.mark.parametrize("one_by_one", [False, True])
@pytest.mark.parametrize("name", NAMES)
def test_a_model_gives_the_exact_answers(stream, name, one_by_one):
    vector = load_vector(name)
    stream.define(vector["definition"])
    for body in rows_of(vector["samples"]) if one_by_one else [vector["samples"]]:
        reply = stream.send(body)
    assert_matches(reply, vector["estimate"], vector["tolerance"])
    assert_answers(stream, vector)


def test_the_answers_hold_across_a_kill(tmp_path, redis_server):
    with Server(tmp_path, redis_server.url) as server:
        streams = {Stream(server): load_vector(name) for name in NAMES}
        for stream, vector in streams.items():
            stream.define(vector["definition"])
            stream.send(rows_of(vector["samples"])[:11])
        server.restart(signal.SIGKILL)
        for stream, vector in streams.items():
            stream.send(rows_of(vector["samples"])[11:])
            assert_answers(stream, vector)


@pytest.mark.parametrize(
    "definition",
    [
        {"model": {"kind": "fir", "length": 20, "offset": True, "at_rest": False}},
        {"model": {**MOTOR, "candidates": POLES}},
        {"model": MOTOR, "steady_state": True},
        {"steady_state": True},
    ],
    ids=["fir", "state_space", "steady state_space", "steady spline"],
)
def test_a_cold_worker_carries_on_a_long_stream_as_the_library_does(stream, other_server, definition):
    u, y = driven(9000)
    columns = {"y": y, "u": u} if "length" in definition.get("model", {}) else {"y": motor_output(9000)}
    stream.define(definition)
    for part in (slice(0, 4500), slice(4500, 8990)):
        stream.send({name: column[part] for name, column in columns.items()})
    cold = stream.on(other_server)
    reply = cold.send({name: column[8990:] for name, column in columns.items()})

    library = Estimator(definition)
    assert_same(core(reply), library.update(**columns).to_dict())
    assert cold.get("smoothed", last=50)["value"][-1] == pytest.approx(reply["filtered"]["value"])
    np.testing.assert_allclose(cold.get("forecast", steps=4)["sd"], library.forecast(4).sd)


def test_the_history_of_a_fir_model_has_at_most_200_points(stream):
    u, y = driven(500)
    stream.define({"model": {"kind": "fir", "length": 5, "alpha": [0.7]}})
    reply, history = stream.send({"y": y, "u": u}), stream.get("history")
    assert 100 < len(history["t"]) <= 200
    assert history["gamma"][-1] == reply["gamma"]


def limits_of(server, definition):
    return server.http.post("/v1/steady-state", content=as_json(definition))


@pytest.mark.parametrize("order", [1, 2, 3])
def test_the_smoothing_ratio_is_the_exact_one(server, order):
    vector = load_vector("smoothing-ratio")
    reply = ok(limits_of(server, {"model": {"order": order}, "gamma": vector["gamma"]}))
    np.testing.assert_allclose(reply["smoothing_ratio"], vector["by_order"][str(order)], rtol=vector["tolerance"])


def test_the_limits_of_each_candidate_are_those_of_the_library(server):
    definition = {"model": {**MOTOR, "candidates": POLES}, "gamma": [1, 30]}
    steady = steady_state(definition)
    expected = {"params": steady.params} | {name: column.tolist() for name, column in steady.columns().items()}
    assert_same(ok(limits_of(server, definition)), expected)


def test_a_model_with_no_steady_state_has_no_limits(server):
    reply = limits_of(server, {"model": {**MOTOR, "C": [1, 0]}})
    assert_problem(reply, 422, "invalid_definition", "no steady state")


@pytest.mark.parametrize(("definition", "message"), BAD_DEFINITIONS, ids=[case[-1] for case in BAD_DEFINITIONS])
def test_a_bad_definition_is_a_422_and_makes_no_stream(stream, definition, message):
    assert_problem(stream.put(definition), 422, "invalid_definition", message)
    assert stream.fetch().status_code == 404


def identity_model(states):
    return {"kind": "state_space", "A": np.eye(states), "C": np.ones(states), "Q": np.eye(states)}


@pytest.mark.parametrize(
    ("definition", "limit"),
    [
        ({"model": {"kind": "fir", "length": 1001}}, "max_taps"),
        ({"model": identity_model(65)}, "max_states"),
        ({"model": MOTOR, "gamma": {"min": 1, "max": 10, "count": 1025}}, "max_gammas"),
        ({"model": {**identity_model(64), "candidates": [{"params": {"k": k}} for k in range(20)]}}, "max_state_bytes"),
    ],
    ids=["taps", "states", "gammas", "bytes"],
)
def test_a_bank_past_a_limit_is_a_422_and_makes_no_stream(stream, definition, limit):
    assert_problem(stream.put(definition), 422, "bank_too_large", limit)
    assert stream.fetch().status_code == 404


@pytest.mark.parametrize(("definition", "write", "message"), BAD_WRITES, ids=[case[-1] for case in BAD_WRITES])
def test_a_bad_write_is_a_422_and_changes_nothing(stream, definition, write, message):
    library = Estimator(definition)
    library.update(**good_samples(definition, 1))
    stream.define(definition)
    stream.send(good_samples(definition, 1))
    before = stream.get("estimate"), stream.get("samples")
    assert_problem(stream.post(write), 422, "overflow" if "unstable" in message else "invalid_sample", message)
    assert (stream.get("estimate"), stream.get("samples")) == before
    reply = stream.send(good_samples(definition, 7))
    assert_same(core(reply), library.update(**good_samples(definition, 7)).to_dict())


def identify(stream, other_server, u, y, length, one_by_one):
    """The last estimate. The last sample goes to a worker that must load the stream first."""
    stream.define({"model": {"kind": "fir", "length": length, "at_rest": False, "offset": True}})
    *rows, last = rows_of({"u": u, "y": y})
    for body in rows if one_by_one else [rows]:
        stream.send(body)
    return stream.on(other_server).send(last)


def test_the_hair_dryer_is_identified_well_enough_to_simulate_the_rest(stream, other_server, data_folder):
    u, y = np.loadtxt(data_folder / "hair_dryer.txt", delimiter=",", unpack=True)
    estimate = identify(stream, other_server, u[:500], y[:500], 50, one_by_one=False)
    taps = np.array(estimate["filtered"]["state"])
    error = y[500:] - np.convolve(u, taps)[500 : len(u)] - estimate["params"]["offset"]
    assert taps.argmax() == 5
    assert taps.sum() == pytest.approx(0.94, abs=0.005)
    assert 100 * (1 - np.linalg.norm(error) / np.linalg.norm(y[500:] - y[500:].mean())) == pytest.approx(85.6, abs=0.05)


@pytest.mark.parametrize("one_by_one", [False, True])
def test_the_gas_furnace_has_its_known_delay_and_gain(stream, other_server, data_folder, one_by_one):
    u, y = np.loadtxt(data_folder / "gas-furnace.csv", delimiter=",", skiprows=1, max_rows=200, unpack=True)
    taps = np.array(identify(stream, other_server, u, y, 30, one_by_one)["filtered"]["state"])
    assert np.abs(taps).argmax() == 4
    assert taps.sum() == pytest.approx(-3.35, abs=0.005)


def test_a_fir_stream_that_is_worse_than_the_mean_is_mended_by_its_fix(stream):
    u, y = driven(150)
    stream.define({"model": {"kind": "fir", "length": 20}})
    warning = stream.send({"u": u.tolist(), "y": (y + 95).tolist()})["warnings"][0]
    assert warning["code"] == "worse_than_mean"
    stream.patch(warning["fix"])
    estimate = stream.get("estimate")
    assert (estimate["warnings"], estimate["params"]["offset"]) == ([], pytest.approx(95, abs=0.05))
