// Building elements. Text only ever enters the page as text nodes, so a user's words cannot become markup.

const SVG = "http://www.w3.org/2000/svg";

// Strokes on a square of 16.
const ICONS = {
  upload: "M8 10.5V2.5M5 5.5l3-3 3 3M2.5 10.5v3h11v-3",
  download: "M8 2.5v8M5 7.5l3 3 3-3M2.5 10.5v3h11v-3",
  settings: "M2 4.5h7m3 0h2M2 11.5h2m3 0h7M9 2.5v4h3v-4zM4 9.5v4h3v-4z",
  theme: "M13.5 9.6A5.8 5.8 0 1 1 6.4 2.5a4.9 4.9 0 0 0 7.1 7.1z",
  lock: "M3.5 7.5h9v6h-9zM5.5 7.5V5a2.5 2.5 0 0 1 5 0v2.5",
  search: "M7 2.5a4.5 4.5 0 1 0 0 9 4.5 4.5 0 0 0 0-9M10.5 10.5l3 3",
  warning: "M8 2l6.5 11.5h-13zM8 6.5v3M8 11.5v.1",
  info: "M8 2a6 6 0 1 0 0 12A6 6 0 0 0 8 2M8 7.5V11M8 5.2v.1",
  sides: "M2 3h12v10H2zM8 3v10",
  compare: "M2 6.5l3.5-3 4 3L14 3M2 13l3.5-2.5 4 2L14 9.5",
  erase: "M2.5 4.5h11M6 4.5v-2h4v2M4 4.5l.6 9h6.8l.6-9",
  left: "M10 3.5L5.5 8l4.5 4.5",
  right: "M6 3.5L10.5 8 6 12.5",
  plus: "M8 3.5v9M3.5 8h9",
  minus: "M3.5 8h9",
  close: "M4 4l8 8M12 4l-8 8",
};

/** An element. Attributes named on... are listeners; attributes and children that are null or false are left out. */
export function h(tag, attributes = {}, ...children) {
  const element = document.createElement(tag);
  for (const [name, value] of Object.entries(attributes)) {
    if (name.startsWith("on")) element.addEventListener(name.slice(2), value);
    else if (isPresent(value)) element.setAttribute(name, value === true ? "" : value);
  }
  return fill(element, children);
}

export function fill(element, ...children) {
  element.replaceChildren(...children.flat(Infinity).filter(isPresent));
  return element;
}

function isPresent(value) {
  return value !== null && value !== undefined && value !== false;
}

/** Leaves equal text alone, so that a refresh does not drop the user's selection. */
export function setText(element, text) {
  if (element.textContent !== text) element.textContent = text;
}

/** A function that refills `element` with `build(data)`, but only when the data differ, which keeps the focus. */
export function refiller(element, build) {
  let last;
  return (data) => {
    const key = JSON.stringify(data);
    if (key !== last) fill(element, build(data));
    last = key;
  };
}

export function icon(name) {
  const svg = document.createElementNS(SVG, "svg");
  svg.setAttribute("viewBox", "0 0 16 16");
  svg.setAttribute("class", "icon");
  svg.setAttribute("aria-hidden", "true");
  svg.appendChild(document.createElementNS(SVG, "path")).setAttribute("d", ICONS[name]);
  return svg;
}

/** While an asynchronous action runs, further presses are ignored. The button keeps the focus meanwhile. */
export function button(label, action, { icon: name, ...attributes } = {}) {
  const element = h("button", { type: "button", ...attributes }, name && icon(name), h("span", {}, label));
  element.addEventListener("click", () => whileBusy(element, action));
  return element;
}

export function iconButton(name, label, action) {
  return button(label, action, { icon: name, class: "quiet icon-only", title: label });
}

export async function whileBusy(element, action) {
  if (element.hasAttribute("aria-busy")) return;
  element.setAttribute("aria-busy", "true");
  try {
    await action();
  } finally {
    element.removeAttribute("aria-busy");
  }
}

/** `choices` are pairs of a value and its label. */
export function select(choices, chosen, attributes = {}) {
  const options = choices.map(([value, label]) => h("option", { value, selected: value === chosen }, label));
  return h("select", attributes, options);
}

let fields = 0;

export function field(label, control, hint) {
  control.id = `field-${++fields}`;
  if (hint) control.setAttribute("aria-describedby", `${control.id}-hint`);
  return h(
    "div",
    { class: "field" },
    h("label", { for: control.id }, label),
    control,
    hint && h("small", { id: `${control.id}-hint` }, hint),
  );
}

export function card(title, extras, ...body) {
  return h("section", { class: "card", "aria-label": title }, h("header", {}, h("h2", {}, title), extras), body);
}

/** `tone` is "warning", "error" or "info". */
export function notice(tone, title, detail, ...actions) {
  return h(
    "div",
    { class: `notice ${tone}` },
    icon(tone === "info" ? "info" : "warning"),
    h("p", {}, h("strong", {}, title), " ", detail),
    actions,
  );
}
