// The compilers that the farm can run, and what each needs.

import { UsageError } from "../../shared/errors/errors.ts";
import { browsers } from "../../shared/jobs/driver.ts";
import { dartkp, whatAotLacks } from "./chains/aot.ts";
import type { Args, Command } from "./chains/arguments.ts";
import { dart2bytecode, modaot, whatBytecodeLacks } from "./chains/bytecode.ts";
import { appJit, compilesFirst, dartk } from "./chains/jit.ts";
import { isReleasedSdk, type Tools } from "./chains/layout.ts";
import { analyzer, fasta } from "./chains/static.ts";
import { dart2js } from "./chains/web/dart2js.ts";
import { dart2wasm, whatDart2wasmLacks } from "./chains/web/dart2wasm.ts";
import { ddc } from "./chains/web/ddc.ts";
import { whatDdcLacks } from "./chains/web/released-ddc.ts";
import { type Tool, toolPlaces } from "./checkout/set-up.ts";
import {
  type DartConfiguration,
  devCompilers,
  hasHostAsserts,
  jitCompilers,
  type OptionList,
  type Switch,
  usesHotReload,
  vmCompilers,
  webCompilers,
} from "./configurations/configuration.ts";

interface Compiler {
  runtimes: string[];
  chain(args: Args): Command[];
  /** The tool whose source a checkout must have. A bare VM has only its JIT and its front end. */
  source?: Tool;
  /** What the configuration needs and this VM cannot give, worded to follow "NAME needs". */
  lacks?(tools: Tools): string | undefined;
}

const native = ["vm", "dart_precompiled"];
const web = ["d8", "node", "none", ...browsers];
const devCompiler: Compiler = { runtimes: web, chain: ddc, source: "ddc", lacks: whatDdcLacks };

export const compilers: Record<string, Compiler> = {
  dartk: { runtimes: ["vm"], chain: dartk },
  none: { runtimes: ["vm"], chain: dartk },
  dartkp: {
    runtimes: ["dart_precompiled"],
    chain: dartkp,
    source: "genKernel",
    lacks: whatAotLacks,
  },
  app_jitk: { runtimes: ["vm"], chain: appJit },
  dart2bytecode: {
    runtimes: native,
    chain: dart2bytecode,
    source: "dart2bytecode",
    lacks: whatBytecodeLacks,
  },
  modaot: { runtimes: ["vm"], chain: modaot, lacks: whatBytecodeLacks },
  fasta: { runtimes: ["none"], chain: fasta },
  dart2analyzer: { runtimes: ["none"], chain: analyzer, source: "analyzer" },
  dart2js: { runtimes: [...web, "jsshell"], chain: dart2js, source: "dart2js" },
  dart2wasm: {
    runtimes: [...web, "jsshell", "jsc"],
    chain: dart2wasm,
    source: "dart2wasm",
    lacks: whatDart2wasmLacks,
  },
  ...Object.fromEntries(devCompilers.map((name) => [name, devCompiler])),
};

export function requireRunnable(configuration: DartConfiguration): void {
  const { name, compiler, runtime, system } = configuration;
  const runtimes = compilers[compiler]?.runtimes;
  const lackingTool = runtimes ? !runtimes.includes(runtime) && runtime : compiler;
  const lacking = system === "android" || system === "fuchsia" ? system : lackingTool;
  if (lacking)
    throw new UsageError(
      `${name} needs ${lacking}, which the farm cannot run yet; --list still works.`,
    );
  const reason = whyOptionIsIgnored(configuration);
  if (reason) throw new UsageError(`${name} cannot run as it is defined: ${reason}.`);
}

/** The compilers that take each option. Any other option is for all, or only picks tests. */
const compilersTaking: Partial<Record<Switch | OptionList, string[]>> = {
  csp: webCompilers,
  "host-asserts": webCompilers,
  "host-checked": webCompilers,
  minified: ["dart2js", "dartkp"],
  "use-cfe": ["dart2analyzer"],
  "analyzer-use-fasta-parser": ["dart2analyzer"],
  "hot-reload": jitCompilers,
  "hot-reload-rollback": jitCompilers,
  "vm-options": vmCompilers,
  "gen-kernel-options": ["dartk", "dartkp"],
  "dart2js-options": ["dart2js"],
  "dart2wasm-options": ["dart2wasm"],
  "ddc-options": devCompilers,
};

/** Why the configuration would run as if it lacked one of its options, whatever the VM. */
function whyOptionIsIgnored(configuration: DartConfiguration): string | undefined {
  const { compiler, mode, switches, lists, babel } = configuration;
  if (babel !== undefined) return "the farm does not run Babel";
  if (mode === "product" && usesHotReload(configuration)) return "a product VM has no hot reload";
  // A configuration with --minify says `minified` only for the sake of status files.
  const isMinifiedAnyway = lists["dart2wasm-options"]?.includes("--minify");
  const option = [...switches, ...(Object.keys(lists) as OptionList[])]
    .filter((name) => !(name === "minified" && isMinifiedAnyway))
    .find((name) => compilersTaking[name]?.includes(compiler) === false);
  return option && `${compiler} has no use for its option ${option}`;
}

/** Names what is missing for an option that only a checkout's own tools take. */
function whatOptionsLack(tools: Tools): string | undefined {
  const { configuration, setUp, vm } = tools;
  const { compiler, switches, lists } = configuration;
  if (compiler === "dartk" && lists["gen-kernel-options"] && !compilesFirst(tools))
    return "gen_kernel for its gen-kernel-options, and this VM compiles for itself";
  if (hasHostAsserts(configuration) && (isReleasedSdk(vm) || switches.includes("use-sdk")))
    return "the compiler's own asserts (host-asserts), which a finished SDK's snapshots lack; use a built SDK checkout, or a configuration without them";
  const ofAnalyzer = switches.find((name) => /^(use-cfe|analyzer-)/.test(name));
  return ofAnalyzer && !setUp.tools.analyzer
    ? `an SDK checkout's pkg/analyzer_cli for its option ${ofAnalyzer}`
    : undefined;
}

export function requireTools(tools: Tools): void {
  const { configuration, setUp, vm } = tools;
  const { name, compiler } = configuration;
  const lacking = compilers[compiler]?.lacks?.(tools) ?? whatOptionsLack(tools);
  if (lacking) throw new UsageError(`${name} needs ${lacking}.`);
  const inCheckout = compilers[compiler]?.source;
  const isBuilt = vm.platform || (vm.buildFolder && compiler !== "dartkp");
  if (!inCheckout || isReleasedSdk(vm) || (setUp.tools[inCheckout] && isBuilt)) return;
  if (vm.buildFolder && !setUp.tools[inCheckout])
    throw new UsageError(
      `${name} needs ${toolPlaces[inCheckout][0]}, which this project lacks, or a released SDK.`,
    );
  throw new UsageError(
    `${name} needs a built SDK checkout or a released SDK, and ${vm.path} is a bare VM; \`farm sdk install\` gets one.`,
  );
}
