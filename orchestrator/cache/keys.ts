// Makes a case's cache key from all that is known of the case before it runs. The entries under one
// key differ in what they read, and in the worker's environment.

import { hash } from "node:crypto";
import fs from "node:fs";
import { isAbsolute } from "node:path";
import { memoised } from "../../shared/collections/groups.ts";
import { folderOf } from "../../shared/files/source-tree.ts";
import type { ShardJob, Task } from "../../shared/jobs/job.ts";
import type { ExpectedOutput } from "../../shared/outcomes/check.ts";

/** Raise this version when the same commands start to be run or read differently. */
const version = 6;

export class CacheKeys {
  /** Every key of the configuration starts with this. */
  readonly prefix: string;
  private readonly shared: string;
  private readonly folderHash = memoised((folder: string) =>
    hash("sha256", folder, "base64").slice(0, 4),
  );

  constructor(shard: Omit<ShardJob, "tasks">, image?: string, variant?: string) {
    const { machine, exitCodes, root, vm, out, emulator } = shard;
    const { home, path, installed, libraries = [] } = vm;
    // A folder that is used in place may also be read by its own path. A snapshot has none.
    const placeOf = (tree = ""): string | boolean =>
      isAbsolute(tree) ? fs.realpathSync(tree) : tree !== "";
    const places = [placeOf(root), placeOf(home), placeOf(out), home === out];
    // The worker compares an installed VM with the submitter's before any case starts.
    const ofVm = [path, libraries, installed && [installed, home]];
    // A variant has entries of its own, so that many variants do not push out each other's.
    const ofPort = emulator || variant ? [emulator, variant] : [];
    const facts = [version, machine, image, exitCodes, places, ofVm, ...ofPort];
    this.shared = hash("sha256", JSON.stringify(facts), "base64");
    this.prefix = this.shared.slice(0, 4);
  }

  /** `path` is the test's file. */
  of(path: string, task: Task): string {
    const { steps, timeoutMs, emulatedTimeoutMs, generated, wholeLog, alone } = task;
    const commands = steps.map(({ kind, argv, environment, request }) =>
      request ? [kind, argv, environment, request] : [kind, argv, environment],
    );
    const source = generated && hash("sha256", generated.content, "base64");
    const usual = [this.shared, commands, timeoutMs, emulatedTimeoutMs, source, wholeLog, alone];
    const facts = [...usual, ...detailsOf(task)];
    const key = hash("sha256", JSON.stringify(facts), "base64");
    // Cases that run together start alike, so a batch writes a few pages of the index and not one each.
    return this.prefix + this.folderHash(folderOf(path)) + key.slice(0, 27);
  }
}

/** Returns the other settings that bear on a task's result. Most tasks have none. */
function detailsOf({ steps, check, writable, input, prelude, reportFile }: Task): unknown[] {
  const { cwd, stdin, mergesStderr } = steps.at(-1) ?? {};
  const digestOf = (form: Uint8Array): string => hash("sha256", form, "base64");
  const digested = (output?: ExpectedOutput) =>
    output && { ...output, forms: output.forms.map(digestOf) };
  const { stdout, stderr } = check ?? {};
  const checked = check && { ...check, stdout: digested(stdout), stderr: digested(stderr) };
  const details = [cwd, stdin, mergesStderr, checked, writable, input, prelude, reportFile];
  return details.some((detail) => detail !== undefined) ? details : [];
}
