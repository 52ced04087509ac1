// `farm doctor`: a build, a passing case and a failing one in the Docker sandbox.

import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { FarmError } from "../../shared/errors/errors.ts";
import { stateVariable } from "../farms/state-folder.ts";

/** The build makes a folder, since one that belongs to another user cannot be emptied. */
const files = {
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

export function probeSandbox(): void {
  const root = fs.mkdtempSync(join(tmpdir(), "farm-probes-"));
  try {
    fs.chmodSync(root, 0o755);
    for (const [name, text] of Object.entries(files))
      fs.writeFileSync(join(root, name), text, { mode: 0o755 });
    const args = ["submit", "-n", "sh", "--sandbox", "docker", "-j", "1", "--no-deflake"];
    const { status, stdout, stderr } = spawnSync(
      process.execPath,
      [process.argv[1] ?? "", ...args],
      {
        cwd: root,
        encoding: "utf8",
        env: { ...process.env, FARM_ADDRESS: "", [stateVariable]: "" },
        timeout: 180_000,
      },
    );
    if (status === 0) return;
    const said = /^farm: (.*)/m.exec(stderr)?.[1] ?? stdout.trim().split("\n").at(-1);
    throw new FarmError(`The engine answers, but cannot run a case: ${said}`);
  } finally {
    fs.rmSync(root, { recursive: true, force: true });
  }
}
