// `farm doctor --toolchains`: a pass, a runtime error and a compile error on each of Dart's toolchains.

import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { selfTestSuite } from "../../runtime/dart/checkout/suites.ts";
import { findRoot } from "../../runtime/registry.ts";
import { FarmError } from "../../shared/errors/errors.ts";
import type { Result } from "../../shared/runs/run.ts";
import { flagsOf } from "../arguments/options.ts";
import { stateFolder } from "../farms/state-folder.ts";

export const probedToolchains = [
  "dartk",
  "app_jitk",
  "dartkp",
  "fasta",
  "dart2analyzer",
  "dart2js-d8",
  "dart2js-node",
  "dart2js-chrome",
  "dart2js-firefox",
  "ddc-d8",
  "ddc-chrome",
  "dart2wasm-d8",
  "dart2wasm-node",
  "dart2wasm-chrome",
];

const probes = {
  pass: "void main() {}\n",
  runtime_error: "// @runtime-error\nvoid main() {\n  throw 'on purpose';\n}\n",
  compile_error: "// @compile-error\nvoid main() {\n  int n = 'on purpose';\n  print(n);\n}\n",
};

/** Inside a project it runs there, because a checkout's compilers are in its tree. */
export function probeToolchain(configuration: string, vm: string | undefined): string {
  const project = findRoot(process.cwd());
  const root = project ?? fs.mkdtempSync(join(tmpdir(), "farm-probes-"));
  if (!project) fs.writeFileSync(join(root, "farm.yaml"), "");
  const folder = join(stateFolder(root), selfTestSuite);
  try {
    fs.mkdirSync(folder, { recursive: true });
    for (const [name, text] of Object.entries(probes))
      fs.writeFileSync(join(folder, `${name}_test.dart`), text);
    const args = [
      "submit",
      selfTestSuite,
      "-n",
      configuration,
      ...flagsOf({ vm }),
      "--no-cache",
      "--no-deflake",
      "--no-warm",
      "--json",
    ];
    const { status, stdout, stderr } = spawnSync(
      process.execPath,
      [process.argv[1] ?? "", ...args],
      { cwd: root, encoding: "utf8", env: { ...process.env, FARM_ADDRESS: "" } },
    );
    if (status === 0) return "a pass, a runtime error and a compile error come out right";
    const wrong =
      status === 1
        ? (JSON.parse(stdout).changes as Result[]).map(
            ({ name, actual, message }) => `${name} is ${actual} (${message})`,
          )
        : [];
    throw new FarmError(wrong.join("; ") || (stderr.replace(/^farm: /, "").split("\n")[0] ?? ""));
  } finally {
    fs.rmSync(project ? folder : root, { recursive: true, force: true });
  }
}
