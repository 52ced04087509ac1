// Wires together the parts of sign-in that the gRPC and HTTP servers share.

import { messageOf } from "../../shared/errors/errors.ts";
import type { Log } from "../../shared/errors/log.ts";
import type { Tables } from "../store/store.ts";
import { People } from "./people.ts";
import type { OidcProvider } from "./provider.ts";
import type { SignInSettings } from "./settings.ts";
import { TerminalLogins } from "./terminal-logins.ts";

export interface SignIn {
  people: People;
  /** Absent where the farm takes only tokens. */
  oidc?: {
    settings: SignInSettings;
    provider: OidcProvider;
    logins: TerminalLogins;
    /** The address of one of the farm's pages, as people reach it. */
    urlOf(path: string): string;
  };
}

/** `webUrl` is asked each time, since `farm connect` can change it. */
export async function startSignIn(
  tables: Tables<"people" | "tokens" | "settings">,
  settings: SignInSettings | undefined,
  webUrl: () => string,
  log: Log,
): Promise<SignIn> {
  if (!settings) return { people: new People(tables, log) };
  const provider = new (await import("./provider.ts")).OidcProvider(settings);
  // The farm starts without its provider, and this only tells the operator early of a mistake.
  provider
    .configuration()
    .catch((error: unknown) => log.warn({ cause: messageOf(error) }, "people cannot sign in yet"));
  const urlOf = (path: string): string => webUrl().replace(/\/$/, "") + path;
  return {
    people: new People(tables, log, { settings, provider }),
    oidc: { settings, provider, logins: new TerminalLogins(), urlOf },
  };
}
