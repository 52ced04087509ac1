// The filter terms owner:NAME and owner:me.

import type { Caller } from "../../shared/access/roles.ts";
import { weaklyMemoised } from "../../shared/collections/caches.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { ownerKey, ownerKeysOf } from "../../shared/owners/names.ts";
import { type OwnerTables, ownership } from "./owners.ts";

/** Gives a function that says whether any of these owns a test. */
export function ownerFilter(
  tables: OwnerTables,
  written: string[],
  caller: Caller | undefined,
): (name: string) => boolean {
  if (!caller)
    throw new UsageError("Only lists of changes, flakes and results take a filter owner:.");
  if (written.includes(""))
    throw new UsageError("Write a name after owner:, as in owner:me or owner:@org/team.");
  const { files, ownersOf } = ownership(tables);
  // An empty list would read as "nothing of yours is broken".
  if (files.length === 0)
    throw new UsageError(
      "No test has an owner, since no recorded run of main has found a CODEOWNERS or OWNERS file.",
    );
  const keys = new Set(
    written.flatMap((name) => (name === "me" ? ownerKeysOf(caller) : ownerKey(name))),
  );
  const hasAny = weaklyMemoised((owners: string[]) =>
    owners.some((owner) => keys.has(ownerKey(owner))),
  );
  return (name) => hasAny(ownersOf(name));
}
