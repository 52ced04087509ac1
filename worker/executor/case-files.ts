// Gives a case the files that are its own: a generated source, its input, and private copies of folders.

import fs from "node:fs";
import { join } from "node:path";
import { limitsFor } from "../../runtime/reports/exit/transcript.ts";
import { FarmError } from "../../shared/errors/errors.ts";
import { onDisk, realPath } from "../../shared/files/file-names.ts";
import { isWithin, outermostOf, privateFolders } from "../../shared/files/source-tree.ts";
import { type Place, place, type Task } from "../../shared/jobs/job.ts";
import { type Accesses, joinAccesses } from "../../shared/processes/accesses.ts";
import { baseEnvironment } from "../../shared/processes/environment.ts";
import { isSuccess } from "../../shared/processes/launcher.ts";
import { makeFolder } from "../files/unpack.ts";
import type { Sandbox } from "../sandboxes/sandbox.ts";
import { foldersAbove, mirror, SourceMirror } from "./mirror.ts";
import { RecordingReader } from "./recording-reader.ts";

export type Paths = Record<Place, string>;

export interface Staged {
  paths: Paths;
  /** What was read of the project on the case's behalf. */
  accesses?: Accesses;
}

/** Returns the places of one attempt, whose scratch folder has this number. */
export function pathsIn(sandbox: Sandbox, vm: string, scratchNumber: number): Paths {
  const { root, vmHome, out, generated, scratch } = sandbox;
  return {
    root: root.inside,
    vm,
    vmHome: vmHome.inside,
    out: out.inside,
    programs: `${generated.inside}/programs`,
    host: `${generated.inside}/programs/host.dart`,
    input: `${generated.inside}/input`,
    generated: `${generated.inside}/source`,
    scratch: `${scratch}/${scratchNumber}`,
  };
}

const copyingMs = 600_000;
/** The script's arguments are pairs of what to copy and where to. */
const copyEach =
  '[ ! -e "$2" ] || exit; while [ $# -gt 0 ]; do cp -R -P -- "$1" "$2" || exit; shift 2; done';

export class CaseFiles {
  private readonly sources: SourceMirror;
  /** The folders that the skeleton was last made for. */
  private skeleton?: string;

  constructor(private readonly sandbox: Sandbox) {
    this.sources = new SourceMirror(`${sandbox.generated.outside}/source`, sandbox.root);
  }

  /** Stages the files for one attempt, whose scratch folder is in `given`. */
  async stage(task: Task, given: Paths, observed: boolean): Promise<Staged> {
    const { generated } = this.sandbox;
    const read = new RecordingReader(this.sandbox.root);
    const source = sourceOf(task, read);
    if (source) this.sources.put(source.path, source.content);
    if (task.input !== undefined) {
      const file = `${generated.outside}/input${task.inputExtension ?? ""}`;
      fs.writeFileSync(file, task.input);
      fs.chmodSync(file, 0o644);
    }
    if (!task.writable?.length) return { paths: given, accesses: read.accesses() };
    const { scratch } = given;
    const root = `${scratch}-root`;
    const copies = this.copiesFor(task, source?.path, read);
    if (source) copies.push([`${given.generated}/${source.path}`, source.path]);
    const pairs = copies.flatMap(([from, to]) => [from, `${root}/${to}`]);
    const argv = ["/bin/sh", "-c", copyEach, "sh", ...pairs];
    const command = { argv, cwd: "/", environment: baseEnvironment(scratch), scratch, observed };
    const exit = await this.sandbox.launcher.run(command, limitsFor(copyingMs));
    if (!isSuccess(exit)) {
      const cause = exit.spawnError ?? String(exit.stderr.kept).trim();
      throw new FarmError(
        `Cannot copy the writable folders ${this.sandbox.where}, which takes sh and cp: ${cause}`,
      );
    }
    return {
      paths: { ...given, root, generated: root },
      accesses: joinAccesses(read.accesses(), exit.accesses),
    };
  }

  /** Resolves a folder's links, because the launcher needs a real path to name what is read. */
  realFolder(inside: string): string {
    const { root } = this.sandbox;
    if (!inside.startsWith(`${root.inside}/`)) return inside;
    const top = realPath(root.outside);
    const real = realPath(root.outside + inside.slice(root.inside.length));
    return isWithin(real, top) ? root.inside + real.slice(top.length) : real;
  }

  /** Lists the copies: a skeleton of links with an empty folder for each writable one, then their content. */
  private copiesFor(
    { writable = [], steps }: Task,
    source: string | undefined,
    read: RecordingReader,
  ): [from: string, to: string][] {
    const { root, generated } = this.sandbox;
    const own = outermostOf(writable);
    const cwd = steps[0]?.cwd?.split(`${place("root")}/`)[1];
    const leftOut = [...own, ...(source ? [source] : [])];
    const toReach = [...leftOut, ...(cwd ? [`${cwd}/.`] : [])];
    const linked = foldersAbove(toReach).filter(
      (folder) => !own.some((each) => isWithin(folder, each)),
    );
    const listings = linked.map((folder) => read.list(folder));
    const wanted = JSON.stringify([linked, leftOut, writable, listings]);
    const skeleton = `${generated.outside}/skeleton`;
    if (this.skeleton !== wanted) {
      this.skeleton = undefined;
      fs.rmSync(skeleton, { recursive: true, force: true });
      mirror(skeleton, root, linked, leftOut);
      for (const folder of writable) makeFolder(onDisk(join(skeleton, folder)), 0o755);
      this.skeleton = wanted;
    }
    const contents = own.flatMap((folder): [string, string][] => {
      const names = read.list(folder);
      if (folder !== "") return names.length > 0 ? [[`${root.inside}/${folder}/.`, folder]] : [];
      return names
        .filter((name) => !privateFolders.has(name))
        .map((name) => [`${root.inside}/${name}`, ""]);
    });
    return [[`${generated.inside}/skeleton`, ""], ...contents];
  }
}

function sourceOf({ generated, prelude }: Task, read: RecordingReader): Task["generated"] {
  if (!prelude) return generated;
  const pieces = prelude.pieces.flatMap(({ text = "", file }) => [
    file === undefined ? Buffer.from(text) : read.file(file),
    Buffer.from("\n"),
  ]);
  const own = generated?.content ?? read.file(prelude.path);
  return { path: prelude.path, content: Buffer.concat([...pieces, own]) };
}
