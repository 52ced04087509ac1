// Runs a test with Dart's own command-line tools, one process after another, as a person would.
// It is the oracle and the yardstick for the farm, so it shares no code with the farm's toolchains.

import { spawn } from "node:child_process";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";

export interface PlainTest {
  sdk: string;
  root: string;
  /** From the root. */
  file: string;
  /** The flags in its `SharedOptions` line. */
  flags: string[];
  scratch: string;
}

export interface Ended {
  code: number | null;
  timedOut: boolean;
  output: string;
}

const timeoutMs = 30_000;

export function runTool(
  { root, scratch }: PlainTest,
  argv: string[],
  limitMs = timeoutMs,
): Promise<Ended> {
  const [program = "", ...rest] = argv;
  const env = {
    PATH: process.env.PATH,
    HOME: scratch,
    TMPDIR: scratch,
    LANG: "C.UTF-8",
    TZ: "UTC",
  };
  const child = spawn(program, rest, {
    cwd: root,
    env: { ...env, DASH__SUPPRESS_ANALYTICS: "true" },
    stdio: ["ignore", "pipe", "pipe"],
    detached: true,
  });
  const ended: Ended = { code: null, timedOut: false, output: "" };
  const killGroup = (): void => {
    try {
      process.kill(-(child.pid as number), "SIGKILL");
    } catch {
      // Every process of the group has ended already.
    }
  };
  const timer = setTimeout(() => {
    ended.timedOut = true;
    killGroup();
  }, limitMs);
  for (const stream of [child.stdout, child.stderr])
    stream.on("data", (data) => {
      if (ended.output.length < 2 ** 20) ended.output += data;
    });
  return new Promise((resolve, reject) => {
    child.on("error", reject).on("exit", killGroup);
    child.on("close", (code) => {
      clearTimeout(timer);
      resolve({ ...ended, code });
    });
  });
}

/** An asynchronous test says when it starts and when it is done. */
export function isUnfinished(output: string): boolean {
  return (
    output.includes("unittest-suite-wait-for-done") && !output.includes("unittest-suite-success")
  );
}

export function vmOutcome({ code, timedOut, output }: Ended): string {
  if (timedOut) return "Timeout";
  if (code === 0) return isUnfinished(output) ? "Fail" : "Pass";
  const known: Record<number, string> = {
    252: "DartkCrash",
    253: "Crash",
    254: "CompileTimeError",
    255: "RuntimeError",
  };
  return code === null ? "Crash" : (known[code] ?? "Fail");
}

export async function plainJit(test: PlainTest): Promise<string> {
  return vmOutcome(await runTool(test, [`${test.sdk}/bin/dart`, ...test.flags, test.file]));
}

export async function plainAppJit(test: PlainTest): Promise<string> {
  const dart = [`${test.sdk}/bin/dart`, ...test.flags];
  const snapshot = `${test.scratch}/out.jit`;
  const training = [...dart, `--snapshot=${snapshot}`, "--snapshot-kind=app-jit", test.file];
  const trained = vmOutcome(await runTool(test, training));
  return trained === "Pass" ? vmOutcome(await runTool(test, [...dart, snapshot])) : trained;
}

export async function plainAot(test: PlainTest): Promise<string> {
  const { sdk, flags, file, scratch } = test;
  const snapshot = `${scratch}/out.aot`;
  const compile = [`${sdk}/bin/dart`, "compile", "aot-snapshot", ...flags, file, "-o", snapshot];
  const compiled = vmOutcome(await runTool(test, compile, 4 * timeoutMs));
  if (compiled !== "Pass") return compiled;
  return vmOutcome(await runTool(test, [`${sdk}/bin/dartaotruntime`, snapshot]));
}

/** Gives each file's outcome to `record`, with `jobs` of them running at a time. */
export async function runPlainly(
  { sdk, root, jobs }: { sdk: string; root: string; jobs: number },
  files: string[],
  outcomeOf: (test: PlainTest) => Promise<string>,
  record: (file: string, outcome: string) => void,
): Promise<void> {
  const waiting = files.values();
  const work = async (): Promise<void> => {
    for (const file of waiting) {
      const source = fs.readFileSync(join(root, file), "utf8");
      const flags = /^\/\/ SharedOptions=(.*)/m.exec(source)?.[1]?.trim().split(" ") ?? [];
      const scratch = fs.mkdtempSync(join(tmpdir(), "plain-"));
      record(file, await outcomeOf({ sdk, root, file, flags, scratch }));
      fs.rmSync(scratch, { recursive: true, force: true });
    }
  };
  await Promise.all(Array.from({ length: jobs }, work));
}
