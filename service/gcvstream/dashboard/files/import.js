// Importing a file: preview it until it reads cleanly, then send it with the same options.

import { MOST_COMPARED } from "../compare/picker.js";
import { openForm } from "../shell/dialog.js";
import { field, fill, h, notice, setText } from "../shell/dom.js";
import { counted } from "../shell/format.js";
import { COMPARISON, go } from "../shell/route.js";
import { toast } from "../shell/status.js";
import { inPageWords, OPTION_LABELS, optionsNamedIn, withoutAdvice } from "../shell/wording.js";
import { chosenValues, previewOf } from "./columns.js";
import { namingOf } from "./naming.js";
import { smoothingChoices } from "./smoothing.js";
import { unpacked, upload } from "./upload.js";

const STAGES = { reading: "Reading the file…", checking: "Checking every row", storing: "Storing" };
const GO_ON = "To go on, import the file again: no row is stored twice.";
// A message that holds more is no longer read.
const MOST_WARNINGS = 3;
// Each with an example of what it takes.
const TYPED_OPTIONS = {
  missing: "-999; error",
  timezone: "Europe/Oslo",
  date_format: "dmy, unix_ms, %d.%m.%Y",
  rate: "where the file has no times",
  dt: "in place of a rate",
  where: "sensor=boiler",
  decimal: "point or comma",
  delimiter: "comma, semicolon, tab",
  header: "0 for none",
  encoding: "cp1252",
  sheet: "name or number",
};

/** Only `missing` takes several. A comma cannot part them, since it may be a decimal mark. */
function typedValue(option, text) {
  return option === "missing"
    ? text
        .split(";")
        .map((each) => each.trim())
        .filter(Boolean)
    : text.trim();
}

export function importFile(file) {
  const options = {};
  const content = unpacked(file);
  const closed = new AbortController();
  const naming = namingOf(file);
  const smoothing = smoothingChoices();
  let readable = false;
  let previewing = null;
  let looking = null;

  const found = h("div", { class: "found" }, h("p", { class: "remark" }, STAGES.reading));
  const meter = h("div", { class: "meter", hidden: true }, h("progress", { "aria-label": "Import" }), h("p"));
  const typed = Object.fromEntries(
    Object.entries(TYPED_OPTIONS).map(([option, placeholder]) => [
      option,
      h("input", { placeholder, onchange: ({ target }) => choose({ [option]: typedValue(option, target.value) }) }),
    ]),
  );

  function choose(changes) {
    Object.assign(options, changes);
    for (const option of Object.keys(changes))
      if (option in typed) typed[option].value = [options[option]].flat().join("; ");
    previewing = look();
  }

  async function look() {
    looking?.abort();
    looking = new AbortController();
    const signal = AbortSignal.any([looking.signal, closed.signal]);
    found.setAttribute("aria-busy", "true");
    const reply = await upload("v1/preview", await content, options, { signal }).catch((error) => error);
    if (signal.aborted) return;
    const focused = found.contains(document.activeElement) && document.activeElement.name;
    const failed = reply instanceof Error;
    readable = !failed && reply.message === null;
    fill(
      found,
      failed ? notice("error", "The file cannot be read.", reply.message) : previewOf(reply, options, choose),
    );
    if (!failed) naming.follow(chosenLabels(reply, options), options);
    // An input makes an impulse response, which has neither.
    smoothing.element.hidden = failed || Boolean(reply.chosen.input);
    // A refusal may name one of these fields, which must then be in sight.
    const refusal = failed ? reply.detail : !reply.option && reply.message;
    if (optionsNamedIn(refusal || "").some(({ option }) => option in typed)) readingOptions.open = true;
    found.removeAttribute("aria-busy");
    form.accept.disabled = !readable;
    if (focused !== false) (found.querySelector(`[name="${focused}"], .choices button`) ?? form.accept).focus();
  }

  async function submit() {
    await previewing;
    if (!readable) return false;
    let reached = { stage: "reading", stored: 0 };
    const onProgress = (progress) => {
      reached = progress;
      show(meter, progress);
    };
    onProgress(reached);
    choices.disabled = true;
    try {
      const query = { ...options, ...naming.query(), ...smoothing.query() };
      announce(await upload("v1/import", await content, query, { signal: closed.signal, onProgress }), query.name);
    } catch (error) {
      // The server counts what is stored when it refuses. When it says nothing, its last word must do.
      const inDoubt = error.count === undefined && (reached.stage === "storing" || error.passing);
      const stored = reached.stored ? `At least ${counted(reached.stored, "sample")} are` : "Some rows may be";
      const outcome = reached.stage === "checking" ? "Nothing was stored." : `${stored} stored. ${GO_ON}`;
      if (closed.signal.aborted) return toast(`The import was stopped. ${outcome}`, { warning: true });
      if (inDoubt) error.message += ` ${outcome}`;
      throw error;
    } finally {
      meter.hidden = true;
      choices.disabled = false;
    }
  }

  const typedFields = Object.entries(typed).map(([option, input]) => field(OPTION_LABELS[option], input));
  const readingOptions = h(
    "details",
    {},
    h("summary", {}, "Reading options"),
    h("div", { class: "fields three" }, typedFields),
  );
  const choices = h("fieldset", { class: "found" }, naming.element, found, smoothing.element, readingOptions);
  const form = openForm({
    title: `Import ${file.name}`,
    body: choices,
    aside: meter,
    verb: "Import",
    wide: true,
    submit,
  });
  form.accept.disabled = true;
  form.done.then(() => closed.abort());
  previewing = look();
}

/** A value that the server has chosen by itself is the file's only one, and is no part of the stream's name. */
function chosenLabels(preview, options) {
  if (!options.all && !options.value?.length) return [];
  const label = ({ name, number, handle }) => (name && handle !== name ? `${name}_${number}` : handle);
  return chosenValues(preview, options).map(label);
}

function show(meter, { stage, done, stored }) {
  const [bar, text] = meter.children;
  if (stage === "reading") bar.removeAttribute("value");
  else bar.value = done;
  const share = stage === "reading" ? "" : `: ${Math.floor(100 * done)}%`;
  setText(text, `${STAGES[stage]}${share}${stored ? `, ${counted(stored, "sample")}` : ""}`);
  meter.hidden = false;
}

function announce({ streams, notes, warnings }, name) {
  const total = (count) => streams.reduce((sum, each) => sum + each[count], 0);
  const several = streams.length > 1;
  const sentences = [
    `Imported ${counted(total("accepted"), "sample")}${several ? ` into ${streams.length} streams` : ""}.`,
    total("skipped") > 0 && `${counted(total("skipped"), "late sample")} left out.`,
    ...warnings.slice(0, MOST_WARNINGS),
    warnings.length > MOST_WARNINGS && `There are ${warnings.length - MOST_WARNINGS} more such warnings.`,
    ...notes.filter((note) => !warnings.includes(note)).map(withoutAdvice),
    several && total("held") > 0 && `In all, ${counted(total("held"), "sample")} had been stored before.`,
  ];
  if (several) go(null, { q: `${name}.` });
  else go(streams[0].stream);
  const compare = () => go(COMPARISON, { stream: streams.map(({ stream }) => stream) });
  const offer = several && streams.length <= MOST_COMPARED && ["Compare them", compare];
  toast(sentences.filter(Boolean).map(inPageWords).join(" "), { offer, warning: warnings.length > 0 });
}
