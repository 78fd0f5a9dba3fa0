// The streams of a comparison: following each, and fetching its curves for the shared range.

import { loadPlotly } from "../charts/plot.js";
import { paced } from "../service/pacing.js";
import { newestOf, selectionOf } from "../stream/range.js";
import { keyOf, loadCurves } from "../stream/series.js";
import { watchStream } from "../stream/watch.js";

const REST_MS = 500;

/**
 * `onChange` gets the members, in order. Each has a `name` and the number of its `colour`, and then either its
 * `series` or the `trouble` that keeps it off the chart; or neither, while it is on its way.
 */
export function comparedStreams(onChange, signal) {
  let members = [];
  let range = {};

  function join(name) {
    const lifetime = new AbortController();
    let colour = 1;
    while (members.some((member) => member.colour === colour)) colour += 1;
    const member = { name, colour, lifetime, stream: null, problem: null };
    const update = (stream, problem) => {
      const pace = stream?.estimate.epoch === member.stream?.estimate.epoch && problem === member.problem;
      Object.assign(member, { stream, problem });
      refresh[pace ? "soon" : "now"]();
    };
    const listeners = {
      onStream: (stream) => update(stream, stream.estimate.filtered ? null : "It has no samples yet."),
      onProblem: ({ code, message }) =>
        update(null, code === "stream_not_found" ? "There is no such stream." : message),
    };
    watchStream(name, listeners, AbortSignal.any([signal, lifetime.signal]));
    members.push(member);
    return member;
  }

  /** Resolves to whether it must be tried again. */
  async function load(member, selection) {
    const key = keyOf(member.stream, selection);
    if (member.key === key) return false;
    try {
      Object.assign(member, { series: await loadCurves(member.stream, selection, signal), trouble: null, key });
    } catch (error) {
      if (!error.detail) throw error;
      if (error.passing) return true;
      Object.assign(member, { series: null, trouble: error.message, key });
    }
    return false;
  }

  const refresh = paced(
    async () => {
      const ready = members.filter(({ stream, problem }) => stream && !problem);
      // Dates and plain numbers cannot share an axis. The first stream settles which it has.
      const time = ready[0]?.stream.estimate.time;
      const drawn = ready.filter(({ stream }) => stream.estimate.time === time);
      const unlike = `Its times are ${time === "date" ? "plain numbers" : "dates"}, unlike those on the axis.`;
      for (const member of members.filter((each) => !drawn.includes(each))) {
        Object.assign(member, { series: null, key: null, trouble: member.problem ?? (member.stream && unlike) });
      }
      const selection = selectionOf(range, newestOf(drawn.map(({ stream }) => stream)));
      const plotly = loadPlotly().then(
        () => false,
        () => true,
      );
      const again = await Promise.all([plotly, ...drawn.map((member) => load(member, selection))]);
      if (!again[0]) onChange(members);
      return again.includes(true);
    },
    REST_MS,
    signal,
  );

  return {
    show(names, next) {
      for (const member of members) if (!names.includes(member.name)) member.lifetime.abort();
      members = members.filter(({ name }) => names.includes(name));
      members = names.map((name) => members.find((member) => member.name === name) ?? join(name));
      range = next;
      refresh.now();
    },
  };
}
