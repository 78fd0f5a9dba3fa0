import { deepEqual, ok } from "node:assert/strict";
import { test } from "node:test";

import { connect, failure, fresh, proxy, range, setting } from "./support.js";

const rows = range(0, 2800);
const text = ["t,flow,temp,remark", ...rows.map((k) => `${k},${k % 7},${k % 11},nothing to report`)].join("\n");

test("a gzipped file goes in parts, as a stream for each column", async () => {
  const [client, name, stages] = [connect(setting.url), crypto.randomUUID(), new Set<string>()];
  const packed = await new Response(new Blob([text]).stream().pipeThrough(new CompressionStream("gzip"))).blob();
  const file = new File([packed], `${name}.csv.gz`);
  const options = { value: ["flow", "te*"], maxBytes: 65_536 };
  const { streams } = await client.importFile(file, { ...options, onProgress: ({ stage }) => stages.add(stage) });
  deepEqual([...stages], ["reading", "checking", "storing"]);
  deepEqual(
    streams.map(({ stream, accepted }) => [stream, accepted]),
    [`${name}.flow`, `${name}.temp`].map((stream) => [stream, rows.length]),
  );
  deepEqual(
    (await client.stream(`${name}.temp`).samples()).y,
    rows.map((k) => k % 11),
  );
  await failure(() => client.importFile(file.slice(0, 99), { name }), "unreadable", "damaged");
});

test("an import whose reply is lost says so, and stores nothing twice", async () => {
  const [[stream, directly], file] = [await fresh({ retryForMs: 0 }), new Blob(["y\n1\n3\n2\n"])];
  await proxy("spoil", "POST", "pass", "lose");
  ok((await failure(() => stream.importFile(file), "unreachable", "again")).inDoubt);
  deepEqual((await stream.importFile(file)).streams[0]?.held, 3);
  deepEqual((await directly.info()).seq, 3);
});
