"""Invented files in the layouts that instruments and portals write. Each holds the same readings."""

import json
from datetime import UTC, datetime, timedelta

import numpy as np
import pytest

from gcvstream.errors import FormatError
from gcvstream.formats.tables import AmbiguityError, ReadOptions, preview_table, read_columns, read_table

K = range(24)
Y = [round(20 + 3 * np.sin(k / 2).item(), 2) for k in K]
START = datetime(2024, 2, 28, 13, tzinfo=UTC)
MOMENTS = [START + timedelta(hours=k) for k in K]
HOURLY = [moment.timestamp() for moment in MOMENTS]
AT_100_HZ = [k / 100 for k in K]
COUNTED = [np.nan] * len(K)


def rows(form, hours=0):
    """A line for each reading, from its count k (and n = k + 1), seconds s, date d, Unix time u and value y."""
    return "".join(
        form.format(k=k, n=k + 1, s=k / 100, ms=10 * k, d=d + timedelta(hours=hours), u=int(u), y=y, z=7 + k * k % 5)
        + "\n"
        for k, d, u, y in zip(K, MOMENTS, HOURLY, Y, strict=True)
    )


def read(data, **options):
    return read_table((data if isinstance(data, str) else json.dumps(data)).encode(), ReadOptions(**options))


def check(data, value, t):
    text = data if isinstance(data, str) else json.dumps(data)
    (reading,) = read_columns(text.encode(), ReadOptions(), values=[value] if value else []).values()
    samples = reading.write.samples
    np.testing.assert_allclose(samples.t, t, rtol=1e-14, atol=1e-12)
    np.testing.assert_allclose(samples.y, Y, rtol=1e-14)


ISO = "{d:%Y-%m-%d %H:%M}"
SPLIT_DATES = {
    "named": ("No,year,month,day,hour,pm\n" + rows("{n},{d.year},{d.month},{d.day},{d.hour},{y}"), None),
    "day first": ("Day;Month;Year;Hour;Minute;v\n" + rows("{d:%d;%m;%Y;%H;%M};{y}"), None),
    "month by name": ("Year,Month,Day,Time,v\n" + rows("{d:%Y,%b,%d,%H:%M},{y}"), None),
    "day of the year": ("YEAR,DOY,HR,T2M\n" + rows("{d:%Y,%j,%H},{y}"), None),
    "hours and minutes packed": ("Year,Day,Time,v\n" + rows("{d:%Y,%j,%H%M},{y}"), None),
    "short year": ("YY MM DD hh WSPD\n" + rows("{d:%y %m %d %H} {y}"), None),
    "no header": (rows("{d:%Y %m %d %H} {y} {z}"), "5"),
    "packed date and hour": ("# STN,YYYYMMDD,   HH,    T\n#\n" + rows("  260,{d:%Y%m%d},   {d.hour},  {y}"), "T"),
    "packed with its hour": ("STATIONS_ID;MESS_DATUM;TT;eor\n" + rows("44;{d:%Y%m%d%H};{y};eor"), None),
    "packed date and clock": ("Date,Time,v\n" + rows("{d:%Y%m%d,%H:%M:%S},{y}"), None),
    "date and a far hour": ("instant,dteday,yr,hr,cnt\n" + rows("{n},{d:%Y-%m-%d},1,{d.hour},{y}"), "cnt"),
    "packed without a header": (rows("53104 {d:%Y%m%d %H%M} {y}"), "4"),
    "totals below": ("year,month,day,hour,v\n" + rows("{d:%Y,%m,%d,%H},{y}") + "Total,48,682,276,480.5\n", None),
    "date and a far clock": ("Date,v,Time\n" + rows("{d:%Y-%m-%d},{y},{d:%H:%M}"), None),
    "newest first": ("year,month,day,hour,v\n" + "\n".join(rows("{d:%Y,%m,%d,%H},{y}").split()[::-1]), None),
}
ZONES = {
    "abbreviation in a column": "when,tz,v\n" + rows(ISO + ",PST,{y}", -8),
    "unnamed column": rows(ISO + ",EST,{y}", -5),
    "hours in a column": "when,UTC offset,v\n" + rows(ISO + ",5.5,{y}", 5.5),
    "name in a column": "when,v,timezone\n" + rows(ISO + ",{y},Asia/Tokyo", 9),
    "abbreviation in the heading": "Time (PST),v\n" + rows(ISO + ",{y}", -8),
    "both seasons in the heading": "Date-Time (CST/CDT),v\n" + rows(ISO + ",{y}", -6),
    "offset in the heading": "Time (+02:00),v\n" + rows(ISO + ",{y}", 2),
    "detail": "# Time zone: Europe/Oslo\ntime,v\n" + rows(ISO + ",{y}", 1),
    "details in columns": "latitude,utc_offset_seconds,timezone\n52.5,3600,Europe/Berlin\n\ntime,v\n"
    + rows(ISO + ",{y}", 1),
    "above a split date": "Source,Time Zone,Local Time Zone\nSolar,-7,-6\nYear,Month,Day,Hour,Minute,GHI\n"
    + rows("{d:%Y,%m,%d,%H},0,{y}", -7),
}
TIMED = {
    "rate": ("Sample rate: 100 Hz\nv\n" + rows("{y}"), None),
    "rate in a comment": ("# fs = 0.1 kHz\n" + rows("{y}"), None),
    "rate with its unit first": ("# Sampling Rate (Hz):= 100.00\na,b\n" + rows("{y},{z}"), "a"),
    "interval": ("Model,X1\nSample Interval,10 ms\nRecord Length,24\n\nCH1,CH2\n" + rows("{y},{z}"), "CH1"),
    "time per sample": ("10 msec/sample\n2 channels\nCH1\tCH2\n" + rows("{y}\t{z}"), "CH1"),
    "frequency of frames": ("NO_OF_FRAMES\t24\nFREQUENCY\t100\nMARKER_NAMES\ta\n" + rows("{y}\t{z}\t{z}"), "1"),
    "rate beside a count": ("Sampling frequency,100\n\nSample,v\n" + rows("{n},{y}"), None),
    "frames in parts": (
        "Devices\n100\n,,Plate,\nFrame,Sub Frame,Fx,Fy\n,,N,N\n"
        + "".join(f"{k // 4 + 1},{k % 4},{y},1\n" for k, y in enumerate(Y)),
        "plate fx",
    ),
    "an empty column of times": (
        "Samples\t24\t24\nDelta_X\t0,01\t0,01\nX_Value\ta\tb\tComment\n" + rows("\t{y}\t{z}").replace(".", ","),
        "a",
    ),
    "ticks beside a rate": (
        "// Update Rate: 100Hz\nPacketCounter\tSampleTimeFine\tv\n" + rows("{n}\t{ms}0\t{y}"),
        None,
    ),
    "details above one column": ("Sample Rate,100 hertz\n\nLead,Lead I\nUnit,µV\n\n" + rows("{y}"), None),
    "details above the names": ("X_Dimension\tTime\nDelta_X\t1.0\nX_Value\tLoad\n" + rows("{s}\t{y}"), None),
    "single quotes": ("'Elapsed time','v'\n'mm:ss','mV'\n" + rows("'0:0{s:.2f}',{y}"), None),
    "a name with time in it": ("Data_Point,Test_Time(s),Voltage\n" + rows("{n},{s},{y}"), None),
    "a unit of time": ("X [s],v\n" + rows("{s},{y}"), None),
    "an index before it": (",seconds_elapsed,v\n" + rows("{k},{s},{y}"), None),
    "any name, first and even": ("Laufwert,v\n" + rows("{s},{y}"), None),
    "units in its cells": ("time,v\n" + rows("{s} s,{y}"), None),
    "seconds and nanoseconds": ("time,nsecs,v\n" + rows("0,{ms}000000,{y}"), None),
    "a date that stands still": ("Date,Elapsed (s),v\n" + rows("2024-02-28,{s},{y}"), None),
    "details beside the data": (
        rows(",,,{s},{y},").replace(",,,", "Record Length,24,,", 1).replace(",,,", "Source,CH1,,", 1),
        None,
    ),
    "markers above axes": (
        "Format Version,1.23,Take Name,t,Export Frame Rate,100\n\n,Type" + ",Marker" * 6 + "\n"
        ",Name,Hip,Hip,Hip,Knee,Knee,Knee\n,ID,1,1,1,2,2,2\n,"
        + ",Position" * 6
        + "\nFrame,Time (Seconds),X,Y,Z,X,Y,Z\n"
        + rows("{k},{s},{z},{z},{z},{z},{y},{z}"),
        "knee y",
    ),
    "many markers above axes": (
        ",Name"
        + "".join(f",M{m}" * 3 for m in range(9))
        + "\nFrame,Time"
        + ",X,Y,Z" * 9
        + "\n"
        + rows("{k},{s}" + ",{z}" * 26 + ",{y}"),
        "M8 Z",
    ),
    "one marker": ("Frame#\tTime\theel\t\t\n\t\tX1\tY1\tZ1\n\n" + rows("{n}\t{s}\t{z}\t{y}\t{z}"), "Y1"),
    "levels of a frame": (",left,left,right\n,x,y,x\ntime,,,\n" + rows("{s},{z},{z},{y}"), "right x"),
    "one numbered channel": ("x-axis,1\nsecond,Volt\n" + rows("{s},{y}"), None),
    "names with spaces": ("Time (s)   Air temp   Wind speed\n" + rows("{s} {y} {z}"), "Air temp"),
    "words above their columns": (
        "#   run       air  wind\n#  time  temp now  top speed\n" + rows("{s:7.2f}  {y:8.2f}  {z:6}"),
        "temp",
    ),
    "a rule below a comment": ("# time v\n# ------\n" + rows("{s} {y}"), "v"),
}
CLOCK = [13 * 3600 + 3600 * k for k in K]
LOGS = {
    "labels with units": (rows("Humidity: {z}.00 %\tTemperature: {y} *C"), "temperature", COUNTED),
    "labels parted by spaces": (rows("Hum: {z}% Air temp: {y} C Light: {z} lx"), "air temp", COUNTED),
    "a label on each line": ("Booting v1.2\n" + rows("Temperature = {y} *C\nPressure = {z} hPa\n"), "temp", COUNTED),
    "begun inside a line": (":21.5,hum:3\n" + rows("temp:{y},hum:{z}"), "temp", COUNTED),
    "in colour": (rows("\x1b[0;32mtemp:{y},hum:{z}\x1b[0m"), "temp", COUNTED),
    "ended inside a line": (rows("temp:{y},hum:{z}") + "temp:2", "temp", COUNTED),
    "labels without a mark": (rows("temp {y} hum {z}"), "temp", COUNTED),
    "a labelled time": (rows("t={s} v={y}"), "v", AT_100_HZ),
    "a labelled date": (rows("time={d:%Y-%m-%dT%H:%M:%SZ} level=info v={y}"), "v", HOURLY),
    "a count before labels": (rows("{s} x:{y} z:{z}"), "x", AT_100_HZ),
    "a stamp before labels": (rows("{d:%H:%M:%S}.000 -> T:{y}, H:{z}"), "T", CLOCK),
    "a stamp before each label": (rows("[{d:%Y-%m-%d %H:%M:%S}] a={y}\n[{d:%Y-%m-%d %H:%M:%S}] b={z}"), "a", HOURLY),
    "a stamp before a header": (
        "12:59:59.000 -> Ready\n12:59:59.500 -> temp,hum\n" + rows("{d:%H:%M:%S}.000 -> {y},{z}"),
        "temp",
        CLOCK,
    ),
    "a stamp before one value": (rows("{d:%H:%M:%S}.000 -> {y}"), "3", CLOCK),
    "a stamp in brackets": (rows("[{d:%Y-%m-%d %H:%M:%S}] {y};{z}"), "2", HOURLY),
    "a space, then commas": (rows("{d:%Y-%m-%d %H:%M:%S} {y},{z}.5"), "2", HOURLY),
    "a semicolon, then commas": (rows("{s};{y},{z}.5"), "2", AT_100_HZ),
    "a semicolon at the end": (rows("{s},{z},{y};"), "3", AT_100_HZ),
}
PAIRS = [[int(u), y] for u, y in zip(HOURLY, Y, strict=True)]
DATES = [moment.isoformat() for moment in MOMENTS]
RECORDS = [{"at": at, "v": y} for at, y in zip(DATES, Y, strict=True)]
DOCUMENTS = {
    "columns beside their zone": (
        {
            "utc_offset_seconds": 3600,
            "units": {"time": "iso8601", "v": "°C"},
            "hourly": {"time": rows("{d:%Y-%m-%dT%H:%M}", 1).split(), "v": Y},
            "daily": {"time": DATES[:3], "top": Y[:3]},
        },
        "v",
    ),
    "value first": ([{"target": "a", "datapoints": [pair[::-1] for pair in PAIRS]}], None),
    "names beside rows": ({"results": [{"id": 0, "series": [{"columns": ["time", "v"], "values": PAIRS}]}]}, None),
    "a list of lists of records": ([RECORDS], None),
    "a page of details first": ([{"page": 1}, RECORDS], None),
    "beside a shorter list": ({"links": [{"rel": "self"}], "a": {"b": [{"values": [{"value": RECORDS}]}]}}, None),
    "columns at two depths": ({"result": [{"timestamp": HOURLY, "more": {"quote": [{"close": Y}]}}]}, "close"),
    "by date beside details": (
        {"Meta": {"a": "b"}, "Series": {r["at"]: {"1. open": str(r["v"])} for r in RECORDS}},
        "open",
    ),
    "lists of pairs": ({"prices": PAIRS, "volumes": [[u, 1] for u, _ in PAIRS]}, "prices"),
    "records with small lists": ({"list": [{"dt": u, "v": y, "sky": [{"id": 800}]} for u, y in PAIRS]}, "v"),
}


@pytest.mark.parametrize("name", SPLIT_DATES)
def test_a_date_in_several_columns_is_joined(name):
    data, value = SPLIT_DATES[name]
    check(data, value, HOURLY)
    chosen = preview_table(data.encode(), ReadOptions(value=value)).chosen
    assert read(data, **chosen).write.samples.t.tolist() == HOURLY


@pytest.mark.parametrize("name", ZONES)
def test_a_zone_is_found_wherever_the_file_gives_it(name):
    check(ZONES[name], None, HOURLY)


@pytest.mark.parametrize("name", TIMED)
def test_rows_are_not_counted_while_the_file_holds_the_time(name):
    check(*TIMED[name], AT_100_HZ)


@pytest.mark.parametrize("name", LOGS)
def test_a_log_is_read_as_a_table(name):
    check(*LOGS[name])


@pytest.mark.parametrize("name", DOCUMENTS)
def test_a_series_is_found_inside_json(name):
    check(*DOCUMENTS[name], HOURLY)


def test_a_choice_among_series_in_json_is_asked_for():
    document, _ = DOCUMENTS["lists of pairs"]
    with pytest.raises(AmbiguityError, match="--sheet prices"):
        read(document)
    assert read(document, sheet="volumes").write.samples.y.tolist() == [1] * len(K)


def test_several_series_in_json_are_several_sensors():
    document = {"result": [{"metric": {"job": "a", "cpu": cpu}, "values": PAIRS} for cpu in "01"]}
    with pytest.raises(AmbiguityError, match="--where series=0"):
        read(document)
    assert list(read_columns(json.dumps(document).encode(), ReadOptions(), by="series")) == ["0", "1"]


@pytest.mark.parametrize(
    ("header", "cells", "first"),
    [
        ("year,month", "2023,{}", "2023-01-01"),
        ("year,quarter", "{},2", "2001-04-01"),
        ("year,week", "2021,{}", "2021-01-04"),
    ],
)
def test_a_coarse_date_stands_for_its_first_day(header, cells, first):
    numbers = range(2001, 2005) if "quarter" in header else range(1, 5)
    samples = read(f"{header},v\n" + "".join(f"{cells.format(k)},{Y[k % 9]}\n" for k in numbers)).write.samples
    assert samples.t[0] == datetime.fromisoformat(first).replace(tzinfo=UTC).timestamp()


def test_a_heart_rate_is_no_hour():
    data = "date,hr,v\n" + "".join(f"2024-03-{1 + k // 4:02},{int(y)},1\n" for k, y in enumerate(Y))
    assert read(data, value="v").time_name == "date"


def test_lost_frames_leave_a_gap():
    assert read("frame,v\n1,5\n2,7\n4,6\n", rate=10).write.samples.t.tolist() == [0, 0.1, 0.3]
    assert read("frame,v\n1,5\n2,7\n4,6\n").write.samples.t.tolist() == [1, 2, 4]


def test_a_rate_scales_the_column_that_is_named_and_doubts_one_that_is_not():
    data = "millis,v\n" + rows("{ms},{y}")
    assert read(data, time="millis", rate=1000).write.samples.t.tolist() == AT_100_HZ
    assert "'millis' was not used" in read(data, rate=100).warnings[0]


@pytest.mark.parametrize(
    ("data", "option"),
    [
        ("v,Laufwert\n" + rows("{y},{s}"), "--time Laufwert"),
        ("Frequency: 50 Hz\nv\n" + rows("{y}"), "--rate 50"),
        ("# sample rate: 100 Hz\n# interval: 1 s\nv\n" + rows("{y}"), "--rate"),
        ("Time (CST),v\n" + rows(ISO + ",{y}"), "--timezone"),
        ("time,tz,v\n" + rows(ISO + ",IST,{y}"), "--timezone"),
    ],
)
def test_a_doubt_about_the_time_names_the_option(data, option):
    with pytest.raises(FormatError, match=option):
        read(data, value="v")
    assert read(data, value="v", time="none").write.samples.y.tolist() == Y


def test_a_faulty_cell_does_not_make_a_separator_of_a_decimal_comma():
    with pytest.raises(FormatError, match="'oops'"):
        read(rows("{n};{y}").replace(".", ",") + "25;oops\n")


def test_a_rate_of_flow_is_no_pace():
    check("Flow rate: 5 ml/min\nRate: 2 mm/min\nv\n" + rows("{y}"), None, COUNTED)


def test_suggestions_leave_out_frames_ids_and_times():
    data = "Frame,Sub Frame,time,user_id,year,uptime_ms,a,b\n" + rows("{n},0,{s},{z},2024,{ms},{y},{z}")
    with pytest.raises(AmbiguityError) as caught:
        read(data)
    assert caught.value.choices == ("a", "b")


TABLE = "time,a,b\n" + rows("{s:.2f},{y:.2f},{z}.50")


@pytest.mark.parametrize(
    ("ending", "value"),
    [
        ("\nLegend\na: air, in the shade\nb,wind,m/s\n", "a"),
        ("End of data\n", "a"),
        ("\nStd dev,1.5,2.5\n", "a"),
        ("24 rows exported\n", "a"),
        ("0.2", "a"),
        ("0.24,1", "a"),
        ("0.24,1\n", "a"),
        ("0.24,19.20\n", "b"),
        ("0.24,19.20,1", "b"),
        ('0.24,"19.', "a"),
    ],
)
def test_a_legend_or_a_cut_line_at_the_end_is_skipped_and_counted(ending, value):
    reading = read(TABLE + ending, value=value)
    assert (reading.write.samples.t.tolist(), reading.skipped_rows) == (AT_100_HZ, len(ending.splitlines()))


def test_a_cut_record_at_the_end_is_skipped_and_counted():
    reading = read("\n".join(map(json.dumps, RECORDS))[:-3])
    assert (reading.write.samples.y.tolist(), reading.skipped_rows) == (Y[:-1], 1)


@pytest.mark.parametrize("ending", ["soon,1.00,2.00\n", "0.24,oops,2.00\n", "\n" + "soon,1.00,2.00\n" * 6])
def test_faulty_rows_at_the_end_are_no_legend(ending):
    with pytest.raises(FormatError, match=r"line 2[67], "):
        read(TABLE + ending, value="a")


def test_a_second_table_is_asked_about_and_each_can_be_read():
    second = "\nTrajectories\n50\n,,Hip,\nFrame,Sub Frame,X,Y\n,,mm,mm\n" + rows("{n},0,{z},{y}")
    data = "Devices\n100\n,,Plate,\nFrame,Sub Frame,Fx,Fy\n,,N,N\n" + rows("{n},0,{y},{z}") + second
    with pytest.raises(AmbiguityError) as caught:
        read(data, value="3")
    assert (caught.value.option, caught.value.choices) == ("header", ("4", "34"))
    for header, value, rate in ((4, "Fx", 100), (34, "Y", 50)):
        samples = read(data, header=header, value=value).write.samples
        assert (samples.t.tolist(), samples.y.tolist()) == ([k / rate for k in K], Y)
