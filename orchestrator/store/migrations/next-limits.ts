// A part of schema 9.

export const limits = `
  -- A served farm is working on the run. A clean stop clears this, so at a start it shows a crash.
  ALTER TABLE runs ADD COLUMN is_going INTEGER NOT NULL DEFAULT 0;
  ALTER TABLE runs ADD COLUMN crashes TEXT NOT NULL DEFAULT '[]';  -- JSON
`;
