// Reads what commits and working trees edit.

import fs from "node:fs";
import { join } from "node:path";
import { type Git, unlessGitFails } from "./git.ts";
import type { Edits } from "./patches.ts";

/** A diff has no context lines, since other people's commits change those. */
const diffFlags = [
  "-U0",
  "--no-renames",
  "--no-ext-diff",
  "--no-textconv",
  "--no-color",
  "--no-prefix",
  "--no-relative",
  "--full-index",
];

const untrackedLimits = { files: 200, bytes: 2 ** 20 };

function parseDiff(diff: string): Edits {
  const edits: Edits = new Map();
  for (const section of diff.split(/^diff --git /m).slice(1)) {
    const [title = "", ...lines] = section.split("\n");
    const start = lines.findIndex((line) => line.startsWith("@@"));
    const side = (sign: string): string[] =>
      lines
        .slice(start)
        .filter((line) => line.startsWith(sign))
        .map((line) => line.slice(1));
    // A binary file has no lines, only the hashes of its two versions.
    const [, before = "", after = ""] = section.includes("\nBinary files")
      ? (/^index (\w+)\.\.(\w+)/m.exec(section) ?? [])
      : [];
    const edit =
      start < 0
        ? { removed: [before].filter(Boolean), added: [after].filter(Boolean) }
        : { removed: side("-"), added: side("+") };
    edits.set(title.slice(0, title.length >> 1), edit);
  }
  return edits;
}

/** A diff too large to hold only loses its patch id, and then approvals carry by commit alone. */
function diffText(git: Git, args: string[], input?: string): Promise<string | undefined> {
  return unlessGitFails(git.run([...args, ...diffFlags], { input, encoding: "latin1" }));
}

/** Without `to`, the edits go up to the working tree's tracked files. */
export async function editsBetween(
  git: Git,
  from: string,
  to?: string,
): Promise<Edits | undefined> {
  const text = await diffText(git, ["diff", from, ...(to ? [to] : [])]);
  return text === undefined ? undefined : parseDiff(text);
}

/** The edits of each commit against its first parent. */
export async function editsOfCommits(git: Git, hashes: string[]): Promise<Map<string, Edits>> {
  const log = ["log", "--no-walk=unsorted", "--stdin", "--format=%x00%H"];
  const text = await diffText(git, [...log, "-p", "--diff-merges=first-parent"], hashes.join("\n"));
  const parts = text?.split(/^\0/m) ?? [];
  return new Map(parts.map((part) => [part.slice(0, part.indexOf("\n")), parseDiff(part)]));
}

export async function untrackedFiles(git: Git, top: string): Promise<string[]> {
  const flags = ["-z", "--others", "--exclude-standard", "--full-name"];
  return (await git.run(["ls-files", ...flags, top])).split("\0").filter(Boolean);
}

/** Treats the untracked files as added. */
export function editsOfUntracked(top: string, paths: string[]): Edits {
  const edits: Edits = new Map();
  for (const path of paths.slice(0, untrackedLimits.files)) {
    const stats = fs.lstatSync(join(top, path), { throwIfNoEntry: false });
    if (!stats?.isFile() || stats.size > untrackedLimits.bytes) continue;
    const text = fs.readFileSync(join(top, path), "latin1");
    edits.set(Buffer.from(path).toString("latin1"), {
      removed: [],
      added: text === "" ? [] : text.replace(/\n$/, "").split("\n"),
    });
  }
  return edits;
}

export function pathsOf(edits: Edits): string[] {
  return [...edits.keys()].map((path) => Buffer.from(path, "latin1").toString());
}
