// 24,007 tiny tests on Duktape, where the runner's own cost is most of the time.

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { bytesIn, farmUp, submit } from "../../scripts/lib/farm.ts";
import { readJsonLines, temporaryFolder, writeFiles } from "../../scripts/lib/files.ts";
import { start } from "../../scripts/lib/processes.ts";
import { pause } from "../../shared/async/condition-variable.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { packageRoot } from "../../shared/host/package-root.ts";
import { setUpLit } from "./lit.ts";
import {
  type Bench,
  median,
  passesIn,
  report,
  requireSame,
  seconds,
  sideBySide,
} from "./measuring/measure.ts";

const farmYaml = `
suites:
  language: { path: test/language, include: "**/*.js" }
toolchains:
  duk:
    vm: duk
    args: [harness/assert.js, harness/sta.js, "{test}"]
    inputs: [harness/]
    exit-codes: { 254: CompileTimeError }
`;

function checkout(teardown: Teardown, test262: string): string {
  const root = temporaryFolder(teardown);
  for (const path of ["test/language", "harness"])
    fs.cpSync(join(test262, path), join(root, path), { recursive: true });
  writeFiles(root, { "farm.yaml": farmYaml });
  const example = join(packageRoot, "examples/duktape");
  execFileSync("make", ["-s", "-C", example, "CFLAGS=-O1", `OUT=${root}`]);
  return root;
}

const config = ["-n", `duk-linux-release-${process.arch}`];
const plain = [...config, "--no-cache", "--no-deflake"];
const one = [...plain, "--tests", "language/types/number/S8.5_A1"];

export const test262: Bench = async ({ teardown, folder, rounds }) => {
  const root = checkout(teardown, folder);
  const lit = setUpLit(teardown, root, ["./duk", "harness/assert.js", "harness/sta.js"]);
  const { env } = await farmUp(teardown, ["--sandbox", "docker", "-j", "2"]);
  await submit(teardown, root, one, env);

  const times = {
    lit: [] as number[],
    embedded: [] as number[],
    keyed: [] as number[],
    remote: [] as number[],
  };
  let expected = 0;
  // In turn, so that a slow minute of the machine falls on all alike.
  for (let round = 0; round < rounds; round++) {
    times.lit.push(
      await seconds(async () => {
        expected = await lit();
      }),
    );
    const timed = (into: number[], args: string[], where = {}): Promise<unknown> =>
      seconds(async () =>
        requireSame(
          "The passes of lit and the farm",
          expected,
          passesIn(await submit(teardown, root, args, where)),
        ),
      ).then((time) => into.push(time));
    fs.rmSync(join(root, ".farm"), { recursive: true, force: true });
    await timed(times.embedded, [...plain, "-j", "2"]);
    fs.rmSync(join(root, ".farm"), { recursive: true });
    await timed(times.keyed, [...config, "--no-deflake", "-j", "2"]);
    await timed(times.remote, plain, env);
  }
  const against = (own: number[]): string =>
    `${median(own).toFixed(1)} s, ${(median(own) / median(times.lit)).toFixed(2)}× lit`;
  report(`lit (${expected} pass)`, `${median(times.lit).toFixed(1)} s`);
  report("embedded, --no-cache", against(times.embedded));
  report("embedded, into an empty cache", against(times.keyed));
  report("through Redis, gRPC and Docker", against(times.remote));
};

/** A run in which nothing needs running: first with every failure a change, and then with a status file. */
export const unchanged: Bench = async ({ teardown, folder, rounds }) => {
  const root = checkout(teardown, folder);
  const run = (argv: string[]) => () => start(teardown, argv, root).ended;
  const hashing = run([
    "sh",
    "-c",
    "find test harness -type f -print0 | xargs -0 sha256sum >/dev/null",
  ]);
  // The first few fill the command's code cache.
  for (let time = 0; time < 9; time++) await submit(teardown, root, one);
  const alone = await sideBySide(
    15,
    () => submit(teardown, root, one),
    run([process.execPath, "-e", "0"]),
  );
  report("one test, against node -e 0", alone);

  const { env, data } = await farmUp(teardown, ["--sandbox", "process", "-j", "2"]);
  const places = [
    ["embedded", {}, join(root, ".farm/farm.db")],
    ["remote", env, join(data, "farm.db")],
  ] as const;
  const logs = temporaryFolder(teardown);
  for (const [, reach] of places)
    await submit(teardown, root, [...config, "--output-directory", logs], reach);
  const results = readJsonLines<{ test_name: string; actual: string }>(join(logs, "results.json"));
  const failures = results.filter(({ actual }) => actual !== "Pass");
  const measure = async (label: string): Promise<void> => {
    for (const [where, reach, database] of places) {
      let output = await submit(teardown, root, config, reach);
      const before = bytesIn(database);
      const again = async (): Promise<void> => {
        output = await submit(teardown, root, config, reach);
      };
      const times = await sideBySide(rounds, again, hashing);
      requireSame("The cached passes", results.length - failures.length, passesIn(output));
      const bytes = (bytesIn(database) - before) / rounds / results.length;
      const counts = /[\d,]+ changed.* cached/.exec(output);
      report(
        `${label}, ${where}, against sha256sum`,
        `${times}; ${bytes.toFixed(1)} bytes a case; ${counts}`,
      );
    }
  };
  await measure("no status file");
  const lines = failures.map(({ test_name: key, actual }) => `${key}: ${actual}\n`);
  writeFiles(root, { "test/language/language.status": lines.join("") });
  await measure("failures in a status file");

  fs.appendFileSync(join(root, "test/language/types/number/S8.5_A1.js"), "\n");
  await pause(100);
  const edited = await submit(teardown, root, config, env);
  report(
    "one file edited, remote",
    `${/Uploaded [^\n]*/.exec(edited)} ${/\d[\d,]* cached/.exec(edited)}`,
  );
};
