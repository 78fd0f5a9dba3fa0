"""The picture of a fit, or of many, for notebooks and for `gcvstream smooth --plot`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape
from typing import Any

import numpy as np
from numpy.typing import NDArray
from plotly import graph_objects as go
from plotly.subplots import make_subplots

from gcvstream.estimation.estimate import Estimate
from gcvstream.estimation.series import Series
from gcvstream.numerics.arrays import Array
from gcvstream.options.bounds import Bounds

_INK, _BAND, _SAMPLES, _OUTLIERS = "#1f5fbf", "rgba(31, 95, 191, 0.18)", "rgba(90, 98, 110, 0.5)", "#c8372d"
_JUMPS = "#b8741a"
_SDS_IN_95_PERCENT = 1.96
# Outliers may widen the range of the other samples by this share at each end.
_ROOM_FOR_OUTLIERS = 0.5
# A few points for each pixel of a wide screen. More only make the page slow.
_MOST_POINTS = 8000
_MOST_STATES = 4
_UNBOUNDED = Bounds.of(None)
_LONGEST_TITLE = 32
_DERIVATIVES = (("slope", ""), ("2nd derivative", "²"), ("3rd derivative", "³"))
_TIME_UNITS = (("year", 31_557_600), ("day", 86_400), ("hour", 3600), ("minute", 60), ("second", 1))
_LAYOUT: dict[str, Any] = {
    "template": "plotly_white",
    "legend": {"orientation": "h", "x": 1, "xanchor": "right", "y": 1, "yanchor": "bottom"},
    "margin": {"t": 80, "r": 30, "b": 50, "l": 70},
    "hovermode": "x",
}

# A grid of up to so many panels has so many across. Its panels share a budget of points, down to a floor.
_PANELS_ACROSS, _MOST_ACROSS = ((4, 1), (10, 2), (24, 3)), 4
_MOST_POINTS_IN_ALL, _FEWEST_POINTS = 24_000, 200
# The height of a row of one panel, and of several; and the part of it above the panels, for names and times.
_PANEL_PIXELS, _TITLE_PIXELS = (240, 190), 52
# Between panels, for the numbers on an axis, as a share of the width.
_GUTTER = 0.05
# About a screenful.
_ROWS_BETWEEN_TIMES = 4


Trace = dict[str, Any]


@dataclass(frozen=True, slots=True)
class TimeAxis:
    """Where each sample is drawn, as a number or as the date on the user's clock."""

    x: NDArray[Any]
    title: str


def figure(
    series: Series,
    estimate: Estimate,
    title: str,
    value_name: str,
    time: TimeAxis,
    bounds: Bounds,
    *,
    derivatives: bool,
) -> go.Figure:
    """The samples and the estimate, above its derivatives, its states or its taps."""
    panels, jumps = _state_panels(series, estimate.time == "date", derivatives), _jumps(series)
    rows = [(_axis_title(value_name), _signal(series, time.x, _MOST_POINTS, bounds))]
    rows += [(name, _curve(time.x, value, sd, jumps, _MOST_POINTS)) for name, value, sd in panels]
    if (taps := estimate.filtered if series.state is None else None) is not None:
        value, sd = (np.array(entries or (), dtype=np.float64) for entries in (taps.state, taps.state_sd))
        rows.append(("impulse response", _curve(np.arange(len(value)), value, sd, jumps, _MOST_POINTS)))

    result = make_subplots(
        rows=len(rows),
        shared_xaxes=taps is None,
        row_heights=[2] + [1] * (len(rows) - 1),
        vertical_spacing=0.04 if taps is None else 0.14,
    )
    _list_once([trace for _, traces in rows for trace in traces])
    for row, (name, traces) in enumerate(rows, 1):
        result.add_traces(traces, rows=row, cols=1)
        result.update_yaxes(title_text=name, row=row)
    result.update_xaxes(title_text=_axis_title(time.title), row=1 + len(panels))
    if taps is not None:
        result.update_xaxes(title_text="tap", row=2)
    heading = {"text": escape(title, quote=False), "font_size": 14, "x": 0, "xref": "paper"}
    return result.update_layout(_LAYOUT, height=250 + 170 * len(rows), title=heading)


def figure_of_many(panels: Sequence[tuple[str, Series, TimeAxis, Bounds]]) -> go.Figure:
    """A grid of panels that pan and zoom together. Laid out here, in one step, as there may be hundreds."""
    across = next((count for most, count in _PANELS_ACROSS if len(panels) <= most), _MOST_ACROSS)
    down, pitch = -(-len(panels) // across), _PANEL_PIXELS[across > 1]
    points = min(_MOST_POINTS // across, max(_FEWEST_POINTS, _MOST_POINTS_IN_ALL // len(panels)))
    # This spares the browser finding the range and the margins of each of many matched axes.
    ends = [end(time.x) for _, _, time, _ in panels if len(time.x) for end in (np.min, np.max)]
    fixed = {"range": [min(ends), max(ends)] if ends else None, "automargin": False}
    traces, axes, titles = [], {}, []
    for place, (name, series, time, bounds) in enumerate(panels):
        (row, column), number = divmod(place, across), str(place + 1) if place else ""
        left, top = column * (1 + _GUTTER) / across, 1 - (row + _TITLE_PIXELS / pitch) / down
        lowest = place + across >= len(panels)
        axes[f"xaxis{number}"] = {
            "domain": [left, min(1, left + (1 + _GUTTER) / across - _GUTTER)],
            "anchor": f"y{number}",
            "matches": "x" if place else None,
            **fixed,
            "showticklabels": lowest or row % _ROWS_BETWEEN_TIMES == _ROWS_BETWEEN_TIMES - 1,
            "title": _axis_title(time.title) if place >= (down - 1) * across else None,
        }
        axes[f"yaxis{number}"] = {
            "domain": [max(0, 1 - (row + 1) / down), top],
            "anchor": f"x{number}",
            "automargin": False,
        }
        where = {"x": left, "y": top, "xref": "paper", "yref": "paper", "xanchor": "left", "yanchor": "bottom"}
        titles.append({"text": f"<b>{_axis_title(name)}</b>", "showarrow": False, **where})
        panel = {"xaxis": f"x{number}", "yaxis": f"y{number}"}
        traces += [each | panel for each in _signal(series, time.x, points, bounds)]
    _list_once(traces)
    margin = {**_LAYOUT["margin"], "t": 40, "b": 70}
    size = {"height": down * pitch + margin["t"] + margin["b"], "margin": margin, "font_size": 12 - (across > 2)}
    return go.Figure(traces, {**_LAYOUT, **axes, **size, "annotations": titles})


def _list_once(traces: list[Trace]) -> None:
    """The legend has one entry for each kind of trace, which shows or hides it in every panel."""
    listed = set()
    for trace in traces:
        trace |= {"type": "scatter", "legendgroup": trace["name"]}
        if trace.setdefault("showlegend", trace["name"] not in listed):
            listed.add(trace["name"])


def _jumps(series: Series) -> NDArray[np.intp]:
    return np.flatnonzero(series.jump) if series.jump is not None else np.empty(0, np.intp)


def _signal(series: Series, x: NDArray[Any], most: int, bounds: Bounds) -> list[Trace]:
    """The samples and the estimate, each in about `most` points at most."""
    kept = series.y if series.outlier is None else np.where(series.outlier, np.nan, series.y)
    shown, jumps = _extremes(kept, most), _jumps(series)
    marker = {"color": _SAMPLES, "size": 4 if len(shown) < most // 4 else 2.5}
    traces = [{"x": x[shown], "y": kept[shown], "mode": "markers", "marker": marker, "name": "samples"}]
    if series.outlier is not None and series.outlier.any():
        traces.append(_outliers(x[series.outlier], series.y[series.outlier], np.append(kept, series.value)))
    if len(jumps):
        traces.append(_jump_strokes(x, series.value, jumps))
    return traces + _curve(x, series.value, series.sd, jumps, most, bounds)


def _axis_title(name: str) -> str:
    """Plotly reads tags in a title, so the user's text is escaped."""
    return escape(name if len(name) <= _LONGEST_TITLE else name[: _LONGEST_TITLE - 1] + "…", quote=False)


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


def _outliers(x: NDArray[Any], y: Array, others: Array) -> Trace:
    """A spike does not set the scale. One that lies far beyond the rest is an arrow at the edge."""
    # Bounds may have left out every reading.
    others = y if np.isnan(others).all() else others
    low, high = np.nanmin(others), np.nanmax(others)
    room = _ROOM_FOR_OUTLIERS * (high - low) or np.inf
    drawn = np.clip(y, low - room, high + room)
    marker = {"color": _OUTLIERS, "symbol": np.select([y > drawn, y < drawn], ["triangle-up", "triangle-down"], "x")}
    hover = {"customdata": y, "hovertemplate": "%{customdata}"}
    return {"x": x, "y": drawn, "mode": "markers", "marker": marker, "name": "left out", **hover}


def _jump_strokes(x: NDArray[Any], value: Array, jumps: NDArray[np.intp]) -> Trace:
    """An upright dotted stroke for each, from the value before to the value after."""
    ends = np.column_stack([value[np.maximum(jumps - 1, 0)], value[jumps], np.full(len(jumps), np.nan)]).ravel()
    line = {"color": _JUMPS, "width": 1.6, "dash": "dot"}
    return {"x": x[jumps].repeat(3), "y": ends, "mode": "lines", "line": line, "name": "jumps"}


def _curve(
    x: NDArray[Any], value: Array, sd: Array, jumps: NDArray[np.intp], most: int, bounds: Bounds = _UNBOUNDED
) -> list[Trace]:
    """The estimate and its band, in a separate piece between each two jumps."""
    shown = np.union1d(_extremes(value, most), np.append(jumps, np.maximum(jumps - 1, 0)))
    breaks = shown.searchsorted(jumps[jumps > 0])
    # At a jump the line's pen is lifted. The band closes up instead, since plotly would fill across a gap in it.
    rows = np.insert(shown, breaks.repeat(2), np.column_stack([shown[breaks - 1], shown[breaks]]).ravel())
    added = np.insert(np.zeros(len(shown), np.bool_), breaks.repeat(2), True)
    x, value, reach = x[rows], value[rows], np.where(added, 0.0, _SDS_IN_95_PERCENT * sd[rows])
    edge = {"x": x, "mode": "lines", "line": {"width": 0}, "hoverinfo": "skip", "name": "95% band"}
    line = {"color": _INK, "width": 1.6}
    return [
        edge | {"y": bounds.clip(value - reach), "showlegend": False},
        edge | {"y": bounds.clip(value + reach), "fill": "tonexty", "fillcolor": _BAND},
        {"x": x, "y": np.where(added, np.nan, value), "mode": "lines", "line": line, "name": "estimate"},
    ]


def _extremes(values: Array, most: int) -> NDArray[np.intp]:
    """The rows to draw: all of a short series, and of a long one the lowest and highest of each stretch."""
    count = len(values)
    if count <= most:
        return np.arange(count)
    length = -(-2 * count // most)
    stretches = np.pad(values, (0, -count % length), constant_values=np.nan).reshape(-1, length)
    gaps, starts = np.isnan(stretches), np.arange(0, count, length)
    low, high = np.where(gaps, np.inf, stretches).argmin(1), np.where(gaps, -np.inf, stretches).argmax(1)
    return np.unique(np.concatenate([[0, count - 1], starts + low, starts + high]))
