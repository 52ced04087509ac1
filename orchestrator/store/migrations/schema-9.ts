// Schema 9: what a trybot needs before a team can require it.

const reviews = `
  ALTER TABLE review_approvals ADD exact_message TEXT;

  -- The Farm-Approve lines that have landed so far count on a served farm too.
  INSERT INTO settings SELECT 'linesCountUpTo', CAST(number AS TEXT) FROM commits ORDER BY number DESC LIMIT 1;

  -- The new and edited tests that a review's runs have repeated, and found steady.
  CREATE TABLE review_repeats (
    review INTEGER NOT NULL,
    submitter TEXT NOT NULL,
    configuration TEXT NOT NULL,
    name TEXT NOT NULL,
    digest TEXT NOT NULL,       -- of the test's file
    PRIMARY KEY (review, submitter, configuration, name)
  ) WITHOUT ROWID;

  -- The cases that did not run in each configuration's latest record, and its files that were no tests.
  CREATE TABLE left_out (
    configuration TEXT PRIMARY KEY,
    commit_hash TEXT NOT NULL,
    cases BLOB NOT NULL         -- deflated JSON: names, by the commit since which they are left out
  );
`;

const crashes = `
  -- A served farm is working on the run. A clean stop clears this, so at a start it shows a crash.
  ALTER TABLE runs ADD COLUMN is_going INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE runs ADD COLUMN crashes TEXT NOT NULL DEFAULT '[]';  -- JSON
`;

// Nothing that is stored already says what influenced it, or which compiler made it, so none is served.
const influences = `
  -- What could have influenced cache entries, as in tables/stored-influence.ts. An entry whose row is missing is never served.
  CREATE TABLE influences (id INTEGER PRIMARY KEY AUTOINCREMENT, digest TEXT NOT NULL UNIQUE, kind TEXT NOT NULL, facts TEXT NOT NULL);
  ALTER TABLE cache RENAME COLUMN trusted TO influence;
  UPDATE cache SET influence = 0 WHERE influence != 0;

  ALTER TABLE builds DROP out_path;
  ALTER TABLE builds ADD facts TEXT;  -- who may take it, and what it read of its worker, as in tables/build-table.ts
`;

const trybot = `
  -- What else the farm knows of a review or a branch that it watches, as JSON.
  ALTER TABLE watched ADD details TEXT NOT NULL DEFAULT '{}';

  -- The authors whom a maintainer has let in.
  CREATE TABLE admitted_authors (name TEXT PRIMARY KEY) WITHOUT ROWID;

  -- Statuses, votes and comments, each with the text that its forge has.
  CREATE TABLE outbox (
    forge TEXT NOT NULL,
    subject TEXT NOT NULL,
    sent TEXT NOT NULL DEFAULT '',
    comment_id TEXT,
    wanted_at INTEGER NOT NULL,
    due_at INTEGER,
    attempts INTEGER NOT NULL DEFAULT 0,
    cause TEXT,
    failing_since INTEGER,
    PRIMARY KEY (forge, subject)
  ) WITHOUT ROWID;
  CREATE INDEX outbox_due ON outbox (due_at) WHERE due_at IS NOT NULL;
  -- A notice that had been refused looks like one that was delivered, so the recent ones go again.
  INSERT OR IGNORE INTO outbox (forge, subject, wanted_at, due_at)
    SELECT iif(service = 'gerrit', 'changes', 'pulls'),
      iif(kind = 'try', 'try ', 'main ') || commit_hash || iif(service = 'gerrit', ' ' || review, ''), created_at, 0
    FROM notices JOIN runs ON id = run_id
    WHERE commit_hash IS NOT NULL AND (due_at IS NOT NULL OR id > (SELECT max(id) - 100 FROM runs));
  DROP TABLE notices;
  CREATE INDEX runs_of_commit ON runs (commit_hash);
`;

export const schema9 = reviews + crashes + influences + trybot;
