// The built `farm` command, for scripts and benchmarks.

import fs from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import type { Teardown } from "../../shared/async/teardown.ts";
import { packageRoot } from "../../shared/host/package-root.ts";
import { temporaryFolder } from "./files.ts";
import { type Started, start } from "./processes.ts";

export const farmMain = join(packageRoot, "dist/cli/main.js");
export const farmCommand = [process.execPath, farmMain];
/** For a server: any free ports, which only this machine can reach. */
export const onLoopback = ["--listen", "127.0.0.1:0", "--http", "127.0.0.1:0"];

/** Runs `farm submit` to a verdict, and returns its output. */
export async function submit(
  teardown: Teardown,
  cwd: string,
  args: string[],
  env: Record<string, string> = {},
): Promise<string> {
  const { code, all } = await start(teardown, [...farmCommand, "submit", ...args], cwd, env).ended;
  if ((code ?? 3) > 1) throw new Error(all.slice(-2000));
  return all;
}

export async function farmUp(
  teardown: Teardown,
  flags: string[],
): Promise<Started & { env: Record<string, string>; web: string; data: string }> {
  const data = temporaryFolder(teardown);
  const server = start(
    teardown,
    [...farmCommand, "up", "--data", data, ...onLoopback, ...flags],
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

/** In pages that are in use, since a file keeps those that it has freed. */
export function bytesIn(database: string): number {
  const db = new Database(database, { readonly: true });
  const of = (name: string): number => db.pragma(name, { simple: true }) as number;
  const bytes = (of("page_count") - of("freelist_count")) * of("page_size");
  db.close();
  return bytes;
}
