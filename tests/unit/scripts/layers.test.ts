import { join } from "node:path";
import { expect, test } from "vitest";
import { packageRoot } from "../../../shared/host/package-root.ts";
import { startProcess } from "../../support/cli.ts";
import { folderWith, read } from "../../support/files.ts";

/** Writes a project of these imports, and returns the rule that refuses each, if one does. */
async function refusalsOf(imports) {
  const files = { "rules.mjs": read(packageRoot, ".dependency-cruiser.mjs") };
  for (const [, to] of imports) if (!to.startsWith("node:")) files[to] = "";
  for (const [from, to] of imports) {
    const up = "../".repeat(from.split("/").length - 1);
    files[from] = `import "${to.startsWith("node:") ? to : up + to}";\n`;
  }
  const depcruise = join(packageRoot, "node_modules/.bin/depcruise");
  const argv = [depcruise, "--config", "rules.mjs", "--output-type", "json", "."];
  const { stdout } = await startProcess(argv, { cwd: folderWith(files) }).ended;
  return JSON.parse(stdout).summary.violations.map(({ from, rule }) => [from, rule.name]);
}

test("imports that go up a layer or around an interface are refused, and so are rings of folders", async () => {
  const refused = [
    ["proto/a.ts", "runtime/files/x.ts", "layers"],
    ["shared/jobs/a.ts", "proto/x.ts", "layers"],
    ["worker/a.ts", "runtime/suites/x.ts", "workers-read-no-project"],
    ["cli/a.ts", "orchestrator/store/x.ts", "orchestrator-has-one-entry"],
    ["orchestrator/verdict/a.ts", "node:fs", "verdict-does-no-io"],
    ["orchestrator/store/a.ts", "orchestrator/history/x.ts", "layers"],
    ["orchestrator/scheduling/a.ts", "orchestrator/runs/x.ts", "layers"],
    ["orchestrator/runs/a.ts", "orchestrator/services/x.ts", "layers"],
    ["orchestrator/services/a.ts", "orchestrator/api/x.ts", "layers"],
    ["orchestrator/runs/b.ts", "runtime/dart/x.ts", "toolchains-only-through-their-interface"],
    ["orchestrator/api/a.ts", "shared/sqlite/x.ts", "sql-stays-in-the-store"],
  ];
  const allowed = [
    ["cli/b.ts", "orchestrator/index.ts"],
    ["orchestrator/runs/c.ts", "runtime/registry.ts"],
  ];
  const ring = [
    ["tests/one/a.ts", "tests/two/x.ts"],
    ["tests/two/a.ts", "tests/one/x.ts"],
  ];
  const refusals = await refusalsOf([...refused, ...allowed, ...ring]);
  expect(refusals.filter(([from]) => from.endsWith(".ts")).sort()).toEqual(
    refused.map(([from, , rule]) => [from, rule]).sort(),
  );
  expect(refusals).toContainEqual(["tests/one", "no-folder-cycles"]);
});
