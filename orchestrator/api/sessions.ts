// Who makes an HTTP request. A browser trades a token, or a sign-in at the provider, for a cookie that
// scripts and other sites cannot use.

import type { CookieSerializeOptions } from "@fastify/cookie";
import type { FastifyInstance, FastifyReply, FastifyRequest } from "fastify";
import * as z from "zod";
import { type Caller, Forbidden, requireRole, SignedOut } from "../../shared/access/roles.ts";
import { checked } from "../../shared/api/checked.ts";
import type { Orchestrator } from "../services/orchestrator.ts";
import { bearerOf } from "../services/tokens.ts";
import { isCredential } from "../sign-in/people.ts";
import { Unconfirmed } from "../sign-in/recheck.ts";
import type { SignIn } from "../sign-in/sign-in.ts";
import type { Limits } from "./rate-limit.ts";

export interface Sessions {
  cookie: { name: string; attributes: CookieSerializeOptions };
  /** Throws unless the request's caller may read. */
  callerOf(request: FastifyRequest): Caller;
  /** The request's cookie, if that stands for a person and no bearer goes before it. */
  credentialOf(request: FastifyRequest): string | undefined;
  /** Why a person's cookie does not work, if so. */
  whySignedOut(request: FastifyRequest): string | undefined;
  /** Gives the browser a session in place of any that the request came with. */
  replace(request: FastifyRequest, reply: FastifyReply, id: string, lifetimeMs: number): void;
}

const tokenLifetimeMs = 14 * 86_400_000;

export function serveSessions(
  app: FastifyInstance,
  { tokens, store }: Orchestrator,
  { limits, tls, url, signIn }: { limits: Limits; tls?: object; url?: string; signIn?: SignIn },
): Sessions {
  const people = signIn?.people;
  // Cookies ignore ports, so two farms on one host need different names.
  const name = `farm_${store.settings.farmId()}`;
  const attributes = {
    httpOnly: true,
    sameSite: "strict",
    secure: tls !== undefined || url?.startsWith("https:"),
    path: "/api",
  } as const;

  const requireOwnOrigin = ({ headers: { origin = "", host } }: FastifyRequest): void => {
    const from = URL.canParse(origin) ? new URL(origin) : undefined;
    if (from && (from.host === host || (url && from.origin === new URL(url).origin))) return;
    throw new Forbidden("A change made with a cookie must come from the farm's own pages.");
  };

  const presentedBy = ({ headers, cookies }: FastifyRequest) => {
    const bearer = bearerOf(headers.authorization);
    return { secret: bearer ?? cookies[name] ?? "", isBearer: bearer !== undefined };
  };

  const identify = (request: FastifyRequest): Caller => {
    const { secret, isBearer } = presentedBy(request);
    if (people && isCredential(secret))
      return people.callerOf(secret, isBearer ? "terminal" : "browser");
    const caller = isBearer ? tokens.callerOf(secret) : tokens.callerOfSession(secret);
    if (!caller) throw new SignedOut("Sign in, or send a token as Authorization: Bearer.");
    return caller;
  };

  const callerOf = (request: FastifyRequest): Caller => {
    const caller = identify(request);
    if (!presentedBy(request).isBearer && request.method !== "GET") requireOwnOrigin(request);
    limits.admit(caller, request.url);
    requireRole(caller, "read");
    return caller;
  };

  const credentialOf = (request: FastifyRequest): string | undefined => {
    const { secret, isBearer } = presentedBy(request);
    return !isBearer && isCredential(secret) ? secret : undefined;
  };

  const whySignedOut = (request: FastifyRequest): string | undefined => {
    try {
      if (credentialOf(request)) identify(request);
      return undefined;
    } catch (error) {
      if (error instanceof SignedOut || error instanceof Unconfirmed) return error.message;
      throw error;
    }
  };

  const close = ({ cookies }: FastifyRequest): void => {
    const id = cookies[name] ?? "";
    if (isCredential(id)) people?.close(id);
    else tokens.closeSession(id);
  };

  const replace: Sessions["replace"] = (request, reply, id, lifetimeMs) => {
    close(request);
    reply.setCookie(name, id, { ...attributes, maxAge: Math.ceil(lifetimeMs / 1000) });
  };

  app.addHook("preHandler", async (request) => {
    const { secret } = presentedBy(request);
    if (isCredential(secret)) await people?.refresh(secret);
  });
  app.addHook("onSend", async (_request, reply) => void reply.header("cache-control", "no-store"));
  app.get("/session", (request) => ({
    ...callerOf(request),
    farmAddress: store.settings.farmAddress(),
    hasProvider: signIn?.oidc && true,
  }));
  app.post("/session", (request, reply) => {
    if (request.headers.origin !== undefined) requireOwnOrigin(request);
    const { token } = checked(z.object({ token: z.string().trim() }), request.body);
    const caller = tokens.callerOf(token);
    if (!caller) {
      limits.signIns.take(request.ip);
      throw new SignedOut("The farm does not know this token.");
    }
    requireRole(caller, "read");
    limits.admit(caller, request.url);
    replace(request, reply, tokens.openSession(token, tokenLifetimeMs), tokenLifetimeMs);
    return caller;
  });
  app.delete("/session", (request, reply) => {
    requireOwnOrigin(request);
    close(request);
    return reply.clearCookie(name, attributes).send({});
  });
  return { cookie: { name, attributes }, callerOf, credentialOf, whySignedOut, replace };
}
