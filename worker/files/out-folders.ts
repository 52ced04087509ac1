// `{out}` for plain processes, which have no mounts to give it the path that it was built at.
// Workers on one machine share such a folder: each user has a file in it, and the last removes it.

import { randomBytes } from "node:crypto";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { basename, dirname, join } from "node:path";
import { pause } from "../../shared/async/condition-variable.ts";
import { FarmError, systemCode } from "../../shared/errors/errors.ts";
import { isKnownDead, sharedIdentity } from "../../shared/host/process-identity.ts";

const outPathPattern = /^(?!.*\/\.\.\/)(\/.*)?\/farm-out-[0-9a-f]{12}_*\/out$/;

/** A folder without users is being removed. After this many looks, its remover is taken for dead. */
const maxWaits = 100;

const token = (): string => randomBytes(6).toString("hex");

/** Names the folder of the output with this digest. The path is at least `bytes` long. */
export function outPathFor(digest: string, bytes = 0): string {
  const home = join(fs.realpathSync(tmpdir()), `farm-out-${digest.slice(0, 12)}`);
  return `${home}${"_".repeat(Math.max(0, bytes - Buffer.byteLength(`${home}/out`)))}/out`;
}

/** Makes the folder with `fill`, unless another user has. Returns the function that releases it. */
export async function holdOutFolder(
  path: string,
  fill: (folder: string) => Promise<unknown>,
): Promise<() => void> {
  const home = dirname(path);
  const user = `users/${sharedIdentity()}-${token()}`;
  const cannot = (cause: string): FarmError =>
    new FarmError(
      `The build's output must be at ${path}, which this worker cannot make: ${cause}.`,
    );
  if (!outPathPattern.test(path)) throw cannot("it is a container's");
  try {
    for (let waits = 0; !enter(home, user); waits++) {
      if (!fs.existsSync(home)) {
        if (await create(home, user, fill)) break;
      } else if (waits < maxWaits) await pause(20);
      else discard(home);
    }
  } catch (error) {
    const code = systemCode(error);
    throw code ? cannot(code) : error;
  }
  return () => {
    fs.rmSync(join(home, user), { force: true });
    removeIfUnused(home);
  };
}

/** Clears up after workers that were killed. */
export function removeIfUnused(home: string): void {
  const users = join(home, "users");
  try {
    for (const user of fs.readdirSync(users))
      if (isKnownDead(user.split("-")[0] ?? "")) fs.rmSync(join(users, user), { force: true });
    // Only one process can remove `users`, and only while nobody has entered.
    fs.rmdirSync(users);
    discard(home);
  } catch (error) {
    if (!systemCode(error)) throw error;
  }
}

function enter(home: string, user: string): boolean {
  try {
    if (fs.lstatSync(home).uid !== process.getuid?.())
      throw Object.assign(new Error("another user has it"), { code: "EPERM" });
    fs.writeFileSync(join(home, user), "");
    return true;
  } catch (error) {
    if (systemCode(error) === "ENOENT") return false;
    throw error;
  }
}

/** Returns false if another process was first. */
async function create(
  home: string,
  user: string,
  fill: (folder: string) => Promise<unknown>,
): Promise<boolean> {
  const draft = join(dirname(home), `farm-out-${token()}`);
  try {
    fs.mkdirSync(join(draft, "users"), { recursive: true, mode: 0o700 });
    fs.writeFileSync(join(draft, user), "");
    await fill(join(draft, "out"));
    fs.renameSync(draft, home);
    return true;
  } catch (error) {
    fs.rmSync(draft, { recursive: true, force: true });
    if (["ENOTEMPTY", "EEXIST"].includes(systemCode(error) ?? "")) return false;
    throw error;
  }
}

function discard(home: string): void {
  const aside = join(dirname(home), `${basename(home)}-${token()}`);
  fs.renameSync(home, aside);
  fs.rmSync(aside, { recursive: true, force: true });
}
