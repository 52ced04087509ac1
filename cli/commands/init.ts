import fs from "node:fs";
import { join } from "node:path";
import { projectKindOf } from "../../runtime/dart/checkout/project-kind.ts";
import { DiskTree } from "../../runtime/files/disk-tree.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { packageRoot } from "../../shared/host/package-root.ts";
import { thisHost } from "../../shared/host/this-host.ts";
import { count, someOf } from "../../shared/text/text.ts";
import type { FarmCommand } from "../farm-command.ts";
import { type FoundTests, findTests, isSourceCode } from "../init/find-tests.ts";
import { guessVm } from "../init/find-vm.ts";
import { print, printPlain } from "../terminal/output.ts";

interface Draft {
  lines: string[];
  /** The findings tell the user what was found, and what was guessed. */
  findings: string[];
  isComplete: boolean;
}

export function define(command: FarmCommand): void {
  command
    .description("write a starting farm.yaml in this folder, and its schema for editors")
    .option("--vm <path>", "the program to test (default: a guess, which is printed)")
    .example("farm init")
    .handler(init);
}

function init({ vm }: { vm?: string }): void {
  if (fs.existsSync("farm.yaml"))
    throw new UsageError("There is a farm.yaml here already, and it is left as it is.");
  const tree = new DiskTree(process.cwd());
  const { system, machine } = thisHost();
  const isDart = projectKindOf(tree) !== "other";
  const { lines, findings, isComplete } = isDart ? dartDraft : draftFor(tree, vm);
  const configuration = `${isDart ? "dartk" : "main"}-${system}-release-${machine}`;
  const text = [
    "# yaml-language-server: $schema=farm.schema.json",
    ...lines,
    `configurations:\n  - ${configuration}`,
    `# For a farm that watches this repository.\nci:\n  record: [${configuration}]\n`,
  ];
  fs.copyFileSync(join(packageRoot, "farm.schema.json"), "farm.schema.json");
  fs.writeFileSync("farm.yaml", text.join("\n"));
  for (const finding of findings) printPlain(finding);
  const first = isComplete ? "" : "fill in what is missing, and then ";
  print(
    `Wrote farm.yaml and farm.schema.json. Next: ${first}farm submit --config ${configuration}`,
  );
}

const dartDraft: Draft = {
  lines: [],
  findings: ["Found: a Dart project, whose suites and VM need no keys."],
  isComplete: true,
};

function draftFor(tree: DiskTree, givenVm?: string): Draft {
  const tests = findTests(tree);
  const { vm, reason } = givenVm ? { vm: givenVm, reason: "" } : guessVm(tree, tests);
  const { folder = "test", extension = "EXTENSION", excluded = [], preset } = tests ?? {};
  const quoted = (text: string): string => JSON.stringify(text);
  const fileKeys = [
    `path: ${folder || "."}`,
    `include: ${quoted(`${folder && "**/"}*.${extension}`)}`,
    ...(excluded.length > 0
      ? [`exclude: [${excluded.map((each) => quoted(`${each}/**`)).join(", ")}]`]
      : []),
  ];
  const suite = [
    ...(preset === "googletest" ? [] : fileKeys),
    ...(preset ? [`preset: ${preset}`] : []),
  ];
  const lines = [
    "suites:",
    `  ${folder || "test"}:`,
    ...suite.map((line) => `    ${line}`),
    "toolchains:",
    "  main:",
    `    vm: ${quoted(vm ?? "./PATH/TO/THE/VM")}`,
    '    args: ["{test}"]',
    "    # A trybot has only what is committed, so the farm must build the VM:",
    "    # build: { run: [make], outputs: [PATH/TO/THE/VM] }",
  ];
  const guess = vm ? `Guessed: the VM is ${reason}` : `Not found: a VM, as ${reason}`;
  const findings = [...describeTests(tests), givenVm ? `Given: the VM is ${givenVm}.` : guess];
  return { lines, findings, isComplete: tests !== undefined && vm !== undefined };
}

function describeTests(tests: FoundTests | undefined): string[] {
  if (!tests) return ["Not found: any tests. Set `path` and `include` in farm.yaml."];
  const { folder, extension, excluded, preset, evidence } = tests;
  return [
    `Found: ${count(tests.count, `.${extension} file`)} in ${folder || "this folder"}, taken for the tests.`,
    ...(excluded.length > 0 ? [`Guessed: there are no tests in ${someOf(excluded)}.`] : []),
    preset
      ? `Guessed: the preset ${preset}, since ${evidence}.`
      : "Guessed: a test passes if it exits with 0, whatever it prints. If its output counts, add `expect` or a preset.",
    ...(isSourceCode(extension) && preset !== "googletest"
      ? ["Guessed: the VM runs such a file. If it is compiled first, give `steps`."]
      : []),
  ];
}
