// How the streams that an import creates are to smooth.

import { h } from "../shell/dom.js";

// A quintic spline is the lowest that has a second derivative.
const QUINTIC = 3;

export function smoothingChoices() {
  const [auto, second] = [true, false].map((checked) => h("input", { type: "checkbox", checked }));
  const box = (input, label, hint) =>
    h("label", { class: "check" }, input, h("span", {}, label, " ", h("small", {}, hint)));
  const element = h(
    "fieldset",
    { class: "smoothing", hidden: true },
    h("legend", {}, "In a new stream"),
    box(auto, "Auto", "sees to spikes, jumps and correlated noise. Without it, the stream uses plain GCV"),
    box(second, "Second derivative", "as well as the slope: the acceleration, if the values are positions"),
  );
  return { element, query: () => ({ auto: auto.checked, order: second.checked ? QUINTIC : null }) };
}
