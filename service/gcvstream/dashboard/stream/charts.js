// A stream's charts, and keeping them in step with its estimate and with the view.

import { historyFigure } from "../charts/history.js";
import { loadPlotly, plot } from "../charts/plot.js";
import { impulseResponse, responseFigure, stepResponse } from "../charts/response.js";
import { paced } from "../service/pacing.js";
import { card, h, notice, refiller, setText } from "../shell/dom.js";
import { rangeIn } from "./range.js";
import { scoreCard } from "./score-card.js";
import { loadHistory, loadSeries } from "./series.js";
import { signalCard } from "./signal-card.js";

const SERIES_REST_MS = 500;
const HISTORY_REST_MS = 1000;

/** `actions` are `choose(range)`, `preview(gamma)`, `setLevel(level)` and `apply(changes)`. */
export function streamCharts(actions, signal) {
  let stream = null;
  let view = {};
  let series = null;
  let history = null;

  const main = signalCard(actions, signal);
  const score = scoreCard(actions, signal);
  const responses = responseCards(signal);
  const past = plot("history", "The best γ over time", signal);
  const pastUnit = h("span", { class: "aside" });
  const pastCard = card("Best γ over time", pastUnit, past.element);
  const trouble = h("div", { class: "trouble" });
  const troubles = { series: null, history: null };
  const showTrouble = refiller(trouble, (message) => message && notice("error", "Not everything is drawn.", message));

  /** A job that is tried again while its failure may pass, and says why if it will not. */
  const job = (part, load) => async () => {
    if (!stream?.estimate.filtered) return false;
    try {
      await load();
      troubles[part] = null;
    } catch (error) {
      if (!error.detail) throw error;
      if (error.passing) return true;
      troubles[part] = error.message;
    }
    showTrouble(troubles.series ?? troubles.history);
    return false;
  };

  const refreshSeries = paced(
    job("series", async () => {
      const [loaded] = await Promise.all([loadSeries(stream, view, series, signal), loadPlotly()]);
      // The first drawing waits for plotly, which says nothing of what the next will cost.
      if (!series) refreshSeries.now();
      // A rebuild came between the requests. Its estimate is on its way, and starts this again.
      if (loaded.smoothed.epoch !== loaded.estimate.epoch) return;
      series = loaded;
      element.removeAttribute("aria-busy");
      element.dataset.model = series.definition.model.kind;
      main.show(series, ownHistory());
      score.show(series);
      responses.show(series);
      drawHistory();
    }),
    SERIES_REST_MS,
    signal,
  );

  // The history costs the server far more than the rest, so it keeps a pace of its own.
  const refreshHistory = paced(
    job("history", async () => {
      history = await loadHistory(stream, view, signal);
      if (!series) return;
      main.show(series, ownHistory());
      drawHistory();
    }),
    HISTORY_REST_MS,
    signal,
  );

  function ownHistory() {
    return history?.epoch === series.estimate.epoch ? history : null;
  }

  function drawHistory() {
    const drawn = { ...series, history: ownHistory() };
    pastCard.hidden = series.estimate.gamma === null || drawn.history?.t.length === 0;
    setText(pastUnit, series.estimate.bandwidth === null ? "" : "as bandwidth");
    if (drawn.history && !pastCard.hidden) past.draw((ink, width) => historyFigure(drawn, ink, width));
  }

  pastCard.hidden = true;
  const element = h(
    "div",
    { class: "charts", "aria-busy": "true" },
    trouble,
    h("div", { class: "wide" }, responses.element, main.element),
    h("div", { class: "narrow" }, score.element, pastCard),
  );
  // Fetched while the first answers are awaited. If that fails, the first drawing tries again.
  loadPlotly().catch(() => {});

  return {
    element,
    picture: main.picture,
    show(next) {
      const pace = next.estimate.epoch === stream?.estimate.epoch ? "soon" : "now";
      stream = next;
      element.hidden = !stream.estimate.filtered;
      refreshSeries[pace]();
      refreshHistory[pace]();
    },
    showView(next) {
      const moved = JSON.stringify(rangeIn(next)) !== JSON.stringify(rangeIn(view));
      view = next;
      main.showView(view);
      score.showView(view);
      refreshSeries.now();
      if (moved) refreshHistory.now();
    },
  };
}

function responseCards(signal) {
  const impulse = plot("impulse", "The impulse response, with its band", signal);
  const step = plot("step", "The step response, with its band", signal);
  const element = h(
    "div",
    { class: "responses", hidden: true },
    card("Impulse response", h("span", { class: "aside" }, "95% band"), impulse.element),
    card("Step response", h("span", { class: "aside" }, "95% band"), step.element),
  );

  function show({ estimate: { filtered, gamma }, definition: { model } }) {
    element.hidden = model.kind !== "fir" || gamma === null;
    if (element.hidden) return;
    impulse.draw((ink) => responseFigure("Impulse response", impulseResponse(filtered), model, ink));
    step.draw((ink) => responseFigure("Step response", stepResponse(filtered), model, ink));
  }

  return { element, show };
}
