// The flags for sign-in with OpenID Connect, checked as the server starts.

import type { GroupRoles } from "../../shared/access/group-roles.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { requireEncrypted } from "../forges/accounts.ts";

export interface SignInOptions {
  oidcIssuer?: string;
  oidcClientId?: string;
  oidcRoles?: GroupRoles[];
  oidcGroupsClaim?: string;
  oidcNameClaim?: string;
  oidcScopes?: string;
  /** In seconds. */
  oidcRecheck?: number;
  oidcDays?: number;
  plaintext?: boolean;
}

export interface SignInSettings {
  issuer: string;
  clientId: string;
  clientSecret: string;
  mapping: GroupRoles[];
  groupsClaim: string;
  nameClaim: string;
  scopes?: string;
  /** How long the provider's word on a person's groups holds. */
  recheckMs: number;
  lifetimeMs: number;
}

/** Gives undefined for a farm that takes only tokens. The secret comes from the environment, which `ps` does not show. */
export function signInSettings(options: SignInOptions): SignInSettings | undefined {
  const { oidcIssuer: issuer, oidcClientId: clientId, oidcRoles: mapping = [] } = options;
  if (!issuer && !clientId && mapping.length === 0) return undefined;
  const clientSecret = process.env.FARM_OIDC_CLIENT_SECRET?.trim();
  if (!issuer) throw missing("--oidc-issuer, the provider's address");
  if (!clientId) throw missing("--oidc-client-id, from the farm's application at the provider");
  if (!clientSecret) throw missing("the application's secret in FARM_OIDC_CLIENT_SECRET");
  if (mapping.length === 0) throw missing("--oidc-roles GROUP=ROLE, or nobody would have a role");
  requireEncrypted(issuer, options.plaintext);
  return {
    issuer: new URL(issuer).href,
    clientId,
    clientSecret,
    mapping,
    groupsClaim: options.oidcGroupsClaim || "groups",
    nameClaim: options.oidcNameClaim || "preferred_username",
    scopes: options.oidcScopes || undefined,
    recheckMs: (options.oidcRecheck ?? 300) * 1000,
    lifetimeMs: (options.oidcDays ?? 14) * 86_400_000,
  };
}

function missing(what: string): UsageError {
  return new UsageError(`Sign-in with OpenID Connect needs ${what}.`);
}
