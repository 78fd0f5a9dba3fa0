// What this browser remembers: the theme and the time zone. A change of either fires "restyle" on the window.

import { button, iconButton, setText } from "./dom.js";

/** A value kept in "localStorage" or "sessionStorage"; or just in memory, where the browser forbids those. */
export function kept(storage, name) {
  const key = `gcvstream.${name}`;
  const attempt = (use) => {
    try {
      return use(window[storage]);
    } catch {
      return null;
    }
  };
  let value = attempt((store) => store.getItem(key));
  return {
    get: () => value,
    set(next) {
      value = next;
      attempt((store) => (next === null ? store.removeItem(key) : store.setItem(key, next)));
    },
  };
}

const theme = kept("localStorage", "theme");
const zone = kept("localStorage", "zone");
const systemIsDark = matchMedia("(prefers-color-scheme: dark)");

function restyle() {
  document.documentElement.style.colorScheme = theme.get() ?? "";
  dispatchEvent(new Event("restyle"));
}

export function themeButton() {
  restyle();
  systemIsDark.addEventListener("change", restyle);
  return iconButton("theme", "Switch between light and dark", () => {
    // Switching back follows the system again.
    const other = systemIsDark.matches ? "light" : "dark";
    theme.set(theme.get() === other ? null : other);
    restyle();
  });
}

export function showsUtc() {
  return zone.get() === "utc";
}

export function zoneName() {
  return showsUtc() ? "UTC" : Intl.DateTimeFormat().resolvedOptions().timeZone;
}

/** Says in which zone dates are shown, and switches to the other. It starts hidden. */
export function zoneButton(signal) {
  const flip = () => {
    zone.set(showsUtc() ? null : "utc");
    restyle();
  };
  const label = () => (showsUtc() ? "UTC" : "Local time");
  const element = button(label(), flip, { class: "link", title: "Switch between local time and UTC", hidden: true });
  addEventListener("restyle", () => setText(element.firstChild, label()), { signal });
  return element;
}
