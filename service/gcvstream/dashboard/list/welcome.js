// What a server without streams shows: how to get the first one.

import { chooseFile } from "../files/drop.js";
import { h, icon, setText } from "../shell/dom.js";
import { copyable, curl } from "./snippets.js";

const command = () => curl("v1/streams/first/samples", '{"y": [1.1, 1.9, 3.2, 3.9, 5.1, 5.8, 7.2, 7.9]}');

export function welcome() {
  const code = h("code");
  const element = h(
    "section",
    { class: "card welcome" },
    h("h2", {}, "Send your first samples"),
    h("p", {}, "Post noisy numbers to any name. The stream appears here with its signal, slope and error bars."),
    copyable(code),
    h(
      "button",
      { type: "button", class: "drop-zone", onclick: chooseFile },
      icon("upload"),
      h("strong", {}, "Or drop a file here, or choose one"),
      h("small", {}, "CSV, TSV, JSON or xlsx. You see its columns before anything is stored."),
    ),
    h("p", {}, "Whatever Telegraf, Prometheus or an MQTT broker passes to this server appears here by itself."),
    h("p", {}, "To look around first, start the server with ", h("code", {}, "gcvstream serve --demo"), "."),
  );
  return { element, refresh: () => setText(code, command()) };
}
