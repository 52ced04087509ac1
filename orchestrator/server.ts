// The orchestrator as a server: its data folder, Redis, gRPC, HTTP, and the repository it watches.

import { hostname } from "node:os";
import { join } from "node:path";
import type { Role } from "../shared/access/roles.ts";
import { securityFromEnvironment } from "../shared/access/security.ts";
import type { Teardown } from "../shared/async/teardown.ts";
import { BlobStore } from "../shared/content/blob-store.ts";
import type { Log } from "../shared/errors/log.ts";
import { lockFolder } from "../shared/host/process-identity.ts";
import { isDrained, type ListedWorker } from "../shared/jobs/fleet.ts";
import { BullQueues } from "../shared/queues/bullmq.ts";
import { protectOtherRuns } from "../shared/runs/limits.ts";
import { type Exposure, tlsFor } from "./api/address.ts";
import { serveGrpc } from "./api/grpc-server.ts";
import { serveHttp } from "./api/http-server.ts";
import { Limits } from "./api/rate-limit.ts";
import { Hunter } from "./hunting/hunter.ts";
import { collectMetrics } from "./metrics/metrics.ts";
import { Notifier } from "./notices/notifier.ts";
import { type NoticeOptions, noticeSettings } from "./notices/settings.ts";
import { whyNoWorkerTakesJobs } from "./scheduling/stalls.ts";
import { Orchestrator } from "./services/orchestrator.ts";
import { keepTidy, type Retention } from "./services/retention.ts";
import { adminTokenFile } from "./services/tokens.ts";
import { type SignInOptions, signInSettings } from "./sign-in/settings.ts";
import { startSignIn } from "./sign-in/sign-in.ts";
import { Store } from "./store/store.ts";
import { Mirror } from "./trybot/mirror.ts";
import type { TrybotOptions } from "./trybot/settings.ts";
import { Trybot } from "./trybot/trybot.ts";

export interface ServerOptions
  extends Exposure,
    SignInOptions,
    TrybotOptions,
    NoticeOptions,
    Retention {
  redis: string;
  plaintextRedis?: boolean;
  socket?: string;
  /** Where clients reach the farm, if not where it listens. */
  address?: string;
  /** False if nobody may approve a change in their own review. */
  selfApproval?: boolean;
  /** False if idle workers are not to look for flakes. */
  hunt?: boolean;
  /** How many workers must be registered before /readyz says so. */
  awaitedWorkers: number;
  log: Log;
}

export interface Server {
  grpc: string;
  web: string;
  tokenFile: string;
  /** Why the farm cannot take a run, if so. */
  notReady(): string | undefined;
  /** The connected workers that are drained. */
  drainedWorkers(): ListedWorker[];
  /** Makes a token in place of any of that name. */
  replaceToken(name: string, roles: Role[]): string;
}

export async function startServer(options: ServerOptions, teardown: Teardown): Promise<Server> {
  const { data, log } = options;
  teardown.defer(protectOtherRuns());
  const tls = tlsFor(options, [options.listen, options.http]);
  const oidc = signInSettings(options);
  const noticesTo = noticeSettings(options, process.env);
  teardown.defer(lockFolder(data, "orchestrator"));
  const store = teardown.use(new Store(data, true));
  const blobs = teardown.use(new BlobStore(join(data, "blobs")));
  const security = securityFromEnvironment(options.plaintext || options.plaintextRedis);
  const redis = { url: options.redis, ...security };
  const prefix = `farm-${store.settings.farmId()}`;
  const queues = teardown.use(await BullQueues.connect(redis, prefix, log));
  const mirror = teardown.use(new Mirror(data, store, blobs));
  const orchestrator = teardown.use(
    new Orchestrator(store, blobs, queues, log, { isServing: true, commits: mirror }),
  );
  const trybot = new Trybot(orchestrator, mirror, options);
  orchestrator.trybot = trybot;
  const notifier = await Notifier.open(orchestrator, trybot, noticesTo);
  orchestrator.notices = notifier;
  store.settings.set("selfApproval", options.selfApproval === false ? "forbidden" : "allowed");
  orchestrator.tokens.ensureAdmin(data);
  const metrics = teardown.use(collectMetrics(orchestrator, data, log));
  orchestrator.runs.resume();
  const limits = new Limits();
  const signIn = await startSignIn(store, oidc, () => trybot.webUrl ?? "", log);
  const grpc = teardown.use(await serveGrpc(orchestrator, { ...options, tls, limits, signIn }));
  store.settings.setFarmAddress(options.address ?? grpc.address);
  let hadAllWorkers = false;
  const notReady = (): string | undefined => {
    const workers = [...orchestrator.scheduler.members.values()];
    hadAllWorkers ||= workers.length >= options.awaitedWorkers;
    const starting = hadAllWorkers ? undefined : "the workers are still starting";
    return queues.trouble() ?? whyNoWorkerTakesJobs(workers) ?? starting;
  };
  // Anyone may ask for readiness, so it does not give the repository's address or git's message.
  const stuck = "The farm cannot watch its repository; its overview and its log say why";
  const http = teardown.use(
    await serveHttp(orchestrator, {
      ...options,
      url: trybot.url,
      tls,
      limits,
      signIn,
      metrics,
      hook: trybot,
      notReady: () => notReady() ?? (trybot.isStuck() ? stuck : undefined),
    }),
  );
  const web = `${tls ? "https" : "http"}://${http.address}`;
  // Runs stop first, or the closing of their workers' connections would count against them.
  teardown.defer(() => orchestrator.close());
  // An address that stands for all of the machine's own is no use in a link.
  await teardown.use(trybot).start(web.replace(/\/\/(0\.0\.0\.0|\[::\]):/, `//${hostname()}:`));
  teardown.use(notifier).start();
  if (options.hunt !== false) teardown.use(new Hunter(orchestrator));
  teardown.defer(keepTidy(orchestrator, options));
  log.info({ grpc: grpc.address, web, data }, "listening");
  return {
    grpc: grpc.address,
    web,
    tokenFile: adminTokenFile(data),
    notReady,
    drainedWorkers: () => [...orchestrator.scheduler.members.values()].filter(isDrained),
    replaceToken: (name, roles) => orchestrator.tokens.replace(name, roles),
  };
}
