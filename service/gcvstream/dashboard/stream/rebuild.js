// Changing a stream's definition, which may replay its samples.

import { get, send, streamPath } from "../service/api.js";
import { confirmed } from "../shell/dialog.js";
import { counted, rounded } from "../shell/format.js";
import { reporting, toast } from "../shell/status.js";

export const CHOSEN_BY_AUTO = ["gamma", "bandwidth", "criterion", "steady_state", "window", "noise", "outliers"];

/** The changes that turn `auto` on or off. What it sees to goes back to the defaults. */
export function autoChanges(auto) {
  return { auto, ...(auto && Object.fromEntries(CHOSEN_BY_AUTO.map((name) => [name, null]))) };
}

/** `gamma` and `bandwidth` are two ways to give one grid, so setting either clears the other. */
function withOneGrid(changes) {
  const cleared = changes.bandwidth ? { gamma: null } : changes.gamma ? { bandwidth: null } : {};
  return { ...cleared, ...changes };
}

/** Null gives a field its default. Resolves to whether it was done: the user may decline to let old samples go. */
export async function rebuild(name, changes) {
  const { definition } = await get(streamPath(name));
  const body = JSON.stringify(withOneGrid(changes));
  try {
    await send("PATCH", streamPath(name), body);
  } catch (error) {
    if (error.code !== "would_discard") throw error;
    const samples = counted(error.count, "older sample");
    const text =
      changes.retain < definition.retain
        ? `With fewer retained, ${samples} would remain only in the summaries.`
        : `A rebuild replays only the samples that are still retained, so ${samples} would leave the score for good.`;
    if (!(await confirmed("Let old samples go?", text, "Discard and rebuild"))) return false;
    await send("PATCH", streamPath(name), body, { discard: true });
  }
  const undo = () => reporting(() => rebuild(name, definition));
  toast("The stream was rebuilt with the new settings.", { offer: ["Restore the old ones", undo] });
  return true;
}

/** The changes that make `gamma` the smallest in the grid. */
export function floorAt(gamma, { grid, scale }, definition) {
  if (definition.model.kind !== "spline") {
    return { gamma: grid.filter((each) => each >= gamma) };
  }
  const min = rounded(scale.amount(gamma), 3);
  return { bandwidth: withFloor(definition.bandwidth, min) };
}

/** A range of bandwidths with another lower end, or with none. */
export function withFloor(bandwidth, min) {
  const range = bandwidth && !Array.isArray(bandwidth) ? bandwidth : {};
  const max = range.max > min ? range.max : null;
  return min === null && max === null ? null : { ...range, min, max };
}
