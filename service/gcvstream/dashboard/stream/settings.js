// A stream's settings: a summary under its name, and a form that rebuilds or deletes it.

import { send, streamPath } from "../service/api.js";
import { confirmed, openForm } from "../shell/dialog.js";
import { button, field, h, select } from "../shell/dom.js";
import { counted, span } from "../shell/format.js";
import { go } from "../shell/route.js";
import { reporting, toast } from "../shell/status.js";
import { autoChanges, CHOSEN_BY_AUTO, rebuild, withFloor } from "./rebuild.js";

const SPLINES = { 1: "Linear spline", 2: "Cubic spline", 3: "Quintic spline", 4: "Septic spline" };

// Each has `choices` (labels by value), or else is a number that may be left empty.
const SETTINGS = [
  {
    ...choice("auto", "Auto", "Sees to noise, spikes and jumps by itself", true, [false, "Off"], [true, "On"]),
    change: autoChanges,
  },
  {
    label: "Model",
    hint: "Cubic has a slope; quintic, a second derivative too",
    forSplines: true,
    choices: new Map(Object.entries(SPLINES).map(([order, name]) => [Number(order), name])),
    read: ({ model }) => model.order,
    change: (order) => ({ model: { order } }),
  },
  {
    name: "bandwidth",
    label: "Least bandwidth",
    hint: "For a trend; in seconds, for dates",
    forSplines: true,
    read: ({ bandwidth }) => bandwidth?.min ?? null,
    change: (min, { bandwidth }) => ({ bandwidth: withFloor(bandwidth, min) }),
  },
  choice("noise", "Noise", "Correlated noise is scored by likelihood", true, ["white", "White"], ["ar1", "Correlated"]),
  choice("criterion", "Criterion", "What the best γ minimises", false, ["gcv", "GCV"], ["ml", "Likelihood"]),
  number("outliers", "Outliers", "Standard deviations, such as 4", true),
  number("window", "Window", "Score this many recent samples", false),
  {
    name: "period",
    label: "Period",
    hint: "Of each cycle, such as 1d, 7d",
    forSplines: true,
    text: true,
    read: ({ period }) => period?.join(", ") ?? "",
    change: (text) => ({ period: text ? text.split(",").map((each) => Number(each) || each.trim()) : null }),
  },
  {
    name: "bounds",
    label: "Bounds",
    hint: "Such as 0 to 100; either may be left out",
    forSplines: true,
    text: true,
    read: ({ bounds }) => (bounds ? `${bounds[0] ?? ""} to ${bounds[1] ?? ""}`.trim() : ""),
    change: (text) => ({ bounds: text ? text.split("to").map(boundIn) : null }),
  },
  number("wrap", "Wrap", "The period of an angle, such as 360", true),
  choice("counter", "Counter", "A total that may restart from zero", true, [false, "No"], [true, "Yes"]),
  choice(
    "time",
    "Times",
    "Dates are Unix seconds",
    false,
    [null, "As first sent"],
    ["date", "Dates"],
    ["number", "Numbers"],
  ),
  {
    name: "timezone",
    label: "Time zone",
    hint: "Daily cycles follow its clock, such as Europe/Berlin",
    forSplines: true,
    text: true,
    read: ({ timezone }) => timezone ?? "",
    change: (text) => ({ timezone: text || null }),
  },
  number("retain", "Retain", "This many recent samples stay readable", false),
  number("lag", "Lag", "How many samples late one may come", false),
  choice("late", "Later than that", "What happens to such a sample", false, ["refuse", "Refuse"], ["drop", "Drop"]),
  number("max_gap", "Longest gap", "Refuse a leap in time; in seconds, for dates", false),
  number("expire_after", "Expiry", "Delete the stream after so many silent seconds", false),
];

/** Text that is no number is sent as it is, for the server to say what is wrong. */
function boundIn(text) {
  if (!text.trim()) return null;
  return Number.isFinite(Number(text)) ? Number(text) : text.trim();
}

function describeBounds([low, high]) {
  if (high === null) return `at least ${low}`;
  return low === null ? `at most ${high}` : `from ${low} to ${high}`;
}

function number(name, label, hint, forSplines) {
  const change = (value) => ({ [name]: value });
  return { name, label, hint, forSplines, read: (definition) => definition[name], change };
}

function choice(name, label, hint, forSplines, ...choices) {
  return { ...number(name, label, hint, forSplines), choices: new Map(choices) };
}

export function summaryOf({ definition, estimate }) {
  const { model, bandwidth, outliers, window, wrap } = definition;
  const models = {
    spline: () => (definition.auto ? `Auto, with ${counted(model.order - 1, "derivative")}` : SPLINES[model.order]),
    state_space: () => `State-space model, ${counted(model.A.length, "state")}`,
    fir: () => `Impulse response, ${counted(model.length, "tap")}`,
  };
  const parts = [
    models[model.kind](),
    model.candidates && counted(model.candidates.length, "candidate"),
    bandwidth?.min && `bandwidth from ${span(bandwidth.min, estimate.time === "date")}`,
    definition.noise === "ar1" && "correlated noise",
    definition.criterion === "ml" && "by likelihood",
    outliers && `outliers beyond ${outliers} sd`,
    window && `window of ${counted(window)}`,
    definition.period && `period ${definition.period.map((each) => span(each, estimate.time === "date")).join(", ")}`,
    definition.timezone && `clock of ${definition.timezone}`,
    definition.bounds && describeBounds(definition.bounds),
    wrap && `wraps at ${wrap}`,
    definition.counter && "counter",
    definition.steady_state && "steady state",
    definition.expire_after && `expires after ${span(definition.expire_after, true)} of silence`,
    estimate.skipped_total && `${counted(estimate.skipped_total, "sample")} skipped`,
  ];
  return parts.filter(Boolean).join(" · ");
}

function controlOf({ choices, text, read }, definition) {
  const present = read(definition);
  if (text) {
    const element = h("input", { type: "text", placeholder: "none", value: present });
    return { element, value: () => element.value.trim() };
  }
  if (choices) {
    const element = select([...choices], present);
    return { element, value: () => [...choices.keys()][element.selectedIndex] };
  }
  const element = h("input", { type: "number", step: "any", min: 0, placeholder: "none", value: present });
  return { element, value: () => (element.value === "" ? null : element.valueAsNumber) };
}

export function openSettings(name, definition, onRebuilt) {
  const settings = SETTINGS.filter(({ forSplines }) => !forSplines || definition.model.kind === "spline");
  const controls = settings.map((setting) => ({ ...setting, ...controlOf(setting, definition) }));

  const auto = controls.find(({ name }) => name === "auto");
  const followAuto = () => {
    for (const { name, element } of controls) element.disabled = auto.value() && CHOSEN_BY_AUTO.includes(name);
  };
  auto?.element.addEventListener("change", followAuto);
  if (auto) followAuto();

  async function submit() {
    const changed = controls.filter(({ element, read, value }) => !element.disabled && value() !== read(definition));
    if (!changed.length) return true;
    const changes = Object.assign({}, ...changed.map(({ change, value }) => change(value(), definition)));
    const done = await rebuild(name, changes);
    if (done) onRebuilt();
    return done;
  }

  async function remove() {
    if (!(await confirmed("Delete this stream?", `“${name}” and all its samples will be gone.`, "Delete"))) return;
    form.close();
    await send("DELETE", streamPath(name));
    go(null);
    toast(`Deleted “${name}”.`);
  }

  const fields = controls.map(({ label, element, hint }) => field(label, element, hint));
  const form = openForm({
    title: "Settings",
    body: [h("p", {}, "The retained samples are replayed under new settings."), h("div", { class: "fields" }, fields)],
    verb: "Rebuild",
    aside: button("Delete stream", () => reporting(remove), { class: "quiet danger aside" }),
    submit,
  });
}
