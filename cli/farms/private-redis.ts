// The Redis of `farm up`: on a socket that only this user can reach, and with nothing on disk,
// because the orchestrator can make all of it again.

import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pause } from "../../shared/async/condition-variable.ts";
import { withDeadline } from "../../shared/async/deadline.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { FarmError } from "../../shared/errors/errors.ts";
import type { Log } from "../../shared/errors/log.ts";
import { findOnPath } from "../../shared/host/this-host.ts";
import { startLocalLauncher } from "../../worker/launcher/local.ts";
import { flagsOf } from "../arguments/options.ts";

/** Returns the socket's path. */
export async function startPrivateRedis(teardown: Teardown, log: Log): Promise<string> {
  const server = findOnPath("redis-server") ?? findOnPath("valkey-server");
  if (!server)
    throw new FarmError("`farm up` needs redis-server on PATH; install the package redis-server.");
  // The socket is not in the data folder, whose path may be too long for one.
  const cwd = fs.mkdtempSync(join(tmpdir(), "farm-redis-"));
  teardown.defer(() => fs.rmSync(cwd, { recursive: true, force: true }));
  const socket = join(cwd, "redis.sock");
  const settings = { port: 0, unixsocket: socket, save: "", "maxmemory-policy": "noeviction" };
  const argv = [server, ...flagsOf(settings)];
  // A launcher holds Redis, so that Redis ends even if this process is killed.
  const launcher = teardown.use(await startLocalLauncher());

  const ready = new Promise<void>((resolve, reject) => {
    let everReady = false;
    const keepRunning = async (): Promise<void> => {
      for (;;) {
        let output = "";
        await launcher.hold({ argv, cwd, environment: {} }, (_stream, data) => {
          output = (output + data.toString()).slice(-2000);
          everReady ||= /ready to accept connections/i.test(output);
          if (everReady) resolve();
        }).exit;
        if (!everReady)
          throw new FarmError(`redis-server did not start: ${output.trim().split("\n").at(-1)}`);
        log.warn({}, "redis-server ended; starting it again");
        await pause(200);
      }
    };
    keepRunning().catch(reject);
  });
  await withDeadline(60_000, "redis-server", () => ready);
  return socket;
}
