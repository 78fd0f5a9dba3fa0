// A name on one line. In a fleet they are long and much alike, so one that does not fit loses what tells least.

import { h, refiller } from "../shell/dom.js";

// As agents' series are named: `measurement,tag=value,...:field`, or the same without a field.
const SERIES = /^([^,]+)((?:,[^,:=]+=[^,:]*)+)(:[^:]+)?$/u;
// Any other name keeps its end, where files and topics have their column or field.
const START_AND_END = /^(.*?)(.{0,16})$/u;

// A measurement or a field up to this long is never cut.
const SHORT = 14;

function word(text) {
  return [text.length > SHORT ? "long" : "whole", text];
}

function partsOf(name) {
  const [, measurement, tags, field] = name.match(SERIES) ?? [];
  return measurement && { measurement, tags: tags.match(/,[^,]+/g), field };
}

/** A function that writes a name into `element`, given the names that are listed with it. */
export function nameWriter(element, name) {
  const write = refiller(element, (pieces) =>
    pieces.map(([kind, text]) => h("span", { class: kind }, h("bdi", { dir: "ltr" }, text))),
  );
  return (listed) => write(piecesOf(name, listed));
}

/** Pairs of a class and its text. The tags that all of its kind share are the first to be cut. */
function piecesOf(name, listed) {
  const own = partsOf(name);
  if (!own)
    return name
      .match(START_AND_END)
      .slice(1)
      .map((text, k) => [k ? "whole" : "long", text]);
  const kin = listed.filter((other) => other.startsWith(`${own.measurement},`)).map(partsOf);
  const pieces = [word(own.measurement)];
  for (const tag of own.tags) {
    const kind = kin.every((other) => other?.tags.includes(tag)) ? "shared" : "tag";
    if (kind === "shared" && pieces.at(-1)[0] === kind) pieces.at(-1)[1] += tag;
    else pieces.push([kind, tag]);
  }
  return [...pieces, word(own.field ?? "")];
}
