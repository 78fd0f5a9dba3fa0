"""A CSV of 1,000,000 rows from file to output, beside pandas reading it and writing the same output.

`gcvstream smooth` is timed as a whole process, start-up and smoothing included. For pandas only `read_csv` and
`to_csv` are timed. Then the reader alone, on ten times the rows and ten times the columns of each kind of file.
Every step runs in a child, since a child's peak memory starts from its parent's.
"""

import os
import subprocess
import sys
import tempfile
import time
import tracemalloc
from collections.abc import Callable, Sized
from concurrent.futures import ProcessPoolExecutor
from functools import partial
from pathlib import Path
from typing import TypeVar

from benchmarks.harness import Table, alternate, at_most, is_quick, report, timed

Result = TypeVar("Result")

MOST_MEGABYTES = 500
MOST_GROWTH = 12
KINDS = ("CSV", "split dates", "stacked sensors", "labelled log", "nested JSON", "Parquet")
COMMAND = [sys.executable, "-c", "from gcvstream.cli.main import main; main()", "smooth", "--quiet"]


def make_file(path: Path, rows: int, dated: bool) -> None:
    import numpy as np
    import pandas as pd

    steps = np.arange(rows)
    times = pd.date_range("2024-01-01", periods=rows, freq="s") if dated else steps / 100
    value = 20 + np.sin(steps / 500) + np.random.default_rng(0).normal(0, 0.1, rows)
    pd.DataFrame({"time": times, "temperature": value.round(4)}).to_csv(path, index=False)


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
    report(f"{label} / a tenth of them", ours, tenth, at_most(MOST_GROWTH))
    Table().row("peak memory, in MB", max(peaks), at_most(MOST_MEGABYTES))


def table(kind: str, rows: int, columns: int) -> bytes:
    import numpy as np
    import pandas as pd

    dates = pd.date_range("2024-01-01", periods=rows, freq="min", name="time")
    frame = pd.DataFrame(np.random.default_rng(0).normal(20, 1, (rows, columns)).round(3), dates).add_prefix("v")
    if kind == "Parquet":
        return frame.to_parquet()
    if kind == "nested JSON":
        text = '{"data": {"rows": ' + frame.reset_index().to_json(orient="records", date_format="iso") + "}}"
    elif kind == "labelled log":
        text = "".join(",".join(f"v{k}:{v}" for k, v in enumerate(row)) + "\n" for row in frame.to_numpy().tolist())
    elif kind == "split dates":
        parts = {part: getattr(dates, part) for part in ("year", "month", "day", "hour", "minute")}
        text = pd.concat([pd.DataFrame(parts, dates), frame], axis=1).to_csv(index=False)
    elif kind == "stacked sensors":
        text = frame.rename_axis(columns="sensor").stack().rename("value").to_csv()
    else:
        text = frame.to_csv()
    return text.encode()


def reading_costs(kind: str, sizes: list[tuple[int, int]], rounds: int) -> list[tuple[list[float], int]]:
    """For each size, the processor times and the peak of memory of reading every column."""
    from gcvstream.formats.tables import ReadOptions, read_columns

    def peak(read: Callable[[], Sized], columns: int) -> int:
        tracemalloc.start()
        assert len(read()) == columns
        _, most = tracemalloc.get_traced_memory()
        tracemalloc.stop()
        return most

    by = "sensor" if kind == "stacked sensors" else None
    reads = [partial(read_columns, table(kind, *size), ReadOptions(), every=True, by=by) for size in sizes]
    times = alternate(rounds, *(timed(read, clock=time.process_time) for read in reads))
    return [(own, peak(read, columns)) for own, read, (_, columns) in zip(times, reads, sizes, strict=True)]


def growth(kind: str, rows: int, rounds: int) -> None:
    sizes = [(rows, 6), (10 * rows, 6), (rows, 60)]
    (base_times, base_peak), *larger = in_child(partial(reading_costs, kind, sizes, rounds))
    for name, (times, peak) in zip(("rows", "columns"), larger, strict=True):
        label = f"Reading {kind}, ten times the {name} of {rows:,} by 6"
        report(f"{label}, time", times, base_times, at_most(MOST_GROWTH))
        Table().row("memory", peak / base_peak, at_most(MOST_GROWTH))


def main() -> None:
    quick = is_quick(__doc__)
    with tempfile.TemporaryDirectory() as folder:
        for dated in (True,) if quick else (True, False):
            compare(Path(folder), 1000 if quick else 1_000_000, 1 if quick else 3, dated)
    for kind in KINDS[:1] if quick else KINDS:
        growth(kind, 20 if quick else 10_000, 1 if quick else 5)


if __name__ == "__main__":
    main()
