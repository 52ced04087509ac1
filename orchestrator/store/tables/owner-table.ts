// Main's owners files, and the file that each of main's tests comes from.

import type { OwnersTexts } from "../../../runtime/owners/ownership.ts";
import { fromJson, Table } from "../../../shared/sqlite/connection.ts";

export class OwnerTable extends Table {
  /** The number of the commit that the files are from, and a digest of them. */
  version(): { commit: number; digest: string } | undefined {
    return this.db.get(`SELECT number AS "commit", digest FROM owners_files`);
  }

  texts(): OwnersTexts | undefined {
    return fromJson(this.db.value("SELECT texts FROM owners_files"));
  }

  put(commit: number, digest: string, texts: OwnersTexts): void {
    if (this.db.run("UPDATE owners_files SET number = ? WHERE digest = ?", commit, digest)) return;
    const row = [commit, digest, JSON.stringify(texts)];
    this.db.run("INSERT OR REPLACE INTO owners_files VALUES (1, ?, ?, ?)", row);
  }

  pathOf(name: string): string | undefined {
    return this.db.value("SELECT path FROM test_files WHERE name = ?", name);
  }

  paths(): Map<string, string> {
    return new Map(this.db.arrays<[string, string]>("SELECT name, path FROM test_files"));
  }

  putPath(name: string, path: string): void {
    this.db.run("INSERT OR REPLACE INTO test_files VALUES (?, ?)", name, path);
  }
}
