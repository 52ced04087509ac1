// Stores cases' reads. Cases share most of them, so reads are cut into sets that are stored once.

import { hash } from "node:crypto";
import { memoised } from "../../shared/collections/groups.ts";
import { compareNames } from "../../shared/files/source-tree.ts";
import type { Read } from "../../shared/jobs/reads.ts";
import type { CacheTable, StoredReads } from "../store/tables/cache-table.ts";

const usualSize = 16;

const encode = (reads: Read[]): string =>
  JSON.stringify(reads.map(({ name, state }) => [name, state]));

function decodeReads(json: string): Read[] {
  return (JSON.parse(json) as [string, string][]).map(([name, state]) => ({ name, state }));
}

/** An instance serves one run only, since it remembers ids that retention may remove. */
export class ReadSets {
  /** Names alone decide where a set ends, so that an edit or a new read changes just one set. */
  private readonly endsSet = memoised(
    (name: string) => hash("sha256", name, "buffer").readUInt8() % usualSize === 0,
  );

  private readonly idOf = memoised((reads: string) => this.table.putReadSet(reads));

  /** Gives undefined for a set that retention has removed. */
  private readonly setAt = memoised((id: number): Read[] | undefined => {
    const json = this.table.readSet(id);
    return json === undefined ? undefined : decodeReads(json);
  });

  private readonly setsIn = memoised((sets: string): Read[][] | undefined => {
    const parts = (JSON.parse(sets) as number[]).map(this.setAt);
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

  /** Returns a stored set as the same array each time, and undefined if any set is gone. */
  partsOf({ sets, own }: StoredReads): Read[][] | undefined {
    const parts = this.setsIn(sets);
    return parts && [decodeReads(own), ...parts];
  }
}
