"""Coverage-guided fuzzing of the parsers: any input gives a result or a clear error, never a crash or a hang.

It needs `pip install atheris`, and is not part of the test suite:

    python -m tests.fuzz.fuzz_formats TARGET -max_total_time=90 -timeout=30

TARGET is a key of `TARGETS`.
"""

import io
import sys
import tempfile
import warnings
import zipfile
from contextlib import suppress
from datetime import datetime
from pathlib import Path

import atheris
import numpy as np
import openpyxl
import pandas as pd

import gcvstream.estimation.write  # noqa: F401 (loaded first, so that only the parsers are instrumented)
from tests.support import remote_write

with atheris.instrument_imports(include=["gcvstream.formats", "gcvstream.mqtt"]):
    from gcvstream.errors import GcvError
    from gcvstream.estimation.definition import Definition
    from gcvstream.formats.line_protocol import parse_lines
    from gcvstream.formats.remote_write import expand, parse_write_request
    from gcvstream.formats.tables import ReadOptions, preview_table, read_columns, read_table
    from gcvstream.mqtt.payloads import read_payload
    from gcvstream.streams.limits import check_name
    from gcvstream.streams.rules import Rule, Rules

OPTIONS = [
    ReadOptions(),
    ReadOptions(value="2", timezone="Europe/Oslo"),
    ReadOptions(time="1+2", value="3", date_format="dmy", missing=("-200",)),
    ReadOptions(where=("1=a",), decimal="comma"),
    ReadOptions(header=2, time="none", weight="1"),
    ReadOptions(header=0, delimiter="space", input="1"),
    ReadOptions(time="1", date_format="excel", timezone="America/Santiago"),
    ReadOptions(rate=100, value="3"),
    ReadOptions(time="1+2+3", value="4"),
]
RULES = Rules(Definition(), [Rule("*:rssi", ignore=True), Rule("t*", time_field="m.at")])
EXPORTS = Path(__file__).parents[1] / "cli" / "exports"
SHEET = "xl/worksheets/sheet1.xml"


def check(write):
    samples = write.samples
    assert len(samples.t) == len(samples.y) > 0
    assert all(not np.isinf(column).any() for column in samples.columns().values())


def table(data):
    options = OPTIONS[len(data) % len(OPTIONS)]
    preview = preview_table(data, options, max_bytes=1 << 20)
    if preview.message is None:
        check(read_table(data, options, max_bytes=1 << 20, max_rows=10_000).write)
    else:
        assert preview.message.encode()
    by = next(iter(preview.sensors), None)
    for reading in read_columns(data, ReadOptions(), every=True, by=by, max_bytes=1 << 20).values():
        check(reading.write)


def dates(data):
    rows = b"".join(cell + b";1\n" for cell in data.split(b"\n"))
    check(read_table(b"time;v\n" + rows, OPTIONS[len(data) % 2]).write)


def check_batch(batch):
    for name, write in batch.items():
        assert (
            0 < len(name) <= 200 and name.isprintable() and not {"/", "\ufffd"} & set(name) and name not in (".", "..")
        )
        check(write)


def lines(data):
    check_batch(parse_lines(data, "ms", 0.0))


def write_request(data):
    """Most changes to a snappy block only spoil it, so each input also stands for the message inside one."""
    with suppress(GcvError):
        check_batch(parse_write_request(data, 1000))
    check_batch(parse_write_request(expand(data, 1 << 20), 1000))


REQUEST = remote_write.series(
    {"__name__": "a_total", "job": "b/c"},
    (1700000000000, 1.5),
    (1, remote_write.STALE),
    more=remote_write.field(4, b""),
)


def mqtt(data):
    """A topic, a space and a payload. Nothing may be raised, not even a `GcvError`."""
    topic, _, payload = data.partition(b" ")
    try:
        readings = read_payload(topic.decode(errors="replace") or "t", payload, RULES).readings
        assert len({check_name(reading.stream) for reading in readings}) == len(readings)
    except GcvError as error:
        raise AssertionError from error
    assert all(abs(reading.value) <= 1e100 and 0 <= (reading.t or 0) <= 1e11 for reading in readings)


def workbook_parts():
    book, file = openpyxl.Workbook(), io.BytesIO()
    for row in (["when", "v"], [datetime(2024, 1, 1), 1.5], [datetime(2024, 1, 2), "NA"]):
        book.active.append(row)
    book.save(file)
    with zipfile.ZipFile(file) as archive:
        return {name: archive.read(name) for name in archive.namelist()}


PARTS = workbook_parts()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w") as archive:
        for name, part in members.items():
            archive.writestr(name, part)
    return file.getvalue()


def packed(sheet):
    return zipped({**PARTS, SHEET: sheet})


def openings(*patterns):
    """The first lines of the exports, which is where their layouts differ."""
    paths = (path for pattern in patterns for path in sorted(EXPORTS.glob(pattern)))
    return [
        b"".join(path.read_bytes().splitlines(keepends=True)[: 34 if path.suffix == ".lvm" else 14]) for path in paths
    ]


def xlsx(data):
    """Checksums stop nearly every change to an archive, so most inputs stand for the sheet inside one."""
    table(data if data.startswith(b"PK") else packed(data))


TARGETS = {
    "text": (
        table,
        [
            b'# note\nTitle\n\ntime,"temp"\ns,C\n1,"1,234.5"\n2,NA\nTotal,3\n',
            b"sep=;\nDate;Time;T\n25/03/2004;18.00.00;2,6\n26/03/2004;19.00.00;-200\n",
            b"id\tt\ty\tC_1\na\t1\t2\t1\nb\t1\t3\t1\na\t2\t2\t1\nb\t2\t3\t1\n",
            "t (s)  y\n3 1.5\n2 2.5\n".encode("utf-16"),
        ],
    ),
    "exports": (table, openings("*.csv", "*.txt", "*.lvm", "*.trc", "*.rdb")),
    "logs": (table, [*openings("labelled*", "two-*"), b"[2024-03-25 18:05:00] a = 1 kW b: 2\n" * 3]),
    "xls": (table, [(EXPORTS / "spreadsheet.xls").read_bytes()]),
    "zip": (table, [zipped({"a.csv": "t,y\n1,2\n", "README": "x"})]),
    "track": (table, [openings("*.gpx")[0] + b"</trkseg></trk></gpx>"]),
    "parquet": (table, [pd.DataFrame({"v": [1.5, 2], "s": ["a", "b"]}, pd.date_range("2024", periods=2)).to_parquet()]),
    "json": (
        table,
        [
            b'[{"time":1,"f":{"v":[2.5]}},{"time":2,"f":{"v":[null]}}]',
            b'{"time":1,"v":2}\n{"time":2,"v":3}\n',
            b'{"r":{"columns":["v"],"index":[1,2],"data":[[1],[2]]}}',
            b'{"a":{"0":1,"1":2},"v":{"0":1,"1":5}}',
            b'{"time":[1,2],"v":[1,2]}',
            b'{"r":[{"m":{"a":"1"},"values":[[1757894400,"1"]]},{"m":{"a":"2"},"values":[[1757894400,"2"]]}]}',
        ],
    ),
    "dates": (
        dates,
        [
            b"2024-10-27T02:30:00.5\n2024-10-27 02:10+01:00",
            b"3/25/24 6:05 PM\nMon, 25 Mar 2024 18:05:00 GMT",
            b"23:59:58\n00:00:01",
            b"45376.5\n20240325",
        ],
    ),
    "mqtt": (
        mqtt,
        [
            b"a/b -1.5e3",
            b't/x {"m":{"at":"2026-01-31T12:00:00.5+01:00"},"v":[1,2.5,null],"rssi":-3,"a.b":NaN}',
            b't {"m":{"at":1767225600500},"linkquality":9,"\\u00e9":1e308}',
        ],
    ),
    "xlsx": (xlsx, [PARTS[SHEET], packed(PARTS[SHEET])]),
    "lines": (
        lines,
        [b'# c\ncpu,a=b\\ c v=1.5,n=2i,u=3u,s="x\\"",b=t 1700000000000\nm v=1e3\n', b"m,p=C:\\\\ v=1e308"],
    ),
    "remote_write": (write_request, [REQUEST, remote_write.packed(REQUEST, REQUEST)]),
}


def main():
    target, seeds = TARGETS[sys.argv[1]]
    warnings.simplefilter("error", RuntimeWarning)

    def run(data):
        try:
            target(data)
        except GcvError as error:
            assert error.detail.encode()

    with tempfile.TemporaryDirectory() as corpus:
        for number, seed in enumerate(seeds):
            Path(corpus, str(number)).write_bytes(seed)
        atheris.Setup([sys.argv[0], corpus, *sys.argv[2:]], run)
        atheris.Fuzz()


if __name__ == "__main__":
    main()
