// Talks to the OpenID Connect provider: the code flow with PKCE, and asking about a person again later.

import * as oidc from "openid-client";
import { SignedOut } from "../../shared/access/roles.ts";
import { FarmError, messageOf, systemCode } from "../../shared/errors/errors.ts";
import { send } from "../forges/http-client.ts";
import type { Claims } from "./identity.ts";
import { type Grant, type Provider, ProviderDown, type Vouched } from "./recheck.ts";
import type { SignInSettings } from "./settings.ts";

/** What the farm must remember between sending a browser to the provider and its return. */
export interface Attempt {
  redirectUri: string;
  state: string;
  nonce: string;
  verifier: string;
}

const answerSeconds = 10;

export class OidcProvider implements Provider {
  /** The provider's host, as people are told it. */
  readonly name: string;
  private discovered?: Promise<oidc.Configuration>;

  constructor(private readonly settings: SignInSettings) {
    this.name = new URL(settings.issuer).host;
  }

  /** The provider's description is fetched once. A failure is tried again by the next caller. */
  configuration(): Promise<oidc.Configuration> {
    this.discovered ??= this.discover().catch((error: unknown) => {
      this.discovered = undefined;
      throw this.explain(error, "Check --oidc-issuer.");
    });
    return this.discovered;
  }

  /** Gives the provider's page for the browser to visit. */
  async begin(redirectUri: string): Promise<{ url: URL; attempt: Attempt }> {
    const configuration = await this.configuration();
    const [state, nonce] = [oidc.randomState(), oidc.randomNonce()];
    const verifier = oidc.randomPKCECodeVerifier();
    const scope = this.settings.scopes ?? usualScopes(configuration.serverMetadata());
    const url = oidc.buildAuthorizationUrl(configuration, {
      redirect_uri: redirectUri,
      scope,
      // The standard lets a provider ignore offline_access, and give no refresh token, without this.
      ...(scope.split(" ").includes("offline_access") && { prompt: "consent" }),
      state,
      nonce,
      code_challenge: await oidc.calculatePKCECodeChallenge(verifier),
      code_challenge_method: "S256",
    });
    return { url, attempt: { redirectUri, state, nonce, verifier } };
  }

  /** `query` is that of the address to which the provider sent the browser back. */
  async finish({ redirectUri, state, nonce, verifier }: Attempt, query: string): Promise<Vouched> {
    const configuration = await this.configuration();
    const checks = { expectedState: state, expectedNonce: nonce, pkceCodeVerifier: verifier };
    try {
      const back = new URL(`${redirectUri}?${query}`);
      const tokens = await oidc.authorizationCodeGrant(configuration, back, checks);
      // With a nonce to check, the library refuses an answer that has no ID token.
      const signed = tokens.claims() as Claims;
      const grant = { access: tokens.access_token, refresh: tokens.refresh_token };
      return { grant, claims: await withUserInfo(configuration, grant, signed) };
    } catch (error) {
      throw this.explain(error, "Try again, and if it stays so, tell an admin of the farm.");
    }
  }

  async askAgain(subject: string, old: Grant, keep: (grant: Grant) => void): Promise<Claims> {
    const configuration = await this.configuration();
    try {
      if (!old.refresh) return await withUserInfo(configuration, old, { sub: subject }, true);
      const tokens = await oidc.refreshTokenGrant(configuration, old.refresh);
      const grant = { access: tokens.access_token, refresh: tokens.refresh_token ?? old.refresh };
      keep(grant);
      const signed = tokens.claims();
      if (signed && signed.sub !== subject) throw new Error("it answered for another account");
      // Gitea refreshes the tokens of a disabled account, and refuses only its user info.
      return await withUserInfo(configuration, grant, signed ?? { sub: subject }, !signed);
    } catch (error) {
      if (isWithdrawn(error)) throw new SignedOut(`${this.name} no longer accepts it`);
      throw this.explain(error, "The account may be disabled there.");
    }
  }

  private async discover(): Promise<oidc.Configuration> {
    const { issuer, clientId, clientSecret } = this.settings;
    // Gitea does not decode the secret in a Basic header, so the body is used wherever it may be.
    const authenticate: oidc.ClientAuth = (server, ...request) => {
      const methods = server.token_endpoint_auth_methods_supported;
      const takesPost = methods?.includes("client_secret_post") ?? true;
      (takesPost ? oidc.ClientSecretPost : oidc.ClientSecretBasic)(clientSecret)(
        server,
        ...request,
      );
    };
    return oidc.discovery(new URL(issuer), clientId, undefined, authenticate, {
      timeout: answerSeconds,
      [oidc.customFetch]: this.fetch,
      // The settings allow http only on loopback, or with --plaintext.
      execute: issuer.startsWith("http:") ? [oidc.allowInsecureRequests] : [],
    });
  }

  /** Node's own `fetch` knows none of the system's certificate authorities. */
  private readonly fetch: oidc.CustomFetch = async (url, { method, headers, body, signal }) => {
    const call = { method, headers, body: body?.toString() };
    const late = signal ?? AbortSignal.timeout(answerSeconds * 1000);
    const answer = await send(new URL(url), call, late).catch((error: unknown) => {
      const cause = late.aborted ? `within ${answerSeconds} s` : `(${systemCode(error) ?? error})`;
      const trouble = /CERT|SIGNATURE/.test(cause)
        ? `has a certificate that the farm does not trust ${cause}; SSL_CERT_FILE can name its authority`
        : `does not answer ${cause}`;
      throw new ProviderDown(`The sign-in provider at ${this.name} ${trouble}.`);
    });
    if (answer.status >= 500 || answer.status === 429)
      throw new ProviderDown(`The sign-in provider at ${this.name} answered ${answer.status}.`);
    const init = { status: answer.status, headers: answer.headers as Record<string, string> };
    return new Response(answer.body || null, init);
  };

  /** The library's errors hold whole answers, tokens included, so none is passed on or logged. */
  private explain(error: unknown, advice: string): Error {
    const { cause } = Object(error);
    if (cause instanceof ProviderDown) return cause;
    if (error instanceof ProviderDown) return error;
    const provider = `The sign-in provider at ${this.name}`;
    if (error instanceof oidc.AuthorizationResponseError && error.error === "access_denied")
      return new FarmError(`The sign-in was declined at ${this.name}.`);
    if (
      error instanceof oidc.AuthorizationResponseError ||
      error instanceof oidc.ResponseBodyError
    ) {
      const isClient = /^(invalid|unauthorized)_client$/.test(error.error);
      const next = isClient
        ? "An admin of the farm must check --oidc-client-id and FARM_OIDC_CLIENT_SECRET."
        : advice;
      return new FarmError(
        `${provider} refused: ${error.error_description ?? error.error}. ${next}`,
      );
    }
    if (cause?.attribute === "issuer")
      return new FarmError(`${provider} calls itself ${cause.body.issuer}. ${advice}`);
    const status = cause instanceof Response ? `, with status ${cause.status}` : "";
    const what = messageOf(cause instanceof Error ? cause : error);
    return new FarmError(`${provider} gave no usable answer (${what}${status}). ${advice}`);
  }
}

/** Some providers put the groups only in the ID token, and others only in the user info. */
async function withUserInfo(
  configuration: oidc.Configuration,
  { access }: Grant,
  signed: Claims,
  isNeeded = false,
): Promise<Claims> {
  if (!isNeeded && !configuration.serverMetadata().userinfo_endpoint) return signed;
  return { ...signed, ...(await oidc.fetchUserInfo(configuration, access, signed.sub)) };
}

/** Gitea says `unauthorized_client` of a refresh token that has expired. */
function isWithdrawn(error: unknown): boolean {
  if (error instanceof oidc.ResponseBodyError)
    return ["invalid_grant", "unauthorized_client"].includes(error.error);
  return (
    error instanceof oidc.WWWAuthenticateChallengeError &&
    error.cause.some(({ parameters }) => parameters.error === "invalid_token")
  );
}

/** A provider may refuse a scope that it does not list. */
function usualScopes(server: oidc.ServerMetadata): string {
  const listed = ["groups", "offline_access"].filter((scope) =>
    server.scopes_supported?.includes(scope),
  );
  // Unless a scope of its API is named, Gitea's tokens may do all that their person may.
  const isGitea = server.authorization_endpoint?.endsWith("/login/oauth/authorize");
  return ["openid", "profile", "email", ...listed, ...(isGitea ? ["read:user"] : [])].join(" ");
}
