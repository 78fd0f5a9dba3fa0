// `importFile`. The server reads the file and says which bytes it wants, so nothing is parsed here.

import { GcvError } from "./errors.js";
import type { Abortable, Service } from "./service.js";

/** The server's reading options, which are needed only where the file leaves a doubt. */
export interface FileOptions extends Abortable {
  /** Columns of values, or patterns such as "temp*". */
  value?: string | string[];
  time?: string;
  input?: string;
  weight?: string;
  where?: string | string[];
  missing?: string | string[];
  dateFormat?: string;
  timezone?: string;
  rate?: number;
  dt?: number;
  decimal?: "point" | "comma";
  delimiter?: string;
  header?: number;
  encoding?: string;
  sheet?: string;
  /** The most in one request, for a proxy that takes less than the server. */
  maxBytes?: number;
  onProgress?: (progress: ImportProgress) => void;
}

export interface ImportOptions extends FileOptions {
  /** What the streams' names start with: by default, the file's name. */
  name?: string;
  /** Take every column of measurements. */
  all?: boolean;
  /** A column that names sensors, each of which gets a stream. */
  by?: string;
}

/** `done` is the share of the `stage`, and `stored` counts the samples that are in their streams. */
export interface ImportProgress {
  stage: "reading" | "checking" | "storing";
  done: number;
  stored: number;
}

/** Of its `rows`, the stream has `accepted` some, `held` some already, and `skipped` some as late. */
export interface ImportedStream {
  stream: string;
  column: string;
  rows: number;
  accepted: number;
  held: number;
  skipped: number;
  notes: string[];
}

/** `notes` say how the file was read, and `warnings` repeat those, of any stream, that call for a second look. */
export interface Imported {
  streams: ImportedStream[];
  notes: string[];
  warnings: string[];
}

type NextPart = ImportProgress & { bookmark: string; ranges: [number, number][] };

// A file that is read whole is also filtered in that one request, which may take this long.
const LEAST_TIMEOUT_MS = 300_000;

/** The file's name without its ending. */
export function nameOf(file: Blob): string {
  const { name } = file as Partial<File>;
  if (!name) throw new GcvError("this file has no name, so give one for its streams", "invalid_request");
  return name.replace(/(?<=.)(\.\w{1,7})?(\.gz)?$/i, "");
}

export async function importFile(
  service: Service,
  file: Blob,
  { dateFormat, maxBytes, onProgress, signal, ...given }: ImportOptions & { stream?: string },
): Promise<Imported> {
  if (!(file instanceof Blob)) throw new GcvError("the file must be a Blob or a File", "invalid_request");
  const timeoutMs = Math.max(service.timeoutMs, LEAST_TIMEOUT_MS);
  let reached: ImportProgress = { stage: "reading", done: 0, stored: 0 };
  try {
    const content = await reading(unpacked(file));
    const query = { ...given, date_format: dateFormat, max_bytes: maxBytes, size: content.size };
    for (let body: Blob | undefined; ;) {
      const reply = await service.call<Imported | NextPart>("POST", "import", { query, body, signal, timeoutMs });
      if (!("bookmark" in reply)) return reply;
      const { bookmark, ranges, ...progress } = reply;
      reached = progress;
      onProgress?.(progress);
      // Read here, since `fetch` would report a file that has changed as a server that is away.
      const pieces = ranges.map(([start, end]) => content.slice(start, end).arrayBuffer());
      body = new Blob([bookmark, ...(await reading(Promise.all(pieces)))]);
    }
  } catch (error) {
    if (error instanceof GcvError) explain(error, reached);
    throw error;
  }
}

async function unpacked(file: Blob): Promise<Blob> {
  const [first, second] = new Uint8Array(await file.slice(0, 2).arrayBuffer());
  if (first !== 0x1f || second !== 0x8b) return file;
  return new Response(file.stream().pipeThrough(new DecompressionStream("gzip"))).blob();
}

async function reading<T>(work: Promise<T>): Promise<T> {
  try {
    return await work;
  } catch (failure) {
    throw new GcvError(`the file is damaged, or has changed: ${(failure as Error).message}`, "unreadable");
  }
}

/** The server counts what is stored when it refuses. When it says nothing, its last word must do. */
function explain(error: GcvError, { stage, stored }: ImportProgress): void {
  error.stored = error.count ?? stored;
  if (error.count === undefined && (stage === "storing" || (error.inDoubt && stage === "reading"))) {
    error.message += `. At least ${stored} samples are stored. To go on, import the file again: no row is stored twice`;
  }
}
