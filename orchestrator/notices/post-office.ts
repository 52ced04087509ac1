// Addresses notices, and puts them in the outbox. A courier for each channel delivers them from there.

import type { Delivery, NoticeChannel, NoticeTrouble } from "../../shared/api/notices.ts";
import { noticeChannels } from "../../shared/api/notices.ts";
import { messageOf, UsageError } from "../../shared/errors/errors.ts";
import { shortHash } from "../../shared/history/history.ts";
import type { Message } from "../../shared/notices/message.ts";
import type { Emit } from "../events/events.ts";
import { ForgeError, retryDelay } from "../forges/forge-error.ts";
import { type Channel, Courier } from "../outbox/courier.ts";
import type { Tables } from "../store/store.ts";
import type { Notice } from "../store/tables/notice-table.ts";
import { type Recipient, recipientsOf } from "./addresses.ts";
import { NoRecipient, type Sender, Undeliverable } from "./channels/sender.ts";
import type { MailSettings } from "./settings.ts";
import { titleOf } from "./wording/render.ts";

export type Senders = Partial<Record<NoticeChannel, Sender>>;

/** A message, and what it is about. */
export type Letter = Pick<Notice, "cause" | "message" | "follows">;

/** A notice that is older than this is no longer tried. */
const longestWaitMs = 86_400_000;

export class PostOffice {
  private readonly couriers = new Map<NoticeChannel, Courier<Notice>>();

  constructor(
    private readonly tables: Tables<"notices" | "outbox">,
    private readonly senders: Senders,
    private readonly mail: MailSettings | undefined,
    emit: Emit,
  ) {
    for (const name of noticeChannels) {
      const sender = senders[name];
      if (sender)
        this.couriers.set(name, new Courier(tables.outbox, this.channel(name, sender), emit));
    }
  }

  channels(): NoticeChannel[] {
    return [...this.couriers.keys()];
  }

  /** Resolves once the signal has aborted. */
  async run(signal: AbortSignal): Promise<void> {
    const { notices, outbox } = this.tables;
    for (const name of noticeChannels) {
      // The restart may have brought a new password or address, so nothing waits out its delay.
      if (this.couriers.has(name)) outbox.makeAllDue(name, Date.now());
      else notices.giveUpWaiting(name, "the channel was turned off");
    }
    await Promise.all([...this.couriers.values()].map((courier) => courier.run(signal)));
  }

  /** `people` are addresses and handles. Returns whether any of them can get mail. */
  mailPeople(letter: Letter, people: string[]): boolean {
    const recipients = this.recipientsOf(people);
    for (const recipient of recipients) this.post("mail", letter, recipient);
    return recipients.some(({ failure }) => !failure);
  }

  mailTeam(letter: Letter): void {
    for (const recipient of this.team()) this.post("mail", letter, recipient);
  }

  /** Mails those who were mailed about an earlier cause, unless the operator has ruled them out since. */
  mailReadersOf(earlier: string, letter: Letter): void {
    const { mail } = this;
    const isAlias = (address: string): boolean =>
      mail?.aliases.some((alias) => alias.address.toLowerCase() === address) ?? false;
    for (const { recipient, failure } of this.tables.notices.ofCause(earlier, "mail")) {
      if (failure) continue;
      const isNamed =
        isAlias(recipient) || this.team().some((each) => each.recipient === recipient);
      const [checked = { recipient }] = isNamed ? [] : this.recipientsOf([recipient]);
      this.post("mail", { ...letter, follows: earlier }, checked);
    }
  }

  chat(letter: Letter): void {
    this.post("webhook", letter, { recipient: "" });
  }

  /** A cause has one comment, which is edited as more becomes known. */
  comment(letter: Letter, commit: string): void {
    if (!this.post("comment", letter, { recipient: commit }))
      this.editComment(letter.cause, () => letter.message);
  }

  editComment(cause: string, edit: (message: Message) => Message): void {
    const { notices } = this.tables;
    for (const { id, message, failure } of notices.ofCause(cause, "comment")) {
      if (failure) continue;
      notices.rewrite(id, edit(message));
      this.makeDue("comment", id);
    }
  }

  /** Sends a message at once, past the outbox, and says what became of it. */
  async sendNow(letter: Letter, people: string[]): Promise<Delivery[]> {
    if (people.length > 0 && !this.mail)
      throw new UsageError("This farm sends no mail; start it with --smtp and --mail-from.");
    const mails = people.length > 0 ? this.recipientsOf(people) : this.team();
    const chats = people.length === 0 && this.senders.webhook ? [{ recipient: "" }] : [];
    const at = Date.now();
    const all = [
      ...mails.map((each) => ({ ...letter, ...each, at, channel: "mail" as const })),
      ...chats.map((each) => ({ ...letter, ...each, at, channel: "webhook" as const })),
    ];
    const attempt = async (notice: Omit<Notice, "id">): Promise<Delivery> => {
      if (notice.failure) return deliveryOf(notice);
      const sending = (this.senders[notice.channel] as Sender).send(notice);
      const failure = await sending.then(() => undefined, messageOf);
      return deliveryOf({ ...notice, failure, sentAt: failure ? undefined : Date.now() });
    };
    return Promise.all(all.map(attempt));
  }

  latest(limit: number): Delivery[] {
    return this.tables.notices.latest(limit).map(deliveryOf);
  }

  /** Whoever may read the farm sees these, so they name no recipient. */
  troubles(): NoticeTrouble[] {
    const { notices, outbox } = this.tables;
    return this.channels().flatMap((channel) => {
      const [oldest] = outbox.undelivered(channel);
      if (!oldest) return [];
      const cause = oldest.cause.replace(/[^\s<]+@[^\s>]+/g, "\u2026");
      return { channel, waiting: notices.countWaiting(channel), since: oldest.since, cause };
    });
  }

  private team(): Recipient[] {
    return (this.mail?.team ?? []).map((address) => ({ recipient: address.toLowerCase() }));
  }

  private recipientsOf(people: string[]): Recipient[] {
    const { mail } = this;
    return mail ? people.flatMap((person) => recipientsOf(person, mail)) : [];
  }

  /** Returns false if the recipient has a notice of this cause already. */
  private post(channel: NoticeChannel, letter: Letter, recipient: Recipient): boolean {
    if (!this.couriers.has(channel)) return true;
    const id = this.tables.notices.add({ ...letter, ...recipient, channel, at: Date.now() });
    if (id !== undefined && !recipient.failure) this.makeDue(channel, id);
    return id !== undefined;
  }

  private makeDue(channel: NoticeChannel, id: number): void {
    this.tables.outbox.makeDue(channel, String(id));
    this.couriers.get(channel)?.wake();
  }

  private channel(name: NoticeChannel, sender: Sender): Channel<Notice> {
    const { notices } = this.tables;
    return {
      name,
      get gapMs() {
        return sender.gapMs;
      },
      next: () => notices.next(name),
      describe: (id) => `notice ${id}, by ${name}`,
      messageFor({ subject }) {
        const notice = notices.get(Number(subject));
        const isDone = notice?.failure || (notice?.sentAt && name !== "comment");
        return isDone ? undefined : notice;
      },
      fingerprintOf: ({ message }) => JSON.stringify(message),
      async send(notice) {
        try {
          await sender.send(notice);
          notices.noteSent(notice.id);
        } catch (error) {
          if (!(error instanceof NoRecipient)) throw error;
          notices.noteFailure(notice.id, error.message);
        }
        return undefined;
      },
      afterFailure({ subject, attempts }, error, failedMs) {
        const { id, at, sentAt } = notices.get(Number(subject)) as Notice;
        const waitedMs = sentAt ? failedMs : Date.now() - at;
        if (error instanceof Undeliverable || waitedMs > longestWaitMs) {
          notices.noteFailure(id, messageOf(error));
          return undefined;
        }
        const answer = error instanceof ForgeError ? error.answer : undefined;
        return Math.min(retryDelay(answer, attempts, Date.now()), longestWaitMs);
      },
    };
  }
}

function deliveryOf(notice: Omit<Notice, "id"> & { trouble?: string }): Delivery {
  const { at, channel, recipient, message, sentAt, failure, trouble } = notice;
  return {
    at,
    title: titleOf(message),
    channel,
    recipient: channel === "comment" ? shortHash(recipient) : recipient,
    state: sentAt ? "sent" : failure ? "unsent" : "waiting",
    cause: failure ?? trouble,
  };
}
