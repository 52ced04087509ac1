// The credentials that `farm login` keeps: a file for each farm, which only its owner can read.

import fs from "node:fs";
import { homedir } from "node:os";
import { dirname, join } from "node:path";
import { systemCode, UsageError } from "../../shared/errors/errors.ts";

export function loginFile(address: string): string {
  const config = process.env.XDG_CONFIG_HOME || join(homedir(), ".config");
  const name = encodeURIComponent(address.toLowerCase()).replaceAll("%3A", "_");
  return join(config, "farm", "logins", name);
}

export function savedLogin(address: string): string | undefined {
  const file = loginFile(address);
  if (!fs.existsSync(file)) return undefined;
  const credential = orExplain("read", file, () => fs.readFileSync(file, "utf8")).trim();
  if (/^[\w-]+$/.test(credential)) return credential;
  throw new UsageError(`${file} is damaged. Run \`farm login\` to replace it.`);
}

export function saveLogin(address: string, credential: string): void {
  const file = loginFile(address);
  const partial = `${file}.${process.pid}`;
  orExplain("write", file, () => {
    fs.mkdirSync(dirname(file), { recursive: true, mode: 0o700 });
    fs.writeFileSync(partial, `${credential}\n`, { mode: 0o600, flag: "wx" });
    fs.renameSync(partial, file);
  });
}

/** Returns whether there was a file. */
export function removeLogin(address: string): boolean {
  const file = loginFile(address);
  if (!fs.existsSync(file)) return false;
  orExplain("remove", file, () => fs.rmSync(file));
  return true;
}

function orExplain<T>(verb: string, file: string, work: () => T): T {
  try {
    return work();
  } catch (error) {
    throw new UsageError(
      `Cannot ${verb} ${file} (${systemCode(error)}); XDG_CONFIG_HOME can name another folder.`,
    );
  }
}
