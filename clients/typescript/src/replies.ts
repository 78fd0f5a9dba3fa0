// What the server answers, under the names it uses. What is not yet known is null; dates are Unix seconds.

import type { Definition } from "./definition.js";

export type Column = (number | null)[];
export type TimeKind = "date" | "number";

interface OfStream {
  stream: string;
  /** Changes when the stream is created, changed or has samples deleted. */
  epoch: string;
  /** How many samples the stream has accepted. */
  seq: number;
}

/** A stream's definition, with every default spelled out. */
export interface StreamInfo extends OfStream {
  definition: Required<Definition>;
}

/** The signal at one sample. A spline's `state` is the value, then its derivatives. */
export interface Point {
  t: number;
  value: number | null;
  sd: number | null;
  state: Column | null;
  state_sd: Column | null;
  /** For `fir`: the standard deviation of the step response, tap by tap. */
  step_sd?: Column | null;
  /** The value without its cycles, for a stream that has some or looks for them. */
  trend?: number;
}

/** A reason to doubt an estimate. `detail` says what to try. */
export interface Notice {
  code: string;
  detail: string;
  /** Definition fields that would do it. */
  fix: Definition | null;
}

/** Where a stream stands. `filtered` is the newest sample and `smoothed` the one `lag` earlier. */
export interface Estimate extends OfStream {
  /** When the stream last changed, in Unix seconds by the server's clock. */
  updated: number;
  n: number;
  time: TimeKind | null;
  gamma: number | null;
  params: Record<string, number>;
  bandwidth: number | null;
  gcv: number | null;
  dof: number | null;
  noise_sd: number | null;
  filtered: Point | null;
  smoothed: Point | null;
  warnings: Notice[];
  /** How far the newest reading lay from its prediction, signed, in standard deviations of that prediction. */
  surprise?: number | null;
  /** How many samples were sent in this epoch and could not be used. Absent while there are none. */
  skipped_total?: number;
  /** The newest samples, in a list of streams that asked for them. Null if they are damaged. */
  recent?: { t: number[]; y: Column } | null;
}

/** The estimate after `deleteSamples`, and how many went. */
export interface Deletion extends Estimate {
  deleted: number;
}

/** What a reply says of the samples that are no longer retained. */
interface Retention {
  /** The time of the oldest readable sample, if the stream has had older ones. */
  retained_from?: number | null;
  warnings?: Notice[];
}

/** The estimate after `send`, and how many of its samples were taken and dropped. */
export interface Receipt extends Estimate {
  accepted: number;
  skipped: number;
}

/** Samples as columns, named as `send` takes them. */
export interface Samples extends Retention {
  t: number[];
  y: Column;
  w?: Column;
  u?: Column;
  A?: (number[][] | null)[];
  C?: (number[] | null)[];
  Q?: (number[][] | null)[];
}

/** The samples since the last update, and the estimate after them. With `gap`, some are missing. */
export interface Update extends Estimate {
  type: "estimate";
  samples: Pick<Samples, "t" | "y">;
  gap: boolean;
}

/** The stream has a new epoch, so curves read before are out of date. */
export interface Rebuilt {
  type: "rebuilt";
  epoch: string;
}

/** The stream is gone. The watch goes on, in case it is created again. */
export interface Deleted {
  type: "deleted";
}

export type StreamEvent = Update | Rebuilt | Deleted;

/** The signal at each time `t`, at this `gamma`. `state` and `state_sd` hold a list for each. */
export interface Series extends OfStream, Retention {
  /** How many samples the range holds, before any thinning. Absent in a forecast. */
  count?: number;
  time: TimeKind | null;
  gamma: number | null;
  params: Record<string, number>;
  t: number[];
  y: Column;
  value: Column;
  sd: Column;
  state?: Column[];
  state_sd?: Column[];
  outlier?: boolean[];
  /** With `auto`: true of the first row after each step in the value. */
  jump?: boolean[];
  trend?: Column;
}

/** `value` and `sd` are of the signal, and `expected` and `expected_sd` of a new reading. */
export interface Forecast extends Series {
  expected: Column;
  expected_sd: Column;
  warnings: Notice[];
}

/** When the forecast first reaches `level`, and when the edges of its 95% band do. null is not `within` the span. */
export interface Crossing extends OfStream {
  time: TimeKind | null;
  level: number;
  within: number;
  t: number | null;
  earliest: number | null;
  latest: number | null;
  warnings: Notice[];
}

/** At each sample, the best γ and the filtered value given only the samples up to it. */
export interface History extends OfStream, Retention {
  time: TimeKind | null;
  t: number[];
  y: Column;
  gamma: Column;
  value: Column;
  surprise: Column;
  /** With `auto`, whose γ changes its meaning with the leading order. */
  bandwidth?: Column;
}

/** A row for the values in each `step` of time, from the time `t` of its first. Without a step they are samples. */
export interface Overview extends OfStream, Required<Retention> {
  time: TimeKind | null;
  step: number | null;
  t: number[];
  count: number[];
  mean: number[];
  low: number[];
  high: number[];
}

/** An entry for each filter in the bank. `score` is what the criterion minimises. */
export interface Scores extends OfStream {
  time: TimeKind | null;
  params: Record<string, number>[];
  gamma: number[];
  score: Column;
  gcv: Column;
  dof: Column;
  rss: Column;
}

/** For each filter, the limits of P and Σ, the gains K and G, and the smoothing ratio. */
export interface SteadyState {
  params?: Record<string, number>[];
  gamma: number[];
  smoothing_ratio: number[];
  P: number[][][];
  Sigma: number[][][];
  K: number[][];
  G: number[][];
}
