// The issues and reverts that the farm has opened on the forge, by what they are about.

import type { ForgeLink } from "../../../shared/history/forge-link.ts";
import type { Change, Commit } from "../../../shared/history/history.ts";
import { Table } from "../../../shared/sqlite/connection.ts";

export const linkKeys = {
  change: (id: number): string => `change ${id}`,
  flake: (name: string): string => `flake ${name}`,
  revert: (hash: string, branch = ""): string => `revert ${hash} ${branch}`,
};

/** An attempt to open something. It has a number and a URL once the forge is known to have taken it. */
export type Attempt = Partial<ForgeLink> & Pick<ForgeLink, "who" | "at"> & { mark: string };

const among = "subject IN (SELECT value FROM json_each(?))";

export class ForgeLinkTable extends Table {
  /** A flake shares its issue with the change that made the test flaky. */
  issueOfChange({ id, name, flaky }: Pick<Change, "id" | "name" | "flaky">): ForgeLink | undefined {
    return this.link(linkKeys.change(id)) ?? (flaky ? this.issueOfFlake(name) : undefined);
  }

  issueOfFlake(name: string): ForgeLink | undefined {
    return this.link(linkKeys.flake(name));
  }

  /** `branch` is absent for the main branch. */
  revertOf(culprit: Commit | undefined, branch?: string): ForgeLink | undefined {
    return culprit && this.link(linkKeys.revert(culprit.hash, branch));
  }

  /** The oldest attempt about any of these that succeeded, or else the oldest that may have. */
  attemptAt(keys: string[]): Attempt | undefined {
    const sql = `SELECT mark, who, at, number, url FROM forge_links WHERE ${among} ORDER BY url IS NULL, at LIMIT 1`;
    return this.db.get(sql, JSON.stringify(keys));
  }

  /** Leaves alone whatever has a link already. */
  put(keys: string[], { mark, who, at, number, url }: Attempt): void {
    this.db.run(
      `INSERT INTO forge_links SELECT value, ?, ?, ?, ?, ? FROM json_each(?) WHERE true
       ON CONFLICT DO UPDATE SET (mark, who, at, number, url) = (excluded.mark, excluded.who, excluded.at, excluded.number, excluded.url)
       WHERE url IS NULL`,
      [mark, who, at, number, url, JSON.stringify(keys)],
    );
  }

  forgetAttempt(keys: string[]): void {
    this.db.run(`DELETE FROM forge_links WHERE ${among} AND url IS NULL`, JSON.stringify(keys));
  }

  private link(key: string): ForgeLink | undefined {
    const sql =
      "SELECT number, url, who, at FROM forge_links WHERE subject = ? AND url IS NOT NULL";
    return this.db.get(sql, key);
  }
}
