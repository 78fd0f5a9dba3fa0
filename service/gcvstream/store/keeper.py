"""Keeping the embedded Redis's process running, and answering reads while its disk is full.

A Redis that flushes every write exits when it cannot, which is how it never acknowledges one that is not on disk.
So while there is no room it runs with settings under which it refuses every write, and flushes none.
"""

import logging
import os
import re
import shutil
import signal
import subprocess
import threading
import time
from collections import deque
from contextlib import suppress
from pathlib import Path
from typing import IO

import redis
from redis.backoff import NoBackoff
from redis.retry import Retry

from gcvstream.errors import StartupError
from gcvstream.store import appendonly
from gcvstream.store.refusals import tells_of_no_room

logger = logging.getLogger(__name__)

FULL_DISK = "the disk is full; free some space there, or choose another --data-dir"
# Every acknowledged write is on disk already, so a server that takes longer than this to stop can be killed.
_STOP_SECONDS = 10.0
# A server that keeps dying is started again, or given writes again, at growing intervals.
_SHORTEST_PAUSE, _LONGEST_PAUSE = 0.1, 10.0
_LOOK_SECONDS = 0.5
# Runs the server with a companion that waits for its input. Only this process holds the other end of that pipe.
# On a line, the companion stops the server and whatever that has forked. On end of input, which comes however this
# process dies, even by SIGKILL, it removes the socket's folder too. A limit on a file's size acts as a full disk.
_WATCHED = (
    'folder=$1; shift; exec 3<&0; (read -r _ <&3 || rm -rf "$folder"; kill -CONT 0; kill 0) >&- 2>&- & '
    'trap "" XFSZ; exec "$@"'
)
# Each is applied in its order, so that no write is ever taken without a flush. Scripts in Redis 6 heed only the
# memory limit. Keys still expire, and without the last setting the record of that would end the server.
_REFUSING = {"min-replicas-to-write": "1", "maxmemory": "1", "appendfsync": "no"}
_WRITING = {"appendfsync": "always", "maxmemory": "0", "min-replicas-to-write": "0"}
_LOG_STAMP = re.compile(r"^\d+:\w \d+ \w+ \d+ [\d:.]+ . ")
# Redis recommends a tool that need not be installed.
_ITS_ADVICE = re.compile(r"(: make a backup|\. You can: 1\)).*")


class Keeper:
    """Holds the server's process. Its output is kept in memory, since a full disk would swallow a log."""

    def __init__(self, program: str, data_dir: Path, address: Path, lock: IO[bytes]) -> None:
        self._program, self._data_dir, self._address, self._lock = program, data_dir, address, lock
        self._stopping, self._changing = threading.Event(), threading.Lock()
        self._process: subprocess.Popen[bytes] | None = None
        self._is_full = False

    def start(self) -> None:
        """Returns once the server has loaded its data. Raises `StartupError` or `OSError`."""
        appendonly.clear_unfinished_rewrites(self._data_dir)
        if appendonly.looks_torn(self._data_dir):
            appendonly.mend_end(self._data_dir)
        self._note(is_full=self._is_full or not appendonly.has_room(self._data_dir))
        while self._launch() and not self._comes_up():
            words = self._last_words()
            if not (self._stopping.is_set() or appendonly.mend_end(self._data_dir)):
                raise StartupError(f"{self._program} cannot start in {self._data_dir}: {words}")

    def _launch(self) -> bool:
        """False if it is time to stop."""
        options = _options(self._data_dir, self._address) | (_REFUSING if self._is_full else _WRITING)
        words = [word for name, value in options.items() for word in (f"--{name}", value)]
        with self._changing:
            if self._stopping.is_set():
                return False
            self._process = subprocess.Popen(
                ["/bin/sh", "-c", _WATCHED, "sh", self._address.parent, self._program, *words],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.STDOUT,
                pass_fds=[self._lock.fileno()],
                # Ctrl-C must not reach it while the last writes are still being answered.
                start_new_session=True,
            )
            self._output = deque[bytes](maxlen=3)
            self._listener = threading.Thread(target=self._output.extend, args=(self._process.stdout,), daemon=True)
            self._listener.start()
        return True

    def _comes_up(self) -> bool:
        """Loading a large file takes as long as it takes, so this waits for as long as the server lives."""
        while self._lives_for(0.02):
            with suppress(redis.RedisError), self._client() as client:
                client.dbsize()
                return True
        return False

    def _lives_for(self, seconds: float) -> bool:
        assert self._process is not None
        try:
            self._process.wait(seconds)
        except subprocess.TimeoutExpired:
            return True
        return False

    def _client(self) -> redis.Redis:
        return redis.Redis(unix_socket_path=str(self._address), protocol=2, retry=Retry(NoBackoff(), 0))

    def keep_alive(self) -> None:
        """Until `stop`."""
        pause = _SHORTEST_PAUSE
        while True:
            began = time.monotonic()
            while self._lives_for(_LOOK_SECONDS):
                if time.monotonic() > began + pause:
                    with suppress(OSError, redis.RedisError):
                        self._follow_the_disk()
            words = self._last_words()
            if self._stopping.is_set():
                return
            logger.error("The embedded Redis in %s stopped, and is being started again: %s", self._data_dir, words)
            pause = _SHORTEST_PAUSE if time.monotonic() - began > _LONGEST_PAUSE else min(2 * pause, _LONGEST_PAUSE)
            if words == FULL_DISK and not self._is_full:
                self._note(is_full=True)
            else:
                self._stopping.wait(pause)
            try:
                self.start()
            except (StartupError, OSError) as error:
                logger.error("Error: %s", error)

    def _follow_the_disk(self) -> None:
        """To see a disk fill up before Redis does spares it a restart."""
        suspect = self._is_full or shutil.disk_usage(self._data_dir).free < appendonly.ROOM_BYTES
        if (is_full := suspect and not appendonly.has_room(self._data_dir)) != self._is_full:
            with self._client() as client:
                for name, value in (_REFUSING if is_full else _WRITING).items():
                    client.config_set(name, value)
            self._note(is_full)

    def _note(self, is_full: bool) -> None:
        if is_full and not self._is_full:
            logger.error("The disk of %s is full. Reads go on, and writes get 503 until there is room.", self._data_dir)
        elif self._is_full and not is_full:
            logger.warning("There is room in %s again, and writes resume.", self._data_dir)
        self._is_full = is_full

    def _last_words(self) -> str:
        """Why the server has ended."""
        assert self._process is not None
        self._end()
        if (status := self._process.returncode) < 0:
            return f"it was ended by signal {-status} ({signal.strsignal(-status)})"
        if status == 0:
            return "it was told to shut down"
        words = " ".join(_LOG_STAMP.sub("", line.decode(errors="replace").strip()) for line in self._output)
        return FULL_DISK if tells_of_no_room(words) else _ITS_ADVICE.sub("; restore a backup", words)

    def stop(self) -> None:
        self._stopping.set()
        self._end()

    def _end(self) -> None:
        with self._changing:
            if (process := self._process) is None:
                return
            assert process.stdin is not None and process.stdout is not None
            if process.stdin.closed:
                return
            with suppress(BrokenPipeError), process.stdin:
                process.stdin.write(b"\n")
            # The output ends once the server and all its children have gone, and with them their hold on the files.
            self._listener.join(_STOP_SECONDS)
            if self._listener.is_alive():
                with suppress(ProcessLookupError):
                    os.killpg(process.pid, signal.SIGKILL)
                self._listener.join()
            process.stdout.close()
            process.wait()


def _options(data_dir: Path, address: Path) -> dict[str, str]:
    return {
        "dir": str(data_dir.resolve()),
        "port": "0",
        "unixsocket": str(address),
        "unixsocketperm": "600",
        "appendonly": "yes",
        # See `appendonly`.
        "aof-load-truncated": "no",
        "save": "",
        "maxmemory-policy": "noeviction",
        # A backup then starts at once, and not after a wait for further replicas.
        "repl-diskless-sync-delay": "0",
        "loglevel": "warning",
    }
