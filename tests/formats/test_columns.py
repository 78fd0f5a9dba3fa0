"""Several series from one pass over a file, each as if it had been read alone."""

import numpy as np
import pytest

from gcvstream.errors import FormatError, InvalidError
from gcvstream.formats.tables import ReadOptions, preview_table, read_columns, read_table

WIDE = b"frame;time;knee_x;knee_y;hip [m];note\n3;2,5;1,5;NA;7;a\n2;1,5;2;4;9;b\n\n1;0,5;3;3;8;c\n"
LONG = b"time,room,temp,rh\n" + b"".join(b"%d,%c,%d,%d\n" % (k // 2, b"ab"[k % 2], k % 5, k % 3) for k in range(12))


def assert_same(reading, alone):
    np.testing.assert_equal(reading.write.samples.columns(), alone.write.samples.columns())
    assert (reading.notes, reading.skipped_rows) == (alone.notes, alone.skipped_rows)


@pytest.mark.parametrize(
    ("wanted", "names"),
    [
        ({"every": True}, ["knee_x", "knee_y", "hip [m]"]),
        ({"values": ["*"]}, ["knee_x", "knee_y", "hip [m]"]),
        ({"values": ["hip [m]", "KNEE_?", "3"]}, ["hip [m]", "knee_x", "knee_y"]),
        ({"values": ["knee_[y]"]}, ["knee_y"]),
    ],
)
def test_each_column_is_what_it_is_alone(wanted, names):
    readings = read_columns(WIDE, ReadOptions(), **wanted)
    assert list(readings) == names
    for name, reading in readings.items():
        assert_same(reading, read_table(WIDE, ReadOptions(value=name)))


def test_each_sensor_is_what_it_is_alone():
    readings = read_columns(LONG, ReadOptions(value="temp"), by="room")
    assert list(readings) == ["a", "b"]
    for name, reading in readings.items():
        assert_same(reading, read_table(LONG, ReadOptions(value="temp", where=f"room={name}")))
    assert list(read_columns(LONG, ReadOptions(), every=True, by="room")) == ["a_temp", "a_rh", "b_temp", "b_rh"]


def test_labels_on_lines_of_their_own_share_their_times():
    log = b"".join(b"10:00:0%d -> %c:%d\n" % (k, b"abc"[k % 3], k) for k in range(6))
    a, b = (each.write.samples for each in read_columns(log, ReadOptions(), values=["a", "b"]).values())
    np.testing.assert_equal([a.t - 36_000, b.t - 36_000], [[0, 1, 3, 4]] * 2)
    np.testing.assert_equal([a.y, b.y], [[0, np.nan, 3, np.nan], [np.nan, 1, np.nan, 4]])


def test_every_leaves_out_the_weight_and_the_input():
    assert list(read_columns(b"t,y,w,u,q\n1,2,3,4,5\n2,1,1,1,1\n", ReadOptions(), every=True)) == ["y", "q"]


def test_columns_of_one_name_are_told_apart_by_number():
    assert list(read_columns(b"t,a,a\n1,2,3\n2,1,1\n", ReadOptions(), every=True)) == ["a_2", "a_3"]


def test_a_pattern_that_matches_nothing_is_an_error():
    with pytest.raises(FormatError, match=r"matches 'ankle\*'.*'knee_x'"):
        read_columns(WIDE, ReadOptions(), values=["knee*", "ankle*"])


def test_a_preview_lists_the_values_and_the_sensors():
    preview = preview_table(LONG, ReadOptions())
    assert (preview.values, preview.sensors) == (("temp", "rh"), ("room",))
    assert preview_table(LONG, ReadOptions(), every=True, by="room").message is None


@pytest.mark.parametrize("pace", [{"rate": 4}, {"dt": 0.25}])
def test_a_rate_or_a_step_gives_rows_their_times(pace):
    assert read_table(b"v\n5\n7\n6\n", ReadOptions(**pace)).write.samples.t.tolist() == [0, 0.25, 0.5]


@pytest.mark.parametrize("pace", [{"rate": 0}, {"dt": -1}, {"dt": float("nan")}, {"rate": 1, "dt": 1}])
def test_a_pace_that_makes_no_sense_is_refused(pace):
    with pytest.raises(InvalidError, match=next(iter(pace))):
        ReadOptions(**pace)
