// A private Redis and a private Docker engine, for tests and scripts.

import fs from "node:fs";
import { join } from "node:path";
import { findOnPath } from "../../shared/host/this-host.ts";
import type { Started } from "./processes.ts";

/** Starts a program in a folder, and sees to its end. */
type Start = (argv: string[], cwd: string) => Started;

/** `listen` are its flags for a port or a socket. */
export async function startRedisServer(
  start: Start,
  folder: string,
  listen: string[],
): Promise<Started> {
  const server = start(["redis-server", ...listen, "--save", ""], folder);
  await server.printed(/ready to accept/i);
  return server;
}

export const dockerd = findOnPath("dockerd", `${process.env.PATH}:/usr/sbin`);

export function dockerSocketIn(folder: string): string {
  return join(folder, "docker.sock");
}

/** The engine needs root, keeps everything in `folder`, and leaves the host's network alone. */
export async function startDockerEngine(
  start: Start,
  folder: string,
  flags: string[] = [],
): Promise<Started> {
  const at = (name: string): string => join(folder, name);
  fs.writeFileSync(at("daemon.json"), "{}");
  const engine = start(
    [
      dockerd ?? "dockerd",
      ...["--config-file", at("daemon.json"), "--pidfile", at("pid")],
      ...["--data-root", at("docker"), "--exec-root", at("exec")],
      ...["-H", `unix://${dockerSocketIn(folder)}`, "--bridge=none"],
      ...["--iptables=false", "--ip-forward=false", "--ip-masq=false"],
      ...flags,
    ],
    folder,
  );
  await engine.printed(/API listen on/);
  return engine;
}
