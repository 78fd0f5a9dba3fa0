// The best γ as it stood at each time.

import { axis } from "./plot.js";
import { smoothingScale, timeScale } from "./scales.js";
import { rangeOf } from "./traces.js";

// The first few samples send γ from one end of the grid to the other. This share does not set the scale.
const UNSETTLED = 0.1;
// In decades. On any tighter scale, steps of the grid that do not matter would look dramatic.
const LEAST_HEIGHT = 1;

export function historyFigure({ history, estimate, definition }, ink, width) {
  const [time, scale] = [timeScale(estimate), smoothingScale(estimate, definition)];
  // The leading order changes under `auto`, so each γ is restated at today's.
  const gammas = history.bandwidth?.map((each) => each && scale.gammaOf(each)) ?? history.gamma;
  const y = gammas.map((gamma) => (gamma === null ? null : scale.place(gamma)));
  const [low, high] = rangeOf([...y.slice(UNSETTLED * y.length), scale.place(estimate.gamma)]);
  const spare = Math.max(0, LEAST_HEIGHT - (high - low)) / 2;
  const trace = {
    name: "Best γ",
    x: history.t.map(time.place),
    y,
    mode: "lines",
    line: { color: ink.accent, width: 1.6, shape: "hv" },
    text: gammas.map((gamma) => (gamma === null ? "" : scale.describe(gamma))),
    hovertemplate: "%{x}<br>%{text}<extra></extra>",
  };
  const layout = {
    margin: { l: 56, r: 22, t: 8, b: estimate.time === "date" ? 40 : 28 },
    hovermode: "closest",
    hoverdistance: -1,
    xaxis: axis(ink, { ...time.axis, showline: true, nticks: Math.max(4, Math.floor(width / 90)), tickangle: 0 }),
    yaxis: axis(ink, {
      ...scale.axis([low - spare, high + spare], 5),
      automargin: true,
    }),
  };
  return { data: [trace], layout };
}
