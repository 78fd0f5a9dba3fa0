// The row of figures above a stream's charts.

import { h, refiller } from "../shell/dom.js";
import { counted, measured, moment, plusMinus, rateUnit, significant, span } from "../shell/format.js";

const SYMBOLS = new Map([
  ["alpha", "α"],
  ["rho", "ρ"],
]);

/** The newest slope, in a unit that suits it. Only a spline, which has a bandwidth, has a slope for its second state. */
export function slopeOf(estimate) {
  const { filtered, bandwidth } = estimate;
  if (bandwidth === null || !Number.isFinite(filtered?.state[1])) return null;
  const { name, factor } = rateUnit(estimate);
  return { value: filtered.state[1] * factor, sd: filtered.state_sd[1] * factor, unit: name };
}

export function describeParams(params) {
  return Object.entries(params)
    .map(([name, value]) => `${SYMBOLS.get(name) ?? name} ${significant(value)}`)
    .join(", ");
}

/** What `auto` takes the noise to be. */
function kindOfNoise({ noise_order, rho }) {
  return ["white", `correlated (ρ ${significant(rho, 2)})`, "low-passed"][noise_order];
}

export function describeCandidate(params) {
  return `order ${params.order}, ${kindOfNoise(params)} noise`;
}

function signedSurprise(surprise) {
  return `${surprise > 0 ? "+" : ""}${significant(surprise, 2)}`;
}

function errorBar(sd) {
  return Number.isFinite(sd) ? `${plusMinus(sd)} (1 sd)` : "";
}

/** Each figure is its title, its number, a unit and a footnote. */
function figuresOf(estimate, { model, auto }) {
  const { filtered, gamma, params } = estimate;
  const dated = estimate.time === "date";
  const isSpline = model.kind === "spline";
  const slope = slopeOf(estimate);
  const tuned = describeParams(params);
  const found = auto && gamma !== null;
  const noise = found
    ? `sd; ${params.resolution ? `rounded to ${significant(params.resolution)}` : kindOfNoise(params)}`
    : isSpline && tuned
      ? `sd, with ${tuned}`
      : "standard deviation";
  const gain = model.kind === "fir" && gamma !== null ? filtered.state.reduce((sum, tap) => sum + tap) : null;
  const figures = [
    ["Value", measured(filtered?.value, filtered?.sd), "", errorBar(filtered?.sd)],
    isSpline && model.order > 1 && ["Slope", measured(slope?.value, slope?.sd), slope?.unit, errorBar(slope?.sd)],
    model.kind === "fir" && ["Gain", significant(gain), "", "the sum of the taps"],
    ["Surprise", signedSurprise(estimate.surprise), "sd", "of the newest reading"],
    ["Noise", significant(estimate.noise_sd), "", noise],
    isSpline
      ? ["Bandwidth", span(estimate.bandwidth, dated), "", `γ ${significant(gamma)}`]
      : ["Best γ", significant(gamma), "", tuned],
    found
      ? ["Outliers", counted(params.outliers), "", `and ${counted(params.jumps, "jump")}`]
      : ["Degrees of freedom", significant(estimate.dof), "", `of ${counted(estimate.n)} scored`],
    ["Samples", counted(estimate.seq), "", filtered ? moment(filtered.t, dated) : "none yet"],
  ];
  return figures.filter(Boolean);
}

export function figureRow() {
  const element = h("dl", { class: "card figures" });
  const refill = refiller(element, (figures) =>
    figures.map(([title, number, unit, footnote]) =>
      h(
        "div",
        { "data-figure": title },
        h("dt", {}, title),
        h("dd", { class: "number" }, number, unit ? h("small", {}, unit) : null),
        h("dd", { class: "footnote", title: footnote }, footnote),
      ),
    ),
  );
  return { element, show: ({ estimate, definition }) => refill(figuresOf(estimate, definition)) };
}
