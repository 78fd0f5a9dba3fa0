"""Many columns at once: the command as a whole process, and the library beside whittaker-eilers.

Each run of the command is a child, whose time includes starting, reading the CSV and writing the result.
"""

import tempfile
from functools import partial
from pathlib import Path

from benchmarks.files import in_child, smooth
from benchmarks.harness import alternate, at_most, is_quick, report, timed


def signals(rows: int, columns: int):
    import numpy as np

    rng = np.random.default_rng(0)
    waves = np.sin(np.arange(rows)[:, None] / rng.uniform(10, 100, columns))
    return 20 + waves + rng.normal(0, 0.1, (rows, columns))


def make_file(path: Path, rows: int, columns: int) -> None:
    import numpy as np

    table = np.column_stack([np.arange(rows) / 100, signals(rows, columns)])
    header = ",".join(["time", *(f"channel{k}" for k in range(columns))])
    np.savetxt(path, table, "%.4f", ",", header=header, comments="")


def command(folder: Path, shapes: list[tuple[int, int]], rounds: int) -> dict[tuple[int, int], list[list[float]]]:
    """For each count of rows and columns: the seconds and the peak megabytes of each round."""
    peaks: dict[tuple[int, int], list[float]] = {shape: [] for shape in shapes}
    runs = []
    for rows, columns in shapes:
        source = folder / f"{rows}x{columns}.csv"
        in_child(partial(make_file, source, rows, columns))
        options = ["--all"] if columns > 1 else []
        runs.append(timed(partial(smooth, source, folder / "result.csv", peaks[rows, columns], *options)))
    return {shape: [times, peaks[shape]] for shape, times in zip(shapes, alternate(rounds, *runs), strict=True)}


def whole_processes(rows: int, columns: int, rounds: int) -> None:
    one, table, longer, wider = shapes = [(rows, 1), (rows, columns), (10 * rows, columns), (rows, 10 * columns)]
    with tempfile.TemporaryDirectory() as folder:
        found = command(Path(folder), shapes, rounds)
    report(f"{columns} columns of {rows:,} rows / one column", found[table][0], found[one][0], at_most(4))
    for more, shape in (("rows", longer), ("columns", wider)):
        report(f"Ten times the {more}, time", found[shape][0], found[table][0], at_most(12))
        report(f"Ten times the {more}, memory", found[shape][1], found[table][1], at_most(12), "{:.0f} MB".format)


def library(rows: int, columns: int, rounds: int) -> None:
    from whittaker_eilers import WhittakerSmoother

    import gcvstream

    table = signals(rows, columns)
    lists, smoother = table.T.tolist(), WhittakerSmoother(lmbda=1, order=2, data_length=rows)
    gcvstream.smooth(table[:, :2])
    ours, in_turn, tuned, untuned, tenth = alternate(
        rounds,
        timed(lambda: gcvstream.smooth(table)),
        timed(lambda: [gcvstream.smooth(column) for column in table.T]),
        timed(lambda: [smoother.smooth_optimal(y, break_serial_correlation=False).get_optimal() for y in lists]),
        timed(lambda: smoother.smooth_parallel(lists)),
        timed(lambda: gcvstream.smooth(table[:, : columns // 10])),
    )
    label = f"{columns:,} series of {rows:,} points"
    report(f"{label}, gcvstream / whittaker-eilers choosing λ for each", ours, tuned)
    report(f"{label}, gcvstream / whittaker-eilers given one λ, in parallel", ours, untuned)
    report(f"{label}, as a table / one after another", ours, in_turn)
    report(f"{label} / a tenth of the series", ours, tenth, at_most(12))


def main() -> None:
    quick = is_quick(__doc__)
    # The children come first, as their peak memory starts from this process's.
    whole_processes(*((20, 2, 1) if quick else (10_000, 60, 3)))
    library(*((50, 10, 1) if quick else (1000, 1000, 3)))


if __name__ == "__main__":
    main()
