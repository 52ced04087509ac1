// Decisions, runs and cached results belong to a name, so no two callers may ever share one.

import { Forbidden, farmCaller, localWorkers } from "../../shared/access/roles.ts";
import type { Tables } from "../store/store.ts";

const reserved = [farmCaller.name, "admin", localWorkers];

/** `personId` is absent for a newcomer. Forges ignore a login's case, so this does too. */
export function requireFreeName(
  { people, tokens }: Tables<"people" | "tokens">,
  name: string,
  personId: number | undefined,
): void {
  const refuse = (why: string): never => {
    throw new Forbidden(`You cannot sign in as ${name}, because ${why}.`);
  };
  const folded = name.toLowerCase();
  if (reserved.includes(folded)) refuse("the farm keeps that name for itself. Use another account");
  const token = tokens.all().find((each) => each.name.toLowerCase() === folded);
  if (token)
    refuse(
      `a token has that name. If it was yours, ask an admin to run \`farm token revoke ${token.name}\``,
    );
  const holder = people.named(name);
  if (holder && holder.id !== personId)
    refuse(
      `another account has used that name here. If it was yours, ask an admin to run \`farm people forget ${name}\``,
    );
}
