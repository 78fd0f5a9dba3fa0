// Warnings in plain words, each with a button where the server proposes a fix.

import { button, h, notice, setText } from "../shell/dom.js";
import { significant, span } from "../shell/format.js";
import { inPageWords } from "../shell/wording.js";

const MEANINGS = {
  warming_up: { tone: "info", label: "Warming up" },
  gamma_at_edge: { tone: "warning", label: "At the grid’s edge" },
  little_smoothing: { tone: "warning", label: "Little smoothing" },
  wild_readings: { tone: "warning", label: "Wild readings" },
  correlated_noise: { tone: "warning", label: "Correlated noise" },
  wraps: { tone: "warning", label: "An angle that wraps" },
  restarts: { tone: "warning", label: "A total that restarts" },
  out_of_bounds: { tone: "warning", label: "Readings out of bounds" },
  spike_or_jump: { tone: "info", label: "A spike or a jump" },
  signal_or_noise: { tone: "warning", label: "Signal or noise" },
  long_silence: { tone: "warning", label: "A long silence" },
  no_excitation: { tone: "warning", label: "Input does not vary" },
  worse_than_mean: { tone: "warning", label: "Worse than the mean" },
  stranded: { tone: "warning", label: "Stuck at a wrong time" },
};

export function meaningOf(code) {
  return MEANINGS[code] ?? { tone: "warning", label: code.replaceAll("_", " ") };
}

function describeFix(fix, dated) {
  if (fix.auto) return "Turn on auto";
  if (fix.auto === false) return "Turn off auto";
  if (fix.model?.offset) return "Fit an offset";
  const changes = Object.entries(fix).filter(([, value]) => value !== null);
  const describe = ([name, value]) => {
    if (name === "noise" && value === "ar1") return "Allow for correlated noise";
    if (name === "wrap") return `Wrap at ${significant(value)}`;
    if (name === "counter") return "Treat as a counter";
    if (name === "gamma" && value.max) return `Try γ from ${significant(value.min)} to ${significant(value.max)}`;
    if (name === "bandwidth" && value.max) return `Try ${span(value.min, dated)} to ${span(value.max, dated)}`;
    if (name === "bandwidth" && value.min) return `Smooth over at least ${span(value.min, dated)}`;
    return `Set ${name} to ${JSON.stringify(value)}`;
  };
  return changes.map(describe).join("; ");
}

/** `apply(fix)` rebuilds the stream. A live stream rewords its warnings all the time, so they change in place. */
export function warningList(apply) {
  const element = h("div", { class: "warnings" });
  const shown = new Map();

  function create(code) {
    const { tone, label } = meaningOf(code);
    const entry = { detail: h("span"), button: button("", () => apply(entry.fix), { title: "Rebuilds the stream" }) };
    entry.element = element.appendChild(notice(tone, `${label}.`, entry.detail, entry.button));
    shown.set(code, entry);
    return entry;
  }

  function show({ estimate: { warnings, time } }) {
    for (const [code, entry] of shown) {
      if (warnings.some((warning) => warning.code === code)) continue;
      entry.element.remove();
      shown.delete(code);
    }
    for (const { code, detail, fix } of warnings) {
      const entry = shown.get(code) ?? create(code);
      entry.fix = fix;
      entry.button.hidden = !fix;
      setText(entry.detail, inPageWords(detail));
      if (fix) setText(entry.button.firstChild, describeFix(fix, time === "date"));
    }
  }

  return { element, show };
}
