// The part of a stream's life of which only summaries remain: steps of the mean, in a band from lowest to highest.

import { counted, significant } from "../shell/format.js";
import { faded } from "./plot.js";

// Rows further apart than this many times the usual have a silence between them, which is left blank.
const SILENCE = 3;

/** The rows of an overview that begin before its retained samples, each with the time at which it ends. */
export function summaryRows(overview) {
  if (!overview) return [];
  const { t, count, mean, low, high, step, retained_from } = overview;
  const usual = t.slice(1).map((next, row) => next - t[row]);
  const longest = SILENCE * Math.max(step, usual.sort((a, b) => a - b)[usual.length >> 1] ?? 0);
  const rows = t.map((start, row) => {
    const joined = t[row + 1] - start <= longest;
    const end = joined ? t[row + 1] : step ? (Math.floor(start / step) + 1) * step : start;
    return {
      start,
      end: Math.min(end, retained_from),
      joined,
      count: count[row],
      mean: mean[row],
      low: low[row],
      high: high[row],
    };
  });
  return rows.filter(({ start }) => start < retained_from);
}

export function summaryTraces(rows, time, ink) {
  const runs = [[]];
  for (const row of rows) {
    runs.at(-1).push(row);
    if (!row.joined) runs.push([]);
  }
  const steps = (run, column) =>
    run.flatMap((row) => [row.start, row.end].map((t) => [time.place(t), row[column], row]));
  const trace = (name, pointsOf) => {
    const points = runs.flatMap((run) => [...pointsOf(run), [null, null]]);
    const [x, y] = [0, 1].map((axis) => points.map((point) => point[axis]));
    return { name, type: "scatter", mode: "lines", x, y, text: points.map(([, , row]) => row && describe(row)) };
  };
  return [
    {
      ...trace("Summary band", (run) => [...steps(run, "high"), ...steps(run, "low").reverse()]),
      fill: "toself",
      fillcolor: faded(ink.sample, 0.3),
      line: { color: faded(ink.sample, 0.3), width: 0.5 },
      hoverinfo: "skip",
    },
    {
      ...trace("Summary", (run) => steps(run, "mean")),
      line: { color: ink.muted, width: 1.4 },
      hovertemplate: "%{text}<extra></extra>",
    },
  ];
}

function describe({ count, mean, low, high }) {
  return `Mean ${significant(mean, 6)} of ${counted(count, "sample")}, from ${significant(low, 6)} to ${significant(high, 6)}`;
}
