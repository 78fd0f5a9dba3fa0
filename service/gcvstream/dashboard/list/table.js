// A page of streams. Rows are updated in place, so that a refresh never takes the focus away.

import { h } from "../shell/dom.js";
import { streamRow } from "./row.js";

export const RECENT_SAMPLES = 60;

// `sort` is the order that a first click gives: that which brings the streams of most interest to the top.
export const COLUMNS = [
  { key: "name", title: "Stream", sort: "name" },
  { key: "recent", title: `Last ${RECENT_SAMPLES} samples` },
  { key: "value", title: "Value", sort: "-value", about: "The filtered value, with one standard deviation" },
  { key: "slope", title: "Slope", sort: "-slope", about: "Sorted as rates, whatever unit each is shown in" },
  { key: "noise", title: "Noise", sort: "-noise_sd", about: "The standard deviation of the noise" },
  {
    key: "surprise",
    title: "Surprise",
    sort: "-surprise",
    about: "How far the newest reading lay from its prediction, in standard deviations",
  },
  { key: "warnings", title: "Warnings", sort: "-warnings" },
  { key: "samples", title: "Samples", sort: "-seq" },
  { key: "age", title: "Last sample", sort: "-age" },
];
// For this long after the pointer has moved over them, rows keep their places, so that a click finds the one it aims at.
const STILL_MS = 2000;

export function reversed(sort) {
  return sort.startsWith("-") ? sort.slice(1) : `-${sort}`;
}

/** `selection` is told of ticks, and `sortBy` of a click on a heading. */
export function streamTable(selection, sortBy) {
  let rows = new Map();
  let order = null;
  let lastPicked = null;
  let pointedAt = -Infinity;
  const names = () => [...rows.keys()];

  const body = h("tbody", { onkeydown: useKey });
  body.addEventListener("pointermove", ({ timeStamp }) => {
    pointedAt = timeStamp;
  });
  const tickAll = h("input", { type: "checkbox", "aria-label": "Select the streams on this page" });
  tickAll.addEventListener("click", () => selection.set(names(), tickAll.checked));
  const heads = COLUMNS.map(({ key, title, sort, about }) => {
    const onclick = () => sortBy(order === sort ? reversed(sort) : sort);
    const label = sort ? h("button", { type: "button", title: about, onclick }, title) : title;
    return h("th", { class: key, scope: "col" }, label);
  });

  /** With Shift, every row from the one picked last. */
  function pick(name, { shiftKey }) {
    const from = shiftKey && rows.has(lastPicked) ? lastPicked : name;
    const ends = [from, name].map((each) => names().indexOf(each));
    selection.set(names().slice(Math.min(...ends), Math.max(...ends) + 1), !selection.has(name));
    lastPicked = name;
  }

  /** The arrows walk along the names or the ticks, and Space on a name ticks it. */
  function useKey(event) {
    const part = event.target.matches("a") ? "link" : "tick";
    const stops = [...rows.values()].map((row) => row[part]);
    const at = stops.indexOf(event.target);
    const next = stops[{ ArrowDown: at + 1, ArrowUp: at - 1, Home: 0, End: stops.length - 1 }[event.key]];
    if (next) next.focus();
    else if (event.key === " " && part === "link") pick(names()[at], event);
    else return;
    event.preventDefault();
  }

  function arrange(wanted) {
    const [previous, focused] = [rows, document.activeElement];
    const place = [...body.children].findIndex((row) => row.contains(focused));
    rows = new Map(wanted.map((name) => [name, previous.get(name) ?? streamRow(name, pick)]));
    for (const [name, row] of previous) if (!rows.has(name)) row.element.remove();
    [...rows.values()].forEach(({ element, showName }, position) => {
      showName(wanted);
      if (body.children[position] !== element) body.insertBefore(element, body.children[position] ?? null);
    });
    // An element loses the focus when it is moved. If its row has gone, the one in its place takes over.
    const heir = focused.isConnected ? focused : [...rows.values()][Math.min(place, rows.size - 1)]?.link;
    if (place >= 0) heir?.focus({ preventScroll: true });
  }

  /** `asked` says that the user has changed what is listed, where otherwise this is only a refresh. */
  function show(estimates, sort, asked) {
    if (asked || performance.now() - pointedAt > STILL_MS) arrange(estimates.map(({ stream }) => stream));
    for (const estimate of estimates) rows.get(estimate.stream)?.show(estimate);
    order = sort;
    COLUMNS.forEach((column, k) => {
      const sorted = [sort, reversed(sort)].includes(column.sort);
      if (sorted) heads[k].setAttribute("aria-sort", sort.startsWith("-") ? "descending" : "ascending");
      else heads[k].removeAttribute("aria-sort");
    });
    showSelection();
  }

  function showSelection() {
    for (const [name, { tick }] of rows) tick.checked = selection.has(name);
    const ticked = names().filter(selection.has).length;
    tickAll.checked = ticked > 0 && ticked === rows.size;
    tickAll.indeterminate = ticked > 0 && ticked < rows.size;
  }

  const head = h("thead", {}, h("tr", {}, h("td", { class: "tick" }, h("label", {}, tickAll)), heads));
  return {
    element: h("table", { class: "streams", "aria-label": "Streams" }, head, body),
    firstLink: () => body.querySelector("a"),
    show,
    showSelection,
  };
}
