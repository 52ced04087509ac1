// Schema 11: who people are, what they own, and what they have been told.

const signIn = `
  CREATE TABLE people (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    issuer TEXT NOT NULL,
    subject TEXT NOT NULL,      -- the provider's lasting id for the account
    name TEXT NOT NULL DEFAULT '',
    email TEXT,
    group_names TEXT NOT NULL DEFAULT '[]',
    checked_at INTEGER NOT NULL DEFAULT 0,
    sealed_grant TEXT,          -- the provider's tokens, encrypted
    UNIQUE (issuer, subject)
  );

  -- Every name that a person has had.
  CREATE TABLE person_names (
    name TEXT PRIMARY KEY COLLATE NOCASE,
    person INTEGER NOT NULL REFERENCES people ON DELETE CASCADE
  ) WITHOUT ROWID;

  CREATE TABLE sign_ins (
    hash TEXT PRIMARY KEY,
    person INTEGER NOT NULL REFERENCES people ON DELETE CASCADE,
    kind TEXT NOT NULL,
    device TEXT NOT NULL,
    created_at INTEGER NOT NULL,
    expires_at INTEGER NOT NULL,
    ended TEXT                  -- why, if before its time
  ) WITHOUT ROWID;
  CREATE INDEX sign_ins_by_person ON sign_ins (person);
`;

const owners = `
  -- One row: the owners files of main, as JSON, and the commit that they were last read at.
  CREATE TABLE owners_files (
    id INTEGER PRIMARY KEY CHECK (id = 1), number INTEGER NOT NULL, digest TEXT NOT NULL, texts TEXT NOT NULL
  );
  -- The file of each of main's cases. A project without owners files has no rows.
  CREATE TABLE test_files (name TEXT PRIMARY KEY, path TEXT NOT NULL) WITHOUT ROWID;
  -- The issues and reverts that people had the farm open on the forge. A row without a URL is an
  -- attempt whose outcome is not known, and its mark finds on the forge whatever that attempt made.
  CREATE TABLE forge_links (
    subject TEXT PRIMARY KEY, mark TEXT NOT NULL, who TEXT NOT NULL, at INTEGER NOT NULL, number INTEGER, url TEXT
  ) WITHOUT ROWID;
`;

const notices = `
  -- One message to one recipient. The message is JSON.
  CREATE TABLE notices (
    id INTEGER PRIMARY KEY AUTOINCREMENT,
    cause TEXT NOT NULL,
    channel TEXT NOT NULL,
    recipient TEXT NOT NULL,
    at INTEGER NOT NULL,
    message TEXT NOT NULL,
    follows TEXT,
    sent_at INTEGER,
    failure TEXT,
    UNIQUE (cause, channel, recipient)
  );
  -- What has been told of each open problem, flake and pool, as JSON.
  CREATE TABLE notice_memory (
    topic TEXT NOT NULL, item TEXT NOT NULL, state TEXT NOT NULL, PRIMARY KEY (topic, item)
  ) WITHOUT ROWID;
  -- Whose work a commit is, as JSON. Older commits, and those that an older client records, have no row.
  CREATE TABLE commit_authors (number INTEGER PRIMARY KEY, authors TEXT NOT NULL);
`;

const workers = `
  -- The workers that a served farm has seen, with their drains and losses, as JSON.
  CREATE TABLE workers (id TEXT PRIMARY KEY, details TEXT NOT NULL) WITHOUT ROWID;
`;

const reviews = `
  -- As the forge gives them, or else those of the work's last commit.
  ALTER TABLE reviews ADD title TEXT;
  ALTER TABLE reviews ADD author TEXT;
  UPDATE reviews SET (title, author) = (SELECT details ->> '$.fetched.title', details ->> '$.fetched.author'
    FROM runs WHERE review_id = reviews.id AND version IS NOT NULL ORDER BY id DESC LIMIT 1);
`;

const results = `
  -- 1 for a change or flake of a case that history did not know, which therefore never "was passing".
  ALTER TABLE results ADD has_no_record INTEGER;
`;

export const schema11 = signIn + owners + notices + workers + reviews + results;
