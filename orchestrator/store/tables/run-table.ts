// Runs in the database.

import { ConditionVariable } from "../../../shared/async/condition-variable.ts";
import { distinct } from "../../../shared/collections/groups.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import type { Lineage } from "../../../shared/history/history.ts";
import type { Ending } from "../../../shared/runs/ending.ts";
import type { Run, RunState, Submission } from "../../../shared/runs/run.ts";
import { fromJson, Table } from "../../../shared/sqlite/connection.ts";
import type { ReviewVersion } from "./review-table.ts";

const columns = `id, kind, submitter, unapproved, older, inherited, flaky, cached, methods, failed_methods AS failedMethods,
  state, review, commit_hash AS "commit", created_at AS createdAt,
  finished_at AS finishedAt, planned, skipped, done, passed, changed, emulated, note, details`;

/** A run with an ending may be red, but not for its results, so no approval can turn it green. */
const hasVerdict = "(state IN ('green', 'red') AND details -> '$.ending' IS NULL)";

/** What a search of runs looks in: whatever their list shows of the work, and who sent it. */
const searchedText = `concat_ws(char(10), review, commit_hash, submitter,
  (SELECT concat_ws(char(10), title, author) FROM reviews WHERE reviews.id = review_id),
  (SELECT concat_ws(char(10), subject, author) FROM commits WHERE kind = 'recorded' AND hash >= commit_hash AND hash < commit_hash || char(127)))`;

/** The fields of a run that have no column are in `details`, as JSON. */
type Row = Partial<Run> & { details: string };
type RunEnd = Pick<Run, "state" | "note" | "ending" | "finishedAt">;

interface Plan extends Pick<Run, "planned" | "skipped" | "warnings"> {
  planDigest: string;
}

interface NewRun extends Plan, Pick<Run, "state" | "submitter">, Partial<ReviewVersion> {
  configurations: string[];
  submission: Pick<Submission, "kind" | "review" | "commit" | "reproduceFlags"> &
    Partial<
      Pick<Submission, "targets" | "bisects" | "purpose" | "parent" | "fetched" | "uncommitted">
    >;
  owner: string;
}

/** An end of the orchestrator, other than a clean stop, as one run saw it. */
export interface Crash {
  /** How many cases had their results. */
  done: number;
  /** The other runs that were going. */
  others: number[];
}

type RunPlace = Pick<Lineage, "base" | "onBranch"> & Pick<Submission, "baseRun">;

const noPlan = { planned: 0, skipped: 0, warnings: [], planDigest: "" };

function toRun({ details, ...row }: Row): Run {
  return { ...row, ...JSON.parse(details) };
}

export class RunTable extends Table {
  /** Notified when this process changes a run's state. */
  readonly stateChanged = new ConditionVariable();
  /** Endings that the database could not take, as on a full disk. */
  private readonly unsaved = new Map<number, RunEnd>();

  create({ submission, configurations, warnings, ...run }: NewRun): Run {
    const { kind, review, commit, targets = [], bisects } = submission;
    const byConfiguration = (key: "borrowed" | "vmLabel"): object | undefined => {
      const given = targets.filter((target) => target[key]);
      const entries = given.map((target) => [target.configuration, target[key]]);
      return entries.length > 0 ? Object.fromEntries(entries) : undefined;
    };
    const details = JSON.stringify({
      configurations,
      warnings,
      remarks: [],
      reproduceFlags: submission.reproduceFlags,
      borrowed: byConfiguration("borrowed"),
      vms: byConfiguration("vmLabel"),
      bisects: kind === "probe" && bisects?.length ? bisects : undefined,
      purpose: submission.purpose,
      parent: submission.parent,
      fetched: submission.fetched,
      uncommitted: submission.uncommitted,
    });
    return this.db.write(() => {
      const id = this.db.insert(
        `INSERT INTO runs (kind, submitter, state, owner, plan_digest, review, commit_hash, created_at, planned, skipped, details, review_id, version)
         VALUES (?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?, ?)`,
        [kind, run.submitter, run.state, run.owner, run.planDigest, review, commit, Date.now()],
        [run.planned, run.skipped, details, run.review, run.version],
      );
      this.db.run("INSERT INTO submissions VALUES (?, ?)", id, JSON.stringify(submission));
      return this.get(id);
    });
  }

  /** Replaces the plan of a run whose cases are known only now. */
  replan(id: number, submission: Submission, plan: Plan): void {
    const { planned, skipped, planDigest, warnings } = plan;
    this.db.write(() => {
      const json = JSON.stringify(submission);
      this.db.run("UPDATE submissions SET submission = ? WHERE run_id = ?", json, id);
      const sql = "UPDATE runs SET planned = ?, skipped = ?, plan_digest = ? WHERE id = ?";
      this.db.run(sql, planned, skipped, planDigest, id);
      this.setDetail(id, "warnings", distinct([...this.get(id).warnings, ...warnings]));
    });
  }

  /** Stores a run that could not even be planned, so that its commit has a verdict to show. */
  addRefused(
    submission: NewRun["submission"] & { submitter: string },
    state: "red" | "invalid" | "unfinished",
    note: string,
    ending?: Ending,
  ): Run {
    const { submitter, targets = [] } = submission;
    const configurations = targets.map(({ configuration }) => configuration);
    return this.db.write(() => {
      const run = { ...noPlan, owner: "", state, submitter, submission, configurations };
      const { id } = this.create(run);
      this.finish(id, state, note, ending);
      return this.get(id);
    });
  }

  hasExpired(id: number): boolean {
    return this.db.exists("SELECT 1 FROM runs WHERE id = ? AND expired", id);
  }

  requireResults(id: number): void {
    this.get(id);
    if (this.hasExpired(id))
      throw new UsageError(
        `The results of run ${id} are past their retention period; history keeps its changes.`,
      );
  }

  get(id: number): Run {
    const run = this.find(id);
    if (!run) throw new UsageError(`There is no run ${id}; \`farm runs\` lists them.`);
    return run;
  }

  find(id: number): Run | undefined {
    return this.select("runs WHERE id = ?", id)[0];
  }

  /** The latest try runs and recorded runs, newest first. */
  latest(
    limit: number,
    of: Partial<Pick<Run, "review" | "submitter" | "kind">> & {
      ids?: number[];
      search?: string;
    } = {},
    before = Number.MAX_SAFE_INTEGER,
  ): Run[] {
    const conditions = (["review", "submitter", "kind"] as const).flatMap((key) =>
      of[key] === undefined ? [] : `AND ${key} = @${key}`,
    );
    if (of.search) conditions.push(`AND instr(lower(${searchedText}), lower(@search))`);
    if (of.ids) conditions.push("AND id IN (SELECT value FROM json_each(@ids))");
    return this.select(
      `runs WHERE kind != 'probe' AND id < @before ${conditions.join(" ")} ORDER BY id DESC LIMIT @limit`,
      { ...of, ids: JSON.stringify(of.ids), limit, before },
    );
  }

  /** The recent runs that a change's bisection made, oldest first. */
  bisecting(change: number): Run[] {
    const from = `(SELECT * FROM runs ORDER BY id DESC LIMIT 20000)
      WHERE kind = 'probe' AND ? IN (SELECT value FROM json_each(details, '$.bisects')) ORDER BY id`;
    return this.select(from, change);
  }

  reviewVersionOf(id: number): Partial<ReviewVersion> {
    return this.db.get("SELECT review_id AS review, version FROM runs WHERE id = ?", id) ?? {};
  }

  ofReview(review: number): number[] {
    const sql = "SELECT id FROM runs WHERE review_id = ? AND kind = 'try' AND NOT expired";
    return this.db.column(sql, review);
  }

  /** Adds a remark once, however many configurations make it. */
  remark(id: number, remark: string): void {
    const sql = `UPDATE runs SET details = json_insert(details, '$.remarks[#]', @remark)
      WHERE id = @id AND @remark NOT IN (SELECT value FROM json_each(details, '$.remarks'))`;
    this.db.run(sql, { remark, id });
  }

  /** The configurations that have their verdicts already. */
  concluded(id: number): Set<string> {
    return new Set(this.db.column("SELECT configuration FROM concluded WHERE run_id = ?", id));
  }

  conclude(id: number, configuration: string): void {
    this.db.run("INSERT INTO concluded VALUES (?, ?)", id, configuration);
  }

  inProgress(): { id: number; owner: string }[] {
    return this.db.all("SELECT id, owner FROM runs WHERE finished_at IS NULL");
  }

  planDigestOf(id: number): string | undefined {
    return this.db.value("SELECT plan_digest FROM runs WHERE id = ?", id);
  }

  setGoing(id: number, isGoing: boolean): void {
    this.db.run("UPDATE runs SET is_going = ? WHERE id = ?", +isGoing, id);
  }

  /** Adds a crash to each run that an earlier orchestrator left going. */
  noteCrash(): void {
    this.db.write(() => {
      const going = this.db.all<{ id: number; done: number }>(
        "SELECT id, done FROM runs WHERE finished_at IS NULL AND is_going",
      );
      for (const { id, done } of going) {
        const crash: Crash = {
          done,
          others: going.flatMap((run) => (run.id === id ? [] : run.id)),
        };
        this.db.run(
          "UPDATE runs SET is_going = 0, crashes = json_insert(crashes, '$[#]', json(?)) WHERE id = ?",
          [JSON.stringify(crash), id],
        );
      }
    });
  }

  crashesOf(id: number): Crash[] {
    return fromJson(this.db.value("SELECT crashes FROM runs WHERE id = ?", id)) ?? [];
  }

  /** The recent runs that were to record this commit and have no verdict, oldest first. */
  withoutVerdictAt(commit: string): Run[] {
    const sql = `SELECT ${columns} FROM (SELECT * FROM runs ORDER BY id DESC LIMIT 2000)
      WHERE kind = 'recorded' AND commit_hash = ? AND NOT ${hasVerdict} ORDER BY id`;
    return this.db.all<Row>(sql, commit).map(toRun);
  }

  /** The ids of the latest runs that ended with results in this configuration, newest first. */
  latestIn(configuration: string, limit: number): number[] {
    const sql = `SELECT id FROM (SELECT * FROM runs ORDER BY id DESC LIMIT 2000)
      WHERE finished_at AND done AND NOT expired AND kind != 'probe'
        AND EXISTS (SELECT 1 FROM json_each(details, '$.configurations') WHERE value = ?) LIMIT ?`;
    return this.db.column(sql, configuration, limit);
  }

  /** Whether the run has a verdict, and still has its results. */
  isRevisable(id: number): boolean {
    const sql = `SELECT 1 FROM runs WHERE id = ? AND ${hasVerdict} AND NOT expired`;
    return this.db.exists(sql, id);
  }

  setDetail<Key extends "warnings" | "stoppedEarly" | "failedBuilds">(
    id: number,
    key: Key,
    value: Run[Key],
  ): void {
    const sql = "UPDATE runs SET details = json_set(details, ?, json(?)) WHERE id = ?";
    this.db.run(sql, `$.${key}`, JSON.stringify(value), id);
  }

  reviseVerdict(id: number, state: "green" | "red"): void {
    this.db.run("UPDATE runs SET state = ? WHERE id = ?", state, id);
  }

  /** The run must not have expired. */
  submissionOf(id: number): Submission {
    return this.findSubmission(id) as Submission;
  }

  /** A run loses its submission when it expires. */
  findSubmission(id: number): Submission | undefined {
    return fromJson(this.db.value("SELECT submission FROM submissions WHERE run_id = ?", id));
  }

  /** The parts of a submission that place its run in history. The whole of one may be large. */
  placeOf(id: number): RunPlace | undefined {
    const sql = `SELECT submission ->> '$.lineage.base' AS base, submission ->> '$.lineage.onBranch' AS onBranch,
      submission ->> '$.baseRun' AS baseRun FROM submissions WHERE run_id = ?`;
    return this.db.get(sql, id);
  }

  /** Does nothing to a run that has finished. */
  update(id: number, column: "state" | "note" | "owner", value: string | undefined): void {
    this.db.run(`UPDATE runs SET ${column} = ? WHERE id = ? AND finished_at IS NULL`, value, id);
    this.stateChanged.notifyAll();
  }

  /** Only the first ending counts. Returns whether this was the first. */
  finish(id: number, state: RunState, note?: string, ending?: Ending): boolean {
    const sql = `UPDATE runs SET state = ?, note = ?, finished_at = ?, details = json_patch(details, ?)
      WHERE id = ? AND finished_at IS NULL`;
    const details = JSON.stringify({ ending, leftMs: null });
    const isFirst = this.db.run(sql, state, note, Date.now(), details, id);
    this.stateChanged.notifyAll();
    return isFirst;
  }

  /** Calls `finish`. If that throws, this process still reads the run as finished. */
  finishEvenIfUnsaved(id: number, state: RunState, note?: string, ending?: Ending): boolean {
    const end = this.unsaved.get(id) ?? { state, note, ending, finishedAt: Date.now() };
    this.unsaved.set(id, end);
    this.stateChanged.notifyAll();
    const isFirst = this.finish(id, end.state, end.note, end.ending);
    this.unsaved.delete(id);
    return isFirst;
  }

  unsavedEndings(): [id: number, state: RunState][] {
    return [...this.unsaved].map(([id, { state }]) => [id, state]);
  }

  private select(from: string, ...values: unknown[]): Run[] {
    const runs = this.db.all<Row>(`SELECT ${columns} FROM ${from}`, ...values).map(toRun);
    for (const run of runs)
      if (run.finishedAt === undefined) Object.assign(run, this.unsaved.get(run.id));
    return runs;
  }
}
