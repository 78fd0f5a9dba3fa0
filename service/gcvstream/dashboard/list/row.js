// One stream on one line of the list.

import { h, refiller, setText } from "../shell/dom.js";
import { ago, counted, measured, moment, significant, UNKNOWN } from "../shell/format.js";
import { addressOf } from "../shell/route.js";
import { slopeOf } from "../stream/figures.js";
import { meaningOf } from "../stream/warnings.js";
import { nameWriter } from "./name.js";
import { sparkline } from "./sparkline.js";

// Noise alone strays this many standard deviations once in 16,000 readings, so even in a fleet it stands out.
const ODD = 4;
const [SMALL, LARGE] = [1e-3, 1e5];
const PREFIXES = { "-5": "f", "-4": "p", "-3": "n", "-2": "µ", 1: "k", 2: "M", 3: "G", 4: "T", 5: "P" };
const MOST_DIGITS = 6;

export function streamRow(name, pick) {
  const cells = ["recent", "value", "slope", "noise", "surprise", "warnings", "samples", "age"];
  const [recent, value, slope, noise, surprise, warnings, samples, age] = cells.map((key) => h("td", { class: key }));
  const withAside = ([text, aside]) => [h("span", {}, text), " ", h("small", {}, aside)];
  const [showValue, showSlope] = [value, slope].map((cell) => refiller(cell, withAside));
  const showWarnings = refiller(warnings, chips);
  const line = sparkline();
  const tick = h("input", { type: "checkbox", "aria-label": `Select ${name}`, onclick: (event) => pick(name, event) });
  const link = h("a", { href: addressOf(name), title: name, "aria-label": name });
  recent.append(line.element);

  function show(estimate) {
    const { filtered, time } = estimate;
    const rate = slopeOf(estimate);
    line.show(estimate.recent ?? { t: [], y: [] });
    showValue([brief(filtered?.value, filtered?.sd), errorBar(filtered)]);
    showSlope(rate ? [brief(rate.value, rate.sd, 3), rate.unit] : [UNKNOWN, ""]);
    setText(noise, brief(estimate.noise_sd, null, 3));
    setText(surprise, signed(estimate.surprise));
    element.classList.toggle("odd", Math.abs(estimate.surprise) >= ODD);
    showWarnings(estimate.warnings.map(({ code }) => code));
    warnings.title = estimate.warnings.map(({ detail }) => detail).join("\n");
    setText(samples, counted(estimate.seq));
    // Times that are plain numbers say nothing of age, so those streams are timed from their last write.
    setText(age, filtered ? ago(Date.now() / 1000 - (time === "date" ? filtered.t : estimate.updated)) : "none yet");
    age.title = filtered ? moment(filtered.t, time === "date") : "";
  }

  const element = h(
    "tr",
    { onclick: (event) => event.target.closest("a, .tick") || !getSelection().isCollapsed || link.click() },
    h("td", { class: "tick" }, h("label", {}, tick)),
    h("th", { class: "name", scope: "row" }, link),
    [recent, value, slope, noise, surprise, warnings, samples, age],
  );
  return { element, tick, link, show, showName: nameWriter(link, name) };
}

/** As `measured`, but in a column's width: to so many digits at most, and with a prefix such as M or µ if need be. */
function brief(number, sd, digits = MOST_DIGITS) {
  if (!Number.isFinite(number)) return UNKNOWN;
  if (number === 0) return "0";
  const size = Math.max(Math.abs(number), sd ?? 0);
  const thousands = Math.floor(Math.log10(size) / 3);
  const prefix = (size < SMALL || size >= LARGE) && PREFIXES[thousands];
  const unit = prefix ? 1000 ** thousands : 1;
  const text = isResolved(number, sd, digits) ? measured(number / unit, sd / unit) : significant(number / unit, digits);
  return prefix ? `${text} ${prefix}` : text;
}

/** Whether a standard deviation reaches into the first so many digits of its number. */
function isResolved(number, sd, digits) {
  return sd > Math.abs(number) * 10 ** (2 - digits);
}

function errorBar(point) {
  return isResolved(point?.value, point?.sd, MOST_DIGITS + 2) ? `± ${brief(point.sd, point.sd)}` : "";
}

function signed(surprise) {
  if (!Number.isFinite(surprise)) return UNKNOWN;
  const size = Math.abs(surprise) < 100 ? Math.abs(surprise).toFixed(1) : brief(Math.abs(surprise), null, 2);
  return `${size === "0.0" ? "" : surprise < 0 ? "−" : "+"}${size}σ`;
}

/** The first warning, and how many more there are. */
function chips(codes) {
  if (!codes.length) return [];
  const { tone, label } = meaningOf(codes[0]);
  return h("div", {}, h("span", { class: `chip ${tone}` }, label), codes[1] && h("small", {}, `+${codes.length - 1}`));
}
