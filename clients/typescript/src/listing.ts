// The list of streams, which the server gives a page at a time.

import type { Estimate } from "./replies.js";
import type { Abortable, Query, Service } from "./service.js";

export interface Filters extends Abortable {
  /** Only names that hold each of these words, in upper or lower case. */
  search?: string;
  /** Only streams that have a warning, other than `warming_up`. */
  warned?: boolean;
  /** Only streams whose age is at least this: seconds, or text such as "10m". */
  silentFor?: number | string;
}

type Order = "name" | "value" | "slope" | "noise_sd" | "surprise" | "seq" | "warnings" | "age";

export interface ListOptions extends Filters {
  /** Smallest first, or with "-" largest first: by default, by name. */
  sort?: Order | `-${Order}`;
  /** At most this many streams: by default, all. */
  limit?: number;
  /** Pass over this many first. */
  offset?: number;
  /** Add this many of its newest samples to each estimate. */
  recent?: number;
}

const LONGEST_PAGE = 1000;

function queryOf(prefix: string, { search, warned, silentFor }: Filters): Query {
  return { prefix, search, warned, silent_for: silentFor };
}

export async function listStreams(service: Service, prefix: string, options: ListOptions): Promise<Estimate[]> {
  type Page = { streams: Estimate[]; cursor: string | null };
  const { sort, limit = Infinity, offset, recent, signal } = options;
  // A stream whose numbers change between two pages may be on both.
  const found = new Map<string, Estimate>();
  for (let cursor: string | null = ""; cursor !== null && found.size !== limit;) {
    const place: Query = { limit: Math.min(limit - found.size, LONGEST_PAGE), ...(cursor ? { cursor } : { offset }) };
    const query: Query = { ...queryOf(prefix, options), sort, recent, ...place };
    const page = await service.call<Page>("GET", "streams", { query, signal });
    for (const estimate of page.streams) found.set(estimate.stream, estimate);
    cursor = page.cursor;
  }
  return [...found.values()];
}

export async function countStreams(service: Service, prefix: string, filters: Filters): Promise<number> {
  const query = { ...queryOf(prefix, filters), limit: 1, count: true };
  return (await service.call<{ count: number }>("GET", "streams", { query, signal: filters.signal })).count;
}
