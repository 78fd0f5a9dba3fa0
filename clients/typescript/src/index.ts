export { Client, Stream } from "./client.js";
export type {
  Between,
  CreateOptions,
  CrossingOptions,
  ForecastOptions,
  Length,
  PatchOptions,
  Selection,
  SmoothedOptions,
} from "./client.js";
export type { Columns, Sample, Time } from "./batch.js";
export type * from "./definition.js";
export { GcvError } from "./errors.js";
export type { FileOptions, Imported, ImportedStream, ImportOptions, ImportProgress } from "./importing.js";
export type { Filters, ListOptions } from "./listing.js";
export type * from "./replies.js";
export type { SendOptions } from "./sending.js";
export type { Abortable, ClientOptions } from "./service.js";
export type { WatchOptions } from "./watching.js";
