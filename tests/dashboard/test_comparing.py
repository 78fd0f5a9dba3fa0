"""Several streams on one axis of time."""

from urllib.parse import urlencode

import pytest
from playwright.sync_api import expect

from tests.dashboard.browsing import NOON, noisy_sine
from tests.support.stream import Stream


def compare(tab, *streams, **view):
    tab.visit(streams[0].server, "compare?" + urlencode({"stream": [each.name for each in streams], **view}, True))


def test_streams_of_different_scales_share_one_axis_and_its_zoom(tab, stream):
    small, large = (Stream(stream.server, f"{stream.name}.{ending}") for ending in ("small", "<b>large & %{y}"))
    samples = noisy_sine(400)
    small.send(samples)
    large.send({"t": samples["t"] + 100, "y": 1e6 * samples["y"]})
    tab.open(small)
    tab.button("Compare with…").click()
    tab.page.get_by_role("checkbox", name=large.name).check()
    tab.button("Compare").click()

    chart = tab.page.locator(".plot.comparison")
    expect(chart.locator(".annotation-text")).to_have_text([small.name, large.name])
    assert tab.trace("comparison", small.name)["y"] == small.get("smoothed")["value"]
    layout = chart.evaluate("(chart) => chart.layout")
    assert layout["xaxis"]["range"] == pytest.approx([0, 499], abs=3)
    assert layout["yaxis"]["range"][1] < 3 < 1e6 < layout["yaxis2"]["range"][1]
    small.send(noisy_sine(10, start=400))
    tab.trace("comparison", small.name, "t.x.length === 410")

    tab.drag("comparison", 0.3, 0.7)
    tab.trace("comparison", small.name, "t.x[0] > 100")
    first, second = tab.traces("comparison", "Sample")
    assert first["x"] == second["x"]
    assert tab.download("Download PNG").path().read_bytes().startswith(b"\x89PNG")

    tab.button(f"Remove {large.name}").click()
    expect(chart.locator(".annotation-text")).to_have_text([small.name])
    assert (tab.view["stream"], "from" in tab.view) == (small.name, True)


def test_slopes_on_one_scale_share_a_unit_and_what_cannot_be_drawn_is_explained(tab, stream):
    quick, slow, counted, absent = (Stream(stream.server, f"{stream.name} {k}") for k in range(4))
    samples = noisy_sine(300)
    for each, step in ((quick, 1), (slow, 3600)):
        each.define({"time": "date"})
        each.send({"t": NOON + step * samples["t"], "y": samples["y"]})
    counted.send(samples)
    tab.tolerated.append("404")
    compare(tab, quick, slow, counted, absent, derivative=1, scale="shared")
    notices = tab.page.locator(".notice")
    expect(notices).to_contain_text(["plain numbers", "no such stream"])
    expect(tab.page.locator(".annotation-text")).to_have_text("Slope, per minute")
    per_minute = [60 * state[1] for state in slow.get("smoothed")["state"]]
    assert tab.trace("comparison", slow.name)["y"] == pytest.approx(per_minute)

    tab.button("Last day").click()
    tab.trace("comparison", slow.name, "t.x[0].startsWith('2026-01-13 04:30')")
    assert tab.traces("comparison", quick.name)[0]["x"] == []

    tab.page.get_by_label("Quantity").select_option("Second derivative")
    expect(notices.first).to_contain_text("It has no second derivative")
