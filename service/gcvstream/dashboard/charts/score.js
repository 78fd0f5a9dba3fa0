// The score over the bank: a curve for each candidate, or a heat map for an impulse response.

import { significant } from "../shell/format.js";
import { axis, axisTitle, faded } from "./plot.js";
import { logAxis, smoothingScale } from "./scales.js";
import { rangeOf } from "./traces.js";

export const SCORE_MARGIN = { l: 56, r: 22, t: 20, b: 40 };
// The chart stops this many decades above the lowest GCV score, so that the valley keeps its shape.
const DECADES_SHOWN = 2.5;
const MOST_RIVALS = 24;

/** The bank as rows of filters, one row for each candidate, and the row and position of the best. */
export function arrange({ scores, estimate, definition }) {
  const gammas = scores.gamma.findIndex((gamma, k) => k > 0 && gamma <= scores.gamma[k - 1]);
  const grid = gammas < 0 ? scores.gamma : scores.gamma.slice(0, gammas);
  const rows = [];
  for (let start = 0; start < scores.gamma.length; start += grid.length) {
    const part = (column) => column.slice(start, start + grid.length);
    rows.push({ params: scores.params[start], score: part(scores.score), dof: part(scores.dof) });
  }
  // Scores can tie, so the server's own choice is looked up, not worked out again.
  const isChosen = ({ params }) => Object.entries(params).every(([name, value]) => estimate.params[name] === value);
  const row = rows.find(isChosen) ?? rows[0];
  const likelihood = definition.auto || definition.criterion === "ml" || definition.noise === "ar1";
  const best = nearest(grid, estimate.gamma);
  return { grid, rows, row, best, likelihood, scale: smoothingScale(estimate, definition) };
}

export function nearest(grid, gamma) {
  const distances = grid.map((each) => Math.abs(Math.log(each / gamma)));
  return distances.indexOf(Math.min(...distances));
}

/** How much worse than the best a score is: a ratio for GCV, and a difference for the likelihood, which is a log. */
export function excessOf(score, { row, best, likelihood }) {
  const lowest = row.score[best];
  return Math.max(0, likelihood || !(lowest > 0) ? score - lowest : score / lowest - 1);
}

export function describeExcess(score, bank) {
  const excess = excessOf(score, bank);
  if (bank.likelihood || !(bank.row.score[bank.best] > 0)) return `+${significant(excess, 2)}`;
  return excess < 9 ? `+${significant(100 * excess, 2)}%` : `×${significant(1 + excess, 2)}`;
}

export function gridRange({ grid, scale }) {
  const [low, high] = [scale.place(grid[0]), scale.place(grid.at(-1))];
  return low < high ? [low, high] : [low - 1, high + 1];
}

export function scoreFigure(bank, previewed, ink, width) {
  const { grid, rows, row, best, scale } = bank;
  const x = grid.map(scale.place);
  const { height, yaxis } = bank.likelihood ? likelihoodHeights(bank) : gcvHeights(bank);
  const curve = ({ score }, name, line) => ({ name, x, y: score.map(height), mode: "lines", line, hoverinfo: "skip" });
  const dot = (name, at, color) => ({
    name,
    x: [x[at]],
    y: [height(row.score[at])],
    mode: "markers",
    marker: { color, size: 10, line: { color: ink.surface, width: 2 } },
    cliponaxis: false,
    hoverinfo: "skip",
  });
  const upright = (at, color, dash) => ({
    type: "line",
    layer: "below",
    ...{ x0: x[at], x1: x[at], yref: "paper", y0: 0, y1: 1 },
    line: { color, width: 1, dash },
  });
  const lowestOf = ({ score }) => Math.min(...score);
  const rivals = rows.filter((other) => other !== row).sort((a, b) => lowestOf(a) - lowestOf(b));

  const data = [
    ...rivals.slice(0, MOST_RIVALS).map((other) => curve(other, "Rival", { color: faded(ink.sample, 0.5), width: 1 })),
    curve(row, "Score", { color: ink.accent, width: 2 }),
    dot("Minimum", best, ink.accent),
    ...(previewed === null ? [] : [dot("Preview", previewed, ink.preview)]),
  ];
  const label = { text: "minimum", x: x[best], yref: "paper", y: 1, yanchor: "bottom", showarrow: false };
  const side = best < 0.1 * grid.length ? "left" : best > 0.9 * grid.length ? "right" : "center";
  const layout = {
    margin: { ...SCORE_MARGIN, autoexpand: false },
    hovermode: false,
    xaxis: axis(ink, { ...scale.axis(gridRange(bank), width / 62), showline: true, title: axisTitle(scale.title) }),
    yaxis: axis(ink, yaxis),
    shapes: [upright(best, ink.accent, "2px,3px"), ...(previewed === null ? [] : [upright(previewed, ink.preview)])],
    annotations: [{ ...label, xanchor: side, font: { color: ink.accent } }],
  };
  return { data, layout };
}

function gcvHeights({ row, best }) {
  // Without noise a score is zero, which has no logarithm; and a shallow curve needs none.
  const lowest = row.score[best];
  if (!(lowest > 0 && Math.max(...row.score) > 10 * lowest)) {
    return { height: (score) => score, yaxis: { range: rangeOf(row.score), nticks: 5, tickformat: ".3~g" } };
  }
  const range = rangeOf(row.score.map((score) => Math.min(Math.log10(score), Math.log10(lowest) + DECADES_SHOWN)));
  return { height: Math.log10, yaxis: logAxis(range, 5) };
}

function likelihoodHeights(bank) {
  const lift = (excess) => Math.log10(1 + excess / 10);
  const height = (score) => lift(excessOf(score, bank));
  const range = rangeOf([...bank.row.score.map(height), lift(10)]);
  const ticks = [0, 10, 100, 1e3, 1e4, 1e5, 1e6, 1e7];
  return { height, yaxis: { range, tickvals: ticks.map(lift), ticktext: ticks.map((k) => `+${significant(k, 1)}`) } };
}

export function heatMapFigure(bank, ink, width) {
  const { grid, rows, row, best, scale, likelihood } = bank;
  // Shades go by the logarithm of the excess, which spreads out the valley's floor.
  const levels = likelihood ? [1, 10, 100, 1000] : [0.01, 0.1, 1, 10];
  const labels = likelihood ? ["+1", "+10", "+100", "+1000"] : ["+1%", "+10%", "×2", "×11"];
  const shade = (excess) => Math.log10(excess + levels[0] / 3);
  const x = grid.map(scale.place);
  const y = rows.map((_, k) => k);
  const half = grid.length > 1 ? (x[1] - x[0]) / 2 : 0;
  const [low, high] = gridRange(bank);
  const describe = ({ params, score }) =>
    score.map((each, k) => `α ${params.alpha}, γ ${significant(grid[k])}<br>score ${describeExcess(each, bank)}`);
  const data = [
    {
      name: "Score",
      type: "heatmap",
      x,
      y,
      z: rows.map(({ score }) => score.map((each) => shade(excessOf(each, bank)))),
      zmin: shade(0),
      zmax: shade(levels.at(-1)),
      colorscale: [
        [0, ink.accent],
        [1, ink.grid],
      ],
      colorbar: { thickness: 8, outlinewidth: 0, xpad: 4, ypad: 0, tickvals: levels.map(shade), ticktext: labels },
      text: rows.map(describe),
      hovertemplate: "%{text}<extra></extra>",
    },
    {
      name: "Minimum",
      x: [x[best]],
      y: [rows.indexOf(row)],
      mode: "markers",
      marker: { color: ink.surface, size: 9, line: { color: ink.text, width: 2 } },
      cliponaxis: false,
      hoverinfo: "skip",
    },
  ];
  const alphas = { tickvals: y, ticktext: rows.map(({ params }) => String(params.alpha)) };
  const layout = {
    margin: { ...SCORE_MARGIN, t: 8 },
    xaxis: axis(ink, {
      ...scale.axis([low - half, high + half], width / 80),
      showgrid: false,
      ticks: "",
      title: axisTitle("γ"),
    }),
    yaxis: axis(ink, {
      ...alphas,
      range: [-0.5, rows.length - 0.5],
      showgrid: false,
      ticks: "",
      title: axisTitle("α"),
    }),
  };
  return { data, layout };
}
