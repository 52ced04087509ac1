// What a case's processes looked at, and what they found there.

/** The project, the home of a VM that has one, and a build's output. */
export const trees = ["root", "vm", "out"] as const;
export type Tree = (typeof trees)[number];

/**
 * A name is `TREE:PATH` or else the worker's own: an absolute path, `library:NAME` for the loader's
 * index, or `program:NAME` for its PATH. No link is on the way to a path. A listing ends in `/`.
 */
export interface Read {
  name: string;
  state: string;
}

export interface Reads {
  /** Each read has the state that it had at the first touch. */
  seen: Read[];
  /** Why the reads are not the whole story, as the rest of a sentence about the case. */
  unseen?: string;
  /** The paths that the case wrote in the trees. */
  written: string[];
  /** What a failure missed outside the trees: `TREE:../PATH`, `tool:NAME`, or a program's path. */
  sought: string[];
}

export function splitTreePath(name: string): [tree: Tree, path: string] | undefined {
  const tree = trees.find((each) => name.startsWith(each) && name[each.length] === ":");
  return tree && [tree, name.slice(tree.length + 1)];
}

/** A test that looks further above a tree than this has left any repository that the project is in. */
export const maxLevelsUp = 3;

/** A shell's exit codes for a program that it could not start. The loader uses the second too. */
export const notStartedCodes = [126, 127];

/** A build's read of its whole image. A case has the image in its worker's environment instead. */
export const imageRead = "image:";

export const missing = "missing";
/** The state of a path that now has a link or a file on the way to it. No read has this state. */
export const displaced = "displaced";

/** A state keeps 160 bits of a digest. */
const digestLength = 40;
const permissions = (mode: number): string => (mode & 0o7777).toString(8);

export function fileState(mode: number, digest: string): string {
  return `file ${permissions(mode)} ${digest.slice(0, digestLength)}`;
}

export function folderState(mode: number): string {
  return `folder ${permissions(mode)}`;
}

export function linkState(target: string): string {
  return `link ${target}`;
}

export function listingState(digest: string): string {
  return `listing ${digest.slice(0, digestLength)}`;
}

/**
 * Finds a path of the trees that two attempts saw in different states. If there is none, the trees
 * cannot explain different results, which are then the case's own doing.
 */
export function firstDifference(first: Read[], second: Read[]): string | undefined {
  const states = new Map(first.map(({ name, state }) => [name, state]));
  return second.find(
    ({ name, state }) => splitTreePath(name) && (states.get(name) ?? state) !== state,
  )?.name;
}

export function describeName(name: string): string {
  const [tree, path = ""] = splitTreePath(name) ?? [];
  if (tree === "root") return path === "/" ? "./" : path || ".";
  if (name === imageRead) return "the sandbox's image";
  if (tree) return `{${tree === "vm" ? "the VM's home" : tree}}/${path === "/" ? "" : path}`;
  return name
    .replace(/^library:(.*)/s, "the loader's entry for $1")
    .replace(/^program:(.*)/s, "$1 on the worker's PATH")
    .replace(/^tool:/, "the tool ");
}

/** Says that a read no longer has its state. */
export function describeChange({ name, state }: Read): string {
  return `${describeName(name)} ${state === missing ? "is there now" : "has changed"}`;
}

export function describeRead({ name, state }: Read): string {
  const [kind] = state.split(" ", 1);
  const how = kind === "link" ? ` -> ${state.slice(5)}` : kind === missing ? " (missing)" : "";
  return describeName(name) + (kind === "listing" ? " (listed)" : how);
}
