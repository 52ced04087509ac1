// A part of schema 9.

export const judge = `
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
