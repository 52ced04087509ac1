// What all of Dart's configurations in one project share.

import { memoised, once } from "../../shared/collections/groups.ts";
import { type Host, machineOf } from "../../shared/configuration/platform.ts";
import { childPath, type SourceTree } from "../../shared/files/source-tree.ts";
import type { Dialect } from "../toolchain/dialect.ts";
import type { Inputs } from "../toolchain/toolchain.ts";
import { buildInputsIn } from "./checkout/build-inputs.ts";
import { buildStepsOf } from "./checkout/build-steps.ts";
import { buildScript, buildStepsIn } from "./checkout/builder.ts";
import { isWholeSdk } from "./checkout/layout.ts";
import type { Matrix } from "./checkout/matrix.ts";
import type { RunnerTraits } from "./checkout/runner-traits.ts";
import { type DartSetUp, toolPlaces } from "./checkout/set-up.ts";
import type { DartConfiguration } from "./configurations/configuration.ts";
import { packageConfigIn, packageConfigPath, relocatePackages } from "./package/config.ts";
import { dartDialect, looseDialect, packageDialect } from "./tests/dialect.ts";
import { isCo19 } from "./tests/file-names.ts";
import type { DartOptions } from "./tests/markers.ts";

/** These tools may be links to a copy elsewhere, which is followed only if they are asked for by name. */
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

export interface DartLayout {
  isSdk: boolean;
  traits: RunnerTraits;
  matrix?: Matrix;
}

export class DartProject {
  readonly isWholeSdk: boolean;
  readonly canBuild: boolean;
  readonly dialect: Dialect<DartOptions>;
  readonly buildInputs = once(() => buildInputsIn(this.tree));
  /** `root` is where the project is on disk. */
  readonly surroundings = memoised((root: string): Inputs => {
    const { implied = [], grafts } = relocatePackages(this.tree, root);
    const paths = [...this.neighbours(), ...implied];
    if (!this.found.isSdk) return { implied: paths, grafts };
    const named = [...Object.values(toolPlaces).flat(), ...fetchedTools, ".packages"];
    return { implied: [...paths, ...named], grafts, offered: readByTests };
  });
  private readonly buildSteps = once(() =>
    this.found.matrix ? buildStepsIn(this.found.matrix) : new Map(),
  );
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
    private readonly found: DartLayout,
  ) {
    this.isWholeSdk = isWholeSdk(tree);
    this.canBuild = this.isWholeSdk && tree.kind(buildScript) === "file";
    const ofSdk = found.traits.takesDocMarkers ? looseDialect : dartDialect;
    this.dialect = found.isSdk ? ofSdk : packageDialect;
  }

  setUpFor(configuration: DartConfiguration): DartSetUp {
    const { name, sanitizer, system, architecture } = configuration;
    const { traits } = this.found;
    const matrix = sanitizer === "none" ? undefined : this.found.matrix;
    const symbolizer = matrix?.symbolizers[system === "mac" ? "macos" : system];
    return {
      kind: "dart",
      ...this.tools(),
      isForeign: machineOf(architecture) !== this.host.machine,
      traits,
      environment: matrix?.sanitizerOptions ?? {},
      symbolizer: symbolizer && this.tree.kind(symbolizer) ? symbolizer : undefined,
      build: buildStepsOf(configuration, this.buildSteps().get(name)),
    };
  }

  /** Where `pub get` or `gclient sync` put things. Git tracks some of what is there. */
  dependencies(): string[] {
    if (!this.isWholeSdk) return [packageConfigPath];
    const fetched = this.childrenOf("third_party").flatMap((path) => this.childrenOf(path));
    const made = ["buildtools", "build/config/gclient_args.gni", "sdk/version"];
    return [packageConfigPath, ...fetchedTools, ...made, ...fetched];
  }

  private childrenOf(folder: string): string[] {
    const entries = this.tree.kind(folder) === "folder" ? this.tree.list(folder) : [];
    return entries.map(({ name }) => childPath(folder, name));
  }

  /** Dart tests import from each other's folders and read files that they never declare. */
  private neighbours(): string[] {
    const { isSdk } = this.found;
    const folder = isSdk ? "tests" : "";
    const isRead = (name: string): boolean =>
      isSdk ? !isCo19(name) : !name.startsWith(".") && !products.includes(name);
    return (this.tree.kind(folder) === "folder" ? this.tree.list(folder) : [])
      .filter(({ name, link }) => !link && isRead(name))
      .map(({ name }) => childPath(folder, name));
  }
}
