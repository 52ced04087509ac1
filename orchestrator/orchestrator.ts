// Wires the orchestrator's parts together. The embedded farm and the server both start here.

import { type Caller, demand } from "../core/access.ts";
import { messageOf, UsageError } from "../core/errors.ts";
import type { Log } from "../core/log.ts";
import type { AdminApi } from "../proto/calls.ts";
import type { BlobStore } from "../proto/content/blob-store.ts";
import { StatCache } from "../proto/content/stat-cache.ts";
import type { ContentApi, FarmApi } from "../proto/ports.ts";
import type { Queues } from "../proto/queues/queues.ts";
import { Tokens } from "./auth/tokens.ts";
import { type Emit, logEvent } from "./events.ts";
import { historyService } from "./history/history-service.ts";
import { type Records, recordsIn } from "./records.ts";
import { Builds } from "./runs/builds.ts";
import type { Machinery } from "./runs/drive.ts";
import { RunService } from "./runs/run-service.ts";
import { Scheduler, sweepMs } from "./scheduling/scheduler.ts";
import { workerService } from "./scheduling/worker-service.ts";
import type { Store } from "./store/store.ts";
import { Timeline } from "./store/timeline.ts";
import type { Prober } from "./submitting/probe.ts";

export class Orchestrator {
  readonly records: Records;
  readonly machinery: Machinery;
  readonly runs: RunService;
  readonly scheduler: Scheduler;
  readonly tokens: Tokens;
  readonly timeline: Timeline;
  readonly listeners: Emit[];
  /** Set where the farm has a repository to take commits from. */
  prober?: Prober;
  private readonly stopping = new AbortController();
  readonly closing = this.stopping.signal;
  private readonly sweeping: NodeJS.Timeout;

  constructor(
    store: Store,
    readonly blobs: BlobStore,
    readonly queues: Queues,
    log: Log,
    stats = new StatCache(),
  ) {
    const { emit } = this;
    this.timeline = new Timeline(store);
    this.listeners = [(event) => logEvent(log, event), this.timeline.listener];
    this.records = recordsIn(store, emit);
    this.tokens = new Tokens(store);
    const scheduler = new Scheduler(queues, emit);
    this.scheduler = scheduler;
    this.machinery = {
      records: this.records,
      builds: new Builds(store, blobs, scheduler, emit),
      scheduler,
      emit,
    };
    this.runs = new RunService(this.machinery, blobs, queues, stats);
    queues.consumeOutcomes((batch) => scheduler.accept(batch));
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
      runs: this.runs.for(caller),
      history: historyService(this.records, caller),
      workers: workerService(this.scheduler, this.queues, caller, this.emit),
      content: this.contentFor(caller),
      admin: this.adminFor(caller),
    };
  }

  async close(): Promise<void> {
    this.stopping.abort();
    clearInterval(this.sweeping);
    await this.runs.close();
  }

  private contentFor(caller: Caller): ContentApi {
    const { blobs } = this;
    return {
      async findMissing(digests) {
        demand(caller, "submit", "worker");
        return blobs.findMissing(digests);
      },
      async upload(batches) {
        demand(caller, "submit", "worker");
        await blobs.upload(batches);
      },
      async *download(digests) {
        demand(caller, "worker");
        yield* blobs.download(digests);
      },
    };
  }

  private adminFor(caller: Caller): AdminApi {
    const { tokens, scheduler } = this;
    const asAdmin =
      <Request, Answer>(call: (request: Request) => Answer) =>
      async (request: Request): Promise<Answer> => {
        demand(caller, "admin");
        return call(request);
      };
    return {
      createToken: asAdmin(({ name, roles }) => ({ token: tokens.create(name, roles) })),
      listTokens: asAdmin(() => ({ tokens: tokens.list() })),
      revokeToken: asAdmin(({ name }) => {
        tokens.revoke(name);
        for (const member of scheduler.members.values())
          if (member.owner === name) scheduler.leave(member, "its token was revoked");
        return {};
      }),
      drainWorker: asAdmin(({ workerId, undo }) => {
        if (!scheduler.members.has(workerId))
          throw new UsageError(`There is no worker ${workerId}.`);
        scheduler.setAside(workerId, undo ? undefined : `drained by ${caller.name}`);
        return {};
      }),
    };
  }
}
