"""The example's nginx in front of a server, as it stands and with the `Host $host` that most set-ups have."""

import json
from pathlib import Path
from types import SimpleNamespace

import pytest
from playwright.sync_api import expect
from websockets.exceptions import InvalidStatus
from websockets.sync.client import connect

from tests.dashboard.browsing import noisy_sine
from tests.support.processes import free_port
from tests.support.programs import nginx
from tests.support.stream import Stream, assert_problem

EXAMPLE = (Path(__file__).parents[2] / "examples/nginx/gcvstream.conf").read_text()
USUAL = EXAMPLE.replace("$http_host", "$host").replace("proxy_set_header X-Forwarded-Port $server_port;", "")


def proxy_for(site, server, folder):
    port = free_port()
    site = site.replace("127.0.0.1:8000", server.url.removeprefix("http://"))
    with nginx(folder, port, site.replace("listen 8080", f"listen 127.0.0.1:{port}")) as client:
        origin = f"http://127.0.0.1:{port}"
        client.base_url = url = f"{origin}/gcvstream"
        yield SimpleNamespace(http=client, origin=origin, url=url, ws_url=url.replace("http", "ws", 1))


@pytest.fixture(scope="module")
def example(server, tmp_path_factory):
    yield from proxy_for(EXAMPLE, server, tmp_path_factory.mktemp("nginx"))


@pytest.fixture(scope="module")
def usual(server, tmp_path_factory):
    yield from proxy_for(USUAL, server, tmp_path_factory.mktemp("nginx"))


@pytest.fixture(params=["example", "usual"])
def proxy(request):
    return request.getfixturevalue(request.param)


def test_the_dashboard_loads_and_follows_a_stream(usual, stream, new_tab):
    stream.send(noisy_sine(50))
    with new_tab.page.expect_websocket() as opened:
        new_tab.open(stream.on(usual))
    expect(new_tab.page.locator(".plot .main-svg").first).to_be_visible()
    with opened.value.expect_event("framereceived", lambda frame: json.loads(frame).get("seq") == 51):
        stream.send(noisy_sine(1, 50))
    assert all(f"{usual.url}/".removeprefix("http") in address for address in new_tab.addresses)


def test_the_docs_page_tries_a_route_under_the_sub_path(example, new_tab):
    new_tab.server, page = example, new_tab.page
    page.goto(f"{example.url}/docs#/health/alive")
    page.get_by_role("button", name="Try it out").click()
    with page.expect_response(f"{example.url}/healthz") as answered:
        page.get_by_role("button", name="Execute").click()
    assert answered.value.json() == {"status": "alive"}


def test_its_own_pages_may_write_and_watch(proxy, stream):
    behind = Stream(proxy, f"{stream.name},path=%2F a?#é")
    assert behind.send({"y": 1}, {"Origin": proxy.origin})["stream"] == behind.name
    with connect(behind.live_url(), origin=proxy.origin) as live:
        assert json.loads(live.recv(30))["seq"] == 1


@pytest.mark.parametrize("origin", ["http://evil.example:{port}", "http://127.0.0.1.evil.example:{port}", "null"])
def test_another_sites_page_may_not(proxy, stream, origin):
    behind, origin = stream.on(proxy), origin.format(port=proxy.origin.rpartition(":")[2])
    assert_problem(behind.post({"y": 1}, {"Origin": origin}), 403, "unknown_origin")
    with pytest.raises(InvalidStatus, match="403"), connect(behind.live_url(), origin=origin):
        pass


def test_a_page_on_another_port_is_refused_wherever_that_shows(example, usual, stream):
    neighbour = {"Origin": "http://127.0.0.1:1"}
    for proxy, headers in [(example, {}), (example, {"Host": "127.0.0.1"}), (usual, {"Sec-Fetch-Site": "same-site"})]:
        assert_problem(stream.on(proxy).post({"y": 1}, neighbour | headers), 403, "unknown_origin")


def test_an_import_larger_than_nginxs_default_limit_passes(example, stream):
    table = "t,y,note\n" + "".join(f"{k},{k % 7},{'x' * 1000}\n" for k in range(3000))
    assert stream.on(example).send(table, {"Content-Type": "text/csv"}, value="y")["seq"] == 3000
