// The server's messages name flags and routes, for those who call it. Here they name the page's own controls.

/** The label of the import dialog's control for each reading option. */
export const OPTION_LABELS = {
  time: "Time",
  value: "Value",
  input: "Input",
  weight: "Weight",
  by: "Sensor",
  missing: "Missing values",
  timezone: "Time zone",
  date_format: "Date format",
  rate: "Rows a second",
  dt: "Time between rows",
  where: "Only rows where",
  decimal: "Decimal mark",
  delimiter: "Separator",
  header: "Line of the names",
  encoding: "Encoding",
  sheet: "Sheet",
};

// Messages quote a user's words as Python does. Those are never reworded.
const QUOTED = String.raw`(?<!\w)(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")(?!\w)`;
// "--missing -999 (or ?missing=)", with or without its example; or a flag alone.
const FLAG = String.raw`--([a-z-]+)(?:(?: (${QUOTED}|\S+))? \(or \?\w+=\))?`;
// An example in capitals stands for whatever the user would type.
const PLACEHOLDER = /^(COLUMN|FORMAT|HZ|LINE|MARK|STEP|ZONE)$/;

const PHRASES = [
  [
    /--timezone ZONE \(or \?timezone=\) says otherwise/,
    "if that is wrong, give the “Time zone” under “Reading options”",
  ],
  [/--rate HZ \(or \?rate=\) or --dt gives them times/, "for times, give “Rows a second” under “Reading options”"],
  [/say so with --missing .*? \(or \?missing=\)/, "add it to “Missing values”"],
  [/say so with --time \(or \?time=\)/, "choose it under “Time”"],
  [/count the rows with --time none/, "choose “None: count the rows” under “Time”"],
  [/(choose fewer) with value or where/, "$1"],
  [/PATCH it with a larger retain/, "raise “Retain” in the stream's settings"],
  [/PATCH this one with late: "drop"/, "set “Later than that” to Drop in this one's settings"],
  [/raise lag or set late to "drop"/, "raise “Lag” or set “Later than that” to Drop in the stream's settings"],
  [/set late to "drop"/, "set “Later than that” to Drop in the stream's settings"],
  [/raise max_gap or set it to null \(.*?\)/, "raise or clear “Longest gap” in the stream's settings"],
  [/PATCH the stream with a max_gap/, "give the stream a “Longest gap”"],
  [/remove it: DELETE the stream's \/samples\?from=(\S*\w)/, "delete the samples from $1 on"],
  [/ask for less with from, to or last \(.*?\)/, "choose a shorter range"],
  [/try noise "ar1", or auto/, "allow for that, or turn on auto"],
  [/([Ss]et|Lower) bandwidth\.min/, "$1 “Least bandwidth”"],
  [/Set auto to true/, "Turn on auto"],
  [/Set counter to true/, "Treat it as a counter"],
  // The page has no control for these, so only the cause is left.
  [/; (keep fewer|rebuild the stream)[^;]* with \?(from|discard)=.*/, ""],
];

/** Calls `change(option, example)` for each flag. The example is undefined unless it could be used as it is. */
function replaceFlags(message, change) {
  return message.replace(new RegExp(`${QUOTED}|${FLAG}`, "g"), (whole, flag, example) => {
    const option = flag?.replaceAll("-", "_");
    if (!Object.hasOwn(OPTION_LABELS, option)) return whole;
    return change(option, example && !PLACEHOLDER.test(example) ? example : undefined);
  });
}

export function inPageWords(message) {
  const reworded = PHRASES.reduce((text, [phrase, words]) => text.replace(phrase, words), message);
  return replaceFlags(reworded, (option, example) =>
    example ? `${example} under “${OPTION_LABELS[option]}”` : `the field “${OPTION_LABELS[option]}”`,
  );
}

/** The reading options that a message names, each with the value that it proposes, if any. */
export function optionsNamedIn(message) {
  const named = [];
  replaceFlags(message, (option, example) =>
    named.push({ option, example: example?.replace(/^(['"])(.*)\1$/s, "$2") }),
  );
  return named;
}

/** For a message that stands beside the controls that it would name, or after they have gone. */
export function withoutAdvice(message) {
  return message.replace(/; [^;]*--[a-z].*\(or \?\w+=\).*$/s, ".");
}
