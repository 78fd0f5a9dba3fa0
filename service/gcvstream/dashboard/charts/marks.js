// What the user adds to the signal: a level with its crossing, and a selected range.

import { significant } from "../shell/format.js";
import { faded } from "./plot.js";

/** The level from end to end of the chart, a ring where the forecast meets it, and a bar where the band does. */
export function levelTraces({ level, t, earliest, latest }, [from, to], time, ink) {
  const along = (name, times, style) => ({
    name,
    type: "scatter",
    mode: "lines",
    x: times.map(time.place),
    y: times.map(() => level),
    hoverinfo: "skip",
    ...style,
  });
  const dashes = { color: ink.bad, width: 1, dash: "6px,4px" };
  const bar = { color: faded(ink.bad, 0.3), width: 6 };
  const ring = { size: 9, color: ink.surface, line: { color: ink.bad, width: 2 } };
  const hover = { hoverinfo: "all", hovertemplate: `Reaches ${significant(level, 8)}<extra></extra>` };
  return [
    along("Level", [from, to], { line: dashes, showlegend: true }),
    earliest !== null && earliest < to && along("Crossing band", [earliest, Math.min(latest ?? to, to)], { line: bar }),
    t !== null && t < to && along("Crossing", [t], { mode: "markers", marker: ring, ...hover }),
  ].filter(Boolean);
}

/** The layout while samples are being selected: a drag selects, by finger too, and `range` is shaded. */
export function selectingLayout({ range }, time, ink) {
  const shade = (x0, x1) => ({
    type: "rect",
    ...{ xref: "x", x0, x1, yref: "paper", y0: 0, y1: 1 },
    fillcolor: faded(ink.bad, 0.12),
    line: { color: faded(ink.bad, 0.7), width: 1 },
  });
  return { dragmode: "select", selectdirection: "h", shapes: range ? [shade(...range.map(time.place))] : [] };
}
