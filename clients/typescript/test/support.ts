import { ok } from "node:assert/strict";

import { Client, type ClientOptions, type Columns, type Definition, GcvError, type Stream } from "gcvstream-client";

interface Case {
  definition: Definition;
  samples: Columns & { y: (number | null)[] };
  counts: number[];
  rest: object;
  socket: object;
}

/** `proxy` stands in front of `url`. `guarded` has tokens and low limits. Nothing listens at `closed`. */
type Setting = Record<"url" | "proxy" | "guarded" | "closed" | "token" | "readToken", string> & {
  cases: Record<string, Case>;
};

export const setting = JSON.parse(process.env.GCVSTREAM_TEST_SETTING ?? "") as Setting;

export function connect(url: string, options: ClientOptions = {}): Client {
  return new Client(url, { token: setting.token, ...options });
}

/** A stream that does not exist yet: reached through the proxy, and directly. */
export async function fresh(options: ClientOptions = {}): Promise<[Stream, Stream]> {
  await proxy("reset");
  const name = crypto.randomUUID();
  return [connect(setting.proxy, options).stream(name), connect(setting.url).stream(name)];
}

/** Give the proxy an order; tests/clients/faults.py lists them. */
export async function proxy(order: string, ...values: unknown[]): Promise<unknown> {
  return (await fetch(`${setting.proxy}/proxy/${order}`, { method: "POST", body: JSON.stringify(values) })).json();
}

export async function seen(method: string) {
  return (await proxy("seen", method)) as { target: string; key: string; bytes: number; at: number }[];
}

/** The error that this must end in, whose detail holds these words. */
export async function failure(action: () => unknown, code: string, words = ""): Promise<GcvError> {
  try {
    await action();
  } catch (error) {
    ok(error instanceof GcvError && error.code === code && error.detail.includes(words), String(error));
    return error;
  }
  throw new Error(`expected ${code}`);
}

/** An estimate without what differs from stream to stream. */
export function core(estimate: object): object {
  const own = ["stream", "epoch", "updated", "accepted", "skipped", "skipped_total"];
  return Object.fromEntries(Object.entries(estimate).filter(([name]) => !own.includes(name)));
}

export function range(start: number, end: number): number[] {
  return Array.from({ length: end - start }, (_, k) => start + k);
}
