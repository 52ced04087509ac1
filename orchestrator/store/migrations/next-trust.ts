// A part of schema 9.

// Nothing that is stored already says what influenced it, or which compiler made it, so none is served.
export const trust = `
  -- What could have influenced cache entries, as in tables/stored-influence.ts. An entry whose row is missing is never served.
  CREATE TABLE influences (id INTEGER PRIMARY KEY AUTOINCREMENT, digest TEXT NOT NULL UNIQUE, kind TEXT NOT NULL, facts TEXT NOT NULL);
  ALTER TABLE cache RENAME COLUMN trusted TO influence;
  UPDATE cache SET influence = 0 WHERE influence != 0;

  ALTER TABLE builds DROP out_path;
  ALTER TABLE builds ADD facts TEXT;  -- who may take it, and what it read of its worker, as in tables/build-table.ts
`;
