"""What the page shows for each model and option, and how it changes a definition."""

import re
from datetime import datetime

import numpy as np
import pytest
from playwright.sync_api import expect
from scipy.signal import lfilter

from tests.dashboard.browsing import noisy_sine


def test_a_fir_stream_shows_its_responses_and_a_heat_map(tab, stream):
    rng, alphas = np.random.default_rng(0), [0.5, 0.8, 0.95]
    u = rng.normal(size=300)
    stream.define({"model": {"kind": "fir", "length": 20, "delay": 2, "alpha": alphas}})
    estimate = stream.send({"u": u, "y": lfilter([0, 0, 1], [1, -0.7], u) + rng.normal(0, 0.3, 300)})
    taps, sd = (np.array(estimate["filtered"][name]) for name in ("state", "state_sd"))
    tab.open(stream)

    impulse = tab.trace("impulse", "Impulse response")
    assert (impulse["x"], impulse["y"]) == (list(range(2, 22)), taps.tolist())
    assert tab.trace("impulse", "Impulse response band")["y"][:20] == pytest.approx(taps + 1.96 * sd)
    assert tab.trace("step", "Step response")["y"] == pytest.approx(taps.cumsum())
    reach = np.array(tab.trace("step", "Step response band")["y"][:20]) - taps.cumsum()
    assert reach == pytest.approx(1.96 * np.array(estimate["filtered"].get("step_sd") or sd.cumsum()))

    heat, ring = tab.trace("score", "Score"), tab.trace("score", "Minimum")
    scores = np.reshape(stream.get("scores")["score"], (len(alphas), -1))
    assert heat["type"] == "heatmap"
    assert (np.diff(np.ravel(heat["z"])[scores.argsort(axis=None)]) >= 0).all()
    assert (alphas[ring["y"][0]], 10 ** ring["x"][0]) == (estimate["params"]["alpha"], pytest.approx(estimate["gamma"]))


def test_a_state_space_stream_shows_each_state_and_takes_a_floor(tab, stream):
    decays = np.diag([0.99, 0.9, 0.7, 0.5, 0.3])
    stream.define({"model": {"kind": "state_space", "A": decays, "C": [1] * 5, "Q": np.eye(5), "P0": np.eye(5)}})
    stream.send({"y": noisy_sine(200)["y"]})
    states, grid = np.array(stream.get("smoothed")["state"]), stream.get("scores")["gamma"]
    tab.open(stream)
    for k in range(4):
        assert tab.trace("signal", f"State x{k + 1}")["y"] == states[:, k].tolist()
    tab.page.get_by_label("States shown").select_option("4")
    assert tab.trace("signal", "State x5")["y"] == states[:, 4].tolist()

    tab.page.get_by_label("Preview another γ").fill(str(len(grid) - 10))
    tab.button("Keep as floor").click()
    expect(tab.page.locator(".toast")).to_contain_text("rebuilt")
    assert stream.get("scores")["gamma"] == grid[-10:]


def test_outliers_are_marked_once_the_settings_ask_for_it(tab, stream):
    samples = noisy_sine(400)
    samples["y"][[100, 300]] += [30, -30]
    stream.send(samples)
    tab.open(stream)
    tab.button("Settings").click()
    tab.page.get_by_label("Outliers").fill("1")
    tab.tolerated.append("422")
    tab.button("Rebuild").click()
    expect(tab.page.get_by_role("alert")).to_contain_text("outliers")

    tab.page.get_by_label("Outliers").fill("5")
    tab.button("Rebuild").click()
    marks = tab.trace("signal", "Outlier")
    assert (marks["x"], marks["marker"]["symbol"]) == ([100, 300], ["triangle-up", "triangle-down"])
    assert tab.trace("signal", "Sample")["y"][100] is None


def test_one_click_applies_a_fix_and_asks_first_if_samples_would_go(tab, stream):
    stream.define({"retain": 500})
    samples = noisy_sine(20_000, sd=0)
    samples["y"] += lfilter([1], [1, -0.9], np.random.default_rng(1).normal(0, 0.1, 20_000))
    for part in np.split(np.arange(20_000), 4):
        before = stream.send({name: column[part] for name, column in samples.items()})
    leaving = stream.put({}, rebuild=True).json()["count"]
    tab.tolerated.append("409")
    tab.open(stream, "?last=200")
    expect(tab.page.locator(".warnings")).to_contain_text(before["warnings"][0]["detail"].split(". ")[0])

    tab.button("Allow for correlated noise").click()
    expect(tab.page.get_by_role("dialog")).to_contain_text(f"{leaving:,} older samples")
    tab.button("Cancel").click()
    assert stream.get()["epoch"] == before["epoch"]

    tab.button("Allow for correlated noise").click()
    tab.button("Discard and rebuild").click()
    expect(tab.page.locator(".summary")).to_contain_text("correlated noise")
    expect(tab.page.locator(".warnings")).to_be_empty()
    after = stream.get()
    assert (after["seq"], after["definition"]["noise"], after["definition"]["retain"]) == (20_000 - leaving, "ar1", 500)
    tab.trace("score", "Rival")


def test_a_warning_turns_on_auto_which_marks_outliers_and_breaks_the_curve_at_a_jump(tab, stream):
    samples = noisy_sine(600)
    samples["y"][400:] += 5
    samples["y"][100] = 65535
    stream.send(samples)
    tab.open(stream)
    tab.button("Turn on auto").click()

    assert tab.trace("signal", "Jump")["x"] == [400, 400, None]
    assert tab.trace("signal", "Outlier")["x"] == [100]
    x = tab.trace("signal", "Smoothed")["x"]
    assert (x.count(None), x[x.index(None) + 1]) == (1, 400)
    expect(tab.figure("Outliers")).to_have_text("1")

    tab.page.get_by_label("Preview another γ").fill("2")
    tab.trace("signal", "Preview")
    expect(tab.button("Keep as floor")).to_be_hidden()
    tab.button("Settings").click()
    expect(tab.page.get_by_role("dialog").get_by_label("Outliers")).to_be_disabled()


def test_a_cycle_shows_its_trend_and_a_typed_level_its_crossing(tab, stream):
    hours = np.arange(24 * 14.0)
    y = 40 + 0.05 * hours + 3 * (hours % 24 > 12) + np.random.default_rng(0).normal(0, 0.2, len(hours))
    stream.define({"auto": True, "time": "date"})
    stream.send({"t": 1.7e9 + 3600 * hours, "y": y})
    tab.open(stream)
    trend = np.array(tab.trace("signal", "Trend")["y"][48:], float)
    assert np.nanmax(np.abs(np.diff(trend))) < 0.5
    assert len(tab.traces("signal", "Reading")) == 2

    tab.page.get_by_label("When does it reach").fill("63")
    assert tab.trace("signal", "Level", "t.y[0] === 63")
    expect(tab.page.locator(".level output")).to_contain_text("2023-12-0")
    ring = datetime.fromisoformat(tab.trace("signal", "Crossing")["x"][0] + "+05:30").timestamp()
    assert ring == pytest.approx(stream.get("crossing", level=63)["t"], abs=1e-3)
    expect(tab.page).to_have_url(re.compile("level=63"))
    stream.send({"t": 1.7e9 + 3600 * len(hours), "y": 500})
    expect(tab.figure("Surprise")).to_have_text(re.compile(r"^\+\d{3,4}sd$"))


def test_auto_is_seen_beside_plain_gcv_and_then_switched_on_with_one_click(tab, stream):
    samples = noisy_sine(600)
    samples["y"][100] = 40
    before = stream.send(samples)
    tab.open(stream)
    tab.button("Try auto").click()
    assert tab.trace("with-auto", "Outlier")["x"] == [100]
    assert tab.trace("without-auto", "Smoothed")["y"] == stream.get("smoothed")["value"]
    foreseen = tab.trace("with-auto", "Smoothed")["y"]

    tab.drag("with-auto", 0.4, 0.9)
    zoomed = [tab.trace(side, "Sample", "t.x.length < 600")["x"] for side in ("with-auto", "without-auto")]
    assert (zoomed[0], stream.get()["epoch"]) == (zoomed[1], before["epoch"])

    tab.button("Switch to auto").click()
    tab.trace("signal", "Outlier")
    assert tab.trace("signal", "Smoothed")["y"] == foreseen
    expect(tab.button("Try plain GCV")).to_be_visible()
