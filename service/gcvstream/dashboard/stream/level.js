// A level that the user types, and when the forecast reaches it.

import { get, streamPath } from "../service/api.js";
import { paced } from "../service/pacing.js";
import { h, setText } from "../shell/dom.js";
import { moment, span } from "../shell/format.js";

const REST_MS = 1000;

function describe({ t, earliest, latest, within, time, warnings }, newest) {
  const dated = time === "date";
  const after = (when) => (when > newest ? span(when - newest, dated) : "0");
  if (warnings.some(({ code }) => code === "warming_up")) return "Too few samples to say.";
  const doubt = warnings.length ? " That is further than this fit can see: turn on auto." : "";
  if (t === null) {
    const band = earliest === null ? "" : `, though the band reaches it after ${after(earliest)}`;
    return `Not within ${span(within, dated)}${band}.${doubt}`;
  }
  const range = `${after(earliest)} ${latest === null ? "at the earliest" : `to ${after(latest)}`}`;
  return `${moment(t, dated)}, after ${after(t)} (${range}).${doubt}`;
}

/** `redraw` is called when the level changes. */
export function levelControl(redraw, signal) {
  let estimate = null;
  const input = h("input", { type: "number", step: "any", placeholder: "a level" });
  const answer = h("output");
  const level = () => (Number.isFinite(input.valueAsNumber) ? input.valueAsNumber : null);

  const refresh = paced(
    async () => {
      const asked = level();
      try {
        const found =
          asked !== null && (await get(streamPath(estimate.stream, "crossing"), { level: asked }, { signal }));
        if (asked === level()) setText(answer, found ? describe(found, estimate.filtered.t) : "");
      } catch (error) {
        if (!error.detail) throw error;
        if (!error.passing) setText(answer, error.message);
        return error.passing;
      }
      return false;
    },
    REST_MS,
    signal,
  );
  input.addEventListener("input", () => {
    redraw();
    refresh.now();
  });
  // The card takes these keys to move and zoom.
  input.addEventListener("keydown", (event) => event.stopPropagation());

  return {
    element: h("div", { class: "level" }, h("label", {}, "When does it reach", input), answer),
    level,
    show(next) {
      estimate = next;
      refresh.soon();
    },
  };
}
