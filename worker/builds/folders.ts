// The build folders that a worker keeps: for each name, one for the main line and one for each review.
// A build always runs at its name's one working path, because build tools remember absolute paths.

import { execFile } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { promisify } from "node:util";
import { pause } from "../../shared/async/condition-variable.ts";
import { systemCode } from "../../shared/errors/errors.ts";
import { isAlive, processIdentity } from "../../shared/host/process-identity.ts";
import { type BuildFolder, folderKey, mainOwner } from "../../shared/jobs/build.ts";
import { outPathFor } from "../files/out-folders.ts";
import { makeFolder } from "../files/unpack.ts";

const run = promisify(execFile);
const keptMs = 14 * 86_400_000;

/** A build may have made folders that not even their owner can enter. */
async function removeTree(folder: string): Promise<void> {
  const remove = (): Promise<void> => fs.promises.rm(folder, { recursive: true, force: true });
  await remove().catch(() => run("chmod", ["-R", "u+rwX", folder]).then(remove, remove));
}

function namesIn(folder: string): string[] {
  return fs.existsSync(folder) ? fs.readdirSync(folder) : [];
}

export class BuildFolders {
  private readonly parent: string;

  constructor(
    data: string,
    private readonly maxKept: number,
  ) {
    this.parent = join(fs.realpathSync(data), "builds");
  }

  /** Lists the kept folders, as `folderKey` names them. */
  list(): string[] {
    return this.kept().map(folderKey);
  }

  /** Waits for any other build of that name, in this process or another. */
  async hold(folder: BuildFolder, waiting: () => void, signal: AbortSignal): Promise<HeldFolder> {
    const home = join(this.parent, folder.name);
    for (let waits = 0; !lock(home); waits++) {
      if (waits === 10) waiting();
      await pause(100, signal);
      signal.throwIfAborted();
    }
    return new HeldFolder(home, folder.owner, async () => {
      unlock(home);
      await this.evict();
    });
  }

  /** The folders that are most worth keeping come first. */
  private kept(): { name: string; owner: string; usedAt: number }[] {
    const all = namesIn(this.parent).flatMap((name) =>
      namesIn(join(this.parent, name, "kept")).map((owner) => {
        const folder = join(this.parent, name, "kept", owner);
        return {
          name,
          owner,
          usedAt: fs.statSync(folder, { throwIfNoEntry: false })?.mtimeMs ?? 0,
        };
      }),
    );
    const isMains = ({ owner }: { owner: string }): number => +(owner === mainOwner);
    return all.sort((a, b) => isMains(b) - isMains(a) || b.usedAt - a.usedAt);
  }

  private async evict(): Promise<void> {
    const recent = this.kept().filter(({ usedAt }) => Date.now() - usedAt < keptMs);
    // The latest folder always stays, or a review would never be warm where main's folders fill the room.
    const [latest] = recent.toSorted((a, b) => b.usedAt - a.usedAt);
    const staying = [...new Set([...(latest ? [latest] : []), ...recent])]
      .slice(0, this.maxKept)
      .map(folderKey);
    for (const each of this.kept()) {
      const home = join(this.parent, each.name);
      if (staying.includes(folderKey(each)) || !lock(home)) continue;
      await discard(home, join(home, "kept", each.owner)).finally(() => unlock(home));
    }
  }
}

export class HeldFolder {
  /** The working path. A build sees the folders inside it, and never the path itself. */
  readonly work: string;
  private readonly ownersFolder: string;

  constructor(
    private readonly home: string,
    owner: string,
    readonly release: () => Promise<void>,
  ) {
    // The path is padded, because `relocated` replaces it in outputs with another of the same length.
    const padding =
      Buffer.byteLength(outPathFor("0".repeat(12))) - Buffer.byteLength(`${home}/work/out`);
    this.work = join(home, `work${"_".repeat(Math.max(0, padding))}`);
    this.ownersFolder = join(home, "kept", owner);
  }

  hasOwnersFolder(): boolean {
    return fs.existsSync(this.ownersFolder);
  }

  /** Brings the owner's folder to the working path, or else a copy of main's. Returns whether there was one. */
  async restore(): Promise<boolean> {
    await discard(this.home, this.work);
    const mains = join(this.home, "kept", mainOwner);
    if (this.hasOwnersFolder()) fs.renameSync(this.ownersFolder, this.work);
    else if (fs.existsSync(mains)) {
      const flags = process.platform === "linux" ? ["-a", "--reflink=auto"] : ["-RPp"];
      // Without room for a whole copy, a build may still fit.
      await run("cp", [...flags, mains, this.work]).catch(() => discard(this.home, this.work));
    }
    return fs.existsSync(this.work);
  }

  async emptyWork(): Promise<void> {
    await discard(this.home, this.work);
    for (const part of ["src", "out", "home"]) makeFolder(join(this.work, part), 0o777);
  }

  /** Keeps what is at the working path as the owner's folder. */
  async keep(): Promise<void> {
    await this.discardKept();
    fs.mkdirSync(join(this.home, "kept"), { recursive: true });
    fs.utimesSync(this.work, new Date(), new Date());
    fs.renameSync(this.work, this.ownersFolder);
  }

  discardKept(): Promise<void> {
    return discard(this.home, this.ownersFolder);
  }

  discardWork(): Promise<void> {
    return discard(this.home, this.work);
  }
}

/** Moves the folder before removing it, so that half of a folder is never taken for a whole one. */
async function discard(home: string, folder: string): Promise<void> {
  const trash = join(home, "trash");
  await removeTree(trash);
  if (!fs.existsSync(folder)) return;
  fs.renameSync(folder, trash);
  await removeTree(trash);
}

/** A rename over the lock succeeds only while the lock is empty, so a dead holder's file is removed. */
function lock(home: string): boolean {
  const [held, draft] = [join(home, "lock"), join(home, `lock-${process.pid}`)];
  fs.mkdirSync(draft, { recursive: true, mode: 0o700 });
  fs.writeFileSync(join(draft, processIdentity()), "");
  try {
    for (const holder of namesIn(held))
      if (!isAlive(holder)) fs.rmSync(join(held, holder), { force: true });
    fs.renameSync(draft, held);
    return true;
  } catch (error) {
    fs.rmSync(draft, { recursive: true, force: true });
    if (["ENOTEMPTY", "EEXIST"].includes(systemCode(error) ?? "")) return false;
    throw error;
  }
}

function unlock(home: string): void {
  fs.rmSync(join(home, "lock", processIdentity()), { force: true });
}
