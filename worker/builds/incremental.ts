// Gets a build done in its folder: on top of an earlier one where that is sound, and otherwise afresh.

import fs from "node:fs";
import { join } from "node:path";
import { distinct } from "../../shared/collections/groups.ts";
import { mainOwner } from "../../shared/jobs/build.ts";
import { restoreOrderOfTimes, unpack } from "../files/unpack.ts";
import {
  differencesIn,
  type Placed,
  placedIn,
  removeWrittenSince,
  updateInputs,
} from "./inputs.ts";
import { changedNames, type Reader, readersAfter, whyStale, whyUncheckable } from "./staleness.ts";
import { attemptBuild, type BuildContext } from "./steps.ts";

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

export class IncrementalBuild {
  private readonly source: string;
  private readonly isChecked: boolean;
  private readonly setting: string;
  /** Whether what is at the working path could serve a later build. */
  private isWorthKeeping = false;

  constructor(private readonly context: BuildContext) {
    const { held, folder, sandboxName } = context;
    this.source = join(held.work, "src");
    this.isChecked = folder.reuse === "checked";
    this.setting = `${held.work} ${sandboxName}`;
  }

  /** Whether it succeeded. Its products are then at the working path, until `putAway`. */
  async run(): Promise<boolean> {
    const { folder, held, log } = this.context;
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
    const { held, folder } = this.context;
    const keeps = this.isWorthKeeping && folder.reuse !== "never";
    this.isWorthKeeping = false;
    await (keeps ? held.keep() : held.abandon());
  }

  /** Whether it succeeded, or why it must be done afresh. */
  private async onTopOf(state: State): Promise<boolean | string> {
    const { folder, held, inputs, blobs } = this.context;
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
    const attempt = await attemptBuild(this.context, this.isChecked);
    if (attempt.failed) {
      // Main has nobody to ask for --clean.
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
    this.save({ setting: this.setting, placed, readers: allReaders, hasRebuilt: true });
    return true;
  }

  /** A build that knows its own state can go on from a failed one, if `mayKeepFailure`. */
  private async afresh(mayKeepFailure: boolean, traced = this.isChecked): Promise<boolean> {
    const { held, inputs, blobs, log } = this.context;
    await held.startAfresh();
    await unpack(inputs, this.source, blobs, { writable: true });
    restoreOrderOfTimes(inputs, this.source);
    const placed = placedIn(this.source, inputs);
    const state = { setting: this.setting, placed, hasRebuilt: !this.isChecked };
    this.save(state);
    this.isWorthKeeping = !this.isChecked && mayKeepFailure;
    const attempt = await attemptBuild(this.context, traced);
    if (attempt.failed && !attempt.timedOut && attempt.wasInterrupted) {
      log.say("building again unwatched, because watching may have disturbed it");
      return this.afresh(mayKeepFailure, false);
    }
    if (attempt.failed) return false;
    this.save({ ...state, readers: attempt.trace?.readers });
    this.isWorthKeeping = true;
    return true;
  }

  private stateFile(): string {
    return join(this.context.held.work, "state.json");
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
