"""pandas in, and frames and figures out."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest

import gcvstream

Y = np.sin(np.arange(60) / 6) + np.random.default_rng(0).normal(0, 0.1, 60)
HOURS = pd.date_range("2024-10-26", periods=60, freq="h", tz="Europe/Oslo", name="when")


@pytest.mark.parametrize(
    "index",
    [
        HOURS,
        HOURS.tz_convert(None),
        HOURS.tz_convert(None).to_period("h"),
        HOURS - HOURS[0],
        pd.Index(np.arange(60) * 3600),
    ],
)
def test_a_series_is_smoothed_over_its_index_and_comes_back_on_it(index):
    frame = gcvstream.smooth(pd.Series(Y, index)[::-1]).to_frame()
    plain = gcvstream.smooth(Y, t=np.arange(60) * 3600.0)
    # As columns, since an index's freq need not come back, and not every pandas can be told to overlook it.
    own, given = (each.to_frame(index=False) for each in (frame.index, index))
    pd.testing.assert_frame_equal(own, given, check_dtype=False, check_exact=True)
    assert (frame.index.dtype.kind, getattr(frame.index, "tz", None)) == (index.dtype.kind, getattr(index, "tz", None))
    assert list(frame) == ["y", "value", "sd", "d1", "d1_sd"]
    np.testing.assert_allclose(frame[["value", "d1"]], plain.state, rtol=1e-8)


def test_pandas_own_missing_value_is_missing():
    series = pd.Series(Y, HOURS, dtype="Float64")
    series.iloc[5] = pd.NA
    assert gcvstream.smooth(series).estimate.n == 59


def test_a_fit_is_evaluated_at_pandas_dates():
    fit = gcvstream.smooth(pd.Series(Y), t=pd.Series(HOURS))
    np.testing.assert_allclose(fit(HOURS[3:6]), fit.value[3:6])
    assert fit(HOURS[3]) == pytest.approx(fit.value[3])


def test_row_numbers_yield_to_dt():
    assert gcvstream.smooth(pd.Series(Y), dt=0.5).t[:2].tolist() == [0.5, 1.0]


def test_dates_from_numpy_come_back_in_utc():
    frame = gcvstream.smooth(Y, t=HOURS.tz_convert(None).to_numpy()).to_frame()
    assert (frame.index == HOURS).all()


def test_the_figure_shows_samples_estimate_and_slope_with_the_name_as_text():
    fit = gcvstream.smooth(pd.Series(Y, HOURS, name="<b>t</b>"))
    figure = fit.plot()
    value, slope = (trace.y for trace in figure.select_traces({"name": "estimate"}))
    np.testing.assert_array_equal(figure.data[0].y, Y)
    np.testing.assert_array_equal(value, fit.value)
    np.testing.assert_allclose(slope, fit.state[:, 1] * 3600)
    assert (figure.layout.yaxis.title.text, figure.layout.yaxis2.title.text) == (
        "&lt;b&gt;t&lt;/b&gt;",
        "slope per hour",
    )
    assert figure.data[0].x[0] == np.datetime64("2024-10-26T00:00")


def test_a_long_series_is_thinned_but_keeps_its_peak_and_its_answer():
    y = np.random.default_rng(1).normal(size=45_000)
    y[12_345] = 50
    fit = gcvstream.smooth(y)
    shown = fit.plot().data[0].y
    assert len(shown) < 9000
    assert shown.max() == 50
    assert fit.estimate == gcvstream.Estimator().update(y)


def test_smoothing_and_plotting_need_no_pandas():
    code = "import sys; sys.modules['pandas'] = None; import gcvstream; gcvstream.smooth([1, 3, 2, 5, 4]).plot()"
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_a_plot_breaks_its_curve_at_a_jump_and_lets_no_spike_set_the_scale():
    y = np.random.default_rng(2).normal(size=300) + 20 * (np.arange(300) >= 200)
    y[50] = 3.4e38
    figure = gcvstream.smooth(y, np.arange(300), auto=True).plot()
    (spike,), (jump,) = (figure.select_traces({"name": name}) for name in ("left out", "jumps"))
    assert (spike.x.tolist(), spike.customdata.tolist(), jump.x[0]) == ([50], [3.4e38], 200)
    assert max(np.nanmax(trace.y) for trace in figure.data) < 50
    for curve in figure.select_traces({"name": "estimate"}):
        assert curve.x[np.isnan(curve.y)].tolist() == [199, 200]
