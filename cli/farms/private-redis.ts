// The Redis of `farm up`: on a socket that only this user can reach, and with nothing on disk,
// because the orchestrator can make all of it again.

import fs from "node:fs";
import { tmpdir } from "node:os";
import { join } from "node:path";
import { pause } from "../../shared/async/condition-variable.ts";
import { within } from "../../shared/async/deadline.ts";
import type { Teardown } from "../../shared/async/teardown.ts";
import { FarmError } from "../../shared/errors/errors.ts";
import type { Log } from "../../shared/errors/log.ts";
import { findOnPath } from "../../shared/host/this-host.ts";
import { startLocalLauncher } from "../../worker/launcher/local.ts";

/** Returns the socket's path. */
export async function startPrivateRedis(teardown: Teardown, log: Log): Promise<string> {
  const server = findOnPath("redis-server") ?? findOnPath("valkey-server");
  if (!server)
    throw new FarmError("`farm up` needs redis-server on PATH; install the package redis-server.");
  // Not in the data folder, whose path may be longer than a socket's can be.
  const cwd = fs.mkdtempSync(join(tmpdir(), "farm-redis-"));
  teardown.defer(() => fs.rmSync(cwd, { recursive: true, force: true }));
  const socket = join(cwd, "redis.sock");
  const argv = [
    server,
    "--port",
    "0",
    "--unixsocket",
    socket,
    "--save",
    "",
    "--maxmemory-policy",
    "noeviction",
  ];
  // Held by a launcher, so that it ends even if this process is killed.
  const launcher = teardown.own(await startLocalLauncher());

  const ready = new Promise<void>((resolve, reject) => {
    let everReady = false;
    const keepRunning = async (): Promise<void> => {
      for (;;) {
        let said = "";
        await launcher.hold({ argv, cwd, environment: {} }, (_stream, data) => {
          said = (said + data.toString()).slice(-2000);
          everReady ||= /ready to accept connections/i.test(said);
          if (everReady) resolve();
        }).exit;
        if (!everReady)
          throw new FarmError(`redis-server did not start: ${said.trim().split("\n").at(-1)}`);
        log.warn({}, "redis-server ended; starting it again");
        await pause(200);
      }
    };
    keepRunning().catch(reject);
  });
  await within(60_000, "redis-server", () => ready);
  return socket;
}
