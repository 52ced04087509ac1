// A part of schema 9.

export const forges = `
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
`;
