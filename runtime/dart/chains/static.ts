// The commands for the tools that only judge a program: the analyzer and the front end.

import { posix } from "node:path";
import { place, type WarmStep } from "../../../shared/jobs/job.ts";
import {
  type Args,
  batched,
  type Command,
  experimentsIn,
  ignoreUnknownFlags,
} from "./arguments.ts";
import { frontendServer, hasFrontendServer } from "./frontend-server.ts";
import { hasTool, root, scratch, vmAlone } from "./layout.ts";

export function analyzer(args: Args): Command[] {
  const { layout, setUp, configuration, file, shared, packages } = args;
  if (!setUp.tools.analyzer) {
    const sdk = posix.dirname(posix.dirname(layout.dart));
    const client = [...vmAlone, `${place("programs")}/analyze.dart`, sdk];
    const tool = [...client, ...experimentsIn(args), ...packages];
    return [batched("analyzer", tool, [file], args, { protocol: "batch_json" })];
  }
  const request = [
    ...shared,
    ignoreUnknownFlags,
    ...packages,
    "--format=json",
    ...(setUp.traits.turnsOffHints ? ["--no-hints"] : []),
    file,
    ...(configuration.switches.includes("use-cfe") ? ["--use-cfe"] : []),
    ...(configuration.switches.includes("analyzer-use-fasta-parser") ? ["--use-fasta-parser"] : []),
  ];
  return [batched("analyzer", analyzerTool(args), request, args)];
}

function analyzerTool({ layout, setUp, vm }: Args): string[] {
  const { sdk } = layout;
  const has = (tool: string): boolean => sdk !== undefined && hasTool(vm, tool);
  if (has("dart-sdk/bin/dartanalyzer") && !setUp.isForeign) return [`${sdk}/bin/dartanalyzer`];
  const snapshot = "gen/dartanalyzer.dart.snapshot";
  if (has(snapshot)) return [...vmAlone, `${layout.build}/${snapshot}`];
  return [
    ...vmAlone,
    ...layout.toolPackages,
    `${root}/${setUp.tools.analyzer}`,
    "--use-analysis-driver-memory-byte-store",
    `--dart-sdk=${sdk ?? `${root}/sdk`}`,
  ];
}

export function fasta(args: Args): Command[] {
  const { layout, setUp, configuration, vm, file, nullSafety, shared, packages, warm } = args;
  // Without a checkout's front end and its platform file, the VM's own front end has to do.
  if (!setUp.tools.frontEnd || vm.platform === undefined) {
    const start = [...vmAlone, ...nullSafety, ...shared, ignoreUnknownFlags, ...packages];
    const check = ["check", file];
    const inHost: WarmStep = {
      protocol: "dart_host",
      argv: [...start, ...layout.hostFlags, place("host")],
      request: check,
    };
    const resident = hasFrontendServer(vm, configuration) ? frontendServer(args, shared) : inHost;
    const argv = [...start, place("host"), ...check];
    return [{ kind: "snapshot", argv, warm: warm ? resident : undefined }];
  }
  const request = [
    "--verify",
    "--skip-platform-verification",
    "-o",
    `${scratch}/out.dill`,
    "--platform",
    layout.platform,
    ...shared.filter((flag) => flag !== "--null-assertions"),
    ...(configuration.nnbd === "strong" && nullSafety.length > 0 ? ["--nnbd-strong"] : []),
    ...packages,
    file,
  ];
  const { frontEnd, frontEndBatch = frontEnd } = setUp.tools;
  // Upstream has the front end's asserts on only in batch mode. A result must not depend on the mode.
  const toolAt = (path = ""): string[] => [...vmAlone, "--enable-asserts", `${root}/${path}`];
  const inBatch = { protocol: "batch_json", argv: toolAt(frontEndBatch) } as const;
  return [batched("compiler", toolAt(frontEnd), request, args, inBatch)];
}
