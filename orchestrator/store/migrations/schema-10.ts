// Schema 10: what it takes to get from a red result to its cause.

const artifacts = `
  -- The files that a failing case left, such as its core file, as a snapshot in the content store.
  CREATE TABLE artifacts (
    run_id INTEGER NOT NULL,
    configuration TEXT NOT NULL,
    name TEXT NOT NULL,
    snapshot TEXT,              -- null if nothing could be kept
    omissions TEXT NOT NULL,    -- JSON: a sentence for each thing that was not kept
    PRIMARY KEY (run_id, name, configuration)
  ) WITHOUT ROWID;
`;

const setups = `
  -- What each configuration of a run was built from and ran with. The rows go with the run's results.
  CREATE TABLE setups (
    run_id INTEGER NOT NULL,
    configuration TEXT NOT NULL,
    setup TEXT NOT NULL,        -- JSON
    PRIMARY KEY (run_id, configuration)
  ) WITHOUT ROWID;
`;

const flakes = `
  ALTER TABLE flakes ADD past TEXT;  -- its rate over time and its culprits, as in shared/history/flake-past.ts
  ALTER TABLE cache ADD hunted INTEGER NOT NULL DEFAULT 0;  -- how often idle workers have run the case again
`;

export const schema10 = setups + artifacts + flakes;
