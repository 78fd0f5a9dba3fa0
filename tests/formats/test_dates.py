"""Times in every usual spelling, checked against the standard library."""

from datetime import UTC, datetime, timedelta
from zoneinfo import ZoneInfo

import pytest

from gcvstream.errors import FormatError
from gcvstream.formats.tables import AmbiguityError, ReadOptions, read_table


def read(cells, name="when", **options):
    text = f"{name};v\n" + "".join(f"{cell};{k}\n" for k, cell in enumerate(cells))
    return read_table(text.encode(), ReadOptions(**options))


def times(cells, name="when", **options):
    return read(cells, name, **options).write.samples.t.tolist()


def unix(*fields):
    return datetime(*fields, tzinfo=UTC).timestamp()


@pytest.mark.parametrize(
    "cell",
    [
        "2024-03-25T18:05:00Z",
        "2024-03-25 18:05",
        "2024-03-25T19:05:00.000000000+01:00",
        "2024-03-25 12:35:00 -0530",
        "2024-03-25 18:05:00 +0000 UTC",
        "2024-03-25 19:05:00 CET",
        "2024/3/25 18:05:00",
        "20240325T180500Z",
        "20240325180500",
        "25.03.2024 18.05.00",
        "25/03/24 18:05",
        "3/25/2024 6:05 PM",
        "3/25/2024, 6:05:00\u202fp.m.",
        "25-MAR-24 18:05:00",
        "25. März 2024 18:05",
        "March 25th, 2024 at 6:05pm",
        "Mon, 25 Mar 2024 18:05:00 GMT",
        "Mon Mar 25 18:05:00 UTC 2024",
        "2024年3月25日 18:05",
        "2024-03-25 20:05:00 CEST+0200",
        "2024-03-25 19:05 (CET)",
        "25/Mar/2024:18:05:00 +0000",
        "2024:03:25 18:05:00",
        "2024_03_25_18_05_00",
        "2024-03-25-18-05-00",
        "20240325:1805",
        "2024-03-25 1805",
        "18:05:00 25.03.2024",
        "25 de marzo de 2024 18h05",
        "25.03.2024 18:05 Uhr",
        "25.03.2024 18:05 - 25.03.2024 19:05",
    ],
)
def test_a_date_is_read_in_any_usual_spelling(cell):
    reading = read([cell])
    assert (reading.write.samples.t.tolist(), reading.write.dated) == ([unix(2024, 3, 25, 18, 5)], True)


@pytest.mark.parametrize("cell", ["2024-04", "2024M04", "04/2024", "202404", "2024Q2", "Q2 2024", "2024-04-01T00"])
def test_a_period_stands_for_its_start(cell):
    assert times([cell], "date") == [unix(2024, 4, 1)]


def test_durations_may_count_days():
    assert times(["0 days 00:00:01", "0 days 23:00:00", "2 days 00:00:00.5"]) == [1, 82_800, 172_800.5]


def test_twelve_am_is_midnight_and_so_is_24():
    cells = ["1/13/2024 12:00 AM", "1/13/2024 12:00 PM", "1/13/2024 24:00"]
    assert times(cells) == [unix(2024, 1, 13), unix(2024, 1, 13, 12), unix(2024, 1, 14)]


def test_one_late_day_settles_the_order_for_the_whole_column():
    assert times(["01/02/2024"] * 2000 + ["13/02/2024"])[0] == unix(2024, 2, 1)


def test_a_short_year_that_may_come_first_is_asked_about():
    with pytest.raises(AmbiguityError, match=r"day first .* or year first"):
        read(["24-01-30", "24-01-31", "24-02-01"])
    assert times(["24-01-30"], date_format="ymd") == [unix(2024, 1, 30)]


@pytest.mark.parametrize(
    ("cell", "message"),
    [
        ("2023-02-29", "no date of the calendar"),
        ("2024-01-02 25:00", "no time of day"),
        ("2024-01-02 13:00 AM", "no time of day"),
        ("2024-01-02 10:00 IST", "--timezone"),
        ("10:00", "has no date"),
        ("25 Mar 18:05:00", "--date-format"),
        ("yesterday", "--date-format"),
    ],
)
def test_a_bad_date_is_an_error_with_its_line(cell, message):
    with pytest.raises(FormatError, match=f"line 3, .*{message}"):
        read(["2024-01-01", cell, "2024-01-03"])


@pytest.mark.parametrize("time", [None, "Date+Time", "date time", "2+1", "Date"])
def test_date_and_time_in_two_columns_are_joined(time):
    assert times(["25/03/2024;18.00.00", "25/03/2024;19.00.00"], "Date;Time", time=time) == [
        unix(2024, 3, 25, 18),
        unix(2024, 3, 25, 19),
    ]


def test_spaces_part_cells_but_not_a_date_from_its_time():
    data = b"time temp\n2024-03-25 6:05 PM 1.5\n2024-03-25 7:05 PM 2.5\n"
    samples = read_table(data, ReadOptions()).write.samples
    assert (samples.t[0], samples.y.tolist()) == (unix(2024, 3, 25, 18, 5), [1.5, 2.5])


@pytest.mark.parametrize(
    ("name", "cell", "options"),
    [
        ("Date", "45376,753472", {}),
        ("time", "45376.7534722222", {"date_format": "excel"}),
        ("time", "1711389900000", {"date_format": "unix_ms"}),
        ("when", "2024 085 1805", {"date_format": "%Y %j %H%M", "time": "when"}),
        ("Date Time, GMT-04:00", "2024-03-25 14:05", {}),
        ("Time (Europe/Oslo)", "2024-03-25 19:05", {}),
        ("Time (UTC)", "2024-03-25 19:05", {"timezone": "europe/oslo"}),
        ("when", "2024-03-25 19:05", {"timezone": " 01:00"}),
        ("when", "2024-03-25 18:05Z", {"timezone": "Asia/Tokyo"}),
        ("when", "2024-03-25 23:35 IST", {"timezone": "Asia/Kolkata"}),
    ],
)
def test_formats_and_zones_come_from_the_cell_then_the_option_then_the_header(name, cell, options):
    assert times([cell], name, **options) == [unix(2024, 3, 25, 18, 5)]


@pytest.mark.parametrize("step", [1, -1])
def test_times_of_day_run_on_past_midnight(step):
    reading = read(["23:59:58", "23:59:59.5", "00:00:01", "00:00:02"][::step])
    assert (reading.write.samples.t.tolist(), reading.write.dated) == ([86398, 86399.5, 86401, 86402], False)


@pytest.mark.parametrize("newest_first", [False, True])
@pytest.mark.parametrize("minutes", [10, 60])
@pytest.mark.parametrize(
    ("zone", "day"),
    [("Europe/Oslo", (2024, 10, 26)), ("Europe/Oslo", (2024, 3, 30)), ("America/Santiago", (2024, 4, 6))],
)
def test_local_times_cross_a_change_of_the_clocks(zone, day, minutes, newest_first):
    moments = [datetime(*day, tzinfo=UTC) + timedelta(minutes=k) for k in range(0, 2880, minutes)]
    cells = [f"{moment.astimezone(ZoneInfo(zone)):%Y-%m-%d %H:%M}" for moment in moments]
    assert times(cells[::-1] if newest_first else cells, timezone=zone) == [m.timestamp() for m in moments]


def test_a_local_time_that_was_skipped_is_an_error():
    with pytest.raises(FormatError, match=r"line 3, .*never happened in Europe/Oslo"):
        read(["2024-03-31 01:30", "2024-03-31 02:30"], timezone="Europe/Oslo")


def test_a_lone_time_in_the_repeated_hour_is_noted():
    reading = read(["2024-10-27 00:30", "2024-10-27 02:30"], timezone="Europe/Oslo")
    assert reading.write.samples.t[1] == unix(2024, 10, 27, 0, 30)
    assert any("first pass" in note for note in reading.notes)
