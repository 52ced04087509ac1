// On Dart's conformance suite: listing it, and warm VMs against fresh processes.

import fs from "node:fs";
import { join } from "node:path";
import { sum } from "../core/groups.ts";
import type { Teardown } from "../core/teardown.ts";
import { packageRoot } from "../runtime/host/package-root.ts";
import { submit } from "../scripts/lib/farm.ts";
import { readJsonLines, temporaryFolder } from "../scripts/lib/files.ts";
import { seeded } from "../scripts/lib/random.ts";
import { DiskTree } from "../suites/files/disk-tree.ts";
import { selectCases } from "../suites/selection/select.ts";
import { loadProject } from "../toolchains/registry.ts";
import { type Bench, medianSeconds, report, seconds } from "./measure.ts";

function checkout(teardown: Teardown, co19: string): string {
  const root = temporaryFolder(teardown);
  fs.mkdirSync(join(root, "tests/co19"), { recursive: true });
  fs.symlinkSync(co19, join(root, "tests/co19/src"));
  return root;
}

export const listing: Bench = async ({ teardown, folder, rounds }) => {
  const root = checkout(teardown, folder);
  const time = await medianSeconds(rounds, () =>
    submit(teardown, root, ["co19", "-n", "vm-linux-release-x64", "--list"]),
  );
  report("farm submit co19 --list", `${time.toFixed(2)} s`);
};

interface Line {
  name: string;
  result: string;
  warm: boolean;
  time_ms: number;
}

export const warm: Bench = async ({ teardown, folder, coldEvery }) => {
  const root = checkout(teardown, folder);
  const configuration = "dartk-linux-release-ia32";
  const project = loadProject(new DiskTree(root), { system: "linux", machine: "x64" });
  const { groups } = await selectCases(project, {
    targets: [{ configuration, selectors: ["co19"] }],
    tests: [],
  });
  const random = seeded(1);
  // The tests of dart:io would open sockets, and those of the web libraries cannot run on a VM.
  const runnable = ((await groups[0]?.load())?.cases ?? [])
    .map(({ name }) => name)
    .filter((name) => !/^co19\/LibTest\/(io|html|js_interop)\//.test(name));
  const names = runnable
    .map((name) => ({ name, key: random() }))
    .sort((a, b) => a.key - b.key)
    .slice(0, 200)
    .map(({ name }) => name);
  const run = async (manner: string, listed: string[]): Promise<[number, Line[]]> => {
    fs.writeFileSync(join(root, "list.txt"), listed.join("\n"));
    const flags = [
      "--test-list",
      "list.txt",
      "--vm",
      join(packageRoot, ".cache/dart/dart"),
      "--no-cache",
      "--no-deflake",
      "-j",
      "2",
    ];
    const time = await seconds(() =>
      submit(teardown, root, ["-n", configuration, ...flags, "--output-directory", "logs", manner]),
    );
    return [time, readJsonLines<Line>(join(root, "logs/results.json"))];
  };
  const [warmTime, warmLines] = await run("--warm", names);
  const shared = warmLines.filter((line) => line.warm);
  report(
    `200 random tests of ${runnable.length}, --warm`,
    `${warmTime.toFixed(0)} s; ${shared.length} results came from a warm VM`,
  );
  const [coldTime, coldLines] = await run(
    "--no-warm",
    names.filter((_, at) => at % coldEvery === 0),
  );
  const scaled = (coldTime * names.length) / coldLines.length;
  const warmOf = new Map(warmLines.map((line) => [line.name, line]));
  const differing = coldLines
    .filter(({ name, result }) => result !== warmOf.get(name)?.result)
    .map(({ name }) => name);
  report(
    `a fresh process for each, measured on ${coldLines.length}`,
    `${scaled.toFixed(0)} s for 200, ${(scaled / warmTime).toFixed(1)}× slower`,
  );
  const mean = (lines: Line[]): string =>
    `${(sum(lines.map((line) => line.time_ms)) / lines.length / 1000).toFixed(1)} s`;
  report("one test, warm and cold", `${mean(shared)} and ${mean(coldLines)}`);
  report(
    "changes, which are confirmed cold",
    String(warmLines.filter(({ result }) => result !== "Pass").length),
  );
  report("outcomes that differ", `${differing.length} ${differing.join(" ")}`);
};
