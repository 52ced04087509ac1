// What all of Dart's configurations in one project share.

import { memoised, once } from "../../shared/collections/groups.ts";
import { type Host, machineOf } from "../../shared/configuration/platform.ts";
import { childrenIn, type SourceTree } from "../../shared/files/source-tree.ts";
import type { Dialect } from "../toolchain/dialect.ts";
import type { Inputs } from "../toolchain/toolchain.ts";
import { buildInputsIn } from "./checkout/build-inputs.ts";
import { buildStepsOf } from "./checkout/build-steps.ts";
import { buildScript, buildStepsIn } from "./checkout/ci-builder.ts";
import { type Matrix, matrixIn } from "./checkout/matrix.ts";
import { isWholeSdk, projectKindOf } from "./checkout/project-kind.ts";
import { type RunnerTraits, runnerTraitsIn } from "./checkout/runner-traits.ts";
import { type DartSetUp, toolPlaces } from "./checkout/set-up.ts";
import type { DartConfiguration } from "./configurations/configuration.ts";
import { packageConfigIn, packageConfigPath, relocatePackages } from "./package/config.ts";
import { dartDialect, looseDialect, packageDialect } from "./tests/dialect.ts";
import { isCo19 } from "./tests/file-names.ts";
import type { DartOptions } from "./tests/markers.ts";

/** Fetched tools may be links to a copy elsewhere, which is followed only if it is named. */
const fetchedTools = [
  "third_party/d8",
  "third_party/jsc",
  "third_party/firefox_jsshell",
  "tools/sdks/dart-sdk",
];

/** What Dart's own bots give a shard, besides the tests and the build. */
const readByTests = [
  ...["benchmarks", "pkg", "runtime", "samples", "samples_2", "samples-dev", "sdk", "tools"],
  ...["utils", "third_party/pkg", "third_party/pkg_tested"],
];

/** What tools make in a package, and no test reads. */
const products = ["build", "out", "xcodebuild", "node_modules"];

export class DartProject {
  readonly traits: RunnerTraits;
  readonly matrix?: Matrix;
  /** Whether the project is an SDK checkout, or a part of one such as co19 alone. */
  readonly isSdk: boolean;
  readonly isWholeSdk: boolean;
  readonly canBuild: boolean;
  readonly dialect: Dialect<DartOptions>;
  readonly buildInputs = once(() => buildInputsIn(this.tree));
  /** `root` is where the project is on disk. */
  readonly inputsAt = memoised((root: string): Inputs => {
    const { implied = [], grafts } = relocatePackages(this.tree, root);
    const paths = [...this.foldersReadByTests(), ...implied];
    if (!this.isSdk) return { implied: paths, grafts };
    const named = [...Object.values(toolPlaces).flat(), ...fetchedTools, ".packages"];
    return { implied: [...paths, ...named], grafts, offered: readByTests };
  });
  private readonly buildSteps = once(() => (this.matrix ? buildStepsIn(this.matrix) : new Map()));
  private readonly tools = once(() => {
    const { tree, host } = this;
    const first = (paths: string[]): string | undefined => paths.find((path) => tree.kind(path));
    return {
      packageConfig: packageConfigIn(tree),
      tools: Object.fromEntries(
        Object.entries(toolPlaces).map(([tool, paths]) => [tool, first(paths)]),
      ),
      d8: first([`third_party/d8/linux/${host.machine}/d8`, "third_party/d8/linux/d8"]),
    };
  });

  constructor(
    readonly tree: SourceTree,
    private readonly host: Host,
    listsSuites: boolean,
  ) {
    this.traits = runnerTraitsIn(tree);
    this.matrix = matrixIn(tree, host, this.traits);
    this.isWholeSdk = isWholeSdk(tree);
    // A project that lists its suites is taken at its word, unless it is a whole SDK.
    this.isSdk = listsSuites ? this.isWholeSdk : projectKindOf(tree) === "sdk";
    this.canBuild = this.isWholeSdk && tree.kind(buildScript) === "file";
    const ofSdk = this.traits.takesDocMarkers ? looseDialect : dartDialect;
    this.dialect = this.isSdk ? ofSdk : packageDialect;
  }

  setUpFor(configuration: DartConfiguration): DartSetUp {
    const { name, sanitizer, system, architecture } = configuration;
    const matrix = sanitizer === "none" ? undefined : this.matrix;
    const symbolizer = matrix?.symbolizers[system === "mac" ? "macos" : system];
    return {
      kind: "dart",
      ...this.tools(),
      isForeign: machineOf(architecture) !== this.host.machine,
      traits: this.traits,
      environment: matrix?.sanitizerOptions ?? {},
      symbolizer: symbolizer && this.tree.kind(symbolizer) ? symbolizer : undefined,
      build: buildStepsOf(configuration, this.buildSteps().get(name)),
    };
  }

  /** Where `pub get` or `gclient sync` put things. Git tracks some of what is there. */
  dependencies(): string[] {
    if (!this.isWholeSdk) return [packageConfigPath];
    const childrenOf = (folder: string) => childrenIn(this.tree, folder).map(({ path }) => path);
    const fetched = childrenOf("third_party").flatMap(childrenOf);
    const made = ["buildtools", "build/config/gclient_args.gni", "sdk/version"];
    return [packageConfigPath, ...fetchedTools, ...made, ...fetched];
  }

  /** Dart tests import from each other's folders and read files that they never declare. */
  private foldersReadByTests(): string[] {
    const isRead = (name: string): boolean =>
      this.isSdk ? !isCo19(name) : !name.startsWith(".") && !products.includes(name);
    return childrenIn(this.tree, this.isSdk ? "tests" : "")
      .filter(({ name, link }) => !link && isRead(name))
      .map(({ path }) => path);
  }
}
