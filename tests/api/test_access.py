import json

import pytest
from websockets.exceptions import ConnectionClosed, InvalidStatus
from websockets.sync.client import connect

from tests.support.processes import Server
from tests.support.stream import Stream, assert_problem

WRITE, READ = "write-7f3a9c", "read-51be02"
PAGE = "https://charts.example"
OPEN = {"/healthz", "/readyz", "/"}


def bearer(token):
    return {"Authorization": f"Bearer {token}"}


@pytest.fixture(scope="module")
def guarded(tmp_path_factory, redis_server):
    settings = {"token": WRITE, "read_token": READ, "cors_origins": PAGE, "allowed_hosts": "lab.example"}
    with Server(tmp_path_factory.mktemp("guarded"), redis_server.url, **settings) as server:
        Stream(server, "guarded").send({"t": 1, "y": 1}, bearer(WRITE))
        yield server
    assert WRITE not in server.output
    assert READ not in server.output


@pytest.fixture(scope="module")
def routes(guarded):
    paths = guarded.http.get("/openapi.json").json()["paths"]
    found = [(method, path.format(name="guarded")) for path in paths.keys() - OPEN for method in paths[path]]
    assert len(found) >= 15
    return found


@pytest.mark.parametrize("headers", [{}, bearer("wrong"), bearer(WRITE[:-1]), {"Authorization": f"Basic {WRITE}"}])
def test_every_route_wants_a_token(guarded, routes, headers):
    for method, path in routes:
        reply = guarded.http.request(method, path, headers=headers)
        assert_problem(reply, 401, "unauthorized")
        assert reply.headers["www-authenticate"] == "Bearer"


def test_the_read_token_changes_nothing(guarded, routes):
    for method, path in routes:
        body, query = "t,y\n5,1" if "preview" in path else "", {"level": 2} if "crossing" in path else {}
        reply = guarded.http.request(method, path, headers=bearer(READ), content=body, params=query)
        changes = method != "get" and path not in ("/v1/preview", "/v1/steady-state")
        assert reply.status_code == (403 if changes else 200), path


def test_health_checks_and_pages_need_no_token(guarded):
    for method in ("GET", "HEAD"):
        for path in ("/healthz", "/ping", "/health", "/", "/docs"):
            assert guarded.http.request(method, path).is_success
        assert guarded.http.request(method, "/readyz").status_code in (200, 503)


def test_influxs_form_of_the_header_works(guarded):
    reply = guarded.http.post("/api/v2/write", content="guarded x=1", headers={"Authorization": f"Token {WRITE}"})
    assert reply.status_code == 204


@pytest.mark.parametrize(("password", "statuses"), [(WRITE, [204, 200]), (READ, [403, 200]), ("wrong", [401, 401])])
def test_an_agent_may_give_the_token_as_its_password(guarded, password, statuses):
    for sent in (
        {"auth": ("anyone", password)},
        {"headers": {"Authorization": f"Token anyone:{password}"}},
        {"params": {"u": "anyone", "p": password}},
    ):
        replies = [
            guarded.http.post("/write", content="guarded x=1", **sent),
            guarded.http.post("/query", data={"q": "CREATE DATABASE a"}, **sent),
        ]
        assert [reply.status_code for reply in replies] == statuses


def test_only_version_1s_routes_take_a_token_from_the_address(guarded):
    assert_problem(guarded.http.get("/v1/streams", params={"p": WRITE}), 401, "unauthorized", "no token")


@pytest.mark.parametrize("in_header", [True, False])
@pytest.mark.parametrize(("token", "answer"), [(WRITE, "ack"), (READ, "forbidden")])
def test_a_socket_takes_its_token_in_the_header_or_the_first_frame(guarded, token, answer, in_header):
    with connect(Stream(guarded, "guarded").live_url(), additional_headers=bearer(token) if in_header else {}) as live:
        if not in_header:
            live.send(json.dumps({"token": token}))
        assert json.loads(live.recv(30))["type"] == "estimate"
        live.send('{"t": 1, "y": 2}')
        while (frame := json.loads(live.recv(30)))["type"] == "estimate":
            pass
    assert frame.get("code", frame["type"]) == answer


@pytest.mark.parametrize("first_frame", ['{"token": "wrong"}', '{"t": 1, "y": 2}', "{", None])
def test_a_socket_without_a_good_token_learns_nothing(guarded, first_frame):
    with connect(Stream(guarded, "guarded").live_url()) as live:
        if first_frame:
            live.send(first_frame)
        assert json.loads(live.recv(30))["code"] == "unauthorized"
        with pytest.raises(ConnectionClosed, match="1008"):
            live.recv(30)


@pytest.mark.parametrize("origin", ["https://evil.example", "null", "http://127.0.0.1:1"])
def test_a_page_of_another_site_cannot_reach_a_local_server(stream, origin):
    assert_problem(stream.post({"y": 1}, {"Origin": origin}), 403, "unknown_origin", "GCVSTREAM_CORS_ORIGINS")
    with pytest.raises(InvalidStatus, match="403"), connect(stream.live_url(), origin=origin):
        pass
    assert stream.send({"y": 1}, {"Origin": stream.server.url})["seq"] == 1


def test_a_name_that_was_pointed_at_a_local_server_is_refused(server, guarded):
    assert_problem(server.http.get("/v1/streams", headers={"Host": "lab.example:80"}), 403, "unknown_host")
    for host in ("localhost:9", "[::1]:9", "127.0.0.1"):
        assert server.http.get("/v1/streams", headers={"Host": host}).status_code == 200
    assert guarded.http.get("/v1/streams", headers={"Host": "Lab.example:80", **bearer(READ)}).status_code == 200


def test_an_allowed_page_passes_the_preflight_and_can_read_refusals(guarded):
    asked = {"Access-Control-Request-Method": "POST", "Access-Control-Request-Headers": "authorization,idempotency-key"}
    preflight = guarded.http.options("/v1/streams/a/samples", headers={"Origin": PAGE, **asked})
    refusal = guarded.http.get("/v1/streams", headers={"Origin": PAGE})
    assert (preflight.status_code, refusal.status_code) == (200, 401)
    assert preflight.headers["access-control-allow-origin"] == refusal.headers["access-control-allow-origin"] == PAGE


def test_the_dashboard_runs_only_its_own_scripts(server):
    policy = server.http.get("/").headers["content-security-policy"]
    assert "default-src 'self'" in policy
    assert "script-src" not in policy
