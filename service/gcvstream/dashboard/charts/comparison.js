// Several streams on one axis of time: each in a panel with its own scale, or all in one.

import { stackedFigure, withRoom } from "./panels.js";
import { asText } from "./plot.js";
import { DERIVATIVES, signalPanels, statePanels } from "./signal.js";

/** Whether a stream has the derivative of this order. Every stream has its value, which is that of order 0. */
export function hasDerivative({ model }, order) {
  return order === 0 || (model.kind === "spline" && order < model.order);
}

/** Each member is a `series` from `loadCurves`, and the number of its `colour`. */
export function comparisonFigure({ members, range, follows, derivative, together }, ink, width, height) {
  const { estimate } = members[0].series;
  const panels = members.map(({ series, colour }) => {
    const name = series.estimate.stream;
    // Slopes that share a scale must share a unit.
    const states = statePanels(together ? estimate : series.estimate, series.definition);
    const shown = derivative ? [states[derivative - 1]] : [];
    const scene = { series, panels: shown, layers: { samples: !together }, label: asText(name) };
    const own = ink[`series-${colour}`];
    const panel = signalPanels(scene, { ...ink, accent: own, muted: own, ...(together && { sample: own }) }).at(-1);
    const unit = derivative ? `${DERIVATIVES[derivative].toLowerCase()} ${panel.unit}` : "";
    return { ...panel, title: name, unit, ownUnit: panel.unit, height: 1, keyed: false };
  });
  const drawn = together ? [merged(panels, derivative)] : panels;
  return stackedFigure({ panels: drawn, estimate, range: follows ? withRoom(range) : range }, ink, width, height);
}

function merged(panels, derivative) {
  const ends = panels.filter(({ isEmpty }) => !isEmpty).flatMap(({ range }) => range);
  return {
    title: DERIVATIVES[derivative],
    unit: panels[0].ownUnit,
    traces: panels.flatMap(({ title, traces }) =>
      traces.map((trace) => ({ ...trace, showlegend: trace.name === asText(title) })),
    ),
    range: ends.length ? [Math.min(...ends), Math.max(...ends)] : panels[0].range,
    height: 2,
    zero: derivative > 0,
  };
}
