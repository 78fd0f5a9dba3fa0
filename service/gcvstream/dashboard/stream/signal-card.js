// The card of the main chart, with its legend and its choice of range.

import { plot } from "../charts/plot.js";
import { timeScale } from "../charts/scales.js";
import { hasCycle, signalFigure, statePanels } from "../charts/signal.js";
import { button, card, h, refiller, select, setText } from "../shell/dom.js";
import { moment, span } from "../shell/format.js";
import { showsUtc, switchZone } from "../shell/preferences.js";
import { levelControl } from "./level.js";
import { rangeControls } from "./range.js";

const PANELS_AT_ONCE = 4;
const HELP = "The signal over time. Arrow keys move, plus and minus zoom, and zero shows everything.";

/** `range()` is the range that the address asks for, if any; `choose` changes it. */
export function signalCard({ range, choose }, signal) {
  const layers = { samples: true, filtered: true, forecast: true };
  let shown = null;
  let firstPanel = 0;

  const chart = plot("signal", HELP, signal, {
    plotly_relayout(change) {
      const ends = [change["xaxis.range[0]"], change["xaxis.range[1]"]];
      if (ends.includes(undefined)) return;
      const [from, to] = ends.map(timeScale(shown.series.estimate).read);
      if (from < to) choose({ from, to });
    },
    plotly_doubleclick: () => choose({}),
  });
  const controls = rangeControls(() => range() ?? shown?.series.range, choose);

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
  const level = levelControl(draw, signal);
  const remark = h("span");
  const zone = button("", switchZone, { class: "link", title: "Switch between local time and UTC" });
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
    legend.hidden = false;
    setText(keys.smoothed, `${isFir ? "Fitted" : "Smoothed"}, 95% band`);
    setText(zone.firstChild, showsUtc() ? "UTC" : "Local time");
    setText(remark, remarkOn(series));
    showPager(all.length);
    chart.element.style.setProperty("--panels", panels.length);
    chart.draw((ink, width) => signalFigure({ series, history, panels, layers, level: level.level() }, ink, width));
  }

  chart.element.tabIndex = 0;
  legend.hidden = zone.hidden = true;
  const element = card("Signal", controls.element, legend, chart.element, level.element, h("footer", {}, remark, zone));
  element.addEventListener("keydown", controls.onKey);
  addEventListener("restyle", draw, { signal });

  return {
    element,
    showView: controls.show,
    show(series, history) {
      shown = { series, history };
      level.show(series.estimate);
      draw();
    },
  };
}

/** Says whether the chart shows summaries, thinned samples or every sample. */
function remarkOn({ estimate, smoothed, overview, thinned }) {
  if (overview?.t.length) {
    const dated = estimate.time === "date";
    const steps = overview.step ? ` in steps of ${span(overview.step, dated)}` : "";
    return `Summaries${steps}. Single samples are kept from ${moment(overview.retained_from, dated)}.`;
  }
  if (!smoothed.t.length) return "No samples lie in this range.";
  if (thinned) return "Thinned to the highest and lowest samples. Zoom in for all of them.";
  const hint = " Drag across the chart to zoom; double-click to see everything.";
  return `Every sample is shown.${matchMedia("(pointer: coarse)").matches ? "" : hint}`;
}
