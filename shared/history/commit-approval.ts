// Approvals that a commit's message gives, for projects whose history no server keeps.

import type { Transition } from "./ground.ts";

/** `name` may be a folder of cases. */
export interface CommitApproval extends Required<Transition> {
  commit: string;
  who: string;
  reason: string;
  /** When the commit was first written, which a rebase or a cherry-pick keeps. */
  time: number;
}

const key = "Farm-Approve";
const anyTrailer = new RegExp(`^[ \\t*]*${key}:(.*)$`, "gim");
const fields = /^(\S+?) ?-> ?(\w+)\s+([0-9a-f]{8})\s+(\S.*)$/;
const markPrefix = "approve:";

export function trailerFor({ name, before, after, signature }: Required<Transition>): string {
  return `${key}: ${before.replaceAll(", ", ",")}->${after} ${signature} ${name}`;
}

/** A line that cannot be read comes back as a mark too, so that its run can say so. */
export function approvalMarks(
  body: string,
  origin: Omit<CommitApproval, keyof Transition>,
): string[] {
  return [...body.matchAll(anyTrailer)].map(([, text = ""]) => {
    const [, before, after, signature, name] = fields.exec(text.trim()) ?? [];
    const said = { before: before?.replaceAll(",", ", "), after, signature, name };
    return markPrefix + JSON.stringify({ ...origin, ...(name ? said : { unread: text.trim() }) });
  });
}

function isApprovalMark(mark: string): boolean {
  return mark.startsWith(markPrefix);
}

function readMarks(marks: Iterable<string>): Record<string, unknown>[] {
  return [...marks].filter(isApprovalMark).flatMap((mark) => {
    try {
      return [Object(JSON.parse(mark.slice(markPrefix.length)))];
    } catch {
      // No farm wrote it.
      return [];
    }
  });
}

export function commitApprovalsIn(marks: Iterable<string>): CommitApproval[] {
  const texts = ["name", "before", "after", "signature", "commit", "who", "reason"];
  return readMarks(marks).filter(
    (said) => texts.every((field) => typeof said[field] === "string") && "time" in said,
  ) as unknown as CommitApproval[];
}

export function unreadTrailers(marks: Iterable<string>): string[] {
  return readMarks(marks).flatMap(({ unread }) =>
    unread === undefined
      ? []
      : `"${key}: ${unread}" approves nothing; \`farm approve --trailers\` prints the form.`,
  );
}
