// A stream's newest samples as a line the size of a word. It needs no plotly, which the list never loads.

const SVG = "http://www.w3.org/2000/svg";
// The drawing is stretched to its cell, and its strokes are not.
const SIDE = 100;

export function sparkline() {
  const element = document.createElementNS(SVG, "svg");
  element.setAttribute("viewBox", `0 0 ${SIDE} ${SIDE}`);
  element.setAttribute("preserveAspectRatio", "none");
  element.setAttribute("aria-hidden", "true");
  const [line, newest] = ["line", "newest"].map((name) => {
    const path = element.appendChild(document.createElementNS(SVG, "path"));
    path.setAttribute("class", name);
    return path;
  });

  function show({ t, y }) {
    const [across, up] = [scale(t, SIDE), scale(y, SIDE / 2)];
    const points = y.map((value, k) => value !== null && `${across(t[k]).toFixed(1)} ${(SIDE - up(value)).toFixed(1)}`);
    // The line breaks at a missing value. A stroke of no length shows a lone point as a dot.
    line.setAttribute("d", points.map((at, k) => (at ? (points[k - 1] ? `L${at}` : `M${at}h0`) : "")).join(""));
    newest.setAttribute("d", points.at(-1) ? `M${points.at(-1)}h0` : "");
  }

  return { element, show };
}

/** From the range of these numbers to that of the drawing. If they are all the same, they go to `flat`. */
function scale(numbers, flat) {
  const known = numbers.filter(Number.isFinite);
  const [low, high] = [Math.min(...known), Math.max(...known)];
  return (number) => (high > low ? SIDE * ((number - low) / (high - low)) : flat);
}
