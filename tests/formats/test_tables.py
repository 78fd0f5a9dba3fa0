"""Each quirk of a saved file gives the samples of the clean file, or a message that names the cause."""

import gzip
import json
import re

import numpy as np
import pytest

from gcvstream.errors import FormatError, InvalidError, TooLargeError
from gcvstream.formats.tables import AmbiguityError, ReadOptions, preview_table, read_table

T, Y = [0.5, 1.5, 2.5, 4.0], [20.25, -3.5, 1234.5, 7.0]
ROWS = "0.5,20.25\n1.5,-3.5\n2.5,1234.5\n4,7\n"
CLEAN = "time,temp °C\n" + ROWS
RECORDS = [{"time": t, "temp": y} for t, y in zip(T, Y, strict=True)]


def read(data, **options):
    return read_table(data.encode() if isinstance(data, str) else data, ReadOptions(**options))


def columns(data, **options):
    samples = read(data, **options).write.samples
    return samples.t.tolist(), samples.y.tolist()


SAME = {
    "clean": CLEAN,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    **{name: CLEAN.encode(name) for name in ("utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp437")},
    "cyrillic": ("время,температура\n" + ROWS).encode("cp1251"),
    "gzip": gzip.compress(CLEAN.encode()),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "cr": CLEAN.replace("\n", "\r"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "no last line end": CLEAN.rstrip(),
    "padded with zeros": CLEAN + "\0" * 500,
    "semicolons": CLEAN.replace(",", ";"),
    "tabs": CLEAN.replace(",", "\t"),
    "spaces": "time (s)   temp [°C]\n" + ROWS.replace(",", "    "),
    "tabs lined up by eye": "time\ttemp\n0.5\t20.25\n1.5\t\t-3.5\n2.5\t1234.5\n4\t\t7\n",
    "declared separator": "sep=~\n" + CLEAN.replace(",", "~"),
    "markdown": "| time | temp |\n|---|---|\n" + "".join(f"| {r.replace(',', ' | ')} |\n" for r in ROWS.split()),
    "code fence": f"```csv\n{CLEAN}```\n",
    "quoted": re.sub(r"[^,\n]+", r'"\g<0>"', CLEAN),
    "padded quotes": re.sub(r"[^,\n]+", r' "\g<0>" ', CLEAN),
    "decimal commas": CLEAN.replace(",", ";").replace(".", ","),
    "decimal commas and spaces": "time temp\n" + ROWS.replace(",", " ").replace(".", ","),
    "quoted decimal commas": 'time,temp\n"0,5","20,25"\n"1,5","-3,5"\n"2,5","1234,5"\n4,7\n',
    "thousands commas": CLEAN.replace("1234.5", '"1,234.5"'),
    "thousands points": CLEAN.replace(",", ";").replace(".", ",").replace("1234", "1.234"),
    "thousands spaces": CLEAN.replace("1234", "1\u202f234"),
    "apostrophes and minus signs": CLEAN.replace("1234", "1'234").replace("-", "−"),
    "units in cells": "time,temp\n" + ROWS.replace("\n", " °C\n"),
    "fortran exponents": CLEAN.replace("20.25", "2.025D+01"),
    "title": "Boiler room, 2024\n\n" + CLEAN,
    "title on the header": "Boiler room\n" + CLEAN,
    "details": "Serial,10914\nInterval,60\nSite,Oslo\n\n" + CLEAN,
    "details on the header": "Serial,10914\nSite,Oslo\n" + CLEAN,
    "comments": '# a "lone quote, here\n# 1,2\n' + CLEAN.replace("2.5,", "# restarted\n2.5,"),
    "long preamble": "# note\n" * 1500 + CLEAN,
    "commented header": "# made by savetxt\n# time temp\n" + ROWS.replace(",", " "),
    "units": "time,temp\ns,°C\n" + ROWS,
    "groups above names": "Clock,Boiler\ntime,temp\n" + ROWS,
    "rule": "time,temp\n---------\n" + ROWS,
    "header over two lines": 'time,"temp\n(°C)"\n' + ROWS,
    "no header": ROWS,
    "title and no header": "Boiler room\n" + ROWS,
    "empty rows": CLEAN.replace("2.5,", "\n,\n  \n2.5,") + ",\n\n",
    "empty columns": "".join(f",{line.replace(',', ',,')},\n" for line in CLEAN.splitlines()),
    "capitals": CLEAN.upper(),
    "columns swapped": "".join(",".join(line.split(",")[::-1]) + "\n" for line in CLEAN.splitlines()),
    "pandas index": ",time,temp\n" + "".join(f"{k},{row}\n" for k, row in enumerate(ROWS.split())),
    "R row names": '"time" "temp"\n' + "".join(f'"{k}" {r.replace(",", " ")}\n' for k, r in enumerate(ROWS.split())),
    "newest first": "time,temp\n" + "\n".join(ROWS.split()[::-1]),
    "two files joined": CLEAN.replace("2.5,", "time,temp °C\n2.5,"),
    "totals": CLEAN + "Total,1258.25\n",
    "remarks": 'time,temp,note\n0.5,20.25,"a, b\nc"\n1.5,-3.5\n2.5,1234.5,5" pipe\n4,7,x;y\n',
    "json records": json.dumps(RECORDS, indent=1),
    "json lines": "// log\n" + "\n".join(map(json.dumps, RECORDS)),
    "json columns": json.dumps({"site": "Oslo", "time": T, "temp": Y}),
    "json rows": json.dumps([["time", "temp"], *zip(T, Y, strict=True)]),
    "json pairs": json.dumps(list(zip(T, Y, strict=True))),
    "json wrapped": json.dumps({"ok": True, "result": {"data": RECORDS}}),
    "json nested": json.dumps([{"time": r["time"], "fields": {"temp": r["temp"]}} for r in RECORDS]),
    "json by row number": json.dumps({"time": dict(enumerate(T)), "temp": dict(enumerate(Y))}),
    "json by time": json.dumps(dict(zip(T, Y, strict=True))),
    "json split": json.dumps({"columns": ["temp"], "index": T, "data": [[y] for y in Y]}),
}


@pytest.mark.parametrize("quirk", SAME)
def test_a_quirk_gives_the_samples_of_the_clean_file(quirk):
    assert columns(SAME[quirk]) == (T, Y)


@pytest.mark.parametrize("quirk", ["cp1252", "cyrillic", "commented header", "units", "groups above names"])
def test_a_quirk_keeps_the_names(quirk):
    assert re.fullmatch("temp( °C)?|температура", read(SAME[quirk]).value_name)


@pytest.mark.parametrize("marker", ["", "NA", "nan", "#N/A", "unavailable", "null", '"NAN"'])
@pytest.mark.parametrize("row", [0, 2])
def test_usual_markers_are_missing_values(marker, row):
    _, y = columns(CLEAN.replace(str(Y[row]), marker))
    np.testing.assert_array_equal(y, [np.nan if k == row else value for k, value in enumerate(Y)])


def test_a_marker_that_is_a_number_matches_however_it_is_written_but_never_a_time():
    t, y = columns("time;v\n-200;1,5\n1;-200,0\n2;-200\n3;ERR\n", missing=("-200", "err"))
    assert t == [-200, 1, 2, 3]
    np.testing.assert_array_equal(y, [1.5, np.nan, np.nan, np.nan])


@pytest.mark.parametrize(
    "data",
    ["1.5\n2.25\n1000\n", "level\n1,5\n2,25\n1000\n", "level\n(m)\n1.5\n2.25\n1,000\n", "[1.5, 2.25, 1000]"],
)
def test_a_single_column_has_no_times(data):
    t, y = columns(data)
    assert np.isnan(t).all()
    assert y == [1.5, 2.25, 1000]


@pytest.mark.parametrize(
    ("data", "message"),
    [
        (CLEAN.replace("-3.5", "oops"), r"line 3, column 'temp °C': 'oops' is not a number.*--missing oops"),
        (CLEAN.replace("20.25", "about 20"), "line 2, .*'about 20'"),
        (ROWS.replace("20.25", "about 20"), "line 1, .*'about 20'"),
        ("level\nabout 5\n6\n7\n", "line 2, .*'about 5'"),
        (CLEAN.replace("0.5,", "soon,"), "line 2, column 'time': 'soon'"),
        (CLEAN.replace("-3.5", "inf"), "line 3, .*'inf'"),
        (CLEAN.replace("-3.5", "1e999"), "line 3, .*beyond the limit"),
        (CLEAN.replace("-3.5", "1_000"), "line 3, .*'1_000'"),
        (CLEAN.replace("-3.5", "#DIV/0!"), "line 3, .*'#DIV/0!'"),
        (CLEAN.replace("1.5,", "#N/A,"), "line 3, .*gives no time"),
        (CLEAN.replace("-3.5", '"3,5"'), "line 3, .*decimal point"),
        (CLEAN.replace("1234.5", "1,234.5"), "line 4 has 3 cells"),
        (CLEAN.replace(".", ",").replace("4,7", "4,0,7,0"), "4 cells|several columns"),
        (CLEAN + "5\n6\n", "line 6 has 1 cell"),
        (CLEAN.replace("2.5,", "Total,1\n2.5,"), "line 4, .*'Total'"),
        (CLEAN.replace("-3.5", '"-3.5'), "line 3 opens a quote"),
        ('time,v,note\n1,2,"\n2,3,x\n3,4,"\n4,5,y\n', "line 2 opens a quote"),
        ("time a b\n1 2 3\n2 4\n3 4 5\n4 5 6\n".replace("b", "y"), "line 3 has 2 cells"),
        ('t,y,note\n1,2,"a\nb"\n2,x,c\n3,4,d\n', "line 4, .*'x'"),
        ("t,y,w\n1,2,1\n2,3,0\n", "line 3, column 'w'.*positive weight"),
        ("t,y,C_1,C_2\n1,2,1,0\n2,3,,1\n", "line 3, column 'C_1'"),
        ('{"time":1,"v":2}\n\n{"time":2,"v":true}\n{"time":3,"v":2}', "line 3, .*'True'"),
        ('{"time":1,"v":2}\n{"time":2,\n{"time":3,"v":2}', "line 2 is not JSON"),
        ('{"time":[1,2],"v":[1]}', "differ in length"),
        ("[" * 5000, "JSON cannot be read"),
        ("time,v\n1,2\nsensor restarted\n2,3\n", "line 3 has 1 cell"),
        ("time\ta\tnote\n1\t2\n2\t\tx\n3\toops\n4\t\ty\n5\t6\n6\t7\n", "line 4, column 'a'"),
        ("v,time\n5,1\n#####,2\n6,3\n", "line 3, .*'#####'"),
        ("note,v\na,<0.1\nb,6\nc,7\n", "line 2, .*'<0.1'"),
        ("time,v\n1,2 s\n2,900 mV\n", "line 3, "),
        ("", "empty"),
        ("time,temp\n", "no rows of data"),
        (b"\x89PNG\r\n\x1a\n\x00\x00\x00\rIHDR\x01\x02\x03\x04", "binary"),
        (b"\xd0\xcf\x11\xe0\xa1\xb1", "workbook is damaged"),
        (gzip.compress(CLEAN.encode(), mtime=0)[:-9], "gzip file is damaged"),
    ],
)
def test_what_cannot_be_read_is_an_error_with_its_line(data, message):
    with pytest.raises(FormatError, match=message):
        read(data)


STACKED = "time,{name},v\n" + "".join(f"{t},{s},{t + k * 10}\n" for k, s in enumerate("ab") for t in (1, 2, 3))
INTERLEAVED = "time,entity_id,v\n" + "".join(f"{t},{'ab'[t % 2]},{t}\n" for t in range(6))


@pytest.mark.parametrize(
    ("data", "option", "choices", "first_y"),
    [
        ("time,a,b\n1,2,3\n2,4,5\n", "value", ("a", "b"), [2, 4]),
        ("time,a,a\n1,2,3\n2,4,5\n", "value", ("2", "3"), [2, 4]),
        ("time,x,y,z\n1,2,3,4\n2,4,5,6\n", "value", ("x", "y", "z"), [2, 4]),
        ("start,end,v\n2024-01-01,2024-01-02,1\n2024-01-02,2024-01-03,2\n", "time", ("start", "end"), [1, 2]),
        ("date,v\n01/02/2024,1\n02/02/2024,2\n", "date_format", ("dmy", "mdy"), [1, 2]),
        ("time\tv\n1\t1,234\n2\t2,345\n", "decimal", ("comma", "point"), [1.234, 2.345]),
        ("time\tv\n1\t987\n2\t1.012\n", "decimal", ("comma", "point"), [987, 1012]),
        (STACKED.format(name="what"), "where", ("what=a", "what=b"), [1, 2, 3]),
        (INTERLEAVED, "where", ("entity_id=a", "entity_id=b"), [0, 2, 4]),
        ("time,sensor,v\n" + "1,7,1\n2,8,2\n" * 3, "where", ("sensor=7", "sensor=8"), [1, 1, 1]),
    ],
)
def test_an_ambiguity_names_the_option_that_settles_it(data, option, choices, first_y):
    with pytest.raises(AmbiguityError, match=f"--{option.replace('_', '-')} .*[?]{option}=") as caught:
        read(data)
    assert (caught.value.option, caught.value.choices) == (option, choices)
    assert columns(data, **{option: choices[0]})[1] == first_y


def test_a_column_of_states_is_not_taken_for_sensors():
    assert columns(INTERLEAVED.replace("entity_id", "door"))[1] == [0, 1, 2, 3, 4, 5]


def test_a_star_takes_every_sensor():
    assert len(columns(INTERLEAVED, where="entity_id=*")[1]) == 6


@pytest.mark.parametrize("value", ["Temp outside", "temp o", "3", "TEMP  OUTSIDE"])
def test_a_column_is_its_name_its_start_or_its_number(value):
    assert columns("time,Temp inside,Temp outside\n1,2,3\n2,4,5\n", value=value) == ([1, 2], [3, 5])


def test_an_unknown_column_is_refused_with_those_there_are():
    with pytest.raises(FormatError, match=r"no column 'rain'.*'time', 'temp °C'"):
        read(CLEAN, value="rain")


def test_u_and_w_are_taken_only_beside_y():
    assert set(read("t,y,w,u\n1,2,3,4\n2,3,4,5\n").write.samples.extras) == {"u", "w"}
    assert not read("time,u,v,w\n1,2,3,4\n2,3,4,5\n", value="v").write.samples.extras


def test_a_temperature_called_t_is_not_the_time():
    assert columns("date,t\n1970-01-01,5\n1970-01-02,6\n") == ([0, 86400], [5, 6])
    assert np.isnan(columns("T,RH\n5,1\n4,2\n6,3\n", value="RH")[0]).all()


def test_a_printed_frame_has_no_name_over_its_dates():
    assert columns("              v\n1970-01-01  1.5\n1970-01-02  2.5\n") == ([0, 86400], [1.5, 2.5])


def test_newest_first_restores_the_order_of_equal_times_and_of_every_column():
    samples = read("t,y,u\n3,4,8\n2,3,7\n2,2,6\n1,1,5\n").write.samples
    assert (samples.y.tolist(), samples.extras["u"].tolist()) == ([1, 2, 3, 4], [5, 6, 7, 8])
    assert samples.y.flags.c_contiguous


def test_options_override_what_would_be_guessed():
    assert columns("1,5\n2,5\n", delimiter="none")[1] == [1.5, 2.5]
    assert columns("0,1\n1,5\n2,6\n", header=1, time="0") == ([1, 2], [5, 6])
    assert np.isnan(columns(CLEAN, time="none", value="temp")[0]).all()
    assert read("time,výška č\n1,2\n".encode("cp1250"), encoding="cp1250").value_name == "výška č"


@pytest.mark.parametrize(
    "options",
    [
        {"decimal": "x"},
        {"delimiter": "ab"},
        {"where": "a"},
        {"encoding": "rot13"},
        {"timezone": "../x"},
        {"date_format": "x"},
        {"header": -1},
    ],
)
def test_an_option_that_makes_no_sense_is_refused_by_name(options):
    with pytest.raises(InvalidError, match=next(iter(options))):
        read(CLEAN, **options)


def test_the_notes_say_what_was_chosen_and_skipped():
    reading = read("Title\ntime;temp\n3;1,5\n\n# x\n2;NA\n;NA\n1;2,5\nSum;4\n")
    assert reading.skipped_rows == 4
    assert reading.notes == (
        "The header is on line 2.",
        "The time is 'time', the value is 'temp'.",
        "'temp' was read with a decimal comma.",
        "The newest row came first, so the order was reversed.",
        "Read 3 rows, 1 of them without a value; "
        "skipped 4 (1 empty, 1 comment, 1 summary, 1 with neither time nor value).",
    )


@pytest.mark.parametrize("data", [CLEAN, SAME["json records"], SAME["json lines"], SAME["json rows"]])
def test_the_row_limit_is_exact(data):
    assert len(read_table(data.encode(), ReadOptions(), max_rows=4).write.samples) == 4
    with pytest.raises(TooLargeError, match="3 rows"):
        read_table(data.encode(), ReadOptions(), max_rows=3)


def test_gzip_may_not_expand_past_the_limit():
    with pytest.raises(TooLargeError, match="1,000 bytes"):
        read_table(gzip.compress(b"1\n" * 501), ReadOptions(), max_bytes=1000)


def test_a_preview_shows_the_columns_and_the_open_choice():
    data = b"when,a,b,note\n2024-01-01,1,2,x\n\n2024-01-02,3,4,y\n"
    preview = preview_table(data, ReadOptions())
    assert [(c.number, c.name, c.kind) for c in preview.columns] == [
        (1, "when", "date"),
        (2, "a", "number"),
        (3, "b", "number"),
        (4, "note", "text"),
    ]
    assert (preview.rows, preview.chosen, preview.columns[2].cells) == (2, {"time": "when"}, ("2", "4"))
    assert (preview.option, preview.choices) == ("value", ("a", "b"))
    settled = preview_table(data, ReadOptions(value="3"))
    assert (settled.message, settled.chosen) == (None, {"time": "when", "value": "b"})
