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
  /** A token's name, or a person's login at the sign-in provider. */
  name: string;
  roles: Role[];
  /** The caller signed in through the provider, and is no token. */
  isPerson?: boolean;
  /** A person's address, unless the provider says that it is not verified. */
  email?: string;
  /** A person's groups as the provider names them. Gitea gives "org" and "org:team". */
  groups?: string[];
}

/** The farm does not know who is calling. */
export class SignedOut extends UsageError {}

/** What every farm says of a token that it does not know. Clients have better advice of their own. */
export const wrongToken = "The token is missing or wrong.";

export class Forbidden extends UsageError {}

/** The caller may approve, but not their own review. */
export class OwnReview extends Forbidden {}

/** The orchestrator itself: its trigger, its bisections and its automatic approvals. */
export const farmCaller: Caller = { name: "farm", roles: ["admin"] };

/** The name of the token that `farm up` makes for its own workers. */
export const localWorkers = "local-workers";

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

/** The start of a refusal's sentence, without a full stop. */
export function lacksRole({ name, isPerson }: Caller, ...anyOf: Role[]): string {
  const role = anyOf.join(" or ");
  return isPerson
    ? `You are signed in as ${name}, and none of your groups has the role ${role}`
    : `The token "${name}" lacks the role ${role}`;
}

/** Any one of the roles is enough. */
export function requireRole(caller: Caller, ...anyOf: Role[]): void {
  if (anyOf.some((role) => hasRole(caller, role))) return;
  throw new Forbidden(`${lacksRole(caller, ...anyOf)}.`);
}
