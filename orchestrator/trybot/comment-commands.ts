// Obeys `/farm rerun` and `/farm approve WHY` in a review's comments, as far as the commenter's rights go.

import { Forbidden } from "../../shared/access/roles.ts";
import { messageOf, UsageError } from "../../shared/errors/errors.ts";
import { count } from "../../shared/text/text.ts";
import type { ForgeClient, ForgeComment } from "../forges/forge-client.ts";
import { ForgeError } from "../forges/forge-error.ts";
import type { Orchestrator } from "../services/orchestrator.ts";
import { rerunFlags } from "../services/trybot-service.ts";
import type { WatchedReview } from "../store/tables/watched-table.ts";
import type { TrybotContext } from "./context.ts";
import type { ReviewStarter } from "./review-starter.ts";
import { findRun } from "./runs-of.ts";

export interface Command {
  verb: string;
  rest: string;
}

/** How far a forge's comments have been read. */
interface Progress {
  /** Comments from before the farm first looked are not obeyed. */
  start: number;
  newest: number;
  /** When each comment that has been obeyed was written, by its id. */
  obeyed: Record<string, number>;
}

/** Comments are read again this far back, since one may be for a review that the farm has not seen yet. */
const overlapMs = 600_000;
/** A forge gives a comment's time in whole seconds. */
const roundingMs = 1000;

/** A command starts a line. One that is quoted, or shown as code, is only spoken of. */
export function commandIn(text: string): Command | undefined {
  const prose = text.replace(
    /^ *(```|~~~)[\s\S]*?(^ *\1|$(?![\s\S]))|<!--[\s\S]*?(-->|$(?![\s\S]))/gm,
    "",
  );
  const [, verb, rest = ""] = /^ {0,3}\/farm[ \t]+(\S+)[ \t]*(.*)/m.exec(prose) ?? [];
  return verb === undefined ? undefined : { verb, rest: rest.trim() };
}

export class CommentCommands {
  constructor(
    private readonly context: TrybotContext,
    private readonly starter: ReviewStarter,
    private readonly orchestrator: Pick<Orchestrator, "as">,
  ) {}

  /** A command that fails is left for the next look. The first such error is thrown at the end. */
  async obeyNew(forge: ForgeClient): Promise<void> {
    const { store } = this.context;
    const setting = `comments ${forge.reviewKind}`;
    const start = Date.now() - roundingMs;
    const progress = store.settings.parsed<Progress>(setting) ?? {
      start,
      newest: start,
      obeyed: {},
    };
    const save = (): void => {
      const json = JSON.stringify(progress);
      if (json !== store.settings.get(setting)) store.settings.set(setting, json);
    };
    save();
    const since = Math.max(progress.start, progress.newest - overlapMs);
    const comments = await forge.commentsSince(since).catch((error: unknown) => {
      // A token that may not read comments still delivers verdicts.
      if (error instanceof ForgeError && error.isRefusal) return [];
      throw error;
    });
    const errors: unknown[] = [];
    for (const comment of comments.toSorted((a, b) => a.createdAt - b.createdAt)) {
      const { id, createdAt } = comment;
      try {
        if (createdAt >= since && !(id in progress.obeyed) && (await this.obey(forge, comment))) {
          progress.obeyed[id] = createdAt;
          save();
        }
      } catch (error) {
        // Each further command would wait as long for a forge that does not answer.
        if (error instanceof ForgeError && !error.answer) throw error;
        errors.push(error);
      }
      if (errors.length === 0)
        progress.newest = Math.max(progress.newest, Math.min(createdAt, Date.now()));
    }
    const kept = Object.entries(progress.obeyed).filter(([, time]) => time >= since);
    progress.obeyed = Object.fromEntries(kept);
    save();
    if (errors.length > 0) throw errors[0];
  }

  /** Returns whether the comment was a command for an open review. */
  private async obey(forge: ForgeClient, comment: ForgeComment): Promise<boolean> {
    const { store, outbox } = this.context;
    const command = commandIn(comment.text);
    if (!command || !store.watched.find(comment.review)) return false;
    const reply = await this.replyTo(forge, comment, command);
    const review = store.watched.find(comment.review);
    if (review) {
      store.watched.put({ ...review, reply });
      outbox.reportReview(review);
    }
    return true;
  }

  /** Throws only where asking again may help. */
  private async replyTo(
    forge: ForgeClient,
    comment: ForgeComment,
    command: Command,
  ): Promise<string> {
    const { author } = comment;
    const { verb, rest } = command;
    try {
      if (comment.isEdited) throw new UsageError("The comment has been edited. Write a new one.");
      if (verb === "rerun") return await this.rerun(forge, comment);
      if (verb === "approve") return await this.approve(forge, comment, rest);
      throw new UsageError("The commands are `/farm rerun` and `/farm approve WHY`.");
    } catch (error) {
      const isFinal =
        error instanceof UsageError || (error instanceof ForgeError && error.isRefusal);
      if (!isFinal) throw error;
      const which = verb === "rerun" || verb === "approve" ? `\`/farm ${verb}\`` : "command";
      return `The ${which} of ${author} was refused. ${messageOf(error)}`;
    }
  }

  private async rerun(forge: ForgeClient, comment: ForgeComment): Promise<string> {
    const { store } = this.context;
    const { author, waitsFor, isPassedOver, target = "" } = this.reviewOf(comment);
    const isOwn = comment.author === author && waitsFor !== "maintainer" && !isPassedOver;
    if (!isOwn && !(await forge.mayWrite(comment.author, target)))
      throw new Forbidden("That takes write access to the repository.");
    const review = this.reviewOf(comment);
    await this.starter.request(review, rerunFlags(store, review.runId, true));
    return `${comment.author} asked for a new run.`;
  }

  private async approve(
    forge: ForgeClient,
    comment: ForgeComment,
    reason: string,
  ): Promise<string> {
    const { author: name, createdAt } = comment;
    if (!(await forge.mayWrite(name, this.reviewOf(comment).target ?? "")))
      throw new Forbidden("That takes write access to the repository.");
    if (reason === "")
      throw new UsageError("Give a reason, as in `/farm approve the new result is right`.");
    const { runId, standingRunId } = this.reviewOf(comment);
    // A push may have come after the comment, and nobody approves what they have not seen.
    const run = [runId, standingRunId]
      .map((id) => findRun(this.context.store, id))
      .find((each) => each?.finishedAt !== undefined && each.finishedAt < createdAt + roundingMs);
    if (!run)
      throw new UsageError(
        "The latest commit had no verdict yet. Read the verdict, and comment again.",
      );
    const { history } = this.orchestrator.as({ name, roles: ["approve"] });
    const request = {
      action: "approve",
      choice: { runId: run.id },
      reason: reason.slice(0, 4096),
    } as const;
    return `${name} approved ${count((await history.decide(request)).count, "change")} of run ${run.id}.`;
  }

  /** The row is read anew after each wait, since other loops change it. */
  private reviewOf({ review }: ForgeComment): WatchedReview {
    const found = this.context.store.watched.find(review);
    if (!found) throw new UsageError("The review is closed.");
    return found;
  }
}
