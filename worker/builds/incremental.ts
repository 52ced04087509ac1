// Runs a build in its folder: on top of an earlier one where that is sound, or else from scratch.

import fs from "node:fs";
import { join } from "node:path";
import { distinct } from "../../shared/collections/groups.ts";
import { mainOwner } from "../../shared/jobs/build.ts";
import { restoreOrderOfTimes, unpack } from "../files/unpack.ts";
import {
  differencesIn,
  removeWrittenSince,
  type Stamps,
  stampInputs,
  updateInputs,
} from "./inputs.ts";
import { changedNames, type Reader, readersAfter, whyStale, whyUncheckable } from "./staleness.ts";
import { attemptBuild, type BuildAttempt, type BuildContext, type Watching } from "./steps.ts";
import { joinReads, type SystemReads } from "./system-reads.ts";

/** The state is stored beside the folders that the build sees. */
interface State {
  /** The working path and the sandbox, which the build's products may name. */
  setting: string;
  placed: Stamps;
  /** Absent unless every build so far was traced whole. */
  readers?: Reader[];
  /** Set while a build has not succeeded: when it began, and what it had to take in. */
  unfinished?: { since: number; changed: string[] };
  /** A build has succeeded on top of another, so the command can be run twice. */
  hasRebuilt: boolean;
  /** What all builds in the folder have read of the worker's files. Absent if the first was stopped, or a released worker's. */
  system?: SystemReads;
}

const disturbed = "building again unwatched, because watching may have made it fail";

function mayBeFromWatching({ failed, timedOut, wasInterrupted }: BuildAttempt): boolean {
  return failed && !timedOut && wasInterrupted;
}

export class IncrementalBuild {
  /** These two are about the products, once `run` has succeeded. */
  systemReads: SystemReads = { seen: [], isWhole: false };
  isFromInputsAlone = true;
  private readonly watching: Watching;
  private readonly source: string;
  private readonly isChecked: boolean;
  private readonly setting: string;
  /** Whether what is at the working path could serve a later build. */
  private isWorthKeeping = false;

  constructor(private readonly context: BuildContext) {
    const { held, folder, sandboxName } = context;
    this.source = join(held.work, "src");
    this.isChecked = folder.reuse === "checked";
    this.watching = this.isChecked ? "traced" : "system";
    this.setting = `${held.work} ${sandboxName}`;
  }

  /** Returns whether the build succeeded. The products stay at the working path until `keepOrDiscard`. */
  async run(): Promise<boolean> {
    const { folder, held, log } = this.context;
    const isFromScratch = folder.isClean || folder.reuse === "never";
    if (isFromScratch) await held.discardKept();
    this.isFromInputsAlone = !held.hasOwnersFolder();
    const state = !isFromScratch && (await held.restore()) ? this.readState() : undefined;
    if (!state) return this.fromScratch(true);
    const ending = await this.onTopOf(state);
    if (typeof ending === "boolean") return ending;
    log.say(`building afresh, because ${ending}`);
    // If a build from scratch fails too, the source is at fault, and the next try can go on from here.
    const hasOther = this.isWorthKeeping;
    await this.keepOrDiscard();
    return this.fromScratch(!hasOther);
  }

  async keepOrDiscard(): Promise<void> {
    const { held, folder } = this.context;
    const keeps = this.isWorthKeeping && folder.reuse !== "never";
    this.isWorthKeeping = false;
    await (keeps ? held.keep() : held.discardWork());
  }

  /** Returns whether the build succeeded, or why it must be done from scratch. */
  private async onTopOf(state: State): Promise<boolean | string> {
    const { folder, held, inputs, blobs } = this.context;
    const { readers = [], unfinished, system } = state;
    if (!system) return "the last build does not say which compiler it used";
    // Build tools track few of the worker's files, and a package keeps its files' old times.
    const upgrade = await this.context.system.firstChange(system.seen);
    if (upgrade) return upgrade;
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
    const placed = stampInputs(this.source, inputs);
    const started = { ...state, placed, unfinished: { since: Date.now() - 10, changed } };
    this.save(started);
    this.isWorthKeeping = true;
    let attempt = await attemptBuild(this.context, this.watching);
    this.systemReads = joinReads(system, attempt.reads);
    if (!this.isChecked && mayBeFromWatching(attempt)) attempt = await this.againUnwatched();
    if (!this.isChecked) this.save({ ...started, system: this.systemReads });
    if (attempt.failed) {
      // A failure on main is always in doubt, since nobody is there to ask for --clean.
      const isInDoubt = folder.owner === mainOwner || !state.hasRebuilt || attempt.wasInterrupted;
      return isInDoubt && !attempt.timedOut && "the failure may come from an earlier build's files";
    }
    const { trace } = attempt;
    const stale = trace
      ? whyStale(readers, changed, trace)
      : "the build could not be watched whole";
    this.isWorthKeeping = !(this.isChecked && stale);
    if (this.isChecked && stale) return stale;
    const allReaders = trace && readersAfter(readers, trace);
    this.save({
      setting: this.setting,
      placed,
      readers: allReaders,
      hasRebuilt: true,
      system: this.systemReads,
    });
    return true;
  }

  /** A failed build is kept if `mayKeepFailure`, and if its tools are trusted to go on from there. */
  private async fromScratch(mayKeepFailure: boolean, watching = this.watching): Promise<boolean> {
    const { held, inputs, blobs, log } = this.context;
    this.isFromInputsAlone = true;
    await held.emptyWork();
    await unpack(inputs, this.source, blobs, { writable: true });
    restoreOrderOfTimes(inputs, this.source);
    const placed = stampInputs(this.source, inputs);
    const state = { setting: this.setting, placed, hasRebuilt: !this.isChecked };
    this.save(state);
    this.isWorthKeeping = !this.isChecked && mayKeepFailure;
    const attempt = await attemptBuild(this.context, watching);
    if (mayBeFromWatching(attempt)) {
      log.say(disturbed);
      return this.fromScratch(mayKeepFailure, "none");
    }
    this.systemReads = attempt.reads;
    this.save({ ...state, readers: attempt.trace?.readers, system: attempt.reads });
    if (attempt.failed) return false;
    this.isWorthKeeping = true;
    return true;
  }

  /** A build that fails again is at fault itself, and has done little that the watched one did not. */
  private async againUnwatched(): Promise<BuildAttempt> {
    this.context.log.say(disturbed);
    const attempt = await attemptBuild(this.context, "none");
    if (!attempt.failed) this.systemReads = joinReads(this.systemReads, attempt.reads);
    return attempt;
  }

  private stateFile(): string {
    return join(this.context.held.work, "state.json");
  }

  private save(state: State): void {
    fs.writeFileSync(this.stateFile(), JSON.stringify(state));
  }

  /** A folder without a usable state is treated as cold. */
  private readState(): State | undefined {
    try {
      const state = JSON.parse(fs.readFileSync(this.stateFile(), "utf8")) as State;
      return state.setting === this.setting && fs.existsSync(this.source) ? state : undefined;
    } catch {
      return undefined;
    }
  }
}
