// Two fields, From and To, that hold a range of a stream's time: dates in the zone that is shown, or plain numbers.

import { field, h } from "../shell/dom.js";
import { fromWallClock, wallClock } from "../shell/format.js";

// A range of dates that is shorter than so many seconds is given to the millisecond.
const BRIEF = 20;
// A plain number is given to this many digits of the range's width.
const DIGITS = 4;

function dateText(t, width) {
  return (width < BRIEF ? wallClock(t).slice(0, 23) : wallClock(Math.round(t)).slice(0, 19)).replace(" ", "T");
}

function numberText(t, width) {
  const decimals = DIGITS - 1 - Math.floor(Math.log10(width));
  return decimals > 100 ? t : Number(t.toFixed(Math.max(decimals, 0)));
}

export function timeFields(dated) {
  const inputs = [0, 1].map(() => h("input", { type: dated ? "datetime-local" : "number", step: dated ? 1 : "any" }));
  const timeIn = ({ value }) => (value === "" ? NaN : dated ? fromWallClock(value.replace("T", " ")) : Number(value));

  return {
    element: h("div", { class: "fields times" }, field("From", inputs[0]), field("To", inputs[1])),
    focus: () => inputs[0].focus(),
    /** Both ends, each NaN while its field is empty. */
    read: () => inputs.map(timeIn),
    /** Null empties the fields. */
    write(range) {
      const width = range && range[1] - range[0];
      inputs.forEach((input, end) => {
        if (dated) input.step = range && width < BRIEF ? 0.001 : 1;
        input.value = range ? (dated ? dateText : numberText)(range[end], width) : "";
      });
    },
  };
}
