// --detach on the embedded farm runs the command in a background process, which reports back once.

import { spawn } from "node:child_process";
import { FarmError } from "../../shared/errors/errors.ts";
import type { Run } from "../../shared/runs/run.ts";
import type { Failure } from "../process/failure.ts";

export type Announcement = { run: Run } | Failure;

export const isBackground = process.env.FARM_BACKGROUND === "1" && process.send !== undefined;

export function startInBackground(): Promise<Announcement> {
  const child = spawn(process.execPath, process.argv.slice(1), {
    env: { ...process.env, FARM_BACKGROUND: "1" },
    detached: true,
    // The child does not share our output, or a reader of it would wait for the whole run.
    stdio: ["ignore", "ignore", "ignore", "ipc"],
  });
  return new Promise<Announcement>((resolve, reject) => {
    child.once("message", (message) => resolve(message as Announcement));
    child.once("error", reject);
    child.once("close", () => reject(new FarmError("The background run ended before it started.")));
  }).finally(() => {
    if (child.connected) child.disconnect();
    child.unref();
  });
}

export function announce(announcement: Announcement): void {
  if (isBackground && process.connected) process.send?.(announcement);
}
