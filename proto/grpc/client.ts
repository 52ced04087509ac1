// The farm's calls over gRPC, with failures turned into the farm's own errors.

import { Channel, connectivityState } from "@grpc/grpc-js";
import {
  ChannelCredentials,
  ClientError,
  type ClientMiddleware,
  createClientFactory,
  Metadata,
  Status,
} from "nice-grpc";
import { Forbidden, SignedOut, wrongToken } from "../../shared/access/roles.ts";
import {
  allowsPlaintextByDefault,
  type ClientSecurity,
  trustedCertificates,
} from "../../shared/access/security.ts";
import type { AdminApi, HistoryApi } from "../../shared/api/calls.ts";
import { checkedAnswer } from "../../shared/api/checked.ts";
import type { NoticeApi } from "../../shared/api/notices.ts";
import {
  type ContentApi,
  type FarmApi,
  type ReproApi,
  type RunApi,
  Unreachable,
  type WorkerApi,
} from "../../shared/api/ports.ts";
import type { SignInApi } from "../../shared/api/sign-in.ts";
import type { TimingApi } from "../../shared/api/timing.ts";
import type { TrybotApi } from "../../shared/api/trybot.ts";
import { FarmError, UsageError } from "../../shared/errors/errors.ts";
import { currentRevision } from "../../shared/jobs/revisions.ts";
import { AdminServiceDefinition } from "../generated/farm/v1/admin.ts";
import { ContentServiceDefinition } from "../generated/farm/v1/content.ts";
import { HistoryServiceDefinition } from "../generated/farm/v1/history.ts";
import { NoticeServiceDefinition } from "../generated/farm/v1/notices.ts";
import { ReproServiceDefinition } from "../generated/farm/v1/repro.ts";
import { RunServiceDefinition } from "../generated/farm/v1/run.ts";
import { SignInServiceDefinition } from "../generated/farm/v1/sign_in.ts";
import { TimingServiceDefinition } from "../generated/farm/v1/timing.ts";
import { TrybotServiceDefinition } from "../generated/farm/v1/trybot.ts";
import { WorkerServiceDefinition } from "../generated/farm/v1/worker.ts";
import { packReports } from "../packing/reports.ts";
import { bufferOneMessage, channelOptions, digestsPerCall } from "./channel.ts";
import { packChunks, unpackChunks } from "./chunks.ts";
import { artifacts, unpackSetup } from "./repro.ts";
import * as schema from "./schemas.ts";
import { mapped } from "./streams.ts";

export interface RemoteFarm extends FarmApi {
  signIn: SignInApi;
  close(): void;
}

const answerMs = 15_000;

/** Limits a call that is quick on a healthy farm, and would hang on something else that listens. */
const promptly = (): { signal: AbortSignal } => ({ signal: AbortSignal.timeout(answerMs) });

export function connectFarm(
  address: string,
  token: string,
  security: ClientSecurity = {},
): RemoteFarm {
  bufferOneMessage();
  const options = {
    ...channelOptions,
    // A farm is never behind the web proxy that the environment may name.
    "grpc.enable_http_proxy": 0,
    // Each client has a connection of its own, as it would in a process of its own.
    "grpc.use_local_subchannel_pool": 1,
  };
  const channel = new Channel(address, credentialsFor(address, security), options);
  const factory = createClientFactory().use(authenticate(address, token, channel));
  const runClient = factory.create(RunServiceDefinition, channel);
  const workerClient = factory.create(WorkerServiceDefinition, channel);
  const contentClient = factory.create(ContentServiceDefinition, channel);
  const reproClient = factory.create(ReproServiceDefinition, channel);

  const runs: RunApi = {
    submit: async (submission) =>
      checkedAnswer(schema.run, (await runClient.submit(submission)).run),
    watch: (runId, signal) =>
      mapped(
        runClient.watch({ runId }, { signal }),
        ({ run }) => checkedAnswer(schema.run, run),
        signal,
      ),
    cancel: async (runId) =>
      checkedAnswer(schema.run, (await runClient.cancel({ runId }, promptly())).run),
    async listRuns(limit, runId, own) {
      const response = await runClient.listRuns({ limit, runId, own }, promptly());
      return response.runs.map((run) => checkedAnswer(schema.run, run));
    },
    listResults: (query) =>
      mapped(runClient.listResults(query), ({ results }) =>
        results.map((each) => checkedAnswer(schema.result, each)),
      ),
    tallyChanges: async (runId) =>
      checkedAnswer(schema.changeTallies, await runClient.tallyChanges({ runId })),
    readScreenshot: async (runId, configuration, name) =>
      (await runClient.readScreenshot({ runId, configuration, name }, promptly())).png,
    readBuildLog: async (runId, after) =>
      checkedAnswer(
        schema.buildLog,
        (await runClient.readBuildLog({ runId, after }, promptly())).pieces,
      ),
    listWorkers: async () => (await runs.describeFleet()).workers,
    describeFleet: async () =>
      checkedAnswer(schema.workerList, await runClient.listWorkers({}, promptly())),
  };

  const workers: WorkerApi = {
    register: (worker, signal) =>
      mapped(
        workerClient.register({ worker, revision: currentRevision }, { signal }),
        (directive) => checkedAnswer(schema.directive, directive),
        signal,
      ),
    heartbeat: async (workerId, leases, trouble) =>
      void (await workerClient.heartbeat({ workerId, leases, trouble }, promptly())),
    async take(workerId) {
      const { assignment } = await workerClient.take({ workerId }, promptly());
      return assignment && checkedAnswer(schema.assignment, assignment);
    },
    async claim(workerId, ticket) {
      const request = { workerId, ticket, takesPacked: true };
      const { assignment, declined } = await workerClient.claim(request, promptly());
      return { assignment: assignment && checkedAnswer(schema.assignment, assignment), declined };
    },
    answer: async (workerId, question, states) =>
      void (await workerClient.answer({ workerId, question, states }, promptly())),
    report: async (batches, signal) =>
      void (await workerClient.report(mapped(batches, packReports), { signal })),
  };

  const content: ContentApi = {
    async findMissing(all) {
      const missing: string[][] = [];
      for (const digests of portions(all))
        missing.push((await contentClient.findMissing({ digests })).digests);
      return missing.flat();
    },
    upload: async (batches) => void (await contentClient.upload(mapped(batches, packChunks))),
    async *download(all) {
      for (const digests of portions(all)) {
        yield* mapped(contentClient.download({ digests }), unpackChunks);
      }
    },
  };

  const repro: ReproApi = {
    getSetup: async (runId, configuration, name) =>
      unpackSetup(await reproClient.getSetup({ runId, configuration, name }, promptly())),
    listArtifacts: async (query) =>
      checkedAnswer(artifacts, (await reproClient.listArtifacts(query)).artifacts),
    async *download(runId, snapshot, all) {
      for (const digests of portions(all))
        yield* mapped(reproClient.downloadOfRun({ runId, snapshot, digests }), unpackChunks);
    },
  };

  // History and admin messages match the farm's types, except that nested messages are optional.
  const history = factory.create(HistoryServiceDefinition, channel) as unknown as HistoryApi;
  const admin: AdminApi = factory.create(AdminServiceDefinition, channel);
  const trybot = factory.create(TrybotServiceDefinition, channel) as unknown as TrybotApi;
  const timing = factory.create(TimingServiceDefinition, channel) as unknown as TimingApi;

  return {
    runs,
    workers,
    content,
    repro,
    history,
    admin,
    trybot,
    notices: factory.create(NoticeServiceDefinition, channel) satisfies NoticeApi,
    timing,
    signIn: factory.create(SignInServiceDefinition, channel),
    close: () => channel.close(),
  };
}

function credentialsFor(address: string, security: ClientSecurity): ChannelCredentials {
  if (
    (security.plaintext ?? allowsPlaintextByDefault(address, security)) ||
    address.startsWith("unix:")
  )
    return ChannelCredentials.createInsecure();
  return ChannelCredentials.createSsl(trustedCertificates(security.ca));
}

function* portions(digests: string[]): Generator<string[]> {
  for (let at = 0; at < digests.length; at += digestsPerCall)
    yield digests.slice(at, at + digestsPerCall);
}

/** Keepalive ends a call on a connection that goes silent. This ends one that never gets a connection. */
async function requireConnection(channel: Channel, address: string): Promise<void> {
  const { IDLE, CONNECTING } = connectivityState;
  const deadline = Date.now() + answerMs;
  for (;;) {
    const state = channel.getConnectivityState(true);
    if (state !== IDLE && state !== CONNECTING) return;
    if (await new Promise((resolve) => channel.watchConnectivityState(state, deadline, resolve)))
      throw new Unreachable(`The farm at ${address} does not answer.`);
  }
}

function authenticate(address: string, token: string, channel: Channel): ClientMiddleware {
  return async function* (call, options) {
    const metadata = Metadata(options.metadata).set("authorization", `Bearer ${token}`);
    try {
      await requireConnection(channel, address);
      return yield* call.next(call.request, { ...options, metadata });
    } catch (error) {
      if (options.signal?.reason?.name === "TimeoutError") {
        throw new Unreachable(`The farm at ${address} does not answer.`);
      }
      throw error instanceof ClientError ? translate(error, address) : error;
    }
  };
}

function translate({ code, details }: ClientError, address: string): Error {
  switch (code) {
    case Status.INVALID_ARGUMENT:
      return new UsageError(details);
    case Status.PERMISSION_DENIED:
      return new Forbidden(details);
    case Status.UNAUTHENTICATED:
      return new SignedOut(
        details !== wrongToken
          ? details
          : `The farm at ${address} does not accept this token; set FARM_TOKEN to the content of admin.token in its data folder.`,
      );
    case Status.RESOURCE_EXHAUSTED:
    case Status.FAILED_PRECONDITION:
      return new FarmError(details);
    case Status.UNAVAILABLE:
    case Status.CANCELLED: {
      const cause =
        /\bE[A-Z]{4,}\b/.exec(details)?.[0] ?? details.replace(/\.?\s*(Resolution note:.*)?$/s, "");
      return new Unreachable(
        `Cannot reach the farm at ${address} (${cause}); check the address, that it is running, and FARM_CA if it uses TLS.`,
      );
    }
    case Status.UNIMPLEMENTED:
      return new FarmError(`${address} is not a farm, or is too old for this command.`);
    default:
      return new FarmError(`The farm at ${address} failed: ${details.replace(/\.$/, "")}.`);
  }
}
