"""What the import dialog offers, and the words in which it speaks."""

import re
from pathlib import Path

from playwright.sync_api import expect

from tests.support.stream import Stream

EXPORTS = Path(__file__).parents[1] / "cli" / "exports"
FOR_PROGRAMS = re.compile(r"--[a-z]|\?\w+=|PATCH")


def test_markers_are_imported_with_auto_and_their_accelerations_compared_and_saved(tab, stream):
    heel, toe = (Stream(stream.server, f"{stream.name}.{column}") for column in ("heel Y1", "toe Y2"))
    tab.visit(stream.server)
    tab.drop(f"{stream.name}.trc", (EXPORTS / "trc.trc").read_text())
    dialog = tab.page.get_by_role("dialog")
    for column in ("heel Y1", "toe Y2"):
        dialog.get_by_role("checkbox", name=column).check()
    expect(dialog.get_by_role("checkbox", name="Auto")).to_be_checked()
    dialog.get_by_role("checkbox", name="Second derivative").check()
    tab.button("Import").click()
    tab.button("Compare them").click()
    assert heel.get()["definition"]["auto"]

    tab.page.get_by_label("Quantity").select_option("Second derivative")
    expect(tab.page.locator(".annotation-text")).to_contain_text(["second derivative"] * 2)
    saved = []
    with tab.page.expect_download(lambda download: saved.append(download) or len(saved) == 2):
        tab.button("Download CSV").click()
    tables = {download.suggested_filename: download.path().read_text() for download in saved}
    assert tables == {f"{each.name}.csv": each.fetch("smoothed", format="csv").text for each in (heel, toe)}
    assert ",d2," in tables[f"{toe.name}.csv"]


def test_a_button_takes_a_code_as_missing_and_auto_can_be_declined(tab, stream):
    tab.visit(stream.server)
    tab.drop(f"{stream.name}.csv", (EXPORTS / "sentinel.csv").read_text())
    dialog = tab.page.get_by_role("dialog")
    expect(dialog).to_contain_text("give the “Time zone”")
    expect(dialog).not_to_contain_text(FOR_PROGRAMS)
    tab.button("Treat -9999 as missing").click()
    expect(dialog.locator(".notice")).to_have_count(0)
    dialog.get_by_role("checkbox", name="Auto").uncheck()
    tab.button("Import").click()
    expect(tab.page.locator(".summary")).to_have_text("Cubic spline")
    expect(tab.page.locator(".toast")).not_to_contain_text(FOR_PROGRAMS)
    assert stream.get("samples")["y"].count(None) == 2


def test_no_message_about_an_awkward_file_names_a_flag_but_a_users_own_words_stay(new_tab, server):
    files = [path.read_bytes() for path in sorted(EXPORTS.iterdir()) if path.name != "answers.json"]
    files += [b"y\n1\n2\n3\n", b"t,y\n1,2\n2,3,4\n3,5\n", b"t,y\n1,2\n2,3\n3,it's off\n4,5\n"]
    files += [b"t,y\n2024-01-01 00:00 CST,1\n2024-01-01 01:00 CST,2\n"]
    said = set()
    for content in files:
        for query in ({}, {"all": True}, {"time": "no such"}):
            reply = server.http.post("/v1/preview", content=content, params=query).json()
            said |= {reply.get("detail"), reply.get("message"), *reply.get("notes", [])} - {None}
    flagged = sorted(filter(FOR_PROGRAMS.search, said))
    assert len({flag for message in flagged for flag in re.findall(r"--[a-z-]+", message)}) >= 7

    tab = new_tab
    tab.visit(server)
    reword = "async (messages) => messages.map((await import('./static/shell/wording.js')).inPageWords)"
    assert list(filter(FOR_PROGRAMS.search, tab.page.evaluate(reword, flagged))) == []
    own = "the columns are '--time', '--rate 5 (or ?rate=)'"
    assert tab.page.evaluate(reword, [own]) == [own]
