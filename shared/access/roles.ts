// Who is calling, and what they may do.

import { UsageError } from "../errors/errors.ts";

export const roles = ["read", "submit", "record", "approve", "worker", "admin"] as const;
export type Role = (typeof roles)[number];

export interface Caller {
  name: string;
  roles: Role[];
}

export class Forbidden extends UsageError {}

/** The orchestrator itself: its trigger, its bisections and its automatic approvals. */
export const theFarm: Caller = { name: "farm", roles: ["admin"] };

const implied: Partial<Record<Role, Role[]>> = {
  submit: ["read"],
  record: ["submit", "read"],
  approve: ["read"],
  admin: [...roles],
};

export function may({ roles: own }: Caller, role: Role): boolean {
  return own.some((held) => held === role || implied[held]?.includes(role));
}

/** Any one of the roles is enough. */
export function demand(caller: Caller, ...anyOf: Role[]): void {
  if (anyOf.some((role) => may(caller, role))) return;
  throw new Forbidden(`The token "${caller.name}" lacks the role ${anyOf.join(" or ")}.`);
}
