// npm run bench -- [NAME…] [--test262 FOLDER] [--co19 FOLDER] [--package FOLDER]. docs/performance.md has the method.

import { cpus, totalmem } from "node:os";
import { resolve } from "node:path";
import { parseArgs } from "node:util";
import { withTeardown } from "../../shared/async/teardown.ts";
import { agreement } from "./co19/agreement.ts";
import { listing, native } from "./co19/speed.ts";
import { cpython } from "./cpython.ts";
import { dartPackage } from "./dart-package.ts";
import { edit } from "./edit.ts";
import { flakeBisection } from "./flake-bisection.ts";
import { flakes } from "./flakes.ts";
import { history } from "./history.ts";
import { fleet, intake, matrix } from "./matrix.ts";
import type { Bench } from "./measuring/measure.ts";
import { months } from "./months.ts";
import { scheduling } from "./scheduling.ts";
import { slowdowns } from "./slowdowns.ts";
import { test262, unchanged } from "./test262.ts";

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: {
    test262: { type: "string" },
    co19: { type: "string" },
    package: { type: "string" },
    rounds: { type: "string", default: "3" },
    seeds: { type: "string" },
    configurations: { type: "string" },
    sample: { type: "string" },
    toolchains: { type: "string" },
  },
});

const benches: Record<string, [Bench, needs?: "test262" | "co19" | "package"]> = {
  test262: [test262, "test262"],
  unchanged: [unchanged, "test262"],
  edit: [edit],
  cpython: [cpython],
  listing: [listing, "co19"],
  native: [native, "co19"],
  agreement: [agreement, "co19"],
  package: [dartPackage, "package"],
  scheduling: [scheduling],
  matrix: [matrix],
  intake: [intake],
  fleet: [fleet],
  history: [history],
  flakes: [flakes],
  "flake-bisection": [flakeBisection],
  months: [months],
  slowdowns: [slowdowns],
};

const [firstSeed = 1, lastSeed = firstSeed] = values.seeds?.split("-").map(Number) ?? [];
if (!(firstSeed >= 1 && lastSeed >= firstSeed))
  throw new Error("--seeds takes FIRST-LAST, as in 1-20.");

const unknown = positionals.find((name) => !(name in benches));
if (unknown)
  throw new Error(
    `There is no benchmark ${unknown}; there are ${Object.keys(benches).join(", ")}.`,
  );

console.log(
  `${cpus().length} × ${cpus()[0]?.model}, ${Math.round(totalmem() / 2 ** 30)} GiB, Node ${process.versions.node}`,
);
for (const [name, [bench, needs]] of Object.entries(benches)) {
  if (positionals.length > 0 && !positionals.includes(name)) continue;
  const folder = needs && values[needs];
  console.log(
    `\n${name}${needs && !folder ? `: skipped, because it needs --${needs} FOLDER` : ""}`,
  );
  if (needs && !folder) continue;
  await withTeardown((teardown) =>
    bench({
      teardown,
      folder: resolve(folder ?? "."),
      rounds: Number(values.rounds),
      seeds: values.seeds === undefined ? undefined : [firstSeed, lastSeed],
      size: Number(values.configurations) || undefined,
      sampleSize: Number(values.sample) || undefined,
      toolchains: values.toolchains?.split(","),
    }),
  );
}
