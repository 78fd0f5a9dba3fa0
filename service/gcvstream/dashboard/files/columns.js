// What the server found in a file, and the controls that choose among it.

import { button, field, h, notice, select } from "../shell/dom.js";
import { counted, sentence } from "../shell/format.js";
import { inPageWords, OPTION_LABELS, optionsNamedIn, withoutAdvice } from "../shell/wording.js";

const ROLES = ["time", "value", "input", "weight", "by"];
const HINTS = { by: "A stream for each", input: "To identify an impulse response" };
const DATE_ORDERS = { dmy: "Day first", mdy: "Month first", ymd: "Year first" };
// For these options a message's example comes from the file itself, so one click can take it.
const PROPOSALS = {
  missing: (text) => `Treat ${text} as missing`,
  date_format: (format) => /^unix/.test(format) && "Read them as dates",
  rate: (rate) => `Take ${rate} rows a second`,
  dt: (step) => `Space the rows ${step} apart`,
};
// A table can have thousands of columns. The lists offer them all.
const MOST_SHOWN = 40;
const MOST_BUTTONS = 8;

/** `choose(changes)` is called with the options that each of the user's choices sets. */
export function previewOf(preview, options, choose) {
  const { columns, message, option, notes } = preview;
  const chosen = { ...options, ...preview.chosen };
  const values = chosenValues(preview, options);
  const takes = (role, { handle }) => chosen[role] === handle || chosen[role]?.split("+").includes(handle);
  const roleOf = (column) =>
    values.includes(column) ? "value" : ROLES.find((role) => role !== "value" && takes(role, column));
  const offersSeveral = preview.values.length > 1 || values.length > 1;
  return [
    columns.length > 0 && [
      sampleTable(preview, roleOf),
      offersSeveral && valueBoxes(preview, options, values, roleOf, choose),
      h("div", { class: "fields three" }, roleFields(preview, chosen, offersSeveral, choose)),
    ],
    message === null && remarks(notes, options, choose),
    message !== null && !option && advice("error", "The file cannot be read like this.", message, options, choose),
    option && question(preview, choose),
  ];
}

/** A note that proposes a setting is worth a second look, and gets a button. The others just say how the file is read. */
function remarks(notes, options, choose) {
  const plain = notes.filter((note) => !proposalIn(note));
  return [
    notes.filter(proposalIn).map((note) => advice("warning", "Worth a look.", note, options, choose)),
    h("p", { class: "remark" }, plain.map(inPageWords).join(" ")),
  ];
}

function proposalIn(message) {
  return optionsNamedIn(message).find(({ option, example }) => example && option in PROPOSALS);
}

function advice(tone, title, message, options, choose) {
  const { option, example } = proposalIn(message) ?? {};
  const take = () => choose({ [option]: option === "missing" ? [...(options.missing ?? []), example] : example });
  const label = option && PROPOSALS[option](example);
  return notice(tone, title, sentence(inPageWords(message)), label && button(label, take));
}

/** The columns that would be imported. */
export function chosenValues({ columns, values, chosen }, options) {
  const handles = options.all ? values : options.value?.length ? options.value : [chosen.value];
  return columns.filter(({ handle }) => handles.includes(handle));
}

function sampleTable({ columns, rows, sampled }, roleOf) {
  const shown = columns.slice(0, MOST_SHOWN);
  const roles = shown.map(roleOf);
  const heads = shown.map(({ name, number, kind }, k) =>
    h(
      "th",
      { scope: "col", class: roles[k] && "taken" },
      h("small", {}, OPTION_LABELS[roles[k]] ?? kind),
      name || number,
    ),
  );
  const lines = shown[0].cells.map((_, row) =>
    h(
      "tr",
      {},
      shown.map(({ cells }, k) => h("td", { class: roles[k] && "taken" }, cells[row])),
    ),
  );
  const size = `${sampled ? "About " : ""}${counted(rows, "row")}, ${counted(columns.length, "column")}`;
  return [
    h("p", { class: "remark" }, size),
    h(
      "div",
      { class: "sample", tabindex: 0, role: "group", "aria-label": "The first rows" },
      h("table", {}, h("thead", {}, h("tr", {}, heads)), h("tbody", {}, lines)),
    ),
  ];
}

function valueBoxes({ columns, values: measurements }, options, values, roleOf, choose) {
  const offered = columns.filter((each) => roleOf(each) === "value" || (each.kind === "number" && !roleOf(each)));
  const box = (label, attributes) =>
    h("label", { class: "check" }, h("input", { type: "checkbox", ...attributes }), label);
  const boxes = offered.map((column) =>
    box(titleOf(column), { name: `value-${column.number}`, checked: values.includes(column), onchange }),
  );
  // The boxes are asked, since several may be ticked before the next preview comes.
  function onchange() {
    const ticked = offered.filter((_, k) => boxes[k].control.checked);
    choose({ all: null, value: ticked.map(({ handle }) => handle) });
  }
  const all = box(`All ${measurements.length}`, {
    name: "all",
    checked: Boolean(options.all),
    onchange: ({ target }) => choose({ all: target.checked || null, value: [] }),
  });
  return h("fieldset", { class: "values" }, h("legend", {}, "Values"), h("div", {}, all, boxes));
}

function titleOf({ name, number }) {
  return name || `Column ${number}`;
}

function roleFields({ columns, option, sensors }, chosen, offersSeveral, choose) {
  const named = columns.map((column) => [column.handle, titleOf(column)]);
  const open = ["", "Choose…"];
  const lists = {
    time: [...(option === "time" ? [open] : []), ["none", "None: count the rows"], ...named],
    ...(!offersSeveral && { value: [...(chosen.value ? [] : [open]), ...named] }),
    ...(sensors.length > 0 && { by: [["", "None"], ...named.filter(([handle]) => sensors.includes(handle))] }),
    input: [["", "None"], ...named],
  };
  return Object.entries(lists).map(([role, choices]) => {
    // A date and its time of day are two columns, joined.
    if (chosen[role] && !choices.some(([handle]) => handle === chosen[role]))
      choices.push([chosen[role], chosen[role]]);
    const onchange = ({ target }) => choose(setting(role, target.value));
    return field(OPTION_LABELS[role], select(choices, chosen[role], { name: role, onchange }), HINTS[role]);
  });
}

function setting(option, choice) {
  return option === "value" ? { all: null, value: [choice] } : { [option]: choice };
}

function question({ message, option, choices, values }, choose) {
  const cause = sentence(inPageWords(withoutAdvice(message)));
  const label = (choice) => (option === "date_format" && DATE_ORDERS[choice]) || choice;
  // A marker file has hundreds of columns, whose boxes stand just above.
  const hasBoxes = option === "value" && values.length > MOST_BUTTONS;
  const buttons = [
    option === "value" && values.length > 1 && button("A stream for each", () => choose({ all: true, value: [] })),
    option === "where" && button("A stream for each", () => choose({ by: choices[0].split("=")[0] })),
    ...(hasBoxes ? [] : choices.slice(0, MOST_SHOWN)).map((choice) =>
      button(label(choice), () => choose(setting(option, choice))),
    ),
  ];
  return notice("warning", "One thing to settle.", cause, h("div", { class: "choices" }, buttons));
}
