import fs from "node:fs";
import { join, relative } from "node:path";
import { expect, test } from "vitest";
import { packageRoot, programsFolder } from "../../../shared/host/package-root.ts";
import { read } from "../../support/files.ts";

test("the image copies only what exists, and has the farm's Dart programs", () => {
  const dockerfile = read(packageRoot, "deploy/Dockerfile");
  const copied = [...dockerfile.matchAll(/(?<= \/farm\/)\S+/g)].flat();
  expect(copied).toContain(relative(packageRoot, programsFolder));
  expect(copied.filter((path) => !fs.existsSync(join(packageRoot, path)))).toEqual([]);
});
