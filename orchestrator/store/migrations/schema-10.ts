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

  -- What a crashing case printed when it had a signature, for comparing a crash that has no backtrace.
  CREATE TABLE crash_signatures (
    name TEXT NOT NULL,
    signature TEXT NOT NULL,
    of_output TEXT NOT NULL,    -- the signature that the output alone gives
    UNIQUE (name, signature, of_output)
  );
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

const times = `
  -- An earlier time of a case, where its status's latest time would hide a slowdown that creeps.
  CREATE TABLE usual_times (
    configuration TEXT NOT NULL,
    test INTEGER NOT NULL,
    time_ms INTEGER NOT NULL,
    number INTEGER NOT NULL,    -- the commit that took this time
    cleared_ms INTEGER,         -- a long time that reruns have cleared
    PRIMARY KEY (configuration, test)
  ) WITHOUT ROWID;

  CREATE TABLE slowdowns (
    id INTEGER PRIMARY KEY,
    name TEXT NOT NULL,
    configuration TEXT NOT NULL,
    branch TEXT NOT NULL,
    before_ms INTEGER NOT NULL,
    after_ms INTEGER NOT NULL,
    worker TEXT NOT NULL,
    doubt TEXT,                 -- why it is unconfirmed
    good INTEGER NOT NULL,      -- commit numbers
    bad INTEGER NOT NULL,
    pinned INTEGER,
    ended INTEGER,
    run_id INTEGER NOT NULL,
    note TEXT,                  -- what bisection found
    acceptance TEXT             -- who accepted it, and why
  );
  CREATE INDEX slowdowns_by_configuration ON slowdowns (configuration);

  CREATE TABLE review_slowdowns (
    review INTEGER NOT NULL,
    configuration TEXT NOT NULL,
    name TEXT NOT NULL,
    after_ms INTEGER NOT NULL,
    acceptance TEXT NOT NULL,
    PRIMARY KEY (review, configuration, name)
  ) WITHOUT ROWID;

  ALTER TABLE shards ADD COLUMN kind TEXT;
`;

export const schema10 = artifacts + setups + flakes + times;
