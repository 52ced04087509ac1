// Starts a launcher as a child of this process.

import { spawn } from "node:child_process";
import { existsSync } from "node:fs";
import { join } from "node:path";
import { UsageError } from "../../shared/errors/errors.ts";
import { packageRoot } from "../../shared/host/package-root.ts";
import type { Launcher } from "../../shared/processes/launcher.ts";
import { commandLine } from "../../shared/text/text.ts";
import { FramedLauncher } from "./framed-launcher.ts";
import { NodeLauncher } from "./node-launcher.ts";

/** The compiled C launcher, if this installation has one and FARM_LAUNCHER=node does not turn it off. */
export function launcherBinary(): string | undefined {
  const path = join(packageRoot, "dist", `launcher-${process.platform}-${process.arch}`);
  return process.env.FARM_LAUNCHER !== "node" && existsSync(path) ? path : undefined;
}

export function howToGetLauncher(): string {
  if (process.env.FARM_LAUNCHER === "node") return "unset FARM_LAUNCHER";
  const script = commandLine(["bash", join(packageRoot, "scripts/build-launcher.sh")]);
  return `on Linux, install gcc and libc6-dev, and run \`${script}\``;
}

export function requireLauncher(): string {
  const binary = launcherBinary();
  if (binary) return binary;
  throw new UsageError(
    `The Docker sandbox needs the C launcher. To get it, ${howToGetLauncher()}. For trusted code, --sandbox process does without.`,
  );
}

export async function startLocalLauncher(): Promise<Launcher> {
  const binary = launcherBinary();
  if (!binary) return new NodeLauncher();
  // The launcher has its own session, so that Ctrl-C reaches only the farm, which does the stopping.
  const child = spawn(binary, [], { detached: true, env: {} });
  let stderr = "";
  child.stderr.on("data", (data: Buffer) => {
    stderr += data.toString();
  });
  const ended = new Promise<string>((resolve) => {
    child.on("error", (error) => resolve(error.message));
    child.on("close", (code, signal) =>
      resolve(stderr.trim() || `it ended with ${signal ?? code}`),
    );
  });
  return FramedLauncher.connect({
    input: child.stdin,
    output: child.stdout,
    ended,
    async close() {
      child.stdin.end();
      const killTimer = setTimeout(() => child.kill("SIGKILL"), 5000);
      await ended;
      clearTimeout(killTimer);
    },
  });
}
