// A stream with `auto` and without it, side by side. Nothing is changed until the user switches.

import { loadPlotly, plot } from "../charts/plot.js";
import { signalFigure, signalPanels, statePanels } from "../charts/signal.js";
import { paced } from "../service/pacing.js";
import { openForm } from "../shell/dialog.js";
import { h, notice, refiller, setText } from "../shell/dom.js";
import { counted } from "../shell/format.js";
import { rangeControls, selectionOf, zoomEvents } from "./range.js";
import { autoChanges, rebuild } from "./rebuild.js";
import { loadCurves } from "./series.js";

const REST_MS = 1000;
const MOST_SHRINKING = 4;
const LAYERS = { samples: true };

/** Without `auto` a stream keeps its other settings, which may be more than plain GCV. */
function plainName({ noise, criterion, outliers }) {
  return noise === "white" && criterion === "gcv" && !outliers ? "Plain GCV" : "Present settings";
}

/** `range` is the one to start from. The dialog also closes when `page` aborts. */
export function openTrial(stream, range, onRebuilt, page) {
  const { estimate, definition } = stream;
  const closed = new AbortController();
  const signal = AbortSignal.any([closed.signal, page]);
  let loaded = null;

  function choose(next) {
    range = next;
    controls.showView(range);
    element.setAttribute("aria-busy", "true");
    refresh.now();
  }

  const sides = [false, true].map((auto) => {
    const name = auto ? "Auto" : plainName(definition);
    const events = zoomEvents(() => estimate, choose);
    const chart = plot(auto ? "with-auto" : "without-auto", `The signal: ${name}`, signal, events);
    const found = h("span", { class: "aside" });
    const title = h("h3", {}, name, auto === definition.auto && h("span", { class: "chip" }, "In use"));
    return { auto, chart, found, element: h("section", {}, h("header", {}, title, found), chart.element) };
  });
  const controls = rangeControls(() => loaded?.[0].range, choose);
  const trouble = h("div", { class: "trouble" });
  const showTrouble = refiller(trouble, (message) => message && notice("error", "This cannot be drawn.", message));
  const panels = statePanels(estimate, definition);

  const refresh = paced(
    async () => {
      const selection = selectionOf(range, estimate.filtered.t);
      try {
        const curves = sides.map(({ auto }) => loadCurves(stream, selection, signal, auto));
        [loaded] = await Promise.all([Promise.all(curves), loadPlotly()]);
        showTrouble(null);
        draw(loaded);
      } catch (error) {
        if (!error.detail) throw error;
        if (error.passing) return true;
        showTrouble(error.message);
      }
      element.removeAttribute("aria-busy");
      return false;
    },
    REST_MS,
    signal,
  );

  function draw(both) {
    const scenes = both.map((series) => ({ series, panels, layers: LAYERS }));
    sides.forEach(({ chart, found }, side) => {
      setText(found, findings(both[side]));
      chart.draw((ink, width, height) => {
        const [plain, auto] = scenes.map((scene) => signalPanels(scene, ink));
        const scales = auto.map(({ range }, panel) => sharedScale(plain[panel].range, range));
        const figure = signalFigure({ ...scenes[side], scales }, ink, width, height);
        figure.layout.annotations.forEach((title, panel) => {
          if (!scales[panel]) title.text += " (note the scale)";
        });
        return figure;
      });
    });
  }

  async function submit() {
    const done = await rebuild(estimate.stream, autoChanges(!definition.auto));
    if (done) onRebuilt();
    return done;
  }

  const hint = h("p", {}, "The same samples, smoothed both ways. Nothing changes until you switch.");
  const charts = sides.map((side) => side.element);
  const element = h("div", { class: "trial", onkeydown: controls.onKey });
  element.append(h("header", {}, hint, controls.element), trouble, h("div", { class: "sides" }, charts));
  element.style.setProperty("--panels", panels.length);
  const verb = definition.auto ? "Switch to plain GCV" : "Switch to auto";
  controls.showTime(estimate);
  const form = openForm({ title: "With auto and without", body: element, verb, submit, wide: true });
  form.done.then(() => closed.abort());
  page.addEventListener("abort", form.close, { signal: closed.signal });
  choose(range);
}

function findings({ smoothed: { outlier, jump }, thinned }) {
  // Thinning may pass over some of them.
  const count = (marks, noun) => marks && counted(marks.filter(Boolean).length, noun);
  const found = [count(outlier, "outlier"), count(jump, "jump")].filter(Boolean).join(" and ");
  return found ? `${found} ${thinned ? "drawn" : "in view"}` : "Every sample counts";
}

/** A range that holds both, or null if one of the curves would then look flat. */
function sharedScale(...ranges) {
  const [low, high] = [Math.min(...ranges.flat()), Math.max(...ranges.flat())];
  return ranges.every(([from, to]) => high - low <= MOST_SHRINKING * (to - from)) ? [low, high] : null;
}
