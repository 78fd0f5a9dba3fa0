import csv
import io

import numpy as np
import pytest

from gcvstream import Estimator, smooth
from tests.support.signals import uneven
from tests.support.stream import Stream, assert_problem, core, ok
from tests.support.vectors import rows_of

T, Y = uneven(10_000)
Y[7000], Y[9990] = 25.0, np.nan


@pytest.fixture(scope="module")
def long(server):
    """Long enough for two checkpoints."""
    stream = Stream(server)
    for part in np.array_split(np.arange(len(T)), 7):
        stream.send({"t": T[part], "y": Y[part]})
    return stream


@pytest.fixture(scope="module")
def fit():
    return smooth(Y, T)


@pytest.mark.parametrize(
    ("query", "rows"),
    [
        ({}, slice(None)),
        ({"last": 5}, slice(-5, None)),
        ({"last": 20_000}, slice(None)),
        ({"from": T[9000]}, slice(9000, None)),
        ({"from": T[4270], "to": T[4300]}, slice(4270, 4301)),
        ({"to": T[99], "last": 10}, slice(90, 100)),
        ({"from": 1e9}, slice(0)),
    ],
)
def test_any_part_of_the_series_is_smoothed_given_all_the_data(long, fit, query, rows):
    series = long.get("smoothed", **query)
    assert (series["gamma"], series["t"]) == (fit.gamma, T[rows].tolist())
    for name in ("value", "sd", "state", "state_sd"):
        np.testing.assert_allclose(np.ravel(series[name]), getattr(fit, name)[rows].ravel(), atol=1e-10)
    assert long.get("samples", **query)["t"] == T[rows].tolist()


def test_another_gamma_is_the_grids_nearest(long):
    gamma = long.get("scores")["gamma"][60]
    series = long.get("smoothed", gamma=gamma * 1.1, last=50)
    assert series["gamma"] == gamma
    np.testing.assert_allclose(series["sd"], smooth(Y, T, gamma=[gamma]).sd[-50:], rtol=1e-9)


def test_a_step_evaluates_the_spline_on_a_regular_grid(long, fit):
    series = long.get("smoothed", step=0.1, to=9001, **{"from": 9000})
    np.testing.assert_allclose(series["t"], np.linspace(9000, 9001, 11))
    np.testing.assert_allclose(series["value"], fit(series["t"]), atol=1e-10)
    assert set(series["y"]) == {None}


@pytest.mark.parametrize("route", ["smoothed", "history", "samples"])
def test_thinning_keeps_the_ends_and_the_peaks(long, route):
    series = long.get(route, max_points=100)
    assert 90 <= len(series["t"]) <= 100
    assert (series["t"][0], series["t"][-1]) == (T[0], T[-1])
    assert {25.0, np.nanmin(Y)} <= set(series["y"])


def test_a_thinned_curve_says_how_many_samples_its_range_holds(long):
    assert long.get("smoothed", last=500, max_points=100)["count"] == 500


@pytest.mark.parametrize("first", [0, 8000])
def test_history_is_what_a_live_client_would_have_seen(long, first):
    history = long.get("history", to=T[first + 39], **{"from": T[first]})
    estimator = Estimator()
    estimator.update(Y[:first], T[:first])
    seen = [estimator.update(Y[k], T[k]) for k in range(first, first + 40)]
    assert history["gamma"] == [estimate.gamma for estimate in seen]
    assert history["value"] == pytest.approx([estimate.filtered.value for estimate in seen], abs=1e-10)


def test_a_forecast_carries_the_slope_on_with_a_widening_band(long, fit):
    ahead = long.get("forecast", steps=4, step=2.5)
    value, slope = fit.estimate.filtered.state
    assert ahead["t"] == pytest.approx(T[-1] + 2.5 * np.arange(1, 5))
    assert ahead["value"] == pytest.approx(value + slope * 2.5 * np.arange(1, 5))
    assert (np.diff([fit.sd[-1], *ahead["sd"]]) > 0).all()


def test_rows_and_csv_hold_the_same_numbers_as_columns(long):
    columns = long.get("smoothed", last=20)
    names = ("t", "y", "value", "sd", "state", "state_sd")
    assert long.get("smoothed", last=20, format="rows") == rows_of({name: columns[name] for name in names})
    table = list(csv.DictReader(io.StringIO(long.fetch("smoothed", last=20, format="csv").text)))
    assert [float(row["d1"]) for row in table] == [state[1] for state in columns["state"]]
    assert [float(row["y"]) if row["y"] else None for row in table] == columns["y"]


@pytest.mark.parametrize("form", ["columns", "rows", "csv"])
def test_samples_come_back_in_a_form_that_post_takes(stream, server, form):
    stream.send(
        [{"t": t, "y": y, **({"w": 2} if t > 9 else {})} for t, y in zip(T[-30:] - T[-30], Y[-30:], strict=True)]
    )
    stream.send({"t": 25, "y": 0.5})
    copy = Stream(server, f"{stream.name} copy")
    assert core(copy.send(stream.fetch("samples", format=form).content)) == core(stream.get("estimate"))


@pytest.mark.parametrize(
    "bounds",
    [
        ("2026-01-01T00:00:10Z", "2026-01-01T01:00:20+01:00"),
        ("2026-01-01T00:00:10.000Z", "2026-01-01T01:00:20 01:00"),
        (1767225610, 1767225620),
        (1767225610000, 1767225620000),
    ],
    ids=["dates", "an unescaped plus", "seconds", "milliseconds, as Grafana sends"],
)
def test_a_stream_of_dates_takes_bounds_in_any_usual_form(stream, bounds):
    stream.send([{"t": f"2026-01-01 00:00:{second:02}", "y": second} for second in range(30)])
    rows = stream.get("smoothed", format="rows", **dict(zip(("from", "to"), bounds, strict=True)))
    assert [row["y"] for row in rows] == list(range(10, 21))


@pytest.mark.parametrize(
    ("route", "query", "status", "word"),
    [
        ("smoothed", {"last": 0}, 422, "last"),
        ("smoothed", {"from": "nan"}, 422, "from"),
        ("smoothed", {"from": 5, "to": 1}, 422, "later"),
        ("smoothed", {"gamma": -1}, 422, "gamma"),
        ("smoothed", {"maxpoints": 9}, 422, "max_points"),
        ("smoothed", {"step": 1e-320}, 413, "step"),
        ("history", {"format": "xml"}, 422, "format"),
        ("forecast", {"steps": 10**9}, 413, "steps"),
        ("forecast", {"step": 1e300}, 422, "overflows"),
    ],
)
def test_a_bad_query_is_named(long, route, query, status, word):
    assert_problem(long.fetch(route, **query), status, "invalid_request" if status == 422 else "too_large", word)


RETAINED_FROM = "Gcvstream-Retained-From"


@pytest.fixture(scope="module")
def trimmed(server):
    stream = Stream(server)
    stream.define({"retain": 1000})
    stream.send({"t": T, "y": Y})
    return stream


@pytest.mark.parametrize("route", ["smoothed", "history", "samples"])
def test_a_read_that_reaches_past_what_is_retained_says_so(trimmed, long, route):
    kept = trimmed.get("samples")["t"]
    oldest = kept[0]
    assert oldest > T[0]
    for query in ({}, {"from": oldest - 1}, {"to": T[100]}, {"last": len(kept) + 1}, {"to": kept[4], "last": 6}):
        reply = trimmed.fetch(route, max_points=4, **query)
        (warning,) = ok(reply)["warnings"]
        assert (warning["code"], reply.json()["retained_from"]) == ("not_retained", oldest)
        assert "/overview" in warning["detail"]
        assert "retain" in warning["detail"].split("/overview")[1]
        for form in ("columns", "rows", "csv"):
            assert float(trimmed.fetch(route, max_points=4, format=form, **query).headers[RETAINED_FROM]) == oldest

    within = ({"from": oldest}, {"last": len(kept)}, {"from": 0, "last": 5}, {"to": kept[4], "last": 5})
    for stream, query, since in [(long, {"from": -1}, None), *((trimmed, query, oldest) for query in within)]:
        reply = stream.fetch(route, max_points=4, **query)
        assert RETAINED_FROM not in reply.headers
        said = {name: value for name, value in ok(reply).items() if name in ("retained_from", "warnings")}
        assert said == ({} if route == "samples" else {"retained_from": since, "warnings": []})


@pytest.mark.parametrize(
    ("route", "query"), [("samples", {}), ("samples", {"value": "y"}), ("history", {"value": "y"})]
)
def test_a_reply_that_speaks_of_retention_can_be_posted_again(trimmed, stream, route, query):
    reply = trimmed.fetch(route, to=T[8400])
    stream.send(reply.content, **query)
    assert stream.get("samples") == {name: reply.json()[name] for name in ("t", "y")}


def test_a_long_reply_is_whole_in_every_format(long):
    columns = long.get("smoothed")
    assert long.get("smoothed", format="rows")[-1]["state"] == columns["state"][-1]
    table = list(csv.DictReader(io.StringIO(long.fetch("smoothed", format="csv").text)))
    assert [float(row["value"]) for row in table] == columns["value"]
    assert len(table) == len(T)
