// The orchestrator inside another process, with its queues in memory.

import { join } from "node:path";
import type { RunSettings } from "../runtime/submission/commit-runner.ts";
import type { CommitSources } from "../runtime/submission/commit-sources.ts";
import type { Address } from "../shared/access/address.ts";
import type { Caller } from "../shared/access/roles.ts";
import type { ContentApi, FarmApi } from "../shared/api/ports.ts";
import type { Teardown } from "../shared/async/teardown.ts";
import { once } from "../shared/collections/groups.ts";
import { BlobStore } from "../shared/content/blob-store.ts";
import type { StatCache } from "../shared/content/stat-cache.ts";
import type { Log } from "../shared/errors/log.ts";
import type { Forge } from "../shared/history/forge.ts";
import { MemoryQueues } from "../shared/queues/memory.ts";
import type { Selection, Submission } from "../shared/runs/run.ts";
import { Limits } from "./api/rate-limit.ts";
import { adoptCopy, type CheckoutCopy, uncopiedSubmission } from "./services/copied-checkouts.ts";
import { Orchestrator } from "./services/orchestrator.ts";
import { defaultRetention, tidy } from "./services/retention.ts";
import { Store } from "./store/store.ts";

export interface Embedded {
  /** A worker in the same process uses the blobs directly. */
  blobs: BlobStore;
  as(caller: Caller): FarmApi;
  /** What a run was asked to test. Undefined once the run is past its retention period. */
  selectionOf(runId: number): Selection | undefined;
  /** The run's submission, if it used the checkout in place and its files have not been copied. */
  uncopiedSubmission(runId: number): Submission | undefined;
  adoptCopy(runId: number, copy: CheckoutCopy): void;
  /** Applies retention at most once a day, since nothing stays running to do that. */
  tidyIfDue(): Promise<void>;
  /** Serves the web app. Returns its address, and a token for `admin`. */
  serveWeb(options: {
    http: Address;
    log: Log;
    admin: string;
    forge: Forge;
    /** The settings for the runs of bisections that are started in the web app. */
    bisecting: RunSettings;
  }): Promise<{ address: string; token: string }>;
}

export interface EmbedOptions {
  stats?: StatCache;
  /** Opens the user's own repository, which is done only once another commit is wanted. */
  commitsFor?(content: ContentApi): Promise<CommitSources | undefined>;
}

const tidyEveryMs = 86_400_000;

export function embed(
  folder: string,
  log: Log,
  teardown: Teardown,
  { stats, commitsFor }: EmbedOptions = {},
): Embedded {
  const store = teardown.use(new Store(folder, false));
  const blobs = teardown.use(new BlobStore(join(folder, "blobs")));
  const queues = new MemoryQueues();
  const commits = { sources: once(async () => commitsFor?.(blobs)), isTrusted: () => true };
  const orchestrator = teardown.use(
    new Orchestrator(store, blobs, queues, log, { stats, commits }),
  );
  return {
    blobs,
    as: (caller) => orchestrator.as(caller),
    selectionOf: (runId) => store.runs.findSubmission(runId),
    uncopiedSubmission: (runId) => uncopiedSubmission(store, runId),
    adoptCopy: (runId, copy) => adoptCopy(store, runId, copy),
    async tidyIfDue() {
      if (Date.now() - Number(store.settings.get("tidied") ?? 0) <= tidyEveryMs) return;
      store.settings.set("tidied", String(Date.now()));
      await tidy(orchestrator, { ...defaultRetention, contentLimit: 5 });
    },
    async serveWeb({ admin, forge, ...options }) {
      orchestrator.forge = forge;
      const { serveHttp } = await import("./api/http-server.ts");
      const settings = { ...options, limits: new Limits(), notReady: () => undefined };
      const { address } = teardown.use(await serveHttp(orchestrator, settings));
      return { address, token: orchestrator.tokens.replace(admin, ["admin"]) };
    },
  };
}
