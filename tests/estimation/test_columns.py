"""Whole tables: each column is smoothed as it would be alone."""

import subprocess
import sys
import threading

import narwhals as nw
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
import xarray as xr

from gcvstream import FIR, DefinitionError, Estimator, FilterOverflowError, Fits, InvalidError, SampleError, smooth
from gcvstream.estimation import fits as fits_module
from tests.support.containers import DATES, HOURS, SECONDS, Y

RNG = np.random.default_rng(1)
VALUES = {"a": Y, "b [°C]": 1e3 * RNG.normal(size=30).cumsum(), "c": RNG.integers(0, 9, 30)}
FRAME = pd.DataFrame({"when": HOURS, **VALUES})
LIBRARIES = {"pandas": pd.DataFrame, "polars": pl.from_pandas, "pyarrow": pa.Table.from_pandas}


def assert_each_is_as_alone(fits, columns, t=DATES, **fields):
    assert isinstance(fits, Fits)
    assert list(fits) == list(columns)
    for name, y in columns.items():
        alone = smooth(y, t, **fields)
        assert fits[name].estimate == alone.estimate
        for part, column in alone.series.columns().items():
            np.testing.assert_array_equal(getattr(fits[name].series, part), column)


@pytest.mark.parametrize("library", LIBRARIES)
def test_a_frame_gives_a_fit_for_each_column_and_a_frame_of_its_library(library):
    given = LIBRARIES[library](FRAME[::-1].reset_index(drop=True))
    fits = smooth(given, t="when")
    assert_each_is_as_alone(fits, VALUES)
    result = fits.to_frame()
    assert type(result) is type(given)
    frame = result.reset_index() if library == "pandas" else nw.from_native(result).to_pandas()
    assert list(frame) == ["when", *(f"{name}_{part}" for name in VALUES for part in ("value", "sd", "d1", "d1_sd"))]
    pd.testing.assert_series_equal(frame["when"], FRAME["when"])
    np.testing.assert_array_equal(frame["c_d1"], fits["c"].state[:, 1])
    assert type(fits["a"].to_frame()) is type(given)


@pytest.mark.parametrize(
    ("table", "t"),
    [
        (FRAME.set_index("when"), None),
        (FRAME.set_index("when"), "when"),
        (FRAME, None),
        (FRAME, FRAME["when"]),
        (FRAME.set_axis(np.arange(30) * 2), None),
        (FRAME.assign(when=HOURS.astype(str)), None),
        (pl.from_pandas(FRAME), None),
        (pl.DataFrame(VALUES), DATES),
        (pl.DataFrame(VALUES), HOURS),
        (pa.RecordBatch.from_pandas(FRAME), None),
        (FRAME.set_index("when").to_xarray(), None),
        (xr.DataArray(list(VALUES.values()), {"sensor": list(VALUES), "when": DATES}), None),
    ],
)
def test_the_times_of_a_table_are_found(table, t):
    fits = smooth(table, t)
    assert_each_is_as_alone(fits, VALUES)
    assert len(fits.to_frame()) == 30


def test_a_column_of_numbers_called_time_is_the_time():
    assert_each_is_as_alone(smooth(pl.DataFrame({**VALUES, "Time": SECONDS})), VALUES, SECONDS)


def test_an_array_has_a_series_in_each_column():
    columns = dict(enumerate(VALUES.values()))
    table = np.column_stack([*VALUES.values(), SECONDS])
    assert_each_is_as_alone(smooth(table, t=3), columns, SECONDS)
    assert_each_is_as_alone(smooth(np.ma.masked_invalid(table[:, :3]), dt=2), columns, None, dt=2)
    assert list(smooth(table[:, :1]).to_frame()) == ["0_value", "0_sd", "0_d1", "0_d1_sd"]


@pytest.mark.parametrize("fields", [{"auto": True}, {"order": 3, "outliers": 4}, {"period": "6h"}], ids=str)
def test_a_definition_holds_for_every_column(fields):
    assert_each_is_as_alone(smooth(FRAME, **fields), VALUES, **fields)


def test_the_input_and_the_weights_may_be_columns():
    u, w, model = RNG.normal(size=30), RNG.uniform(1, 2, 30), FIR(length=3)
    fits = smooth(FRAME.assign(drive=u, trust=w), u="drive", w="trust", model=model)
    assert_each_is_as_alone(fits, VALUES, u=u, w=w, model=model)


def test_columns_are_fitted_at_the_same_time(monkeypatch):
    monkeypatch.setattr(fits_module, "_cores", lambda: 3)
    together = threading.Barrier(3, timeout=30)
    assert sorted(fits_module.fit_each(lambda _: together.wait(), VALUES).values()) == [0, 1, 2]


@pytest.mark.parametrize(
    ("table", "keywords", "kind", "words"),
    [
        (FRAME.assign(note="fine"), {}, SampleError, "^column 'note': y.0. must be a number"),
        (pl.from_pandas(FRAME.assign(on=True)), {}, SampleError, "^column 'on'"),
        (FRAME.assign(c=1e200), {}, FilterOverflowError, "^column 'c'"),
        (FRAME, {"steady_state": True}, SampleError, "^column 'a'"),
        (FRAME, {"t": "time"}, SampleError, "'time', which is no column; the columns are 'when', 'a'"),
        (FRAME.assign(sent=HOURS), {}, SampleError, "any of 'when', 'sent'"),
        (FRAME[["when"]], {}, SampleError, "no column of values"),
        (FRAME[["a", "a"]], {}, SampleError, "several columns called 'a'"),
        (pl.from_pandas(FRAME).lazy(), {}, SampleError, "collect it"),
        (np.ones((2, 30)), {"t": SECONDS}, SampleError, "y.T"),
        (xr.DataArray(np.ones((2, 2, 2))), {}, SampleError, "dimensions"),
    ],
)
def test_an_error_names_its_column_or_its_cause(table, keywords, kind, words):
    with pytest.raises(kind, match=words) as caught:
        smooth(table, **keywords)
    assert str(caught.value) == caught.value.detail


def test_no_result_overwrites_another():
    with pytest.raises(InvalidError, match="'x' and 'x_d1' would both give one called 'x_d1_sd'"):
        smooth(pd.DataFrame({"x": Y, "x_d1": Y})).to_frame()


def test_names_of_several_levels_are_joined():
    fits = smooth(pd.DataFrame({("knee", "x"): Y, ("knee", "y"): -Y}))
    assert fits["knee", "y"].value[0] == -fits.to_frame()["knee_x_value"].iloc[0]


@pytest.mark.parametrize("count", [1, 3, 13])
def test_the_figure_has_a_panel_for_each_column(count):
    fits = smooth(pd.DataFrame({f"<i>{k}": Y + k for k in range(count)}, HOURS))
    figure = fits.plot()
    curves = list(figure.select_traces({"name": "estimate"}))
    np.testing.assert_array_equal([curve.y for curve in curves], [fit.value for fit in fits.values()])
    assert len({curve.yaxis for curve in curves}) == count
    assert [title.text for title in figure.layout.annotations] == [f"<b>&lt;i&gt;{k}</b>" for k in range(count)]
    assert [trace.name for trace in figure.data if trace.showlegend] == ["samples", "95% band", "estimate"]


def test_polars_needs_neither_pandas_nor_pyarrow():
    code = """
import sys; sys.modules['pandas'] = sys.modules['pyarrow'] = None
import gcvstream, polars as pl
when = pl.Series(range(5)).cast(pl.Datetime('ms', 'Europe/Oslo'))
fits = gcvstream.smooth(pl.DataFrame({'when': when, 'a': [1, 3, None, 5, 4]}))
fits.to_frame(), fits.plot(), fits['a'].forecast().to_frame()"""
    assert subprocess.run([sys.executable, "-c", code], check=False).returncode == 0


def test_order_and_a_single_gamma_are_keywords():
    spelled = Estimator(model={"order": 3}, gamma=[2.5]).definition
    assert smooth(Y, order=3, gamma=2.5).definition == spelled
    assert Estimator({"model": {"order": 1}}, order=np.int64(3), gamma=np.float32(2.5)).definition == spelled
    assert Estimator(Estimator(gamma=2.5).definition, order=3).definition == spelled
    assert Estimator(bandwidth="1h").definition.bandwidth == (3600,)


@pytest.mark.parametrize(
    ("fields", "words"),
    [
        ({"order": 9}, "order"),
        ({"order": 2, "model": FIR()}, "only splines"),
        ({"gamma": -1}, "gamma"),
        ({"gamma": True}, "gamma"),
    ],
)
def test_a_wrong_order_or_gamma_is_refused(fields, words):
    with pytest.raises(DefinitionError, match=words):
        Estimator(**fields)
