// The list of streams. The server searches, filters, sorts and counts them all, and this shows a page of that.

import { get } from "../service/api.js";
import { paced } from "../service/pacing.js";
import { button, h, iconButton, setText } from "../shell/dom.js";
import { counted } from "../shell/format.js";
import { amend } from "../shell/route.js";
import { showStatus } from "../shell/status.js";
import { choiceIn, filterControls, queryOf, viewOf } from "./filters.js";
import { newStream } from "./new-stream.js";
import { streamSelection } from "./selection.js";
import { RECENT_SAMPLES, streamTable } from "./table.js";
import { welcome } from "./welcome.js";

const POLL_MS = 2000;
const TIMEOUT_MS = 30_000;
const PAGE = 50;
const LONGEST_PAGE = 1000;

export function listView(view, signal) {
  let choice = choiceIn(view);
  // The choice that the rows answer, which is an earlier one while a request is under way.
  let answered = null;

  const filters = filterControls(change);
  const selection = streamSelection({
    allMatching: () => namesOf(choice, signal),
    changed: () => {
      table.showSelection();
      // Its buttons have gone from under the focus.
      if (selection.element.hidden && selection.element.matches(":focus-within"))
        table.firstLink()?.focus({ preventScroll: true });
    },
    deleted: () => {
      title.focus({ preventScroll: true });
      change(choice);
    },
  });
  const table = streamTable(selection, (sort) => change({ sort }));
  const pages = pager((step) => change({ page: Math.max(1, choice.page + step) }));
  const greeting = welcome();
  const title = h("h1", { tabindex: -1 }, "Streams");
  const tally = h("span", { class: "tally" });
  const failure = h("p", { class: "remark" });
  const showAll = button("Show all streams", () => {
    filters.search.focus();
    change(choiceIn({ sort: choice.sort }));
  });
  const nothing = h("div", { class: "nothing" }, h("p", {}, "No stream matches."), showAll);
  const hint = h("small", { class: "hint" }, "Tick streams to compare or delete them.");
  const tools = h("div", { class: "list-tools" }, selection.element, hint, pages.element);
  const card = h("div", { class: "card fleet" }, tools, table.element, nothing);

  const refresh = paced(
    async () => {
      const asked = choice;
      const page = { offset: (asked.page - 1) * PAGE, limit: PAGE, count: true, recent: RECENT_SAMPLES };
      try {
        const found = await get("v1/streams", { ...queryOf(asked), ...page }, { signal, timeout: TIMEOUT_MS });
        showStatus("connected");
        if (asked === choice) show(found);
      } catch (error) {
        if (!error.detail) throw error;
        if (signal.aborted) return false;
        showStatus("offline");
        setText(failure, error.message);
      }
      return true;
    },
    POLL_MS,
    signal,
  );

  function show({ streams, count, total }) {
    const lastPage = Math.max(1, Math.ceil(count / PAGE));
    if (choice.page > lastPage) return change({ page: lastPage });
    table.show(streams, choice.sort, choice !== answered);
    selection.offer(count, choice !== answered);
    if (answered && choice.page !== answered.page) scrollTo(0, 0);
    answered = choice;
    pages.show(choice.page, count);
    greeting.refresh();
    card.hidden = filters.element.hidden = !total;
    greeting.element.hidden = total > 0;
    table.element.hidden = !count;
    nothing.hidden = count > 0;
    setText(tally, total ? `${count < total ? `${counted(count)} of ` : ""}${counted(total)}` : "");
    setText(failure, "");
  }

  function change(parts) {
    choose({ ...choice, page: 1, ...parts });
    amend(null, viewOf(choice));
  }

  function choose(next) {
    choice = next;
    filters.show(choice);
    refresh.now();
  }

  /** The arrows lead from the search box to the names and back, and Enter in the box opens the first. */
  function useKey(event) {
    const [{ key, target }, first] = [event, table.firstLink()];
    if (key === "/" && !target.closest("input:not([type=checkbox]), select, dialog")) {
      filters.search.select();
      filters.search.focus();
    } else if (key === "ArrowDown" && target === filters.search) first?.focus();
    else if (key === "ArrowUp" && target === first && !event.defaultPrevented) filters.search.focus();
    else if (key === "Enter" && target === filters.search && choice === answered) first?.click();
    else return;
    event.preventDefault();
  }

  const create = button("New stream", () => newStream(() => change(choice)), { icon: "plus", class: "primary" });
  const heading = h("div", { class: "heading" }, title, tally, filters.element, create);
  addEventListener("keydown", useKey, { signal });
  card.hidden = greeting.element.hidden = true;
  showStatus("connecting");
  choose(choice);
  return {
    element: h("div", { class: "list-view" }, heading, failure, card, greeting.element),
    navigate: (next) => choose(choiceIn(next)),
  };
}

/** `turn(step)` goes a page on or back. */
function pager(turn) {
  const place = h("span");
  // A button that is really disabled would drop the focus on reaching the last page.
  const turner = (side, label, step) => {
    const element = iconButton(side, label, () => element.getAttribute("aria-disabled") === "true" || turn(step));
    return element;
  };
  const [back, on] = [turner("left", "Previous page", -1), turner("right", "Next page", 1)];
  const element = h("nav", { class: "pager", "aria-label": "Pages" }, place, back, on);

  function show(page, count) {
    element.hidden = count <= PAGE;
    setText(place, `${counted((page - 1) * PAGE + 1)}–${counted(Math.min(page * PAGE, count))} of ${counted(count)}`);
    back.setAttribute("aria-disabled", page === 1);
    on.setAttribute("aria-disabled", page * PAGE >= count);
  }

  return { element, show };
}

/** On all pages. They are read by name, since that order holds still meanwhile. */
async function namesOf(choice, signal) {
  const names = [];
  for (let cursor = ""; cursor !== null; ) {
    const query = { ...queryOf(choice), sort: "name", cursor, limit: LONGEST_PAGE };
    const page = await get("v1/streams", query, { signal });
    names.push(...page.streams.map(({ stream }) => stream));
    cursor = page.cursor;
  }
  return names;
}
