// Signing in to the web app: a token is traded for a cookie that scripts and other sites cannot use.

import type { FastifyInstance, FastifyRequest } from "fastify";
import * as z from "zod";
import { type Caller, Forbidden, requireRole } from "../../shared/access/roles.ts";
import { checked } from "../../shared/api/checked.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import type { Orchestrator } from "../services/orchestrator.ts";
import { bearerOf } from "../services/tokens.ts";
import type { Limits } from "./rate-limit.ts";

export class SignedOut extends UsageError {}

const lifetimeSeconds = 14 * 86_400;

/** Returns a function that gives a request's caller, and throws unless the caller may read. */
export function serveSessions(
  app: FastifyInstance,
  { tokens, store }: Orchestrator,
  { limits, tls, url }: { limits: Limits; tls?: object; url?: string },
): (request: FastifyRequest) => Caller {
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

  const callerOf = (request: FastifyRequest): Caller => {
    const bearer = bearerOf(request.headers.authorization);
    const caller = bearer
      ? tokens.callerOf(bearer)
      : tokens.callerOfSession(request.cookies[name] ?? "");
    if (!caller) throw new SignedOut("Sign in, or send a token as Authorization: Bearer.");
    if (!bearer && request.method !== "GET") requireOwnOrigin(request);
    limits.admit(caller, request.url);
    requireRole(caller, "read");
    return caller;
  };

  app.addHook("onSend", async (_request, reply) => void reply.header("cache-control", "no-store"));
  app.get("/session", (request) => ({
    ...callerOf(request),
    farmAddress: store.settings.farmAddress(),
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
    const id = tokens.openSession(token, lifetimeSeconds * 1000);
    return reply.setCookie(name, id, { ...attributes, maxAge: lifetimeSeconds }).send(caller);
  });
  app.delete("/session", (request, reply) => {
    requireOwnOrigin(request);
    tokens.closeSession(request.cookies[name] ?? "");
    return reply.clearCookie(name, attributes).send({});
  });
  return callerOf;
}
