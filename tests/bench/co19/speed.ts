// How fast the farm lists co19, and runs a sample of it against a plain `dart` for each test.

import fs from "node:fs";
import { join } from "node:path";
import { submit } from "../../../scripts/lib/farm.ts";
import { type Bench, medianSeconds, report, seconds } from "../measuring/measure.ts";
import { plainJit, runPlainly } from "./own-tools.ts";
import { checkoutOf, type FarmResult, fileOf, jobs, Sample, sdk } from "./sample.ts";

const configuration = "dartk-linux-release-x64";

export const listing: Bench = async ({ teardown, folder, rounds }) => {
  const root = checkoutOf(teardown, folder);
  const time = await medianSeconds(rounds, () =>
    submit(teardown, root, ["co19", "-n", configuration, "--list"]),
  );
  report("farm submit co19 --list", `${time.toFixed(2)} s`);
};

export const native: Bench = async ({ teardown, folder, sampleSize = 2000 }) => {
  const root = checkoutOf(teardown, folder);
  const sample = await Sample.of(teardown, root, configuration, sampleSize);
  const plain = new Map<string, string>();
  const plainTime = await seconds(() =>
    runPlainly({ sdk, root, jobs }, sample.names.map(fileOf), plainJit, (file, outcome) =>
      plain.set(file, outcome),
    ),
  );
  const failing = sample.names.filter((name) => plain.get(fileOf(name)) !== "Pass");
  report(
    `a plain dart for each of ${sample.names.length}, of which ${failing.length} fail`,
    `${plainTime.toFixed(0)} s`,
  );
  const measure = async (label: string): Promise<void> => {
    let results: FarmResult[] = [];
    const time = await seconds(async () => {
      results = await sample.submit();
    });
    const changes = results.filter(({ changed }) => changed).length;
    report(
      `${label}: ${changes} changes`,
      `${time.toFixed(1)} s, ${(plainTime / time).toFixed(1)}× faster`,
    );
    sample.reportDifferences(results, plain);
  };
  await measure("farm submit, with no status file");
  const entries = failing.map((name) => `${name.replace("co19/", "")}: ${plain.get(fileOf(name))}`);
  fs.writeFileSync(join(root, "tests/co19/co19-runtime.status"), entries.join("\n"));
  await measure("farm submit, with the failures in a status file");
};
