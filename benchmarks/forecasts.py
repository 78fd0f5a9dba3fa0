"""Forecasts one and ten readings ahead: `auto` beside statsmodels' ETS and ARIMA, which are told each series' season.

Each figure is the mean absolute error over that of repeating the last reading, from every third reading after the first
quarter. The peers are chosen by AICc and fitted on that quarter, and then run forward. The series are the CSV files in
$GCVSTREAM_TEST_DATA/series, or made-up ones where that is not set.

    python -m benchmarks.forecasts
"""

import os
import warnings
from collections.abc import Callable
from functools import partial
from itertools import product
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.signal import lfilter

from benchmarks.harness import is_quick
from gcvstream import Estimator
from gcvstream.numerics.arrays import Array

Rows = NDArray[np.intp]
Method = Callable[[Array, Array, Rows], Array]
"""From t, y and the rows to forecast from: the means and the standard deviations, of shape (2, rows, horizons)."""

AHEAD = np.array([1, 10])
# Times in the files count from 0. From this midnight on they are dates, so `auto` may try a day and a week.
EPOCH = 1_700_006_400
# In readings. The other series have no season, or too few of them in their first quarter.
SEASONS = {"co2_mauna_loa": 12, "office_temp": 24, "taxi_demand": 48, "daily": 24}
# An ARIMA with a season longer than this takes minutes to fit, unless that season is only differenced.
LONGEST_FITTED_SEASON = 24


def read_series(folder: Path) -> dict[str, Array]:
    return {path.stem: np.loadtxt(path, delimiter=",", skiprows=1).T for path in sorted(folder.glob("series/*.csv"))}


def made_up_series(count: int) -> dict[str, Array]:
    rng, k = np.random.default_rng(0), np.arange(count)
    noise = partial(rng.normal, size=count)
    values = {
        "daily": 0.01 * k + 3 * np.tanh(2 * np.sin(2 * np.pi * k / 24)) + noise(0, 0.5),
        "walk": np.cumsum(noise()),
        "reverting": lfilter([1], [1, -0.8], noise()),
        "smooth": np.sin(k / 40) + noise(0, 0.05),
        "steps": np.cumsum(noise(0, 5) * (rng.random(count) < 0.01)) + noise(0, 0.3),
        "bursts": lfilter([1], [1, -0.6], 40 * (rng.random(count) < 0.02)) + noise(),
    }
    return {name: np.array([3600.0 * k, y]) for name, y in values.items()}


def against_last_reading(t: Array, y: Array, method: Method, every: int = 3) -> Array:
    """For each horizon: in the first row the error over the last reading's, in the second the 95% band's coverage."""
    rows = np.arange(max(200, len(y) // 4), len(y) - AHEAD[-1], every)
    (mean, sd), targets = method(t, y, rows), rows[:, None] + AHEAD
    later, miss = t[targets] > t[rows, None], np.abs(y[targets] - mean)
    ratio = miss.sum(axis=0, where=later) / np.abs(y[targets] - y[rows, None]).sum(axis=0, where=later)
    return np.array([ratio, np.mean(miss <= 1.96 * sd, axis=0, where=later)])


def own_forecasts(t: Array, y: Array, rows: Rows) -> Array:
    estimator, dates, sent = Estimator(auto=True, time="date"), t + EPOCH, 0
    found = np.zeros((2, len(rows), len(AHEAD)))
    for k, row in enumerate(rows):
        estimator.update(y[sent : row + 1], t=dates[sent : row + 1])
        sent = row + 1
        for column, h in enumerate(dates[row + AHEAD] - dates[row]):
            if h > 0:
                forecast = estimator.forecast(steps=1, step=h)
                found[:, k, column] = forecast.expected[0], forecast.expected_sd[0]
    return found


def peer_forecasts(best_fit: Callable[[Array, int], Any], season: int, _: Array, y: Array, rows: Rows) -> Array:
    """Run a fitted state-space model through all of y, and on from each of these rows. It goes by row, not by time."""
    known = y[: rows[0] + 1]
    centre, scale = known.mean(), known.std()
    with warnings.catch_warnings(record=True):
        # The search tries models that do not suit, and statsmodels warns of each.
        warnings.simplefilter("ignore")
        run = best_fit((known - centre) / scale, season).append((y[len(known) :] - centre) / scale).filter_results
    Z, A, R, Q = (matrix[..., 0] for matrix in (run.design, run.transition, run.selection, run.state_cov))
    x, P, found = run.predicted_state[:, rows + 1], run.predicted_state_cov[..., -1], []
    for _step in range(AHEAD[-1]):
        sd = np.sqrt(Z[0] @ P @ Z[0] + run.obs_cov.item(0))
        found.append([centre + scale * (Z[0] @ x), np.full(len(rows), scale * sd)])
        x, P = A @ x + run.state_intercept[:, :1], A @ P @ A.T + R @ Q @ R.T
    return np.moveaxis(np.array(found)[AHEAD - 1], 0, -1)


def best_ets(y: Array, season: int) -> Any:
    """Additive errors, with no trend, a straight or a damped one, and with or without the season."""
    from statsmodels.tsa.statespace.exponential_smoothing import ExponentialSmoothing

    shapes = product([(False, False), (True, False), (True, True)], {None, season if season > 1 else None})
    models = (
        ExponentialSmoothing(y, *trend, seasonal=length, initialization_method="heuristic") for trend, length in shapes
    )
    return min((model.fit(disp=False, cov_type="none") for model in models), key=lambda fit: fit.aicc)


def best_arima(y: Array, season: int) -> Any:
    """The season is differenced, the KPSS test says whether to difference again, and six orders are tried."""
    from statsmodels.tsa.statespace.sarimax import SARIMAX
    from statsmodels.tsa.stattools import kpss

    seasonal = (0, 1, int(season <= LONGEST_FITTED_SEASON), season) if season > 1 else (0, 0, 0, 0)
    d = int(kpss(y[season:] - y[:-season] if season > 1 else y)[1] < 0.05)
    orders = (0, 1), (1, 0), (1, 1), (2, 1), (2, 2), (5, 0)
    fits = []
    for p, q in orders:
        try:
            fits.append(SARIMAX(y, order=(p, d, q), seasonal_order=seasonal).fit(disp=False, cov_type="none"))
        except np.linalg.LinAlgError:
            continue
    return min(fits, key=lambda fit: fit.aicc)


def show(label: str, figures: Array) -> None:
    """`figures` has the shape (methods, 2, horizons)."""
    cells = (" ".join(f"{figure:5.2f}" for figure in method.ravel()) for method in figures)
    print(f"{label:20}", "  | ".join(cells), flush=True)


def main() -> None:
    quick, folder = is_quick(__doc__), os.environ.get("GCVSTREAM_TEST_DATA")
    series = read_series(Path(folder)) if folder and not quick else made_up_series(260 if quick else 2000)
    if quick:
        series = {"walk": series["walk"]}
    print(
        "For auto, ETS and ARIMA: the error 1 and 10 readings ahead over the last reading's, then the coverage of each"
    )
    table = []
    for name, (t, y) in series.items():
        peers = (partial(peer_forecasts, best_fit, SEASONS.get(name, 1)) for best_fit in (best_ets, best_arima))
        table.append(np.array([against_last_reading(t, y, method) for method in (own_forecasts, *peers)]))
        show(name, table[-1])
    ratios, coverage = np.moveaxis(np.array(table), 2, 0)
    show("geom. mean, median", np.stack([np.exp(np.log(ratios).mean(axis=0)), np.median(coverage, axis=0)], axis=1))
    show("worst", np.stack([ratios.max(axis=0), coverage.min(axis=0)], axis=1))


if __name__ == "__main__":
    main()
