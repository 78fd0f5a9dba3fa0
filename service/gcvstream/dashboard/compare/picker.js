// Choosing streams by name, to compare them.

import { get } from "../service/api.js";
import { paced } from "../service/pacing.js";
import { openForm } from "../shell/dialog.js";
import { fill, h, setText } from "../shell/dom.js";

/** More would be neither told apart by colour nor seen on one screen. */
export const MOST_COMPARED = 12;
const MOST_LISTED = 50;
const REST_MS = 1000;

/** Resolves to the names that the user has added to those `taken`: none if the dialog is dismissed. */
export async function pickStreams(title, taken) {
  const closed = new AbortController();
  const ticked = new Set();
  const search = h("input", { type: "search", placeholder: "Search streams", "aria-label": "Search streams" });
  const boxes = h("div", { class: "picks", role: "group", "aria-label": "Streams" });
  const remark = h("p", { class: "remark" });
  // The columns of one file, or the fields of one device, are the likeliest to be wanted.
  const family = taken[0]?.match(/^.+\./s)?.[0];
  const list = (query) => get("v1/streams", { ...query, limit: MOST_LISTED }, { signal: closed.signal });

  const refresh = paced(
    async () => {
      const text = search.value.trim();
      try {
        const pages = await Promise.all([family && !text && list({ prefix: family }), list({ search: text })]);
        const found = pages.flatMap((page) => page?.streams ?? []).map(({ stream }) => stream);
        if (text === search.value.trim()) show(found, pages[1].cursor !== null);
      } catch (error) {
        if (!error.detail) throw error;
        setText(remark, error.message);
        return error.passing;
      }
      return false;
    },
    REST_MS,
    closed.signal,
  );

  function show(found, hasMore) {
    const others = found.filter((name) => !taken.includes(name));
    fill(boxes, [...new Set([...ticked, ...others])].map(box));
    setText(
      remark,
      hasMore ? "There are more. Search to find them." : others.length ? "" : "No other stream is found.",
    );
    limit();
  }

  function box(name) {
    const onchange = ({ target }) => {
      ticked[target.checked ? "add" : "delete"](name);
      limit();
    };
    return h("label", { class: "check" }, h("input", { type: "checkbox", checked: ticked.has(name), onchange }), name);
  }

  function limit() {
    const isFull = taken.length + ticked.size >= MOST_COMPARED;
    for (const input of boxes.querySelectorAll("input")) input.disabled = isFull && !input.checked;
    if (isFull) setText(remark, `At most ${MOST_COMPARED} streams can be compared.`);
    form.accept.disabled = !ticked.size;
  }

  const form = openForm({ title, body: [search, boxes, remark], verb: "Compare" });
  search.addEventListener("input", refresh.now);
  limit();
  refresh.now();
  const submitted = await form.done;
  closed.abort();
  return submitted ? [...ticked] : [];
}
