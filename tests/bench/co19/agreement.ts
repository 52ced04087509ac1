// Whether the farm gives a sample of co19 the outcomes that Dart's own tools do, on any toolchain.

import { type Bench, report, seconds } from "../measuring/measure.ts";
import { plainAnalyzer, plainFrontEnd } from "./own-static-tools.ts";
import { type PlainTest, plainAot, plainAppJit, plainJit, runPlainly } from "./own-tools.ts";
import { webOracles } from "./own-web-tools.ts";
import { checkoutOf, fileOf, jobs, Sample, sdk } from "./sample.ts";

const nativeOracles: Record<string, (test: PlainTest) => Promise<string>> = {
  dartk: plainJit,
  app_jitk: plainAppJit,
  dartkp: plainAot,
  fasta: plainFrontEnd,
  dart2analyzer: plainAnalyzer,
};

export const agreement: Bench = async ({ teardown, folder, sampleSize = 300, toolchains }) => {
  const oracles = { ...nativeOracles, ...webOracles(teardown, sdk) };
  const root = checkoutOf(teardown, folder);
  for (const name of toolchains ?? Object.keys(oracles)) {
    const oracle = oracles[name];
    if (!oracle) throw new Error(`--toolchains takes ${Object.keys(oracles).join(", ")}.`);
    const sample = await Sample.of(teardown, root, name, sampleSize);
    const own = new Map<string, string>();
    const ownTime = await seconds(() =>
      runPlainly({ sdk, root, jobs }, sample.names.map(fileOf), oracle, (file, outcome) =>
        own.set(file, outcome),
      ),
    );
    const started = performance.now();
    const results = await sample.submit(["--no-deflake"]);
    const time = (performance.now() - started) / 1000;
    const passes = results.filter(({ actual }) => actual === "Pass").length;
    report(
      `${name}: ${passes} of ${results.length} pass`,
      `${time.toFixed(0)} s, and ${ownTime.toFixed(0)} s with Dart's own tools`,
    );
    sample.reportDifferences(results, own);
  }
};
