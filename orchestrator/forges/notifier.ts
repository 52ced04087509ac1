// Sends verdicts back to where reviews live. What is unsent is in the database, so a restart loses none.

import { ConditionVariable, pause } from "../../shared/async/condition-variable.ts";
import { messageOf } from "../../shared/errors/errors.ts";
import type { Run } from "../../shared/runs/run.ts";
import type { Orchestrator } from "../services/orchestrator.ts";
import type { Notice } from "../store/tables/notice-table.ts";
import type { ReviewHost } from "./github-and-gerrit.ts";
import { call, describeAnswer, retryDelay } from "./http-client.ts";

/** GitHub asks for requests one at a time, and a second between those that write. */
const gapMs = 1000;
const mostAttempts = 30;

/** A verdict among this many of the latest runs may have come just before the last process ended. */
const runsRechecked = 100;

export class Notifier {
  private readonly stateChanged = new ConditionVariable();
  private readonly stopping = new AbortController();
  private readonly loops: Promise<void>[];

  constructor(
    private readonly orchestrator: Orchestrator,
    readonly hosts: ReviewHost[],
    private readonly webUrl: string,
  ) {
    orchestrator.listeners.push((event) => {
      if (event.type !== "RunFinished" && event.type !== "VerdictChanged") return;
      orchestrator.store.notices.makeDue(event.run);
      this.stateChanged.notifyAll();
    });
    orchestrator.store.notices.makeLatestDue(runsRechecked);
    this.loops = hosts.map((host) => this.serve(host));
  }

  /** From now on this run's states are reported. */
  follow(run: Run): void {
    for (const { name } of this.hosts.filter((host) => host.reportsOn(run)))
      this.orchestrator.store.notices.add(run.id, name);
    this.stateChanged.notifyAll();
  }

  async close(): Promise<void> {
    this.stopping.abort();
    await Promise.all(this.loops);
  }

  private async serve(host: ReviewHost): Promise<void> {
    const { signal } = this.stopping;
    while (!signal.aborted) {
      const notice = this.orchestrator.store.notices.next(host.name);
      if (!notice || notice.dueAt > Date.now()) {
        await this.stateChanged.wait(notice && notice.dueAt - Date.now(), signal);
        continue;
      }
      const onError = (error: unknown): number => this.failed(notice, messageOf(error), 10_000);
      await pause(await this.send(host, notice).catch(onError), signal);
    }
  }

  /** Returns how long the host is to be left alone. */
  private async send(host: ReviewHost, notice: Notice): Promise<number> {
    const { notices, runs } = this.orchestrator.store;
    const { runId, sent, attempts } = notice;
    const update = (text: string, dueAt: number | undefined, tries: number): void =>
      notices.update({ ...notice, sent: text, dueAt, attempts: tries });
    const request = host.request(runs.get(runId), `${this.webUrl}/runs/${runId}`);
    const text = request?.body ?? sent;
    if (!request || text === sent) {
      update(sent, undefined, 0);
      return 0;
    }
    let cause = "";
    const response = await call(request, this.stopping.signal).catch((error: unknown) => {
      cause = messageOf(error);
      return undefined;
    });
    if (response && host.hasAccepted(response)) {
      // The notice is due once more, in case the run moved while the request was on its way.
      update(text, 0, 0);
      return gapMs;
    }
    const delay = attempts < mostAttempts ? retryDelay(response, attempts, Date.now()) : undefined;
    if (delay === undefined) update(text, 0, 0);
    else update(sent, Date.now() + delay, attempts + 1);
    const answer = response ? describeAnswer(response) : `is unreachable: ${cause}`;
    // A limit holds for the whole token, not just for this notice.
    const isLimit = response?.status === 403 || response?.status === 429;
    return this.failed(notice, `${host.name} ${answer}`, isLimit ? (delay ?? gapMs) : gapMs);
  }

  private failed({ runId }: Notice, cause: string, waitMs: number): number {
    if (!this.stopping.signal.aborted)
      this.orchestrator.emit({ type: "NoticeFailed", run: runId, cause });
    return waitMs;
  }
}
