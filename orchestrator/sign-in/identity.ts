// Reads who a person is from the provider's claims.

import { Forbidden } from "../../shared/access/roles.ts";
import { someOf } from "../../shared/text/text.ts";
import type { SignInSettings } from "./settings.ts";

export type Claims = { sub: string; [name: string]: unknown };

export interface Identity {
  /** The provider's lasting id for the account. A login can change hands, and this cannot. */
  subject: string;
  name: string;
  email?: string;
  groups: string[];
}

/** Only ASCII is allowed, so that no name can look like another. */
const usableName = /^\w[\w.@+-]{0,99}$/;

export function identityOf(
  claims: Claims,
  { nameClaim, groupsClaim }: Pick<SignInSettings, "nameClaim" | "groupsClaim">,
): Identity {
  const name = claimAt(claims, nameClaim);
  if (typeof name !== "string" || name === "")
    throw new Forbidden(
      `The provider gave no "${nameClaim}" for you. Ask an admin of the farm to check --oidc-name-claim and --oidc-scopes.`,
    );
  if (!usableName.test(name))
    throw new Forbidden(
      `Your name at the provider, "${name.slice(0, 100)}", cannot be used here. A name has up to 100 ASCII letters, digits and _ . @ + -`,
    );
  const isUnverified = String(claims.email_verified) === "false";
  if (nameClaim === "email" && isUnverified)
    throw new Forbidden(`Verify ${name} at the provider first, since the farm names you by it.`);
  const email = typeof claims.email === "string" && !isUnverified ? claims.email : "";
  const groups = [claimAt(claims, groupsClaim)].flat().filter((group) => typeof group === "string");
  return { subject: claims.sub, name, email: email || undefined, groups };
}

/** A claim's own name may hold dots, as a URL does. Otherwise dots lead into nested claims. */
function claimAt(claims: Claims, path: string): unknown {
  if (Object.hasOwn(claims, path)) return claims[path];
  return path.split(".").reduce<unknown>((within, key) => Object(within)[key], claims);
}

export function whyNoRole({ name, groups }: Pick<Identity, "name" | "groups">): string {
  const known =
    groups.length === 0
      ? "It names no group of yours."
      : `Your groups there are ${someOf(groups, 10)}.`;
  return `The provider knows you as ${name}, but you have no role on this farm. ${known} Ask an admin of the farm which group to join.`;
}
