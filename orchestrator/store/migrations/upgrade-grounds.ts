// From format 1 to 2: gives what was excused its ground, and takes back the excuses that have none.
// The upgrade uses none of the table classes, since those move on to later formats.

import type { Db } from "../../../shared/sqlite/sqlite.ts";
import { upgradeReviews } from "./upgrade-reviews.ts";

export function upgradeToGrounds(db: Db): void {
  db.exec(runsInProgress);
  db.exec(restorations);
  // An approval may have been passed along a row of reverts.
  while (db.prepare(removeWrongApprovals).run().changes > 0);
  db.exec(fixes);
  db.exec(grounds);
  db.exec(verdicts);
  db.exec(flakes);
  upgradeReviews(db);
}

const runsInProgress = `
  -- Nobody searched their results for sanitizers' reports, so they start again. An embedded one cannot.
  UPDATE runs SET done = 0, passed = 0, changed = 0, cached = 0, emulated = 0
  WHERE finished_at IS NULL AND id IN (SELECT run_id FROM submissions WHERE submission ->> 'source' NOT LIKE '/%');
  DELETE FROM results WHERE run_id IN (SELECT id FROM runs WHERE finished_at IS NULL AND done = 0);
`;

const restorations = `
  CREATE TEMP TABLE rejudged (change INTEGER PRIMARY KEY);
  CREATE TEMP TABLE brought_back AS SELECT c.id FROM changes c JOIN decisions d ON d.id = approval
  WHERE d.ground IN ('revert', 'reland', 'flake') AND c.after NOT IN ('Pass', 'Deleted');
  UPDATE changes SET restores = (
    SELECT earlier.change FROM transitions t
    JOIN transitions earlier ON earlier.configuration = t.configuration AND earlier.test = t.test AND earlier.id < t.id
    WHERE t.change = changes.id AND (SELECT after FROM changes e WHERE e.id = earlier.change) = changes.after
    ORDER BY earlier.id DESC LIMIT 1)
  WHERE id IN brought_back;
`;

/** Reverting a crash used to approve the unapproved failure under it. */
const removeWrongApprovals = `
  UPDATE changes SET approval = NULL
  WHERE approval IS NOT NULL AND restores IN (SELECT id FROM changes WHERE approval IS NULL)
`;

const fixes = `
  INSERT INTO rejudged SELECT id FROM changes WHERE approval IS NULL AND id IN brought_back;
  DROP TABLE brought_back;

  -- A pass without approval now keeps main red, but not where Pass is the accepted result.
  INSERT INTO decisions (at, who, action, reason, name, before, after, change_id, ground)
  SELECT unixepoch() * 1000, 'farm', 'approve', 'Pass is the accepted result', name, before, after, c.id, 'restored'
  FROM changes c JOIN tests ON tests.id = c.test
  WHERE approval IS NULL AND after = 'Pass'
    AND NOT EXISTS (SELECT 1 FROM decisions WHERE change_id = c.id AND action = 'revoke')
    AND NOT EXISTS (SELECT 1 FROM transitions t WHERE t.change = c.id AND 'Pass' != coalesce(
      (SELECT e.after FROM transitions o JOIN changes e ON e.id = o.change
       WHERE o.configuration = t.configuration AND o.test = t.test AND o.id < t.id AND e.approval IS NOT NULL
       ORDER BY o.id DESC LIMIT 1),
      (SELECT e.before FROM transitions o JOIN changes e ON e.id = o.change
       WHERE o.configuration = t.configuration AND o.test = t.test ORDER BY o.id LIMIT 1)));
  INSERT INTO rejudged SELECT change_id FROM decisions WHERE ground = 'restored';
  UPDATE changes SET approval = d.id FROM decisions d WHERE d.change_id = changes.id AND d.ground = 'restored';
`;

const grounds = `
  UPDATE changes SET ground = (
    SELECT json_patch('{}', json_object(
      'kind', CASE WHEN d.ground IN ('revert', 'reland', 'flake', 'restored') THEN 'restored'
        WHEN d.ground = 'none' AND d.after = 'Deleted' THEN 'deleted'
        WHEN d.ground = 'none' AND d.reason != 'Imported.' THEN 'new' ELSE 'approved' END,
      'evidence', iif(d.ground IS NULL, d.who || ': ' || d.reason, d.reason),
      'decision', CASE WHEN d.ground IS NULL THEN d.id WHEN d.ground = 'review' THEN d.source END,
      'change', changes.restores))
    FROM decisions d WHERE d.id = approval)
  WHERE approval IS NOT NULL;

  UPDATE results SET ground = json_object(
    'kind', CASE WHEN NOT changed THEN 'flaky' WHEN actual = 'Deleted' THEN 'deleted'
      WHEN note GLOB 'It reverts *' OR note GLOB 'It relands *' THEN 'restored' ELSE 'approved' END,
    'evidence', coalesce(note, ''))
  WHERE (changed OR flaky) AND (approved OR NOT changed);
  UPDATE results SET (approved, ground, note) = (
    SELECT ground IS NOT NULL, ground, ground ->> 'evidence' FROM changes c WHERE c.id = change_id)
  WHERE (changed OR flaky) AND changed AND change_id IS NOT NULL;
`;

const verdicts = `
  UPDATE runs SET (methods, failed_methods) = (
    SELECT count(*), total(actual NOT IN ('Pass', 'Skipped')) FROM results WHERE run_id = runs.id AND part > 0)
  WHERE NOT expired;

  -- As after an approval or a revocation.
  CREATE TEMP TABLE recounted AS SELECT id,
    (SELECT count(*) FROM results WHERE run_id = runs.id AND changed AND NOT approved) AS own,
    (SELECT count(*) FROM run_changes r JOIN changes c ON c.id = change WHERE r.run_id = runs.id AND r.older AND approval IS NULL) AS earlier
  FROM runs WHERE state IN ('green', 'red') AND NOT expired AND id IN (SELECT run_id FROM run_changes WHERE change IN rejudged);
  UPDATE runs SET older = earlier, unapproved = own + earlier, state = iif(own + earlier = 0 AND done = planned, 'green', 'red')
  FROM recounted r WHERE r.id = runs.id;
  DROP TABLE recounted;
  DROP TABLE rejudged;
`;

const flakes = `
  -- Flipping between commits used to mark a case, and to overwrite the reason of a person's mark.
  CREATE TEMP TABLE flipped AS SELECT configuration, name, (
    SELECT iif(action = 'mark', who || ': ' || reason, NULL) FROM decisions d
    WHERE d.name = flakes.name AND action IN ('mark', 'unmark') ORDER BY id DESC LIMIT 1) AS mark
  FROM flakes WHERE flake ->> 'acrossRuns' AND flake ->> 'reason' GLOB 'it flipped * times in * commits';
  UPDATE flakes SET flake = json_set(flake, '$.reason', mark) FROM flipped f
  WHERE (f.configuration, f.name) = (flakes.configuration, flakes.name) AND mark IS NOT NULL;
  UPDATE flakes SET active = 0, flake = json_remove(json_set(flake,
    '$.active', json('false'), '$.acrossRuns', json('false'), '$.confirmed', json('false')), '$.reason')
  WHERE (configuration, name) IN (SELECT configuration, name FROM flipped WHERE mark IS NULL);
  INSERT INTO decisions (at, who, action, reason, name, before, after)
  SELECT DISTINCT unixepoch() * 1000, 'farm', 'unmark', 'Results at different commits do not show a flake.', name, '', ''
  FROM flipped WHERE mark IS NULL;
  DROP TABLE flipped;

  -- One pass used to suspend an unapproved failure, and to teach the farm that it is a flake.
  UPDATE flakes SET flake = json_set(flake, '$.confirmed', json('false'))
  WHERE NOT flake ->> 'acrossRuns' AND (configuration, name) IN (
    SELECT configurations.name, tests.name FROM transitions t JOIN changes c ON c.id = change
    JOIN configurations ON configurations.id = t.configuration JOIN tests ON tests.id = t.test
    WHERE t.active = 2 AND approval IS NULL AND after != 'Pass');
  UPDATE transitions SET active = 1 WHERE active = 2 AND NOT EXISTS (
    SELECT 1 FROM flakes f JOIN tests ON tests.name = f.name JOIN configurations c ON c.name = f.configuration
    WHERE tests.id = test AND c.id = transitions.configuration AND f.active AND flake ->> 'acrossRuns');
`;
