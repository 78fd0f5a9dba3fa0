"""The forms of `--redis`, logins, TLS, and the look that the server takes at Redis before it starts."""

import signal
import subprocess
import traceback

import pytest
from redis.asyncio.connection import Connection, SSLConnection

from gcvstream.errors import StartupError, UnavailableError
from gcvstream.store.address import parse_address
from gcvstream.store.checkup import check_redis
from gcvstream.store.settings import StoreSettings
from tests.support.needs import need
from tests.support.processes import RedisServer, Server, free_port
from tests.support.stream import Stream, assert_problem

PASSWORD = "hunter2"


@pytest.mark.parametrize(
    ("url", "kind", "endpoints", "options"),
    [
        ("redis://db", "standalone", [("db", 6379)], {"db": 0}),
        ("redis://me:a%40b@[::1]:7/3", "standalone", [("::1", 7)], {"username": "me", "password": "a@b", "db": 3}),
        ("unix:///run/a%20b.sock?db=2", "standalone", [("/run/a b.sock", 0)], {"db": 2}),
        ("rediss+cluster://a:1,b?ssl_ca_certs=ca.pem", "cluster", [("a", 1), ("b", 6379)], {"ssl_ca_certs": "ca.pem"}),
        ("redis+sentinel://:pw@a,b:2/main/4", "sentinel", [("a", 26379), ("b", 2)], {"password": "pw", "db": 4}),
        (
            "valkey://:pw@db/1",
            "standalone",
            [("db", 6379)],
            {"password": "pw", "db": 1, "connection_class": Connection},
        ),
        ("valkeys://db:7", "standalone", [("db", 7)], {"connection_class": SSLConnection}),
        ("valkeys+cluster://a,b", "cluster", [("a", 6379), ("b", 6379)], {"connection_class": SSLConnection}),
        ("valkey+sentinel://a/main", "sentinel", [("a", 26379)], {"connection_class": Connection}),
    ],
)
def test_each_form_of_address_is_read(url, kind, endpoints, options):
    address = parse_address(url)
    assert (address.kind, address.endpoints) == (kind, endpoints)
    assert options.items() <= address.options.items()


@pytest.mark.parametrize(
    "url",
    [
        "hunter2",
        "http://:hunter2@db",
        "redis://:hunter2",
        "redis://me:hunter2/x@db",
        "redis://me:1?hunter2=x@db",
        "redis://:hunter2@db:99999",
        "redis://:hunter2@a,b",
        "redis://:hunter2@db/zero",
        "redis://:hunter2@db?ssl_ca_certs=ca.pem",
        "rediss://:hunter2@db?ssl_cert_reqs=maybe",
        "redis://db?connection_class=hunter2",
        "redis+sentinel://:hunter2@db",
        "redis+cluster://:hunter2@db/1",
        "unix://",
    ],
)
def test_a_bad_address_is_refused_without_being_quoted(url):
    with pytest.raises(StartupError, match="Redis address") as refusal:
        parse_address(url)
    assert PASSWORD not in "".join(traceback.format_exception(refusal.value))


def test_a_login_and_a_database_number_are_used(own_redis, worker_on):
    own_redis.client.execute_command("ACL", "SETUSER", "me", "on", f">{PASSWORD}", "~gcv:*", "&gcv:*", "+@all")
    worker_on(f"redis://me:{PASSWORD}@127.0.0.1:{own_redis.port}/3").send("s", 1.0)
    assert list(own_redis.client.info("keyspace")) == ["db3"]
    assert "me" in {client["user"] for client in own_redis.client.client_list()}


def test_a_redis_that_quotes_the_login_back_is_not_quoted(tmp_path, worker_on):
    with RedisServer(tmp_path, "--rename-command", "AUTH", "") as redis, pytest.raises(UnavailableError) as refusal:
        worker_on(f"redis://:{PASSWORD}@127.0.0.1:{redis.port}").send("s", 1.0)
    assert "login" in refusal.value.detail
    assert PASSWORD not in "".join(traceback.format_exception(refusal.value))


def test_a_server_outlasts_a_wrong_password_a_stall_and_an_absence_and_shows_no_password(tmp_path):
    with RedisServer(tmp_path / "redis") as redis:
        url = f"redis://me:{PASSWORD}@127.0.0.1:{redis.port}"
        with Server(tmp_path, url, redis_timeout=1) as server:
            stream = Stream(server, "s")
            assert "Warning: Redis refuses the user name or password" in server.output
            assert_problem(refused := stream.post({"y": 1}), 503, "unavailable", "password")
            redis.client.execute_command("ACL", "SETUSER", "me", "on", f">{PASSWORD}", "~*", "&*", "+@all")
            assert stream.send({"y": 1})["seq"] == 1

            redis.process.send_signal(signal.SIGSTOP)
            assert_problem(server.http.get("/readyz"), 503, "unavailable", "within 1 s")
            assert_problem(stream.fetch("estimate"), 503, "unavailable")
            assert server.http.get("/healthz").status_code == 200
            redis.stop(signal.SIGKILL)
            assert_problem(stream.post({"y": 1}), 503, "unavailable")
    assert PASSWORD not in server.output + refused.text


def test_tls_is_used_with_a_client_certificate_and_an_unknown_authority_is_refused(tmp_path, worker_on):
    key, certificate, port = tmp_path / "key.pem", tmp_path / "certificate.pem", free_port()
    request = "req -x509 -nodes -newkey ec -pkeyopt ec_paramgen_curve:prime256v1 -subj /CN=test"
    files = ["-addext", "subjectAltName=IP:127.0.0.1", "-keyout", key, "-out", certificate]
    subprocess.run([need("openssl"), *request.split(), *files], check=True, capture_output=True)
    tls = {"port": port, "cert-file": certificate, "key-file": key, "ca-cert-file": certificate}
    options = [word for name, value in tls.items() for word in (f"--tls-{name}", str(value))]
    with RedisServer(tmp_path, *options, binary=need("redis-server")):
        url = f"rediss://127.0.0.1:{port}?ssl_certfile={certificate}&ssl_keyfile={key}"
        assert worker_on(f"{url}&ssl_ca_certs={certificate}").send("s", [1.0, 2.0])["seq"] == 2
        with pytest.raises(UnavailableError, match="certificate is not trusted"):
            worker_on(url).send("s", 3.0)


@pytest.mark.parametrize(
    ("config", "settings", "words"),
    [
        ({}, {}, None),
        ({"maxmemory-policy": "allkeys-lru"}, {}, None),
        ({"maxmemory-policy": "volatile-lru", "maxmemory": "1gb"}, {}, "may evict keys"),
        ({"appendonly": "no"}, {}, "loses every stream"),
        ({"appendonly": "no", "save": "60 1"}, {}, "since its last snapshot"),
        ({}, {"wait_replicas": 1}, "has 0 connected"),
    ],
)
def test_a_redis_that_may_lose_data_gets_a_warning(own_redis, caplog, config, settings, words):
    for name, value in config.items():
        own_redis.client.config_set(name, value)
    check_redis(StoreSettings(redis=own_redis.url, **settings))
    assert [words in message for message in caplog.messages] == ([True] if words else [])


def test_a_redis_that_forbids_config_is_still_checked(tmp_path, caplog):
    with RedisServer(tmp_path, "--rename-command", "CONFIG", "", "--appendonly", "no") as redis:
        check_redis(StoreSettings(redis=redis.url))
    assert "does not persist" in caplog.text


def test_a_redis_that_is_away_at_start_gets_only_a_warning(own_redis, caplog):
    own_redis.stop()
    check_redis(StoreSettings(redis=own_redis.url))
    assert "cannot be reached" in caplog.text
