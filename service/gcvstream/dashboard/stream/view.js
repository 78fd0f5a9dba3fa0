// One stream: its name, figures, warnings and charts, kept up to date.

import { pickStreams } from "../compare/picker.js";
import { button, h, icon, notice, refiller, setText } from "../shell/dom.js";
import { amend, COMPARISON, go } from "../shell/route.js";
import { reporting } from "../shell/status.js";
import { streamCharts } from "./charts.js";
import { csvButton, pngButton } from "./downloads.js";
import { figureRow } from "./figures.js";
import { numberIn, rangeIn } from "./range.js";
import { rebuild } from "./rebuild.js";
import { openSettings, summaryOf } from "./settings.js";
import { openTrial } from "./trial.js";
import { warningList } from "./warnings.js";
import { watchStream } from "./watch.js";

function viewOf(query) {
  return { ...rangeIn(query), gamma: numberIn(query.gamma, (gamma) => gamma > 0), level: numberIn(query.level) };
}

export function streamView(name, query, signal) {
  let view = {};
  let stream = null;

  function setView(next) {
    view = viewOf(next);
    charts.showView(view);
  }

  function adjust(changes) {
    setView({ ...view, ...changes });
    amend(name, view);
  }

  function choose(range) {
    setView({ ...range, gamma: view.gamma, level: view.level });
    go(name, view);
  }

  async function compare() {
    const others = await pickStreams("Compare with", [name]);
    if (others.length) go(COMPARISON, { stream: [name, ...others], ...rangeIn(view) });
  }

  const preview = (gamma) => adjust({ gamma });
  const endPreview = () => preview(undefined);
  const apply = (changes) => reporting(async () => (await rebuild(name, changes)) && endPreview());
  const [figures, warnings] = [figureRow(), warningList(apply)];
  const charts = streamCharts({ choose, preview, apply, setLevel: (level) => adjust({ level }) }, signal);
  const summary = h("p", { class: "summary" });
  const trial = button("", () => openTrial(stream, rangeIn(view), endPreview, signal), {
    icon: "sides",
    title: "See the stream with auto and without it, side by side",
  });
  const downloads = [
    csvButton(() => ({ streams: [stream], range: view, gamma: view.gamma })),
    pngButton(() => name, charts.picture),
  ];
  const actions = h(
    "div",
    { class: "actions", hidden: true },
    trial,
    button("Compare with…", compare, { icon: "compare" }),
    downloads,
    button("Settings", () => openSettings(name, stream.definition, endPreview), { icon: "settings" }),
  );
  const body = h("div", { class: "stack", hidden: true }, figures.element, warnings.element, charts.element);
  const absence = h("div");
  const showAbsence = refiller(absence, (words) => words && notice(...words));

  function onStream(next) {
    stream = next;
    const { estimate, definition } = stream;
    body.hidden = actions.hidden = false;
    trial.hidden = definition.model.kind !== "spline" || estimate.gamma === null;
    for (const download of downloads) download.hidden = !estimate.filtered;
    showAbsence(null);
    setText(trial.lastChild, definition.auto ? "Try plain GCV" : "Try auto");
    setText(summary, summaryOf(stream));
    for (const part of [figures, warnings, charts]) part.show(stream);
  }

  function onProblem({ code, message }) {
    stream = null;
    body.hidden = actions.hidden = true;
    setText(summary, "");
    showAbsence(
      code === "stream_not_found"
        ? ["info", "There is no such stream.", "It will appear here as soon as a sample is sent to this name."]
        : ["error", "This stream cannot be read.", message],
    );
  }

  function navigate(next) {
    if (JSON.stringify(viewOf(next)) !== JSON.stringify(view)) setView(next);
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
  setView(query);
  watchStream(name, { onStream, onProblem }, signal);
  return { element, navigate };
}
