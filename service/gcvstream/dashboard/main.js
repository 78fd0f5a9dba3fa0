// The page: the tools in its bar, and the view that the address names.

import { compareView } from "./compare/view.js";
import { acceptDroppedFiles, chooseFile } from "./files/drop.js";
import { listView } from "./list/view.js";
import { tokenButton } from "./service/token.js";
import { button, h } from "./shell/dom.js";
import { themeButton } from "./shell/preferences.js";
import { COMPARISON, currentRoute } from "./shell/route.js";
import { streamView } from "./stream/view.js";

const main = document.querySelector("main");
let shown = null;

function pageOf(name, view, signal) {
  if (name === null) return ["Streams", listView(view, signal)];
  if (name === COMPARISON) return ["Compare", compareView(view, signal)];
  return [name, streamView(name, view, signal)];
}

function show() {
  const { name, view } = currentRoute();
  if (shown && shown.name === name) return shown.page.navigate(view);

  const previous = shown;
  previous?.lifetime.abort();
  const lifetime = new AbortController();
  const [title, page] = pageOf(name, view, lifetime.signal);
  shown = { name, page, lifetime };
  document.title = `${title} · gcvstream`;
  main.replaceChildren(page.element);
  if (previous) {
    main.querySelector("h1").focus({ preventScroll: true });
    scrollTo(0, 0);
  }
}

document
  .getElementById("tools")
  .append(
    button("Import a file", chooseFile, { icon: "upload", class: "quiet shrinks" }),
    h("a", { class: "button quiet", href: "docs" }, "API"),
    tokenButton(),
    themeButton(),
  );
acceptDroppedFiles();
addEventListener("hashchange", show);
show();
