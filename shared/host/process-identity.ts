// Names a process so that another one can later tell whether it is still alive.

import fs from "node:fs";
import { join } from "node:path";
import { once } from "../collections/groups.ts";
import { systemCode, UsageError } from "../errors/errors.ts";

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

/** The number that Linux gives to the machine's own namespace of process ids. */
const firstNamespace = 0xeffffffc;

/** The mark is empty, unless this process is in a container or another namespace of process ids. */
const namespaceMark = once((): string => {
  const { ino = firstNamespace } =
    fs.statSync("/proc/self/ns/pid", { throwIfNoEntry: false }) ?? {};
  return ino === firstNamespace ? "" : `n${ino.toString(36)}`;
});

/** Names this process in a folder that containers may share, where a pid alone is ambiguous. */
export function sharedIdentity(): string {
  return processIdentity() + namespaceMark();
}

/** Takes a `sharedIdentity`. A process of another namespace cannot be seen, and so may be alive. */
export function isKnownDead(identity: string): boolean {
  const [, own = "", mark = ""] = /^([^n]*)(.*)$/s.exec(identity) ?? [];
  return mark === namespaceMark() && !isAlive(own);
}

/** Makes a private data folder and locks it for this process. Returns the function that unlocks it. */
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
