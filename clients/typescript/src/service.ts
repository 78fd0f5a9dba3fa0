// Requests, failures and retries.

import { Backoff, sleep } from "./backoff.js";
import { GcvError, TransientError } from "./errors.js";

export interface ClientOptions {
  token?: string;
  /** How long a request waits for its reply: 30,000. */
  timeoutMs?: number;
  /** For how long a request is repeated after a failure that may pass: 10,000. */
  retryForMs?: number;
  /** The most samples in one write; `send` splits larger batches: 100,000. */
  batchSize?: number;
}

export interface Abortable {
  signal?: AbortSignal;
}

export type Query = Record<string, string | number | boolean | Date | string[] | undefined>;

interface Call extends Abortable {
  query?: Query;
  body?: string | Blob;
  key?: string;
  timeoutMs?: number;
}

// The server forgets an idempotency key after ten minutes, and a repeat after that would be stored twice.
const KEY_MS = 540_000;
// Timers overflow past this.
const LONGEST_TIMEOUT_MS = 2 ** 31 - 1;
const TRANSIENT_STATUSES = [429, 502, 503, 504];
// Only Node says why a request failed. In a browser, any may have arrived.
const NEVER_SENT = ["ECONNREFUSED", "ENOTFOUND", "EAI_AGAIN", "UND_ERR_CONNECT_TIMEOUT"];

/** A server, and how to speak to it. */
export class Service {
  readonly url: string;
  readonly timeoutMs: number;
  readonly batchSize: number;
  readonly #retryForMs: number;
  // Private at run time too, so that logging a client does not show it.
  readonly #token: string | undefined;

  constructor(url: string, { token, timeoutMs = 30_000, retryForMs = 10_000, batchSize = 100_000 }: ClientOptions) {
    // Neither message quotes its value, which may hold a secret.
    if (!/^https?:\/\/[^/@?#]+(\/[^?#]*)?$/i.test(url) || !URL.canParse(url)) {
      throw invalid("the address must be like http://127.0.0.1:8000, with no password, query or fragment");
    }
    if (token) checkHeader("token", token);
    const timed = timeoutMs > 0 && timeoutMs <= LONGEST_TIMEOUT_MS && retryForMs >= 0;
    if (!(timed && Number.isInteger(batchSize) && batchSize >= 2)) {
      throw invalid("timeoutMs must be positive and finite, retryForMs at least 0, and batchSize at least 2");
    }
    this.url = url.replace(/\/+$/, "");
    this.timeoutMs = Math.ceil(timeoutMs);
    this.batchSize = batchSize;
    this.#retryForMs = retryForMs;
    this.#token = token;
  }

  /** A socket's first frame, since a browser cannot give it headers. */
  greeting(): string | undefined {
    return this.#token ? JSON.stringify({ token: this.#token }) : undefined;
  }

  address(path: string, query: Query = {}): string {
    const url = new URL(`${this.url}/v1/${path}`);
    for (const [name, value] of Object.entries(query)) {
      for (const each of [value ?? []].flat()) {
        url.searchParams.append(name, each instanceof Date ? each.toJSON() : String(each));
      }
    }
    return url.href;
  }

  /** A request that does no harm if it is repeated. */
  call<T>(method: string, path: string, call: Call): Promise<T> {
    return this.retrying(() => this.once<T>(method, path, call), call.signal);
  }

  /** Repeat an attempt while its failures may pass. It is told whether an earlier one may have landed. */
  async retrying<T>(attempt: (mayHaveLanded: boolean) => Promise<T>, signal?: AbortSignal): Promise<T> {
    const backoff = new Backoff(this.#retryForMs);
    let doubtedSince = Infinity;
    for (;;) {
      const began = Date.now();
      try {
        return await attempt(doubtedSince < Infinity);
      } catch (error) {
        if (!(error instanceof TransientError)) throw error;
        if (error.inDoubt) doubtedSince = Math.min(doubtedSince, began);
        error.inDoubt = doubtedSince < Infinity;
        await sleep(backoff.after(error), signal);
        if (Date.now() > doubtedSince + KEY_MS) throw error;
      }
    }
  }

  /** One try at a request. Gives the reply's JSON. */
  async once<T>(method: string, path: string, { query, body, key, signal, timeoutMs }: Call): Promise<T> {
    const headers = new Headers();
    if (this.#token) headers.set("Authorization", `Bearer ${this.#token}`);
    if (body) headers.set("Content-Type", body instanceof Blob ? "application/octet-stream" : "application/json");
    if (key) headers.set("Idempotency-Key", key);
    const limit = AbortSignal.any([AbortSignal.timeout(timeoutMs ?? this.timeoutMs), ...(signal ? [signal] : [])]);
    let reply: Response, text: string;
    try {
      // A redirect, if followed, could turn a write into a read that succeeds.
      reply = await fetch(this.address(path, query), { method, headers, body, signal: limit, redirect: "manual" });
      text = await reply.text();
    } catch (failure) {
      signal?.throwIfAborted();
      const { message, cause } = failure as Error & { cause?: { message?: string; code?: string } };
      const error = this.unreachable(cause?.message || cause?.code || message);
      error.inDoubt = !NEVER_SENT.includes(cause?.code ?? "");
      throw error;
    }
    const document = parse(text);
    if (reply.status === 204 || (reply.ok && document)) return document as T;
    throw this.#refusal(reply, document ?? {});
  }

  unreachable(reason: string): TransientError {
    return new TransientError(`cannot reach ${this.url}: ${reason}`, "unreachable");
  }

  /** The error that a reply stands for, whether it is the server's or a proxy's. */
  #refusal({ status, headers }: Response, problem: { code?: string; detail?: string; count?: number }): GcvError {
    const transient = TRANSIENT_STATUSES.includes(status);
    const [detail, code] =
      problem.code && problem.detail
        ? [problem.detail, problem.code]
        : [
            `${this.url} answered ${status || "with a redirect"}, which is not a reply of gcvstream`,
            transient ? "unavailable" : "unexpected_reply",
          ];
    const error = new (transient ? TransientError : GcvError)(detail, code);
    if (error instanceof TransientError) error.retryAfterMs = msToWait(headers.get("Retry-After") ?? "");
    return Object.assign(error, { status, count: problem.count, inDoubt: status >= 500 });
  }
}

function parse(text: string): object | undefined {
  try {
    return JSON.parse(text) as object;
  } catch {
    return undefined;
  }
}

function msToWait(retryAfter: string): number {
  return /^\d+$/.test(retryAfter) ? 1000 * Number(retryAfter) : Math.max(0, Date.parse(retryAfter) - Date.now() || 0);
}

export function checkHeader(name: string, value: string): void {
  if (!/^[ -~]+$/.test(value) || value !== value.trim()) {
    throw invalid(`the ${name} must be printable ASCII, with no space or line break around it`);
  }
}

function invalid(detail: string): GcvError {
  return new GcvError(detail, "invalid_request");
}
