// Wires the orchestrator's parts together. The embedded farm and the server both start here.

import { unpackReports } from "../../proto/packing/reports.ts";
import type { Caller } from "../../shared/access/roles.ts";
import type { FarmApi } from "../../shared/api/ports.ts";
import { once, sum } from "../../shared/collections/groups.ts";
import type { BlobStore } from "../../shared/content/blob-store.ts";
import { StatCache } from "../../shared/content/stat-cache.ts";
import { messageOf } from "../../shared/errors/errors.ts";
import type { Log } from "../../shared/errors/log.ts";
import { forgeOf } from "../../shared/history/forge.ts";
import type { Queues } from "../../shared/queues/queues.ts";
import { type Emit, logEvent } from "../events/events.ts";
import { Builds } from "../runs/build/builds.ts";
import { CaseWindow } from "../runs/case-window.ts";
import { type CommitSupply, RunLifecycle } from "../runs/lifecycle.ts";
import { Planner } from "../runs/plan/planner.ts";
import { Roster } from "../scheduling/roster.ts";
import { Scheduler } from "../scheduling/scheduler.ts";
import { sweepMs } from "../scheduling/stalls.ts";
import type { Store } from "../store/store.ts";
import { adminService } from "./admin-service.ts";
import { contentService } from "./content-service.ts";
import { Countdown } from "./countdown.ts";
import { historyService } from "./history-service.ts";
import { type NoticeControl, noticeService } from "./notice-service.ts";
import { reproService } from "./repro-service.ts";
import { runService } from "./run-service.ts";
import { Timeline } from "./timeline.ts";
import { timingService } from "./timing-service.ts";
import { Tokens } from "./tokens.ts";
import { type TrybotControl, trybotService } from "./trybot-service.ts";
import { workerService } from "./worker-service.ts";

export interface OrchestratorOptions {
  stats?: StatCache;
  /** The process answers other machines, and so must never be kept busy. */
  isServing?: boolean;
  commits?: CommitSupply;
}

const foreignBatch =
  "Redis held outcomes that this orchestrator had not signed, and they were dropped; check who else can write to it.";

export class Orchestrator {
  readonly runs: RunLifecycle;
  readonly scheduler: Scheduler;
  readonly tokens: Tokens;
  readonly timeline: Timeline;
  readonly listeners: Emit[];
  forge = forgeOf({});
  trybot?: TrybotControl;
  notices?: NoticeControl;
  private readonly stopping = new AbortController();
  readonly closing = this.stopping.signal;
  private readonly sweeping: NodeJS.Timeout;

  constructor(
    readonly store: Store,
    readonly blobs: BlobStore,
    readonly queues: Queues,
    log: Log,
    { stats = new StatCache(), isServing = false, commits }: OrchestratorOptions = {},
  ) {
    const { emit } = this;
    this.timeline = new Timeline(store.shards);
    this.listeners = [(event) => logEvent(log, event), this.timeline.listener];
    this.tokens = new Tokens(store.tokens, store.people);
    const roster = new Roster(emit, isServing ? store.workers : undefined);
    const scheduler = new Scheduler(queues, emit, roster);
    this.scheduler = scheduler;
    new Countdown(store, scheduler, emit).runUntil(this.closing);
    const builds = new Builds(store.builds, blobs, scheduler, emit);
    const window = new CaseWindow(() =>
      sum([...scheduler.members.values()].map(({ slots }) => slots)),
    );
    const planner = new Planner(blobs, stats, isServing);
    const tools = { tables: store, planner, builds, scheduler, window, emit, isServing };
    this.runs = new RunLifecycle(tools, queues, commits);
    queues.consumeOutcomes({
      key: once(() => store.settings.queueKey()),
      record: (batch) => scheduler.accept(unpackReports(batch)),
      refused: () => emit({ type: "QueueFailed", cause: foreignBatch }),
    });
    this.sweeping = setInterval(() => {
      scheduler
        .sweep()
        .catch((error: unknown) => emit({ type: "QueueFailed", cause: messageOf(error) }));
    }, sweepMs);
  }

  readonly emit: Emit = (event) => {
    for (const listener of this.listeners) listener(event);
  };

  /** The farm's calls, each checked against this caller's roles. */
  as(caller: Caller): FarmApi {
    return {
      runs: runService(this.store, this.runs, this.scheduler, caller),
      history: historyService(this.store, caller, this.emit),
      workers: workerService(this.scheduler, this.queues, caller, this.emit),
      content: contentService(this.blobs, caller),
      repro: reproService(this.store, this.blobs, caller),
      trybot: trybotService(this, caller),
      notices: noticeService(this.notices, caller),
      timing: timingService(this.store, caller),
      admin: adminService(this.tokens, this.scheduler, caller),
    };
  }

  async close(): Promise<void> {
    this.stopping.abort();
    this.scheduler.roster.close();
    clearInterval(this.sweeping);
    await this.runs.close();
  }
}
