// Decides which attempts' files are worth keeping, and uploads them as a snapshot.
// A passing test's files are never read, and only a test that may fail holds up a pipeline.

import fs from "node:fs";
import type { ContentApi } from "../../../shared/api/ports.ts";
import { sum } from "../../../shared/collections/groups.ts";
import type { Snapshot } from "../../../shared/content/capture.ts";
import { digestOf, hashFile } from "../../../shared/content/digest.ts";
import { type Entry, Manifest } from "../../../shared/content/manifest.ts";
import { encodeManifest } from "../../../shared/content/manifest-blobs.ts";
import { send } from "../../../shared/content/transfer.ts";
import { messageOf } from "../../../shared/errors/errors.ts";
import type { Artifacts, Execution, Task } from "../../../shared/jobs/job.ts";
import { actualOf } from "../../../shared/outcomes/actual.ts";
import { streams } from "../../../shared/outcomes/check.ts";
import type { Outcome } from "../../../shared/outcomes/outcome.ts";
import type { Accesses } from "../../../shared/processes/accesses.ts";
import type { Command, Exit } from "../../../shared/processes/launcher.ts";
import type { Sandbox } from "../../sandboxes/sandbox.ts";
import type { Paths } from "../case-files.ts";
import { foldersAbove } from "../mirror.ts";
import {
  limitsOfRun,
  mebibyte,
  type RunAllowance,
  type Standing,
  standingOf,
} from "./allowance.ts";
import { collectLeftFiles, type LeftFiles } from "./left-files.ts";

/** An attempt that has ended, and whose scratch folder may still be there. */
export interface EndedAttempt {
  task: Task;
  paths: Paths;
  accesses?: Accesses;
  /** What became of the files, or "none" if it is known that there were none. */
  fate: Exit["files"] | "none";
}

/** After this many passing tests have held up a pipeline, only reruns may. */
const maxNeedlessHolds = 3;

const removedEarly = "What the test wrote was removed before it was known to have failed.";

/** Parsing every report of methods here would cost passing tests too much. */
const failedMethod = /^\s*not ok\b|<(failure|error)\b|"result": ?"(failure|error)"/m;

/** Returns how an attempt has failed, as far as a worker can tell. */
export function failureOf(
  { expectation, methods }: Task,
  execution: Execution,
): Outcome | undefined {
  if (execution.skipped || (expectation === "Crash" && execution.sanitized)) return undefined;
  const actual = actualOf(expectation ?? "Pass", execution);
  if (actual !== "Pass") return actual;
  return methods && failedMethod.test(execution.log) ? "Fail" : undefined;
}

export class FileKeeper {
  private needlessHolds = 0;

  constructor(
    private readonly sandbox: Sandbox,
    private readonly configuration: string,
    private readonly allowance: RunAllowance,
    private readonly content?: ContentApi,
  ) {}

  /** Says when the launcher is to leave a pipelined task's files in place. */
  holdFor(task: Task): Command["keepsFiles"] {
    const standing = task.knownFailures?.length ? "known" : "new";
    if (!this.allowance.hasRoom(task.isRerun ? "new" : standing)) return undefined;
    if (!this.content || this.allowance.kept.get(this.keyOf(task))) return undefined;
    // Only for a plain test does the exit code alone tell a failure.
    if (!task.check && !task.methods && !task.expectation) return "onFailure";
    return task.isRerun || this.needlessHolds < maxNeedlessHolds ? "always" : undefined;
  }

  /** A reference program starts with an empty scratch folder, before the test is known to have failed. */
  async beforeCheck(attempt: EndedAttempt, execution: Execution): Promise<LeftFiles | undefined> {
    const { task } = attempt;
    if (!streams.some((stream) => task.check?.[stream]?.reference.length)) return undefined;
    const mayFail = task.isRerun || execution.outcome !== "Pass";
    return mayFail && this.allowance.hasRoom("new") ? this.collect(attempt) : only(removedEarly);
  }

  /** Returns the files of an attempt that failed. `earlier` is what `beforeCheck` gave. */
  async afterAttempt(
    attempt: EndedAttempt,
    execution: Execution,
    earlier?: LeftFiles,
  ): Promise<LeftFiles | undefined> {
    const failure = failureOf(attempt.task, execution);
    if (!failure && attempt.fate === "kept") this.needlessHolds++;
    if (!failure) return undefined;
    const standing = standingOf(attempt.task, failure);
    if (this.allowance.hasRoom(standing)) return earlier ?? this.collect(attempt);
    return attempt.fate === "none" ? undefined : only(runLimitOf(standing));
  }

  private async collect({ task, paths, accesses, fate }: EndedAttempt): Promise<LeftFiles> {
    if (!this.content || this.allowance.kept.get(this.keyOf(task))?.hasCore) return only();
    if (fate === "removed") return only(removedEarly);
    const wrote = accesses?.records.some((record) => record.startsWith("w "));
    // In a pipeline, the scratch folder is by now another test's.
    if (fate === "none" && !wrote) return only();
    const scratch = fate === "none" ? `${paths.scratch}-none` : paths.scratch;
    return collectLeftFiles(this.sandbox, { ...paths, scratch }, accesses).catch((error: unknown) =>
      only(`The test's files, if any, were not kept. ${messageOf(error)}`),
    );
  }

  /** `core` is a file on the worker's disk. */
  async upload(
    task: Task,
    failure: Outcome,
    { files, omissions }: LeftFiles,
    core?: string,
  ): Promise<Artifacts | undefined> {
    const { allowance, content } = this;
    const [key, standing] = [this.keyOf(task), standingOf(task, failure)];
    const kept = allowance.kept.get(key);
    if (!content || (kept && (kept.hasCore || !core))) return kept;
    const none = (...more: string[]): Artifacts => ({
      hasCore: false,
      omissions: [...omissions, ...more],
    });
    const isEmpty = files.size === 0 && !core;
    // A row for each of thousands of known failures would fill the database run after run.
    if (standing === "known" && (isEmpty || !allowance.hasRoom(standing))) return undefined;
    if (isEmpty) return omissions.length > 0 ? none() : undefined;
    if (!allowance.hasRoom(standing)) return { hasCore: false, omissions: [runLimitOf(standing)] };
    try {
      const { snapshot, bytes } = snapshotOf(files, core);
      allowance.take(standing, bytes);
      await send(snapshot, content);
      const artifacts = { snapshot: snapshot.digest, hasCore: core !== undefined, omissions };
      allowance.kept.set(key, artifacts);
      return artifacts;
    } catch (error) {
      return none(`The files could not be stored: ${messageOf(error)}`);
    }
  }

  private keyOf({ id }: Task): string {
    return `${id} ${this.configuration}`;
  }
}

function only(...omissions: string[]): LeftFiles {
  return { files: new Map(), omissions };
}

function runLimitOf(standing: Standing): string {
  const { tests, bytes } = limitsOfRun[standing];
  return `No file was kept: in one run, a worker keeps those of ${tests} ${standing} failures, up to ${bytes / mebibyte} MiB.`;
}

function snapshotOf(
  files: LeftFiles["files"],
  core?: string,
): { snapshot: Snapshot; bytes: number } {
  const entries = new Map<string, Entry>();
  const sources: Snapshot["sources"] = new Map();
  for (const [path, { content, executable }] of files) {
    const digest = digestOf(content);
    entries.set(path, { kind: "file", digest, size: content.length, executable });
    sources.set(digest, content);
  }
  for (const folder of foldersAbove([...files.keys()]))
    if (folder !== "") entries.set(folder, { kind: "folder" });
  if (core) {
    const [digest, { size }] = [hashFile(core), fs.statSync(core)];
    entries.set("core", { kind: "file", digest, size, executable: false });
    sources.set(digest, core);
  }
  const list = encodeManifest(new Manifest(entries));
  const bytes = sum([...entries.values()].map((entry) => (entry.kind === "file" ? entry.size : 0)));
  return {
    snapshot: { digest: list.digest, sources: new Map([...sources, ...list.sources]) },
    bytes,
  };
}
