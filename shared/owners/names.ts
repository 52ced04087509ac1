// When a name in an owners file means a certain person or team.

import type { Caller } from "../access/roles.ts";

/** Forges ignore case, and Gitea's sign-in calls the team @org/team "org:team". */
export function ownerKey(name: string): string {
  return name.toLowerCase().replace(/^@/, "").replace(":", "/");
}

/** The keys of the owners that are this caller. */
export function ownerKeysOf({ name, email, groups = [] }: Omit<Caller, "roles">): string[] {
  return [name, ...(email ? [email] : []), ...groups].map(ownerKey);
}
