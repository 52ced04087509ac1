// Names a process so that another one can later tell whether it is still alive.

import fs from "node:fs";
import { join } from "node:path";
import { systemCode, UsageError } from "../../core/errors.ts";

/** A pid is reused, so its start time goes with it where the system tells that. */
export function processIdentity(pid = process.pid): string {
  try {
    const stat = fs.readFileSync(`/proc/${pid}/stat`, "utf8");
    const fields = stat.slice(stat.lastIndexOf(")") + 2).split(" ");
    return fields[0] === "Z" ? "" : `${pid}@${fields[19]}`;
  } catch {
    return String(pid);
  }
}

export function isAlive(identity: string): boolean {
  const pid = Number.parseInt(identity, 10);
  if (!(pid > 0)) return false;
  try {
    process.kill(pid, 0);
  } catch (error) {
    if (systemCode(error) !== "EPERM") return false;
  }
  return processIdentity(pid) === identity;
}

/** Makes a private data folder and claims it for this process. Returns the way to let it go. */
export function lockFolder(folder: string, role: string): () => void {
  const file = join(folder, `${role}.lock`);
  try {
    fs.mkdirSync(folder, { recursive: true, mode: 0o700 });
    const holder = fs.existsSync(file) ? fs.readFileSync(file, "utf8") : "";
    if (!isAlive(holder)) fs.rmSync(file, { force: true });
    fs.writeFileSync(file, processIdentity(), { flag: "wx" });
  } catch (error) {
    if (systemCode(error) === "EEXIST" && fs.existsSync(file)) {
      const pid = Number.parseInt(fs.readFileSync(file, "utf8"), 10);
      throw new UsageError(
        `Another ${role} (pid ${pid}) is using ${folder}; give each its own --data.`,
      );
    }
    throw new UsageError(`Cannot use ${folder} as a data folder: ${systemCode(error)}.`);
  }
  return () => fs.rmSync(file, { force: true });
}
