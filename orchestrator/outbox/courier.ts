// Delivers the outbox's entries for one channel, such as a forge or a mail server, and tries again
// after a failure. What has not arrived is in the database, so a restart loses nothing.

import { ConditionVariable, pause } from "../../shared/async/condition-variable.ts";
import { messageOf } from "../../shared/errors/errors.ts";
import type { Emit } from "../events/events.ts";
import type { OutboxEntry, OutboxTable } from "../store/tables/outbox-table.ts";

export interface Channel<Message> {
  /** The channel's name, for the log. */
  name: string;
  /** The least time between two messages. */
  gapMs: number;
  /** The entry whose turn it is, which may not be due yet. */
  next(): (OutboxEntry & { dueAt: number }) | undefined;
  describe(subject: string): string;
  /** Undefined if there is nothing to say. */
  messageFor(entry: OutboxEntry): Message | undefined;
  /** A message is not sent if the last one for its subject had the same fingerprint. */
  fingerprintOf(message: Message): string;
  /** Returns the id of the comment that holds the message, if there is one. */
  send(message: Message, entry: OutboxEntry): Promise<string | undefined>;
  /** Says how long to wait before the next attempt, or returns undefined to give the entry up. */
  afterFailure(entry: OutboxEntry, error: unknown, failedMs: number): number | undefined;
}

/** An entry that has failed less often may only have met a hiccup. */
const failuresToTell = 2;

export class Courier<Message> {
  private readonly woken = new ConditionVariable();

  constructor(
    private readonly outbox: OutboxTable,
    private readonly channel: Channel<Message>,
    private readonly emit: Emit,
  ) {}

  /** Says that an entry has become due. */
  wake(): void {
    this.woken.notifyAll();
  }

  /** Resolves once the signal has aborted. */
  async run(signal: AbortSignal): Promise<void> {
    while (!signal.aborted) {
      try {
        const entry = this.channel.next();
        const waitMs = entry && entry.dueAt - Date.now();
        if (!entry || (waitMs ?? 0) > 0) await this.woken.wait(waitMs, signal);
        else await pause(await this.deliver(entry, signal), signal);
      } catch (error) {
        // The database fails, as it does on a full disk.
        this.emit({ type: "NoticeFailed", subject: this.channel.name, cause: messageOf(error) });
        await pause(10_000, signal);
      }
    }
  }

  /** Returns how long the channel is to be left alone. */
  private async deliver(entry: OutboxEntry, signal: AbortSignal): Promise<number> {
    const { outbox, channel } = this;
    const settled = {
      ...entry,
      dueAt: undefined,
      attempts: 0,
      cause: undefined,
      failingSince: undefined,
    };
    // A call that gets no answer may arrive all the same, so the other side's text is unknown until one comes.
    const unanswered = { ...entry, sent: "unknown" };
    try {
      const message = channel.messageFor(entry);
      const sent = message && channel.fingerprintOf(message);
      if (!message || !sent || sent === entry.sent) {
        outbox.update(settled);
        return 0;
      }
      outbox.update(unanswered);
      const commentId = await channel.send(message, entry);
      // The entry is due once more, in case its subject moved while the message was on its way.
      outbox.update({ ...settled, sent, commentId, dueAt: Date.now() });
      return channel.gapMs;
    } catch (error) {
      if (signal.aborted) return 0;
      const cause = messageOf(error);
      this.emit({ type: "NoticeFailed", subject: channel.describe(entry.subject), cause });
      const now = Date.now();
      const { attempts, failingSince = now } = entry;
      const waitMs = channel.afterFailure(entry, error, now - failingSince);
      const retry = {
        ...unanswered,
        dueAt: now + (waitMs ?? 0),
        attempts: attempts + 1,
        cause: attempts + 1 >= failuresToTell ? cause : entry.cause,
        failingSince,
      };
      outbox.update(waitMs === undefined ? settled : retry);
      return Math.max(channel.gapMs, 100);
    }
  }
}
