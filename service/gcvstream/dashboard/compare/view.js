// Several streams on one axis of time.

import { comparisonFigure, hasDerivative } from "../charts/comparison.js";
import { plot } from "../charts/plot.js";
import { DERIVATIVES } from "../charts/signal.js";
import { button, h, icon, iconButton, notice, refiller, select, setText } from "../shell/dom.js";
import { counted } from "../shell/format.js";
import { zoneButton } from "../shell/preferences.js";
import { addressOf, COMPARISON, go } from "../shell/route.js";
import { showStatus } from "../shell/status.js";
import { csvButton, pngButton } from "../stream/downloads.js";
import { numberIn, rangeControls, rangeIn, zoomEvents } from "../stream/range.js";
import { comparedStreams } from "./members.js";
import { MOST_COMPARED, pickStreams } from "./picker.js";

const HELP = "The streams over time. Arrow keys move, plus and minus zoom, and zero shows everything.";

function viewOf(query) {
  return {
    stream: [...new Set(query.stream)].filter(Boolean),
    derivative: numberIn(query.derivative, (order) => order > 0 && order in DERIVATIVES),
    scale: query.scale === "shared" ? "shared" : undefined,
    ...rangeIn(query),
  };
}

export function compareView(query, signal) {
  let view = null;
  let members = [];
  let drawn = [];

  function change(next) {
    navigate(next);
    go(COMPARISON, view);
  }

  const choose = (range) => change({ stream: view.stream, derivative: view.derivative, scale: view.scale, ...range });
  const streams = comparedStreams((next) => {
    members = next.map((member) => ({ ...member }));
    draw();
  }, signal);
  const events = zoomEvents(() => drawn[0].series.estimate, choose);
  const chart = plot("comparison", HELP, signal, events);
  const controls = rangeControls(() => (drawn.length ? extentOf(drawn) : undefined), choose);
  const quantity = select([...DERIVATIVES.entries()], 0, {
    "aria-label": "Quantity",
    onchange: ({ target }) => change({ ...view, derivative: target.value }),
  });
  const scales = Object.entries({ "Own scales": undefined, "One scale": "shared" }).map(([label, scale]) => ({
    scale,
    element: button(label, () => change({ ...view, scale })),
  }));
  const add = button("Add streams", addStreams, { icon: "plus" });
  const csv = csvButton(() => ({ streams: drawn.map(({ series }) => series), range: view }));
  const png = pngButton(
    () => "comparison",
    () => drawn.length > 0 && chart.picture(),
  );
  const [summary, remark, zone] = [h("p", { class: "summary" }), h("span"), zoneButton(signal)];
  const [chips, notices] = [h("ul", { class: "members" }), h("div", { class: "warnings" })];
  const showChips = refiller(chips, (each) => each.map(chip));
  const showNotices = refiller(notices, (each) => each.map((words) => notice(...words)));

  async function addStreams() {
    const added = await pickStreams("Add streams", view.stream);
    if (added.length) change({ ...view, stream: [...view.stream, ...added] });
  }

  function chip([name, colour, address]) {
    const remove = () => {
      change({ ...view, stream: view.stream.filter((other) => other !== name) });
      add.focus();
    };
    const link = h("a", { href: address }, name);
    return h("li", { style: `--ink: var(--series-${colour})` }, link, iconButton("close", `Remove ${name}`, remove));
  }

  function draw() {
    const { derivative = 0, scale } = view;
    const lacks = ({ series }) => series && !hasDerivative(series.definition, derivative);
    const quantityName = DERIVATIVES[derivative].toLowerCase();
    const lack = `It has no ${quantityName}. For a spline, choose a higher “Model” in its settings.`;
    const beyond = view.stream.length - MOST_COMPARED;
    const troubled = members.filter((member) => member.trouble || lacks(member));
    const said = [
      !view.stream.length && ["info", "Nothing to compare yet.", "Add streams to see them on one axis of time."],
      beyond > 0 && ["info", `${counted(beyond, "stream")} left out.`, `At most ${MOST_COMPARED} can be compared.`],
      ...troubled.map(({ name, trouble }) => ["warning", `“${name}” is not drawn.`, trouble ?? lack]),
    ];
    showNotices(said.filter(Boolean));
    showChips(members.map(({ name, colour }) => [name, colour, addressOf(name, rangeIn(view))]));

    drawn = members.filter((member) => member.series && !lacks(member));
    const isAwaited = !drawn.length && members.some(({ series, trouble }) => !series && !trouble);
    card.setAttribute("aria-busy", isAwaited);
    card.hidden = !isAwaited && !members.some(({ series }) => series);
    chart.element.hidden = !isAwaited && !drawn.length;
    csv.hidden = png.hidden = !drawn.length;
    if (!drawn.length) return;
    const [{ estimate, follows }, together] = [drawn[0].series, scale === "shared"];
    const scene = { members: drawn, range: extentOf(drawn), follows, derivative, together };
    controls.showTime(estimate);
    zone.hidden = estimate.time !== "date";
    setText(remark, remarkOn(drawn.map(({ series }) => series)));
    chart.element.style.setProperty("--panels", together ? 1 : drawn.length);
    chart.draw((ink, width, height) => comparisonFigure(scene, ink, width, height));
  }

  function navigate(next) {
    if (JSON.stringify(viewOf(next)) === JSON.stringify(view)) return;
    view = viewOf(next);
    quantity.value = view.derivative ?? 0;
    for (const { scale, element } of scales) element.setAttribute("aria-pressed", scale === view.scale);
    if (!view.stream.length) showStatus("connected");
    setText(summary, `${counted(Math.min(view.stream.length, MOST_COMPARED), "stream")} on one axis of time`);
    summary.hidden = !view.stream.length;
    controls.showView(view);
    streams.show(view.stream.slice(0, MOST_COMPARED), rangeIn(view));
  }

  const scaleButtons = scales.map(({ element }) => element);
  const scaling = h("div", { class: "segments", role: "group", "aria-label": "Scales" }, scaleButtons);
  const card = h(
    "section",
    { class: "card", "aria-label": "Comparison", "aria-busy": "true", onkeydown: controls.onKey },
    h("header", {}, h("div", { class: "showing" }, quantity, scaling), controls.element),
    chart.element,
    h("footer", {}, remark, zone),
  );
  const title = h("div", { class: "title" }, h("h1", { tabindex: -1 }, "Compare"), summary);
  const element = h(
    "div",
    { class: "stream-view compare-view" },
    h("a", { class: "back", href: "#/" }, icon("left"), "Streams"),
    h("div", { class: "heading" }, title, h("div", { class: "actions" }, add, csv, png)),
    h("div", { class: "stack" }, chips, notices, card),
  );
  chart.element.tabIndex = 0;
  csv.hidden = png.hidden = true;
  navigate(query);
  return { element, navigate };
}

function extentOf(members) {
  const ends = members.flatMap(({ series }) => series.range);
  return [Math.min(...ends), Math.max(...ends)];
}

function remarkOn(all) {
  if (all.some(({ overview }) => overview?.t.length)) return "Steps are summaries: the mean and range of many samples.";
  if (all.every(({ smoothed }) => !smoothed.t.length)) return "No samples lie in this range.";
  return `Smoothed curves in their 95% bands.${all.some(({ thinned }) => thinned) ? " Zoom in for every sample." : ""}`;
}
