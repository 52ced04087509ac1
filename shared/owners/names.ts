// When a name in an owners file means a certain person or team.

import type { Caller } from "../access/roles.ts";
import { distinct } from "../collections/groups.ts";

/** The filter term for the caller's own tests. */
export const mine = "owner:me";

/** Forges ignore case, and Gitea's sign-in calls the team @org/team "org:team". */
export function ownerKey(name: string): string {
  return name.toLowerCase().replace(/^@/, "").replace(":", "/");
}

/** The keys of the owners that are this caller. An embedded farm's caller is git's "NAME <ADDRESS>". */
export function ownerKeysOf({ name, email, groups = [] }: Omit<Caller, "roles">): string[] {
  const [, user = name, address = email] = /^(.*?) ?<(.+)>$/.exec(name) ?? [];
  // Forges give those who hide their address one that holds their login.
  const login = address?.match(/^(?:\d+\+)?([^@]+)@(?:users\.)?noreply\./)?.[1];
  return distinct(
    [user, address, login, ...groups].flatMap((each) => (each ? ownerKey(each) : [])),
  );
}
