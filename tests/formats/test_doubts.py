"""Clocks that go back, codes that stand for no value, and units that change."""

import numpy as np
import pytest

from gcvstream.errors import FormatError
from gcvstream.formats.tables import ReadOptions, read_table

LEVELS = [round(20 + 3 * np.sin(k / 2).item(), 2) for k in range(20)]


def read(times, values=LEVELS, name="time", **options):
    text = f"{name};v\n" + "".join(f"{t};{v}\n" for t, v in zip(times, values, strict=False))
    return read_table(text.encode(), ReadOptions(**options))


@pytest.mark.parametrize("second_start", [0, 2, -50])
def test_rows_after_a_restart_follow_those_before(second_start):
    reading = read([*range(12), *range(second_start, second_start + 8)])
    assert (reading.write.samples.t.tolist(), reading.write.samples.y.tolist()) == (list(range(20)), LEVELS)
    assert "restarts at line 14" in reading.warnings[0]


def test_dates_that_restart_are_refused_by_line():
    dates = [f"2000-01-01 00:{k % 12:02}" for k in range(20)]
    with pytest.raises(FormatError, match=r"line 14, .*restarts.*--dt 60"):
        read(dates)
    assert read(dates, dt=60).write.samples.t[-1] == 19 * 60


@pytest.mark.parametrize(
    ("times", "line"),
    [
        ([*range(15), *range(12, 17)], 17),
        ([*range(10, 20), *range(10)], 12),
        ([*range(10), 0, *range(11, 20)], 12),
        ([*range(10), 500, *range(11, 20)], 13),
    ],
)
def test_any_other_step_back_is_named_and_its_times_are_kept(times, line):
    reading = read(times)
    assert reading.write.samples.t.tolist() == times
    assert f"steps back at line {line}," in reading.warnings[0]


@pytest.mark.parametrize("code", ["-9999", "999", "99.9", "-200", "-999.25", "32767", "-127", "9.9e+37"])
def test_a_code_far_from_the_rest_is_named_and_kept(code):
    values = [*LEVELS[:5], code, *LEVELS[6:]]
    reading = read(range(20), values)
    assert reading.write.samples.y[5] == float(code)
    assert "line 7" in reading.warnings[0] and f"--missing {code}" in reading.warnings[0]
    assert not read(range(20), values, missing=code).warnings


def test_two_codes_do_not_hide_each_other():
    assert len(read(range(22), [-9999, 999, *LEVELS]).warnings) == 2


def test_an_unknown_code_is_named_if_it_comes_again():
    assert "--missing -1234" in read(range(23), [*LEVELS, -1234, -1234, -1234]).warnings[0]
    assert not read(range(21), [*LEVELS, -1234]).warnings


@pytest.mark.parametrize("values", [range(990, 1000), range(-200, 300, 50), [0, 0, 0, 500, 500, 500], [97, 98, 99]])
def test_a_reading_among_its_like_is_no_code(values):
    assert not read(range(20), values).warnings


def test_unix_seconds_get_a_hint():
    assert any("--date-format unix " in note for note in read(range(1711389900, 1711389920), name="timestamp").notes)


@pytest.mark.parametrize(
    ("cells", "values"),
    [
        (["978 W", "1.082 kW", "0", "500 mW"], [978, 1082, 0, 0.5]),
        (["900 ms", "1.5 s", "2 min"], [0.9, 1.5, 120]),
        (["512 KiB", "1,5 MiB"], [512 * 2**10, 1.5 * 2**20]),
        (["900 m²", "2 km²"], [900, 2e6]),
    ],
)
def test_units_whose_prefix_changes_become_one(cells, values):
    np.testing.assert_allclose(read(range(4), cells).write.samples.y, values, rtol=1e-15)


@pytest.mark.parametrize("cells", [["1 W", "2 kWh"], ["20 °C", "70 °F"], ["1 kW", "900"]])
def test_units_of_different_things_are_refused(cells):
    with pytest.raises(FormatError, match="line 3, "):
        read(range(2), cells)
