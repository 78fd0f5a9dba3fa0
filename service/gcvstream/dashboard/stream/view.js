// One stream: its name, figures, warnings and charts, kept up to date.

import { get, streamPath } from "../service/api.js";
import { follow } from "../service/live.js";
import { paced } from "../service/pacing.js";
import { button, h, icon, notice, refiller, setText } from "../shell/dom.js";
import { amend, go } from "../shell/route.js";
import { reporting } from "../shell/status.js";
import { streamCharts } from "./charts.js";
import { figureRow } from "./figures.js";
import { rebuild } from "./rebuild.js";
import { selectionOf } from "./series.js";
import { openSettings, summaryOf } from "./settings.js";
import { warningList } from "./warnings.js";

const REST_MS = 100;

/** The numbers in an address. Whatever cannot be meant is left out. */
function viewOf(query) {
  const number = (name, fits = Number.isFinite) =>
    query[name] && fits(Number(query[name])) ? Number(query[name]) : undefined;
  const [from, to] = [number("from"), number("to")];
  return {
    ...(!(from >= to) && { from, to }),
    last: number("last", (last) => Number.isInteger(last) && last > 0),
    gamma: number("gamma", (gamma) => gamma > 0 && gamma < Infinity),
  };
}

export function streamView(name, query, signal) {
  let view = {};
  let latest = null;
  let described = null;
  let stream = null;

  function setView(next) {
    view = next;
    charts.showView(view);
  }

  function preview(gamma) {
    setView({ ...view, gamma });
    amend(name, view);
  }

  function choose(range) {
    setView({ ...range, gamma: view.gamma });
    go(name, view);
  }

  const endPreview = () => preview(undefined);
  const apply = (changes) => reporting(async () => (await rebuild(name, changes)) && endPreview());
  const [figures, warnings] = [figureRow(), warningList(apply)];
  const charts = streamCharts({ choose, preview, apply }, signal);
  const summary = h("p", { class: "summary" });
  const actions = h(
    "div",
    { class: "actions", hidden: true },
    button("Download CSV", () => reporting(() => download(name, view)), {
      icon: "download",
      title: "Every retained sample in view, with its estimate",
    }),
    button("Settings", () => openSettings(name, stream.definition, endPreview), { icon: "settings" }),
  );
  const body = h("div", { class: "stack", hidden: true }, figures.element, warnings.element, charts.element);
  const absence = h("div");
  const showAbsence = refiller(absence, (words) => words && notice(...words));

  // An estimate is shown only with the definition of its own epoch.
  const update = paced(
    async () => {
      try {
        if (latest && described?.epoch !== latest.epoch) described = await get(streamPath(name), {}, { signal });
      } catch (error) {
        if (!error.detail) throw error;
        if (!error.passing) onProblem(error);
        return error.passing;
      }
      if (!latest || described?.epoch !== latest.epoch) return false;
      const isNew = ["epoch", "seq", "skipped_total"].some((field) => stream?.estimate[field] !== latest[field]);
      stream = { estimate: latest, definition: described.definition };
      body.hidden = actions.hidden = false;
      showAbsence(null);
      setText(summary, summaryOf(stream));
      if (isNew) for (const part of [figures, warnings, charts]) part.show(stream);
      return false;
    },
    REST_MS,
    signal,
  );

  function onEstimate(estimate) {
    latest = estimate;
    update.soon();
  }

  function onProblem({ code, message }) {
    latest = stream = null;
    body.hidden = actions.hidden = true;
    setText(summary, "");
    showAbsence(
      code === "stream_not_found"
        ? ["info", "There is no such stream.", "It will appear here as soon as a sample is sent to this name."]
        : ["error", "This stream cannot be read.", message],
    );
  }

  function navigate(next) {
    const wanted = viewOf(next);
    const same = (key) => wanted[key] === view[key];
    if (!["from", "to", "last", "gamma"].every(same)) setView(wanted);
  }

  const element = h(
    "div",
    { class: "stream-view" },
    h("a", { class: "back", href: "#/" }, icon("left"), "Streams"),
    h("div", { class: "heading" }, h("div", { class: "title" }, h("h1", { tabindex: -1 }, name), summary), actions),
    absence,
    body,
  );
  addEventListener("restyle", () => stream && figures.show(stream), { signal });
  setView(viewOf(query));
  follow(name, { onEstimate, onProblem }, signal);
  return { element, navigate };
}

/** Fetched, not linked to, since a link could carry the token only in its address. */
async function download(name, view) {
  const query = { ...selectionOf(view), gamma: view.gamma, format: "csv" };
  const href = URL.createObjectURL(await get(streamPath(name, "smoothed"), query, { raw: true }));
  h("a", { href, download: `${name}.csv` }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}
