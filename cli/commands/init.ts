import fs from "node:fs";
import { join } from "node:path";
import type { Command } from "commander";
import { UsageError } from "../../core/errors.ts";
import { packageRoot } from "../../runtime/host/package-root.ts";
import { thisHost } from "../../runtime/host/this-host.ts";
import { DiskTree } from "../../suites/files/disk-tree.ts";
import { walkFiles } from "../../suites/files/walk.ts";
import { layoutOf } from "../../toolchains/dart/layout.ts";
import { example } from "../arguments/options.ts";
import { print } from "../terminal/output.ts";

/** By the extension of a project's tests: the interpreter to start from. */
const interpreters: Record<string, string> = {
  js: "node",
  mjs: "node",
  py: "python3",
  rb: "ruby",
  lua: "lua",
  pl: "perl",
  sh: "sh",
};

export function define(command: Command): void {
  example(
    command.description("write a starting farm.yaml in this folder, and its schema for editors"),
    "farm init",
  ).action(() => {
    if (fs.existsSync("farm.yaml"))
      throw new UsageError("There is a farm.yaml here already, and it is left as it is.");
    const tree = new DiskTree(process.cwd());
    const { system, machine } = thisHost();
    const isDart = layoutOf(tree) !== "other";
    const folder =
      ["test", "tests", "spec", "t"].find((name) => tree.kind(name) === "folder") ?? "test";
    const files = tree.kind(folder) && !isDart ? walkFiles(tree, folder) : [];
    const tally = (extension: string): number =>
      files.filter((file) => file.endsWith(`.${extension}`)).length;
    const [extension = "sh"] = Object.keys(interpreters)
      .filter(tally)
      .sort((a, b) => tally(b) - tally(a));
    const configuration = `${isDart ? "dartk" : "main"}-${system}-release-${machine}`;
    if (!isDart && files.length === 0) {
      fs.mkdirSync(folder, { recursive: true });
      fs.writeFileSync(join(folder, "first.sh"), 'test "$((6 * 7))" = 42\n');
    }
    const own = `suites:
  ${folder}:
    path: ${folder}
    include: "**/*.${extension}"
toolchains:
  main:
    # To have the farm build the VM, give this step, and vm: "{out}/NAME".
    # build:
    #   run: [make, "ARCH={arch}", "OUT={out}"]
    #   inputs: [Makefile, src/]
    vm: ${interpreters[extension]}
    args: ["{test}"]
    # What tests read outside their suite's folder.
    inputs: []
`;
    const rules = `configurations:\n  - ${configuration}\n# For a farm that watches this repository.\nci:\n  record: [${configuration}]\n`;
    fs.copyFileSync(join(packageRoot, "farm.schema.json"), "farm.schema.json");
    fs.writeFileSync(
      "farm.yaml",
      `# yaml-language-server: $schema=farm.schema.json\n${isDart ? "" : own}${rules}`,
    );
    print(`Wrote farm.yaml and farm.schema.json. Next: farm submit --config ${configuration}`);
  });
}
