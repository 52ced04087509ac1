// CPython's own tests, with its library as the project: how much of the suite does one edit rerun?

import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { submit } from "../../scripts/lib/farm.ts";
import { readJsonLines, temporaryFolder, writeFiles } from "../../scripts/lib/files.ts";
import { pause } from "../../shared/async/condition-variable.ts";
import { type Bench, report, requireSame, seconds } from "./measuring/measure.ts";

const python = "/usr/bin/python3.11";
const installed = "/usr/lib/python3.11";

/** Quick ones, of modules that are written in Python. */
const names =
  `abc argparse base64 bisect calendar cmd colorsys configparser contextlib copy csv dataclasses
  difflib enum fnmatch fractions getopt gettext glob graphlib heapq html htmlparser ipaddress keyword
  linecache netrc numeric_tower operator optparse plistlib pprint quopri reprlib sched secrets shlex
  string textwrap urlparse`.split(/\s+/);

const edited = ["colorsys", "csv", "fractions", "graphlib", "ipaddress", "textwrap"];

/** The suite's own runner, which takes a test by its name and runs it in a temporary folder. */
const runner = `import os, sys
sys.argv[1] = os.path.basename(sys.argv[1])
from test.libregrtest import main
main()
`;

const farmYaml = `
suites:
  lib: { path: lib/python3.11/test, include: "test_{${names.join(",")}}.py" }
toolchains:
  cpython: { vm: bin/python3.11, args: [-B, -P, run.py, "{test}"], timeout: 300 }
`;

/** By strace, which shares nothing with the farm's way of watching. */
function traceOf(root: string, name: string, scratch: string): string {
  const trace = join(scratch, "trace");
  const command = ["bin/python3.11", "-B", "-P", "run.py", `lib/python3.11/test/test_${name}.py`];
  spawnSync("strace", ["-f", "-e", "trace=%file", "-o", trace, ...command], {
    cwd: root,
    env: { PATH: "/usr/bin:/bin", HOME: scratch, TMPDIR: scratch, LANG: "C.UTF-8", TZ: "UTC" },
    stdio: "ignore",
  });
  return fs.readFileSync(trace, "latin1");
}

export const cpython: Bench = async ({ teardown }) => {
  const [root, scratch] = [temporaryFolder(teardown), temporaryFolder(teardown)];
  // Python finds its library from its own place.
  fs.cpSync(python, join(root, "bin/python3.11"));
  fs.cpSync(installed, join(root, "lib/python3.11"), {
    recursive: true,
    dereference: true,
    preserveTimestamps: true,
    filter: fs.existsSync,
  });
  writeFiles(root, { "farm.yaml": farmYaml, "run.py": runner });
  await pause(100);
  const run = async (): Promise<{ ran: string[]; passed: number }> => {
    await submit(teardown, root, ["-n", "cpython", "--no-deflake", "--output-directory", scratch]);
    const results = readJsonLines<{ name: string; cached: boolean; actual: string }>(
      join(scratch, "results.json"),
    );
    return {
      ran: results
        .flatMap(({ name, cached }) => (cached ? [] : name.replace("lib/test_", "")))
        .sort(),
      passed: results.filter(({ actual }) => actual === "Pass").length,
    };
  };
  let passed = 0;
  const whole = await seconds(async () => {
    ({ passed } = await run());
  });
  report(`${names.length} files, of which ${passed} pass`, `${whole.toFixed(1)} s`);
  const { ran: always } = await run();
  report("never cached", `${always.length}: ${always.join(", ")}`);
  const traces = new Map(names.map((name) => [name, traceOf(root, name, scratch)]));
  for (const module of edited) {
    fs.appendFileSync(join(root, `lib/python3.11/${module}.py`), "# edited\n");
    await pause(100);
    const loaders = names.filter((name) => traces.get(name)?.includes(`python3.11/${module}.py"`));
    const { ran } = await run();
    requireSame(
      `The files that ran and those that load ${module}`,
      ran,
      [...new Set([...loaders, ...always])].sort(),
    );
    const share = Math.round((100 * ran.length) / names.length);
    report(`${module}.py edited`, `${ran.length} run again (${share}%); ${loaders.length} load it`);
  }
};
