import { Batch, type Columns, type Sample, type Time } from "./batch.js";
import type { Changes, Definition } from "./definition.js";
import { encode } from "./encoding.js";
import { GcvError, isMissingStream } from "./errors.js";
import { type FileOptions, type Imported, importFile, type ImportOptions, nameOf } from "./importing.js";
import { countStreams, type Filters, type ListOptions, listStreams } from "./listing.js";
import type * as replies from "./replies.js";
import { Sending, type SendOptions } from "./sending.js";
import { type Abortable, type ClientOptions, Service } from "./service.js";
import { Watch, type WatchOptions } from "./watching.js";

/** A length of time. For a stream of dates, text such as "90s", "1h" or "7d" will do. */
export type Length = number | string;

/** The samples between `from` and `to`, both included. */
export interface Between extends Abortable {
  from?: Time;
  to?: Time;
}

/** A change keeps only the samples between `from` and `to`. */
export interface PatchOptions extends Between {
  /** Let the change take samples out of the score, or drop readable ones by lowering `retain`. */
  discard?: boolean;
}

export interface CreateOptions extends PatchOptions {
  /** Replay the retained samples under this definition, in a new epoch. */
  rebuild?: boolean;
}

/** The samples between `from` and `to`, the `last` so many of those, thinned to `maxPoints`. */
export interface Selection extends Between {
  last?: number;
  maxPoints?: number;
}

export interface SmoothedOptions extends Selection {
  /** Use the grid's nearest γ to this, not the best. */
  gamma?: number;
  /** Evaluate a spline at times this far apart. */
  step?: Length;
}

export interface ForecastOptions extends Abortable {
  /** How many points ahead: 16. */
  steps?: number;
  /** How far apart: by default, as samples come. */
  step?: Length;
  gamma?: number;
}

export interface CrossingOptions extends Abortable {
  /** How far ahead to look: as long as the stream has run, and for dates a week at least. */
  within?: Length;
  /** Find when the signal is at the level or on this side of it. If it is there already, `t` is the newest time. */
  direction?: "above" | "below";
}

/** A gcvstream server. It holds nothing open, so there is nothing to close. */
export class Client {
  readonly #service: Service;

  constructor(url: string | URL = "http://127.0.0.1:8000", options: ClientOptions = {}) {
    this.#service = new Service(String(url), options);
  }

  /** A handle on a stream, which need not exist yet. This makes no request. */
  stream(name: string): Stream {
    return new Stream(this.#service, name);
  }

  /** The estimate of every stream whose name starts with `prefix`, and that passes the filters. */
  async streams(prefix = "", options: ListOptions = {}): Promise<replies.Estimate[]> {
    return listStreams(this.#service, prefix, options);
  }

  /** How many streams have a name that starts with `prefix`, and pass the filters. */
  async countStreams(prefix = "", filters: Filters = {}): Promise<number> {
    return countStreams(this.#service, prefix, filters);
  }

  /** Delete every stream whose name starts with `prefix`, which may not be empty. Gives how many went. */
  async deleteStreams(prefix: string, { signal }: Abortable = {}): Promise<number> {
    return (await this.#service.call<{ deleted: number }>("DELETE", "streams", { query: { prefix }, signal })).deleted;
  }

  /** Store a table of any size, as a stream `NAME.COLUMN` for each column or sensor. No row is stored twice. */
  async importFile(file: Blob, options: ImportOptions = {}): Promise<Imported> {
    return importFile(this.#service, file, { ...options, name: options.name ?? nameOf(file) });
  }

  /** What each filter of a definition converges to. Nothing is stored. */
  async steadyState(definition: Definition = {}, { signal }: Abortable = {}): Promise<replies.SteadyState> {
    return this.#service.call("POST", "steady-state", { body: encode(definition, "invalid_definition"), signal });
  }
}

/** One stream of a `Client`. */
export class Stream {
  readonly #service: Service;
  readonly #path: string;

  constructor(
    service: Service,
    readonly name: string,
  ) {
    // The server checks names, but these would change the address before it saw them.
    if (/^\.{0,2}$|\/|\p{Surrogate}/u.test(name)) {
      const rule = "a stream's name is printable text without '/', and not '.' or '..'";
      throw new GcvError(`${rule}; ${JSON.stringify(name)} is not`, "invalid_name");
    }
    this.#service = service;
    this.#path = `streams/${encodeURIComponent(name)}`;
  }

  /** Create the stream. It may exist already, with the same definition. */
  async create(definition: Definition = {}, { signal, ...query }: CreateOptions = {}): Promise<replies.StreamInfo> {
    const body = encode(definition, "invalid_definition");
    const before = query.rebuild ? await this.#infoIfAny(signal) : undefined;
    return this.#service.retrying(async (mayHaveLanded) => {
      // A second rebuild could discard more. After one that landed, a plain PUT confirms whose it was.
      const now = query.rebuild && mayHaveLanded ? await this.#infoIfAny(signal) : undefined;
      const landed = now !== undefined && now.epoch !== before?.epoch;
      return this.#service.once("PUT", this.#path, { query: landed ? {} : query, body, signal });
    }, signal);
  }

  /** Change these fields of the definition, and keep the others. null gives a field its default. */
  async patch(changes: Changes, { signal, ...query }: PatchOptions = {}): Promise<replies.StreamInfo> {
    return this.#service.call("PATCH", this.#path, { query, body: encode(changes, "invalid_definition"), signal });
  }

  /** Store one sample, and get the estimate after it. null or NaN is a missing value. */
  send(y: number | null, options?: Sample & SendOptions): Promise<replies.Receipt>;
  /** Store many samples, and get the estimate after them. null or NaN is a missing value. */
  send(y: ArrayLike<number | null>, options?: Columns & SendOptions): Promise<replies.Receipt>;
  async send(y: unknown, options: (Sample | Columns) & SendOptions = {}): Promise<replies.Receipt> {
    // Bare times here would otherwise pass for no options, and so for no times.
    if (Object.prototype.toString.call(options) !== "[object Object]") {
      throw new GcvError("times go among the options, as in send(y, { t })", "invalid_sample");
    }
    const { key, create, expectSeq, expectEpoch, signal, ...others } = options;
    const how = { key, create, expectSeq, expectEpoch, signal };
    return new Sending(this.#service, this.#path, Batch.of(y, others), how).run(() => this.#infoIfAny(signal));
  }

  /** Store one column of a table of any size. Rows that the stream holds already are not stored again. */
  importFile(file: Blob, options: FileOptions = {}): Promise<Imported> {
    return importFile(this.#service, file, { ...options, stream: this.name });
  }

  /** The stream's definition, epoch and count of samples. */
  info({ signal }: Abortable = {}): Promise<replies.StreamInfo> {
    return this.#service.call("GET", this.#path, { signal });
  }

  /** The best γ, the filtered state and the smoothed point. */
  estimate(options: Abortable = {}): Promise<replies.Estimate> {
    return this.#read("estimate", options);
  }

  /** The signal at each sample, given all the data. */
  smoothed(options: SmoothedOptions = {}): Promise<replies.Series> {
    return this.#read("smoothed", options);
  }

  /** The signal after the newest sample. */
  forecast(options: ForecastOptions = {}): Promise<replies.Forecast> {
    return this.#read("forecast", options);
  }

  /** When the forecast first reaches a level. */
  crossing(level: number, { within, direction, signal }: CrossingOptions = {}): Promise<replies.Crossing> {
    return this.#service.call("GET", `${this.#path}/crossing`, { query: { level, within, direction }, signal });
  }

  /** At each sample, the best γ and the filtered value given only the samples up to it. */
  history(options: Selection = {}): Promise<replies.History> {
    return this.#read("history", options);
  }

  /** The count, mean, lowest and highest of the values over any range of the stream's life, retained or not. */
  overview(options: Omit<Selection, "last"> = {}): Promise<replies.Overview> {
    return this.#read("overview", options);
  }

  /** The score of every filter in the bank. */
  scores(options: Abortable = {}): Promise<replies.Scores> {
    return this.#read("scores", options);
  }

  /** The retained samples. */
  samples(options: Selection = {}): Promise<replies.Samples> {
    return this.#read("samples", options);
  }

  /** Follow the stream from when the loop starts, until it is left or the signal aborts. Drops are resumed. */
  async *watch(options: WatchOptions = {}): AsyncGenerator<replies.StreamEvent, void> {
    try {
      yield* new Watch(this.#service, this.#path, options, await this.#infoIfAny(options.signal)).events();
    } catch (error) {
      if (!options.signal?.aborted) throw error;
    }
  }

  /** Delete the samples between two times, as if they had never been sent. */
  deleteSamples({ signal, ...query }: Between): Promise<replies.Deletion> {
    return this.#service.call("DELETE", `${this.#path}/samples`, { query, signal });
  }

  /** Delete the stream and all its samples. */
  delete({ signal }: Abortable = {}): Promise<void> {
    return this.#service.retrying(async (mayHaveLanded) => {
      try {
        await this.#service.once("DELETE", this.#path, { signal });
      } catch (error) {
        if (!(mayHaveLanded && isMissingStream(error))) throw error;
      }
    }, signal);
  }

  #read<T>(route: string, { signal, maxPoints, ...query }: SmoothedOptions & ForecastOptions): Promise<T> {
    return this.#service.call("GET", `${this.#path}/${route}`, { query: { ...query, max_points: maxPoints }, signal });
  }

  async #infoIfAny(signal?: AbortSignal): Promise<replies.StreamInfo | undefined> {
    try {
      return await this.info({ signal });
    } catch (error) {
      if (isMissingStream(error)) return undefined;
      throw error;
    }
  }
}
