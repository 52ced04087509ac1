// Names a change by what it does, so that it is known again after a rebase, a squash or a revert.

import { hash } from "node:crypto";
import fs from "node:fs";
import { join } from "node:path";
import type { Fingerprint, MainCommit } from "../../core/history.ts";
import { type Git, GitFailed } from "./git.ts";

/** Without context lines, which other people's commits move. */
const asDiff = [
  "-U0",
  "--no-renames",
  "--no-ext-diff",
  "--no-textconv",
  "--no-color",
  "--no-prefix",
  "--no-relative",
  "--full-index",
];

/** Only the newest commits of a long list are diffed. A review lands among those. */
const diffedCommits = 200;
const maxUntrackedBytes = 2 ** 20;

type Edits = Map<string, { removed: string[]; added: string[] }>;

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

function fingerprintOf(edits: Edits): Fingerprint {
  if (edits.size === 0) return { marks: [], undoes: [] };
  const mark = (from: "removed" | "added", to: "removed" | "added"): string[] => {
    const files = [...edits].map(([path, edit]) =>
      JSON.stringify([path, edit[from].toSorted(), edit[to].toSorted()]),
    );
    return [`patch:${hash("sha256", files.sort().join()).slice(0, 32)}`];
  };
  return { marks: mark("removed", "added"), undoes: mark("added", "removed") };
}

export function united(fingerprints: Fingerprint[]): Fingerprint {
  const all = (key: keyof Fingerprint): string[] => [
    ...new Set(fingerprints.flatMap((each) => each[key])),
  ];
  return { marks: all("marks"), undoes: all("undoes") };
}

/** A diff too large to hold only loses its mark, and then approvals carry by commit alone. */
async function diffText(git: Git, args: string[], input?: string): Promise<string> {
  try {
    return await git.run([...args, ...asDiff], { input, encoding: "latin1" });
  } catch (error) {
    if (error instanceof GitFailed) return "";
    throw error;
  }
}

export async function diffFingerprint(git: Git, from: string, to: string): Promise<Fingerprint> {
  return fingerprintOf(parseDiff(await diffText(git, ["diff", from, to])));
}

/** Of the working tree against each of these commits, as if everything in it were committed. */
export async function workingFingerprint(
  git: Git,
  top: string,
  commits: string[],
): Promise<Fingerprint> {
  const [listed, ...diffs] = await Promise.all([
    git.run(["ls-files", "-z", "--others", "--exclude-standard", "--full-name", top]),
    ...commits.map((commit) => diffText(git, ["diff", commit])),
  ]);
  const untracked: Edits = new Map();
  for (const path of listed.split("\0").filter(Boolean).slice(0, 200)) {
    const stats = fs.lstatSync(join(top, path), { throwIfNoEntry: false });
    if (!stats?.isFile() || stats.size > maxUntrackedBytes) continue;
    const text = fs.readFileSync(join(top, path), "latin1");
    untracked.set(Buffer.from(path).toString("latin1"), {
      removed: [],
      added: text === "" ? [] : text.replace(/\n$/, "").split("\n"),
    });
  }
  // Both with and without the untracked files, because either may be what gets committed.
  return united(
    diffs
      .map(parseDiff)
      .flatMap((edits) => [fingerprintOf(edits), fingerprintOf(new Map([...edits, ...untracked]))]),
  );
}

/** In the order given. */
export async function describeCommits(git: Git, hashes: string[]): Promise<MainCommit[]> {
  if (hashes.length === 0) return [];
  const log = ["log", "--no-walk=unsorted", "--stdin"];
  const recent = hashes.slice(-diffedCommits);
  const [headers, diffs] = await Promise.all([
    git.run([...log, "-z", "--format=%H%n%P%n%ct%n%an%n%s%n%b"], { input: hashes.join("\n") }),
    diffText(
      git,
      [...log, "--format=%x00%H", "-p", "--diff-merges=first-parent"],
      recent.join("\n"),
    ),
  ]);
  const patches = new Map(
    diffs
      .split(/^\0/m)
      .map((part) => [part.slice(0, part.indexOf("\n")), fingerprintOf(parseDiff(part))]),
  );
  const commits: MainCommit[] = [];
  for (const header of headers.split("\0").filter(Boolean)) {
    const [own = "", parents = "", time, author = "", subject = "", ...rest] = header.split("\n");
    const body = rest.join("\n");
    const named = (pattern: RegExp): string[] =>
      [...body.matchAll(pattern)].map(([, found]) => `commit:${found}`);
    const [first, ...others] = parents.split(" ");
    const merged =
      others.length > 0 && patches.has(own)
        ? await git.lines(["rev-list", "-n", "200", ...others, `^${first}`])
        : [];
    const said = {
      marks: [
        ...[own, ...merged].map((each) => `commit:${each}`),
        ...named(/This (?:is a reland of|relands)(?: commit)? ([0-9a-f]{40,64})/g),
      ],
      undoes: named(/This reverts commit ([0-9a-f]{40,64})/g),
    };
    const fingerprint = united([said, patches.get(own) ?? said]);
    commits.push({
      hash: own,
      subject: subject.slice(0, 300),
      author,
      time: Number(time) * 1000,
      ...fingerprint,
    });
  }
  return commits;
}
