// The main figure: samples and curves, above the derivatives or states, all on one axis of time.

import { perUnit, rateUnit, significant } from "../shell/format.js";
import { levelTraces, selectingLayout } from "./marks.js";
import { stackedFigure, withRoom } from "./panels.js";
import { faded } from "./plot.js";
import { timeScale } from "./scales.js";
import { summaryRows, summaryTraces } from "./summaries.js";
import { bandEdge, banded, line, rangeOf, usualReach } from "./traces.js";

export const DERIVATIVES = ["Value", "Slope", "Second derivative", "Third derivative"];
// Against that of a lower panel.
const MAIN_HEIGHT = 2.6;

/** The lower panels that a model can have: each an entry of the state, scaled to its unit. */
export function statePanels(estimate, { model }) {
  const entries = (count) => Array.from({ length: count }, (_, entry) => entry);
  if (model.kind === "fir") return [];
  if (model.kind !== "spline") {
    return entries(model.A.length).map((entry) => ({ entry, title: `State x${entry + 1}`, unit: "", factor: 1 }));
  }
  return entries(model.order)
    .slice(1)
    .map((entry) => {
      const { name, factor } = rateUnit(estimate, entry);
      return { entry, title: DERIVATIVES[entry], unit: name, factor };
    });
}

/** The `scene` is as for `signalPanels`, and may also have the `selection` that the user is making. */
export function signalFigure(scene, ink, width, height) {
  const { series, selection } = scene;
  const { estimate } = series;
  const panels = signalPanels(scene, ink);
  const figure = stackedFigure({ panels, estimate, range: drawnRange(series, scene.layers) }, ink, width, height);
  if (selection) Object.assign(figure.layout, selectingLayout(selection, timeScale(estimate), ink));
  return figure;
}

/**
 * The main panel, then one for each of `panels`. `series` is what `loadSeries` or `loadCurves` gave, and `layers` says
 * which kinds of mark are switched on. A `label` names every curve, in place of what it is. `scales` may give a
 * panel another range than its own.
 */
export function signalPanels({ series, history, panels, layers, label, scales = [] }, ink) {
  const { estimate, definition } = series;
  const curves = placedCurves(series, layers, timeScale(estimate));
  const name = label ?? (definition.model.kind === "fir" ? "Fitted" : "Smoothed");
  const main = mainPanel(series, layers.filtered && history, curves, layers, name, scales[0], ink);
  return [
    { ...main, title: estimate.stream, height: MAIN_HEIGHT, keyed: true },
    ...panels.map((panel, k) => ({
      ...statePanel(panel, curves, label ?? panel.title, ink),
      ...(scales[k + 1] && { range: scales[k + 1] }),
      title: panel.title,
      unit: perUnit(panel.unit),
      zero: definition.model.kind === "spline",
    })),
  ];
}

function placedCurves({ curve, preview, forecast }, layers, time) {
  const placed = (columns) => columns && { ...columns, x: columns.t.map(time.place) };
  const ahead = layers.forecast && forecast ? continuing(preview ?? curve, forecast) : null;
  return { curve: placed(curve), preview: placed(preview), forecast: placed(ahead) };
}

/** The forecast, drawn from the curve's last point so that no gap opens between them. */
function continuing(curve, forecast) {
  const names = ["t", "value", "sd", "state", "state_sd", "trend"].filter((name) => forecast[name]);
  return Object.fromEntries(names.map((name) => [name, [...curve[name].slice(-1), ...forecast[name]]]));
}

function drawnRange({ range, forecast, follows }, layers) {
  return follows ? withRoom([range[0], (layers.forecast ? forecast?.t.at(-1) : null) ?? range[1]]) : range;
}

/** While another γ is previewed, the best curve stays as a thin line to compare it with. */
function curveTraces({ curve, preview, forecast }, name, ink) {
  return [
    ...(forecast ? banded(forecast, "Forecast", ink.forecast, { dash: "4px,3px", width: 1.6 }) : []),
    ...(preview ? [line(curve, name, ink.accent, { width: 1 })] : banded(curve, name, ink.accent)),
    ...(preview ? banded(preview, "Preview", ink.preview) : []),
  ];
}

function mainPanel(series, history, curves, layers, name, scale, ink) {
  const { smoothed, overview, tooMany, definition, forecast, crossing } = series;
  const time = timeScale(series.estimate);
  const { wrap, bounds } = definition;
  const signals = mapCurves(curves, (curve) => ({ ...curve, wrap, bounds }));
  const kept = smoothed.y.map((y, row) => (smoothed.outlier?.[row] ? null : y));
  const summaries = summaryRows(tooMany ? { ...overview, retained_from: Infinity } : overview);
  const summed = summaries.flatMap(({ mean, low, high }) => (layers.samples ? [low, high] : mean));
  const values = [...summed, ...(layers.samples ? kept : []), ...valuesOf(curves)];
  const range = scale ?? rangeOf([...values, crossing?.level], usualReach(curves.curve.sd) / 2);
  const isMostlyLeftOut = smoothed.count > 2 * smoothed.t.length;
  const x = smoothed.t.map(time.place);
  const filtered = history && {
    x: history.t.map(time.place),
    value: history.value,
    wrap,
    jump: jumpsAt(history.t, curves.curve),
  };
  const traces = [
    ...(summaries.length ? summaryTraces(summaries, time, ink) : []),
    layers.samples && sampleTrace(x, kept, isMostlyLeftOut && !wrap, ink),
    layers.samples && smoothed.outlier && outlierTrace(x, smoothed, range, ink),
    curves.curve.jump && jumpTrace(curves.curve, ink),
    filtered && line(filtered, "Filtered", faded(ink.filtered, 0.85), { width: 1 }),
    hasCycle(curves.curve) && trendTrace(signals, ink),
    ...(layers.forecast && forecast ? readingTraces(forecast, time, definition, ink) : []),
    ...curveTraces(signals, name, ink),
    ...(crossing ? levelTraces(crossing, drawnRange(series, layers), time, ink) : []),
  ];
  return { traces: traces.filter(Boolean), range, isEmpty: !values.length };
}

/** For other times than the curve's: whether one of its jumps lies between each and the one before. */
function jumpsAt(times, { t, jump }) {
  const jumps = jump ? t.filter((_, row) => jump[row]) : [];
  return times.map((time, row) => jumps.some((each) => times[row - 1] < each && each <= time));
}

export function hasCycle({ trend, value }) {
  return Boolean(trend?.some((each, row) => each !== value[row]));
}

/** The signal beneath its cycles, carried on through the forecast. */
function trendTrace({ curve, forecast }, ink) {
  const joined = (name) => [...curve[name], ...(forecast?.[name]?.slice(1) ?? [])];
  return line({ ...curve, x: joined("x"), value: joined("trend"), sd: undefined }, "Trend", ink.text, { width: 1.2 });
}

/** The two edges between which 95% of new readings should fall. */
function readingTraces({ t, expected, expected_sd }, time, { wrap, bounds }, ink) {
  return [-1, 1].map((side) => {
    const value = expected.map((each, row) => bandEdge(each, expected_sd[row], side, bounds));
    const style = { width: 1, dash: "1px,3px" };
    return {
      ...line({ x: t.map(time.place), value, wrap }, "Reading", ink.forecast, style),
      hovertemplate: null,
      hoverinfo: "skip",
    };
  });
}

function statePanel({ entry, factor }, curves, name, ink) {
  const scaled = (states) => states.map((state) => (state[entry] === null ? null : state[entry] * factor));
  const own = mapCurves(curves, ({ x, jump, state, state_sd }) => ({
    x,
    jump,
    value: scaled(state),
    sd: scaled(state_sd),
  }));
  const range = rangeOf(valuesOf(own), usualReach((own.preview ?? own.curve).sd));
  return { traces: curveTraces(own, name, ink), range, isEmpty: !own.curve.x.length };
}

function mapCurves(curves, change) {
  return Object.fromEntries(Object.entries(curves).map(([name, curve]) => [name, curve && change(curve)]));
}

function valuesOf(curves) {
  return Object.values(curves).flatMap((curve) => curve?.value ?? []);
}

/** Thinning keeps each run's highest and lowest sample. As dots these would look like two signals. */
function sampleTrace(x, y, thinned, ink) {
  const size = y.length > 600 ? 3 : y.length > 100 ? 4 : 6;
  return {
    name: "Sample",
    type: "scatter",
    x,
    y,
    mode: thinned ? "lines" : "markers",
    marker: { color: faded(ink.sample, y.length > 100 ? 0.6 : 0.9), size },
    line: { color: faded(ink.sample, 0.4), width: 1 },
    hovertemplate: "Sample %{y:.8~g}<extra></extra>",
  };
}

/** A spike does not set the scale. One that lies beyond it is an arrow at the edge. */
function outlierTrace(x, { y, outlier }, [low, high], ink) {
  const rows = outlier.flatMap((isOut, row) => (isOut ? [row] : []));
  const inset = 0.02 * (high - low);
  const symbol = (row) => (y[row] > high ? "triangle-up" : y[row] < low ? "triangle-down" : "x");
  return {
    name: "Outlier",
    type: "scatter",
    mode: "markers",
    x: rows.map((row) => x[row]),
    y: rows.map((row) => Math.min(Math.max(y[row], low + inset), high - inset)),
    text: rows.map((row) => significant(y[row], 8)),
    cliponaxis: false,
    marker: { color: ink.bad, size: 8, symbol: rows.map(symbol) },
    hovertemplate: "Outlier %{text}, left out<extra></extra>",
  };
}

/** An upright dotted stroke for each jump, from the value before to the value after. */
function jumpTrace({ x, value, jump }, ink) {
  const rows = jump.flatMap((isJump, row) => (isJump && row > 0 ? [row] : []));
  return {
    name: "Jump",
    type: "scatter",
    mode: "lines",
    x: rows.flatMap((row) => [x[row], x[row], null]),
    y: rows.flatMap((row) => [value[row - 1], value[row], null]),
    line: { color: ink.preview, width: 1.6, dash: "2px,3px" },
    hovertemplate: "Jump<extra></extra>",
  };
}
