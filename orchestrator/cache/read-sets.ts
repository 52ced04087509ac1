// Reads in the database. Most of a case's are every case's, so they are cut into sets that are stored once.

import { hash } from "node:crypto";
import { memoised } from "../../shared/collections/groups.ts";
import { compareNames } from "../../shared/files/source-tree.ts";
import type { Read } from "../../shared/jobs/reads.ts";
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

  private readonly listed = memoised((sets: string): Read[][] | undefined => {
    const parts = (JSON.parse(sets) as number[]).map(this.at);
    return parts.every((part) => part !== undefined) ? parts : undefined;
  });

  private last: { reads: Read[]; sets: string } = { reads: [], sets: "[]" };

  constructor(private readonly table: CacheTable) {}

  save(reads: Read[], ownName: string): StoredReads {
    const shared = reads.filter(({ name }) => name !== ownName);
    const { reads: earlier } = this.last;
    const isSame = ({ name, state }: Read, at: number): boolean =>
      earlier[at]?.name === name && earlier[at].state === state;
    // Most cases read just what the one before them did.
    if (shared.length !== earlier.length || !shared.every(isSame))
      this.last = { reads: shared, sets: this.setsOf(shared) };
    return { sets: this.last.sets, own: encode(reads.filter(({ name }) => name === ownName)) };
  }

  private setsOf(reads: Read[]): string {
    const shared = reads.toSorted((a, b) => compareNames(a.name, b.name));
    const ids: number[] = [];
    let start = 0;
    for (const [at, { name }] of shared.entries()) {
      if (at + 1 < shared.length && !this.endsSet(name)) continue;
      ids.push(this.idOf(encode(shared.slice(start, at + 1))));
      start = at + 1;
    }
    return JSON.stringify(ids);
  }

  /** A stored set is the same array each time. Undefined if one is gone. */
  partsOf({ sets, own }: StoredReads): Read[][] | undefined {
    const parts = this.listed(sets);
    return parts && [decodeReads(own), ...parts];
  }
}
