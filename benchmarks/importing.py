"""A month of CSV at 1 Hz through `gcvstream-send --file`, beside ten days of it: time, and each side's peak memory.

Each import has a server of its own. Files are made in a child, since a child's peak memory starts from its parent's.
"""

import subprocess
import sys
import time
from contextlib import suppress
from dataclasses import dataclass
from functools import partial
from pathlib import Path

import psutil

from benchmarks.files import in_child, make_file
from benchmarks.harness import Table, at_most, is_quick
from benchmarks.rig import Rig, rig
from tests.support.stream import Stream

DAY = 86_400
COMMAND = [sys.executable, "-c", "import sys; from gcvstream_client.pipe import main; sys.exit(main())"]
_LOOK_SECONDS = 0.01


@dataclass
class Cost:
    seconds: float = 0.0
    server_seconds: float = 0.0
    command_bytes: int = 0
    server_bytes: int = 0


def run_import(url: str, server: psutil.Process, path: Path, *options: str) -> Cost:
    cost, began, worked = Cost(), time.perf_counter(), sum(server.cpu_times()[:2])
    arguments = [*COMMAND, url, "--file", str(path), "--quiet", *options]
    with psutil.Popen(arguments, stdout=subprocess.DEVNULL, stderr=subprocess.PIPE) as command:
        while command.poll() is None:
            time.sleep(_LOOK_SECONDS)
            with suppress(psutil.NoSuchProcess):
                cost.command_bytes = max(cost.command_bytes, command.memory_info().rss)
            cost.server_bytes = max(cost.server_bytes, server.memory_info().rss)
        if command.returncode:
            raise SystemExit(command.stderr.read().decode())
    cost.seconds, cost.server_seconds = time.perf_counter() - began, sum(server.cpu_times()[:2]) - worked
    return cost


def measure(running: Rig, rows: int, *options: str) -> Cost:
    path = running.folder / f"{rows}.csv"
    in_child(partial(make_file, path, rows, dated=True))
    server = running.server()
    process = psutil.Process(server.process.pid)
    print(
        f"{rows:,} rows, {path.stat().st_size / 1e6:.1f} MB, into a server of {process.memory_info().rss / 1e6:.0f} MB"
    )
    first, again = (run_import(server.url, process, path, *options) for _ in range(2))
    for label, cost in (("imported", first), ("run again, storing nothing", again)):
        print(
            f"  {label}: {cost.seconds:.1f} s ({cost.server_seconds:.1f} s of the server's CPU); "
            f"at most {cost.command_bytes / 1e6:.0f} MB in the command, {cost.server_bytes / 1e6:.0f} MB in the server"
        )
    if (seq := Stream(server, path.stem).get()["seq"]) != rows:
        raise SystemExit(f"{seq:,} samples were stored")
    return first


def main() -> None:
    quick = is_quick(__doc__)
    with rig() as running:
        if quick:
            measure(running, 2600, "--max-bytes", "65536")
            return
        third, month = measure(running, 10 * DAY), measure(running, 30 * DAY)
    print("A month / ten days")
    table = Table()
    table.row("the server's CPU time", month.server_seconds / third.server_seconds, at_most(3.6))
    table.row("the command's memory", month.command_bytes / third.command_bytes, at_most(1.2))
    table.row("the server's memory", month.server_bytes / third.server_bytes, at_most(1.2))


if __name__ == "__main__":
    main()
