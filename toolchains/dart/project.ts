// What all of Dart's configurations in one project share.

import type { Configuration } from "../../core/configuration.ts";
import { memoised, once } from "../../core/groups.ts";
import type { Host } from "../../core/platform.ts";
import { childPath, type SourceTree } from "../../core/source-tree.ts";
import type { Inputs } from "../../core/toolchain.ts";
import { isCo19 } from "../../suites/project/suite.ts";
import { DartImports } from "./imports.ts";
import type { Matrix } from "./matrix.ts";
import { packageConfigIn, relocatePackages } from "./package-config.ts";

/** For each tool in a checkout: its entry point, then the rest of what it reads besides packages. */
export const toolSources: Record<string, string[]> = {
  vm: ["pkg/vm/tool/gen_kernel", "pkg/vm/bin", "tools/sdks/dart-sdk"],
  front_end: ["pkg/front_end/tool/compile.dart", "pkg/front_end/tool", "sdk"],
  analyzer: ["pkg/analyzer_cli/bin/analyzer.dart", "sdk"],
  dart2js: ["sdk/bin/dart2js", "sdk", "third_party/d8", "tools/sdks/dart-sdk"],
};

/** What tools make in a package, and no test reads. */
const products = ["build", "out", "xcodebuild", "node_modules"];

/** What the commands depend on besides the configuration and the VM. */
export interface DartSetUp {
  kind: "dart";
  /** The checkout's package config, if it has one. */
  packageConfig?: string;
  /** The tools whose source the checkout has: vm, front_end, analyzer, dart2js. */
  sources: string[];
  /** The checkout's own, if it has one. */
  d8?: string;
  environment: Record<string, string>;
}

export class DartProject {
  readonly imports: DartImports;
  /** `root` is where the project is on disk. */
  readonly surroundings = memoised((root: string): Inputs => {
    const { paths, grafts } = relocatePackages(this.tree, root);
    return { paths: [...this.neighbours(), ...paths], grafts };
  });
  private readonly tools = once(() => {
    const { tree, host } = this;
    const d8s = [`third_party/d8/linux/${host.machine}/d8`, "third_party/d8/linux/d8"];
    return {
      packageConfig: packageConfigIn(tree),
      sources: Object.keys(toolSources).filter((tool) => tree.kind(toolSources[tool]?.[0] ?? "")),
      d8: d8s.find((path) => tree.kind(path)),
    };
  });

  constructor(
    readonly tree: SourceTree,
    private readonly host: Host,
    private readonly isSdk: boolean,
    private readonly matrix?: Matrix,
  ) {
    this.imports = new DartImports(this);
  }

  setUpFor({ sanitizer }: Configuration): DartSetUp {
    const environment = (sanitizer !== "none" && this.matrix?.sanitizerOptions) || {};
    return { kind: "dart", ...this.tools(), environment };
  }

  /** Dart tests import from each other's folders and read files that they never declare. */
  private neighbours(): string[] {
    const folder = this.isSdk ? "tests" : "";
    const isRead = (name: string): boolean =>
      this.isSdk ? !isCo19(name) : !name.startsWith(".") && !products.includes(name);
    return (this.tree.kind(folder) === "folder" ? this.tree.list(folder) : [])
      .filter(({ name, link }) => !link && isRead(name))
      .map(({ name }) => childPath(folder, name));
  }
}
