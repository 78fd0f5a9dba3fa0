// The marks that charts share: a line, its band, and ranges that fit them.

import { measured, plusMinus } from "../shell/format.js";
import { faded } from "./plot.js";

export const SDS_IN_95_PERCENT = 1.96;

/** The runs of rows to join: broken where a value is unknown, at a jump, and where an angle wraps round. */
function runs(values, { wrap, jump }) {
  const found = [[]];
  values.forEach((value, row) => {
    if (value === null || jump?.[row] || (wrap && Math.abs(value - values[row - 1]) > wrap / 2)) found.push([]);
    if (value !== null) found.at(-1).push(row);
  });
  return found.filter((run) => run.length);
}

/** One column of several runs, with the null between them that lifts plotly's pen. */
function along(rows, entry) {
  return rows.flatMap((run, k) => [...(k ? [null] : []), ...run.map(entry)]);
}

/** `curve` has columns `x`, `value` and perhaps `sd` and `jump`; with `wrap`, it is an angle of that period. */
export function line({ x, value, sd, ...breaks }, name, colour, style = {}) {
  const rows = runs(value, breaks);
  return {
    name,
    type: "scatter",
    mode: "lines",
    x: along(rows, (row) => x[row]),
    y: along(rows, (row) => value[row]),
    text: along(rows, (row) => `${measured(value[row], sd?.[row])} ${plusMinus(sd?.[row])}`),
    hovertemplate: `${name} %{text}<extra></extra>`,
    line: { color: colour, width: 2, simplify: false, ...style },
  };
}

/** The lower (`side` -1) or upper (1) edge of a 95% band, held within a definition's `bounds`. */
export function bandEdge(value, sd, side, bounds) {
  const [low, high] = bounds ?? [];
  return Math.min(Math.max(value + side * SDS_IN_95_PERCENT * sd, low ?? -Infinity), high ?? Infinity);
}

export function band({ x, value, sd, bounds, ...breaks }, name, colour) {
  const known = value.map((each, row) => (sd[row] === null ? null : each));
  const outlines = runs(known, breaks).map((run) => [
    ...run.map((row) => [row, 1]),
    ...run.toReversed().map((row) => [row, -1]),
  ]);
  return {
    name: `${name} band`,
    type: "scatter",
    mode: "lines",
    x: along(outlines, ([row]) => x[row]),
    y: along(outlines, ([row, side]) => bandEdge(value[row], sd[row], side, bounds)),
    fill: "toself",
    fillcolor: faded(colour, 0.18),
    line: { width: 0, simplify: false },
    hoverinfo: "skip",
  };
}

export function banded(curve, name, colour, style) {
  return [band(curve, name, colour), line(curve, name, colour, style)];
}

/** A range that holds these numbers, with `room` to spare at each end, and then a margin. */
export function rangeOf(numbers, room = 0) {
  const known = numbers.filter(Number.isFinite);
  if (!known.length) return [-1, 1];
  const [low, high] = [Math.min(...known) - room, Math.max(...known) + room];
  // What varies by rounding alone is drawn as the constant that it is.
  const size = Math.max(Math.abs(low), Math.abs(high));
  const margin = high - low > 1e-12 * size ? 0.07 * (high - low) : 0.01 * size || 1;
  return [low - margin, high + margin];
}

/** The band's usual half width. The band may flare far wider in a gap, which should not set the scale. */
export function usualReach(sd) {
  const known = sd.filter(Number.isFinite).sort((a, b) => a - b);
  return SDS_IN_95_PERCENT * (known[Math.floor(0.75 * known.length)] ?? 0);
}
