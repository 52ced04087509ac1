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

export const schema10 = artifacts;
