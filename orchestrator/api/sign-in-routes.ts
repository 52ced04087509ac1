// The browser's way through the provider and back, confirming a terminal's code, and the list of people.

import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import * as z from "zod";
import { Forbidden } from "../../shared/access/roles.ts";
import { checked } from "../../shared/api/checked.ts";
import { type SignInOffer, signInRequests } from "../../shared/api/sign-in.ts";
import { FarmError, UsageError } from "../../shared/errors/errors.ts";
import type { Log } from "../../shared/errors/log.ts";
import { onlyTokens } from "../sign-in/people.ts";
import type { Attempt } from "../sign-in/provider.ts";
import { Seal } from "../sign-in/seal.ts";
import type { SignIn } from "../sign-in/sign-in.ts";
import type { Tables } from "../store/store.ts";
import type { Limits } from "./rate-limit.ts";
import type { Sessions } from "./sessions.ts";

interface Parts {
  signIn?: SignIn;
  limits: Limits;
  log: Log;
}

const attemptMinutes = 15;

export function serveSignIn(
  app: FastifyInstance,
  tables: Tables<"settings">,
  sessions: Sessions,
  { signIn, limits, log }: Parts,
): void {
  const { oidc, people } = signIn ?? {};
  const problemCookie = `${sessions.cookie.name}_problem`;
  const attributes = { ...sessions.cookie.attributes, path: "/api/sign-in" };

  app.get("/sign-in", (request): SignInOffer => {
    if (!oidc) return {};
    return {
      provider: { name: oidc.provider.name, start: oidc.urlOf("/api/sign-in/start") },
      problem: request.cookies[problemCookie] || sessions.whySignedOut(request),
    };
  });
  app.post("/sign-in/terminal", (request) => {
    const caller = sessions.callerOf(request);
    if (!oidc || !people) throw new UsageError(onlyTokens);
    // A terminal must not renew its own sign-in for ever, and a token must not become a person.
    const credential = sessions.credentialOf(request);
    if (!credential)
      throw new Forbidden(`Sign in with ${oidc.provider.name} in a browser to enter the code.`);
    limits.signIns.take(`code of ${caller.name}`);
    const { code } = checked(z.object({ code: z.string().max(100) }), request.body);
    const device = oidc.logins.confirm(code, (host) =>
      people.open(people.signInOf(credential, "browser").personId, "terminal", host),
    );
    return { device };
  });
  if (!people) return;
  const asCaller = (request: FastifyRequest) => people.as(sessions.callerOf(request));
  app.get("/people", (request) => asCaller(request).listPeople({}));
  app.post("/people/sign-out", (request) =>
    asCaller(request).signOutPerson(checked(signInRequests.person, request.body)),
  );
  app.post("/people/forget", (request) =>
    asCaller(request).forgetPerson(checked(signInRequests.person, request.body)),
  );
  if (!oidc) return;

  // The attempt is kept in the browser, so strangers cannot fill the farm's memory with attempts.
  const attempts = new Seal<Attempt & { page: string; at: number }>(
    oidc.settings.clientSecret,
    tables.settings.queueKey(),
    "attempt",
  );
  // Each tab has its own cookie. It is lax, as a strict one is not sent on the way back from another site.
  const attemptCookie = (state: string): string => `${sessions.cookie.name}_${state.slice(0, 12)}`;
  const lax = { ...attributes, sameSite: "lax" } as const;

  /** The problem travels in a cookie, since a link could put any words into a query. */
  const fail = (reply: FastifyReply, page: string, error: unknown): FastifyReply => {
    if (!(error instanceof UsageError || error instanceof FarmError)) throw error;
    log.warn({ cause: error.message }, "a sign-in failed");
    const problem = Buffer.from(error.message).subarray(0, 1000).toString();
    return reply.setCookie(problemCookie, problem, { ...attributes, maxAge: 120 }).redirect(page);
  };

  app.get<{ Querystring: { page?: unknown } }>("/sign-in/start", async (request, reply) => {
    const page = ownPage(request.query.page);
    try {
      const { url, attempt } = await oidc.provider.begin(oidc.urlOf("/api/sign-in/callback"));
      const sealed = attempts.close({ ...attempt, page, at: Date.now() });
      return reply
        .setCookie(attemptCookie(attempt.state), sealed, { ...lax, maxAge: attemptMinutes * 60 })
        .clearCookie(problemCookie, attributes)
        .redirect(url.href);
    } catch (error) {
      return fail(reply, page, error);
    }
  });
  app.get<{ Querystring: { state?: unknown } }>("/sign-in/callback", async (request, reply) => {
    const cookie = attemptCookie(String(request.query.state));
    const attempt = attempts.open(request.cookies[cookie]);
    const page = attempt?.page ?? "/";
    if (attempt) reply.clearCookie(cookie, lax);
    try {
      if (!attempt || Date.now() - attempt.at > attemptMinutes * 60_000)
        throw new UsageError(
          `This sign-in took over ${attemptMinutes} minutes, or began in another browser. Try again.`,
        );
      limits.logins.take(request.ip);
      const query = request.url.slice(request.url.indexOf("?") + 1);
      const personId = people.admit(await oidc.provider.finish(attempt, query));
      const credential = people.open(personId, "browser", request.ip);
      sessions.replace(request, reply, credential, oidc.settings.lifetimeMs);
      return reply.redirect(page);
    } catch (error) {
      return fail(reply, page, error);
    }
  });
}

/** Where to go after signing in: the page that was asked for, unless that leads away from the app. */
export function ownPage(asked: unknown): string {
  const base = "http://farm.invalid";
  if (typeof asked !== "string" || !URL.canParse(asked, base)) return "/";
  const { origin, pathname, search, hash } = new URL(asked, base);
  const page = pathname + search + hash;
  // A longer address would not fit into the cookie.
  return origin === base && !/^\/(\/|api\b)/.test(pathname) && page.length <= 2000 ? page : "/";
}
