// Sends verdicts back to where reviews live. What is unsent is in the database, so a restart loses none.

import { Bell, pause } from "../../core/bell.ts";
import { messageOf } from "../../core/errors.ts";
import type { Run } from "../../core/run.ts";
import type { Orchestrator } from "../orchestrator.ts";
import { retryDelay, type Service } from "./services.ts";

/** GitHub asks for requests one at a time, and a second between those that write. */
const gapMs = 1000;
const mostAttempts = 30;

interface Notice {
  runId: number;
  sent: string;
  dueAt: number;
  attempts: number;
}

export class Notifier {
  private readonly bell = new Bell();
  private readonly stopping = new AbortController();
  private readonly loops: Promise<void>[];

  constructor(
    private readonly orchestrator: Orchestrator,
    private readonly services: Service[],
    private readonly webUrl: string,
  ) {
    orchestrator.listeners.push((event) => {
      if (event.type !== "RunFinished" && event.type !== "VerdictChanged") return;
      orchestrator.records.store
        .sql("UPDATE notices SET due_at = coalesce(due_at, 0) WHERE run_id = ?")
        .run(event.run);
      this.bell.ring();
    });
    // A verdict may have been reached just before the last process ended.
    orchestrator.records.store
      .sql(
        "UPDATE notices SET due_at = 0 WHERE due_at IS NULL AND run_id > (SELECT max(id) - 100 FROM runs)",
      )
      .run();
    this.loops = services.map((service) => this.serve(service));
  }

  /** From now on this run's states are reported. */
  follow(run: Run): void {
    for (const { name } of this.services.filter((service) => service.takes(run))) {
      this.orchestrator.records.store
        .sql("INSERT OR IGNORE INTO notices (run_id, service, due_at) VALUES (?, ?, 0)")
        .run(run.id, name);
    }
    this.bell.ring();
  }

  async close(): Promise<void> {
    this.stopping.abort();
    await Promise.all(this.loops);
  }

  private async serve(service: Service): Promise<void> {
    const { signal } = this.stopping;
    const next = this.orchestrator.records.store.sql<Notice>(
      "SELECT run_id AS runId, sent, due_at AS dueAt, attempts FROM notices WHERE due_at IS NOT NULL AND service = ? ORDER BY due_at, run_id LIMIT 1",
    );
    while (!signal.aborted) {
      const notice = next.get(service.name);
      if (!notice || notice.dueAt > Date.now())
        await this.bell.wait(notice && notice.dueAt - Date.now(), signal);
      else
        await pause(
          await this.send(service, notice).catch((error: unknown) =>
            this.failed(notice, messageOf(error), 10_000),
          ),
          signal,
        );
    }
  }

  /** Returns how long the service is to be left alone. */
  private async send(service: Service, notice: Notice): Promise<number> {
    const { store, runs } = this.orchestrator.records;
    const { runId, sent, attempts } = notice;
    const update = (text: string, dueAt: number | null, tries: number): void => {
      store
        .sql(
          "UPDATE notices SET sent = ?, due_at = ?, attempts = ? WHERE run_id = ? AND service = ?",
        )
        .run(text, dueAt, tries, runId, service.name);
    };
    const current = (): Request | undefined =>
      service.request(runs.get(runId), `${this.webUrl}/runs/${runId}`);
    const request = current();
    const text = (await request?.clone().text()) ?? sent;
    if (!request || text === sent) {
      update(sent, null, 0);
      return 0;
    }
    let cause = "";
    const signal = AbortSignal.any([this.stopping.signal, AbortSignal.timeout(30_000)]);
    // Built again from text, because a redirect must be able to send the body a second time.
    const response = await fetch(request.url, {
      method: "POST",
      headers: request.headers,
      body: text,
      signal,
    }).catch((error: Error) => {
      cause = messageOf(error.cause ?? error);
      return undefined;
    });
    const body = (await response?.text().catch(() => "")) ?? "";
    if (response?.ok) {
      // Due once more, in case the run moved while this was on its way.
      update(text, 0, 0);
      return gapMs;
    }
    const delay =
      attempts < mostAttempts ? retryDelay(response, body, attempts, Date.now()) : undefined;
    if (delay === undefined) update(text, 0, 0);
    else update(sent, Date.now() + delay, attempts + 1);
    const answer = response
      ? `answered ${response.status} ${body.slice(0, 200)}`
      : `is unreachable: ${cause}`;
    // A limit holds for the whole token, not just for this notice.
    const isLimit = response?.status === 403 || response?.status === 429;
    return this.failed(notice, `${service.name} ${answer}`, isLimit ? (delay ?? gapMs) : gapMs);
  }

  private failed({ runId }: Notice, cause: string, waitMs: number): number {
    if (!this.stopping.signal.aborted)
      this.orchestrator.emit({ type: "NoticeFailed", run: runId, cause });
    return waitMs;
  }
}
