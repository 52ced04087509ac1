// Gets a build done in its folder: on top of an earlier one where that is sound, and otherwise afresh.

import fs from "node:fs";
import { join } from "node:path";
import { distinct } from "../../shared/collections/groups.ts";
import type { BlobStore } from "../../shared/content/blob-store.ts";
import type { Manifest } from "../../shared/content/manifest.ts";
import { onDisk } from "../../shared/files/file-names.ts";
import { type BuildFolder, type BuildJob, mainOwner } from "../../shared/jobs/build.ts";
import type { Gap } from "../../shared/processes/accesses.ts";
import type { Sandbox } from "../executor/sandbox.ts";
import { restoreOrderOfTimes, unpack } from "../files/unpack.ts";
import type { HeldFolder } from "./folders.ts";
import {
  differencesIn,
  type Placed,
  placedIn,
  removeWrittenSince,
  updateInputs,
} from "./inputs.ts";
import type { BuildLog } from "./log.ts";
import {
  changedNames,
  type Reader,
  readersAfter,
  type Trace,
  traceOf,
  whyStale,
  whyUncheckable,
} from "./staleness.ts";
import { type Ran, runSteps } from "./steps.ts";

/** Beside the folders that the build sees. */
interface State {
  /** The working path and the sandbox, which its products may name. */
  setting: string;
  placed: Placed;
  /** Absent unless every build so far was traced whole. */
  readers?: Reader[];
  /** Set while a build has not succeeded: when it began, and what it had to take in. */
  unfinished?: { since: number; changed: string[] };
  /** A build has succeeded on top of another, so the command can be run twice. */
  hasRebuilt: boolean;
}

export interface Building {
  job: BuildJob;
  folder: BuildFolder;
  held: HeldFolder;
  inputs: Manifest;
  blobs: BlobStore;
  log: BuildLog;
  /** Names the kind of sandbox and its image. */
  sandboxName: string;
  openSandbox(): Promise<Sandbox>;
  signal: AbortSignal;
}

interface Attempt extends Ran {
  trace?: Trace;
}

/** A call that stopped only to be watched can fail with EINTR. None of these hides a file. */
const harmlessGaps: Gap[] = ["interrupted", "network", "shared memory"];

export class IncrementalBuild {
  private readonly source: string;
  private readonly isChecked: boolean;
  private readonly setting: string;
  /** Whether what is at the working path could serve a later build. */
  private isWorthKeeping = false;

  constructor(private readonly building: Building) {
    const { held, folder, sandboxName } = building;
    this.source = join(held.work, "src");
    this.isChecked = folder.reuse === "checked";
    this.setting = `${held.work} ${sandboxName}`;
  }

  /** Whether it succeeded. Its products are then at the working path, until `putAway`. */
  async run(): Promise<boolean> {
    const { folder, held, log } = this.building;
    const isAfresh = folder.isClean || folder.reuse === "never";
    if (isAfresh) await held.forget();
    const state = !isAfresh && (await held.restore()) ? this.readState() : undefined;
    if (!state) return this.afresh(true);
    const ending = await this.onTopOf(state);
    if (typeof ending === "boolean") return ending;
    log.say(`building afresh, because ${ending}`);
    // If that fails too, the fault was the source's, and the next try can go on from here.
    const hasOther = this.isWorthKeeping;
    await this.putAway();
    return this.afresh(!hasOther);
  }

  async putAway(): Promise<void> {
    const { held, folder } = this.building;
    const keeps = this.isWorthKeeping && folder.reuse !== "never";
    this.isWorthKeeping = false;
    await (keeps ? held.keep() : held.abandon());
  }

  /** Whether it succeeded, or why it must be done afresh. */
  private async onTopOf(state: State): Promise<boolean | string> {
    const { folder, held, inputs, blobs } = this.building;
    const { readers = [], unfinished } = state;
    const differences = differencesIn(this.source, state.placed, inputs);
    const changed = distinct([...(unfinished?.changed ?? []), ...changedNames(differences)]);
    const { removed, overwritten, intact } = differences;
    if (this.isChecked) {
      const objection =
        (!state.readers && "the last build could not be watched whole") ||
        (removed[0] && `${removed[0]} is gone`) ||
        (overwritten[0] && `the last build changed its input ${overwritten[0]}`) ||
        whyUncheckable(readers, changed);
      if (objection) return objection;
      if (unfinished) {
        removeWrittenSince(this.source, unfinished.since, new Set(intact.keys()));
        removeWrittenSince(join(held.work, "out"), unfinished.since, new Set());
      }
    }
    const lastBuildMs = fs.statSync(this.stateFile()).mtimeMs;
    await updateInputs(this.source, inputs, differences, { blobs, lastBuildMs });
    const placed = placedIn(this.source, inputs);
    this.save({ ...state, placed, unfinished: { since: Date.now() - 10, changed } });
    this.isWorthKeeping = true;
    const attempt = await this.attempt(this.isChecked);
    if (attempt.failed) {
      // Main has nobody to ask for --clean.
      const isInDoubt = folder.owner === mainOwner || !state.hasRebuilt || wasDisturbed(attempt);
      return isInDoubt && !attempt.timedOut && "the failure may come from an earlier build's files";
    }
    const { trace } = attempt;
    const stale = trace
      ? whyStale(readers, changed, trace)
      : "the build could not be watched whole";
    this.isWorthKeeping = !(this.isChecked && stale);
    if (this.isChecked && stale) return stale;
    this.save({
      setting: this.setting,
      placed,
      readers: trace && readersAfter(readers, trace),
      hasRebuilt: true,
    });
    return true;
  }

  /** A build that knows its own state can go on from a failed one, if `mayKeepFailure`. */
  private async afresh(mayKeepFailure: boolean, traced = this.isChecked): Promise<boolean> {
    const { held, inputs, blobs, log } = this.building;
    await held.startAfresh();
    await unpack(inputs, this.source, blobs, { writable: true });
    restoreOrderOfTimes(inputs, this.source);
    const state = {
      setting: this.setting,
      placed: placedIn(this.source, inputs),
      hasRebuilt: !this.isChecked,
    };
    this.save(state);
    this.isWorthKeeping = !this.isChecked && mayKeepFailure;
    const attempt = await this.attempt(traced);
    if (attempt.failed && !attempt.timedOut && wasDisturbed(attempt)) {
      log.say("building again unwatched, because watching may have disturbed it");
      return this.afresh(mayKeepFailure, false);
    }
    if (attempt.failed) return false;
    this.save({ ...state, readers: attempt.trace?.readers });
    this.isWorthKeeping = true;
    return true;
  }

  private async attempt(traced: boolean): Promise<Attempt> {
    const { job, held, inputs, log, signal } = this.building;
    log.startAttempt();
    const sandbox = await this.building.openSandbox();
    const stop = (): void => void sandbox.launcher.close();
    signal.addEventListener("abort", stop);
    // Closed before anything is read, so that nothing can still be changing it.
    const ran = await runSteps(job, { sandbox, log, traced, work: held.work, signal }).finally(
      () => {
        signal.removeEventListener("abort", stop);
        return sandbox.close();
      },
    );
    const isWhole = ran.accesses.every(({ gaps }) =>
      gaps.every((gap) => harmlessGaps.includes(gap)),
    );
    if (!traced || !isWhole || ran.failed) return ran;
    const trace = traceOf(
      ran.accesses.flatMap(({ records }) => records),
      {
        folders: { src: sandbox.root.inside, out: sandbox.out.inside },
        isInput: (name) => name.startsWith("src/") && inputs.entries.has(name.slice("src/".length)),
        isFile: (name) =>
          fs.existsSync(onDisk(`${held.work}/${name}`)) &&
          fs.lstatSync(onDisk(`${held.work}/${name}`)).isFile(),
      },
    );
    return { ...ran, trace };
  }

  private stateFile(): string {
    return join(this.building.held.work, "state.json");
  }

  private save(state: State): void {
    fs.writeFileSync(this.stateFile(), JSON.stringify(state));
  }

  /** A folder without a usable one is only cold. */
  private readState(): State | undefined {
    try {
      const state = JSON.parse(fs.readFileSync(this.stateFile(), "utf8")) as State;
      return state.setting === this.setting && fs.existsSync(this.source) ? state : undefined;
    } catch {
      return undefined;
    }
  }
}

function wasDisturbed({ accesses }: Ran): boolean {
  return accesses.some(({ gaps }) => gaps.includes("interrupted"));
}
