// The Dart SDKs that `farm sdk install` has registered: one in use for each system and architecture.

import fs from "node:fs";
import { homedir } from "node:os";
import { join } from "node:path";
import type { Pool } from "../../../shared/configuration/platform.ts";

export function sdksFolder(): string {
  return (
    process.env.FARM_SDKS ||
    join(process.env.XDG_DATA_HOME || join(homedir(), ".local/share"), "farm/sdks")
  );
}

export function registeredDart(pool: Pool): string | undefined {
  return ["bin/dart", "dart"]
    .map((path) => join(sdksFolder(), pool, "current", path))
    .find((path) => fs.existsSync(path));
}

/** Moves an unpacked SDK into place and makes it the one in use, each in a single step. */
export function register(pool: Pool, version: string, unpacked: string): string {
  const folder = join(sdksFolder(), pool, version);
  if (!fs.existsSync(folder)) fs.renameSync(unpacked, folder);
  const link = join(sdksFolder(), pool, `current.${process.pid}`);
  fs.symlinkSync(version, link);
  fs.renameSync(link, join(sdksFolder(), pool, "current"));
  return folder;
}
