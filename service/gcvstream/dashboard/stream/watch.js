// Keeping one stream's estimate, together with its definition, up to date.

import { get, streamPath } from "../service/api.js";
import { follow } from "../service/live.js";
import { paced } from "../service/pacing.js";

const REST_MS = 100;

/** Calls `onStream` with each new `{estimate, definition}`, and `onProblem` while the stream cannot be read. */
export function watchStream(name, { onStream, onProblem }, signal) {
  let latest = null;
  let described = null;
  let told = null;

  // An estimate is passed on only with the definition of its own epoch.
  const update = paced(
    async () => {
      try {
        if (latest && described?.epoch !== latest.epoch) described = await get(streamPath(name), {}, { signal });
      } catch (error) {
        if (!error.detail) throw error;
        if (!error.passing) fail(error);
        return error.passing;
      }
      if (!latest || described?.epoch !== latest.epoch) return false;
      if (["epoch", "seq", "skipped_total"].every((field) => told?.[field] === latest[field])) return false;
      told = latest;
      onStream({ estimate: latest, definition: described.definition });
      return false;
    },
    REST_MS,
    signal,
  );

  function onEstimate(estimate) {
    latest = estimate;
    update.soon();
  }

  function fail(problem) {
    latest = told = null;
    onProblem(problem);
  }

  follow(name, { onEstimate, onProblem: fail }, signal);
}
