"""The picture of a fit, for notebooks and for `gcvstream smooth --plot`."""

from __future__ import annotations

from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
from numpy.typing import NDArray
from plotly import graph_objects as go
from plotly.subplots import make_subplots

from gcvstream.estimation.estimate import Estimate
from gcvstream.estimation.frames import as_dates
from gcvstream.estimation.series import Series
from gcvstream.numerics.arrays import Array

_INK, _BAND, _SAMPLES, _OUTLIERS = "#1f5fbf", "rgba(31, 95, 191, 0.18)", "rgba(90, 98, 110, 0.5)", "#c8372d"
_JUMPS = "#b8741a"
_SDS_IN_95_PERCENT = 1.96
# Outliers may widen the range of the other samples by this share at each end.
_ROOM_FOR_OUTLIERS = 0.5
# A few points for each pixel of a wide screen. More only make the page slow.
_MOST_POINTS = 8000
_MOST_STATES = 4
_LONGEST_TITLE = 32
_DERIVATIVES = (("slope", ""), ("2nd derivative", "²"), ("3rd derivative", "³"))
_TIME_UNITS = (("year", 31_557_600), ("day", 86_400), ("hour", 3600), ("minute", 60), ("second", 1))


@dataclass(frozen=True, slots=True)
class Labels:
    """What the user calls things. `zone` is the pandas time zone in which to show dates."""

    title: str
    value: str
    time: str
    zone: Any = None


def figure(series: Series, estimate: Estimate, labels: Labels, *, derivatives: bool) -> go.Figure:
    """The samples and the estimate, above its derivatives, its states or its taps."""
    dated = estimate.time == "date"
    x = _wall_clock(series.t, labels.zone) if dated else series.t
    panels = _state_panels(series, dated, derivatives)
    taps = estimate.filtered if series.state is None else None
    below = len(panels) + (taps is not None)
    result = make_subplots(
        rows=1 + below,
        shared_xaxes=taps is None,
        row_heights=[2] + [1] * below,
        vertical_spacing=0.04 if taps is None else 0.14,
    )

    kept = series.y if series.outlier is None else np.where(series.outlier, np.nan, series.y)
    shown = _extremes(kept)
    marker = {"color": _SAMPLES, "size": 4 if len(shown) < 2000 else 2.5}
    result.add_scatter(x=x[shown], y=kept[shown], mode="markers", marker=marker, name="samples", row=1, col=1)
    if series.outlier is not None and series.outlier.any():
        _add_outliers(result, x[series.outlier], series.y[series.outlier], np.append(kept, series.value))
    jumps = np.flatnonzero(series.jump) if series.jump is not None else np.empty(0, np.intp)
    if len(jumps):
        _add_jumps(result, x, series.value, jumps)
    for row, (title, value, sd) in enumerate([(_axis_title(labels.value), series.value, series.sd), *panels], 1):
        _add_curve(result, row, title, x, value, sd, jumps)
    time = f"time ({labels.zone or 'UTC'})" if dated else labels.time
    result.update_xaxes(title_text=_axis_title(time), row=1 + len(panels))
    if taps is not None:
        value, sd = (np.array(entries or (), dtype=np.float64) for entries in (taps.state, taps.state_sd))
        _add_curve(result, 2, "impulse response", np.arange(len(value)), value, sd, jumps)
        result.update_xaxes(title_text="tap", row=2)

    result.update_layout(
        template="plotly_white",
        height=420 + 170 * below,
        title={"text": escape(labels.title, quote=False), "font_size": 14, "x": 0, "xref": "paper"},
        legend={"orientation": "h", "x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom"},
        margin={"t": 80, "r": 30, "b": 50, "l": 70},
        hovermode="x",
    )
    return result


def _axis_title(name: str) -> str:
    """Plotly reads tags in a title, so the user's text is escaped."""
    return escape(name if len(name) <= _LONGEST_TITLE else name[: _LONGEST_TITLE - 1] + "…", quote=False)


def _wall_clock(t: Array, zone: Any) -> NDArray[Any]:
    if zone is None:
        return as_dates(t)
    import pandas as pd

    return pd.DatetimeIndex(as_dates(t), tz="UTC").tz_convert(zone).tz_localize(None).to_numpy()


def _state_panels(series: Series, dated: bool, derivatives: bool) -> list[tuple[str, Array, Array]]:
    if series.state is None or series.state_sd is None:
        return []
    state, sd = series.state.T, series.state_sd.T
    if not derivatives:
        return [(f"x{k + 1}", state[k], sd[k]) for k in range(min(len(state), _MOST_STATES))]
    # A slope per second says little of a series that runs for months.
    span = float(np.ptp(series.t)) if len(series.t) else 0.0
    unit, size = next((each for each in _TIME_UNITS if span >= 3 * each[1]), _TIME_UNITS[-1])
    panels = []
    for k, (name, power) in enumerate(_DERIVATIVES[: len(state) - 1], 1):
        scale = float(size) ** k if dated else 1.0
        panels.append((f"{name} per {unit}{power}" if dated else name, state[k] * scale, sd[k] * scale))
    return panels


def _add_outliers(result: go.Figure, x: NDArray[Any], y: Array, others: Array) -> None:
    """A spike does not set the scale. One that lies far beyond the rest is an arrow at the edge."""
    low, high = np.nanmin(others), np.nanmax(others)
    room = _ROOM_FOR_OUTLIERS * (high - low) or np.inf
    drawn = np.clip(y, low - room, high + room)
    marker = {"color": _OUTLIERS, "symbol": np.select([y > drawn, y < drawn], ["triangle-up", "triangle-down"], "x")}
    hover = {"customdata": y, "hovertemplate": "%{customdata}"}
    result.add_scatter(x=x, y=drawn, mode="markers", marker=marker, name="left out", row=1, col=1, **hover)


def _add_jumps(result: go.Figure, x: NDArray[Any], value: Array, jumps: NDArray[np.intp]) -> None:
    """An upright dotted stroke for each, from the value before to the value after."""
    ends = np.column_stack([value[np.maximum(jumps - 1, 0)], value[jumps], np.full(len(jumps), np.nan)]).ravel()
    line = {"color": _JUMPS, "width": 1.6, "dash": "dot"}
    result.add_scatter(x=x[jumps].repeat(3), y=ends, mode="lines", line=line, name="jumps", row=1, col=1)


def _add_curve(
    result: go.Figure, row: int, title: str, x: NDArray[Any], value: Array, sd: Array, jumps: NDArray[np.intp]
) -> None:
    """The estimate and its band, in a separate piece between each two jumps."""
    shown = np.union1d(_extremes(value), np.append(jumps, np.maximum(jumps - 1, 0)))
    breaks = shown.searchsorted(jumps[jumps > 0])
    # At a jump the line's pen is lifted. The band closes up instead, since plotly would fill across a gap in it.
    rows = np.insert(shown, breaks.repeat(2), np.column_stack([shown[breaks - 1], shown[breaks]]).ravel())
    added = np.insert(np.zeros(len(shown), np.bool_), breaks.repeat(2), True)
    x, value, reach = x[rows], value[rows], np.where(added, 0.0, _SDS_IN_95_PERCENT * sd[rows])
    place = {"row": row, "col": 1, "mode": "lines", "x": x}
    edge = {**place, "line_width": 0, "hoverinfo": "skip", "legendgroup": "band", "name": "95% band"}
    result.add_scatter(y=value - reach, showlegend=False, **edge)
    result.add_scatter(y=value + reach, fill="tonexty", fillcolor=_BAND, showlegend=row == 1, **edge)
    line, y = {"color": _INK, "width": 1.6}, np.where(added, np.nan, value)
    result.add_scatter(y=y, line=line, name="estimate", legendgroup="estimate", showlegend=row == 1, **place)
    result.update_yaxes(title_text=title, row=row)


def _extremes(values: Array) -> NDArray[np.intp]:
    """The rows to draw: all of a short series, and of a long one the lowest and highest of each stretch."""
    count = len(values)
    if count <= _MOST_POINTS:
        return np.arange(count)
    length = -(-2 * count // _MOST_POINTS)
    stretches = np.pad(values, (0, -count % length), constant_values=np.nan).reshape(-1, length)
    gaps, starts = np.isnan(stretches), np.arange(0, count, length)
    low, high = np.where(gaps, np.inf, stretches).argmin(1), np.where(gaps, -np.inf, stretches).argmax(1)
    return np.unique(np.concatenate([[0, count - 1], starts + low, starts + high]))
