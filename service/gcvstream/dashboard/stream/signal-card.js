// The card of the main chart, with its legend and its choice of range.

import { plot } from "../charts/plot.js";
import { timeScale } from "../charts/scales.js";
import { hasCycle, signalFigure, statePanels } from "../charts/signal.js";
import { button, card, h, refiller, select, setText } from "../shell/dom.js";
import { ago, moment, span } from "../shell/format.js";
import { zoneButton } from "../shell/preferences.js";
import { deletionControls } from "./deletion.js";
import { levelControl } from "./level.js";
import { rangeControls, zoomEvents } from "./range.js";

const PANELS_AT_ONCE = 4;
// A range is not the present once its newest sample is older than this share of it.
const STALE_SHARE = 0.1;
const HELP = "The signal over time. Arrow keys move, plus and minus zoom, and zero shows everything.";

/** `choose(range)` and `setLevel(level)` change the view. */
export function signalCard({ choose, setLevel }, signal) {
  const layers = { samples: true, filtered: true, forecast: true };
  let shown = null;
  let firstPanel = 0;

  const deletion = deletionControls(draw);
  const chart = plot("signal", HELP, signal, {
    ...zoomEvents(() => shown.series.estimate, choose),
    plotly_selected(selected) {
      const ends = selected?.range?.x.map(timeScale(shown.series.estimate).read);
      if (ends) deletion.select(ends.sort((a, b) => a - b));
    },
  });
  const controls = rangeControls(() => shown?.series.range, choose);

  const key = (kind, label) => h("span", { class: `key ${kind}` }, label);
  const toggle = (layer, label) => {
    const flip = () => {
      layers[layer] = !layers[layer];
      element.setAttribute("aria-pressed", layers[layer]);
      draw();
    };
    const element = button(label, flip, { class: `key ${layer}`, "aria-pressed": "true" });
    return element;
  };
  const keys = {
    summaries: key("summaries", "Mean and range"),
    samples: toggle("samples", "Samples"),
    outliers: key("outliers", "Outliers"),
    jumps: key("jumps", "Jumps"),
    smoothed: key("smoothed", ""),
    trend: key("trend", "Trend"),
    preview: key("preview", "Preview"),
    filtered: toggle("filtered", "Filtered"),
    forecast: toggle("forecast", "Forecast"),
  };
  keys.filtered.title = "The estimate at each time from the samples up to it";
  keys.forecast.title = "The signal to come, in its band; the dotted lines hold 95% of new readings";
  const pager = h("span");
  const showPager = refiller(pager, (count) => count > PANELS_AT_ONCE && statePager(count));
  const level = levelControl(setLevel);
  const remark = h("span");
  const zone = zoneButton(signal);
  const legend = h("div", { class: "legend" }, Object.values(keys), pager);

  function statePager(count) {
    const firsts = Array.from({ length: Math.ceil(count / PANELS_AT_ONCE) }, (_, page) => page * PANELS_AT_ONCE);
    const choices = firsts.map((first) => [first, `States ${first + 1} to ${Math.min(first + PANELS_AT_ONCE, count)}`]);
    const onchange = ({ target }) => {
      firstPanel = Number(target.value);
      draw();
    };
    return select(choices, firstPanel, { "aria-label": "States shown", onchange });
  }

  function draw() {
    if (!shown) return;
    const { series } = shown;
    const onlySummaries = Boolean(series.overview?.t.length) && !series.smoothed.t.length;
    const all = onlySummaries ? [] : statePanels(series.estimate, series.definition);
    if (firstPanel >= all.length) firstPanel = 0;
    const panels = all.slice(firstPanel, firstPanel + PANELS_AT_ONCE);
    // A fir model's history has too few points to draw a filtered curve through.
    const isFir = series.definition.model.kind === "fir";
    const history = isFir ? null : shown.history;

    keys.summaries.hidden = !series.overview?.t.length;
    keys.samples.hidden = keys.smoothed.hidden = keys.forecast.hidden = onlySummaries;
    keys.filtered.hidden = isFir || onlySummaries;
    keys.outliers.hidden = !series.smoothed.outlier;
    keys.jumps.hidden = !series.curve.jump;
    keys.trend.hidden = !hasCycle(series.curve);
    keys.preview.hidden = !series.preview;
    zone.hidden = series.estimate.time !== "date";
    legend.hidden = tools.hidden = false;
    setText(keys.smoothed, `${isFir ? "Fitted" : "Smoothed"}, 95% band`);
    level.show(series);
    setText(remark, `${lagOf(series)}${remarkOn(series)}`);
    showPager(all.length);
    chart.element.style.setProperty("--panels", panels.length);
    const scene = { series, history, panels, layers, selection: deletion.selection() };
    chart.element.classList.toggle("selecting", scene.selection !== null);
    chart.draw((ink, width, height) => signalFigure(scene, ink, width, height));
  }

  chart.element.tabIndex = 0;
  const tools = h("div", { class: "tools" }, level.element, deletion.opener);
  const footer = h("footer", {}, remark, zone);
  legend.hidden = tools.hidden = true;
  const element = card("Signal", controls.element, legend, chart.element, deletion.element, tools, footer);
  element.addEventListener("keydown", controls.onKey);
  for (const restyle of [deletion.restyle, draw]) addEventListener("restyle", restyle, { signal });

  return {
    element,
    picture: chart.picture,
    showView(view) {
      controls.showView(view);
      level.showView(view);
    },
    show(series, history) {
      shown = { series, history };
      controls.showTime(series.estimate);
      deletion.show(series);
      draw();
    },
  };
}

/** "Last hour" ends at the newest sample, which must not pass for the present if it is long ago. */
function lagOf({ estimate, past }) {
  const age = Date.now() / 1000 - estimate.filtered.t;
  return estimate.time === "date" && age > STALE_SHARE * past ? `Up to the newest sample, ${ago(age)}. ` : "";
}

/** Says whether the chart shows summaries, thinned samples or every sample. */
function remarkOn({ estimate, smoothed, overview, thinned, tooMany }) {
  if (overview?.t.length) {
    const dated = estimate.time === "date";
    const steps = overview.step ? ` in steps of ${span(overview.step, dated)}` : "";
    if (tooMany) return `Summaries${steps}: these are too many samples to smooth at once. Zoom in for the curve.`;
    return `Summaries${steps}. Single samples are kept from ${moment(overview.retained_from, dated)}.`;
  }
  if (!smoothed.t.length) return "No samples lie in this range.";
  if (thinned) return "Thinned to the highest and lowest samples. Zoom in for all of them.";
  const hint = " Drag across the chart to zoom; double-click to see everything.";
  return `Every sample is shown.${matchMedia("(pointer: coarse)").matches ? "" : hint}`;
}
