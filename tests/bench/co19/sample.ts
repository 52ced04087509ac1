// A copy of co19, a seeded sample of its tests, and the farm's results for them.

import fs from "node:fs";
import { join } from "node:path";
import { submit } from "../../../scripts/lib/farm.ts";
import { readJsonLines, temporaryFolder } from "../../../scripts/lib/files.ts";
import type { Teardown } from "../../../shared/async/teardown.ts";
import { packageRoot } from "../../../shared/host/package-root.ts";
import { seeded } from "../../model/random.ts";
import { report } from "../measuring/measure.ts";

export interface FarmResult {
  name: string;
  actual: string;
  changed: boolean;
}

export const jobs = 2;
export const sdk = join(packageRoot, ".cache/dart-sdk");

export const fileOf = (name: string): string => `tests/${name.replace("co19/", "co19/src/")}.dart`;

/** A copy, since some of the tests write beside themselves. */
export function checkoutOf(teardown: Teardown, co19: string): string {
  const root = temporaryFolder(teardown);
  fs.cpSync(fs.realpathSync(co19), join(root, "tests/co19/src"), { recursive: true });
  return root;
}

export class Sample {
  private constructor(
    private readonly teardown: Teardown,
    readonly root: string,
    readonly configuration: string,
    readonly names: string[],
  ) {}

  /** The few cases of multitests are left out, since no tool of Dart's can run one by itself. */
  static async of(
    teardown: Teardown,
    root: string,
    configuration: string,
    size: number,
  ): Promise<Sample> {
    const listed = await submit(teardown, root, ["co19", "-n", configuration, "--list"]);
    const random = seeded(1);
    const names = listed
      .split("\n")
      .filter((name) => fs.existsSync(join(root, fileOf(name))))
      .map((name) => ({ name, key: random() }))
      .sort((a, b) => a.key - b.key)
      .slice(0, size)
      .map(({ name }) => name)
      .sort();
    return new Sample(teardown, root, configuration, names);
  }

  /** With no history and an empty cache. */
  async submit(flags: string[] = []): Promise<FarmResult[]> {
    const { teardown, root, configuration, names } = this;
    const out = temporaryFolder(teardown);
    fs.rmSync(join(root, ".farm"), { recursive: true, force: true });
    fs.writeFileSync(join(out, "list"), names.join("\n"));
    await submit(teardown, root, [
      ...["-n", configuration, "--vm", join(sdk, "bin/dart"), "-j", String(jobs)],
      ...["--test-list", join(out, "list"), "--output-directory", out, ...flags],
    ]);
    return readJsonLines<FarmResult>(join(out, "results.json"));
  }

  /** `own` has what Dart's own tools gave, by file. */
  reportDifferences(results: FarmResult[], own: Map<string, string>): void {
    const actuals = new Map(results.map(({ name, actual }) => [name, actual]));
    const differing = this.names.filter((name) => actuals.get(name) !== own.get(fileOf(name)));
    report("outcomes that differ", `${differing.length} of ${this.names.length}`);
    for (const name of differing)
      console.log(
        `    ${name}: ${actuals.get(name)} in the farm, ${own.get(fileOf(name))} without`,
      );
  }
}
