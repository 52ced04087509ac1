// What GitHub and Gitea have in common. Gitea's API follows GitHub's, so their answers read alike.

import * as z from "zod";
import { UsageError } from "../../shared/errors/errors.ts";
import type { CommitStatus, ForgeComment, ForgeReview, Posted } from "./forge-client.ts";
import { answerOf, ForgeError, unexpected } from "./forge-error.ts";

/** Begins the farm's own comments, and is not shown. */
export const commentMarker = "<!-- farm -->\n";

const time = z.string().transform(Date.parse);
/** A deleted account has no login. */
const login = z
  .object({ login: z.string() })
  .nullish()
  .transform((user) => user?.login ?? "ghost");
const side = z.object({ ref: z.string(), repo: z.object({ id: z.number() }).nullish() });
const pull = z.object({
  number: z.number(),
  title: z.string(),
  user: login,
  draft: z.boolean().default(false),
  updated_at: time,
  base: side,
  head: side,
});
const comment = z.object({
  id: z.number(),
  html_url: z.string(),
  user: login,
  body: z.string().default(""),
  created_at: time,
  updated_at: time,
});

export function reviewsFrom(forge: string, pulls: unknown): ForgeReview[] {
  return answerOf(forge, z.array(pull), pulls).map(({ base, head, ...rest }) => ({
    name: `pull/${rest.number}`,
    target: base.ref,
    branch: head.repo && head.repo.id === base.repo?.id ? head.ref : undefined,
    author: rest.user,
    title: rest.title,
    isDraft: rest.draft,
    updatedAt: rest.updated_at,
  }));
}

export function commentsFrom(forge: string, comments: unknown): ForgeComment[] {
  return answerOf(forge, z.array(comment), comments).flatMap((each) => {
    const number = /\/pulls?\/(\d+)#/.exec(each.html_url)?.[1];
    if (!number || each.body.startsWith(commentMarker.trim())) return [];
    return {
      id: String(each.id),
      review: `pull/${number}`,
      author: each.user,
      text: each.body,
      createdAt: each.created_at,
      // The two times are in whole seconds, and are not taken at the same instant.
      isEdited: each.updated_at > each.created_at + 1000,
    };
  });
}

/** The first line of a notice's comment, after `commentMarker`. It is not shown either. */
export const noticeLine = (marker: string): string => `<!-- notice ${marker} -->\n`;

/** The id of the farm's comment with this marker. Any later one is somebody's copy. */
export function noticeAmong(forge: string, comments: unknown, marker: string): string | undefined {
  const start = commentMarker + noticeLine(marker);
  const all = answerOf(forge, z.array(comment.pick({ id: true, body: true })), comments);
  const own = all.find(({ body }) => body.replaceAll("\r", "").startsWith(start));
  return own && String(own.id);
}

export function firstMerged(forge: string, pulls: unknown): string | undefined {
  const landing = z.object({ number: z.number(), merged_at: z.string().nullish() });
  const merged = answerOf(forge, z.array(landing), pulls).find((each) => each.merged_at);
  return merged && `pull/${merged.number}`;
}

const posted = z.object({
  number: z.number(),
  html_url: z.url({ protocol: /^https?$/ }),
  body: z.string().nullish(),
});

export function postedFrom(forge: string, answer: unknown): Posted {
  const { number, html_url: url } = answerOf(forge, posted, answer);
  return { number, url };
}

/** The oldest counts, since a later one can only be a copy. */
export function postStarting(forge: string, start: string, posts: unknown): Posted | undefined {
  const [first] = answerOf(forge, z.array(posted), posts)
    .filter(({ body }) => body?.startsWith(start))
    .sort((a, b) => a.number - b.number);
  return first && postedFrom(forge, first);
}

export function numberOf(review: string): number {
  return Number(review.slice(review.indexOf("/") + 1));
}

export function idFrom(forge: string, written: unknown): string {
  return String(answerOf(forge, z.object({ id: z.number() }), written).id);
}

export function grantsWrite(forge: string, answer: unknown): boolean {
  const { permission } = answerOf(forge, z.object({ permission: z.string() }), answer);
  return isWriting(permission);
}

export function isWriting(permission = ""): boolean {
  return ["write", "admin", "owner"].includes(permission);
}

export function statusBody({ state, description, context, link }: CommitStatus) {
  // GitHub refuses more than 140 characters, and any beyond the basic plane.
  const plain = description.replace(/[\u{10000}-\u{10ffff}]/gu, "?");
  const short = plain.length > 140 ? `${plain.slice(0, 139)}\u2026` : plain;
  return { state, description: short, context, target_url: link };
}

export function requireCreated(forge: string, { status }: { status: number }): void {
  if (status !== 201) throw unexpected(forge, `answered ${status}, and did not store the status`);
}

/** No commit has this hash, so a status for it tests the token and changes nothing. */
export const noCommit = "0".repeat(40);

/** Whether a call that is bound to fail got past the check of the token's rights. */
export function passesRightsCheck(call: Promise<unknown>, refusals: number[]): Promise<boolean> {
  return call.then(
    () => true,
    (error: unknown) => {
      if (!(error instanceof ForgeError && error.answer)) throw error;
      return !refusals.includes(error.answer.status);
    },
  );
}

export function noSuchRepository(forge: string, repository: string): UsageError {
  return new UsageError(
    `${forge} shows this token no repository ${repository}. Check the address, and that the token's account may read the repository.`,
  );
}
