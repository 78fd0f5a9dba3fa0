// Fetching what the charts draw: never more points than a screen can show, and only for the times in view.

import { get, streamPath } from "../service/api.js";

// With a preview, that is two curves and the history: under 4,000 points however long the stream.
const MOST_POINTS = 1400;
const HISTORY_POINTS = 500;
const SUMMARY_ROWS = 600;
// Each point of a fir model's history costs a scoring of its whole bank.
const FIR_HISTORY_POINTS = 40;
// Straight lines between fewer samples than this would hide a spline's shape, so it is evaluated between them.
const SPARSE = 150;
const DENSE = 400;
const FORECAST_POINTS = 24;
// A forecast takes this share of the chart; a plain spline's says little beyond two bandwidths.
const FORECAST_SHARE = 0.08;
const FORECAST_BANDWIDTHS = 2;
// With `auto` or a cycle it is worth more room, and has more shape.
const FAR_SHARE = 0.25;
const FAR_POINTS = 240;

/** The query that selects the samples of a view. */
export function selectionOf({ from, to, last }) {
  return { from, to, last };
}

/** `previous` is the last result, whose parts are used again if only the previewed γ has changed. */
export async function loadSeries(stream, view, previous, signal) {
  const { estimate, definition } = stream;
  const read = (route, query) => get(streamPath(estimate.stream, route), query, { signal });
  const key = JSON.stringify([estimate.epoch, estimate.seq, selectionOf(view)]);
  const series = previous?.key === key ? previous : { key, ...(await loadBest(read, stream, view)) };
  if (view.gamma === undefined || estimate.gamma === null || definition.model.kind === "fir") {
    return { ...series, preview: null, forecast: series.bestForecast };
  }
  const [preview, forecast] = await Promise.all([
    read("smoothed", { ...series.curveQuery, gamma: view.gamma }),
    loadForecast(read, series.forecastQuery, view.gamma),
  ]);
  return { ...series, preview, forecast };
}

async function loadBest(read, { estimate, definition }, view) {
  const query = { ...selectionOf(view), max_points: MOST_POINTS };
  const [smoothed, scores] = await Promise.all([read("smoothed", query), read("scores")]);
  const { t } = smoothed;
  const overview = reachesPast(smoothed.retained_from, view)
    ? await read("overview", { from: view.from, to: view.to, max_points: SUMMARY_ROWS })
    : null;
  const newest = estimate.filtered.t;
  const from = view.from ?? overview?.t[0] ?? t[0] ?? Math.min(newest, view.to ?? newest) - 1;
  const range = [from, view.to ?? Math.max(t.at(-1) ?? newest, from)];
  const width = range[1] - range[0];
  const follows = view.to === undefined;

  const isSparse = estimate.bandwidth !== null && t.length < SPARSE && width > 0 && !overview;
  const curveQuery = isSparse ? { from, to: range[1], step: width / DENSE } : query;
  const forecastQuery = follows || view.to > newest ? forecastQueryOf(estimate, definition, width) : null;
  const [curve, bestForecast] = await Promise.all([
    isSparse ? read("smoothed", curveQuery) : smoothed,
    loadForecast(read, forecastQuery),
  ]);
  // Thinning that drops many samples leaves close to the most allowed.
  const thinned = estimate.seq > MOST_POINTS && t.length > 0.9 * MOST_POINTS;
  const columns = { smoothed, curve, overview, scores, bestForecast };
  return { estimate, definition, range, follows, thinned, curveQuery, forecastQuery, ...columns };
}

/** Whether a view takes in times of which only summaries remain. */
function reachesPast(retainedFrom, { from = -Infinity, last }) {
  return last === undefined && from < (retainedFrom ?? -Infinity);
}

function forecastQueryOf({ gamma, bandwidth }, { dt, auto, period }, width) {
  if (gamma === null || !(width > 0)) return null;
  if (auto || period) return { steps: FAR_POINTS, step: (FAR_SHARE * width) / FAR_POINTS };
  const reach = FORECAST_SHARE * width;
  if (bandwidth === null) return { steps: Math.min(Math.max(Math.round(reach / (dt ?? 1)), 2), 4 * FORECAST_POINTS) };
  return { steps: FORECAST_POINTS, step: Math.min(reach, FORECAST_BANDWIDTHS * bandwidth) / FORECAST_POINTS };
}

/** An unstable model's forecast can overflow. The rest is still worth drawing. */
async function loadForecast(read, query, gamma) {
  try {
    return query && (await read("forecast", { ...query, gamma }));
  } catch (error) {
    if (error.status === 422) return null;
    throw error;
  }
}

export function loadHistory({ estimate, definition }, view, signal) {
  const most = definition.model.kind === "fir" ? FIR_HISTORY_POINTS : HISTORY_POINTS;
  return get(streamPath(estimate.stream, "history"), { ...selectionOf(view), max_points: most }, { signal });
}
