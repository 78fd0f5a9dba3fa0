// Numbers, durations and dates as people read them. What is not known is a dash.

import { showsUtc } from "./preferences.js";

export const UNKNOWN = "–";

const DAY = 86_400;
export const YEAR = 365.25 * DAY;
const UNITS = [
  ["µs", 1e-6],
  ["ms", 1e-3],
  ["s", 1],
  ["min", 60],
  ["h", 3600],
  ["d", DAY],
  ["yr", YEAR],
];
// More digits than these show rounding, not data.
const MOST_DIGITS = 10;

function magnitude(number) {
  return Math.floor(Math.log10(Math.abs(number)));
}

function signed(text) {
  return /^-[0.]*$/.test(text) ? text.slice(1) : text.replace("-", "−");
}

function superscript(whole) {
  return String(whole).replace(/./g, (digit) => "⁰¹²³⁴⁵⁶⁷⁸⁹"[digit] ?? "⁻");
}

function scientific(number, digits) {
  const [mantissa, exponent] = number.toExponential(digits - 1).split("e");
  const power = `10${superscript(Number(exponent))}`;
  return Number(mantissa) === 1 ? power : `${signed(String(Number(mantissa)))}×${power}`;
}

export function rounded(number, digits) {
  return Number(number.toPrecision(digits));
}

export function significant(number, digits = 3) {
  if (!Number.isFinite(number)) return UNKNOWN;
  const plain =
    number === 0 || (Math.abs(number) >= 1e-3 && Math.abs(number) < 10 ** (digits === 1 ? 4 : Math.max(5, digits)));
  return plain ? signed(String(rounded(number, digits))) : scientific(number, digits);
}

/** A value down to the second digit of its standard deviation. */
export function measured(value, sd) {
  if (!Number.isFinite(value) || !(sd > 0)) return significant(value, 6);
  const top = magnitude(Math.max(Math.abs(value), sd));
  const digits = Math.min(top - magnitude(sd) + 2, MOST_DIGITS);
  if (top < -4 || top >= MOST_DIGITS) return value === 0 ? "0" : scientific(value, digits);
  return signed(value.toFixed(Math.max(0, digits - 1 - top)));
}

export function plusMinus(sd) {
  return Number.isFinite(sd) ? `± ${measured(sd, sd)}` : "";
}

export function counted(count, noun) {
  return `${count.toLocaleString("en")}${noun ? ` ${noun}${count === 1 ? "" : "s"}` : ""}`;
}

function unitOf(seconds) {
  return UNITS.findLast(([, size]) => size <= seconds * 1.0001) ?? UNITS[0];
}

export function duration(seconds) {
  const [name, size] = unitOf(seconds);
  return `${significant(seconds / size, seconds / size < 10 ? 2 : 3)} ${name}`;
}

/** A length of a stream's time: a duration where its times are dates. */
export function span(length, dated) {
  return dated && length > 0 ? duration(length) : significant(length);
}

export function ago(seconds) {
  if (Math.abs(seconds) < 3) return "now";
  const [name, size] = unitOf(Math.abs(seconds));
  const text = `${Math.floor(Math.abs(seconds) / size + 1e-3)} ${name}`;
  return seconds > 0 ? `${text} ago` : `in ${text}`;
}

/** The unit for a derivative, and the factor that converts to it. A slow signal reads better by the hour. */
export function rateUnit({ time, bandwidth }, order = 1) {
  const [name, size] = time === "date" ? unitOf(Math.max(1, 6 * bandwidth)) : ["t", 1];
  return { name: `/${name}${order > 1 ? superscript(order) : ""}`, factor: size ** order };
}

/** A unit from `rateUnit` in words: "per minute". */
export function perUnit(name) {
  const words = { s: "second", min: "minute", h: "hour", d: "day", yr: "year", t: "unit of t" };
  return name.replace(/\/([a-z]+)/, (_, unit) => `per ${words[unit]}`);
}

/** Unix seconds as the clock on the wall shows them, to the tenth of a millisecond: "2026-01-31 12:00:00.0000". */
export function wallClock(seconds) {
  const tenths = Math.round(seconds * 1e4);
  const date = new Date(Math.floor(tenths / 10));
  const shifted = new Date(date - (showsUtc() ? 0 : date.getTimezoneOffset() * 60_000));
  return `${shifted.toISOString().slice(0, -1).replace("T", " ")}${tenths - 10 * date}`;
}

/** The inverse of `wallClock`. The text may stop after the day, the hour or the minute. */
export function fromWallClock(text) {
  const [day, clock = ""] = text.split(" ");
  const [hours, minutes = "00", seconds = "0"] = clock.split(":");
  return new Date(`${day}T${hours || "00"}:${minutes}${showsUtc() ? "Z" : ""}`) / 1000 + Number(seconds);
}

export function moment(t, dated) {
  return dated ? wallClock(t).slice(0, 19) : `t = ${significant(t, MOST_DIGITS)}`;
}

/** As `moment`, with any fraction of a second and every digit. */
export function exactMoment(t, dated) {
  return dated ? wallClock(t).replace(/\.?0+$/, "") : `t = ${significant(t, 15)}`;
}

export function sentence(text) {
  // A message that opens with the name of a field keeps that name as it is typed.
  const opened = /^[\w.[\]]+:/.test(text) ? text : text.replace(/^[a-z]{2}|^a /, (s) => s[0].toUpperCase() + s[1]);
  return /[.?!]$/.test(opened) ? opened : `${opened}.`;
}
