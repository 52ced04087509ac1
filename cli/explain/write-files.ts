// Makes what a case's commands need besides the checkout, as a worker does, for `farm explain --write-files`.

import fs from "node:fs";
import { join } from "node:path";
import { scriptFor } from "../../runtime/vm/emulator.ts";
import { withTeardown } from "../../shared/async/teardown.ts";
import { CaseFiles } from "../../worker/executor/case-files.ts";
import { ProcessSandboxes } from "../../worker/sandboxes/process.ts";
import { stateFolder } from "../farms/state-folder.ts";
import { shimsOf } from "./commands.ts";
import type { LocalCase } from "./local-case.ts";

/** What an earlier case left is removed. The build's output stays, so that the next build is quick. */
export async function writeFiles(local: LocalCase): Promise<void> {
  const { root, folder, paths, task, build } = local;
  stateFolder(root);
  const own = join(folder, "case");
  fs.rmSync(own, { recursive: true, force: true });
  for (const each of [paths.scratch, ...(build ? [paths.out] : [])])
    fs.mkdirSync(each, { recursive: true });
  for (const { file, argv } of Object.values(shimsOf(local)))
    fs.writeFileSync(file, scriptFor(argv), { mode: 0o755 });
  await withTeardown(async (teardown) => {
    const request = { root, vmHome: root, out: root, forBuild: false, runId: 0 };
    const sandbox = teardown.use(await new ProcessSandboxes(own).open(request));
    const generated = { outside: own, inside: own };
    await new CaseFiles({ ...sandbox, generated }).stage(task, paths, false);
  });
}
