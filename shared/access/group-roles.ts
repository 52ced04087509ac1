// Which of the sign-in provider's groups have which roles.

import { UsageError } from "../errors/errors.ts";
import { isOneOf } from "../text/text.ts";
import type { Role } from "./roles.ts";

/** Workers are machines, so their roles are for tokens only. */
export const rolesOfPeople = ["read", "submit", "record", "approve", "admin"] as const;

export interface GroupRoles {
  /** "*" stands for everyone who can sign in at the provider. */
  group: string;
  roles: Role[];
}

/** Reads "GROUP=ROLE,ROLE;GROUP=ROLE". A group's name may hold "=" and ",", as LDAP's do. */
export function parseGroupRoles(text: string): GroupRoles[] {
  const entries = text.split(";").filter((entry) => entry.trim() !== "");
  return entries.map((entry) => {
    const [, group, list] = /^\s*(\S.*?)\s*=([^=]*)$/s.exec(entry) ?? [];
    if (!group || !list)
      throw new UsageError(`Give GROUP=ROLE,ROLE, as in vm:reviewers=submit,approve.`);
    const roles = list.split(",").map((word) => {
      const role = word.trim();
      if (isOneOf(rolesOfPeople, role)) return role;
      throw new UsageError(
        `"${role}" is no role for people; choose from ${rolesOfPeople.join(", ")}.`,
      );
    });
    return { group, roles };
  });
}

/** Names match exactly: at some providers anyone could make a group that differs only in case. */
export function rolesOfGroups(groups: string[], mapping: GroupRoles[]): Role[] {
  const held = mapping.filter(({ group }) => group === "*" || groups.includes(group));
  return rolesOfPeople.filter((role) => held.some(({ roles }) => roles.includes(role)));
}
