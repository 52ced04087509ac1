// Reads in the database. Most of a case's are every case's, so they are cut into sets that are stored once.

import { hash } from "node:crypto";
import { memoised } from "../../core/groups.ts";
import type { Read } from "../../core/reads.ts";
import { compareNames } from "../../core/source-tree.ts";
import type { Store } from "../store/store.ts";

/** Both are JSON: the ids of its sets, and the reads that no other case is likely to have. */
export interface StoredReads {
  sets: string;
  own: string;
}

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

  private readonly idOf = memoised(
    (reads: string) =>
      this.store
        .sql<number>(
          `INSERT INTO read_sets (digest, reads) VALUES (?, ?)
           ON CONFLICT DO UPDATE SET digest = digest RETURNING id`,
        )
        .pluck()
        .get(hash("sha256", reads, "base64"), reads) as number,
  );

  /** Undefined if retention has removed it. */
  readonly at = memoised((id: number): Read[] | undefined => {
    const json = this.store.sql<string>("SELECT reads FROM read_sets WHERE id = ?").pluck().get(id);
    return json === undefined ? undefined : decodeReads(json);
  });

  constructor(private readonly store: Store) {}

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
