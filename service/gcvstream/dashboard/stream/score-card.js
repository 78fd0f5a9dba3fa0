// The card of the score, where another γ is previewed by dragging along the curve or moving the slider.

import { plot } from "../charts/plot.js";
import {
  arrange,
  describeExcess,
  gridRange,
  heatMapFigure,
  nearest,
  SCORE_MARGIN,
  scoreFigure,
} from "../charts/score.js";
import { button, card, h, setText } from "../shell/dom.js";
import { significant } from "../shell/format.js";
import { describeCandidate, describeParams } from "./figures.js";
import { floorAt } from "./rebuild.js";

/** `preview(gamma)` shows another γ, or the best again if it is undefined. `apply(changes)` rebuilds the stream. */
export function scoreCard({ preview, apply }, signal) {
  let series = null;
  let bank = null;
  let gamma;

  const chart = plot("score", "The score of each γ, with its minimum marked", signal);
  const slider = h("input", { type: "range", min: 0, "aria-label": "Preview another γ" });
  const [headline, details, aside] = [h("strong"), h("span"), h("span", { class: "aside" })];
  const keep = button("Keep as floor", () => apply(floorAt(bank.grid[previewed()], bank, series.definition)), {
    class: "primary",
    title: "Rebuild the stream so that it never smooths less than this",
  });
  const back = button("Back to the best", () => {
    preview(undefined);
    slider.focus();
  });
  const actions = h("div", { class: "actions" }, keep, back);
  const readout = h("div", { class: "readout" }, h("p", {}, headline, details), actions);
  const element = card("Score", aside, chart.element, slider, readout);

  const isFir = () => series.definition.model.kind === "fir";
  const previewed = () => (gamma === undefined || isFir() ? null : nearest(bank.grid, gamma));

  function pick(position) {
    if (position !== previewed()) preview(bank.grid[position]);
  }

  function pickUnder({ clientX }) {
    const { left, width } = chart.element.getBoundingClientRect();
    const share = (clientX - left - SCORE_MARGIN.l) / (width - SCORE_MARGIN.l - SCORE_MARGIN.r);
    const [low, high] = gridRange(bank);
    const distances = bank.grid.map((each) => Math.abs(bank.scale.place(each) - low - share * (high - low)));
    pick(distances.indexOf(Math.min(...distances)));
  }

  chart.element.addEventListener("pointerdown", (event) => {
    if (!bank || isFir() || event.button !== 0) return;
    chart.element.setPointerCapture(event.pointerId);
    // A finger may be starting to scroll the page, so it picks only once it moves sideways or lifts.
    if (event.pointerType !== "touch") pickUnder(event);
  });
  for (const name of ["pointermove", "pointerup"]) {
    chart.element.addEventListener(name, (event) => {
      const scrolls = event.pointerType === "touch" && Math.abs(event.movementY) > Math.abs(event.movementX);
      if (bank && chart.element.hasPointerCapture(event.pointerId) && !isFir() && !scrolls) pickUnder(event);
    });
  }
  slider.addEventListener("input", () => pick(slider.valueAsNumber));
  element.addEventListener("keydown", ({ key }) => key === "Escape" && back.click());

  function draw() {
    element.hidden = !bank;
    if (!bank) return;
    const { grid, row, best, scale, likelihood } = bank;
    const [position, drawn] = [previewed(), bank];
    const at = position ?? best;
    const { auto } = series.definition;
    const tuned = auto ? describeCandidate(row.params) : describeParams(row.params);
    const fit = auto ? "this candidate alone" : `${significant(row.dof[at])} degrees of freedom`;
    const hint = isFir() ? `${fit}. The ring marks the minimum.` : "Drag along the curve to preview another γ.";

    const criterion = likelihood ? "restricted likelihood" : "generalized cross validation";
    setText(aside, auto ? "recent likelihood" : criterion);
    setText(
      headline,
      `${position === null ? (auto ? "Leading" : "Best") : "Preview"}: ${scale.describe(grid[at])}${tuned && `, ${tuned}`}`,
    );
    setText(details, position === null ? hint : `Score ${describeExcess(row.score[at], bank)}, ${fit}.`);
    slider.max = grid.length - 1;
    slider.value = at;
    slider.setAttribute("aria-valuetext", scale.describe(grid[at]));
    slider.hidden = isFir();
    actions.hidden = position === null;
    keep.hidden = auto;
    element.classList.toggle("previewing", position !== null);
    chart.element.classList.toggle("draggable", !isFir());
    chart.draw((ink, width) => (isFir() ? heatMapFigure(drawn, ink, width) : scoreFigure(drawn, position, ink, width)));
  }

  element.hidden = true;
  return {
    element,
    showView(view) {
      gamma = view.gamma;
      draw();
    },
    show(next) {
      if (next.scores === series?.scores) return;
      series = next;
      bank = series.estimate.gamma === null || series.scores.score.includes(null) ? null : arrange(series);
      draw();
    },
  };
}
