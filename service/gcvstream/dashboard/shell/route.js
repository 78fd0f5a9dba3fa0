// Addresses: #/?q=text is the list, #/streams/NAME is one stream, and #/compare?stream=A&stream=B is several.

/** Stands in place of a stream's name for the page that compares streams. */
export const COMPARISON = Symbol("comparison");

export function currentRoute() {
  const [, path, query] = location.hash.match(/^#?([^?]*)\??(.*)$/s);
  const entries = new URLSearchParams(query);
  const view = Object.fromEntries(entries);
  if (path === "/compare") return { name: COMPARISON, view: { ...view, stream: entries.getAll("stream") } };
  const name = path.match(/^\/streams\/(.+)$/s)?.[1];
  return { name: name ? decoded(name) : null, view };
}

function decoded(text) {
  try {
    return decodeURIComponent(text);
  } catch {
    return text; // typed by hand, with a bare %
  }
}

/** `?a=1&b=2`, without the entries that are unset. A list repeats its name. */
export function queryString(entries) {
  const pairs = Object.entries(entries).flatMap(([name, value]) => [value].flat().map((each) => [name, each]));
  const text = new URLSearchParams(pairs.filter(([, value]) => (value ?? "") !== "")).toString();
  return text && `?${text}`;
}

export function addressOf(name, view = {}) {
  const path = name === null ? "" : name === COMPARISON ? "compare" : `streams/${encodeURIComponent(name)}`;
  return `#/${path}${queryString(view)}`;
}

/** A new step in the browser's history. */
export function go(name, view) {
  location.hash = addressOf(name, view);
}

// Safari refuses more than a hundred changes of address in ten seconds, which one drag would pass.
const AMEND_DELAY_MS = 150;
let amending;

/** Bring the address up to date without a step in the history. */
export function amend(name, view) {
  const before = location.hash;
  clearTimeout(amending);
  amending = setTimeout(() => {
    if (location.hash === before) history.replaceState(null, "", addressOf(name, view));
  }, AMEND_DELAY_MS);
}
