"""Real servers on loopback, started and stopped by the tests."""

import os
import random
import re
import signal
import socket
import subprocess
import sys
import time
from contextlib import suppress
from itertools import cycle

import httpx
import redis

from gcvstream.store.binary import packaged_programs
from tests.support.forked import Forked

[PACKAGED_VALKEY] = packaged_programs()
COMMAND = (sys.executable, "-m", "gcvstream")
# Below those that the system hands out, so that no connection takes one before its server is up, or between restarts.
_PORTS = cycle(random.SystemRandom().sample(range(10_000, 32_000), 2000))


def wait_until(condition, what, seconds=60):
    """Poll until `condition` gives something true, and return that."""
    deadline = time.monotonic() + seconds
    while not (result := condition()):
        assert time.monotonic() < deadline, f"gave up waiting for {what}"
        time.sleep(0.02)
    return result


def await_ready(server):
    wait_until(lambda: server.http.get("/readyz").is_success, "readiness", 200)
    return server


def free_port():
    while True:
        with suppress(OSError), socket.create_server(("127.0.0.1", next(_PORTS))) as probe:
            return probe.getsockname()[1]


class RedisServer:
    """A Valkey with an append-only file in `folder`. It can be stopped and started again on the same port."""

    def __init__(self, folder, *options, binary=None):
        folder.mkdir(parents=True, exist_ok=True)
        self.port = free_port()
        self.url = f"redis://127.0.0.1:{self.port}"
        self.client = redis.Redis(port=self.port, host="127.0.0.1", protocol=2, retry=None)
        self._command = [
            *(str(binary or PACKAGED_VALKEY), "--bind", "127.0.0.1", "--port", str(self.port)),
            *("--dir", str(folder), "--appendonly", "yes", "--save", "", *options),
        ]
        self.process = None

    def start(self):
        self.process = subprocess.Popen(self._command, stdout=subprocess.DEVNULL)
        wait_until(self._answers, "Redis")
        return self

    def _answers(self):
        try:
            return self.client.ping()
        except redis.ConnectionError:
            assert self.process.poll() is None, "Redis stopped at start"
            return False

    def stop(self, how=signal.SIGTERM):
        self.process.send_signal(how)
        self.process.wait()

    def __enter__(self):
        return self.start()

    def __exit__(self, *_):
        self.stop(signal.SIGKILL)


class Server:
    """`gcvstream serve`, in a process of its own. Without `redis_url` it uses the embedded Redis, in `folder`.

    Keywords are settings. A restart keeps the port. `http` is a client whose base address is the server's.
    """

    may_fork = False
    """Whether a server of one worker is `Forked`, unless it is given a command."""

    def __init__(self, folder, redis_url=None, *, command=None, **settings):
        folder.mkdir(parents=True, exist_ok=True)
        self.folder, self.log, self._command = folder, folder / "serve.log", command
        self.settings = {"port": free_port(), "data_dir": folder / "data", "redis": redis_url or "", **settings}
        self.process = self.url = self.http = None

    def launch(self):
        """Start the process, without waiting for it."""
        environment = os.environ | {f"GCVSTREAM_{name.upper()}": str(value) for name, value in self.settings.items()}
        with self.log.open("wb") as log:
            if self.may_fork and self._command is None and self.settings.get("workers", 1) == 1:
                self.process = Forked(self.folder, self.log, environment)
            else:
                command = [*(self._command or COMMAND), "serve"]
                self.process = subprocess.Popen(command, stdout=log, stderr=log, cwd=self.folder, env=environment)
        return self.process

    def start(self):
        self.launch()
        self.url, self.settings["port"] = wait_until(self._address, "the server", 200).groups()
        self.http = httpx.Client(base_url=self.url, timeout=120)
        return self

    def _address(self):
        assert self.process.poll() is None, self.output
        return re.search(r"listening on (http://[\d.]+:(\d+))", self.output)

    @property
    def output(self):
        return self.log.read_text()

    @property
    def ws_url(self):
        return self.url.replace("http", "ws", 1)

    def stop(self, how=signal.SIGTERM):
        self.http.close()
        self.process.send_signal(how)
        self.process.wait(30)

    def restart(self, how=signal.SIGTERM):
        self.stop(how)
        return self.start()

    def __enter__(self):
        return self.start()

    def __exit__(self, failure, *_):
        self.stop()
        assert failure or "Traceback" not in self.output, self.output
