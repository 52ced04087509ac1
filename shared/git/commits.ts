// Reads commits: who wrote them, what they edit, and what their messages say they undo or approve.

import { approvalIds } from "../history/commit-approval.ts";
import type { Author, MainCommit } from "../history/history.ts";
import { editsBetween, editsOfCommits } from "./diffs.ts";
import type { Git } from "./git.ts";
import { fingerprintOf, mergeFingerprints, originId, type WorkStep } from "./patches.ts";

/** Only the newest commits of a long list are diffed. A review lands among those. */
const diffedCommits = 200;
/** A merge of more people's work than this, such as a roll of another project, is its own author's. */
const mostAuthors = 5;

/** The work ids in `marks` come from the commit's hash and message, and not yet from its edits. */
interface ReadCommit extends MainCommit, WorkStep {
  parents: string[];
  email: string;
}

/** The commits come in the order given. */
export async function readCommits(git: Git, hashes: string[]): Promise<ReadCommit[]> {
  if (hashes.length === 0) return [];
  const format = "--format=%H%n%P%n%ct%n%at%n%an%n%ae%n%s%n%b";
  const [log, edits] = await Promise.all([
    git.run(["log", "--no-walk=unsorted", "--stdin", "-z", format], { input: hashes.join("\n") }),
    editsOfCommits(git, hashes.slice(-diffedCommits)),
  ]);
  const entries = log.split("\0").filter(Boolean);
  return entries.map((entry) => {
    const lines = entry.split("\n");
    const [hash = "", parents = "", time, written = "", author = "", email = ""] = lines;
    const [title = "", ...rest] = lines.slice(6);
    const [subject, body] = [title.slice(0, 300), rest.join("\n")];
    const named = (pattern: RegExp): string[] =>
      [...body.matchAll(pattern)].map(([, found]) => `commit:${found}`);
    const changeId = /^Change-Id: (\S+)/m.exec(body)?.[1];
    const who = `${author} <${email}>`;
    return {
      hash,
      commit: hash,
      parents: parents.split(" ").filter(Boolean),
      subject,
      author,
      email,
      time: Number(time) * 1000,
      edits: edits.get(hash) ?? new Map(),
      origins: [originId(email, written, subject), ...(changeId ? [originId(changeId)] : [])],
      marks: [
        `commit:${hash}`,
        ...named(/This (?:is a reland of|relands)(?: commit)? ([0-9a-f]{40,64})/g),
        ...approvalIds(body, { commit: hash, who, reason: subject, time: 1000 * +written }),
      ],
      undoes: named(/This reverts commit ([0-9a-f]{40,64})/g),
    };
  });
}

/** `line` follows `base` on its branch, oldest first. A merge stands for all that it brings. */
export async function describeCommits(
  git: Git,
  line: string[],
  base?: string,
): Promise<MainCommit[]> {
  const described: MainCommit[] = [];
  for (const [at, commit] of (await readCommits(git, line)).entries()) {
    const { hash, subject, author, time, parents } = commit;
    const before = line[at - 1] ?? base;
    const fingerprints = [commit];
    let { edits } = commit;
    if (before && parents.length > 1 && at >= line.length - diffedCommits) {
      const brought = await git.lines(["rev-list", "-n", "200", ...parents, `^${before}`]);
      for (const each of await readCommits(git, brought))
        fingerprints.push({ ...each, ...mergeFingerprints([each, fingerprintOf(each.edits)]) });
      if (parents[0] !== before) edits = (await editsBetween(git, before, hash)) ?? new Map();
    }
    const fingerprint = mergeFingerprints([...fingerprints, fingerprintOf(edits)]);
    described.push({
      hash,
      subject,
      author,
      time,
      ...fingerprint,
      authors: authorsOf(commit, fingerprints),
    });
  }
  return described;
}

/** `parts` are the commit and all that it brings. Whoever only merges has not written the work. */
function authorsOf(commit: ReadCommit, parts: ReadCommit[]): Author[] {
  const written = parts.filter(({ parents }) => parents.length < 2);
  const people = [...new Map(written.map((each) => [each.email, each])).values()];
  const authors = people.length > 0 && people.length <= mostAuthors ? people : [commit];
  return authors.map(({ author, email }) => ({
    name: author.slice(0, 300),
    email: email.slice(0, 300),
  }));
}
