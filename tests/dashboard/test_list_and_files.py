"""The drop zone, and how the page itself is served."""

import gzip
import re
import uuid

import numpy as np
from playwright.sync_api import expect

from tests.support.processes import Server
from tests.support.stream import Stream


def test_a_dropped_file_is_previewed_settled_and_imported(tab, stream):
    rows = [f"0{day}.02.2026 12:00;6{day},5;4{day},25" for day in range(1, 9)]
    text = "\n".join(["Date;Flow;<b>Return", *rows]).replace(".02.", "/02/")
    tab.visit(stream.server)
    tab.drop(f"{stream.name}.csv", text)
    dialog = tab.page.get_by_role("dialog")
    expect(dialog.locator("th")).to_contain_text(["Date", "Flow", "<b>Return"])
    expect(tab.button("Import")).to_be_disabled()
    tab.button("<b>Return").click()
    tab.button("Day first").click()
    expect(tab.button("Import")).to_be_enabled()
    returning = Stream(stream.server, f"{stream.name}.<b>Return")
    expect(tab.page.get_by_label("Stream", exact=True)).to_have_value(returning.name)
    assert returning.fetch().status_code == 404

    tab.button("Import").click()
    expect(tab.figure("Samples")).to_have_text("8")
    expect(tab.page.locator(".toast")).to_contain_text("Read 8 rows")
    stored = returning.get("samples")
    assert stored["y"] == [40.25 + day for day in range(1, 9)]
    assert set(np.diff(stored["t"])) == {86_400}

    tab.drop(f"{stream.name}.csv", text)
    tab.button("Flow").click()
    tab.button("Day first").click()
    dialog.get_by_role("checkbox", name="<b>Return").check()
    expect(dialog).to_contain_text(f"A stream each: {stream.name}.Flow, {returning.name}.")
    tab.button("Import").click()
    expect(tab.page.locator(".toast")).to_contain_text("Imported 8 samples into 2 streams")
    expect(tab.page.locator("tbody tr a")).to_have_text([returning.name, f"{stream.name}.Flow"])
    assert returning.get()["seq"] == 8


def test_a_gzipped_file_past_the_limits_goes_in_parts_as_a_stream_for_each_sensor(new_tab, tmp_path, redis_server):
    tab, name = new_tab, uuid.uuid4().hex
    text = "t,sensor,y\n" + "".join(f"{k // 2},{'ab'[k % 2]},{k % 13}\n" for k in range(10_000))
    (path := tmp_path / f"{name}.csv.gz").write_bytes(gzip.compress(text.encode()))
    limits = {"max_body_bytes": 80_000, "max_retain": 100, "default_definition": '{"retain": 100}'}
    with Server(tmp_path, redis_server.url, **limits) as server:
        tab.visit(server, "?q=idle")
        with tab.page.expect_file_chooser() as chooser:
            tab.button("Import a file").click()
        chooser.value.set_files(path)
        tab.button("A stream for each").click()
        expect(tab.page.get_by_role("dialog")).to_contain_text(f"{name}.SENSOR")
        tab.button("Import").click()
        expect(tab.page.get_by_role("progressbar")).to_be_visible()
        expect(tab.page.locator(".toast.warning")).to_contain_text(
            re.compile("10,000 samples into 2 streams.*“Retain”")
        )
        assert Stream(server, f"{name}.b").get("samples", last=3)["y"] == [k % 13 for k in (9995, 9997, 9999)]
        tab.page.goto("about:blank")


def test_a_chosen_file_names_its_bad_cell_and_an_input_makes_a_fir_stream(tab, stream):
    rows = [f"{(-1) ** (k // 3)},{'broken' if k == 4 else k % 5}" for k in range(12)]
    file = {"name": "rig.csv", "mimeType": "text/csv", "buffer": "\n".join(["u,y", *rows]).encode()}
    tab.visit(stream.server)
    with tab.page.expect_file_chooser() as chooser:
        tab.button("Import a file").click()
    chooser.value.set_files(file)
    expect(tab.page.locator("dialog .notice")).to_contain_text("Line 6")

    tab.page.get_by_label("Stream", exact=True).fill(stream.name)
    tab.page.get_by_role("dialog").get_by_label("Missing values").fill("broken")
    tab.page.keyboard.press("Tab")
    tab.button("Import").click()
    expect(tab.page.locator(".summary")).to_contain_text("Impulse response")
    assert stream.get("samples")["y"][3:6] == [3, None, 0]


def test_plotly_is_packed_and_kept_while_the_page_is_always_checked(server):
    page = server.http.get("/")
    plotly = server.http.get(re.search(r'name="plotly" content="(.+?)"', page.text)[1])
    assert "plotly.js" in plotly.text[:100]
    assert plotly.num_bytes_downloaded < len(plotly.content) / 2
    assert "immutable" in plotly.headers["cache-control"]

    module = server.http.get("/static/main.js")
    assert page.headers["cache-control"] == module.headers["cache-control"] == "no-cache"
    assert server.http.get("/static/main.js", headers={"If-None-Match": module.headers["etag"]}).status_code == 304
