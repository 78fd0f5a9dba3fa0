// Fetching what the charts draw: never more points than a screen can show, and only for the times in view.

import { get, streamPath } from "../service/api.js";
import { selectionOf } from "./range.js";

// With a preview, that is two curves and the history: under 4,000 points however long the stream.
const MOST_POINTS = 1400;
const HISTORY_POINTS = 500;
const SUMMARY_ROWS = 600;
// Each point of a fir model's history costs a scoring of its whole bank.
const FIR_HISTORY_POINTS = 40;
// Straight lines between fewer samples than this would hide a spline's shape, so it is evaluated between them.
const SPARSE = 150;
const DENSE = 400;
// Unless they are crowded into less than this share of the chart, where that grid would pass most of them by.
const CROWDED = 0.125;
const FORECAST_POINTS = 24;
// A forecast takes this share of the chart; a plain spline's says little beyond two bandwidths.
const FORECAST_SHARE = 0.08;
const FORECAST_BANDWIDTHS = 2;
// With `auto` or a cycle it is worth more room, and has more shape.
const FAR_SHARE = 0.25;
const FAR_POINTS = 240;
// It goes on this far past a level's crossing, unless that lies more than so many widths of the chart ahead.
const PAST_CROSSING = 1.25;
const FURTHEST_CROSSING = 2;
const NO_ROWS = { count: 0, t: [], y: [], value: [], sd: [], state: [], state_sd: [] };

function readerOf({ stream }, signal) {
  return (route, query) => get(streamPath(stream, route), query, { signal });
}

/** Equal keys mean equal curves. */
export function keyOf({ estimate }, selection) {
  return JSON.stringify([estimate.epoch, estimate.seq, selection]);
}

/**
 * The selected samples and their curve, with summaries where no samples remain or there are too many to smooth.
 * With `auto` true or false, only the retained samples, as that setting would smooth them.
 */
export async function loadCurves({ estimate, definition }, selection, signal, auto) {
  const read = readerOf(estimate, signal);
  const query = { ...selection, auto, max_points: MOST_POINTS };
  const maySummarise = auto === undefined && selection.last === undefined;
  const found = await read("smoothed", query).catch((error) => {
    if (error.status !== 413 || !maySummarise) throw error;
    return null;
  });
  const tooMany = found === null;
  const summarised = tooMany || (maySummarise && (selection.from ?? -Infinity) < (found.retained_from ?? -Infinity));
  const overview = summarised ? await read("overview", { ...selection, max_points: SUMMARY_ROWS }) : null;
  const smoothed = found ?? { ...NO_ROWS, epoch: overview.epoch };

  const { t } = smoothed;
  const newest = estimate.filtered.t;
  const from = selection.from ?? overview?.t[0] ?? t[0] ?? Math.min(newest, selection.to ?? newest) - 1;
  const range = [from, selection.to ?? Math.max(t.at(-1) ?? newest, from)];
  const width = range[1] - range[0];
  const isCrowded = t.length > 2 && t.at(-1) - t[0] < CROWDED * width;
  const isSparse = estimate.bandwidth !== null && t.length < SPARSE && width > 0 && !overview && !isCrowded;
  const curveQuery = isSparse ? { from, to: range[1], auto, step: width / DENSE } : query;
  const curve = isSparse ? await read("smoothed", curveQuery) : smoothed;
  const thinned = smoothed.count > t.length;
  const follows = selection.to === undefined;
  return { estimate, definition, range, follows, thinned, tooMany, curveQuery, smoothed, curve, overview };
}

/** All that a stream's page draws. Of `previous`, the last result, the curves are used again if they still hold. */
export async function loadSeries(stream, view, previous, signal) {
  const { estimate, definition } = stream;
  const read = readerOf(estimate, signal);
  const selection = selectionOf(view, estimate.filtered.t);
  const key = keyOf(stream, selection);
  const isSame = previous?.key === key;
  const [curves, scores, crossing] = await Promise.all([
    isSame ? previous : loadCurves(stream, selection, signal),
    isSame ? previous.scores : read("scores"),
    isSame && previous.crossing?.level === view.level ? previous.crossing : loadCrossing(read, view.level),
  ]);
  const canPreview = estimate.gamma !== null && definition.model.kind !== "fir" && !curves.tooMany;
  const gamma = canPreview ? view.gamma : undefined;
  const [preview, forecast] = await Promise.all([
    gamma === undefined ? null : read("smoothed", { ...curves.curveQuery, gamma }),
    loadForecast(read, forecastQueryOf(curves, crossing), gamma),
  ]);
  return { ...curves, key, scores, crossing, preview, forecast, past: view.past };
}

/** If the server will not say, the level comes with its `refusal`, and is still drawn. */
async function loadCrossing(read, level) {
  try {
    return level === undefined ? null : await read("crossing", { level });
  } catch (error) {
    if (!error.detail || error.passing) throw error;
    return { level, t: null, earliest: null, refusal: error.message };
  }
}

function forecastQueryOf({ estimate, definition, range, follows, tooMany }, crossing) {
  const [{ gamma, bandwidth, filtered }, { dt, auto, period }] = [estimate, definition];
  const width = range[1] - range[0];
  if (gamma === null || !(width > 0) || tooMany || !(follows || range[1] > filtered.t)) return null;
  if (bandwidth === null) {
    return { steps: Math.min(Math.max(Math.round((FORECAST_SHARE * width) / (dt ?? 1)), 2), 4 * FORECAST_POINTS) };
  }
  const steps = auto || period ? FAR_POINTS : FORECAST_POINTS;
  const usual = auto || period ? FAR_SHARE * width : Math.min(FORECAST_SHARE * width, FORECAST_BANDWIDTHS * bandwidth);
  const ahead = (crossing?.t ?? filtered.t) - filtered.t;
  const reach = ahead <= FURTHEST_CROSSING * width ? Math.max(usual, PAST_CROSSING * ahead) : usual;
  return { steps, step: reach / steps };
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
  return readerOf(estimate, signal)("history", { ...selectionOf(view, estimate.filtered.t), max_points: most });
}
