// The main figure: samples and curves, above the derivatives or states, all on one axis of time.

import { rateUnit, significant } from "../shell/format.js";
import { asText, axis, faded } from "./plot.js";
import { timeScale } from "./scales.js";
import { summaryRows, summaryTraces } from "./summaries.js";
import { banded, line, rangeOf, SDS_IN_95_PERCENT, usualReach } from "./traces.js";

const DERIVATIVES = [null, "Slope", "Second derivative", "Third derivative"];
// Heights, against that of a lower panel.
const MAIN_HEIGHT = 2.6;
const GAP = 0.34;
const PIXELS_A_LETTER = 8;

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

/** `series` is what `loadSeries` gave. `layers` says which kinds of mark are switched on. */
export function signalFigure({ series, history, panels, layers, level }, ink, width) {
  const { estimate, definition, range } = series;
  const time = timeScale(estimate);
  const curves = placedCurves(series, layers, time);
  const plots = [
    mainPanel(series, layers.filtered && history, curves, { ...layers, level }, time, ink),
    ...panels.map((panel) => statePanel(panel, curves, ink)),
  ];
  const titles = [
    asText(shortened(estimate.stream, Math.floor(width / PIXELS_A_LETTER) - 12)),
    ...panels.map(({ title, unit }) =>
      unit ? `${title}, ${unit.replace("/", "per ").replace("per t", "per unit of t")}` : title,
    ),
  ];

  const layout = {
    margin: { l: 52, r: 14, t: 22, b: estimate.time === "date" ? 40 : 28 },
    // On a touch screen a drag must scroll the page, so the buttons do the zooming.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    hovermode: "x unified",
    hoversubplots: "axis",
    annotations: [],
    xaxis: axis(ink, {
      ...time.axis,
      anchor: `y${plots.length > 1 ? plots.length : ""}`,
      range: drawnRange(range, curves.forecast, series.follows).map(time.place),
      fixedrange: false,
      showline: true,
      nticks: Math.max(4, Math.floor(width / 100)),
      tickangle: 0,
      spikecolor: ink.muted,
      spikethickness: -1,
      spikedash: "dot",
    }),
  };
  const data = plots.flatMap(({ traces, range: values }, k) => {
    const id = k ? k + 1 : "";
    const domain = domainOf(k, panels.length);
    const zero = { zeroline: k > 0 && definition.model.kind === "spline", zerolinecolor: ink.line };
    layout[`yaxis${id}`] = axis(ink, { domain, range: values, nticks: k ? 5 : 8, automargin: true, ...zero });
    layout.annotations.push(caption(titles[k], domain[1], ink));
    return traces.map((trace) => ({ ...trace, yaxis: `y${id}` }));
  });
  return { data, layout };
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

function drawnRange([from, to], forecast, follows) {
  if (!follows) return [from, to];
  const end = forecast?.t.at(-1) ?? to;
  const margin = 0.005 * (end - from) || 1;
  return [from - margin, end + margin];
}

/** While another γ is previewed, the best curve stays as a thin line to compare it with. */
function curveTraces({ curve, preview, forecast }, name, ink) {
  return [
    ...(forecast ? banded(forecast, "Forecast", ink.forecast, { dash: "4px,3px", width: 1.6 }) : []),
    ...(preview ? [line(curve, name, ink.accent, { width: 1 })] : banded(curve, name, ink.accent)),
    ...(preview ? banded(preview, "Preview", ink.preview) : []),
  ];
}

function mainPanel(series, history, curves, layers, time, ink) {
  const { smoothed, overview, thinned, definition, forecast } = series;
  const { wrap } = definition;
  const angles = mapCurves(curves, (curve) => ({ ...curve, wrap }));
  const kept = smoothed.y.map((y, row) => (smoothed.outlier?.[row] ? null : y));
  const summaries = summaryRows(overview);
  const summed = summaries.flatMap(({ mean, low, high }) => (layers.samples ? [low, high] : mean));
  const range = rangeOf(
    [...summed, ...(layers.samples ? kept : []), ...valuesOf(curves), layers.level],
    usualReach(curves.curve.sd) / 2,
  );
  const x = smoothed.t.map(time.place);
  const ends = [time.place(series.range[0]), curves.forecast?.x.at(-1) ?? time.place(series.range[1])];
  const filtered = history && {
    x: history.t.map(time.place),
    value: history.value,
    wrap,
    jump: jumpsAt(history.t, curves.curve),
  };
  const traces = [
    ...(summaries.length ? summaryTraces(summaries, time, ink) : []),
    layers.samples && sampleTrace(x, kept, thinned && !wrap, ink),
    layers.samples && smoothed.outlier && outlierTrace(x, smoothed, range, ink),
    curves.curve.jump && jumpTrace(curves.curve, ink),
    filtered && line(filtered, "Filtered", faded(ink.filtered, 0.85), { width: 1 }),
    hasCycle(curves.curve) && trendTrace(angles, ink),
    ...(layers.forecast && forecast ? readingTraces(forecast, time, wrap, ink) : []),
    layers.level !== null && levelTrace(layers.level, ends, ink),
    ...curveTraces(angles, definition.model.kind === "fir" ? "Fitted" : "Smoothed", ink),
  ];
  return { traces: traces.filter(Boolean), range };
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
function readingTraces({ t, expected, expected_sd }, time, wrap, ink) {
  return [-1, 1].map((side) => {
    const value = expected.map((each, row) => each + side * SDS_IN_95_PERCENT * expected_sd[row]);
    const style = { width: 1, dash: "1px,3px" };
    return {
      ...line({ x: t.map(time.place), value, wrap }, "Reading", ink.forecast, style),
      hovertemplate: null,
      hoverinfo: "skip",
    };
  });
}

function levelTrace(level, x, ink) {
  const style = { color: ink.bad, width: 1, dash: "6px,4px" };
  return { name: "Level", type: "scatter", mode: "lines", x, y: [level, level], line: style, hoverinfo: "skip" };
}

function statePanel({ entry, title, factor }, curves, ink) {
  const scaled = (states) => states.map((state) => (state[entry] === null ? null : state[entry] * factor));
  const own = mapCurves(curves, ({ x, jump, state, state_sd }) => ({
    x,
    jump,
    value: scaled(state),
    sd: scaled(state_sd),
  }));
  const range = rangeOf(valuesOf(own), usualReach((own.preview ?? own.curve).sd));
  return { traces: curveTraces(own, title, ink), range };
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

function domainOf(panel, lower) {
  const total = MAIN_HEIGHT + lower * (1 + GAP);
  const bottom = (lower - panel) * (1 + GAP);
  return [bottom / total, Math.min(1, (bottom + (panel ? 1 : MAIN_HEIGHT)) / total)];
}

function caption(text, top, ink) {
  const position = { xref: "paper", yref: "paper", x: 0, y: top, xanchor: "left", yanchor: "bottom" };
  return { text, ...position, showarrow: false, font: { color: ink.text, size: 11, weight: 500 } };
}

function shortened(text, most) {
  const letters = [...text];
  return letters.length > most ? `${letters.slice(0, most - 1).join("")}…` : text;
}
