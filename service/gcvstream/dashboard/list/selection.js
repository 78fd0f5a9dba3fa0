// The streams that are ticked, on whatever page, and what can be done with them.

import { MOST_COMPARED } from "../compare/picker.js";
import { button, h, iconButton, setText } from "../shell/dom.js";
import { counted } from "../shell/format.js";
import { COMPARISON, go } from "../shell/route.js";
import { reporting } from "../shell/status.js";
import { deleteStreams } from "./deleting.js";

// They outlast the view, so that one can compare some streams, come back, and add another.
const ticked = new Set();

/** `allMatching()` resolves to the names on all pages. `changed()` and `deleted()` say what has happened. */
export function streamSelection({ allMatching, changed, deleted }) {
  let matching = 0;
  // Whether all that are listed were selected, with none unticked since.
  let hasAll = false;
  const tally = h("strong", { role: "status" });
  const all = button("", () => reporting(selectAll), { class: "quiet all" });
  const compare = button("Compare", () => go(COMPARISON, { stream: [...ticked] }));
  const remove = button("Delete", deleteTicked, { class: "danger" });
  const clear = iconButton("close", "Clear the selection", () => set([...ticked], false));
  const element = h("div", { class: "selection" }, clear, tally, compare, remove, all);

  function set(names, on) {
    for (const name of names) on ? ticked.add(name) : ticked.delete(name);
    hasAll &&= on;
    show();
    changed();
  }

  async function selectAll() {
    const names = await allMatching();
    hasAll = true;
    remove.focus();
    set(names, true);
  }

  async function deleteTicked() {
    const gone = await deleteStreams([...ticked].sort());
    if (!gone.length) return;
    set(gone, false);
    deleted();
  }

  function show() {
    element.hidden = !ticked.size;
    setText(tally, `${counted(ticked.size)} selected`);
    setText(all.firstChild, `Select all ${counted(matching)}`);
    all.hidden = hasAll || matching < 2;
    compare.disabled = ticked.size < 2 || ticked.size > MOST_COMPARED;
    compare.title = compare.disabled ? `Select 2 to ${MOST_COMPARED} streams to see them on one time axis` : "";
  }

  /** The list now has so many streams on all its pages. `asked` says that the user has changed what is listed. */
  function offer(count, asked) {
    hasAll &&= count === matching && !asked;
    matching = count;
    show();
  }

  return { element, has: (name) => ticked.has(name), set, offer };
}
