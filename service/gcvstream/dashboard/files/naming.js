// The field that names the stream of an import, or several. Until it is typed in, it follows the chosen columns.

import { get } from "../service/api.js";
import { field, h, setText } from "../shell/dom.js";
import { counted } from "../shell/format.js";

const LONGEST_NAME = 200;
const MOST_LISTED = 3;

export function namingOf(file) {
  const stem = file.name.replace(/(?<=.)(\.\w{1,7})?(\.gz)?$/i, "").slice(0, LONGEST_NAME);
  const input = h("input", {
    required: true,
    maxlength: LONGEST_NAME,
    pattern: "[^\\/]+",
    title: "Any text without /",
  });
  const element = field("Stream", input, "A new stream.");
  let typed = false;
  let labels = [];
  let several = false;
  let asked = 0;

  async function describe() {
    const [turn, name] = [++asked, input.value];
    const names = labels.map((label) => `${name}.${label}`);
    const more = names.length > MOST_LISTED ? ` and ${names.length - MOST_LISTED} more` : "";
    let text = `A stream each: ${names.slice(0, MOST_LISTED).join(", ")}${more}.`;
    if (!several) {
      const { streams } = await get("v1/streams", { prefix: name, limit: 1 }).catch(() => ({ streams: [] }));
      const existing = streams.find(({ stream }) => stream === name);
      text = existing ? `New rows join this stream's ${counted(existing.seq, "sample")}.` : "A new stream.";
    }
    if (turn === asked) setText(element.querySelector("small"), text);
  }

  /** `columns` are the names of the values that the user has chosen. The labels are those that the server gives. */
  function follow(columns, { where, by }) {
    const sensor = by ? "SENSOR" : where?.match(/=\s*(?!\*$)(.+)/s)?.[1];
    const parts = columns.length ? columns.map((column) => [sensor, column]) : [[sensor]];
    labels = parts.map((each) => each.filter(Boolean).join("_").replaceAll("/", "|"));
    several = Boolean(by) || columns.length > 1;
    if (!typed) input.value = (several || !labels[0] ? stem : `${stem}.${labels[0]}`).slice(0, LONGEST_NAME);
    setText(element.querySelector("label"), several ? "Start of the streams' names" : "Stream");
    describe();
  }

  input.addEventListener("input", () => {
    typed = true;
    describe();
  });
  follow([], {});
  const query = () => (typed ? { [several ? "name" : "stream"]: input.value } : { name: stem });
  return { element, follow, query };
}
