"""A CSV of 1,000,000 rows from file to output, beside pandas reading it and writing the same output.

`gcvstream smooth` is timed as a whole process, start-up and smoothing included. For pandas only `read_csv` and
`to_csv` are timed. Every step runs in a child, since a child's peak memory starts from its parent's.
"""

import os
import subprocess
import sys
import tempfile
from collections.abc import Callable
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import TypeVar

from benchmarks.harness import alternate, at_most, is_quick, report, timed

Result = TypeVar("Result")

MOST_MEGABYTES = 500
COMMAND = [sys.executable, "-c", "from gcvstream.cli.main import main; main()", "smooth", "--quiet"]


def make_file(path: Path, rows: int, dated: bool) -> None:
    import numpy as np
    import pandas as pd

    steps = np.arange(rows)
    time = pd.date_range("2024-01-01", periods=rows, freq="s") if dated else steps / 100
    value = 20 + np.sin(steps / 500) + np.random.default_rng(0).normal(0, 0.1, rows)
    pd.DataFrame({"time": time, "temperature": value.round(4)}).to_csv(path, index=False)


def pandas_seconds(source: Path, result: Path, dated: bool) -> float:
    import pandas as pd

    computed = pd.read_csv(result).drop(columns=["t", "y"])

    def work() -> None:
        frame = pd.read_csv(source, parse_dates=["time"] if dated else None)
        pd.concat([frame, computed], axis=1).to_csv(result.with_name("pandas.csv"), index=False)

    return timed(work)()


def in_child(work: Callable[[], Result]) -> Result:
    with ProcessPoolExecutor(1) as pool:
        return pool.submit(work).result()


def smooth(source: Path, result: Path, peaks: list[float], *options: str) -> None:
    child = subprocess.Popen([*COMMAND, source, "--out", result, *options])
    _, status, usage = os.wait4(child.pid, 0)
    child.returncode = os.waitstatus_to_exitcode(status)
    if child.returncode:
        raise SystemExit(f"gcvstream smooth failed on {source}")
    peaks.append(usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6)


def compare(folder: Path, rows: int, rounds: int, dated: bool) -> None:
    long, short, result = (folder / name for name in ("long.csv", "short.csv", "result.csv"))
    in_child(partial(make_file, long, rows, dated))
    in_child(partial(make_file, short, rows // 10, dated))
    peaks: list[float] = []
    tenth, ours, theirs = alternate(
        rounds,
        timed(lambda: smooth(short, result, [])),
        timed(lambda: smooth(long, result, peaks)),
        lambda: in_child(partial(pandas_seconds, long, result, dated)),
    )
    label = f"{rows:,} rows with {'dates' if dated else 'numbers'} as times"
    report(f"{label}, gcvstream / pandas", ours, theirs, at_most(3))
    report(f"{label} / a tenth of them", ours, tenth, at_most(12))
    verdict = "met" if max(peaks) <= MOST_MEGABYTES else "MISSED"
    print(f"{label}, peak memory: {max(peaks):.0f} MB; target at most {MOST_MEGABYTES}: {verdict}")


def main() -> None:
    quick = is_quick(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        for dated in (True,) if quick else (True, False):
            compare(Path(folder), 1000 if quick else 1_000_000, 1 if quick else 3, dated)


if __name__ == "__main__":
    main()
