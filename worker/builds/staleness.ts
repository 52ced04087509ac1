// Whether an incremental build made all that a clean one would have. A Makefile that omits a header
// leaves an old object in the VM, and that would be a green run of code that was never compiled.

import { groupBy } from "../../shared/collections/groups.ts";
import { childPath, folderOf, isWithin } from "../../shared/files/source-tree.ts";
import { readTrace } from "../../shared/processes/accesses.ts";

/** One process of a build. Names start with `src/` or `out/`, and a listing's ends in `/`. */
export interface Reader {
  program: string;
  /** The first input that the process read, which tells one run of a compiler from the next. */
  subject: string;
  reads: string[];
  writes: string[];
  /** The process started others or wrote no file, so what it read may have gone anywhere. */
  isOpaque: boolean;
}

export interface Trace {
  readers: Reader[];
  written: Set<string>;
  /** The files of an earlier build that this build appended to. */
  appended: string[];
}

export interface TraceSetting {
  /** The folders inside the sandbox, by the first part of the names. */
  folders: Record<"src" | "out", string>;
  isInput(name: string): boolean;
  isFile(name: string): boolean;
}

/** Lists of headers, which compilers write and build tools read. */
const dependencyFile = /\.(d|P|Po|Plo|Tpo|dep)$/;
const logFile = /(^|\/)\.[^/]*$|\.log$/;

export function traceOf(records: string[], { folders, isInput, isFile }: TraceSetting): Trace {
  const nameOf = (path: string): string | undefined => {
    const [tree, folder] = Object.entries(folders).find(([, each]) => isWithin(path, each)) ?? [];
    return tree && tree + path.slice(folder?.length);
  };
  const events = records.map(readTrace);
  const parents = new Set(events.map(({ parent }) => parent));
  const trace: Trace = { readers: [], written: new Set(), appended: [] };
  for (const { kind, path } of events) {
    const name = kind === "write" || kind === "append" ? nameOf(path) : undefined;
    if (name && kind === "append" && !trace.written.has(name) && !logFile.test(name))
      trace.appended.push(name);
    if (name) trace.written.add(name);
  }
  for (const own of groupBy(events, ({ process, parent }) => `${process} ${parent}`).values()) {
    const named = (...kinds: string[]): string[] => [
      ...new Set(
        own.flatMap(({ kind, path }) => {
          const name = kinds.includes(kind) && nameOf(path);
          return name ? name + (kind === "list" ? "/" : "") : [];
        }),
      ),
    ];
    const reads = named("open", "start", "list");
    if (reads.length === 0) continue;
    const wroteAny = own.some(({ kind }) => kind === "write" || kind === "append");
    trace.readers.push({
      program: own.findLast(({ kind }) => kind === "start")?.path.replace(/.*\//, "") ?? "",
      subject: reads.find(isInput) ?? "",
      reads,
      writes: named("write", "append").filter(isFile),
      isOpaque: !wroteAny || parents.has(own[0]?.process ?? 0),
    });
  }
  return trace;
}

/** The names whose readers would find something else now. */
export function changedNames({ edited, added }: Record<"edited" | "added", string[]>): string[] {
  const listings = added.map((path) => `${childPath("src", folderOf(path)).replace(/\/$/, "")}/`);
  return [...new Set([...[...edited, ...added].map((path) => `src/${path}`), ...listings])];
}

const shown = (name: string): string =>
  name.replace(/^src\//, "").replace(/^out\//, "{out}/") || "./";

function describe({ program, subject }: Reader, name: string): string {
  return (
    (program || "the build's command") +
    (subject && subject !== name ? ` for ${shown(subject)}` : "")
  );
}

/** Says why no trace could show that a build is complete, after these names have changed. */
export function whyUncheckable(earlier: Reader[], names: string[]): string | undefined {
  const files = new Set(names.filter((name) => !name.endsWith("/")));
  for (const reader of earlier.filter(({ isOpaque }) => isOpaque)) {
    const name = reader.reads.find((each) => files.has(each));
    if (name)
      return `${shown(name)} has changed, and ${describe({ ...reader, subject: "" }, name)} may pass that on to anything`;
  }
  return undefined;
}

const identityOf = ({ program, subject }: Reader): string => `${program}\0${subject}`;

/** Checks that each process that had read a changed file has run again, and made all its files again. */
export function whyStale(earlier: Reader[], changed: string[], trace: Trace): string | undefined {
  if (trace.appended[0]) return `the build added to the last one's ${shown(trace.appended[0])}`;
  const inputs = new Set(changed);
  const derived = trace.readers
    .filter(({ reads, isOpaque }) => !isOpaque && reads.some((name) => inputs.has(name)))
    .flatMap(({ writes }) => writes.filter((name) => !dependencyFile.test(name)));
  const passedOn = whyUncheckable(earlier, derived);
  if (passedOn) return passedOn;
  const unclaimed = groupBy(trace.readers, identityOf);
  for (const reader of earlier) {
    const different = reader.reads.filter(
      (name) => inputs.has(name) || (!reader.isOpaque && trace.written.has(name)),
    );
    if (different[0] === undefined) continue;
    const peers = unclaimed.get(identityOf(reader)) ?? [];
    const at = peers.findIndex(
      ({ reads, writes }) =>
        reads.some((name) => different.includes(name)) &&
        reader.writes.every((name) => writes.includes(name)),
    );
    if (at < 0)
      return `${shown(different[0])} has changed, and ${describe(reader, different[0])} did not do its work again`;
    peers.splice(at, 1);
  }
  return undefined;
}

/** Returns the processes of this build, and the earlier ones that it did not repeat. */
export function readersAfter(earlier: Reader[], { readers }: Trace): Reader[] {
  const keyOf = (reader: Reader): string =>
    [identityOf(reader), ...reader.writes.toSorted()].join("\0");
  const repeats = groupBy(readers, keyOf);
  const kept = earlier.filter((reader) => {
    const repeat = repeats.get(keyOf(reader))?.pop();
    // A script that found its work done has not read again what that work needed.
    if (repeat?.isOpaque) repeat.reads = [...new Set([...repeat.reads, ...reader.reads])];
    return !repeat;
  });
  return [...kept, ...readers];
}
