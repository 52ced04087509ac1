// `farm doctor` tries the sandbox and the toolchains by running `farm submit` on a few tiny tests.

import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { selfTestSuite, selfTests } from "../../runtime/dart/checkout/self-tests.ts";
import { findRoot } from "../../runtime/registry.ts";
import { FarmError } from "../../shared/errors/errors.ts";
import type { Result } from "../../shared/runs/run.ts";
import { flagsOf } from "../arguments/options.ts";
import { stateFolder, stateVariable } from "../farms/state-folder.ts";

/** The build makes a folder, since one that belongs to another user cannot be emptied. */
const sandboxProject = {
  "farm.yaml": `suites: { t: { path: ., include: "*.sh" } }
toolchains:
  sh:
    vm: "{out}/bin/vm"
    build: { run: [sh, -c, 'mkdir "$0/bin" && cp vm "$0/bin"', "{out}"], inputs: [vm] }
`,
  vm: '#!/bin/sh\n. "./$1"\n',
  "passes.sh": "test -e /farm/launcher\n",
  "fails.sh": "exit 1\n",
  "t.status": "fails: RuntimeError\n",
};

/** Runs a build, a passing case and a failing case in Docker. */
export function trySandbox(): void {
  const flags = ["-n", "sh", "--sandbox", "docker", "-j", "1"];
  const { status, stdout, stderr } = withFiles(temporaryProject(), sandboxProject, (root) =>
    submitIn(root, flags, { [stateVariable]: "" }, 180_000),
  );
  if (status === 0) return;
  const reason = /^farm: (.*)/m.exec(stderr)?.[1] ?? stdout.trim().split("\n").at(-1);
  throw new FarmError(`The engine answers, but cannot run a case: ${reason}`);
}

/** Inside a project the tests run there, because a checkout's compilers are in its tree. */
export function tryToolchain(configuration: string, vm: string | undefined): string {
  const target = flagsOf({ config: configuration, vm });
  const flags = [selfTestSuite, ...target, "--no-cache", "--no-warm", "--json"];
  const runIn = (root: string) =>
    withFiles(join(stateFolder(root), selfTestSuite), selfTests, () => submitIn(root, flags));
  const project = findRoot(process.cwd());
  const { status, stdout, stderr } = project
    ? runIn(project)
    : withFiles(temporaryProject(), { "farm.yaml": "" }, runIn);
  if (status === 0) return "a pass, a runtime error and a compile error come out right";
  const changes: Result[] = status === 1 ? JSON.parse(stdout).changes : [];
  const wrong = changes.map(({ name, actual, message }) => `${name} is ${actual} (${message})`);
  throw new FarmError(wrong.join("; ") || (stderr.replace(/^farm: /, "").split("\n")[0] ?? ""));
}

const temporaryProject = (): string => fs.mkdtempSync(join(tmpdir(), "farm-doctor-"));

/** Writes the files into the folder, and removes the folder after the work. */
function withFiles<T>(
  folder: string,
  files: Record<string, string>,
  work: (folder: string) => T,
): T {
  try {
    fs.mkdirSync(folder, { recursive: true });
    fs.chmodSync(folder, 0o755);
    for (const [name, text] of Object.entries(files))
      fs.writeFileSync(join(folder, name), text, { mode: 0o755 });
    return work(folder);
  } finally {
    fs.rmSync(folder, { recursive: true, force: true });
  }
}

function submitIn(cwd: string, flags: string[], variables = {}, timeout?: number) {
  const env = { ...process.env, FARM_ADDRESS: "", ...variables };
  const argv = [process.argv[1] ?? "", "submit", "--no-deflake", ...flags];
  return spawnSync(process.execPath, argv, { cwd, env, timeout, encoding: "utf8" });
}
