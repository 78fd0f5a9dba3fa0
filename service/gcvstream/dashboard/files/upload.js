// Sending a file of any size. The server says which bytes it wants, and only those are read.

import { request } from "../service/api.js";
import { Problem } from "../service/http.js";

const AS_BYTES = { "Content-Type": "application/octet-stream" };
// A file that is read whole is also filtered in that one request.
const TIMEOUT_MS = 300_000;
// A request that fails may be repeated, since the server stores no row twice. These outlast a restart.
const PAUSES_MS = [500, 1000, 2000, 4000, 8000];

/** The content of a gzip file, which the browser keeps on disk if it is large; any other file as it is. */
export async function unpacked(file) {
  try {
    const [first, second] = new Uint8Array(await file.slice(0, 2).arrayBuffer());
    if (first !== 0x1f || second !== 0x8b) return file;
    return await new Response(file.stream().pipeThrough(new DecompressionStream("gzip"))).blob();
  } catch {
    return file; // the server reads more kinds of gzip, and says what is wrong with the rest
  }
}

/** The route's last reply. `onProgress` gets each of those before it. */
export async function upload(path, file, query, { signal, onProgress }) {
  const options = { method: "POST", query: { ...query, size: file.size }, headers: AS_BYTES, timeout: TIMEOUT_MS };
  for (let body; ; ) {
    const reply = await patiently(() => request(path, { ...options, body, signal }), signal);
    if (reply.status !== 202) return reply.body;
    onProgress?.(reply.body);
    body = new Blob([reply.body.bookmark, ...(await read(file, reply.body.ranges))]);
  }
}

async function read(file, ranges) {
  try {
    return await Promise.all(ranges.map(([start, end]) => file.slice(start, end).arrayBuffer()));
  } catch {
    throw new Problem({
      code: "unreadable",
      detail: "the file has changed or gone since it was chosen; choose it again",
    });
  }
}

async function patiently(attempt, signal) {
  for (const pause of PAUSES_MS) {
    try {
      return await attempt();
    } catch (error) {
      if (!error.passing || signal.aborted) throw error;
    }
    await new Promise((resolve) => setTimeout(resolve, pause));
  }
  return attempt();
}
