// The database's tables. A released migration never changes: add a new one to the end.

import type { Migration } from "../../../shared/sqlite/sqlite.ts";
import { schema9 } from "./schema-9.ts";
import { schema10 } from "./schema-10.ts";
import { schema11 } from "./schema-11.ts";
import { upgradeToGrounds } from "./upgrade-grounds.ts";

const runs = `
  CREATE TABLE settings (name TEXT PRIMARY KEY, value TEXT NOT NULL) WITHOUT ROWID;

  CREATE TABLE tokens (
    name TEXT PRIMARY KEY,
    hash TEXT NOT NULL UNIQUE,
    roles TEXT NOT NULL,
    created_at INTEGER NOT NULL
  );

  CREATE TABLE sessions (hash TEXT PRIMARY KEY, token TEXT NOT NULL, expires_at INTEGER NOT NULL) WITHOUT ROWID;

  CREATE TABLE runs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    kind TEXT NOT NULL,
    state TEXT NOT NULL,
    submitter TEXT NOT NULL,
    owner TEXT NOT NULL,        -- the process that drives it
    plan_digest TEXT NOT NULL,
    review TEXT NOT NULL,
    commit_hash TEXT,
    created_at INTEGER NOT NULL,
    finished_at INTEGER,
    planned INTEGER NOT NULL,
    skipped INTEGER NOT NULL,
    done INTEGER NOT NULL DEFAULT 0,
    passed INTEGER NOT NULL DEFAULT 0,
    changed INTEGER NOT NULL DEFAULT 0,
    unapproved INTEGER NOT NULL DEFAULT 0,
    older INTEGER NOT NULL DEFAULT 0,
    flaky INTEGER NOT NULL DEFAULT 0,
    cached INTEGER NOT NULL DEFAULT 0,
    emulated INTEGER NOT NULL DEFAULT 0,
    feeds_cache INTEGER NOT NULL DEFAULT 0,
    expired INTEGER NOT NULL DEFAULT 0,  -- its results are past their retention
    note TEXT,
    details TEXT NOT NULL       -- JSON: configurations, warnings, remarks, reproduceFlags
  );
  CREATE INDEX runs_going ON runs (id) WHERE finished_at IS NULL;
  CREATE INDEX runs_of_review ON runs (review);

  -- Submissions are kept apart, because the row of a run is rewritten for every batch of results.
  CREATE TABLE submissions (run_id INTEGER PRIMARY KEY, submission TEXT NOT NULL);

  CREATE TABLE results (
    id INTEGER PRIMARY KEY,
    run_id INTEGER NOT NULL,
    position INTEGER NOT NULL,  -- in the run's plan; beyond it for a case that no longer runs
    part INTEGER NOT NULL,      -- 0 for the case itself, then its test methods
    configuration TEXT NOT NULL,
    name TEXT NOT NULL,
    expectation TEXT NOT NULL,
    outcome TEXT NOT NULL,
    actual TEXT NOT NULL,
    status TEXT NOT NULL,
    status_from TEXT,
    changed INTEGER NOT NULL,
    approved INTEGER NOT NULL,
    flaky INTEGER NOT NULL,
    cached INTEGER NOT NULL,
    warm INTEGER NOT NULL,
    reruns INTEGER NOT NULL,
    time_ms INTEGER NOT NULL,
    peak_memory_kb INTEGER NOT NULL,
    worker TEXT NOT NULL,
    emulator TEXT,
    cluster TEXT NOT NULL,
    message TEXT NOT NULL,
    note TEXT,
    change_id INTEGER,
    file_digest TEXT,           -- the start of the test file's, to tell which tests were edited since
    log TEXT NOT NULL,
    UNIQUE (run_id, position, part)
  );
  CREATE INDEX results_changed ON results (run_id) WHERE changed OR flaky;

  CREATE TABLE shards (
    run_id INTEGER NOT NULL,
    shard TEXT NOT NULL,
    worker TEXT NOT NULL,
    tasks INTEGER NOT NULL,
    started_at INTEGER NOT NULL,
    ended_at INTEGER,
    fault TEXT,
    PRIMARY KEY (run_id, shard)
  ) WITHOUT ROWID;

  CREATE TABLE builds (key TEXT PRIMARY KEY, output TEXT NOT NULL, built_at INTEGER NOT NULL) WITHOUT ROWID;

  CREATE TABLE cache (
    id INTEGER PRIMARY KEY,
    key TEXT NOT NULL UNIQUE,
    run_id INTEGER NOT NULL,    -- it counts only once that run has feeds_cache
    trusted INTEGER NOT NULL,   -- from a recorded run
    steady INTEGER NOT NULL,    -- reruns agreed
    environment TEXT NOT NULL,
    worker TEXT NOT NULL,
    report TEXT NOT NULL
  );
`;

const history = `
  -- The main line. Numbers rise along first parents.
  CREATE TABLE commits (
    number INTEGER PRIMARY KEY,
    hash TEXT NOT NULL UNIQUE,
    subject TEXT NOT NULL,
    author TEXT NOT NULL,
    time INTEGER NOT NULL,
    imported INTEGER NOT NULL   -- known only from imported results, without its parents
  );
  CREATE TABLE commit_marks (
    number INTEGER NOT NULL, undoes INTEGER NOT NULL, mark TEXT NOT NULL,
    PRIMARY KEY (number, undoes, mark)
  ) WITHOUT ROWID;
  CREATE INDEX commits_by_mark ON commit_marks (mark);
  CREATE TABLE review_marks (review TEXT NOT NULL, mark TEXT NOT NULL, PRIMARY KEY (review, mark)) WITHOUT ROWID;

  CREATE TABLE configurations (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE);
  CREATE TABLE tests (id INTEGER PRIMARY KEY, name TEXT NOT NULL UNIQUE);

  -- The one large table, so it has only small integers. Words are coded as in tables/codes.ts.
  CREATE TABLE statuses (
    configuration INTEGER NOT NULL,
    test INTEGER NOT NULL,
    actual INTEGER NOT NULL,
    outcome INTEGER NOT NULL,
    expectation INTEGER NOT NULL,
    first INTEGER NOT NULL,     -- commit numbers
    seen INTEGER NOT NULL,
    time_ms INTEGER NOT NULL,
    PRIMARY KEY (configuration, test)
  ) WITHOUT ROWID;
  CREATE INDEX statuses_not_passing ON statuses (test, configuration, actual) WHERE actual != 0;

  -- The last commit at which a whole suite was recorded, which is where a new test's blamelist starts.
  CREATE TABLE coverage (
    configuration INTEGER NOT NULL, suite TEXT NOT NULL, number INTEGER NOT NULL,
    PRIMARY KEY (configuration, suite)
  ) WITHOUT ROWID;

  CREATE TABLE recordings (
    number INTEGER NOT NULL, configuration INTEGER NOT NULL, run_id INTEGER NOT NULL,
    PRIMARY KEY (number, configuration)
  ) WITHOUT ROWID;

  CREATE TABLE changes (
    id INTEGER PRIMARY KEY,
    test INTEGER NOT NULL,
    before TEXT NOT NULL,
    after TEXT NOT NULL,
    is_new INTEGER NOT NULL,
    good INTEGER NOT NULL,      -- the blamelist is (good, bad]; good is 0 if history starts here
    bad INTEGER NOT NULL,
    pinned INTEGER NOT NULL DEFAULT 0,
    cluster TEXT NOT NULL,
    approval INTEGER,           -- the decision in force
    run_id INTEGER,
    note TEXT,
    message TEXT NOT NULL,
    log TEXT NOT NULL
  );
  CREATE INDEX changes_of_test ON changes (test, before, after);
  CREATE INDEX changes_feed ON changes (bad, good, pinned, before, after, cluster);
  CREATE INDEX changes_unapproved ON changes (bad, good, pinned, before, after, cluster) WHERE approval IS NULL;

  -- A change as one configuration saw it.
  CREATE TABLE transitions (
    id INTEGER PRIMARY KEY,
    change INTEGER NOT NULL,
    configuration INTEGER NOT NULL,
    test INTEGER NOT NULL,
    was INTEGER,                -- the status before, if there was one
    good INTEGER NOT NULL,
    bad INTEGER NOT NULL,
    active INTEGER NOT NULL     -- 1 while it is the status, 2 while a flake suspends it, then 0
  );
  CREATE INDEX transitions_of_change ON transitions (change, active);
  CREATE INDEX transitions_of_case ON transitions (configuration, test);
  CREATE INDEX transitions_by_commit ON transitions (configuration, bad);

  -- The changes that decide a recorded run's verdict: its own, and older failures.
  CREATE TABLE run_changes (
    run_id INTEGER NOT NULL, change INTEGER NOT NULL, older INTEGER NOT NULL,
    PRIMARY KEY (run_id, change)
  ) WITHOUT ROWID;
  CREATE INDEX runs_of_change ON run_changes (change);

  CREATE TABLE flakes (
    configuration TEXT NOT NULL,
    name TEXT NOT NULL,
    active INTEGER NOT NULL,
    disturbed INTEGER NOT NULL,
    flake TEXT NOT NULL,        -- JSON
    PRIMARY KEY (configuration, name)
  );
  CREATE INDEX flakes_of_test ON flakes (name);

  CREATE TABLE decisions (
    id INTEGER PRIMARY KEY,
    at INTEGER NOT NULL,
    who TEXT NOT NULL,
    action TEXT NOT NULL,
    reason TEXT NOT NULL,
    name TEXT NOT NULL,
    before TEXT NOT NULL,
    after TEXT NOT NULL,
    review TEXT,
    change_id INTEGER,
    ground TEXT,                -- for an automatic approval: review, revert, reland, flake or none
    source INTEGER              -- and the decision that it carries on
  );
  CREATE INDEX decisions_of_test ON decisions (name, before, after);
  CREATE INDEX decisions_of_change ON decisions (change_id) WHERE change_id IS NOT NULL;
  CREATE TRIGGER decisions_stay BEFORE UPDATE ON decisions
    BEGIN SELECT RAISE(ABORT, 'decisions are only added'); END;
  CREATE TRIGGER decisions_remain BEFORE DELETE ON decisions
    BEGIN SELECT RAISE(ABORT, 'decisions are only added'); END;
`;

const triggers = `
  -- The last commit that was run for each review and, under '', for the main branch.
  CREATE TABLE watched (review TEXT PRIMARY KEY, hash TEXT NOT NULL, run_id INTEGER) WITHOUT ROWID;

  -- Verdicts on their way to GitHub or Gerrit. A row stays, so that an approval can send it again.
  CREATE TABLE notices (
    run_id INTEGER NOT NULL,
    service TEXT NOT NULL,
    sent TEXT NOT NULL DEFAULT '',
    due_at INTEGER,
    attempts INTEGER NOT NULL DEFAULT 0,
    PRIMARY KEY (run_id, service)
  ) WITHOUT ROWID;
  CREATE INDEX notices_due ON notices (due_at) WHERE due_at IS NOT NULL;
`;

const grounds = `
  ALTER TABLE runs ADD methods INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE runs ADD failed_methods INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE runs ADD inherited INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE runs ADD review_id INTEGER;
  ALTER TABLE runs ADD version INTEGER;
  CREATE INDEX runs_in_review ON runs (review_id) WHERE review_id IS NOT NULL;
  CREATE INDEX runs_of_submitter ON runs (submitter);

  -- Both columns are JSON.
  ALTER TABLE results ADD ground TEXT;
  ALTER TABLE results ADD seen TEXT;
  CREATE INDEX results_notable ON results (run_id) WHERE changed OR flaky OR ground IS NOT NULL;

  -- A later commit had been recorded, so the recording did not move the status.
  ALTER TABLE recordings ADD late INTEGER NOT NULL DEFAULT 0;

  -- A force push has dropped the commit.
  ALTER TABLE commits ADD dropped INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE transitions ADD dropped INTEGER NOT NULL DEFAULT 0;

  -- tables/recorded-status-table.ts explains these. What the status files said was not kept, so no edit of them can be seen yet.
  ALTER TABLE statuses ADD declared INTEGER DEFAULT 0;
  ALTER TABLE statuses ADD source INTEGER;
  ALTER TABLE statuses ADD signature INTEGER;

  -- Each edit of what the status files say of a case, so that a force push can take it back.
  CREATE TABLE declarations (
    number INTEGER NOT NULL, configuration INTEGER NOT NULL, test INTEGER NOT NULL, was INTEGER,
    PRIMARY KEY (number, configuration, test)
  ) WITHOUT ROWID;

  -- The ground is JSON, and is set when the approval is. The rest are as in verdict/evidence.ts.
  ALTER TABLE changes ADD ground TEXT;
  ALTER TABLE changes ADD restores INTEGER;
  ALTER TABLE changes ADD flaky INTEGER NOT NULL DEFAULT 0;
  CREATE INDEX changes_flaky ON changes (test) WHERE flaky;

  CREATE TABLE reviews (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL,
    submitter TEXT NOT NULL,
    named INTEGER NOT NULL,     -- by --review or its ref, so that the name identifies it
    branch TEXT NOT NULL,
    tried_at INTEGER NOT NULL,
    ended INTEGER               -- the commit that landed it, or 0 if it was dropped
  );
  CREATE INDEX reviews_by_end ON reviews (ended);
  CREATE INDEX reviews_by_name ON reviews (name);
  CREATE INDEX reviews_of_submitter ON reviews (submitter, branch, tried_at);

  CREATE TABLE versions (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    review INTEGER NOT NULL,
    fetched INTEGER NOT NULL,   -- by the farm itself, from the repository that it watches
    work TEXT NOT NULL          -- JSON
  );
  CREATE INDEX versions_of_review ON versions (review);
  CREATE TABLE version_marks (mark TEXT NOT NULL, version INTEGER NOT NULL, PRIMARY KEY (mark, version)) WITHOUT ROWID;

  CREATE TABLE review_approvals (
    id INTEGER PRIMARY KEY,
    decision INTEGER NOT NULL,
    review INTEGER NOT NULL,
    version INTEGER NOT NULL,
    configuration TEXT NOT NULL,  -- where the failure was seen, and so where its end shows
    name TEXT NOT NULL,
    before TEXT NOT NULL,
    after TEXT NOT NULL,
    signature TEXT,
    flaky INTEGER NOT NULL,
    revoked INTEGER NOT NULL,     -- the decision is a revocation
    lapsed INTEGER NOT NULL DEFAULT 0,
    change INTEGER                -- of the main line, once that has taken it over
  );
  CREATE INDEX review_approvals_of_case ON review_approvals (name);
  CREATE INDEX review_approvals_of_review ON review_approvals (review);
  CREATE INDEX review_approvals_of_decision ON review_approvals (decision);
`;

// The earlier entries' keys were guesses at what a case reads, so none of them can be served.
const reads = `
  DROP TABLE cache;
  CREATE TABLE cache (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    key TEXT NOT NULL,          -- of the commands and limits
    variant TEXT NOT NULL,      -- a digest of its environment, reads and trust
    run_id INTEGER NOT NULL,    -- it counts only once that run has feeds_cache
    trusted INTEGER NOT NULL,   -- from a recorded run
    steady INTEGER NOT NULL,    -- reruns agreed
    environment TEXT NOT NULL,
    worker TEXT NOT NULL,
    sets TEXT NOT NULL,         -- these two as in cache/read-sets.ts
    own TEXT NOT NULL,
    report TEXT,
    unkept TEXT,                -- why there is no report
    UNIQUE (key, variant)
  );
  CREATE TABLE read_sets (id INTEGER PRIMARY KEY AUTOINCREMENT, digest TEXT NOT NULL UNIQUE, reads TEXT NOT NULL);

  ALTER TABLE results ADD cache_entry INTEGER;
  ALTER TABLE results ADD cache_note TEXT;
  ALTER TABLE builds ADD out_path TEXT;

  -- The run's VM was built with files that the commit does not hold.
  ALTER TABLE recordings ADD strays INTEGER NOT NULL DEFAULT 0;
`;

const buildLogs = `
  CREATE TABLE build_logs (id INTEGER PRIMARY KEY, run_id INTEGER NOT NULL, configuration TEXT NOT NULL, text TEXT NOT NULL);
  CREATE INDEX build_logs_of_run ON build_logs (run_id);
`;

const screenshots = `
  CREATE TABLE screenshots (
    run_id INTEGER NOT NULL, configuration TEXT NOT NULL, name TEXT NOT NULL, png BLOB NOT NULL,
    UNIQUE (run_id, configuration, name)
  );
`;

// Results that are rows already stay so, each with its own log, until their runs expire.
const blocks = `
  -- What the results of all runs and configurations refer to. The day of their last use is kept, for retention.
  CREATE TABLE case_names (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    name TEXT NOT NULL, path TEXT NOT NULL, file_digest TEXT NOT NULL, used INTEGER NOT NULL,
    UNIQUE (name, path, file_digest)
  );
  CREATE TABLE logs (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    digest BLOB NOT NULL UNIQUE,
    used INTEGER NOT NULL,
    content NOT NULL            -- as in results/log-table.ts
  );

  -- A row of results stands in for a block's entry with the same position and part.
  CREATE TABLE result_blocks (
    id INTEGER PRIMARY KEY,
    run_id INTEGER NOT NULL,
    configuration TEXT NOT NULL,
    last INTEGER NOT NULL,      -- its highest position
    size INTEGER NOT NULL,
    data BLOB NOT NULL          -- as in results/block.ts
  );
  CREATE INDEX result_blocks_of_run ON result_blocks (run_id, configuration, last, size);

  ALTER TABLE results ADD log_id INTEGER;
  ALTER TABLE results ADD path TEXT;
  CREATE INDEX results_made_flaky ON results (configuration, run_id) WHERE changed AND flaky;

  -- The configurations of a large run that have their verdicts, while others go on.
  CREATE TABLE concluded (run_id INTEGER NOT NULL, configuration TEXT NOT NULL, PRIMARY KEY (run_id, configuration)) WITHOUT ROWID;
`;

// Earlier results keep their grounds, and have no evidence.
const explanations = `
  ALTER TABLE results ADD explanation_id INTEGER;  -- of JSON in logs, as in verdict/explanation.ts
  -- A vote that is still to be sent goes by the ending.
  UPDATE runs SET details = json_set(details, '$.ending.kind', 'buildFailed') WHERE note GLOB 'The build for*';
`;

// All that is there already belongs to the main branch, whose name here is empty.
const branches = `
  ALTER TABLE commits ADD branch TEXT NOT NULL DEFAULT '';
  ALTER TABLE commits ADD fork INTEGER NOT NULL DEFAULT 0;  -- the last commit that its branch shares with main
  CREATE INDEX commits_of_branch ON commits (branch, number) WHERE branch != '';
  ALTER TABLE configurations ADD branch TEXT NOT NULL DEFAULT '';
  ALTER TABLE changes ADD branch TEXT NOT NULL DEFAULT '';
`;

export const migrations: Migration[] = [
  runs + history + triggers,
  (db) => {
    db.exec(grounds);
    upgradeToGrounds(db);
    db.exec("DROP INDEX results_changed");
  },
  reads,
  buildLogs,
  screenshots,
  blocks,
  // An import took milliseconds for seconds.
  "UPDATE commits SET time = time / 1000 WHERE imported AND time >= 1e14",
  explanations + branches,
  schema9,
  schema10,
  schema11,
];
