"""The list of streams: its rows, order, filters and selection, and the dialog for a new stream."""

import re
import shlex
import subprocess
import sys
import time
import uuid
from urllib.parse import parse_qs

import pytest
from playwright.sync_api import expect

from gcvstream.mqtt.topics import Names
from gcvstream.store.codec import FORMAT
from gcvstream.store.keys import keys_of
from tests.dashboard.browsing import noisy_sine
from tests.support.stream import Stream, ok

HOSTS = 120


def send_fleet(server, measurement, hosts):
    """Two readings for each host, whose value is its number. Those of host 7 are two hours old. Gives the names."""
    now = int(time.time())
    series = [f"{measurement},device=nvme0n1p2,fstype=ext4,host=web-{host:03},mode=rw" for host in range(hosts)]
    lines = [f"{key} used={k} {now - back - 7200 * (k == 7)}" for k, key in enumerate(series) for back in (10, 0)]
    assert server.http.post("/api/v2/write?precision=s", content="\n".join(lines)).status_code == 204
    return [f"{key}:used" for key in series]


@pytest.fixture(scope="module")
def fleet(server):
    """What its names start with, and the names."""
    word = uuid.uuid4().hex[:12]
    yield word, send_fleet(server, word, HOSTS)
    server.http.delete("/v1/streams", params={"prefix": word})


def links(tab):
    return tab.page.locator("tbody a")


def tick(tab, name):
    return tab.page.get_by_role("checkbox", name=f"Select {name}", exact=True)


def listed(server, prefix):
    return [each["stream"] for each in ok(server.http.get("/v1/streams", params={"prefix": prefix}))["streams"]]


def test_rows_show_each_stream_and_stay_fresh_without_loading_plotly(new_tab, stream):
    tab = new_tab
    dated, young = (Stream(stream.server, f"{stream.name} {word}") for word in ("dated", "young"))
    dated.define({"time": "date"})
    samples = noisy_sine(300)
    estimate = dated.send({"t": time.time() - 7500 + samples["t"], "y": samples["y"]})
    young.send({"y": [-7e9, -8e9]})
    tab.visit(stream.server, f"?q={stream.name}&sort=-value")
    rows = tab.page.locator("tbody tr")
    expect(links(tab)).to_have_text([dated.name, young.name])
    expect(rows.first.locator(".value")).to_contain_text(f"{estimate['filtered']['value']:.3f} ± ")
    expect(rows.first.locator(".slope")).to_have_text(re.compile(r"\d /(s|min)$"))
    expect(rows.first.locator(".noise")).to_have_text(f"{estimate['noise_sd']:.3g}")
    expect(rows.first.locator(".surprise")).to_contain_text(f"{abs(estimate['surprise']):.1f}σ")
    expect(rows.last.locator(".value")).to_have_text(re.compile("^\N{MINUS SIGN}8[.0]* G"))
    expect(rows.locator(".age")).to_have_text(["2 h ago", re.compile(r"now|\d s ago")])
    expect(rows.locator(".warnings")).to_have_text(["", "Warming up"])
    assert rows.first.locator(".line").get_attribute("d").count("L") == 59

    links(tab).last.focus()
    young.send({"y": [None, 2e9, 12e9]})
    expect(links(tab)).to_have_text([young.name, dated.name])
    expect(rows.first.locator(".line")).to_have_attribute("d", "M0.0 95.0h0L25.0 100.0M75.0 50.0h0L100.0 0.0")
    expect(links(tab).first).to_be_focused()
    tab.page.get_by_label("Search streams").fill(f"{stream.name} nothing")
    expect(tab.page.get_by_text("No stream matches")).to_be_visible()
    assert not [address for address in tab.addresses if re.search("plotly|/v1/streams/", address)]


def test_a_fleet_is_counted_paged_sorted_and_filtered_as_a_whole(tab, server, fleet):
    word, names = fleet
    tab.visit(server, f"?q={word}")
    expect(tab.page.locator(".tally")).to_have_text(re.compile(rf"^{HOSTS}( of [\d,]+)?$"))
    expect(links(tab)).to_have_text(names[:50])
    heights = tab.page.locator("tbody tr").evaluate_all("(rows) => rows.map((row) => row.offsetHeight)")
    assert max(heights) <= 32
    is_cut = "(tag) => tag.offsetWidth > tag.parentElement.offsetWidth"
    cut = [links(tab).first.get_by_text(tag).evaluate(is_cut) for tag in (",device=", ",host=", ":used")]
    assert cut == [True, False, False]

    tab.button("Next page").click()
    expect(links(tab)).to_have_text(names[50:100])
    tab.button("Value").click()
    expect(links(tab)).to_have_text(names[:-51:-1])
    expect(tab.page.locator("[aria-sort=descending]")).to_have_text("Value")
    tab.page.get_by_label("Silence").select_option("1h")
    expect(links(tab)).to_have_text([names[7]])
    tab.page.wait_for_function("() => location.hash.includes('silent')")
    assert tab.view == {"q": word, "sort": "-value", "silent": "1h"}

    tab.visit(server, f"?q={word}&page=9&sort=nonsense")
    expect(tab.page.get_by_label("Pages")).to_contain_text(f"101\N{EN DASH}{HOSTS} of {HOSTS}")
    warned = Stream(server, f"{word} without noise")
    warned.send(noisy_sine(60, period=30, sd=0))
    tab.button("Only with warnings").click()
    expect(links(tab)).to_have_text([warned.name])
    warned.delete()


def test_the_keyboard_selects_streams_to_compare(new_tab, server, fleet):
    (word, names), tab, keys = fleet, new_tab, new_tab.page.keyboard
    tab.visit(server, f"?q={word}")
    expect(links(tab)).to_have_count(50)
    for key in ("/", "ArrowDown", "ArrowDown", "Space"):
        keys.press(key)
    expect(tab.button("Compare")).to_be_disabled()
    for key in ("ArrowDown", "ArrowDown", "Shift+Space", "Home", "ArrowUp"):
        keys.press(key)
    expect(tab.page.get_by_label("Search streams")).to_be_focused()
    tab.button("Compare").press("Enter")
    path, _, query = tab.page.evaluate("location.hash").partition("?")
    assert (path, parse_qs(query)["stream"]) == ("#/compare", names[1:4])
    tab.page.go_back()
    expect(tab.page.locator("tbody :checked")).to_have_count(3)


def test_only_the_confirmed_streams_are_deleted_on_whatever_page(tab, server):
    word = uuid.uuid4().hex
    names = send_fleet(server, word, 53)
    tab.tolerated.append("404")
    tab.visit(server, f"?q={word}")
    tick(tab, names[0]).check()
    tab.button("Delete").click()
    tab.button("Cancel").click()
    tab.button("Select all 53").click()
    expect(tab.page.get_by_text("53 selected")).to_be_visible()
    tick(tab, names[2]).uncheck()
    tab.button("Delete").click()
    doomed = tab.page.get_by_role("dialog", name="Delete 52 streams?").get_by_label("Streams to delete")
    assert doomed.inner_text().splitlines() == names[:2] + names[3:]
    assert listed(server, word) == names

    Stream(server, names[5]).delete()
    Stream(server, f"{word}~late").send({"y": 1})
    tab.button("Delete 52 streams").click()
    expect(tab.page.locator(".toast")).to_contain_text("Deleted 52 streams.")
    expect(links(tab)).to_have_text([names[2], f"{word}~late"])
    expect(tab.button("Delete")).to_be_hidden()
    assert listed(server, word) == [names[2], f"{word}~late"]


def test_a_refused_deletion_says_why_and_leaves_that_stream_selected(tab, server, redis_server):
    word = uuid.uuid4().hex
    names = send_fleet(server, word, 3)
    tab.tolerated.append("409")
    tab.visit(server, f"?q={word}")
    expect(links(tab)).to_have_text(names)
    tab.page.get_by_label("Select the streams on this page").check()
    redis_server.client.hset(head := keys_of(names[1]).head, "format", FORMAT + 1)
    tab.button("Delete").click()
    tab.button("Delete 3 streams").click()
    expect(tab.page.locator("dialog .failure")).to_contain_text("upgrade gcvstream")
    redis_server.client.hset(head, "format", FORMAT)
    tab.button("Cancel").click()
    expect(tab.page.locator(".toast")).to_contain_text("Deleted 2 of 3 streams.")
    expect(tab.page.get_by_text("1 selected")).to_be_visible()
    assert listed(server, word) == [names[1]]
    tab.button("Clear the selection").click()


def create(tab, name):
    tab.page.get_by_label("Name", exact=True).fill(name)
    tab.button("Create").click()


def snippet(tab, way):
    tab.button(way).click()
    return tab.page.locator("dialog code").inner_text()


def test_a_new_stream_has_auto_and_its_snippets_reach_it_whatever_its_name(tab, server):
    stream = Stream(server, f'{uuid.uuid4().hex} it\'s "$HOME" `(é)` \\ <b>100%?#')
    taken = Stream(server)
    taken.define({"auto": True})
    tab.visit(server, "?q=idle")
    tab.button("New stream").click()
    for name, complaint in ((taken.name, "of this name already"), ("a/b", "without “/”")):
        create(tab, name)
        expect(tab.page.locator("dialog .failure")).to_contain_text(complaint)
    create(tab, stream.name)
    expect(tab.page.locator(".ways button")).to_have_text(["curl", "Python", "TypeScript"])
    assert stream.get()["definition"]["auto"] is True

    subprocess.run(["sh", "-c", snippet(tab, "curl")], check=True, capture_output=True)
    subprocess.run([sys.executable, "-c", snippet(tab, "Python")], check=True, capture_output=True)
    expect(tab.page.locator(".arrivals")).to_have_text("2 samples received.")
    tab.button("Open the stream").click()
    expect(tab.page.locator("h1")).to_have_text(stream.name)


def test_a_name_that_an_agent_or_a_topic_can_spell_has_their_snippets_too(tab, server):
    stream = Stream(server, f"home.{uuid.uuid4().hex}:air.rh")
    tab.visit(server, "?q=idle")
    tab.button("New stream").click()
    tab.page.get_by_role("dialog").get_by_label("Auto").uncheck()
    create(tab, stream.name)
    subprocess.run(["sh", "-c", snippet(tab, "Line protocol")], check=True, capture_output=True)
    assert (stream.get()["definition"]["auto"], stream.get("samples")["y"]) == (False, [21.5])
    *_, topic, _, payload = shlex.split(snippet(tab, "MQTT"))
    assert (Names(topic).of("air.rh"), payload) == (stream.name, '{"air":{"rh":21.5}}')
    tab.button("Close").click()
