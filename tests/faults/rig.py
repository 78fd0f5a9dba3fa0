"""Three workers on one Redis with a replica, and the faults that can be done to them."""

import json
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, suppress

import httpx
import psutil

from tests.faults.ledger import AUTO, DEFINITION, DOOMED, PLAIN, RETAIN, STREAMS, Ledger
from tests.support.processes import RedisServer, Server, wait_until
from tests.support.proxy import COMMIT, Proxy
from tests.support.redis_groups import PROMPT, await_replica, is_primary

REDIS_TIMEOUT = 1.5
# Under writers, a long `auto` stream is replayed up to three times before its rebuild lands.
_REPLAY_SECONDS = 600


class Rig:
    """One server of `workers` workers, which is asked directly, and one of a single worker, behind a relay.

    Each knows Redis by the address of a relay of its own.
    """

    def __init__(self, folder, random, workers=2, **how_to_serve):
        self.random, self.problems = random, []
        self._folder, self._how_to_serve, self._workers = folder, how_to_serve, workers

    def __enter__(self):
        with ExitStack() as stack:
            self.redis, self._replica = (
                stack.enter_context(RedisServer(self._folder / name, "--appendfsync", "always", *PROMPT))
                for name in ("one", "other")
            )
            self._replica.client.replicaof("127.0.0.1", self.redis.port)
            self._to_redis = [stack.enter_context(Proxy(self.redis.port)) for _ in range(2)]
            # A rebuild replays all of a stream, however long the run has been.
            settings = {"default_definition": json.dumps(DEFINITION), "max_work": 1e15, "redis_timeout": REDIS_TIMEOUT}
            self.shared, self.single = servers = [
                Server(
                    self._folder / name, f"redis://127.0.0.1:{relay.port}", workers=n, **settings, **self._how_to_serve
                )
                for name, n, relay in zip(("shared", "single"), (self._workers, 1), self._to_redis, strict=True)
            ]
            with ThreadPoolExecutor() as pool:
                list(pool.map(stack.enter_context, servers))
            self._to_single = stack.enter_context(Proxy(int(self.single.settings["port"])))
            self.ports = [int(self.shared.settings["port"]), self._to_single.port]
            self.ledger = Ledger(self.ask, self.problems)
            self._stack = stack.pop_all()
        return self

    def __exit__(self, *failure):
        self._stack.__exit__(*failure)

    def ask(self, method, path, **arguments):
        """The first reply that is not a 503."""

        def answer():
            with suppress(httpx.TransportError):
                reply = self.single.http.request(method, f"/v1/streams{path}", timeout=_REPLAY_SECONDS, **arguments)
                return reply.status_code != 503 and reply

        return wait_until(answer, f"an answer to {method} {path}", _REPLAY_SECONDS)

    def kill_worker(self):
        """One that has clients. Another must take its place."""
        parent = psutil.Process(self.shared.process.pid)

        def serving():
            with suppress(psutil.NoSuchProcess):
                return [
                    child for child in parent.children() if any(link.raddr for link in child.net_connections("tcp"))
                ]

        victim, before = self.random.choice(wait_until(serving, "a worker with clients")), set(parent.children())
        victim.kill()
        wait_until(lambda: set(parent.children()) - before, "a new worker", 30)

    def kill_server(self):
        self._restart(signal.SIGKILL)

    def shut_down_in_mid_write(self):
        self._restart(signal.SIGTERM)

    def _restart(self, how):
        self.single.stop(how)
        if "Traceback" in self.single.output:
            self.problems.append(self.single.output)
        self.single.start()

    def kill_redis(self):
        self.redis.stop(signal.SIGKILL)
        time.sleep(self.random.uniform(0, 0.3))
        self.redis.start()

    def stall_redis(self):
        self.redis.process.send_signal(signal.SIGSTOP)
        try:
            self._outlast_the_timeout()
        finally:
            self.redis.process.send_signal(signal.SIGCONT)

    def partition(self):
        """One server is cut off from Redis while the other writes on. Its commits arrive afterwards."""
        with self.random.choice(self._to_redis).partition():
            self._outlast_the_timeout()

    def _outlast_the_timeout(self):
        """So that commits land after their writers have been told to try again."""
        time.sleep(REDIS_TIMEOUT * self.random.uniform(1.05, 1.5))

    def silence_connections(self):
        """As a firewall does that has forgotten them. The server must find out by itself."""
        relay, server = self.random.choice([*zip(self._to_redis, (self.shared, self.single), strict=True)])
        relay.silence()
        wait_until(lambda: _is_ready(server), "readiness")

    def fail_over(self):
        """As managed Redis does it. The addresses move a little later, and open connections stay where they are."""
        old, new = self.redis, self._replica
        await_replica(old, new)
        # Until a replica has rewritten its file after a full copy, a kill would lose that copy.
        busy = ("aof_rewrite_in_progress", "aof_rewrite_scheduled")
        wait_until(lambda: not any(map(new.client.info("persistence").get, busy)), "the replica's file")
        old.client.execute_command("FAILOVER")
        wait_until(lambda: is_primary(new), "the failover")
        time.sleep(self.random.uniform(0, 0.3))
        self.redis, self._replica = new, old
        for relay in self._to_redis:
            relay.target = new.port
        wait_until(lambda: _is_ready(self.shared) and _is_ready(self.single), "readiness")

    def flush_scripts(self):
        self.redis.client.script_flush()

    def fill_memory(self):
        client = self.redis.client

        def refusals():
            return client.info("errorstats").get("errorstat_OOM", {"count": 0})["count"]

        # A limit below what Redis holds keeps it full, whatever buffers it frees meanwhile.
        before = refusals()
        client.config_set("maxmemory", client.info("memory")["used_memory"] // 4)
        wait_until(lambda: refusals() >= before + 8, "writes to be refused")
        client.config_set("maxmemory", 0)

    def cut_reply_to_worker(self):
        wait_until(self.random.choice(self._to_redis).cut(COMMIT, b"done").is_set, "a commit to cut")

    def cut_reply_to_writer(self):
        wait_until(self._to_single.cut(b"", b'"accepted"').is_set, "a reply to cut")

    def rebuild(self):
        stream, fields = self.random.choice([*PLAIN, AUTO, DOOMED]), {"lag": self.random.choice([4, 16])}
        if stream == AUTO:
            self._change("PATCH", stream, json=fields)
        else:
            definition = DEFINITION | fields | {"model": {"order": self.random.choice([1, 2])}}
            self._change("PUT", stream, params={"rebuild": "true"}, json=definition)

    def change_retain(self):
        """This replays nothing, so a trimmed stream keeps its score."""
        stream = self.random.choice(STREAMS)
        retain = RETAIN[stream] - self.random.randrange(1, 100)
        self._change("PATCH", stream, params={"discard": "true"}, json={"retain": retain})

    def _change(self, method, stream, **arguments):
        def changed():
            self.ledger.note(stream)
            reply = self.single.http.request(method, f"/v1/streams/{stream}", timeout=_REPLAY_SECONDS, **arguments)
            assert reply.status_code in (200, 503), reply.text
            return reply.is_success

        wait_until(changed, f"a {method}", _REPLAY_SECONDS)
        self.ledger.note(stream)

    def delete_range(self):
        """Any retained samples but the newest, whose times would be used again."""
        life = self.ledger.read(stream := self.random.choice(STREAMS))
        end = len(life.stored) - 1
        # Trimming goes on meanwhile.
        start = self.random.randrange(max(0, end - RETAIN[stream] // 4), max(end, 1))
        if gone := life.stored[start : min(end, start + self.random.choice([1, 30, 5000]))]:
            reply = self.ask("DELETE", f"/{stream}/samples", params={"from": gone[0][0], "to": gone[-1][0]})
            # After a 503, the second try may find them gone.
            assert reply.is_success and reply.json()["deleted"] in (len(gone), 0), reply.text
            life.removed += gone
            self.ledger.read(stream)

    def delete(self):
        """The writers go on, and so create the stream again."""
        life = self.ledger.read(DOOMED)
        while self.single.http.delete(f"/v1/streams/{DOOMED}").status_code != 204:
            if self.ask("GET", f"/{DOOMED}").json().get("epoch") not in life.epochs:
                break
        self.ledger.note_deletion(DOOMED)


def _is_ready(server):
    # A worker that was killed may have held the client's connection.
    with suppress(httpx.TransportError):
        return server.http.get("/readyz").is_success


FAULTS = [
    Rig.kill_worker,
    Rig.kill_server,
    Rig.shut_down_in_mid_write,
    Rig.kill_redis,
    Rig.stall_redis,
    Rig.partition,
    Rig.silence_connections,
    Rig.fail_over,
    Rig.flush_scripts,
    Rig.fill_memory,
    Rig.cut_reply_to_worker,
    Rig.cut_reply_to_writer,
    Rig.rebuild,
    Rig.change_retain,
    Rig.delete_range,
    Rig.delete,
]
