"""One series in each of the ways that users hold it, with the times that it must be taken to have."""

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import xarray as xr

Y = np.sin(np.arange(30) / 4) + np.random.default_rng(0).normal(0, 0.1, 30)
Y[7] = np.nan
SECONDS = np.arange(30) * 3600.0
# These pass the hour that autumn repeats.
HOURS = pd.date_range("2024-10-26 12:00", periods=30, freq="h", tz="Europe/Oslo", name="when")
NAIVE = HOURS.tz_convert(None)
DATES = NAIVE.to_numpy()
DAYS = np.datetime64("2024-01-01") + np.arange(30)

# For each: the arguments as the user gives them, and the plain times.
TIMED = {
    "dates in a zone": ((pd.Series(Y, HOURS),), DATES),
    "dates": ((pd.Series(Y, NAIVE.as_unit("ns"), dtype="Float64"),), DATES),
    "days": ((pd.Series(Y, DAYS.tolist()),), DAYS),
    "periods": ((pd.Series(Y, NAIVE.to_period("h")),), DATES),
    "timedeltas": ((pd.Series(Y, HOURS - HOURS[0]),), SECONDS),
    "dates as text": ((pd.Series(Y, HOURS.astype(str)),), DATES),
    "dates as categories": ((pd.Series(Y, pd.CategoricalIndex(HOURS)),), DATES),
    "arrow dates": ((pd.Series(Y, HOURS.astype("timestamp[us, Europe/Oslo][pyarrow]")),), DATES),
    "arrow durations": ((pd.Series(Y, (HOURS - HOURS[0]).astype("duration[us][pyarrow]")),), SECONDS),
    "numbers": ((pd.Series(Y, SECONDS),), SECONDS),
    "a range with a step": ((pd.Series(Y, range(0, 30 * 3600, 3600)),), SECONDS),
    "a named range": ((pd.Series(Y, pd.RangeIndex(1990, 2020, name="year")),), np.arange(1990, 2020)),
    "one sensor's level": ((pd.Series(Y, pd.MultiIndex.from_product([["a"], HOURS])),), DATES),
    "t before the index": ((pd.Series(Y, HOURS), SECONDS), SECONDS),
    "t as periods": ((Y, list(NAIVE.to_period("h"))), DATES),
    "t as timedeltas": ((Y, list(HOURS - HOURS[0])), SECONDS),
    "xarray": ((xr.DataArray(Y, {"when": HOURS}, "when"),), DATES),
    "xarray of numbers": ((xr.DataArray(Y, {"x": SECONDS}, "x"),), SECONDS),
    "xarray, a second coordinate": ((xr.DataArray(Y, {"k": range(30), "at": ("k", DATES)}, "k"),), DATES),
    "t from xarray": ((Y, xr.DataArray(DATES)), DATES),
    "polars": ((pl.Series(Y, nan_to_null=True), pl.Series(HOURS)), DATES),
    "polars days": ((pl.Series(Y), pl.Series(DAYS)), DAYS),
    "polars durations": ((pl.Series(Y), pl.Series(HOURS - HOURS[0])), SECONDS),
    "pyarrow": ((pa.array(Y, from_pandas=True), pa.chunked_array([pa.array(HOURS)])), DATES),
}
UNTIMED = {
    "row numbers": pd.Series(Y),
    "later row numbers": pd.Series(Y, range(500, 530)),
    "labels": pd.Series(Y, [f"run {k}" for k in range(30)]),
    "levels of labels": pd.Series(Y, pd.MultiIndex.from_product([range(5), list("abcdef")])),
    "xarray": xr.DataArray(Y),
    "polars": pl.Series(Y),
}
# Times that can be neither used nor ignored, and what the error says.
UNUSABLE = {
    "t\\[0\\] must be": pd.Series(Y, NAIVE.strftime("%d/%m/%Y %H:%M")),
    "several levels": pd.Series(Y, pd.MultiIndex.from_product([["a", "b"], HOURS[:15]])),
    "one of its columns": pl.DataFrame({"a": Y}),
}
LONE = [
    (xr.DataArray(Y, {"when": DATES}, "when")[3],),
    (Y[3], NAIVE.to_period("h")[3]),
    (pd.Series(Y, HOURS)[3:4],),
]
