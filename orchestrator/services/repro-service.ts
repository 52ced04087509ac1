// The calls that give a reader a run's files. They open nothing else of the content store.

import { isAbsolute } from "node:path";
import { type Caller, Forbidden, requireRole } from "../../shared/access/roles.ts";
import type { ReproApi } from "../../shared/api/ports.ts";
import type { CaseSetup } from "../../shared/api/repro.ts";
import { caseOf } from "../../shared/cases/test-case.ts";
import type { BlobStore } from "../../shared/content/blob-store.ts";
import { pagesOf, readManifest } from "../../shared/content/manifest-blobs.ts";
import { FarmError, UsageError } from "../../shared/errors/errors.ts";
import { isWithin } from "../../shared/files/source-tree.ts";
import type { Selection, Submission } from "../../shared/runs/run.ts";
import { someOf } from "../../shared/text/text.ts";
import type { Tables } from "../store/store.ts";
import { filesGone, listArtifacts } from "./artifact-lists.ts";

type ReproTables = Tables<"runs" | "setups" | "artifacts">;

export function reproService(tables: ReproTables, blobs: BlobStore, caller: Caller): ReproApi {
  const requireReadable = (runId: number): void => {
    requireRole(caller, "read");
    tables.runs.requireResults(runId);
  };
  return {
    async getSetup(runId, configuration, name) {
      requireReadable(runId);
      return setupOf(tables, runId, configuration, caseOf(name));
    },
    async listArtifacts({ runId, name }) {
      requireReadable(runId);
      return listArtifacts(tables, blobs, { runId, name: name && caseOf(name) });
    },
    async *download(runId, snapshot, digests) {
      requireReadable(runId);
      if (!snapshotsOf(tables, runId).includes(snapshot))
        throw new Forbidden(`Run ${runId} has no snapshot ${snapshot}.`);
      requireBlobsOf(snapshot, digests, blobs, runId);
      yield* blobs.download(digests);
    },
  };
}

function setupOf(tables: ReproTables, runId: number, wanted: string, name: string): CaseSetup {
  const { configurations } = tables.runs.get(runId);
  if (!configurations.includes(wanted))
    throw new UsageError(`Run ${runId} did not run ${wanted}; it ran ${someOf(configurations)}.`);
  const setup = tables.setups.of(runId).find(({ configuration }) => configuration === wanted);
  const submission = tables.runs.submissionOf(runId);
  if (!setup && submission.prepare)
    throw new UsageError(
      `Run ${runId} did not get past its \`prepare\` step, which only a worker runs; \`farm log ${runId} --build\` has the command and its output.`,
    );
  if (!setup)
    throw new UsageError(
      `The farm does not know which files run ${runId} used in ${wanted}: the run never came that far, or an older version of the farm made it.`,
    );
  const { host, image } = submission;
  return { ...setup, host, image, selection: selectionOf(submission, wanted, name) };
}

/** Narrows a run's selection to one case, and keeps all that has a bearing on its commands. */
function selectionOf(submission: Submission, configuration: string, name: string): Selection {
  const { targets, tests, listed, timeoutSeconds, compileOnly } = submission;
  const listings = Object.entries(listed?.[configuration] ?? {});
  return {
    targets: targets
      .filter((target) => target.configuration === configuration)
      .map((target) => ({ ...target, selectors: [] })),
    tests: [{ ...tests.find((test) => caseOf(test.name) === name), name }],
    listed: {
      [configuration]: Object.fromEntries(listings.filter(([stem]) => isWithin(name, stem))),
    },
    timeoutSeconds,
    compileOnly,
  };
}

function snapshotsOf({ setups, artifacts }: ReproTables, runId: number): string[] {
  const used = setups
    .of(runId)
    .flatMap(({ build, output, shard }) => [build?.inputs, output, shard?.root, shard?.vm.home]);
  const left = artifacts.of(runId).map(({ snapshot }) => snapshot);
  return [...used, ...left].flatMap((tree) => (tree && !isAbsolute(tree) ? tree : []));
}

function requireBlobsOf(snapshot: string, digests: string[], blobs: BlobStore, runId: number) {
  const requireKept = (some: string[]): void => {
    if (some.some((digest) => blobs.sizeOf(digest) === undefined))
      throw new FarmError(`Files of run ${runId} are gone. ${filesGone}`);
  };
  requireKept([snapshot]);
  const lists = new Set([snapshot, ...pagesOf(snapshot, blobs)]);
  requireKept([...lists]);
  const others = digests.filter((digest) => !lists.has(digest));
  const own = new Set(others.length > 0 ? readManifest(snapshot, blobs).digests() : []);
  const foreign = others.find((digest) => !own.has(digest));
  if (foreign) throw new Forbidden(`The blob ${foreign} is no part of run ${runId}.`);
  requireKept(others);
}
