// Tells people what happens on main and to the workers. It compares the farm's state with what it has
// told, and uses events only to look sooner, so neither a restart nor a missed event loses or repeats a notice.

import type { Delivery, NoticeTrouble } from "../../shared/api/notices.ts";
import { pause } from "../../shared/async/condition-variable.ts";
import { groupBy } from "../../shared/collections/groups.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { isDrained, takesJobs } from "../../shared/jobs/fleet.ts";
import { flagsToReach } from "../../shared/views/commands.ts";
import type { FarmEvent } from "../events/events.ts";
import type { NoticeControl } from "../services/notice-service.ts";
import type { Orchestrator } from "../services/orchestrator.ts";
import { noticesSince } from "../store/tables/notice-table.ts";
import { Loop } from "../trybot/loop.ts";
import type { Trybot } from "../trybot/trybot.ts";
import { MainProblems } from "./causes/main-problems.ts";
import { PoolWatch, type RememberedPool } from "./causes/workers.ts";
import { commentSender } from "./channels/comment.ts";
import { mailSender } from "./channels/mail.ts";
import { webhookSender } from "./channels/webhook.ts";
import { tellOfHistory } from "./history-news.ts";
import { PostOffice } from "./post-office.ts";
import type { NoticeSettings } from "./settings.ts";
import { pageLink, quote, type Site, text } from "./wording/phrases.ts";
import { workersMessage } from "./wording/workers.ts";

/** How far the farm is in catching up with what happened before notices were on. */
interface Start {
  /** The last commit that belongs to the past. */
  upTo: number;
  /** `upTo` takes in what the watched repository had at the first fetch. */
  isFetched?: boolean;
  isCaughtUp?: boolean;
}

/** A message that is on its way gets this long to arrive when the farm stops, or it would be sent again. */
const lastWordMs = 5000;
const keptMs = 365 * 86_400_000;
const changesHistory: FarmEvent["type"][] = ["DecisionMade", "FlakeBisected", "FlakeFound"];

export class Notifier implements NoticeControl {
  private readonly stopping = new AbortController();
  private readonly pools: PoolWatch;
  private running: Promise<unknown> = Promise.resolve();

  static async open(
    orchestrator: Orchestrator,
    trybot: Trybot,
    settings: NoticeSettings,
  ): Promise<Notifier> {
    const { store, emit } = orchestrator;
    const { mail, webhook, comments } = settings;
    const sending = new AbortController();
    const senders = {
      mail: mail && (await mailSender(mail, store.settings.farmId(), sending.signal)),
      webhook: webhook ? webhookSender(webhook, sending.signal) : undefined,
      comment: comments ? commentSender(store, () => trybot.forges) : undefined,
    };
    const office = new PostOffice(store, senders, mail, emit);
    return new Notifier(orchestrator, trybot, settings, office, sending);
  }

  private constructor(
    private readonly orchestrator: Orchestrator,
    private readonly trybot: Trybot,
    private readonly settings: NoticeSettings,
    private readonly office: PostOffice,
    private readonly sending: AbortController,
  ) {
    this.pools = new PoolWatch(settings.workersWaitMs);
    const { store } = orchestrator;
    store.write(() => {
      if (office.channels().length === 0) store.settings.set(noticesSince, "null");
      else if (!store.settings.parsed(noticesSince)) this.forgetThePast();
      store.notices.forgetBefore(Date.now() - keptMs);
    });
  }

  /** The trybot must have started, since notices take its address and its forges. */
  start(): void {
    const { orchestrator, settings, office } = this;
    const { signal } = this.stopping;
    const delivering = office.run(signal);
    if (office.channels().length === 0) return;
    const onFailure = (err: unknown): void => orchestrator.emit({ type: "BugFound", err });
    const loop = (look: () => void, everyMs: number): Loop =>
      new Loop(async () => orchestrator.store.write(look), {
        ...{ does: "write notices", signal, onFailure },
        everyMs: Math.max(100, everyMs),
      });
    const history = loop(() => this.lookAtHistory(), Math.min(30_000, settings.culpritWaitMs / 4));
    const workers = loop(() => this.lookAtWorkers(), Math.min(5000, settings.workersWaitMs / 10));
    orchestrator.listeners.push((event) => {
      const isRecord = event.type === "RunFinished" && event.summary.kind === "recorded";
      if (isRecord || changesHistory.includes(event.type)) history.wake();
      if (event.type === "WorkerJoined") workers.wake();
    });
    this.running = Promise.all([delivering, history.run(), workers.run()]);
  }

  channels(): string[] {
    return this.office.channels();
  }

  latest(limit: number): Delivery[] {
    return this.office.latest(limit);
  }

  troubles(): NoticeTrouble[] {
    return this.office.troubles();
  }

  async sendTest(to: string[], who: string): Promise<Delivery[]> {
    const blocks = [
      text(quote(who), " asked the farm for this message, to see that notices arrive."),
      text(pageLink(this.site(), "The overview", "/")),
    ];
    const letter = { cause: `test ${Date.now()}`, message: { title: ["A test notice"], blocks } };
    const deliveries = await this.office.sendNow(letter, to);
    if (deliveries.length > 0) return deliveries;
    throw new UsageError(
      this.settings.mail
        ? "This farm has no --mail-to, so say who is to get the test with --to."
        : "This farm has no mail server and no webhook; start it with --smtp or FARM_NOTICE_WEBHOOK.",
    );
  }

  async close(): Promise<void> {
    this.stopping.abort();
    await Promise.race([this.running, pause(lastWordMs, this.sending.signal)]);
    this.sending.abort();
  }

  /** Notices have just been turned on, or the data is a backup's, whose notices may have been sent since. */
  private forgetThePast(): void {
    const { notices, settings, commits } = this.orchestrator.store;
    notices.forgetMemory();
    for (const channel of this.office.channels())
      notices.giveUpWaiting(channel, "the farm was restored from a backup");
    const start: Start = { upTo: commits.tip()?.number ?? 0 };
    settings.set(noticesSince, JSON.stringify(start));
  }

  private lookAtHistory(): void {
    const { orchestrator, trybot, office, settings } = this;
    const tables = orchestrator.store;
    const bisects = trybot.isWatching;
    const main = new MainProblems(tables, bisects);
    const look = { tables, main, office, bisects, site: this.site(), now: Date.now() };
    tellOfHistory({ ...look, pastUpTo: this.pastUpTo(main), waitMs: settings.culpritWaitMs });
  }

  /** The past includes the commits that the repository had when notices began, though their runs come later. */
  private pastUpTo({ records }: MainProblems): number | undefined {
    const { settings, commits } = this.orchestrator.store;
    const start = settings.parsed<Start>(noticesSince) ?? { upTo: 0 };
    // A restored farm gets its repository only later, from `farm connect`, and then catches up again.
    const fetched = start.isFetched ? undefined : commits.find(this.trybot.firstTip)?.number;
    if (start.isCaughtUp && !fetched) return undefined;
    if (fetched) Object.assign(start, { upTo: fetched, isFetched: true });
    const recorded = records.find(({ run }) => run.state !== "unfinished" || run.ending)?.commit;
    const isRecorded = start.isFetched && (recorded ?? 0) >= start.upTo;
    start.isCaughtUp = !this.trybot.isWatching || isRecorded;
    settings.set(noticesSince, JSON.stringify(start));
    return start.upTo;
  }

  private lookAtWorkers(): void {
    const { orchestrator, office, pools } = this;
    // A worker for try runs alone may be somebody's laptop, and cannot record main.
    // A drain is an admin's own doing, and no news.
    const able = [...orchestrator.scheduler.members.values()]
      .filter((worker) => !worker.isTryOnly && (takesJobs(worker) || isDrained(worker)))
      .flatMap(({ id, pools }) => pools.map(({ name }) => ({ id, name })));
    const byPool = [...groupBy(able, ({ name }) => name)];
    const serving = new Map(byPool.map(([pool, all]) => [pool, all.map(({ id }) => id)]));
    const now = Date.now();
    const found = orchestrator.store.notices.remember(
      "pools",
      (memory: Map<string, RememberedPool>) => pools.look(memory, serving, now),
    );
    for (const news of found) {
      const { cause, follows } = news;
      const letter = { cause, follows, message: workersMessage(this.site(), news, now) };
      office.mailTeam(letter);
      office.chat(letter);
    }
  }

  private site(): Site {
    const { store, forge } = this.orchestrator;
    const url = (this.trybot.state().url ?? "").replace(/\/$/, "");
    return { url, forge, farmFlags: flagsToReach(store.settings.farmAddress(), url) };
  }
}
