// What builds read of the worker's own files: compilers, headers, libraries, and the image.

import fs from "node:fs";
import { basename, dirname } from "node:path";
import type { Machine } from "../../shared/configuration/platform.ts";
import type { HashFile } from "../../shared/content/capture.ts";
import { unlessSystemError } from "../../shared/files/file-names.ts";
import { describeChange, imageRead, type Read } from "../../shared/jobs/reads.ts";
import { type Accesses, readRecord } from "../../shared/processes/accesses.ts";
import { ReadNamer } from "../reads/read-namer.ts";
import { inImage, SystemFiles } from "../reads/system-files.ts";
import type { Sandbox, SandboxProvider } from "../sandboxes/sandbox.ts";

export interface SystemReads {
  seen: Read[];
  /** False if some build may have read more. */
  isWhole: boolean;
}

/** Where two builds saw different states, the earlier stays, so that the next check finds a change. */
export function joinReads(earlier: SystemReads, later: SystemReads): SystemReads {
  const byName = new Map([...later.seen, ...earlier.seen].map((read) => [read.name, read]));
  return { seen: [...byName.values()], isWhole: earlier.isWhole && later.isWhole };
}

/** The worker's files as the sandboxes of one image show them. */
export class SystemView {
  private readonly files: SystemFiles;

  constructor(
    private readonly sandboxes: SandboxProvider,
    hash: HashFile,
    private readonly image?: string,
    guest?: Machine,
  ) {
    this.files = new SystemFiles(sandboxes.systemMounts(guest, image), hash);
  }

  async statesOf(names: string[]): Promise<string[]> {
    const ofImage = names.includes(imageRead) ? await this.sandboxes.imageState(this.image) : "";
    const states = this.files.statesOf(names);
    return names.map((name, at) => (name === imageRead ? ofImage : (states[at] as string)));
  }

  /** Describes the first read that no longer has its state. */
  async firstChange(reads: Read[]): Promise<string | undefined> {
    const states = await this.statesOf(reads.map(({ name }) => name));
    const changed = reads.find(({ state }, at) => states[at] !== state);
    return changed && describeChange(changed);
  }

  async imageRead(): Promise<Read> {
    return { name: imageRead, state: await this.sandboxes.imageState(this.image) };
  }

  /** Names what a build touched outside its own folders. */
  readsOf(sandbox: Sandbox, accesses: Accesses): Read[] {
    const trees = [{ tree: "root" as const, ...sandbox.root }];
    const namer = new ReadNamer({ sandbox, trees, system: this.files, keyed: true });
    const touched = accesses.records.map(readRecord);
    // The build has the worker's PATH, which may lead to another compiler though no file has changed.
    const searched = new Set(sandbox.seesHost ? foldersOnPath() : []);
    for (const { path } of touched)
      if (searched.has(dirname(path))) namer.addProgram(basename(path));
    // What the build writes, such as a compiler's cache, would never be found as it was.
    const written = new Set(
      touched.flatMap(({ kind, path }) => (kind === "write" ? [path, `${dirname(path)}/`] : [])),
    );
    const { seen } = namer.readsOf(accesses, false);
    return seen.filter(({ name, state }) => state !== inImage && !written.has(name));
  }
}

function foldersOnPath(): string[] {
  const folders = process.env.PATH?.split(":") ?? [];
  return folders.map((folder) => unlessSystemError(() => fs.realpathSync(folder)) ?? folder);
}
