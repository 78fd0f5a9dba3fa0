"""Archives, tracks, Parquet and open spreadsheets."""

import gzip
import io
import sys
import zipfile

import pandas as pd
import pytest

from gcvstream.errors import FormatError, TooLargeError
from gcvstream.formats.tables import AmbiguityError, ReadOptions, read_table

CSV = b"time,v\n1,2.5\n2,1.234\n"
DATES = ["2024-03-25T18:05:00", "2024-03-25T18:05:10"]
SECONDS, VALUES = [1711389900, 1711389910], [987, 1.012]


def columns(data, max_bytes=None, **options):
    samples = read_table(data, ReadOptions(**options), max_bytes=max_bytes).write.samples
    return samples.t.tolist(), samples.y.tolist()


def zipped(members):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def ods(repeats=1):
    cell = '<table:table-cell office:value-type="{0}" office:{1}="{2}" table:number-columns-repeated="{3}"/>'.format
    rows = "".join(
        f'<table:table-row table:number-rows-repeated="{repeats}">'
        f"{cell('date', 'date-value', date, 1)}{cell('float', 'value', value, repeats)}</table:table-row>"
        for date, value in zip(DATES, VALUES, strict=True)
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f'<office:spreadsheet><table:table table:name="a">{rows}</table:table></office:spreadsheet>',
        }
    )


def test_a_zip_file_gives_its_one_table():
    data = zipped(
        {"README.txt": "1,2", "__MACOSX/._a.csv": "x", "meta/device.csv": "a,1", "run/": "", "run/a.csv": CSV}
    )
    assert columns(data) == columns(CSV)


def test_a_zip_file_of_several_tables_needs_a_choice():
    data = zipped({"a.csv": b"time,v\n1,0\n", "b.csv": CSV})
    with pytest.raises(AmbiguityError, match=r"--sheet a\.csv"):
        columns(data)
    assert columns(data, sheet="b.csv") == columns(CSV)


def test_an_archive_is_bounded_with_or_without_a_given_limit(monkeypatch):
    monkeypatch.setattr("gcvstream.formats.tables.archives._LEAST_LIMIT", 1000)
    text = b"1\n" * 100_000
    for data in (zipped({"a.csv": text}), gzip.compress(text)):
        for limit in (None, 199_999):
            with pytest.raises(TooLargeError, match="expands"):
                columns(data, limit)


def test_an_open_spreadsheet_is_read_also_from_a_zip_file():
    assert columns(zipped({"book.ods": ods()})) == (SECONDS, VALUES)


def test_a_small_spreadsheet_cannot_fill_the_memory():
    with pytest.raises(TooLargeError, match="memory"):
        columns(ods(repeats=6000))


@pytest.mark.parametrize(
    ("point", "value"),
    [
        ('<trkpt lat="1" lon="2"><time>{}Z</time><extensions><a:x><a:hr>{}</a:hr></a:x></extensions></trkpt>', "hr"),
        ("<Trackpoint><Time>{}Z</Time><HeartRateBpm>\n<Value>{}</Value>\n</HeartRateBpm></Trackpoint>", "heart"),
    ],
)
def test_a_track_gives_a_row_for_each_point(point, value):
    points = "".join(map(point.format, DATES, ["987.0", "1.012"]))
    data = f'<?xml version="1.0"?><gpx><time>2020-01-01</time><wpt lat="0" lon="0"/><trk>{points}</trk></gpx>'
    assert columns(data.encode(), value=value) == (SECONDS, VALUES)


@pytest.mark.parametrize(
    "text",
    ['<?xml version="1.0"?><!DOCTYPE a [<!ENTITY b "1">]><gpx><trkpt lat="&b;"/></gpx>', "<gpx/>", "<gpx><trkpt"],
)
def test_other_xml_is_refused(text):
    with pytest.raises(FormatError, match="XML"):
        columns(text.encode())


def test_parquet_gives_its_dates_durations_and_labels():
    dates = pd.to_datetime(DATES, utc=True).tz_convert("Europe/Oslo")
    frame = pd.DataFrame({"v": VALUES, "room": ["a", "b"], "list": [[1], [2]]}, dates)
    assert columns(frame.to_parquet()) == (SECONDS, VALUES)
    assert columns(frame.to_parquet(), where="room=b") == (SECONDS[1:], VALUES[1:])
    assert columns(frame.set_axis(dates - dates[0]).to_parquet()) == ([0, 10], VALUES)
    with pytest.raises(FormatError, match="Parquet file cannot be read"):
        columns(frame.to_parquet()[:-20])


def test_parquet_names_the_package_that_it_needs(monkeypatch):
    monkeypatch.setitem(sys.modules, "pyarrow", None)
    with pytest.raises(FormatError, match=r"pyarrow.*\[parquet\]"):
        columns(b"PAR1 PAR1")
