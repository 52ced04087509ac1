// From format 1 to 2: finds the reviews among try runs, whose name was all the identity that they had.

import { groupBy } from "../../../shared/collections/groups.ts";
import { isSharedReview, type Span, type Work, workOfIds } from "../../../shared/history/work.ts";
import type { Db } from "../../../shared/sqlite/sqlite.ts";

interface OldRun {
  id: number;
  review: string;
  submitter: string;
  commit: string | null;
  expired: number;
  /** The work ids, as a JSON list. */
  marks: string | null;
}

/** Runs on main, or detached, share a name whatever their work. */
const isCommonName = (name: string): boolean => ["main", "master", "local"].includes(name);

export function upgradeReviews(db: Db): void {
  const runs = db
    .prepare<[], OldRun>(
      `SELECT id, review, submitter, commit_hash AS "commit", expired, submission -> '$.lineage.marks' AS marks
       FROM runs LEFT JOIN submissions ON run_id = id WHERE kind = 'try' ORDER BY id`,
    )
    .all();
  // Approvals had no end, so their 90 idle days start now.
  const addReview = db.prepare(
    "INSERT INTO reviews VALUES (NULL, ?, ?, ?, ?, unixepoch() * 1000, NULL)",
  );
  const addVersion = db.prepare("INSERT INTO versions VALUES (NULL, ?, ?, ?)");
  const addMark = db.prepare("INSERT OR IGNORE INTO version_marks VALUES (?, ?)");
  const setReview = db.prepare("UPDATE runs SET review_id = ?, version = ? WHERE id = ?");
  const linesOfWork = lineFinder(db);
  const workOfExpired = expiredWorkFinder(db);
  for (const [name, ofName] of groupBy(runs, ({ review }) => review)) {
    const shared = isSharedReview(name);
    const byOwner = [...groupBy(ofName, ({ submitter }) => (shared ? "" : submitter)).values()];
    for (const line of isCommonName(name) ? byOwner.flatMap(linesOfWork) : byOwner) {
      const branch = shared || name === "local" ? "" : name;
      const review = addReview.run(name, line[0]?.submitter, +shared, branch).lastInsertRowid;
      const lastExpired = line.findLast(({ expired }) => expired);
      for (const run of line) {
        const work = run.expired
          ? workOfExpired(run, run === lastExpired && byOwner.length === 1 ? ofName : undefined)
          : workOf(marksOf(run), isCommonName(name));
        // Nothing was kept that an amended commit is known by, so the branch has to stand for it.
        if (!shared && !isCommonName(name)) work.body.push(`branch:${name}`);
        const fetched = +(run.submitter === "farm");
        const version = addVersion.run(review, fetched, JSON.stringify(work)).lastInsertRowid;
        for (const { mark } of work.spans) addMark.run(mark, version);
        setReview.run(review, version, run.id);
      }
    }
  }
  db.exec("CREATE INDEX changed_by_name ON results (name, run_id) WHERE changed");
  upgradeApprovals(db);
  db.exec("DROP INDEX changed_by_name");
  db.exec(endings);
}

function marksOf({ marks }: OldRun): string[] {
  return JSON.parse(marks ?? "[]") as string[];
}

/** A run continues the one before if its work is the same, or if one approval covered both. */
function lineFinder(db: Db): (runs: OldRun[]) => OldRun[][] {
  const shareApproval = db.prepare(
    `SELECT name, status, actual, cluster FROM results WHERE run_id = ? AND (changed OR flaky) AND approved INTERSECT
     SELECT name, status, actual, cluster FROM results WHERE run_id = ? AND (changed OR flaky) AND approved`,
  );
  return (runs) => {
    const lines: OldRun[][] = [];
    for (const [at, run] of runs.entries()) {
      const last = runs[at - 1];
      if (last && (last.marks === run.marks || shareApproval.get(last.id, run.id)))
        lines.at(-1)?.push(run);
      else lines.push([run]);
    }
    return lines;
  };
}

/** An expired run has left only its commit, and one set of work ids for all runs of that name. */
function expiredWorkFinder(db: Db): (run: OldRun, ofName?: OldRun[]) => Work {
  const idsOfName = db
    .prepare<[string], string>("SELECT mark FROM review_marks WHERE review = ?")
    .pluck();
  const isOnMain = db.prepare("SELECT 1 FROM commit_marks WHERE mark = ? AND NOT undoes");
  return ({ review, commit }, ofName) => {
    const later = new Set(ofName?.flatMap(marksOf));
    const earlier = ofName ? idsOfName.all(review).filter((mark) => !later.has(mark)) : [];
    const marks = new Set([...(commit ? [`commit:${commit}`] : []), ...earlier]);
    return workOfIds([...marks].filter((mark) => !isOnMain.get(mark)));
  };
}

/**
 * The release listed each commit and then its patch, newest first. After those come the patches of
 * the working tree, of which there are two or more if it was dirty or had untracked files.
 */
function workOf(marks: string[], isOnMain: boolean): Work {
  const steps: string[][] = [];
  const whole: string[] = [];
  for (const mark of marks) {
    const open = steps[0]?.at(-1)?.startsWith("commit:") ? steps[0] : undefined;
    if (open) open.push(mark);
    else if (mark.startsWith("commit:")) steps.unshift([mark]);
    else whole.push(mark);
  }
  // Under a dirty tree on main are main's own commits, which must not pass for all of the work.
  if (steps.length === 0 || (isOnMain && whole.length > 1)) steps.push([]);
  const spanOf = (mark: string, at: number): Span => ({
    from: mark.startsWith("commit:") ? 0 : at,
    to: at + 1,
    mark,
  });
  return {
    steps: steps.length,
    spans: [
      ...steps.flatMap((step, at) => step.map((mark) => spanOf(mark, at))),
      ...whole.map((mark) => ({ from: 0, to: steps.length, mark })),
    ],
    head: [...(steps.at(-1) ?? []), ...whole],
    body: steps.slice(0, -1).flat(),
    headLines: [],
    lines: [],
  };
}

interface OldDecision {
  id: number;
  at: number;
  who: string;
  review: string;
  name: string;
  before: string;
  after: string;
  revoked: number;
}

function upgradeApprovals(db: Db): void {
  const lastDecisions = db.prepare<[], OldDecision>(
    `SELECT max(id) AS id, at, who, review, name, before, after, action = 'revoke' AS revoked FROM decisions
     WHERE review IS NOT NULL AND action IN ('approve', 'revoke') AND ground IS NULL GROUP BY review, name, before, after`,
  );
  const isSameChange = "r.changed AND name = @name AND status = @before AND actual = @after";
  // The person decided on the latest run with that change, and on their own run if there is one.
  const decidedOn = db
    .prepare<OldDecision, number>(
      `SELECT id FROM runs WHERE review = @review AND kind = 'try' AND created_at <= @at
         AND iif(expired, changed, EXISTS (SELECT 1 FROM results r WHERE run_id = runs.id AND ${isSameChange}))
       ORDER BY expired, submitter = @who DESC, id DESC LIMIT 1`,
    )
    .pluck();
  // An expired run no longer tells the signature, or the configuration that had the change.
  const add = db.prepare(
    `INSERT INTO review_approvals (decision, review, version, configuration, name, before, after, signature, flaky, revoked, change)
     SELECT @id, review_id, version, configuration, @name, @before, @after, signature, seen.flaky, @revoked,
       (SELECT min(change_id) FROM decisions WHERE name = @name AND source = @id)
     FROM runs, (
       SELECT configuration, cluster AS signature, flaky FROM results r WHERE run_id = @run AND ${isSameChange} UNION ALL
       SELECT value, NULL, 0 FROM runs, json_each(details, '$.configurations') WHERE runs.id = @run AND expired
     ) seen WHERE runs.id = @run`,
  );
  const cite = db.prepare(
    `UPDATE results AS r SET ground = json_set(ground, '$.decision', @id)
     WHERE run_id IN (SELECT id FROM runs WHERE review = @review AND kind = 'try') AND ${isSameChange} AND ground ->> 'kind' = 'approved'`,
  );
  for (const decision of lastDecisions.all()) {
    const run = decidedOn.get(decision);
    if (run !== undefined) add.run({ ...decision, run });
    cite.run(decision);
  }
}

const endings = `
  -- An approval ends with its failure, and with a revocation on main.
  UPDATE review_approvals SET lapsed = 1 WHERE NOT revoked AND (
    change IN (SELECT id FROM changes WHERE approval IS NULL) OR id IN (
      SELECT a.id FROM runs CROSS JOIN results r ON run_id = runs.id
      CROSS JOIN review_approvals a INDEXED BY review_approvals_of_case ON a.name = r.name
      WHERE review_id IN (SELECT review FROM review_approvals) AND state IN ('green', 'red')
        AND (a.review, a.configuration) = (review_id, r.configuration) AND runs.version > a.version
        AND actual != a.after AND NOT (a.flaky OR r.flaky)));

  -- A review has ended if main, since its base, has a commit or a patch that is all of its last version.
  UPDATE reviews SET ended = (
    SELECT min(number) FROM runs JOIN submissions ON run_id = runs.id JOIN versions v ON v.id = version
    JOIN json_each(work, '$.spans') span JOIN commit_marks ON mark = span.value ->> 'mark' AND NOT undoes
    WHERE runs.id = (SELECT max(id) FROM runs WHERE review_id = reviews.id)
      AND span.value ->> 'from' = 0 AND span.value ->> 'to' = work ->> 'steps'
      AND number > (SELECT total(number) FROM commits WHERE hash = submission ->> '$.lineage.base'));
  DROP TABLE review_marks;

  -- The review that a recorded run says it lands is now found as the run starts.
  UPDATE runs SET review_id = (SELECT max(id) FROM reviews WHERE name = runs.review HAVING count(*) = 1)
  WHERE kind = 'recorded' AND finished_at IS NULL;
`;
