"""Tokens, a socket that does not get through, and a server that goes away."""

import json
import shlex
import signal

import pytest
from playwright.sync_api import expect

from tests.dashboard.browsing import noisy_sine
from tests.support.processes import RedisServer, Server
from tests.support.stream import Stream

WRITE, READ = "the-secret-for-writing", "the-secret-for-reading"


@pytest.fixture(scope="module")
def locked_server(tmp_path_factory):
    folder = tmp_path_factory.mktemp("locked")
    with RedisServer(folder / "redis") as redis, Server(folder, redis.url, token=WRITE, read_token=READ) as running:
        yield running


@pytest.fixture
def first(locked_server):
    """The only stream that the locked server will have. It does not exist yet."""
    locked_server.http.headers["Authorization"] = f"Bearer {WRITE}"
    stream = Stream(locked_server, "first")
    stream.delete()
    return stream


@pytest.fixture
def tab(new_tab):
    return new_tab


def unlock(tab, token):
    tab.tolerated.append("401")
    tab.page.get_by_label("Token", exact=True).fill(token)
    tab.page.keyboard.press("Enter")


def test_an_empty_server_asks_for_a_token_and_shows_how_to_send_the_first_samples(tab, first):
    tab.visit(first.server)
    unlock(tab, "wrong")
    expect(tab.page.get_by_role("alert")).to_contain_text("does not know this token")
    unlock(tab, READ)
    expect(tab.page.get_by_text("Send your first samples")).to_be_visible()
    words = shlex.split(tab.page.locator(".command code").inner_text())
    assert "Authorization: Bearer $GCVSTREAM_TOKEN" in words
    assert first.server.http.post(words[1], content=words[-1]).json()["seq"] == len(json.loads(words[-1])["y"])

    tab.page.get_by_role("link", name="first").click()
    expect(tab.status).to_have_text("Live")
    first.send({"y": [9.1]})
    expect(tab.figure("Samples")).to_have_text("9")
    assert tab.download("Download CSV").path().read_text().startswith("t,y,value,sd")
    tab.button("Try auto").click()
    tab.trace("with-auto", "Smoothed")
    tab.button("Cancel").click()

    tab.tolerated.append("403")
    tab.button("Settings").click()
    tab.page.get_by_label("Criterion").select_option("ml")
    tab.button("Rebuild").click()
    expect(tab.page.get_by_role("dialog", name="This needs the write token")).to_be_visible()
    unlock(tab, WRITE)
    expect(tab.page.locator(".summary")).to_contain_text("by likelihood")
    expect(tab.status).to_have_text("Live")
    assert not [address for address in [*tab.addresses, tab.page.url] if "secret" in address]

    tab.button("Forget the token").click()
    expect(tab.page.get_by_role("dialog", name="This server needs a token")).to_be_visible()


def test_without_a_socket_the_page_polls_with_etags(tab, stream):
    stream.send(noisy_sine(100))
    # As behind a proxy that does not pass sockets on: the handshake is answered, and refused.
    tab.page.add_init_script("WebSocket = class extends WebSocket { constructor(url) { super(url.origin + '/no'); } }")
    tab.tolerated.append("WebSocket connection")
    with tab.page.expect_response(lambda response: response.url.endswith("/estimate") and response.status == 304):
        tab.open(stream)
    expect(tab.status).to_have_text("Polling")
    stream.send(noisy_sine(50, start=100))
    expect(tab.figure("Samples")).to_have_text("150")
    tab.trace("signal", "Sample", "t.x.length === 150")


def test_the_page_recovers_by_itself_after_a_restart(tab, first):
    first.send(noisy_sine(100))
    tab.open(first)
    unlock(tab, READ)
    expect(tab.status).to_have_text("Live")
    tab.trace("signal", "Filtered")

    tab.tolerated += ["net::ERR_", "WebSocket connection"]
    first.server.stop(signal.SIGKILL)
    try:
        expect(tab.status).to_have_text("Reconnecting")
    finally:
        first.server.start()
    first.server.http.headers["Authorization"] = f"Bearer {WRITE}"
    first.send(noisy_sine(50, start=100))
    expect(tab.status).to_have_text("Live")
    tab.trace("signal", "Sample", "t.x.length === 150")
    assert len([address for address in tab.addresses if address.endswith("main.js")]) == 1
