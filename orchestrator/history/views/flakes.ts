// Reads a flake as people see it: with its past, its owners, and what has been done about it.

import type { Flake } from "../../../shared/history/flake.ts";
import { culpritOfFlake, type FlakeView } from "../../../shared/history/flake-past.ts";
import { ownersOf } from "../../owners/owners.ts";
import type { Tables } from "../../store/store.ts";
import { type PastTables, viewOf } from "../flakes/past.ts";

export function readFlake(
  tables: PastTables & Tables<"owners" | "forgeLinks">,
  flake: Flake,
): FlakeView {
  const view = viewOf(tables, flake);
  return {
    ...view,
    owners: ownersOf(tables, flake.name),
    issue: tables.forgeLinks.issueOfFlake(flake.name),
    revert: tables.forgeLinks.revertOf(culpritOfFlake(view)),
  };
}
