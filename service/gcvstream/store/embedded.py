"""The Redis that `gcvstream serve` runs for itself when it is given none."""

import sys
import tempfile
import threading
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import IO
from urllib.parse import quote

from gcvstream.errors import StartupError
from gcvstream.store.address import EMBEDDED_SOCKET
from gcvstream.store.appendonly import NO_ROOM
from gcvstream.store.binary import choose_binary, record_release
from gcvstream.store.keeper import FULL_DISK, Keeper

# A server left by a killed parent stops by itself, once it has flushed its file.
_HANDOVER_SECONDS = 30.0


@contextmanager
def embedded_redis(data_dir: Path) -> Iterator[str]:
    """Run a server that keeps its data in `data_dir`, start it again whenever it dies, and yield its address."""
    with ExitStack() as stack:
        try:
            data_dir.mkdir(mode=0o700, parents=True, exist_ok=True)
            binary = choose_binary(data_dir)
            own, inherited = (
                stack.enter_context((data_dir / name).open("ab")) for name in ("serve.lock", "redis.lock")
            )
            if not _lock(own, 0):
                raise StartupError(f"another gcvstream is using {data_dir}; stop it, or choose another --data-dir")
            if not _lock(inherited, _HANDOVER_SECONDS):
                raise StartupError(f"a Redis from an earlier run is still using {data_dir}; stop it first")
            # A socket's path may be about a hundred bytes at most, so it cannot go in any data folder.
            folder = stack.enter_context(tempfile.TemporaryDirectory(prefix="gcvstream-", dir="/tmp"))
            address = Path(folder) / EMBEDDED_SOCKET
            _link(stack, data_dir / "redis.sock", address)
            keeper = Keeper(binary.path, data_dir, address, inherited)
            stack.callback(keeper.stop)
            keeper.start()
            # Only now is it known that this server reads the folder.
            record_release(data_dir, binary.release)
        except OSError as error:
            reason = FULL_DISK if error.errno in NO_ROOM else error.strerror
            raise StartupError(f"cannot keep data in {data_dir}: {reason}") from error
        threading.Thread(target=keeper.keep_alive, name="redis-keeper", daemon=True).start()
        yield f"unix://{quote(str(address))}"


def _link(stack: ExitStack, link: Path, address: Path) -> None:
    """Lets `redis-cli` find the server from the data folder, for a backup. The service itself does without."""
    with suppress(OSError):
        link.unlink(missing_ok=True)
        link.symlink_to(address)
        stack.callback(link.unlink, missing_ok=True)


def _lock(file: IO[bytes], patience: float) -> bool:
    assert sys.platform != "win32"
    import fcntl

    deadline = time.monotonic() + patience
    while True:
        try:
            fcntl.flock(file, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            if time.monotonic() >= deadline:
                return False
            time.sleep(0.05)
        else:
            return True
