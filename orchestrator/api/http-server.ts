// Serves the web app, its API, the forge's webhook, /readyz and /metrics.

import type { AddressInfo } from "node:net";
import { join } from "node:path";
import cookie from "@fastify/cookie";
import helmet from "@fastify/helmet";
import staticFiles from "@fastify/static";
import Fastify, { type FastifyError, type FastifyInstance } from "fastify";
import type { RunSettings } from "../../runtime/submission/commit-runner.ts";
import { type Address, formatAddress } from "../../shared/access/address.ts";
import { Forbidden, SignedOut } from "../../shared/access/roles.ts";
import { FarmError, UsageError } from "../../shared/errors/errors.ts";
import type { Log } from "../../shared/errors/log.ts";
import { packageRoot } from "../../shared/host/package-root.ts";
import type { Orchestrator } from "../services/orchestrator.ts";
import { Unconfirmed } from "../sign-in/recheck.ts";
import type { SignIn } from "../sign-in/sign-in.ts";
import { cannotListen, type Listening, type Tls } from "./address.ts";
import { type Limits, TooMany } from "./rate-limit.ts";
import { serveApi } from "./routes.ts";
import { serveSessions } from "./sessions.ts";
import { serveSignIn } from "./sign-in-routes.ts";
import { type Hook, serveWebhook } from "./webhook.ts";

export interface HttpOptions {
  http: Address;
  tls?: Tls;
  /** The settings for the runs of bisections that are started here. */
  bisecting?: RunSettings;
  /** The address at which people reach the server, if that is through a proxy. */
  url?: string;
  signIn?: SignIn;
  limits: Limits;
  log: Log;
  /** `scraper` tells one Prometheus from another, and is absent for anyone else. */
  metrics?: { contentType: string; metrics(scraper?: string): Promise<string> };
  hook?: Hook;
  /** Why the farm cannot take work, if so. */
  notReady(): string | undefined;
}

const statuses = [
  [SignedOut, 401],
  [Unconfirmed, 401],
  [Forbidden, 403],
  [TooMany, 429],
  [UsageError, 400],
  [FarmError, 409],
] as const;

const self = ["'self'"];
const directives = {
  defaultSrc: ["'none'"],
  scriptSrc: self,
  styleSrc: self,
  imgSrc: [...self, "data:"],
  connectSrc: self,
  baseUri: ["'none'"],
  formAction: self,
  frameAncestors: ["'none'"],
};

export async function serveHttp(
  orchestrator: Orchestrator,
  options: HttpOptions,
): Promise<Listening> {
  const { http, tls, metrics, hook, log } = options;
  const app = Fastify({
    forceCloseConnections: true,
    requestTimeout: 60_000,
    bodyLimit: 2 ** 20,
    https: tls ?? null,
  }) as unknown as FastifyInstance;
  await app.register(helmet, {
    contentSecurityPolicy: { useDefaults: false, directives },
    hsts: false,
    referrerPolicy: { policy: "same-origin" },
  });
  await app.register(cookie);
  await app.register(staticFiles, {
    root: join(packageRoot, "dist/web"),
    prefix: "/assets/",
    index: false,
  });
  app.setErrorHandler((error: FastifyError, _request, reply) => {
    const status = statuses.find(([kind]) => error instanceof kind)?.[1] ?? error.statusCode ?? 500;
    if (status >= 500) log.error({ err: error }, "request failed");
    const shown = status >= 500 ? "An internal error; see the farm's log." : error.message;
    return reply.code(status).send({ error: shown });
  });
  // The app has its own routes, so every other page is the app.
  app.setNotFoundHandler((request, reply) =>
    request.method === "GET" && !/^\/(api|assets|hooks|metrics)\b/.test(request.url)
      ? reply.sendFile("index.html")
      : reply.code(404).send({ error: "There is no such route." }),
  );
  app.get("/readyz", (_request, reply) => {
    const reason = options.notReady();
    return reply.code(reason ? 503 : 200).send(`${reason ?? "ready"}\n`);
  });
  // An open page asks this often, to learn whether what it shows is still live.
  app.get("/api/alive", (_request, reply) => reply.header("cache-control", "no-store").send({}));
  if (metrics)
    app.get("/metrics", async ({ headers, ip }, reply) => {
      const isScraper = "x-prometheus-scrape-timeout-seconds" in headers;
      const text = await metrics.metrics(isScraper ? ip : undefined);
      return reply.type(metrics.contentType).send(text);
    });
  if (hook) await app.register(async (scope) => serveWebhook(scope, hook));
  await app.register(
    async (scope) => {
      const sessions = serveSessions(scope, orchestrator, options);
      serveSignIn(scope, orchestrator.store, sessions, options);
      serveApi(scope, orchestrator, sessions.callerOf, options.bisecting);
    },
    { prefix: "/api" },
  );
  await app.listen(http).catch((error: unknown) => {
    throw cannotListen(http, "--http", error);
  });
  const { port } = app.server.address() as AddressInfo;
  return { address: formatAddress({ ...http, port }), close: () => app.close() };
}
