// One HTTP exchange with the service. Paths are relative, so the page also works behind a proxy's prefix.

import { sentence } from "../shell/format.js";
import { queryString } from "../shell/route.js";
import { inPageWords } from "../shell/wording.js";

/** A refusal by the server, or (with status 0) the lack of any answer. */
export class Problem extends Error {
  constructor({ status = 0, code, detail, count }) {
    super(sentence(inPageWords(detail)));
    Object.assign(this, { status, code, detail, count });
  }

  /** Whether the same request may well succeed later. */
  get passing() {
    return this.status === 0 || this.status >= 500;
  }
}

/** Resolves to the reply's status, headers and whole body: parsed JSON, or a blob with `raw`. */
export async function exchange(path, { query = {}, token, headers, signal, timeout = 120_000, raw, ...request } = {}) {
  let response;
  try {
    response = await fetch(path + queryString(query), {
      ...request,
      cache: "no-store",
      headers: { ...headers, ...(token && { Authorization: `Bearer ${asBytes(token)}` }) },
      signal: AbortSignal.any([AbortSignal.timeout(timeout), ...(signal ? [signal] : [])]),
    });
    const { status } = response;
    if (status === 204 || status === 304) return { status, headers: response.headers };
    if (response.ok)
      return { status, headers: response.headers, body: await (raw ? response.blob() : response.json()) };
  } catch {
    throw new Problem({ code: "unreachable", detail: `the server at ${location.host} does not answer` });
  }
  // A proxy's refusal is not one of the service's problems.
  const said = await response.json().catch(() => ({}));
  throw new Problem({ detail: `the server answered ${response.status}`, ...said, status: response.status });
}

/** A header holds bytes, and the server expects those of UTF-8. */
function asBytes(text) {
  return String.fromCharCode(...new TextEncoder().encode(text));
}
