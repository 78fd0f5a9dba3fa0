// Selecting a range of bad samples, on the chart or by typing its ends, and deleting them.

import { get, send, streamPath } from "../service/api.js";
import { confirmed } from "../shell/dialog.js";
import { button, fill, h, setText } from "../shell/dom.js";
import { counted, exactMoment } from "../shell/format.js";
import { zoneName } from "../shell/preferences.js";
import { reporting, toast } from "../shell/status.js";
import { timeFields } from "./time-fields.js";

const HINT = "Drag across the bad samples, or type the first and last time.";

/** `opener` is the button that shows `element`. `redraw` is called when the selection changes. */
export function deletionControls(redraw) {
  let series = null;
  let fields = null;
  let range = null;

  const hint = h("p", { role: "status" });
  const place = h("div", { oninput: readFields });
  const accept = button("Delete selected…", () => reporting(remove), { class: "primary danger" });
  const actions = h("div", { class: "actions" }, button("Cancel", close), accept);
  const element = h("div", { class: "deletion", role: "group", "aria-label": "Delete samples", hidden: true });
  const opener = button("Delete samples", open, { icon: "erase", class: "quiet" });
  element.append(hint, place, actions);
  element.addEventListener("keydown", ({ key }) => key === "Escape" && close());

  function open() {
    fields = timeFields(series.estimate.time === "date");
    fill(place, fields.element);
    [element.hidden, opener.hidden] = [false, true];
    // Whoever has zoomed in on the bad samples has selected them already.
    select(series.follows ? null : series.range);
    // A phone would cover the chart with its keyboard.
    if (!matchMedia("(pointer: coarse)").matches) fields.focus();
  }

  function close() {
    [element.hidden, opener.hidden] = [true, false];
    range = null;
    opener.focus({ preventScroll: true });
    redraw();
  }

  function select(ends) {
    fields.write(ends);
    readFields();
  }

  function readFields() {
    const [from, to] = fields.read();
    range = from <= to ? [from, to] : null;
    accept.disabled = !range;
    setText(hint, from > to ? "“From” must not come after “To”." : HINT);
    redraw();
  }

  async function remove() {
    const { stream: name, time } = series.estimate;
    const path = streamPath(name, "samples");
    const { t, warnings = [] } = await get(path, { from: range[0], to: range[1] });
    const older = warnings.length ? " Older ones are only summaries now, which cannot be deleted." : "";
    if (!t.length) return setText(hint, `No sample lies in this range.${older}`);

    // By these ends, the request spares newer samples that arrive while the user decides.
    const [from, to] = [Math.min, Math.max].map((end) => t.reduce((a, b) => end(a, b)));
    const [first, last] = [from, to].map((each) => h("time", {}, exactMoment(each, time === "date")));
    const times = [
      from === to ? ["at ", first] : ["from ", first, " to ", last],
      time === "date" && ` (${zoneName()})`,
    ];
    const samples = counted(t.length, "sample");
    const text = [`“${name}” will lose ${samples}, `, times, `. This cannot be undone.${older}`];
    if (!(await confirmed(`Delete ${samples}?`, text, "Delete"))) return;
    const { deleted } = await send("DELETE", path, undefined, { from, to });
    close();
    toast(`Deleted ${counted(deleted, "sample")}.`);
  }

  return {
    element,
    opener,
    select,
    /** Null unless the user is selecting. Its `range` is null until there is one. */
    selection: () => (element.hidden ? null : { range }),
    show(next) {
      series = next;
    },
    /** After a change of zone, the fields must name the same times. */
    restyle: () => range && fields.write(range),
  };
}
