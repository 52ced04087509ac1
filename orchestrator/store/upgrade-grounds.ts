// From format 1 to 2: gives what was excused its ground, and what was approved its review.

import { workOfMarks } from "../../core/work.ts";
import type { Db } from "../../proto/sqlite.ts";

export function upgradeToGrounds(db: Db): void {
  db.exec(grounds);
  db.exec(flakes);
  upgradeReviews(db);
}

const grounds = `
  -- Reverting a crash used to approve the unapproved failure under it.
  UPDATE changes SET restores = (
    SELECT earlier.change FROM transitions t
    JOIN transitions earlier ON earlier.configuration = t.configuration AND earlier.test = t.test AND earlier.id < t.id
    WHERE t.change = changes.id AND (SELECT after FROM changes e WHERE e.id = earlier.change) = changes.after
    ORDER BY earlier.id DESC LIMIT 1)
  WHERE after NOT IN ('Pass', 'Deleted') AND approval IN (SELECT id FROM decisions WHERE ground IN ('revert', 'reland'));
  UPDATE changes SET approval = NULL
  WHERE restores IN (SELECT id FROM changes WHERE approval IS NULL)
    AND approval IN (SELECT id FROM decisions WHERE ground = 'revert');

  UPDATE changes SET ground = (
    SELECT json_patch('{}', json_object(
      'kind', CASE WHEN d.ground IN ('revert', 'reland', 'flake') THEN 'restored'
        WHEN d.ground = 'none' AND d.after = 'Deleted' THEN 'deleted'
        WHEN d.ground = 'none' AND d.reason != 'Imported.' THEN 'new' ELSE 'approved' END,
      'evidence', iif(d.ground IS NULL, d.who || ': ' || d.reason, d.reason),
      'decision', CASE WHEN d.ground IS NULL THEN d.id WHEN d.ground = 'review' THEN d.source END,
      'change', changes.restores))
    FROM decisions d WHERE d.id = approval)
  WHERE approval IS NOT NULL;

  UPDATE results SET ground = json_object(
    'kind', CASE WHEN NOT changed THEN 'flaky' WHEN actual = 'Deleted' THEN 'deleted' ELSE 'approved' END,
    'evidence', coalesce(note, ''))
  WHERE (changed OR flaky) AND (approved OR NOT changed);

  UPDATE runs SET (methods, failed_methods) = (
    SELECT count(*), total(actual NOT IN ('Pass', 'Skipped')) FROM results WHERE run_id = runs.id AND part > 0)
  WHERE NOT expired;
`;

const flakes = `
  -- Flipping between commits used to mark a case, and to overwrite the reason of a person's mark.
  CREATE TEMP TABLE lifted AS SELECT configuration, name FROM flakes
  WHERE flake ->> 'acrossRuns' AND flake ->> 'reason' LIKE 'it flipped % times in % commits'
    AND coalesce((SELECT action FROM decisions d WHERE d.name = flakes.name AND action IN ('mark', 'unmark')
      ORDER BY id DESC LIMIT 1), '') != 'mark';
  UPDATE flakes SET active = 0, flake = json_remove(json_set(flake,
    '$.active', json('false'), '$.acrossRuns', json('false'), '$.confirmed', json('false')), '$.reason')
  WHERE (configuration, name) IN (SELECT * FROM lifted);
  INSERT INTO decisions (at, who, action, reason, name, before, after)
  SELECT DISTINCT unixepoch() * 1000, 'farm', 'unmark', 'Results at different commits do not show a flake.', name, '', ''
  FROM lifted;
  DROP TABLE lifted;

  -- One pass used to suspend an unapproved failure. Now only a person's mark does.
  UPDATE transitions SET active = 1 WHERE active = 2 AND NOT EXISTS (
    SELECT 1 FROM flakes f JOIN tests ON tests.name = f.name JOIN configurations c ON c.name = f.configuration
    WHERE tests.id = test AND c.id = transitions.configuration AND f.active AND flake ->> 'acrossRuns');
`;

interface OldRun {
  id: number;
  review: string;
  submitter: string;
  createdAt: number;
  commit: string | null;
  marks: string | null;
}

interface OldDecision {
  id: number;
  at: number;
  review: string;
  name: string;
  before: string;
  after: string;
  revoked: number;
}

/** A name was all the identity that a review had. It becomes one review for each who submitted under it. */
function upgradeReviews(db: Db): void {
  const runs = db
    .prepare<[], OldRun>(
      `SELECT id, review, submitter, created_at AS createdAt, commit_hash AS "commit", submission -> '$.lineage.marks' AS marks
       FROM runs LEFT JOIN submissions ON run_id = id WHERE kind = 'try' ORDER BY id`,
    )
    .all();
  const reviews = new Map<string, number>();
  const addReview = db.prepare(
    `INSERT INTO reviews (name, submitter, named, branch, tried_at)
     VALUES (@review, @submitter, @shared, iif(@shared OR @review = 'local', '', @review), @now)`,
  );
  const addVersion = db.prepare("INSERT INTO versions VALUES (NULL, ?, ?, ?)");
  const addMark = db.prepare("INSERT OR IGNORE INTO version_marks VALUES (?, ?)");
  const place = db.prepare("UPDATE runs SET review_id = ?, version = ? WHERE id = ?");
  const allMarks = db
    .prepare<[string], string>("SELECT mark FROM review_marks WHERE review = ?")
    .pluck();
  const lastOf = new Map(runs.map((run) => [run.review, run]));
  for (const run of runs) {
    const shared = /^(pull|change)\/\d+$/.test(run.review);
    const key = JSON.stringify([run.review, shared || run.submitter]);
    const review =
      reviews.get(key) ??
      Number(addReview.run({ ...run, shared: +shared, now: Date.now() }).lastInsertRowid);
    reviews.set(key, review);
    // Once a run's submission has expired, only the marks of everything under that name are left.
    const left =
      lastOf.get(run.review) === run ? allMarks.all(run.review) : [`commit:${run.commit}`];
    const marks = (JSON.parse(run.marks ?? "null") as string[] | null) ?? left;
    const version = addVersion.run(
      review,
      +(run.submitter === "farm"),
      JSON.stringify(workOfMarks(marks)),
    ).lastInsertRowid;
    for (const mark of marks) addMark.run(mark, version);
    place.run(review, version, run.id);
  }
  upgradeApprovals(db);
  db.exec("DROP TABLE review_marks");
}

function upgradeApprovals(db: Db): void {
  const lastWords = db.prepare<[], OldDecision>(
    `SELECT max(id) AS id, at, review, name, before, after, action = 'revoke' AS revoked FROM decisions
     WHERE review IS NOT NULL AND action IN ('approve', 'revoke') AND ground IS NULL GROUP BY review, name, before, after`,
  );
  // The run that the person had before them: the latest with that change, and their own if one is.
  const decidedOn = db.prepare<
    OldDecision,
    { review: number; version: number; cluster: string | null }
  >(
    `SELECT review_id AS review, version, nullif(cluster, '') AS cluster FROM runs
     LEFT JOIN results r ON run_id = runs.id AND (r.changed OR r.flaky) AND r.changed AND name = @name AND status = @before AND actual = @after
     WHERE review = @review AND kind = 'try' AND created_at <= @at AND (expired OR r.id IS NOT NULL)
     ORDER BY submitter = (SELECT who FROM decisions WHERE id = @id) DESC, runs.id DESC LIMIT 1`,
  );
  const add = db.prepare(
    `INSERT INTO review_approvals (decision, review, version, configuration, name, before, after, signature, flaky, revoked, change)
     VALUES (@id, @review, @version, '', @name, @before, @after, @cluster, 0, @revoked,
       (SELECT min(change_id) FROM decisions WHERE name = @name AND source = @id))`,
  );
  const cite = db.prepare(
    `UPDATE results SET ground = json_set(ground, '$.decision', @id)
     WHERE run_id IN (SELECT id FROM runs WHERE review = @review AND kind = 'try') AND (changed OR flaky)
       AND approved AND name = @name AND status = @before AND actual = @after`,
  );
  for (const decision of lastWords.all()) {
    const run = decidedOn.get(decision);
    if (run) add.run({ ...decision, ...run });
    cite.run(decision);
  }
}
