// Reads in the database. Most of a case's are every case's, so they are cut into sets that are stored once.

import { hash } from "node:crypto";
import { memoised } from "../../core/groups.ts";
import type { Read } from "../../core/reads.ts";
import { compareNames } from "../../core/source-tree.ts";
import type { CacheTable, StoredReads } from "../store/tables/cache-table.ts";

const usualSize = 16;

const encode = (reads: Read[]): string =>
  JSON.stringify(reads.map(({ name, state }) => [name, state]));

export function decodeReads(json: string): Read[] {
  return (JSON.parse(json) as [string, string][]).map(([name, state]) => ({ name, state }));
}

/** For one run, since it remembers ids. */
export class ReadSets {
  /** By the name alone, so that one more read, or an edit, changes one set. */
  private readonly endsSet = memoised(
    (name: string) => hash("sha256", name, "buffer").readUInt8() % usualSize === 0,
  );

  private readonly idOf = memoised((reads: string) => this.table.putReadSet(reads));

  /** Undefined if retention has removed it. */
  readonly at = memoised((id: number): Read[] | undefined => {
    const json = this.table.readSet(id);
    return json === undefined ? undefined : decodeReads(json);
  });

  constructor(private readonly table: CacheTable) {}

  save(reads: Read[], ownName: string): StoredReads {
    const shared = reads.filter(({ name }) => name !== ownName);
    shared.sort((a, b) => compareNames(a.name, b.name));
    const ids: number[] = [];
    let start = 0;
    for (const [at, { name }] of shared.entries()) {
      if (at + 1 < shared.length && !this.endsSet(name)) continue;
      ids.push(this.idOf(encode(shared.slice(start, at + 1))));
      start = at + 1;
    }
    return { sets: JSON.stringify(ids), own: encode(reads.filter(({ name }) => name === ownName)) };
  }

  /** A stored set is the same array each time. Undefined if one is gone. */
  partsOf({ sets, own }: StoredReads): Read[][] | undefined {
    const parts = (JSON.parse(sets) as number[]).map(this.at);
    return parts.every((part) => part !== undefined) ? [decodeReads(own), ...parts] : undefined;
  }
}
