// Runs in the database.

import { ConditionVariable } from "../../../shared/async/condition-variable.ts";
import { distinct } from "../../../shared/collections/groups.ts";
import { UsageError } from "../../../shared/errors/errors.ts";
import type { Ending } from "../../../shared/runs/ending.ts";
import type { Run, RunState, Submission } from "../../../shared/runs/run.ts";
import { type Connection, withoutNulls } from "../../../shared/sqlite/connection.ts";
import type { Membership } from "./review-table.ts";

type Details = Pick<
  Run,
  | "configurations"
  | "warnings"
  | "remarks"
  | "reproduceFlags"
  | "borrowed"
  | "skippedThemselves"
  | "vms"
  | "buildLogEnd"
  | "bisects"
  | "purpose"
  | "parent"
  | "ending"
  | "stoppedEarly"
>;
type Row = Omit<Run, keyof Details> & { details: string };

const columns = `id, kind, submitter, unapproved, older, inherited, flaky, cached, methods, failed_methods AS failedMethods,
  state, review, commit_hash AS "commit", created_at AS createdAt,
  finished_at AS finishedAt, planned, skipped, done, passed, changed, emulated, note, details`;

export interface NewRun
  extends Pick<Run, "state" | "submitter" | "planned" | "skipped" | "configurations" | "warnings">,
    Partial<Membership> {
  submission: Pick<Submission, "kind" | "review" | "commit" | "reproduceFlags"> &
    Partial<Pick<Submission, "targets" | "bisects" | "purpose" | "parent">>;
  owner: string;
  planDigest: string;
}

export interface GoingRun {
  id: number;
  owner: string;
  planDigest: string;
}

function toRun({ details, ...row }: Row): Run {
  return { ...withoutNulls(row), ...(JSON.parse(details) as Details) };
}

export class RunTable {
  /** Notified when this process changes a run's state. */
  readonly moved = new ConditionVariable();
  /** Endings that the database could not take, as on a full disk. */
  private readonly unsaved = new Map<
    number,
    Pick<Run, "state" | "note" | "ending" | "finishedAt">
  >();

  constructor(private readonly db: Connection) {}

  create({ submission, configurations, warnings, review: reviewId, version, ...run }: NewRun): Run {
    const { sql } = this.db;
    const {
      kind,
      review,
      commit,
      reproduceFlags,
      targets = [],
      bisects,
      purpose,
      parent,
    } = submission;
    const byConfiguration = (key: "borrowed" | "vmLabel"): object | undefined => {
      const given = targets.flatMap((target) =>
        target[key] ? [[target.configuration, target[key]]] : [],
      );
      return given.length > 0 ? Object.fromEntries(given) : undefined;
    };
    const details = JSON.stringify({
      configurations,
      warnings,
      remarks: [],
      reproduceFlags,
      borrowed: byConfiguration("borrowed"),
      vms: byConfiguration("vmLabel"),
      bisects: kind === "probe" && bisects?.length ? bisects : undefined,
      purpose,
      parent,
    });
    return this.db.write(() => {
      const { lastInsertRowid } = sql(
        `INSERT INTO runs (kind, submitter, state, owner, plan_digest, review, commit_hash, created_at, planned, skipped, details, review_id, version)
         VALUES (@kind, @submitter, @state, @owner, @planDigest, @review, @commit, @now, @planned, @skipped, @details, @reviewId, @version)`,
      ).run({ ...run, kind, review, commit, details, reviewId, version, now: Date.now() });
      sql("INSERT INTO submissions VALUES (?, ?)").run(lastInsertRowid, JSON.stringify(submission));
      return this.get(Number(lastInsertRowid));
    });
  }

  /** For a run whose cases are known only now. */
  replan(
    id: number,
    submission: Submission,
    { warnings, ...plan }: Pick<NewRun, "planned" | "skipped" | "planDigest" | "warnings">,
  ): void {
    const { sql } = this.db;
    this.db.write(() => {
      sql("UPDATE submissions SET submission = ? WHERE run_id = ?").run(
        JSON.stringify(submission),
        id,
      );
      sql(
        "UPDATE runs SET planned = @planned, skipped = @skipped, plan_digest = @planDigest WHERE id = @id",
      ).run({ ...plan, id });
      this.setDetail(id, "warnings", distinct([...this.get(id).warnings, ...warnings]));
    });
  }

  /** A run that could not even be planned, kept so that its commit has a verdict to show. */
  refuse(
    terms: NewRun["submission"] & { submitter: string },
    state: "red" | "invalid" | "unfinished",
    note: string,
    ending?: Ending,
  ): Run {
    const nothing = {
      planned: 0,
      skipped: 0,
      configurations: [],
      warnings: [],
      owner: "",
      planDigest: "",
    };
    return this.db.write(() => {
      const { id } = this.create({
        ...nothing,
        state,
        submitter: terms.submitter,
        submission: terms,
      });
      this.finish(id, state, note, ending);
      return this.get(id);
    });
  }

  requireResults(id: number): void {
    this.get(id);
    if (this.db.sql("SELECT 1 FROM runs WHERE id = ? AND expired").get(id)) {
      throw new UsageError(
        `The results of run ${id} are past their retention period; history keeps its changes.`,
      );
    }
  }

  get(id: number): Run {
    const row = this.db.sql<Row>(`SELECT ${columns} FROM runs WHERE id = ?`).get(id);
    if (!row) throw new UsageError(`There is no run ${id}; \`farm runs\` lists them.`);
    return this.asKnown(row);
  }

  /** Newest first, without the probes of bisections. */
  latest(
    limit: number,
    of: { review?: string; submitter?: string } = {},
    before = Number.MAX_SAFE_INTEGER,
  ): Run[] {
    const conditions = (["review", "submitter"] as const).flatMap((key) =>
      of[key] === undefined ? [] : `AND ${key} = @${key}`,
    );
    return this.db
      .sql<Row>(
        `SELECT ${columns} FROM runs WHERE kind != 'probe' AND id < @before ${conditions.join(" ")} ORDER BY id DESC LIMIT @limit`,
      )
      .all({ ...of, limit, before })
      .map((row) => this.asKnown(row));
  }

  /** Oldest first, among the latest runs. */
  probesOf(change: number): Run[] {
    return this.db
      .sql<Row>(
        `SELECT ${columns} FROM (SELECT * FROM runs ORDER BY id DESC LIMIT 20000)
         WHERE kind = 'probe' AND ? IN (SELECT value FROM json_each(details, '$.bisects')) ORDER BY id`,
      )
      .all(change)
      .map((row) => this.asKnown(row));
  }

  membershipOf(id: number): Partial<Membership> {
    return withoutNulls(
      this.db
        .sql<Membership>("SELECT review_id AS review, version FROM runs WHERE id = ?")
        .get(id) ?? {},
    );
  }

  ofReview(review: number): number[] {
    return this.db
      .sql<number>("SELECT id FROM runs WHERE review_id = ? AND kind = 'try' AND NOT expired")
      .pluck()
      .all(review);
  }

  /** Once, however many configurations have it. */
  remark(id: number, remark: string): void {
    this.db
      .sql(
        `UPDATE runs SET details = json_insert(details, '$.remarks[#]', @remark)
         WHERE id = @id AND @remark NOT IN (SELECT value FROM json_each(details, '$.remarks'))`,
      )
      .run({ remark, id });
  }

  /** The configurations that have their verdicts already. */
  concluded(id: number): Set<string> {
    const names = this.db.sql<string>("SELECT configuration FROM concluded WHERE run_id = ?");
    return new Set(names.pluck().all(id));
  }

  conclude(id: number, configuration: string): void {
    this.db.sql("INSERT INTO concluded VALUES (?, ?)").run(id, configuration);
  }

  going(): GoingRun[] {
    return this.db
      .sql<GoingRun>(
        "SELECT id, owner, plan_digest AS planDigest FROM runs WHERE finished_at IS NULL",
      )
      .all();
  }

  /** The latest ones that were to record this commit and have no verdict, oldest first. */
  undecidedAt(commit: string): Pick<Run, "id" | "state" | "configurations">[] {
    return this.db
      .sql<Pick<Row, "id" | "state" | "details">>(
        `SELECT id, state, details FROM (SELECT * FROM runs ORDER BY id DESC LIMIT 2000)
         WHERE kind = 'recorded' AND commit_hash = ? AND state NOT IN ('green', 'red') ORDER BY id`,
      )
      .all(commit)
      .map(({ details, ...run }) => ({
        ...run,
        configurations: JSON.parse(details).configurations,
      }));
  }

  /** The ids of the latest that ended with results in this configuration, newest first. */
  latestIn(configuration: string, limit: number): number[] {
    return this.db
      .sql<number>(
        `SELECT id FROM (SELECT * FROM runs ORDER BY id DESC LIMIT 2000) WHERE finished_at AND done AND NOT expired AND kind != 'probe'
           AND EXISTS (SELECT 1 FROM json_each(details, '$.configurations') WHERE value = ?) LIMIT ?`,
      )
      .pluck()
      .all(configuration, limit);
  }

  /** Whether the run has a verdict, and still has its results. */
  isRevisable(id: number): boolean {
    const found = this.db.sql(
      "SELECT 1 FROM runs WHERE id = ? AND state IN ('green', 'red') AND NOT expired",
    );
    return found.get(id) !== undefined;
  }

  setDetail<Key extends keyof Details>(id: number, key: Key, value: Details[Key]): void {
    this.db
      .sql("UPDATE runs SET details = json_set(details, ?, json(?)) WHERE id = ?")
      .run(`$.${key}`, JSON.stringify(value), id);
  }

  reviseVerdict(id: number, state: "green" | "red"): void {
    this.db.sql("UPDATE runs SET state = ? WHERE id = ?").run(state, id);
  }

  /** Of a run that is going. */
  submissionOf(id: number): Submission {
    return this.findSubmission(id) as Submission;
  }

  /** Undefined once the run has expired. */
  findSubmission(id: number): Submission | undefined {
    const json = this.db
      .sql<string>("SELECT submission FROM submissions WHERE run_id = ?")
      .pluck()
      .get(id);
    return json === undefined ? undefined : (JSON.parse(json) as Submission);
  }

  /** Does nothing to a run that is over. */
  update(id: number, column: "state" | "note" | "owner", value: string | undefined): void {
    this.db
      .sql(`UPDATE runs SET ${column} = ? WHERE id = ? AND finished_at IS NULL`)
      .run(value, id);
    this.moved.notifyAll();
  }

  /** The first ending stands. Returns whether this was it. */
  finish(id: number, state: RunState, note?: string, ending?: Ending): boolean {
    const { changes } = this.db
      .sql(
        `UPDATE runs SET state = ?, note = ?, finished_at = ?, details = json_patch(details, ?)
         WHERE id = ? AND finished_at IS NULL`,
      )
      .run(state, note, Date.now(), JSON.stringify({ ending }), id);
    this.moved.notifyAll();
    return changes > 0;
  }

  /** Like `finish`. If that throws, this process still reads the run as over. */
  finishRegardless(id: number, state: RunState, note?: string, ending?: Ending): boolean {
    const end = this.unsaved.get(id) ?? { state, note, ending, finishedAt: Date.now() };
    this.unsaved.set(id, end);
    this.moved.notifyAll();
    const first = this.finish(id, end.state, end.note, end.ending);
    this.unsaved.delete(id);
    return first;
  }

  unsavedEndings(): [id: number, state: RunState][] {
    return [...this.unsaved].map(([id, { state }]) => [id, state]);
  }

  private asKnown(row: Row): Run {
    const run = toRun(row);
    return run.finishedAt === undefined ? { ...run, ...this.unsaved.get(run.id) } : run;
  }
}
