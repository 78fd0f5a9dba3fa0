// Making a stream, and then showing how to send to it.

import { get, send, streamPath } from "../service/api.js";
import { Problem } from "../service/http.js";
import { paced } from "../service/pacing.js";
import { openForm } from "../shell/dialog.js";
import { button, field, h, setText } from "../shell/dom.js";
import { counted } from "../shell/format.js";
import { go } from "../shell/route.js";
import { copyable, waysToSend } from "./snippets.js";

const POLL_MS = 1000;

/** `created()` is called once the stream exists. */
export async function newStream(created) {
  const input = h("input", { required: true, autocomplete: "off", autocapitalize: "off", spellcheck: "false" });
  const auto = h("input", { type: "checkbox", checked: true, "aria-describedby": "about-auto" });
  let name;

  async function submit() {
    name = input.value.trim();
    await create(name, auto.checked ? { auto: true } : {});
  }

  const body = [
    field("Name", input, "Such as boiler, home.cellar:temperature or cpu,host=web-01:usage"),
    h(
      "div",
      {},
      h("label", { class: "check" }, auto, "Auto"),
      h("small", { id: "about-auto" }, "Sees to noise, spikes, jumps and cycles by itself. Without it, plain GCV."),
    ),
  ];
  if (!(await openForm({ title: "New stream", body, verb: "Create", submit }).done)) return;
  created();
  showHowToSend(name);
}

async function create(name, definition) {
  const refuse = (detail) => Promise.reject(new Problem({ detail }));
  // The server checks names, but these would change the address before it saw them.
  if (/^\.{0,2}$|\//.test(name) || !name.isWellFormed())
    return refuse("a name is text without “/”, and not “.” or “..”");
  const { streams } = await get("v1/streams", { prefix: name, limit: 1 });
  if (streams[0]?.stream === name) return refuse("there is a stream of this name already");
  return send("PUT", streamPath(name), JSON.stringify(definition));
}

async function showHowToSend(name) {
  const [code, remark] = [h("code"), h("small")];
  const arrivals = h("p", { class: "arrivals", role: "status" }, "Waiting for the first sample…");
  const tabs = waysToSend(name).map((way) => {
    const tab = button(way.title, () => {
      for (const each of tabs) each.setAttribute("aria-pressed", each === tab);
      setText(code, way.text);
      setText(remark, way.remark);
    });
    return tab;
  });
  tabs[0].click();

  async function countArrivals() {
    // The listing has no complaint if the stream has gone again, and a server that is away is asked again.
    const found = await get("v1/streams", { prefix: name, limit: 1 }).catch(() => null);
    const { stream, seq } = found?.streams[0] ?? {};
    if (stream === name && seq) {
      setText(arrivals, `${counted(seq, "sample")} received.`);
      arrivals.classList.add("some");
    }
    return true;
  }

  const lifetime = new AbortController();
  paced(countArrivals, POLL_MS, lifetime.signal).now();
  await openForm({
    title: `Send to “${name}”`,
    body: [
      h("p", {}, "The stream is ready. Send it each reading as it comes, and it is timed on arrival."),
      h("div", { class: "segments ways", role: "group", "aria-label": "Way to send" }, tabs),
      copyable(code),
      remark,
      arrivals,
    ],
    verb: "Open the stream",
    dismiss: "Close",
    wide: true,
    submit: () => go(name),
  }).done;
  lifetime.abort();
}
