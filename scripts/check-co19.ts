// Checks the farm against outcomes that were measured on the bare Dart VM, one process for each test.
// usage: node dist/scripts/check-co19.js CO19_FOLDER MEASURED_JSONL [--rows N] [-- SUBMIT_FLAGS…]

import { spawnSync } from "node:child_process";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { parseArgs } from "node:util";
import { packageRoot } from "../runtime/host/package-root.ts";
import { readJsonLines } from "./lib/files.ts";

interface Row {
  name: string;
  kind: string;
  outcome: string;
  error_lines?: number[];
}

const { values, positionals } = parseArgs({
  allowPositionals: true,
  options: { rows: { type: "string" } },
});
const [co19, measured, ...flags] = positionals;
if (!co19 || !measured) {
  console.error("usage: check-co19 CO19_FOLDER MEASURED_JSONL [--rows N] [-- SUBMIT_FLAGS…]");
  process.exit(2);
}

const root = fs.mkdtempSync(join(tmpdir(), "co19-check-"));
const fileOf = (name: string): string =>
  join(root, `tests/${name.replace("co19/", "co19/src/")}.dart`);

/** A copy beside the original, so that its imports still resolve. */
function throwingCopy({ name }: Row): Row[] {
  const source = fs.readFileSync(fileOf(name), "utf8");
  const changed = source.replace(
    /^(void )?main\(\)( async)? \{/m,
    "$&\n  throw 'at the start of main';",
  );
  const copy = name.replace(/(_t\d+)$/, "_throws$1");
  if (changed === source || copy === name) return [];
  fs.writeFileSync(fileOf(copy), changed);
  return [{ name: copy, kind: "run", outcome: "RuntimeError" }];
}

/** Every other copy has its first expectation a line lower, and the rest have one more. */
function spoiledCopy({ name }: Row, index: number): Row {
  const source = fs.readFileSync(fileOf(name), "utf8");
  const copy = name.replace(/(_t\d+)$/, "_spoiled$1");
  const added = `${source}\nvar fine = 1;\n//  ^\n// [cfe] unspecified\n`;
  fs.writeFileSync(
    fileOf(copy),
    index % 2 === 0 ? source.replace(/^\s*\/\/\s*\^+\s*$/m, "\n$&") : added,
  );
  return { name: copy, kind: "static", outcome: "MissingCompileTimeError" };
}

function farm(...args: string[]): void {
  const vm = ["--vm", join(packageRoot, ".cache/dart/dart")];
  spawnSync(process.execPath, [join(packageRoot, "dist/cli/main.js"), ...args, ...vm], {
    cwd: root,
    stdio: ["ignore", "ignore", "inherit"],
  });
}

function checkUpdate(configuration: string, rows: Row[]): boolean {
  farm("update-errors", "-n", configuration, ...rows.map(({ name }) => fileOf(name)));
  const precise = rows.filter(
    ({ name }) => !fs.readFileSync(fileOf(name), "utf8").includes("[cfe] unspecified"),
  );
  console.log(`Made precise by update-errors: ${precise.length} of ${rows.length}`);
  return (
    check(
      "And still passing",
      configuration,
      rows.map((row) => ({ ...row, outcome: "Pass" })),
      "actual",
    ) && precise.length === rows.length
  );
}

/** Runs the rows, prints how many have the wanted value of `field`, and returns whether all do. */
function check(
  title: string,
  configuration: string,
  rows: Row[],
  field: "result" | "actual",
): boolean {
  fs.writeFileSync(join(root, "list.txt"), rows.map(({ name }) => name).join("\n"));
  farm(
    "submit",
    "-n",
    configuration,
    "--test-list",
    "list.txt",
    "--output-directory",
    "logs",
    "--no-deflake",
    ...flags,
  );
  const results = readJsonLines<Record<string, string>>(join(root, "logs/results.json"));
  const seen = new Map(results.map((result) => [result.name, result[field]]));
  const wrong = rows.filter(({ name, outcome }) => seen.get(name) !== outcome);
  for (const { name, outcome } of wrong)
    console.log(`  ${name}: ${seen.get(name)}, not ${outcome}`);
  console.log(`${title}: ${rows.length - wrong.length} of ${rows.length}`);
  return wrong.length === 0;
}

try {
  fs.cpSync(co19, join(root, "tests/co19/src"), {
    recursive: true,
    filter: (path) => !path.endsWith("/.git"),
  });
  const runs = readJsonLines<Row>(measured)
    .filter(({ kind }) => kind === "run")
    .slice(0, Number(values.rows ?? Infinity));
  const statics = readJsonLines<Row>(measured).filter(({ kind }) => kind === "static");
  const fasta = "fasta-linux-release-ia32";
  const vm = "dartk-linux-release-ia32";
  const passed = [
    check("As measured", vm, runs, "result"),
    check(
      "Throwing copies that are RuntimeError",
      vm,
      runs.flatMap(throwingCopy).slice(0, 5),
      "result",
    ),
    check(
      "Static error tests that pass",
      fasta,
      statics.map((row) => ({ ...row, outcome: "Pass" })),
      "actual",
    ),
    check(
      "Copies with an expectation moved or added that do not",
      fasta,
      statics.slice(0, 4).map(spoiledCopy),
      "actual",
    ),
    checkUpdate(fasta, statics.filter((row) => row.error_lines?.length === 1).slice(0, 5)),
  ];
  process.exitCode = passed.every(Boolean) ? 0 : 1;
} finally {
  fs.rmSync(root, { recursive: true, force: true });
}
