/** An array or a typed array. */
export type Row = ArrayLike<number>;
export type Matrix = readonly Row[];

/** `count` values from `min` to `max`, spaced logarithmically. */
export interface Range {
  min?: number | null;
  max?: number | null;
  count?: number;
}

/** A smooth curve. Order 2 is cubic; the state is the value and `order - 1` derivatives. */
export interface Spline {
  kind?: "spline";
  order?: number;
}

/** One guess at a state-space model's unknown parameters, with the matrices that differ from the model's. */
export interface Candidate {
  params: Record<string, number>;
  A?: Matrix | null;
  C?: Row | null;
  Q?: Matrix | null;
  x0?: Row | null;
  P0?: Matrix | "diffuse" | null;
}

/** x = A x + noise of covariance Q from each sample to the next, and y = C x + noise of variance γ. */
export interface StateSpace {
  kind: "state_space";
  A: Matrix;
  C: Row;
  Q: Matrix;
  x0?: Row | null;
  P0?: Matrix | "diffuse";
  candidates?: readonly Candidate[] | null;
}

/** An output that is a weighted sum of recent inputs `u`. The state is the weights. */
export interface FIR {
  kind: "fir";
  length?: number;
  alpha?: Row | number;
  delay?: number;
  at_rest?: boolean | "steady";
  offset?: boolean;
}

/** Every field is optional: `{}` is a self-tuning cubic spline. */
export interface Definition {
  model?: Spline | StateSpace | FIR;
  gamma?: Row | Range | null;
  bandwidth?: Row | Range | null;
  dt?: number | null;
  time?: "date" | "number" | null;
  max_gap?: number | null;
  lag?: number;
  retain?: number;
  steady_state?: boolean;
  criterion?: "gcv" | "ml";
  window?: number | null;
  late?: "refuse" | "drop";
  noise?: "white" | "ar1";
  outliers?: number | null;
  wrap?: number | null;
  counter?: boolean;
  auto?: boolean;
  /** The length of a cycle, or of several. For dates, text such as "1d" will do. */
  period?: number | string | (number | string)[] | null;
  /** Delete the stream after a silence of this many seconds, or of such as "30d". */
  expire_after?: number | string | null;
  /** Estimates and forecasts stay within these, and a reading outside them is an outlier. Either may be null. */
  bounds?: readonly [low: number | null, high: number | null] | null;
  /** A zone such as "Europe/Berlin", whose clock the cycles of whole days follow. It makes the times dates. */
  timezone?: string | null;
}

/** Some fields of a definition. An object is merged into the one it changes, and null stands for the default. */
export type Changes = { [Field in keyof Definition]?: Definition[Field] | Partial<Definition[Field]> | null };
