// Who is calling, and what they may do.

import { UsageError } from "../errors/errors.ts";

export const roles = [
  "read",
  "submit",
  "record",
  "approve",
  "worker",
  "try-worker",
  "admin",
] as const;
export type Role = (typeof roles)[number];

export interface Caller {
  name: string;
  roles: Role[];
}

export class Forbidden extends UsageError {}

/** The caller may approve, but not their own review. */
export class OwnReview extends Forbidden {}

/** The orchestrator itself: its trigger, its bisections and its automatic approvals. */
export const farmCaller: Caller = { name: "farm", roles: ["admin"] };

const implied: Partial<Record<Role, Role[]>> = {
  submit: ["read"],
  record: ["submit", "read"],
  approve: ["read"],
  "try-worker": ["worker"],
  admin: [...roles],
};

export function hasRole({ roles: own }: Caller, role: Role): boolean {
  return own.some((held) => held === role || implied[held]?.includes(role));
}

/** Any one of the roles is enough. */
export function requireRole(caller: Caller, ...anyOf: Role[]): void {
  if (anyOf.some((role) => hasRole(caller, role))) return;
  throw new Forbidden(`The token "${caller.name}" lacks the role ${anyOf.join(" or ")}.`);
}
