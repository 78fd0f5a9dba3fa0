// Telling the user how things stand: the light in the bar, and passing messages.

import { button, h, iconButton, setText } from "./dom.js";

const STATES = {
  connecting: ["Connecting", "Waiting for the server's first answer"],
  live: ["Live", "The server pushes each change over a WebSocket"],
  connected: ["Connected", "The list is read again every two seconds"],
  polling: ["Polling", "The WebSocket is not getting through, so the page asks every second"],
  offline: ["Reconnecting", "The server does not answer. What is shown may be old; the page keeps trying"],
};
const TOAST_MS = 12_000;

export function showStatus(state) {
  const light = document.getElementById("status");
  const [label, meaning] = STATES[state];
  setText(light, label);
  light.title = meaning;
  document.body.dataset.status = state;
}

/** `offer` is the label and the action of a button. An error or a warning stays until it is dismissed. */
export function toast(text, { offer, error = false, warning = false } = {}) {
  const dismiss = () => element.remove();
  const accept = () => {
    dismiss();
    return offer[1]();
  };
  const element = h(
    "div",
    { class: error ? "toast error" : warning ? "toast warning" : "toast" },
    h("p", {}, text),
    offer && button(offer[0], accept),
    iconButton("close", "Dismiss", dismiss),
  );
  document.getElementById("toasts").replaceChildren(element);
  if (!error && !warning) setTimeout(() => element.matches(":focus-within, :hover") || dismiss(), TOAST_MS);
}

/** Run something that the user asked for, and say so if it fails. */
export async function reporting(action) {
  try {
    await action();
  } catch (error) {
    if (!error.detail) throw error;
    toast(error.message, { error: true });
  }
}
