"""One stream in the browser. Every test also checks, when it ends, for console errors and other hosts."""

import csv
import re

import numpy as np
import pytest
from playwright.sync_api import expect

from tests.dashboard.browsing import NOON, noisy_sine
from tests.support.stream import Stream


def number_in(locator):
    return float(locator.inner_text().split("/")[0].replace("−", "-"))


def test_posted_samples_change_the_chart_and_the_figures(tab, stream):
    stream.send(noisy_sine(300))
    tab.open(stream)
    expect(tab.status).to_have_text("Live")
    tab.trace("signal", "Sample", "t.x.length === 300")

    estimate = stream.send(noisy_sine(150, start=300))
    expect(tab.figure("Samples")).to_have_text("450")
    assert number_in(tab.figure("Value")) == pytest.approx(estimate["filtered"]["value"], abs=1e-3)
    assert number_in(tab.figure("Slope")) == pytest.approx(estimate["filtered"]["state"][1], abs=1e-3)
    assert number_in(tab.figure("Noise")) == pytest.approx(estimate["noise_sd"], abs=1e-3)

    smoothed, history = stream.get("smoothed"), stream.get("history")
    value, sd = np.array(smoothed["value"]), np.array(smoothed["sd"])
    assert tab.trace("signal", "Smoothed", "t.x.length === 450")["y"] == smoothed["value"]
    assert tab.trace("signal", "Smoothed band")["y"] == pytest.approx(
        [*(value + 1.96 * sd), *(value - 1.96 * sd)[::-1]]
    )
    assert tab.trace("signal", "Slope")["y"] == [state[1] for state in smoothed["state"]]
    assert tab.trace("signal", "Filtered", "t.x.length === 450")["y"] == history["value"]
    assert tab.trace("signal", "Forecast")["x"][-1] > 449
    assert 10 ** tab.trace("score", "Minimum")["x"][0] == pytest.approx(estimate["bandwidth"])
    assert tab.trace("score", "Minimum")["y"] == [min(tab.trace("score", "Score")["y"])]
    assert 10 ** tab.trace("history", "Best γ")["y"][-1] == pytest.approx(estimate["bandwidth"])

    tab.tolerated.append("404")
    stream.delete()
    expect(tab.page.get_by_text("There is no such stream.")).to_be_visible()
    stream.send({"y": [1, 2]})
    expect(tab.page.locator(".warnings")).to_contain_text("Warming up.")
    assert tab.trace("signal", "Sample", "t.x.length === 2")["y"] == [1, 2]


def test_a_long_stream_draws_from_few_points_and_zooming_fetches_detail(tab, stream):
    stream.send(noisy_sine(100_000, period=20_000))
    tab.open(stream, "?gamma=1e9")
    whole = tab.trace("signal", "Sample")["x"]
    tab.trace("signal", "Preview"), tab.trace("signal", "Filtered")
    assert (whole[0], whole[-1]) == (0, 99_999)
    fetched = {address for address in tab.addresses if re.search("/(smoothed|history|forecast|samples)", address)}
    assert 1000 < sum(len(stream.server.http.get(address).json()["t"]) for address in fetched) <= 4000

    tab.drag("signal", 0.5, 0.512)
    detail = tab.trace("signal", "Sample", "t.x[0] > 0")["x"]
    start, end = float(tab.view["from"]), float(tab.view["to"])
    assert start <= detail[0] < detail[-1] <= end < start + 2000
    assert len(detail) > 20 * sum(start <= t <= end for t in whole)

    tab.page.go_back()
    tab.trace("signal", "Sample", "t.x[0] === 0")


def test_dragging_along_the_score_previews_a_gamma_that_can_be_kept_as_a_floor(tab, stream):
    stream.define({"gamma": {"min": 1e-2, "max": 1e12}})
    best = stream.send(noisy_sine(400))
    tab.open(stream)
    tab.trace("score", "Minimum")
    tab.drag("score", 0.4, 0.7)
    position = tab.trace("score", "Preview")["x"][0]
    gamma = (10**position) ** 4
    assert gamma > 10 * best["gamma"]
    expected = stream.get("smoothed", gamma=gamma)["value"]
    assert tab.trace("signal", "Preview", f"t.y[0] === {expected[0]}")["y"] == expected
    expect(tab.page).to_have_url(re.compile("gamma="))
    assert float(tab.view["gamma"]) == pytest.approx(gamma)
    assert stream.get()["epoch"] == best["epoch"]

    tab.button("Keep as floor").click()
    expect(tab.page.locator(".summary")).to_contain_text("bandwidth from")
    definition = stream.get()["definition"]
    assert (definition["gamma"], definition["bandwidth"]["min"]) == (None, pytest.approx(10**position, rel=5e-3))
    expect(tab.button("Keep as floor")).to_be_hidden()

    tab.button("Restore the old ones").click()
    expect(tab.page.locator(".summary")).to_have_text("Cubic spline")
    assert stream.get("estimate")["gamma"] == best["gamma"]


def test_dates_show_as_dates_and_the_view_downloads_as_csv(tab, stream):
    stream.define({"time": "date"})
    samples = noisy_sine(600)
    stream.send({"t": NOON + 60 * samples["t"], "y": samples["y"]})
    tab.open(stream)
    assert tab.trace("signal", "Sample")["x"][0].startswith("2026-01-01 17:30:00")
    expect(tab.figure("Bandwidth")).to_have_text(re.compile(r"^[\d.]+ min$"))

    tab.drag("signal", 0.3, 0.6)
    shown = tab.trace("signal", "Sample", "t.x.length < 600")
    start, end = ((float(tab.view[side]) - NOON) / 60 for side in ("from", "to"))
    assert 140 < start < 180 and 340 < end < 390
    download = tab.download("Download CSV")
    assert download.suggested_filename == f"{stream.name}.csv"
    rows = list(csv.DictReader(download.path().read_text().splitlines()))
    assert [float(row["y"]) for row in rows] == shown["y"]
    assert [3600 * float(row["d1_per_s"]) for row in rows] == pytest.approx(tab.trace("signal", "Slope")["y"])
    expect(tab.page.locator(".toast")).to_contain_text(re.compile("slopes per second.*shows them per hour"))

    tab.button("Local time").click()
    tab.trace("signal", "Sample", f"t.x[0].startsWith({rows[0]['t'][:16].replace('T', ' ')!r})")
    tab.button("UTC").click()


def test_a_name_with_markup_shows_as_text_everywhere(tab, server):
    name = "<img src=x onerror=alert(1)>"
    stream = Stream(server, name)
    model = {"kind": "state_space", "A": [[1]], "C": [1], "Q": [[1]], "candidates": [{"params": {"<b>k": 1}}]}
    stream.define({"model": model})
    stream.send({"y": noisy_sine(100)["y"]})
    tab.visit(server, "?q=onerror")
    tab.page.get_by_role("link", name=name, exact=True).click()
    expect(tab.page.get_by_role("heading", level=1)).to_have_text(name)
    expect(tab.page).to_have_title(f"{name} · gcvstream")
    expect(tab.page.locator(".plot.signal .annotation-text").first).to_have_text(name)
    expect(tab.page.locator(".readout")).to_contain_text("<b>k 1")

    # Plotly drops an img, but obeys a b.
    bold = Stream(server, "<b>bold & 100%?#")
    bold.send(noisy_sine(20))
    tab.open(bold)
    expect(tab.page.locator(".plot.signal .annotation-text").first).to_have_text(bold.name)
    bold.delete()

    tab.tolerated.append("404")
    tab.open(stream)
    tab.button("Settings").click()
    tab.button("Delete stream").click()
    expect(tab.page.get_by_role("dialog", name="Delete this stream?")).to_contain_text(name)
    tab.button("Delete").click()
    expect(tab.page.locator(".toast")).to_contain_text(f"Deleted “{name}”.")
    expect(tab.page.locator("main img, #toasts img, b")).to_have_count(0)
    assert stream.fetch().status_code == 404


def test_the_keyboard_alone_finds_a_stream_zooms_and_previews(tab, stream):
    stream.send(noisy_sine(800))
    tab.visit(stream.server)
    expect(tab.page.get_by_label("Search streams")).to_be_empty()
    keys = tab.page.keyboard
    keys.press("/")
    keys.insert_text(stream.name[4:20].upper())
    expect(tab.page.locator("tbody a")).to_have_text([stream.name])
    keys.press("ArrowDown")
    keys.press("Enter")
    tab.trace("score", "Minimum")

    def tab_to(selector):
        for _ in range(30):
            keys.press("Tab")
            if tab.page.evaluate("(selector) => document.activeElement.matches(selector)", selector):
                return
        pytest.fail(f"Tab never reaches {selector}")

    tab_to(".plot.signal")
    keys.press("+")
    assert tab.trace("signal", "Sample", "t.x.length < 800")["x"] == list(range(200, 600))
    keys.press("ArrowRight")
    tab.trace("signal", "Sample", "t.x[0] === 333")
    keys.press("0")
    tab.trace("signal", "Sample", "t.x.length === 800")
    tab_to("[type=range]")
    keys.press("End")
    expect(tab.page.locator(".readout")).to_contain_text("Preview: bandwidth 10⁵")
    keys.press("Escape")
    expect(tab.page.locator(".readout")).to_contain_text("Best:")


def test_a_phone_needs_no_sideways_scrolling_and_the_charts_follow_the_theme(phone, server):
    stream = Stream(server, "a_long_name_without_spaces_" * 7)
    stream.send(noisy_sine(100, sd=0))
    tab = phone
    tab.visit(server, "?q=a_long_name")
    expect(tab.page.locator("tbody tr")).to_have_count(1)
    assert tab.page.evaluate("document.documentElement.scrollWidth") == 360

    tab.page.locator("tbody a").tap()
    dark = tab.trace("signal", "Smoothed")["line"]["color"]
    tab.page.locator(".plot.score").tap()
    tab.trace("signal", "Preview")
    assert tab.page.evaluate("document.documentElement.scrollWidth") == 360
    tab.button("Switch between light and dark").tap()
    tab.trace("signal", "Smoothed", f"t.line.color !== {dark!r}")
    expect(tab.page.locator(".bar")).to_have_css("background-color", "rgb(255, 255, 255)")


def test_the_chart_zooms_from_years_of_summaries_to_single_samples_and_says_which_it_shows(tab, stream):
    hours = noisy_sine(30_000, period=8766)
    t, y = NOON - 3600 * hours["t"][::-1], hours["y"]
    stream.define({"time": "date", "retain": 5000})
    stream.send({"t": t, "y": y})
    remark = tab.page.locator(".card > footer").first
    tab.open(stream)
    expect(remark).to_contain_text("Summaries in steps of 4 d. Single samples are kept from 2025-")
    band = tab.trace("signal", "Summary band")
    old = y[t < stream.get("overview")["retained_from"] + 4 * 86_400]
    assert (band["x"][0][:4], max(filter(None, band["y"]))) == ("2022", old.max())
    tab.trace("signal", "Smoothed", "t.x.length > 1000")

    tab.drag("signal", 0.1, 0.2)
    tab.trace("signal", "Smoothed", "t.x.length === 0")
    assert 20 < len(tab.trace("signal", "Summary")["x"]) < 200

    tab.open(stream, f"?from={t[-300]}&to={t[-1]}")
    expect(remark).to_contain_text("Every sample is shown.")
    assert (tab.trace("signal", "Sample")["y"], tab.traces("signal", "Summary")) == (y[-300:].tolist(), [])
