// The orchestrator inside another process, with its queues in memory.

import { join } from "node:path";
import type { Prober } from "../runtime/bisection/probe.ts";
import type { Address } from "../shared/access/address.ts";
import type { Caller } from "../shared/access/roles.ts";
import type { FarmApi } from "../shared/api/ports.ts";
import type { Teardown } from "../shared/async/teardown.ts";
import { BlobStore } from "../shared/content/blob-store.ts";
import type { StatCache } from "../shared/content/stat-cache.ts";
import type { Log } from "../shared/errors/log.ts";
import type { Forge } from "../shared/history/forge.ts";
import { MemoryQueues } from "../shared/queues/memory.ts";
import { Limits } from "./api/limits.ts";
import type { BaseProber } from "./runs/plan/context.ts";
import { Orchestrator } from "./services/orchestrator.ts";
import { defaultRetention, tidy } from "./services/retention.ts";
import { Store } from "./store/store.ts";

export interface Embedded {
  /** These two are for a worker in the same process. */
  blobs: BlobStore;
  queues: MemoryQueues;
  as(caller: Caller): FarmApi;
  /** At most once a day, since nothing stays running to do it. */
  tidyIfDue(): Promise<void>;
  /** Lets verdicts run other commits. */
  probeBasesWith(baseProber: BaseProber): void;
  /** Serves the web app, whose bisections use `prober`. Returns its address, and a token for `admin`. */
  serveWeb(options: {
    http: Address;
    log: Log;
    admin: string;
    prober?: Prober;
    forge: Forge;
  }): Promise<{ address: string; token: string }>;
}

const tidyEveryMs = 86_400_000;

export function embed(folder: string, log: Log, teardown: Teardown, stats?: StatCache): Embedded {
  const store = teardown.own(new Store(folder, false));
  const blobs = teardown.own(new BlobStore(join(folder, "blobs")));
  const queues = new MemoryQueues();
  const orchestrator = teardown.own(new Orchestrator(store, blobs, queues, log, { stats }));
  return {
    blobs,
    queues,
    as: (caller) => orchestrator.as(caller),
    async tidyIfDue() {
      if (Date.now() - Number(store.settings.get("tidied") ?? 0) <= tidyEveryMs) return;
      store.settings.set("tidied", String(Date.now()));
      await tidy(orchestrator, { ...defaultRetention, contentLimit: 5 });
    },
    probeBasesWith(baseProber) {
      orchestrator.baseProber = baseProber;
    },
    async serveWeb({ admin, prober, forge, ...options }) {
      orchestrator.forge = forge;
      orchestrator.prober = prober;
      const { serveHttp } = await import("./api/http-server.ts");
      const { address } = teardown.own(
        await serveHttp(orchestrator, {
          ...options,
          limits: new Limits(),
          notReady: () => undefined,
        }),
      );
      return { address, token: orchestrator.tokens.replace(admin, ["admin"]) };
    },
  };
}
