// Starting the farm's commands from scripts and benchmarks, and cleaning up after them.

import { type ChildProcess, spawn } from "node:child_process";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { dirname, join } from "node:path";
import { onInterrupt } from "../../cli/interrupts.ts";
import { pause } from "../../core/bell.ts";
import { type Teardown, withTeardown } from "../../core/teardown.ts";
import { packageRoot } from "../../runtime/host/package-root.ts";

export const farmCommand = [process.execPath, join(packageRoot, "dist/cli/main.js")];

export interface Started {
  child: ChildProcess;
  /** Both streams. Only the end of a long output is kept. */
  output(): string;
  ended: Promise<number | null>;
  printed(pattern: RegExp): Promise<RegExpExecArray>;
}

export function start(
  teardown: Teardown,
  [program = "", ...args]: string[],
  cwd: string,
  env: Record<string, string> = {},
): Started {
  const child = spawn(program, args, {
    cwd,
    env: { ...process.env, FARM_ADDRESS: "", ...env },
    stdio: ["ignore", "pipe", "pipe"],
  });
  let output = "";
  for (const stream of [child.stdout, child.stderr]) {
    stream.setEncoding("utf8").on("data", (text: string) => {
      output = (output.length > 400_000 ? output.slice(-200_000) : output) + text;
    });
  }
  const ended = new Promise<number | null>((resolve, reject) =>
    child.on("close", resolve).on("error", reject),
  );
  teardown.defer(() => {
    for (const signal of ["SIGCONT", "SIGINT"] as const) child.kill(signal);
    return ended;
  });
  const printed = async (pattern: RegExp): Promise<RegExpExecArray> => {
    for (;;) {
      const found = pattern.exec(output);
      if (found) return found;
      if (child.exitCode !== null || child.signalCode)
        throw new Error(`${args.join(" ")} ended without ${pattern}:\n${output.slice(-2000)}`);
      await pause(25);
    }
  };
  return { child, output: () => output, ended, printed };
}

/** Runs `farm submit` to a verdict, and returns its output. */
export async function submit(
  teardown: Teardown,
  cwd: string,
  args: string[],
  env: Record<string, string> = {},
): Promise<string> {
  const { ended, output } = start(teardown, [...farmCommand, "submit", ...args], cwd, env);
  if (((await ended) ?? 3) > 1) throw new Error(output().slice(-2000));
  return output();
}

export async function farmUp(
  teardown: Teardown,
  flags: string[],
): Promise<Started & { env: Record<string, string>; web: string; data: string }> {
  const data = temporaryFolder(teardown);
  const server = start(
    teardown,
    [
      ...farmCommand,
      "up",
      "--data",
      data,
      "--listen",
      "127.0.0.1:0",
      "--http",
      "127.0.0.1:0",
      ...flags,
    ],
    data,
  );
  const [, address = "", web = ""] = await server.printed(/up at (\S+) and (\S+),/);
  return {
    ...server,
    web,
    data,
    env: {
      FARM_ADDRESS: address,
      FARM_TOKEN: fs.readFileSync(join(data, "admin.token"), "utf8").trim(),
    },
  };
}

export function temporaryFolder(teardown: Teardown): string {
  const folder = fs.mkdtempSync(join(tmpdir(), "farm-script-"));
  teardown.defer(() => fs.rmSync(folder, { recursive: true, force: true, maxRetries: 5 }));
  return folder;
}

export function writeFiles(root: string, files: Record<string, string>): void {
  for (const [path, content] of Object.entries(files)) {
    fs.mkdirSync(dirname(join(root, path)), { recursive: true });
    fs.writeFileSync(join(root, path), content, { mode: content.startsWith("#!") ? 0o755 : 0o644 });
  }
}

export function jsonLines<T = Record<string, unknown>>(file: string): T[] {
  return fs
    .readFileSync(file, "utf8")
    .split("\n")
    .filter(Boolean)
    .map((line) => JSON.parse(line));
}

/** Runs a script's work, and cleans up after it even if it is interrupted halfway. */
export async function untilInterrupted(
  work: (teardown: Teardown) => Promise<void>,
): Promise<never> {
  const code = await withTeardown((teardown) => {
    const interrupted = new Promise<number>((resolve) => onInterrupt(teardown, () => resolve(130)));
    return Promise.race([work(teardown).then(() => 0), interrupted]);
  });
  // Interrupted work may still be polling.
  process.exit(code);
}
