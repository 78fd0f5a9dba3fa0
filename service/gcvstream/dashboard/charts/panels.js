// Panels one above another, on one axis of time.

import { zoneName } from "../shell/preferences.js";
import { asText, axis } from "./plot.js";
import { timeScale } from "./scales.js";

// Between two panels, for the lower one's title.
const GAP_PIXELS = 32;
const PIXELS_A_LETTER = 6;
const FEWEST_LETTERS = 16;

/**
 * Each panel has a `title`, its `traces` and the `range` of its values. It may have a `unit` to follow the title, a
 * `height` against the others' 1, a line at `zero`, and be `keyed` in a picture's legend.
 */
export function stackedFigure({ panels, estimate, range }, ink, width, height) {
  const time = timeScale(estimate);
  const dated = estimate.time === "date";
  const margin = { l: 52, r: 14, t: 22, b: dated ? 40 : 28 };
  const domains = domainsOf(panels, GAP_PIXELS / (height - margin.t - margin.b));
  const layout = {
    margin,
    // On a touch screen a drag must scroll the page, so the buttons do the zooming.
    dragmode: matchMedia("(pointer: coarse)").matches ? false : "zoom",
    hovermode: "x unified",
    hoversubplots: "axis",
    annotations: panels.map((panel, k) => caption(panel, domains[k][1], ink, width - margin.l)),
    xaxis: axis(ink, {
      ...time.axis,
      anchor: `y${panels.length > 1 ? panels.length : ""}`,
      range: range.map(time.place),
      fixedrange: false,
      showline: true,
      nticks: Math.max(4, Math.floor(width / 100)),
      tickangle: 0,
      spikecolor: ink.muted,
      spikethickness: -1,
      spikedash: "dot",
    }),
  };
  const data = panels.flatMap(({ traces, range: values, height = 1, zero = false, keyed = false }, k) => {
    const id = k ? k + 1 : "";
    const ticks = { nticks: height > 1 ? 8 : 5, zeroline: zero, zerolinecolor: ink.line };
    layout[`yaxis${id}`] = axis(ink, { domain: domains[k], range: values, automargin: true, ...ticks });
    // Plotly leaves out an axis that has no trace.
    const marks = traces.length ? traces : [{ type: "scatter", x: [], y: [] }];
    return marks.map((trace) => ({ showlegend: keyed && trace.hoverinfo !== "skip", ...trace, yaxis: `y${id}` }));
  });
  return { data, layout, footnote: `${dated ? `Time (${zoneName()})` : "t"} · Each curve lies in its 95% band` };
}

/** A range that follows the newest sample has a little room at each end, so that no mark is cut in half. */
export function withRoom([from, to]) {
  const room = 0.005 * (to - from) || 1;
  return [from - room, to + room];
}

function domainsOf(panels, gap) {
  const heights = panels.map(({ height = 1 }) => height);
  const unit = (1 - gap * (panels.length - 1)) / heights.reduce((sum, each) => sum + each);
  let top = 1;
  return heights.map((height) => {
    const domain = [Math.max(0, top - height * unit), top];
    top = domain[0] - gap;
    return domain;
  });
}

function caption({ title, unit }, top, ink, width) {
  const ending = unit ? `, ${unit}` : "";
  const text = asText(shortened(title, Math.floor(width / PIXELS_A_LETTER) - ending.length - 4) + ending);
  const position = { xref: "paper", yref: "paper", x: 0, y: top, xanchor: "left", yanchor: "bottom" };
  return { text, ...position, showarrow: false, font: { color: ink.text, size: 11, weight: 500 } };
}

/** Names of one family differ at their ends, so it is the middle that goes. */
function shortened(text, room) {
  const [letters, half] = [[...text], Math.floor(Math.max(room, FEWEST_LETTERS) / 2)];
  return letters.length > 2 * half ? [...letters.slice(0, half - 1), "…", ...letters.slice(-half)].join("") : text;
}
