// A chart in the page's colours. Plotly is large, so it is fetched only when the first chart is made.

import { Problem } from "../service/http.js";
import { h } from "../shell/dom.js";

const COLOURS = [
  "text",
  "muted",
  "line",
  "grid",
  "surface",
  "accent",
  "sample",
  "filtered",
  "forecast",
  "preview",
  "bad",
  ...Array.from({ length: 12 }, (_, k) => `series-${k + 1}`),
];
const CONFIG = { displayModeBar: false, showTips: false, doubleClick: false, showAxisDragHandles: false };

// A picture is as wide on a phone as on a laptop, and has room above for a legend and below for a footnote.
const PICTURE = { width: 1200, leastHeight: 520, above: 44, below: 30, scale: 2 };

let loading = null;

export function loadPlotly() {
  loading ??= new Promise((resolve, reject) => {
    const script = h("script", { src: document.querySelector("meta[name=plotly]").content });
    script.onload = () => resolve(window.Plotly);
    script.onerror = () => {
      loading = null;
      script.remove();
      reject(new Problem({ code: "unreachable", detail: "the charts' library could not be fetched" }));
    };
    document.head.append(script);
  });
  return loading;
}

/** Plotly reads its labels as a kind of HTML, and fills in %{…}. A user's words must pass through here. */
export function asText(words) {
  return words.replace(/[&<>%]/g, (mark) => `&#${mark.charCodeAt(0)};`);
}

export function faded(colour, opacity) {
  return colour.replace("rgb(", "rgba(").replace(")", `, ${opacity})`);
}

let colours = null;
addEventListener("restyle", () => (colours = null));

/** The style sheet's colours for the present theme, as rgb(). */
function palette() {
  if (colours) return colours;
  const probe = document.body.appendChild(h("span", { hidden: true }));
  colours = { font: getComputedStyle(probe).fontFamily };
  for (const name of COLOURS) {
    probe.style.color = `var(--${name})`;
    colours[name] = getComputedStyle(probe).color;
  }
  probe.remove();
  return colours;
}

export function axis(ink, settings) {
  return {
    gridcolor: ink.grid,
    linecolor: ink.line,
    zeroline: false,
    fixedrange: true,
    exponentformat: "power",
    minexponent: 5,
    ticklabelstandoff: 5,
    ...settings,
  };
}

export function axisTitle(text) {
  return { text, standoff: 8, font: { size: 11 } };
}

function commonLayout(ink) {
  return {
    font: { family: ink.font, size: 11, color: ink.muted },
    hoverlabel: { bgcolor: ink.surface, bordercolor: ink.line, font: { family: ink.font, size: 12, color: ink.text } },
    paper_bgcolor: faded(ink.surface, 0),
    plot_bgcolor: faded(ink.surface, 0),
    showlegend: false,
    dragmode: false,
  };
}

/** A PNG that stands by itself: opaque, with the legend and the figure's `footnote`, which the page has around it. */
async function pictureOf(figure, shownHeight) {
  const { width, leastHeight, above, below, scale } = PICTURE;
  const [ink, height] = [palette(), Math.max(shownHeight, leastHeight)];
  const { data, layout, footnote } = figure(ink, width, height);
  const { l, r, t, b } = layout.margin;
  const whole = {
    ...commonLayout(ink),
    ...layout,
    paper_bgcolor: ink.surface,
    margin: { l: l + 12, r: r + 12, t: t + above, b: b + below },
    xaxis: { ...layout.xaxis, title: axisTitle(footnote) },
    showlegend: true,
    legend: { orientation: "h", x: 0, y: 1 + t / height, yanchor: "bottom", traceorder: "normal" },
  };
  const size = { width, height: height + above + below, scale };
  const text = await window.Plotly.toImage({ data, layout: whole }, { format: "png", imageDataOnly: true, ...size });
  return new Blob([Uint8Array.from(atob(text), (byte) => byte.charCodeAt(0))], { type: "image/png" });
}

/**
 * `draw(figure)` takes a function from the palette, the width and the height to `{data, layout}`, and calls it again
 * when one of them changes. `events` are plotly's, by name. `loadPlotly` must have finished before the first `draw`.
 */
export function plot(kind, label, signal, events = {}) {
  const element = h("div", { class: `plot ${kind}`, role: "img", "aria-label": label });
  let figure = null;
  let held = false;
  let owed = false;

  function render() {
    owed = held;
    if (!figure || held || signal.aborted || !element.clientWidth) return;
    const [ink, width, height] = [palette(), element.clientWidth, element.clientHeight];
    const isFirst = !element.on;
    const { data, layout } = figure(ink, width, height);
    window.Plotly.react(element, data, { ...commonLayout(ink), width, height, ...layout }, CONFIG);
    if (isFirst) for (const [name, listener] of Object.entries(events)) element.on(name, listener);
  }

  // A redraw in the middle of a drag would undo it.
  if (events.plotly_relayout) {
    element.addEventListener("pointerdown", ({ button }) => (held = button === 0));
    const release = () => {
      if (!held) return;
      held = false;
      setTimeout(() => owed && render());
    };
    for (const name of ["pointerup", "pointercancel", "blur"]) addEventListener(name, release, { signal });
  }

  const observer = new ResizeObserver(() => requestAnimationFrame(render));
  observer.observe(element);
  addEventListener("restyle", render, { signal });
  signal.addEventListener("abort", () => {
    observer.disconnect();
    window.Plotly?.purge(element);
  });

  return {
    element,
    picture: () => figure && pictureOf(figure, element.clientHeight),
    draw(next) {
      figure = next;
      render();
    },
  };
}
