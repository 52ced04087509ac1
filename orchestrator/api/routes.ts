// The HTTP API behind the web app. docs/api.md describes it.

import type { FastifyInstance, FastifyRequest } from "fastify";
import * as z from "zod";
import { bisect } from "../../runtime/bisection/bisector.ts";
import type { RunSettings } from "../../runtime/submission/commit-runner.ts";
import { type Caller, demand } from "../../shared/access/roles.ts";
import { checked } from "../../shared/api/checked.ts";
import type { FarmApi } from "../../shared/api/ports.ts";
import { adminRequests, historyRequests as requests } from "../../shared/api/requests.ts";
import { FarmError, UsageError } from "../../shared/errors/errors.ts";
import type { Fleet } from "../../shared/views/views.ts";
import { readCursor } from "../history/views/filters.ts";
import { overview } from "../history/views/overview.ts";
import { probesOf } from "../history/views/probes.ts";
import { resultTree } from "../history/views/tree.ts";
import type { Orchestrator } from "../services/orchestrator.ts";

/** A query string has only text, so its values get the types that the schema wants before they are checked. */
function typed(request: FastifyRequest, fields: Record<string, unknown>): Record<string, unknown> {
  const given = Object.entries({ ...(request.query as object), ...(request.params as object) });
  return Object.fromEntries(
    given.map(([name, value]: [string, unknown]) => {
      const { type } = (fields[name] ?? {}) as { type?: string };
      if (type === "array") return [name, [value].flat()];
      if (type === "integer" && /^\d+$/.test(String(value))) return [name, Number(value)];
      const isFlag = type === "boolean" && (value === "true" || value === "false");
      return [name, isFlag ? value === "true" : value];
    }),
  );
}

const text = z.string().max(4096);
const ofRun = z.strictObject({ id: z.int() });
const page = (most: number) => ({
  cursor: text.optional(),
  limit: z.int().min(1).max(most).default(Math.min(most, 50)),
});

export function serveApi(
  app: FastifyInstance,
  orchestrator: Orchestrator,
  callerOf: (request: FastifyRequest) => Caller,
  bisecting?: RunSettings,
): void {
  const { store, timeline, scheduler } = orchestrator;
  const route = <T>(
    method: "GET" | "POST",
    url: string,
    schema: z.ZodType<T>,
    answer: (request: T, farm: FarmApi, caller: Caller) => unknown,
  ): void => {
    const { properties = {} } = z.toJSONSchema(schema, { io: "input", unrepresentable: "any" });
    app.route({
      method,
      url,
      async handler(request) {
        const caller = callerOf(request);
        return answer(
          checked(schema, { ...(request.body as object), ...typed(request, properties) }),
          orchestrator.as(caller),
          caller,
        );
      },
    });
  };

  route(
    "GET",
    "/overview",
    z.strictObject({ filters: z.array(text).optional(), ...page(200) }),
    (request) => overview(store, request),
  );
  route("GET", "/statuses", requests.listStatuses, (request, { history }) =>
    history.listStatuses(request),
  );
  route(
    "GET",
    "/tree",
    requests.listStatuses.extend({
      folder: text.optional(),
      columns: text.optional(),
      ...page(5000),
    }),
    (request, _, caller) => {
      demand(caller, "read");
      return resultTree(store, request);
    },
  );
  route("GET", "/compare", requests.compare, (request, { history }) => history.compare(request));
  route("GET", "/forge", z.strictObject({}), (_request, _farm, caller) => {
    demand(caller, "read");
    return orchestrator.forge;
  });
  route("GET", "/changes/:id/probes", ofRun, ({ id }, _, caller) => {
    demand(caller, "read");
    return { probes: probesOf(store, id) };
  });
  route("GET", "/changes", requests.listChanges, (request, { history }) =>
    history.listChanges(request),
  );
  route(
    "GET",
    "/changes/:id",
    z.strictObject({ id: z.int(), ...page(1000) }),
    ({ id, ...paging }, { history }) => history.getChanges({ choice: { groups: [id] }, ...paging }),
  );
  route("GET", "/test", requests.getTest, (request, { history }) => history.getTest(request));
  route("GET", "/flakes", requests.listFlakes, (request, { history }) =>
    history.listFlakes(request),
  );
  route("POST", "/flakes", requests.markFlake, (request, { history }) =>
    history.markFlake(request),
  );
  route("GET", "/decisions", requests.listDecisions, (request, { history }) =>
    history.listDecisions(request),
  );
  route("POST", "/decisions", requests.decide, (request, { history }) => history.decide(request));
  route(
    "POST",
    "/bisections",
    requests.getChanges.pick({ choice: true }),
    async ({ choice }, farm, caller) => {
      demand(caller, "submit");
      const { closing, emit } = orchestrator;
      const runner = await orchestrator.runs.commitRunner(bisecting);
      if (!runner)
        throw new FarmError("This farm watches no repository, so run `farm bisect` in a checkout.");
      const { changes } = await farm.history.getChanges({ choice, limit: 1000 });
      bisect(changes, { farm, runner, signal: closing }).catch((error: unknown) => {
        if (!closing.aborted)
          emit({ type: "TriggerFailed", cause: `Bisection failed: ${String(error)}` });
      });
      return { count: changes.length };
    },
  );

  route(
    "GET",
    "/runs",
    z.strictObject({ review: text.optional(), ...page(200) }),
    async ({ review, cursor, limit }, farm) => {
      await farm.runs.listRuns(1);
      const found = store.runs.latest(
        limit + 1,
        { review },
        ...readCursor(cursor, [Number.MAX_SAFE_INTEGER]),
      );
      const runs = found.slice(0, limit);
      return { runs, cursor: found.length > limit ? JSON.stringify([runs.at(-1)?.id]) : undefined };
    },
  );
  route("GET", "/runs/:id", ofRun, async ({ id }, { runs }) => (await runs.listRuns(1, id))[0]);
  route("GET", "/runs/:id/shards", ofRun, ({ id }) => ({
    shards: timeline.of(store.runs.get(id).id),
  }));
  route(
    "GET",
    "/runs/:id/results",
    ofRun.extend({ notable: z.boolean().optional(), search: text.optional(), ...page(5000) }),
    ({ id, cursor, ...query }) => {
      store.runs.requireResults(id);
      return store.results.page(id, readCursor(cursor, [-1, 0]), query);
    },
  );
  route(
    "GET",
    "/runs/:id/log",
    ofRun.extend({ name: text, configuration: text }),
    async ({ id, name, configuration }, _, caller) => {
      demand(caller, "read");
      store.runs.requireResults(id);
      const placed = store.results.find(id, configuration, name);
      if (placed)
        return { ...placed.result, log: store.results.logOf(id, placed), path: placed.path };
      throw new UsageError(`Run ${id} has no result for ${name} in ${configuration}.`);
    },
  );
  route(
    "GET",
    "/runs/:id/build-log",
    ofRun.extend({ after: z.int().min(0).default(0) }),
    async ({ id, after }, { runs }) => ({
      pieces: await runs.readBuildLog(id, after),
    }),
  );
  route(
    "GET",
    "/runs/:id/screenshot",
    ofRun.extend({ name: z.string(), configuration: z.string() }),
    async ({ id, name, configuration }, { runs }) => ({
      png: Buffer.from(await runs.readScreenshot(id, configuration, name)).toString("base64"),
    }),
  );
  route("GET", "/runs/:id/why", ofRun.extend({ name: text }), ({ id, name }, { history }) =>
    history.explainResult({ runId: id, name }),
  );
  route("POST", "/runs/:id/cancel", ofRun, ({ id }, { runs }) => runs.cancel(id));

  route(
    "GET",
    "/workers",
    z.strictObject({}),
    async (_, { runs }): Promise<Fleet> => ({
      workers: await runs.listWorkers(),
      waiting: Object.fromEntries(scheduler.waitingTasks()),
    }),
  );
  route("POST", "/workers/drain", adminRequests.drainWorker, (request, { admin }) =>
    admin.drainWorker(request),
  );
}
