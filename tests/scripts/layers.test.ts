import { join } from "node:path";
import { expect, test } from "vitest";
import { packageRoot } from "../../runtime/host/package-root.ts";
import { findRing, folderImports } from "../../scripts/lib/folder-imports.ts";
import { startProcess } from "../support/cli.ts";
import { folderWith, read } from "../support/files.ts";

const importing = (path) => `import { thing } from "${path}";\n\nthing();\n`;

test("folders that import each other in a ring are found, though no file does", () => {
  const files = new Map([
    ["a/one.ts", importing("../b/one.ts")],
    ["b/two.ts", 'await import("./inner/one.ts");'],
    ["b/inner/two.ts", 'import type { T } from "../../a/two.ts";'],
  ]);
  expect(findRing(folderImports(files))).toEqual(["a", "b", "b/inner", "a"]);
  files.delete("b/two.ts");
  expect(findRing(folderImports(files))).toBeUndefined();
});

test("the linter refuses imports that go up a layer or around a seam, and no others", async () => {
  const refused = {
    "core/a.ts": importing("node:fs"),
    "proto/a.ts": importing("../storage/content/digest.ts"),
    "suites/tests/a.ts": importing("../../toolchains/registry.ts"),
    "cli/commands/a.ts": importing("../../orchestrator/store/store.ts"),
    "orchestrator/store/tables/a.ts": importing("../../history/views/changes.ts"),
    "orchestrator/scheduling/a.ts": importing("../pipeline/run-pipeline.ts"),
    "orchestrator/pipeline/a.ts": importing("../services/run-service.ts"),
    "orchestrator/pipeline/b.ts": importing("../../toolchains/dart/warm.ts"),
    "orchestrator/services/a.ts": importing("../api/routes.ts"),
    "orchestrator/api/a.ts": importing("../store/tables/connection.ts"),
    "orchestrator/triggers/a.ts": importing("../store/store.ts").replaceAll("thing", "Store"),
  };
  const allowed = {
    "cli/commands/b.ts": importing("../../orchestrator/index.ts"),
    "orchestrator/pipeline/c.ts": importing("../../toolchains/registry.ts"),
    "orchestrator/pipeline/d.ts": importing("../store/store.ts"),
  };
  const cwd = folderWith({ "biome.json": read(packageRoot, "biome.json"), ...refused, ...allowed });
  const biome = join(packageRoot, "node_modules/.bin/biome");
  const { stdout } = await startProcess(
    [biome, "lint", "--vcs-enabled=false", "--reporter=github"],
    { cwd },
  ).ended;
  const named = [...stdout.matchAll(/noRestrictedImports,file=([^,]+)/g)].map(([, file]) =>
    file.replace(`${cwd}/`, ""),
  );
  expect(named.sort()).toEqual(Object.keys(refused).sort());
});
