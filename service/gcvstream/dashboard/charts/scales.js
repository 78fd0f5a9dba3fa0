// The two scales that charts share: a stream's time, and its amount of smoothing.

import { duration, fromWallClock, significant, span, wallClock, YEAR } from "../shell/format.js";

const [MINUTE, HOUR, DAY] = [60, 3600, 86_400];
const times = (unit, counts) => counts.map((count) => count * unit);

// Round durations, for a wide range and for a narrow one.
const ROUND_DURATIONS = [
  [
    1e-6,
    1e-5,
    1e-4,
    1e-3,
    0.01,
    0.1,
    1,
    10,
    MINUTE,
    10 * MINUTE,
    HOUR,
    DAY,
    10 * DAY,
    ...times(YEAR, [1, 10, 100, 1e3]),
  ],
  [
    ...[1e-6, 1e-5, 1e-4, 1e-3, 0.01, 0.1].flatMap((unit) => times(unit, [1, 2, 5])),
    ...[1, MINUTE].flatMap((unit) => times(unit, [1, 2, 5, 10, 30])),
    ...times(HOUR, [1, 2, 6, 12]),
    ...times(DAY, [1, 2, 5, 10, 30, 100]),
    ...times(YEAR, [1, 2, 5, 10, 20, 50, 100]),
  ],
];

export function timeScale({ time }) {
  if (time !== "date") return { place: (t) => t, read: Number, axis: { type: "linear", hoverformat: ".10~g" } };
  return { place: wallClock, read: fromWallClock, axis: { type: "date" } };
}

/**
 * A logarithmic scale of γ. A spline's is labelled by bandwidth, which goes as γ^(1/2m) and can be pictured.
 * `place` gives a position on a linear axis, and `axis` the ticks for a range of positions.
 */
export function smoothingScale({ gamma, bandwidth, params, time }, { model, auto }) {
  const isSpline = bandwidth !== null;
  const dated = isSpline && time === "date";
  const order = auto ? params.order : model.order;
  const amount = isSpline ? (other) => bandwidth * (other / gamma) ** (0.5 / order) : (other) => other;
  return {
    title: isSpline ? "bandwidth" : "γ",
    amount,
    gammaOf: (width) => gamma * (width / bandwidth) ** (2 * order),
    place: (other) => Math.log10(amount(other)),
    describe: (other) => `${isSpline ? `bandwidth ${span(amount(other), dated)}, ` : ""}γ ${significant(other)}`,
    axis: (range, most) => logAxis(range, most, dated),
  };
}

/** At most so many round ticks, for a linear axis whose positions are logarithms. */
export function logAxis(range, most, durations = false) {
  const ticks = roundTicks(range, most, durations ? ROUND_DURATIONS : roundNumbers(range));
  const ticktext = ticks.map(durations ? duration : (tick) => significant(tick, 1));
  return { type: "linear", range, tickvals: ticks.map(Math.log10), ticktext, tickangle: 0 };
}

function roundNumbers([low, high]) {
  const powers = Array.from({ length: Math.ceil(high) - Math.floor(low) + 1 }, (_, k) => 10 ** (Math.floor(low) + k));
  return [powers, powers.flatMap((power) => times(power, [1, 2, 5]))];
}

function roundTicks([low, high], most, candidates) {
  const [coarse, fine] = candidates.map((ticks) => ticks.filter((tick) => 10 ** low <= tick && tick <= 10 ** high));
  const ticks = coarse.length >= 3 ? coarse : fine;
  const stride = Math.ceil(ticks.length / most);
  return ticks.filter((_, k) => k % stride === 0);
}
