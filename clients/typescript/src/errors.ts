/** `code` is stable, for programs. `detail` names the cause, for people. */
export class GcvError extends Error {
  override name = "GcvError";
  /** The HTTP status, if there was a reply. */
  status?: number;
  /** With `would_discard`: how many samples would leave the score. */
  count?: number;
  /** From `send` and `importFile`: how many samples the server took before this error. */
  stored = 0;
  /** From `send`: its idempotency key. The same call with this `key` stores only what is still missing. */
  key?: string;
  /** Whether the request that failed may have been carried out all the same. */
  inDoubt = false;

  constructor(
    detail: string,
    readonly code: string,
  ) {
    super(detail);
  }

  get detail(): string {
    return this.message;
  }
}

/** A failure that may pass, and so is retried. */
export class TransientError extends GcvError {
  retryAfterMs = 0;
}

export function isMissingStream(error: unknown): boolean {
  return error instanceof GcvError && error.code === "stream_not_found";
}
