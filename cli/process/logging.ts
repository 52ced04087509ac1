// Logs are JSON lines from pino: on stderr for servers, and in a file for the embedded farm.

import fs from "node:fs";
import { pino } from "pino";
import { UsageError } from "../../shared/errors/errors.ts";
import type { Log } from "../../shared/errors/log.ts";

const maxFileBytes = 8 * 2 ** 20;

function logTo(dest: string | number): Log {
  const level = process.env.FARM_LOG_LEVEL || "info";
  if (!["debug", "info", "warn", "error", "silent"].includes(level)) {
    throw new UsageError(`FARM_LOG_LEVEL is debug, info, warn, error or silent, not "${level}".`);
  }
  const destination = pino.destination({ dest, sync: true });
  // A log that cannot be written must not take the run down with it.
  destination.on("error", () => {});
  return pino({ level }, destination);
}

export function serverLog(): Log {
  return logTo(process.stderr.fd);
}

export function fileLog(file: string): Log {
  const size = fs.statSync(file, { throwIfNoEntry: false })?.size ?? 0;
  if (size > maxFileBytes) fs.renameSync(file, `${file}.old`);
  return logTo(file);
}
