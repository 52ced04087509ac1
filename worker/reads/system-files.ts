// The files that a sandbox shows besides a run's own: the worker's side of a case's reads.

import fs from "node:fs";
import { memoised } from "../../shared/collections/groups.ts";
import type { HashFile } from "../../shared/content/capture.ts";
import { diskStates, stateOfFile } from "../../shared/content/disk-states.ts";
import { isWithin } from "../../shared/files/source-tree.ts";
import { findOnPath } from "../../shared/host/this-host.ts";
import type { Mount } from "../sandboxes/sandbox.ts";
import { loaderIndexPath, readLoaderIndex } from "./loader-index.ts";

/** The worker's environment names the image, so nothing in it can differ. */
export const inImage = "image";

export class SystemFiles {
  private readonly indexAt = memoised((_state: string) =>
    readLoaderIndex(fs.readFileSync(loaderIndexPath)),
  );

  /** `mounts` are the parts that come from this machine's disk. The mount "" is the whole disk. */
  constructor(
    private readonly mounts: Mount[],
    readonly hash: HashFile,
  ) {}

  /** Returns undefined for a path of the image. */
  onThisDisk(path: string): string | undefined {
    const mount = this.mountOf(path);
    return mount && mount.outside + path.slice(mount.inside.length);
  }

  /** Returns the present state of each name, or "" where there is none. */
  statesOf(names: string[]): string[] {
    const below = memoised(({ outside }: Mount) => diskStates(outside, this.hash));
    const index = stateOfFile(loaderIndexPath, this.hash);
    const stateOf = (name: string): string | undefined => {
      const [, kind, rest = ""] = /^(library|program):(.*)/s.exec(name) ?? [];
      if (kind === "program") return findOnPath(rest);
      if (kind === "library") return index && this.stateOfLibrary(rest, index);
      const mount = this.mountOf(name);
      if (!mount) return inImage;
      const path = name.slice(mount.inside.length);
      return path === ""
        ? stateOfFile(mount.outside, this.hash)
        : below(mount)(path === "/" && mount.inside ? path : path.slice(1));
    };
    return names.map((name) => stateOf(name) ?? "");
  }

  /** `index` is the present state of the index's file. */
  stateOfLibrary(name: string, index: string): string {
    const libraries = index.startsWith("file") ? this.indexAt(index) : undefined;
    return libraries ? (libraries.get(name) ?? "not listed") : index;
  }

  private mountOf(path: string): Mount | undefined {
    return this.mounts.find(({ inside }) => isWithin(path, inside));
  }
}
