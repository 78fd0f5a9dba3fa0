import { deepEqual, ok } from "node:assert/strict";
import { test } from "node:test";

import { Client } from "gcvstream-client";

import { connect, core, failure, fresh, range, setting } from "./support.js";

async function plainly(path: string, init: RequestInit = {}): Promise<unknown> {
  const headers = { Authorization: `Bearer ${setting.token}` };
  return (await fetch(`${setting.url}/v1/${path}`, { ...init, headers })).json();
}

test("every model gives the estimate that REST and the socket give, whole or in pieces", async () => {
  for (const batchSize of [100_000, 20]) {
    for (const [name, { definition, samples, counts, rest, socket }] of Object.entries(setting.cases)) {
      const stream = connect(setting.url, { batchSize }).stream(crypto.randomUUID());
      await stream.create(definition);
      const receipt = await stream.send(samples.y, samples);
      deepEqual([core(receipt), core(receipt)], [rest, socket], name);
      deepEqual([receipt.accepted, receipt.skipped], counts, name);
    }
  }
});

test("reads give what the routes give", async () => {
  const [, stream] = await fresh();
  await stream.send(range(0, 60).map(Math.sin));
  const routes = {
    "": stream.info(),
    "/estimate": stream.estimate(),
    "/scores": stream.scores(),
    "/smoothed?from=10&to=50&step=0.5&gamma=3": stream.smoothed({ from: 10, to: 50, step: 0.5, gamma: 3 }),
    "/history?last=30&max_points=10": stream.history({ last: 30, maxPoints: 10 }),
    "/forecast?steps=3&step=2": stream.forecast({ steps: 3, step: 2 }),
    "/crossing?level=0.5&within=100": stream.crossing(0.5, { within: 100 }),
    "/crossing?level=-5&direction=above": stream.crossing(-5, { direction: "above" }),
    "/overview?from=5&max_points=7": stream.overview({ from: 5, maxPoints: 7 }),
    "/samples?from=55": stream.samples({ from: 55 }),
  };
  for (const [route, reply] of Object.entries(routes)) {
    deepEqual(await reply, await plainly(`streams/${stream.name}${route}`), route);
  }
  const definition = { model: { order: 1 }, gamma: [1, 4] };
  const expected = await plainly("steady-state", { method: "POST", body: JSON.stringify(definition) });
  deepEqual(await connect(setting.url).steadyState(definition), expected);
});

test("typed arrays, dates and NaN are taken", async () => {
  const [, stream] = await fresh();
  await stream.create({ gamma: new Float64Array([1, 2]) });
  await stream.send(new Float32Array([1, NaN]), { t: [new Date(1000), new Date(2500)], w: new Uint8Array([1, 2]) });
  await stream.send(null, { t: "1970-01-01T00:00:03Z", w: 3 });
  deepEqual(await stream.samples({ from: new Date(2000) }), { t: [2.5, 3], y: [null, null], w: [2, 3] });
});

test("what JSON would turn into a missing value is refused", async () => {
  const [, stream] = await fresh();
  await failure(() => stream.send([1, Infinity]), "invalid_sample", "entry 1 is Infinity");
  await failure(() => stream.send(1, { t: new Date("never") }), "invalid_sample", "Invalid Date");
  await failure(() => stream.send(undefined as never), "invalid_sample", "y is undefined");
  await failure(() => stream.send([1, 2], { t: [1] }), "invalid_sample", "y has 2 entries and t has 1");
  await failure(() => stream.send(1, 5 as never), "invalid_sample", "send(y, { t })");
  await failure(() => stream.send(1, { time: 5 } as never), "invalid_sample", "no option time");
  await failure(() => stream.create({ dt: NaN }), "invalid_definition", "dt is NaN");
  await failure(() => stream.info(), "stream_not_found");
});

test("odd names survive, and those that would change the address are refused", async () => {
  const [client, prefix] = [connect(`${setting.url}/`), crypto.randomUUID()];
  const names = [" é+😀", "%2F", "<img src=x onerror=alert(1)>", "?a=1#b", "\\.."].map((tail) => prefix + tail);
  for (const name of names) await client.stream(name).create();
  const listed = (await client.streams(prefix)).map(({ stream }) => stream);
  deepEqual(listed, names);
  for (const name of ["", ".", "..", "a/samples", "\ud800"]) await failure(() => client.stream(name), "invalid_name");
});

test("streams are searched, filtered, sorted and counted", async () => {
  const [client, prefix] = [connect(setting.url), crypto.randomUUID()];
  for (const count of [1, 2, 3]) await client.stream(`${prefix} no${String(count)}`).send(range(0, count));
  const listed = await client.streams(prefix, { sort: "-name", offset: 1, limit: 1, recent: 1 });
  deepEqual([listed.length, listed[0]?.seq, listed[0]?.recent?.y], [1, 2, [1]]);
  deepEqual([await client.countStreams(prefix), await client.countStreams(prefix, { search: "NO3" })], [3, 1]);
  deepEqual(await client.streams(prefix, { silentFor: "1h" }), []);
  deepEqual(await client.streams(prefix, { warned: true }), []);
});

test("a rebuild discards samples only when allowed", async () => {
  const [, stream] = await fresh();
  await stream.send(range(0, 30));
  const refusal = await failure(() => stream.create({ lag: 4 }, { rebuild: true, from: 11 }), "would_discard");
  deepEqual([refusal.status, refusal.count], [409, 10]);
  const info = await stream.create({ lag: 4 }, { rebuild: true, from: 11, to: 25, discard: true });
  deepEqual([info.seq, info.definition.lag], [15, 4]);
  await stream.delete();
  await failure(() => stream.delete(), "stream_not_found");
});

test("a stream is patched, loses a range of samples, and is deleted by prefix", async () => {
  const [client, [, stream]] = [connect(setting.url), await fresh()];
  await stream.create({ lag: 4, window: 50 });
  await stream.send(range(0, 30));
  const { definition } = await stream.patch({ model: { order: 1 }, window: null, expire_after: "1h" });
  deepEqual([definition.lag, definition.window, definition.expire_after], [4, null, 3600]);
  const { deleted, seq } = await stream.deleteSamples({ from: 11, to: 20 });
  deepEqual([deleted, seq], [10, 20]);
  deepEqual([await client.deleteStreams(stream.name), await client.streams(stream.name)], [1, []]);
});

test("tokens decide who reads and who writes", async () => {
  const name = crypto.randomUUID();
  const holding = (token: string) => connect(setting.guarded, { token }).stream(name);
  await holding(setting.token).send([1, 2]);
  for await (const event of holding(setting.readToken).watch()) {
    deepEqual(event.type, "estimate");
    break;
  }
  await failure(() => holding(setting.readToken).send(3), "forbidden");
  await failure(() => holding("a-guess").estimate(), "unauthorized");
  await failure(() => holding("a-guess").watch().next(), "unauthorized");
});

test("bad settings are refused without showing a secret", async () => {
  for (const make of [
    () => new Client("127.0.0.1:8000"),
    () => new Client("http://me:secret@127.0.0.1"),
    () => new Client(setting.url, { token: "secret\n" }),
    () => new Client(setting.url, { batchSize: 1 }),
  ]) {
    ok(!(await failure(make, "invalid_request", "must be")).detail.includes("secret"));
  }
});
