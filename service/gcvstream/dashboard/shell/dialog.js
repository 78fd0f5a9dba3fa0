// Modal forms. The browser's own dialog element traps the focus and gives it back.

import { button, h, whileBusy } from "./dom.js";

/**
 * `submit` may throw a problem, which is shown in the form, or return false to stay open.
 * `done` resolves to whether the form was submitted. A `required` form cannot be dismissed.
 */
export function openForm({ title, body, verb, dismiss = "Cancel", submit = () => {}, aside, danger, required, wide }) {
  const failure = h("p", { class: "failure", role: "alert" });
  const accept = h("button", { class: danger ? "primary danger" : "primary" }, verb);
  let submitted = false;

  async function attempt() {
    failure.textContent = "";
    try {
      submitted = (await submit()) !== false;
    } catch (error) {
      if (!error.detail) throw error;
      failure.textContent = error.message;
    }
    if (submitted) dialog.close();
  }

  const form = h(
    "form",
    {},
    h("h2", {}, title),
    h("div", { class: "body" }, body),
    failure,
    h("footer", {}, aside, !required && button(dismiss, () => dialog.close()), accept),
  );
  form.addEventListener("submit", (event) => {
    event.preventDefault();
    whileBusy(accept, attempt);
  });

  const dialog = h("dialog", { class: wide && "wide", "aria-label": title }, form);
  const done = new Promise((resolve) => {
    dialog.addEventListener("close", () => {
      if (required && !submitted) return dialog.showModal();
      dialog.remove();
      resolve(submitted);
    });
  });
  document.body.append(dialog);
  dialog.showModal();
  return { done, accept, close: () => dialog.close() };
}

/** Ask before something that cannot be undone. The focus starts on Cancel. */
export function confirmed(title, text, verb) {
  return openForm({ title, body: h("p", {}, text), verb, danger: true }).done;
}
