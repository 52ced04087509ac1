// Serves the farm's calls over gRPC.

import { logVerbosity, ServerCredentials, setLogVerbosity } from "@grpc/grpc-js";
import { createServer, type Server, ServerError, type ServerMiddleware, Status } from "nice-grpc";
import type * as z from "zod";
import { AdminServiceDefinition } from "../../proto/generated/farm/v1/admin.ts";
import { ContentServiceDefinition } from "../../proto/generated/farm/v1/content.ts";
import { HistoryServiceDefinition } from "../../proto/generated/farm/v1/history.ts";
import { NoticeServiceDefinition } from "../../proto/generated/farm/v1/notices.ts";
import { ReproServiceDefinition } from "../../proto/generated/farm/v1/repro.ts";
import { RunServiceDefinition } from "../../proto/generated/farm/v1/run.ts";
import { SignInServiceDefinition } from "../../proto/generated/farm/v1/sign_in.ts";
import { TimingServiceDefinition } from "../../proto/generated/farm/v1/timing.ts";
import { TrybotServiceDefinition } from "../../proto/generated/farm/v1/trybot.ts";
import { WorkerServiceDefinition } from "../../proto/generated/farm/v1/worker.ts";
import { bufferOneMessage, channelOptions } from "../../proto/grpc/channel.ts";
import { packChunks, unpackChunks } from "../../proto/grpc/chunks.ts";
import { packSetup } from "../../proto/grpc/repro.ts";
import * as schema from "../../proto/grpc/schemas.ts";
import { mapped } from "../../proto/grpc/streams.ts";
import { packTasks } from "../../proto/packing/tasks.ts";
import { type Address, formatAddress } from "../../shared/access/address.ts";
import { Forbidden, SignedOut } from "../../shared/access/roles.ts";
import { checked } from "../../shared/api/checked.ts";
import { noticeRequests } from "../../shared/api/notices.ts";
import type { FarmApi } from "../../shared/api/ports.ts";
import { adminRequests, historyRequests } from "../../shared/api/requests.ts";
import { timingRequests } from "../../shared/api/timing.ts";
import { trybotRequests } from "../../shared/api/trybot.ts";
import { FarmError, messageOf, systemCode, UsageError } from "../../shared/errors/errors.ts";
import type { Log } from "../../shared/errors/log.ts";
import type { Assignment } from "../../shared/jobs/job.ts";
import { requireRevision } from "../../shared/jobs/revisions.ts";
import type { Orchestrator } from "../services/orchestrator.ts";
import type { SignIn } from "../sign-in/sign-in.ts";
import { cannotListen, type Listening, type Tls } from "./address.ts";
import { type Limits, TooMany } from "./rate-limit.ts";
import { callerOfCall, signInCalls } from "./sign-in-calls.ts";

export interface GrpcOptions {
  listen: Address;
  tls?: Tls;
  /** A socket to listen on as well, for workers on this machine. */
  socket?: string;
  signIn: SignIn;
  limits: Limits;
  log: Log;
}

type Context = { farm: FarmApi };

export async function serveGrpc(
  orchestrator: Orchestrator,
  options: GrpcOptions,
): Promise<Listening> {
  const { listen, tls, socket } = options;
  // The library would print a failure to listen, which is also reported below.
  if (!process.env.GRPC_VERBOSITY) setLogVerbosity(logVerbosity.NONE);
  bufferOneMessage();
  const server = farmServer(orchestrator, options);
  const local = socket ? farmServer(orchestrator, options) : undefined;
  const close = async (): Promise<void> => {
    server.forceShutdown();
    local?.forceShutdown();
  };
  try {
    const credentials =
      tls && ServerCredentials.createSsl(null, [{ cert_chain: tls.cert, private_key: tls.key }]);
    const port = await server.listen(formatAddress(listen), credentials);
    await local?.listen(`unix:${socket}`);
    return { address: formatAddress({ ...listen, port }), close };
  } catch (error) {
    throw cannotListen(listen, "--listen", error);
  }
}

function farmServer(orchestrator: Orchestrator, options: GrpcOptions): Server<Context> {
  const server = createServer(channelOptions).use(guard(orchestrator, options));
  server.add(RunServiceDefinition, {
    submit: async (request, { farm, signal }) => ({
      run: await farm.runs.submit(checked(schema.submission, request), signal),
    }),
    watch: ({ runId }, { farm, signal }) =>
      mapped(farm.runs.watch(runId, signal), (run) => ({ run })),
    cancel: async ({ runId }, { farm }) => ({ run: await farm.runs.cancel(runId) }),
    listRuns: async ({ limit, runId, own }, { farm }) => ({
      runs: await farm.runs.listRuns(Math.min(limit || 20, 1000), runId, own),
    }),
    listResults(request, { farm }) {
      const pages = farm.runs.listResults(checked(schema.resultQuery, request));
      return mapped(pages, (results) => ({ results }));
    },
    tallyChanges: ({ runId }, { farm }) => farm.runs.tallyChanges(runId),
    readScreenshot: async ({ runId, configuration, name }, { farm }) => ({
      png: await farm.runs.readScreenshot(runId, configuration, name),
    }),
    readBuildLog: async ({ runId, after }, { farm }) => ({
      pieces: await farm.runs.readBuildLog(runId, after),
    }),
    listWorkers: (_, { farm }) => farm.runs.describeFleet(),
  });
  server.add(WorkerServiceDefinition, {
    register({ worker, revision }, { farm, signal }) {
      requireRevision(revision);
      return farm.workers.register(checked(schema.workerInfo, worker), signal, revision);
    },
    heartbeat: ({ workerId, leases, trouble }, { farm }) =>
      farm.workers.heartbeat(workerId, leases, trouble?.slice(0, 500)).then(nothing),
    take: async ({ workerId }, { farm }) => ({
      assignment: packed(await farm.workers.take(workerId)),
    }),
    async claim({ workerId, ticket, takesPacked }, { farm }) {
      const claim = await farm.workers.claim(workerId, ticket);
      return takesPacked ? { ...claim, assignment: packed(claim.assignment) } : claim;
    },
    answer: ({ workerId, question, states }, { farm }) =>
      farm.workers.answer(workerId, question, states).then(nothing),
    report(batches, { farm, signal }) {
      const valid = mapped(batches, (batch) => checked(schema.reportBatch, batch));
      return farm.workers.report(valid, signal).then(nothing);
    },
  });
  server.add(ContentServiceDefinition, {
    findMissing: async ({ digests }, { farm }) => ({
      digests: await farm.content.findMissing(checked(schema.digests, digests)),
    }),
    upload: (batches, { farm }) => farm.content.upload(mapped(batches, unpackChunks)).then(nothing),
    download: ({ digests }, { farm }) =>
      mapped(farm.content.download(checked(schema.digests, digests)), packChunks),
  });
  server.add(ReproServiceDefinition, {
    getSetup: async ({ runId, configuration, name }, { farm }) =>
      packSetup(await farm.repro.getSetup(runId, configuration, name)),
    listArtifacts: async (query, { farm }) => ({
      artifacts: await farm.repro.listArtifacts(query),
    }),
    downloadOfRun: ({ runId, snapshot, digests }, { farm }) =>
      mapped(farm.repro.download(runId, snapshot, checked(schema.digests, digests)), packChunks),
  });
  server.add(HistoryServiceDefinition, plainCalls("history", historyRequests));
  server.add(AdminServiceDefinition, plainCalls("admin", adminRequests));
  server.add(NoticeServiceDefinition, plainCalls("notices", noticeRequests));
  server.add(TrybotServiceDefinition, plainCalls("trybot", trybotRequests));
  server.add(TimingServiceDefinition, plainCalls("timing", timingRequests));
  server.add(SignInServiceDefinition, signInCalls(orchestrator.tokens, options));
  return server;
}

function packed(assignment?: Assignment) {
  if (!assignment?.shard) return assignment;
  const shard = { ...assignment.shard, tasks: [], packed: packTasks(assignment.shard.tasks) };
  return { ...assignment, shard };
}

/** Serves calls whose gRPC messages have the same shape as their requests and answers. */
function plainCalls<Service>(
  api: "history" | "admin" | "trybot" | "notices" | "timing",
  requests: Record<string, z.ZodType>,
): Service {
  const calls = Object.entries(requests).map(([name, request]) => [
    name,
    (message: unknown, { farm }: Context) =>
      Reflect.get(farm[api], name)(checked(request, message)),
  ]);
  return Object.fromEntries(calls);
}

function nothing(): Record<string, never> {
  return {};
}

const codes = [
  [SignedOut, Status.UNAUTHENTICATED],
  [Forbidden, Status.PERMISSION_DENIED],
  [TooMany, Status.RESOURCE_EXHAUSTED],
  [UsageError, Status.INVALID_ARGUMENT],
  [FarmError, Status.FAILED_PRECONDITION],
] as const;

/** Checks the caller and its rate, and gives the farm's errors their gRPC codes. */
function guard(
  orchestrator: Orchestrator,
  { signIn, limits, log }: GrpcOptions,
): ServerMiddleware<Context> {
  return async function* (call, context) {
    const isOf = ({ fullName }: { fullName: string }): boolean =>
      call.method.path.startsWith(`/${fullName}/`);
    try {
      // The calls about sign-ins check their callers themselves, and use nothing of the farm.
      if (isOf(SignInServiceDefinition))
        return yield* call.next(call.request, context as typeof context & Context);
      const caller = await callerOfCall(orchestrator.tokens, signIn, context);
      if (caller.isPerson && isOf(WorkerServiceDefinition))
        throw new Forbidden(
          "A worker needs a token in FARM_TOKEN, not a person's sign-in. An admin makes one with `farm token create NAME --role worker`.",
        );
      limits.admit(caller, call.method.path);
      return yield* call.next(call.request, { ...context, farm: orchestrator.as(caller) });
    } catch (error) {
      // The details travel in a header, and HTTP/2 drops a call whose headers are too large.
      const message = messageOf(error).slice(0, 2000);
      const [, code] = codes.find(([kind]) => error instanceof kind) ?? [];
      if (code !== undefined) throw new ServerError(code, message);
      if (!context.signal.aborted) log.error({ err: error, call: call.method.path }, "call failed");
      const shown = systemCode(error) ? message : "an internal error; see its log";
      throw new ServerError(Status.INTERNAL, shown);
    }
  };
}
