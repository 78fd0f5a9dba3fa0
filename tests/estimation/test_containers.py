"""Whatever holds the samples, its times are used."""

import numpy as np
import pandas as pd
import polars as pl
import pytest

from gcvstream import Estimator, SampleError, smooth
from tests.support.containers import DATES, HOURS, LONE, TIMED, UNTIMED, UNUSABLE, Y


@pytest.mark.parametrize("name", TIMED)
def test_smooth_and_update_take_the_times_that_come_with_the_values(name):
    arguments, t = TIMED[name]
    assert smooth(*arguments).estimate == Estimator().update(*arguments) == Estimator().update(Y, t)


@pytest.mark.parametrize("name", UNTIMED)
def test_batches_that_only_number_or_label_their_rows_follow_on(name):
    estimator = Estimator()
    estimator.update(UNTIMED[name])
    assert estimator.update(UNTIMED[name]) == Estimator().update(np.tile(Y, 2))


@pytest.mark.parametrize("words", UNUSABLE)
def test_times_that_cannot_be_used_are_not_ignored(words):
    with pytest.raises(SampleError, match=words):
        Estimator().update(UNUSABLE[words])


@pytest.mark.parametrize("arguments", LONE)
def test_a_lone_sample_keeps_its_time(arguments):
    assert Estimator().update(*arguments) == Estimator().update(Y[3], DATES[3])


def test_a_range_yields_to_dt_and_other_numbers_do_not():
    assert Estimator(dt=0.5).update(pd.Series(Y)[::2]).filtered.t == 7.5
    assert Estimator(dt=0.5).update(pd.Series(Y, np.arange(30.0))).filtered.t == 29


def test_a_numpy_length_of_time_is_seconds_in_any_unit():
    assert Estimator().update(1.0, np.timedelta64(3, "m")).filtered.t == 180


def test_a_polars_series_comes_back_as_polars_in_its_zone():
    times = pl.Series("when", HOURS)
    fit = smooth(pl.Series("level", Y)[::-1], times[::-1])
    frame = fit.to_frame()
    assert frame.columns == ["when", "y", "value", "sd", "d1", "d1_sd"]
    assert frame["when"].equals(times)
    assert frame["y"].null_count() == 1
    np.testing.assert_array_equal(fit(times[3:6]), fit(DATES[3:6]))
    assert fit.forecast(2).to_frame()["t"].to_list() == [HOURS[-1] + pd.Timedelta(hours=k) for k in (1, 2)]
    figure = fit.plot()
    assert (figure.data[0].x[0], figure.layout.yaxis.title.text) == (np.datetime64("2024-10-26T12:00"), "level")
