// Deleting many streams. Each goes by its own name, so that exactly those which were confirmed are deleted.

import { send, streamPath } from "../service/api.js";
import { openForm } from "../shell/dialog.js";
import { h } from "../shell/dom.js";
import { counted } from "../shell/format.js";
import { toast } from "../shell/status.js";

// A browser opens six connections to a server, and the list needs one.
const AT_ONCE = 5;

/** Asks first. Resolves to the names that are gone, which after a failure or Cancel are not all. */
export async function deleteStreams(names) {
  const gone = new Set();
  const progress = h("progress", { max: names.length, value: 0, "aria-label": "Streams deleted" });
  const meter = h("div", { class: "meter", hidden: true }, progress);
  let [stopped, running] = [false, []];

  async function deleteEach(waiting) {
    while (waiting.length && !stopped) {
      const name = waiting.shift();
      try {
        await send("DELETE", streamPath(name));
      } catch (error) {
        if (error.code !== "stream_not_found") {
          waiting.length = 0;
          throw error;
        }
      }
      progress.value = gone.add(name).size;
    }
  }

  async function submit() {
    const waiting = names.filter((name) => !gone.has(name));
    meter.hidden = false;
    running = Array.from({ length: AT_ONCE }, () => deleteEach(waiting));
    await Promise.allSettled(running);
    await Promise.all(running);
  }

  const streams = counted(names.length, "stream");
  await openForm({
    title: `Delete ${streams}?`,
    body: [
      h("p", {}, "All their samples go too, and this cannot be undone. A stream that is still sent to starts afresh."),
      h("pre", { class: "names", tabindex: 0, role: "group", "aria-label": "Streams to delete" }, names.join("\n")),
    ],
    verb: `Delete ${streams}`,
    danger: true,
    aside: meter,
    submit,
  }).done;
  stopped = true;
  await Promise.allSettled(running);
  if (gone.size === names.length) toast(`Deleted ${streams}.`);
  else if (gone.size)
    toast(`Deleted ${counted(gone.size)} of ${streams}. The rest are still selected.`, { warning: true });
  return [...gone];
}
