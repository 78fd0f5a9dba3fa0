"""The page keeps its bands within a stream's bounds, and its settings take them and a time zone."""

from playwright.sync_api import expect

from tests.dashboard.browsing import NOON
from tests.options.test_bounds import PINNED, T


def test_bands_stay_within_the_bounds_that_the_settings_give(tab, stream):
    stream.send({"t": NOON + 60 * T, "y": PINNED})
    tab.open(stream)
    assert max(tab.trace("signal", "Smoothed band")["y"]) > 100

    tab.button("Settings").click()
    tab.page.get_by_label("Bounds").fill("0 to full")
    tab.tolerated.append("422")
    tab.button("Rebuild").click()
    expect(tab.page.get_by_role("alert")).to_contain_text("bounds[1]")
    tab.page.get_by_label("Bounds").fill("to 100")
    tab.page.get_by_label("Time zone").fill("Europe/Berlin")
    tab.button("Rebuild").click()
    expect(tab.page.get_by_text("clock of Europe/Berlin · at most 100")).to_be_visible()

    tab.trace("signal", "Smoothed band", "Math.max(...t.y) === 100")
    edges = [*tab.traces("signal", "Reading"), tab.trace("signal", "Forecast band")]
    assert [max(edge["y"]) == 100 for edge in edges] == [False, True, True]

    stream.send({"t": NOON + 60 * (T[:5] + 400), "y": [120] * 5})
    expect(tab.page.get_by_text("Readings out of bounds")).to_be_visible()
