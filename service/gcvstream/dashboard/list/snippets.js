// How to send a reading to a stream, in each way that can spell its name.

import { streamPath } from "../service/api.js";
import { currentToken } from "../service/token.js";
import { button, h } from "../shell/dom.js";
import { toast } from "../shell/status.js";

// Names in which nothing needs an escape: `measurement,tag=value:field`, and `topic.level:field`.
const SERIES = /^(\w[\w.-]*)((?:,[\w.-]+=[\w.-]+)*):([\w.-]+)$/;
const TOPIC = /^(?!gcvstream\b|cmnd\b)(\w[\w-]*(?:\.[\w-]+)*)(?::([\w-]+(?:\.[\w-]+)*))?$/;
const READING = 21.5;

/** One word to a shell, whatever it holds. */
function shellWord(text) {
  return /^[\w%+,./:=@-]+$/.test(text) ? text : `'${text.replaceAll("'", "'\\''")}'`;
}

export function curl(path, body) {
  const header = currentToken() ? `  -H "Authorization: Bearer $GCVSTREAM_TOKEN" \\\n` : "";
  return `curl ${shellWord(new URL(path, document.baseURI).href)} \\\n${header}  -d ${shellWord(body)}`;
}

// A name is printable, so as JSON it is a string in Python and in JavaScript too.
const literal = JSON.stringify;
const server = () => literal(new URL(".", document.baseURI).href.slice(0, -1));

function python(name) {
  const [imports, token] = currentToken() ? ["import os\n", ', token=os.environ["GCVSTREAM_TOKEN"]'] : ["", ""];
  return `${imports}from gcvstream_client import Client

with Client(${server()}${token}) as client:
    print(client.stream(${literal(name)}).send(${READING}).filtered)`;
}

function typescript(name) {
  const token = currentToken() ? ", { token: process.env.GCVSTREAM_TOKEN }" : "";
  return `import { Client } from "gcvstream-client";

const client = new Client(${server()}${token});
console.log((await client.stream(${literal(name)}).send(${READING})).filtered);`;
}

function lineProtocol(name) {
  const [, measurement, tags, field] = name.match(SERIES) ?? [];
  const keys = tags?.match(/[^,]+(?==)/g) ?? [];
  // The server sorts a line's tags, and would otherwise arrive at another name.
  const sorted = keys.every((key, k) => k === 0 || keys[k - 1] < key);
  return field && sorted && curl("api/v2/write", `${measurement}${tags} ${field}=${READING}`);
}

function mqtt(name) {
  const [, levels, path] = name.match(TOPIC) ?? [];
  const payload = (path?.split(".") ?? []).reduceRight((inner, key) => ({ [key]: inner }), READING);
  return levels && `mosquitto_pub -q 1 -t ${levels.replaceAll(".", "/")} -m ${shellWord(literal(payload))}`;
}

export function waysToSend(name) {
  const ways = [
    ["curl", curl(streamPath(name, "samples"), `{"y": ${READING}}`), "Add “t” to give a reading a time of its own."],
    ["Python", python(name), "This needs the Python client. It takes arrays of values and times too."],
    ["TypeScript", typescript(name), "This needs the TypeScript client. It takes arrays of values and times too."],
    ["Line protocol", lineProtocol(name), "Telegraf and the Influx clients can write here as to an InfluxDB."],
    ["MQTT", mqtt(name), "The server must have been set to subscribe to this topic at your broker."],
  ];
  return ways.filter(([, text]) => text).map(([title, text, remark]) => ({ title, text, remark }));
}

/** `code`, with a button that copies it. */
export function copyable(code) {
  async function copy() {
    getSelection().selectAllChildren(code);
    try {
      await navigator.clipboard.writeText(code.textContent);
      copier.firstChild.textContent = "Copied";
      setTimeout(() => copier.firstChild.replaceChildren("Copy"), 1500);
    } catch {
      toast("The browser keeps this page from the clipboard. The text is selected for you to copy.");
    }
  }

  const copier = button("Copy", copy, { "aria-live": "polite" });
  return h("div", { class: "command" }, h("pre", { tabindex: 0 }, code), copier);
}
