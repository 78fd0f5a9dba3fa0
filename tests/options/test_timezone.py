"""`timezone`: cycles of whole days follow a zone's clock."""

from datetime import datetime
from zoneinfo import ZoneInfo

import numpy as np
import pandas as pd
import polars as pl
import pytest

from gcvstream import Definition, DefinitionError, Estimator, smooth
from gcvstream.options.cycles.wall_clock import wall_clock
from tests.support import battery

BERLIN, A_DAY = "Europe/Berlin", 144
CHANGES = [(BERLIN, "2026-03-29"), (BERLIN, "2026-10-25"), ("Australia/Lord_Howe", "2026-04-05")]
CYCLES = [{"auto": True}, {"period": "1d"}]


def office(zone, change, before=21, after=3):
    """Every ten minutes, for so many days about a change of the clocks: the times, the truth and the readings."""
    start = pd.Timestamp(change, tz=zone) - pd.Timedelta(days=before)
    when = pd.date_range(start, periods=A_DAY * (before + after), freq="10min")
    truth = 10.0 + 30 * ((when.hour >= 8) & (when.hour < 18))
    t = (when - pd.Timestamp(0, tz="UTC")).total_seconds().to_numpy()
    return t, truth, truth + np.random.default_rng(0).normal(size=len(t))


def rms(misses):
    return np.sqrt(np.mean(np.square(misses)))


def cycle_error(value, trend, truth):
    """Of a forecast's cycles alone. Without `auto` its trend carries the newest slope on, and soon strays."""
    return np.std(np.subtract(value, trend) - truth)


class TestBattery(battery.Battery):
    @pytest.fixture
    def case(self):
        """A period ends within the hour that is repeated."""
        t, _, y = (column[15:] for column in office(BERLIN, "2026-10-25", before=4, after=2))
        return battery.Case({"timezone": BERLIN, "period": ["1d", "7h"]}, {"t": t, "y": y})


@pytest.mark.parametrize("fields", CYCLES, ids=str)
@pytest.mark.parametrize(("zone", "change"), CHANGES)
def test_a_daily_cycle_moves_with_the_clocks(zone, change, fields):
    t, truth, y = office(zone, change)
    later, estimator = slice(-4 * A_DAY, None), Estimator(timezone=zone, **fields)
    estimator.update(y[: later.start], t[: later.start])
    ahead = estimator.forecast(4 * A_DAY, 600)
    assert cycle_error(ahead.value, ahead.trend, truth[later]) < 1
    assert "auto" not in fields or rms(ahead.value - truth[later]) < 1
    estimates = [estimator.update(*sample) for sample in zip(y[later], t[later], strict=True)]
    assert rms([each.filtered.value for each in estimates] - truth[later]) < 1
    assert max(abs(each.surprise) for each in estimates) < 5
    assert rms(smooth(y, t, timezone=zone, **fields).value[later] - truth[later]) < 1


@pytest.mark.parametrize("first", range(11, 20))
def test_a_period_may_end_anywhere_in_the_repeated_hour(first):
    t, truth, y = (column[first:] for column in office(BERLIN, "2026-10-25", before=6, after=4))
    ahead = smooth(y[:-A_DAY], t[:-A_DAY], timezone=BERLIN, period="1d").forecast(A_DAY, 600)
    assert cycle_error(ahead.value, ahead.trend, truth[-A_DAY:]) < 1


def test_a_cycle_of_another_length_keeps_its_own_time():
    t, _, _ = office(BERLIN, "2026-03-29")
    tide = np.sin(2 * np.pi * t / 44_712) + np.random.default_rng(0).normal(0, 0.1, len(t))
    zoned, plain = (smooth(tide, t, period="44712s", timezone=zone) for zone in (BERLIN, None))
    np.testing.assert_array_equal(zoned.state, plain.state)


@pytest.mark.parametrize("zone", [BERLIN, "America/St_Johns", "Africa/Casablanca", "Pacific/Apia", "UTC"])
def test_the_wall_clock_is_that_of_the_tz_database(zone):
    t = np.arange(1_293_840_000, 1_330_000_000, 899.5)
    expected = t + [datetime.fromtimestamp(each, ZoneInfo(zone)).utcoffset().total_seconds() for each in t]
    np.testing.assert_array_equal(wall_clock(t, zone), expected)
    np.testing.assert_array_equal(np.concatenate([wall_clock(part, zone) for part in np.array_split(t, 999)]), expected)


def test_times_beyond_the_calendar_have_a_wall_clock():
    for t in [-1e300], [1e300], [-6.3e10, 0.0, 1e12]:
        assert np.isfinite(wall_clock(np.array(t), BERLIN)).all()


def test_frames_and_plots_show_the_zone_unless_the_samples_had_one():
    t, _, y = office(BERLIN, "2026-03-29", before=1, after=1)
    naive, estimator = pd.Series(y, pd.to_datetime(t, unit="s")), Estimator(timezone=BERLIN)
    estimator.update(y, t)
    assert str(estimator.forecast().to_frame().index.tz) == BERLIN
    in_tokyo = naive.tz_localize("UTC").tz_convert("Asia/Tokyo")
    for samples, zone in ((y, t), BERLIN), ((naive,), BERLIN), ((in_tokyo,), "Asia/Tokyo"):
        fit = smooth(*samples, timezone=BERLIN)
        assert [str(each.to_frame().index.tz) for each in (fit, fit.forecast())] == [zone, zone]
        assert (fit.to_frame().index == in_tokyo.index).all()
        figure = fit.plot()
        assert figure.layout.xaxis2.title.text == f"time ({zone})"
        assert figure.data[0].x[-1] == in_tokyo.index[-1].tz_convert(zone).tz_localize(None)
    frame = smooth(pl.DataFrame({"when": naive.index.to_numpy().astype("M8[us]"), "y": y}), timezone=BERLIN).to_frame()
    assert frame["when"].dtype.time_zone == BERLIN


def test_a_zone_makes_the_times_dates_and_takes_its_proper_spelling():
    assert Definition(timezone="europe/berlin") == Definition(timezone=BERLIN, time="date")
    assert Estimator(timezone=BERLIN).update(1, 5).time == "date"


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"timezone": BERLIN, "time": "number"}, 'timezone: only dates have one, and time is "number"'),
        *(({"timezone": name}, "timezone: .* is not known") for name in ("Berlin", "", "+01:00", "localtime")),
        ({"timezone": 1}, "timezone: should be a valid string"),
    ],
)
def test_a_zone_that_cannot_work_is_refused(fields, words):
    with pytest.raises(DefinitionError, match=words):
        Definition(**fields)
