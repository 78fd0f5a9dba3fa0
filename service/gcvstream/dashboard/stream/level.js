// A level that the user types, and when the forecast reaches it.

import { h, setText } from "../shell/dom.js";
import { moment, rounded, span } from "../shell/format.js";

// A date that is further ahead than this many seconds is given to the minute.
const SECONDS_MATTER = 3600;

function describe({ t, earliest, latest, within, time, warnings, refusal }, newest) {
  if (refusal) return refusal;
  if (warnings.some(({ code }) => code === "warming_up")) return "Too few samples to say.";
  const dated = time === "date";
  const after = (when) => (when > newest ? span(when - newest, dated) : "0");
  const remedy = warnings.some(({ fix }) => fix?.auto) ? ": try auto" : "";
  const doubt = warnings.length ? ` That is further than this fit can see${remedy}.` : "";
  if (t === null) {
    const band = earliest === null ? "" : `, though its 95% band does after ${after(earliest)}`;
    return `Not within ${span(within, dated)}${band}.${doubt}`;
  }
  const exact = moment(dated ? t : newest + rounded(t - newest, 3), dated);
  const when = dated && t - newest > SECONDS_MATTER ? exact.slice(0, -3) : exact;
  const range = `${after(earliest)} ${latest === null ? "or more" : `to ${after(latest)}`}`;
  return `At ${when}, ${after(t)} after the newest sample (95% band: ${range}).${doubt}`;
}

/** `setLevel` gets each number that is typed, and undefined once there is none. */
export function levelControl(setLevel) {
  const input = h("input", { type: "number", step: "any", placeholder: "a level" });
  const answer = h("output");
  const typed = () => (Number.isFinite(input.valueAsNumber) ? input.valueAsNumber : undefined);
  input.addEventListener("input", () => setLevel(typed()));

  return {
    element: h("div", { class: "level" }, h("label", {}, "When does it reach", input), answer),
    showView({ level }) {
      if (level !== typed()) input.value = level ?? "";
    },
    show({ crossing, estimate }) {
      setText(answer, crossing && crossing.level === typed() ? describe(crossing, estimate.filtered.t) : "");
    },
  };
}
