"""Ranges of a stream's time: choosing one to see, saving it as a picture, and deleting its samples."""

import numpy as np
from PIL import Image
from playwright.sync_api import expect

from tests.dashboard.browsing import NOON, noisy_sine
from tests.support.processes import Server


def send_minutes(stream, count, start=0):
    """One sample a minute, from 17:30 on the browser's clock."""
    samples = noisy_sine(count, start)
    stream.send({"t": NOON + 60 * samples["t"], "y": samples["y"]})


def test_the_last_hour_follows_the_stream_and_a_chosen_range_stays(tab, stream):
    stream.define({"time": "date"})
    send_minutes(stream, 1500)
    footer = tab.page.locator(".card > footer").first
    tab.open(stream)
    expect(footer).to_contain_text("Thinned")
    tab.button("Last hour").click()
    assert tab.trace("signal", "Sample", "t.x.length === 61")["x"][0].startswith("2026-01-02 17:29")
    assert tab.view == {"past": "3600"}
    expect(footer).to_contain_text("Up to the newest sample")
    send_minutes(stream, 10, start=1500)
    assert len(tab.trace("signal", "Sample", "t.x[0].startsWith('2026-01-02 17:39')")["x"]) == 61

    tab.button("Choose…").click()
    tab.page.get_by_label("From", exact=True).fill("2026-01-01T19:00")
    tab.page.get_by_label("To", exact=True).fill("2026-01-01T18:00")
    tab.button("Show").click()
    expect(tab.page.get_by_role("alert")).to_contain_text("must come before")
    tab.page.get_by_label("To", exact=True).fill("2026-01-01T19:20")
    tab.button("Show").click()
    tab.trace("signal", "Sample", "t.x.length === 21")
    assert tab.view == {"from": str(NOON + 90 * 60), "to": str(NOON + 110 * 60)}
    expect(tab.button("Choose…")).to_have_attribute("aria-pressed", "true")

    tab.page.go_back()
    expect(tab.button("Last hour")).to_have_attribute("aria-pressed", "true")


def test_plain_times_go_by_samples_and_the_chart_is_saved_as_an_opaque_picture(tab, stream):
    stream.send(noisy_sine(300))
    tab.open(stream)
    tab.button("Last 200 samples").click()
    tab.trace("signal", "Sample", "t.x[0] === 100")
    expect(tab.button("Last hour")).to_have_count(0)

    download = tab.download("Download PNG")
    assert download.suggested_filename == f"{stream.name}.png"
    pixels = np.array(Image.open(download.path()).convert("RGBA"))
    assert (pixels.shape[1], pixels[..., 3].min()) == (2400, 255)
    on_the_curve = (pixels[..., :3] == [0x1D, 0x5F, 0xD6]).all(axis=-1)
    assert on_the_curve.any(axis=0).mean() > 0.8


def test_a_range_too_long_to_smooth_is_drawn_as_summaries_until_it_is_narrowed(new_tab, stream, tmp_path, redis_server):
    tab = new_tab
    stream.define({"auto": True})
    stream.send(noisy_sine(20_000))
    tab.tolerated.append("413")
    with Server(tmp_path, redis_server.url, max_work=10**10) as strict:
        tab.open(stream.on(strict))
        expect(tab.page.locator(".card > footer").first).to_contain_text("too many samples to smooth at once")
        assert max(filter(None, tab.trace("signal", "Summary")["x"])) >= 19_950
        tab.button("Last 200 samples").click()
        tab.trace("signal", "Smoothed", "t.x.length === 200")
        tab.page.goto("about:blank")


def test_a_dragged_range_is_deleted_once_its_count_and_times_are_confirmed(tab, stream):
    stream.send(noisy_sine(400))
    tab.open(stream)
    tab.button("Delete samples").click()
    expect(tab.button("Delete selected…")).to_be_disabled()
    tab.drag("signal", 0.4, 0.5)
    tab.button("Delete selected…").click()
    start, end = (float(tab.page.get_by_label(side, exact=True).input_value()) for side in ("From", "To"))
    gone = [t for t in range(400) if start <= t <= end]
    assert 30 < len(gone) < 60
    expect(tab.page.get_by_role("dialog")).to_contain_text(f"{len(gone)} samples, from t = {gone[0]} to t = {gone[-1]}")
    tab.page.keyboard.press("Escape")
    assert (stream.get()["seq"], tab.view) == (400, {})

    tab.button("Delete selected…").click()
    tab.button("Delete").click()
    left = [t for t in range(400) if t not in gone]
    assert tab.trace("signal", "Sample", "t.x.length < 400")["x"] == stream.get("samples")["t"] == left


def test_the_keyboard_deletes_the_range_in_view_but_not_what_arrives_after_the_count(tab, stream):
    stream.define({"time": "date"})
    send_minutes(stream, 100)
    tab.open(stream, f"?from={NOON + 60 * 97}&to={NOON + 60 * 200}")
    tab.button("Delete samples").press("Enter")
    expect(tab.page.get_by_label("From", exact=True)).to_be_focused()
    tab.button("Delete selected…").press("Enter")
    expect(tab.page.get_by_role("dialog")).to_contain_text("3 samples, from 2026-01-01 19:07:00 to 2026-01-01 19:09:00")
    send_minutes(stream, 1, start=100)
    tab.button("Delete").press("Enter")
    expect(tab.page.locator(".toast")).to_contain_text("Deleted 3 samples.")
    expect(tab.button("Delete samples")).to_be_focused()
    assert stream.get("samples", last=2)["t"] == [NOON + 60 * 96, NOON + 60 * 100]


def test_a_finger_selects_samples_to_delete(phone, stream):
    stream.send(noisy_sine(100))
    tab = phone
    tab.open(stream)
    tab.button("Delete samples").tap()
    chart, screen = tab.page.locator(".plot.signal"), tab.page.context.new_cdp_session(tab.page)
    chart.scroll_into_view_if_needed()
    y = chart.bounding_box()["y"] + 100
    for kind, xs in (("Start", [150]), ("Move", [180]), ("Move", [220]), ("End", [])):
        screen.send("Input.dispatchTouchEvent", {"type": f"touch{kind}", "touchPoints": [{"x": x, "y": y} for x in xs]})
    tab.button("Delete selected…").tap()
    assert tab.page.evaluate("document.documentElement.scrollWidth") == 360
    tab.button("Delete").tap()
    assert 60 < len(tab.trace("signal", "Sample", "t.x.length < 100")["x"]) < 80
