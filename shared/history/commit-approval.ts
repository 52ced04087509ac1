// Approvals that a commit's message gives, for projects whose history no server keeps.

import type { Transition } from "./ground.ts";

/** `name` may be a folder of cases. */
interface CommitApproval extends Required<Transition> {
  /** The work id that carries the line. */
  id: string;
  commit: string;
  who: string;
  reason: string;
  /** When the commit was first written, which a rebase or a cherry-pick keeps. */
  time: number;
}

const key = "Farm-Approve";
const anyTrailer = new RegExp(`^[ \\t*]*${key}:(.*)$`, "gim");
const fields = /^(\S+?) ?-> ?(\w+)\s+([0-9a-f]{8})\s+(\S.*)$/;
const idPrefix = "approve:";

export function trailerFor({ name, before, after, signature }: Required<Transition>): string {
  return `${key}: ${before.replaceAll(", ", ",")}->${after} ${signature} ${name}`;
}

/** A commit's trailers travel as work ids. A line that cannot be read does too, so that its run can say so. */
export function approvalIds(
  body: string,
  origin: Omit<CommitApproval, "id" | keyof Transition>,
): string[] {
  return [...body.matchAll(anyTrailer)].map(([, text = ""]) => {
    const [, before, after, signature, name] = fields.exec(text.trim()) ?? [];
    const trailer = { before: before?.replaceAll(",", ", "), after, signature, name };
    return idPrefix + JSON.stringify({ ...origin, ...(name ? trailer : { unread: text.trim() }) });
  });
}

function trailersIn(ids: Iterable<string>): Record<string, unknown>[] {
  return [...ids].flatMap((id) => {
    if (!id.startsWith(idPrefix)) return [];
    try {
      return [{ ...JSON.parse(id.slice(idPrefix.length)), id }];
    } catch {
      // No farm wrote this id.
      return [];
    }
  });
}

export function commitApprovalsIn(ids: Iterable<string>): CommitApproval[] {
  const texts = ["name", "before", "after", "signature", "commit", "who", "reason"];
  return trailersIn(ids).filter(
    (trailer) => texts.every((field) => typeof trailer[field] === "string") && "time" in trailer,
  ) as unknown as CommitApproval[];
}

export function unreadTrailers(ids: Iterable<string>): string[] {
  return trailersIn(ids).flatMap(({ unread }) =>
    unread === undefined
      ? []
      : `"${key}: ${unread}" approves nothing; \`farm approve last --trailers\` prints the form.`,
  );
}
