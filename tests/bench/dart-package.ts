// The farm against `dart test`, on a package whose dependencies are resolved.

import fs from "node:fs";
import { join } from "node:path";
import { readMethods } from "../../runtime/reports/methods/methods.ts";
import { submit } from "../../scripts/lib/farm.ts";
import { readJsonLines, temporaryFolder } from "../../scripts/lib/files.ts";
import { start } from "../../scripts/lib/processes.ts";
import { type Bench, report, requireSame, sideBySide } from "./measuring/measure.ts";

/** Both tools keep compiled code in these folders of .dart_tool. */
const compiled = ["farm", "test", "pub/bin/test"];

export const dartPackage: Bench = async ({ teardown, folder, rounds }) => {
  const configuration = ["-n", `dartk-linux-release-${process.arch}`];
  const farm = (...flags: string[]) => submit(teardown, folder, [...configuration, ...flags]);
  const dartTest = async (...flags: string[]): Promise<string> => {
    const argv = ["dart", "--suppress-analytics", "test", "--platform=vm", ...flags];
    const { code, stdout, all } = await start(teardown, argv, folder).ended;
    if (code !== 0 && code !== 1) throw new Error(all.slice(-2000));
    return stdout;
  };
  const afresh = (work: () => unknown) => () => {
    for (const name of compiled)
      fs.rmSync(join(folder, ".dart_tool", name), { recursive: true, force: true });
    return work();
  };
  const uncached = () => farm("--no-cache", "--no-deflake");
  report(
    "first run, against dart test's",
    await sideBySide(rounds, afresh(uncached), afresh(dartTest)),
  );

  const out = temporaryFolder(teardown);
  await farm("--no-cache", "--no-deflake", "--output-directory", out);
  const { methods } = readMethods("dart-json", await dartTest("--reporter=json"));
  const results = readJsonLines(join(out, "results.json")) as { name: string; result: string }[];
  const own = results.filter(({ name }) => name.includes("::"));
  // Repeated names are numbered within a file by the farm, and within the whole report here.
  const plain = (name: string): string => name.replace(/( \(\d+\))+$/, "");
  const stateOf = (result: string): string => (result === "Pass" ? "passed" : "failed");
  const theirs = methods
    .filter(({ state }) => state !== "skipped")
    .map(({ name, state }) => `${state} ${plain(name)}`);
  const ours = own
    .filter(({ result }) => result !== "skipped")
    .map(({ name, result }) => `${stateOf(result)} ${plain(name.slice(name.indexOf("::") + 2))}`);
  requireSame("The tests' results", ours.sort(), theirs.sort());
  report(
    "tests with the same result from both",
    `${ours.length} in ${results.length - own.length} files`,
  );

  report("a later run of every test", await sideBySide(rounds, uncached, dartTest));
  await farm();
  report("a run with nothing changed", await sideBySide(rounds, farm, dartTest));
};
