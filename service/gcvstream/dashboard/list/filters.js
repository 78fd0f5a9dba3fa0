// What to list, and in which order: the controls, and the query that they make.

import { h, icon, select } from "../shell/dom.js";
import { COLUMNS, reversed } from "./table.js";

const SILENCES = [
  ["", "Silent or not"],
  ["1m", "Silent for 1 min"],
  ["10m", "Silent for 10 min"],
  ["1h", "Silent for 1 h"],
  ["1d", "Silent for 1 day"],
  ["1w", "Silent for 1 week"],
];
const ORDERS = COLUMNS.filter(({ sort }) => sort).flatMap(({ title, sort }) =>
  [sort, reversed(sort)].map((each) => [each, `${each.startsWith("-") ? "↓" : "↑"} ${title}`]),
);
// The server takes no longer search.
const LONGEST_SEARCH = 400;

/** The parts of an address that the list knows. What it cannot make sense of has its default. */
export function choiceIn({ q = "", warned, silent, sort, page }) {
  const among = (choices, value) => (choices.find(([known]) => known === value) ?? choices[0])[0];
  return {
    q: q.slice(0, LONGEST_SEARCH),
    warned: warned === "true",
    silent: among(SILENCES, silent),
    sort: among(ORDERS, sort),
    page: /^[1-9]\d{0,5}$/.test(page) ? Number(page) : 1,
  };
}

/** The inverse of `choiceIn`, without the defaults. */
export function viewOf(choice) {
  const usual = choiceIn({});
  return Object.fromEntries(Object.entries(choice).filter(([key, value]) => value !== usual[key]));
}

export function queryOf({ q, warned, silent, sort }) {
  return { search: q.trim(), warned: warned || null, silent_for: silent, sort };
}

/** `change` gets the parts of the choice that the user has changed. */
export function filterControls(change) {
  const search = h("input", {
    type: "search",
    placeholder: "Search streams",
    "aria-label": "Search streams",
    maxlength: LONGEST_SEARCH,
    oninput: () => change({ q: search.value }),
  });
  const toggle = () => change({ warned: warned.getAttribute("aria-pressed") !== "true" });
  const warned = h(
    "button",
    { type: "button", "aria-label": "Only with warnings", onclick: toggle },
    icon("warning"),
    "Warnings",
  );
  const silent = select(SILENCES, "", { "aria-label": "Silence", onchange: () => change({ silent: silent.value }) });
  // For a screen too narrow for the headings.
  const sort = select(ORDERS, "", { "aria-label": "Sort by", onchange: () => change({ sort: sort.value }) });
  sort.classList.add("order");

  function show(choice) {
    if (search.value !== choice.q) search.value = choice.q;
    warned.setAttribute("aria-pressed", choice.warned);
    silent.value = choice.silent;
    silent.classList.toggle("set", choice.silent !== "");
    sort.value = choice.sort;
  }

  const searchBox = h("div", { class: "search" }, icon("search"), search, h("kbd", { "aria-hidden": "true" }, "/"));
  return { element: h("div", { class: "filters", role: "search" }, searchBox, warned, silent, sort), search, show };
}
