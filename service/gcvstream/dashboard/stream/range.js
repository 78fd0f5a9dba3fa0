// The times in view: how an address gives them, and choosing them by buttons, keys and drags.
//
// A range is {} for everything, {past} for so long before the newest sample, {last} for so many samples, or {from, to}.

import { timeScale } from "../charts/scales.js";
import { Problem } from "../service/http.js";
import { openForm } from "../shell/dialog.js";
import { button, fill, h, iconButton } from "../shell/dom.js";
import { zoneName } from "../shell/preferences.js";
import { timeFields } from "./time-fields.js";

const ALL = ["All", "All", {}];
// Each is a label, its name in full, and its range. An hour means nothing where times are plain numbers.
const FOR_DATES = [
  ["Hour", "Last hour", { past: 3600 }],
  ["Day", "Last day", { past: 86_400 }],
  ["Week", "Last week", { past: 7 * 86_400 }],
  ALL,
];
const FOR_NUMBERS = [
  ["Last 200", "Last 200 samples", { last: 200 }],
  ["Last 1,000", "Last 1,000 samples", { last: 1000 }],
  ALL,
];
// Closer than this, relative to the times themselves, float64 cannot tell the ends of a range apart.
const NARROWEST = 1e-12;

/** A number from an address, or undefined if it cannot be meant. */
export function numberIn(text, fits = () => true) {
  const number = text === "" ? NaN : Number(text);
  return Number.isFinite(number) && fits(number) ? number : undefined;
}

export function rangeIn(query) {
  const [from, to] = [numberIn(query.from), numberIn(query.to)];
  const last = numberIn(query.last, (last) => Number.isInteger(last) && last > 0);
  const isChosen = (from ?? to) !== undefined && !(from >= to);
  return isChosen ? { from, to, last } : { past: numberIn(query.past, (past) => past > 0), last };
}

/** The query that selects a range's samples. `past` counts back from the newest, so it also suits an old file. */
export function selectionOf({ from, to, last, past }, newest) {
  return { from: past === undefined ? from : newest - past, to, last };
}

export function newestOf(streams) {
  return Math.max(...streams.map(({ estimate }) => estimate.filtered.t));
}

/** The events of a chart that is zoomed by dragging. `estimate()` is that of a stream in it. */
export function zoomEvents(estimate, choose) {
  return {
    plotly_relayout(change) {
      const ends = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
      if (ends.includes(undefined)) return;
      const [from, to] = ends.map(timeScale(estimate()).read);
      if (from < to) choose({ from, to });
    },
    plotly_doubleclick: () => choose({}),
  };
}

/** `choose` gets a range. `drawn()` gives the first and last time on the chart, if there is one yet. */
export function rangeControls(drawn, choose) {
  let range = {};
  let dated = null;
  let presets = [];

  // The chart may be a step behind, as when a key is held down.
  const present = () => (range.from === undefined || range.to === undefined ? drawn() : [range.from, range.to]);
  const move = (change) => () => {
    const [from, to] = present() ?? [0, 0];
    const next = change(from, to, to - from);
    if (next[1] - next[0] > NARROWEST * Math.abs(from)) choose({ from: next[0], to: next[1] });
  };
  const keys = {
    ArrowLeft: move((from, to, width) => [from - width / 3, to - width / 3]),
    ArrowRight: move((from, to, width) => [from + width / 3, to + width / 3]),
    "+": move((from, to, width) => [from + width / 4, to - width / 4]),
    "-": move((from, to, width) => [from - width / 2, to + width / 2]),
    0: () => choose({}),
  };
  const custom = button("Choose…", () => askForRange(dated, present() ?? null, choose));
  const segments = h("div", { class: "segments", role: "group", "aria-label": "Times in view" });
  const element = h(
    "div",
    { class: "range", hidden: true },
    segments,
    h(
      "div",
      { class: "steps" },
      iconButton("left", "Earlier", keys.ArrowLeft),
      iconButton("minus", "Zoom out", keys["-"]),
      iconButton("plus", "Zoom in", keys["+"]),
      iconButton("right", "Later", keys.ArrowRight),
    ),
  );

  function mark() {
    const chosen = presets.find((preset) => JSON.stringify(preset.range) === JSON.stringify(range))?.element ?? custom;
    for (const each of segments.children) each.setAttribute("aria-pressed", each === chosen);
  }

  function showTime({ time }) {
    if (dated === (time === "date")) return;
    dated = time === "date";
    presets = (dated ? FOR_DATES : FOR_NUMBERS).map(([label, name, range]) => ({
      range,
      element: button(label, () => choose(range), { "aria-label": name, title: name }),
    }));
    fill(segments, [...presets.map((preset) => preset.element), custom]);
    element.hidden = false;
    mark();
  }

  function showView(view) {
    range = rangeIn(view);
    mark();
  }

  function onKey(event) {
    const action = keys[event.key === "=" ? "+" : event.key];
    if (!action || event.ctrlKey || event.metaKey || event.altKey || event.target.matches("select, input")) return;
    event.preventDefault();
    action();
  }

  return { element, showTime, showView, onKey };
}

function askForRange(dated, present, choose) {
  const fields = timeFields(dated);
  fields.write(present);
  const zone = dated ? `Times are in ${zoneName()}. ` : "";

  function submit() {
    const [from, to] = fields.read().map((end) => numberIn(end));
    if (from >= to) throw new Problem({ detail: "“From” must come before “To”" });
    choose({ from, to });
  }

  const hint = h("p", {}, `${zone}Leave “To” empty to follow new samples.`);
  openForm({ title: "Choose a range", body: [hint, fields.element], verb: "Show", submit });
}
