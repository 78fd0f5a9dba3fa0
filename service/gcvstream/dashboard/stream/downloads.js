// Saving what is in view: its numbers as CSV, and its chart as PNG.

import { get, streamPath } from "../service/api.js";
import { button, h } from "../shell/dom.js";
import { perUnit, rateUnit } from "../shell/format.js";
import { reporting, toast } from "../shell/status.js";
import { newestOf, selectionOf } from "./range.js";

// The line of names is far shorter.
const HEAD_BYTES = 4096;

function downloadButton(format, title, action) {
  return button(format, () => reporting(action), { icon: "download", title, "aria-label": `Download ${format}` });
}

function save(name, blob) {
  const href = URL.createObjectURL(blob);
  h("a", { href, download: name }).click();
  setTimeout(() => URL.revokeObjectURL(href), 60_000);
}

/** `picture()` resolves to the image, or to null while nothing is drawn. */
export function pngButton(name, picture) {
  return downloadButton("PNG", "The chart, as a picture", async () => {
    const image = await picture();
    if (image) save(`${name()}.png`, image);
    else toast("There is no chart to save yet.");
  });
}

/** A file for each stream. `present()` gives the `streams`, the `range` in view, and any `gamma` that is previewed. */
export function csvButton(present) {
  return downloadButton("CSV", "Every retained sample in view, with its estimate", async () => {
    const { streams, range, gamma } = present();
    const query = { ...selectionOf(range, newestOf(streams)), gamma, format: "csv" };
    for (const stream of streams) {
      // Fetched, not linked to, since a link could carry the token only in its address.
      const table = await get(streamPath(stream.estimate.stream, "smoothed"), query, { raw: true });
      save(`${stream.estimate.stream}.csv`, hasRates(stream) ? await withUnitsOfTime(table) : table);
    }
    const units = streams.filter(hasRates).map(({ estimate }) => rateUnit(estimate));
    const shown = new Set(units.filter(({ factor }) => factor !== 1).map(({ name }) => perUnit(name)));
    if (shown.size)
      toast(`The CSV gives slopes per second, in d1_per_s. This page shows them ${[...shown].join(" or ")}.`);
  });
}

function hasRates({ estimate, definition: { model } }) {
  return estimate.time === "date" && model.kind === "spline" && model.order > 1;
}

/** The page shows derivatives by the minute or the day, so the file names its own unit: d1_per_s, d2_sd_per_s2. */
async function withUnitsOfTime(table) {
  const [names] = (await table.slice(0, HEAD_BYTES).text()).split("\n");
  const renamed = names.replace(/\bd(\d)(_sd)?\b/g, (name, order) => `${name}_per_s${order > 1 ? order : ""}`);
  return new Blob([renamed, table.slice(names.length)], { type: table.type });
}
