// The HTTP API behind the web app. docs/api.md describes it.

import type { FastifyInstance, FastifyRequest } from "fastify";
import * as z from "zod";
import { bisectAnyChanges } from "../../runtime/bisection/any-change.ts";
import type { RunSettings } from "../../runtime/submission/commit-runner.ts";
import { type Caller, requireRole } from "../../shared/access/roles.ts";
import { checked } from "../../shared/api/checked.ts";
import { noticeRequests } from "../../shared/api/notices.ts";
import type { FarmApi } from "../../shared/api/ports.ts";
import { adminRequests, historyRequests as requests } from "../../shared/api/requests.ts";
import { timingRequests } from "../../shared/api/timing.ts";
import { trybotRequests } from "../../shared/api/trybot.ts";
import { FarmError, UsageError } from "../../shared/errors/errors.ts";
import type { Fleet } from "../../shared/views/views.ts";
import { whyNotApprover } from "../history/approvals/decide.ts";
import { bisectionStepsOf } from "../history/views/bisection-steps.ts";
import { countGroups } from "../history/views/changes.ts";
import { readCursor } from "../history/views/filters.ts";
import { overview } from "../history/views/overview.ts";
import { viewOfRun } from "../history/views/run-view.ts";
import { resultTree } from "../history/views/tree.ts";
import { withOwners } from "../owners/owners.ts";
import { cursorAfter } from "../services/history-service.ts";
import type { Orchestrator } from "../services/orchestrator.ts";
import { slowestInRun } from "../services/timing-service.ts";
import { serveDownloads } from "./downloads.ts";

/** Gives the text values of a URL the types that the schema wants, so that they can be checked. */
function paramsOf(
  request: FastifyRequest,
  fields: Record<string, unknown>,
): Record<string, unknown> {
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

type Handler<Request> = (request: Request, farm: FarmApi, caller: Caller) => unknown;

const text = z.string().max(4096);
const byId = z.strictObject({ id: z.int() });
const page = (most: number) => ({
  cursor: text.optional(),
  limit: z.int().min(1).max(most).default(Math.min(most, 50)),
});

/** `callerOf` refuses whoever may not read, so a route demands only its further roles. */
export function serveApi(
  app: FastifyInstance,
  orchestrator: Orchestrator,
  callerOf: (request: FastifyRequest) => Caller,
  bisecting?: RunSettings,
): void {
  const { store, timeline, scheduler } = orchestrator;
  const router =
    (method: "GET" | "POST") =>
    <T>(url: string, schema: z.ZodType<T>, answer: Handler<T>): void => {
      const { properties = {} } = z.toJSONSchema(schema, { io: "input", unrepresentable: "any" });
      const handler = async (request: FastifyRequest): Promise<unknown> => {
        const caller = callerOf(request);
        const fields = { ...(request.body as object), ...paramsOf(request, properties) };
        return answer(checked(schema, fields), orchestrator.as(caller), caller);
      };
      app.route({ method, url, handler });
    };
  const [get, post] = [router("GET"), router("POST")];

  get("/statuses", requests.listStatuses, (query, { history }) => history.listStatuses(query));
  get("/compare", requests.compare, (query, { history }) => history.compare(query));
  const changesQuery = requests.listChanges.extend({ counted: z.boolean().optional() });
  get("/changes", changesQuery, async ({ counted, ...query }, { history }, caller) => ({
    ...(await history.listChanges(query)),
    total: counted ? countGroups(store, query, caller) : undefined,
  }));
  get("/test", requests.getTest, (query, { history }) => history.getTest(query));
  get("/owners", requests.getOwners, (query, { history }) => history.getOwners(query));
  get("/flakes", requests.listFlakes, (query, { history }) => history.listFlakes(query));
  post("/flakes", requests.markFlake, (body, { history }) => history.markFlake(body));
  get("/decisions", requests.listDecisions, (query, { history }) => history.listDecisions(query));
  post("/decisions", requests.decide, (body, { history }) => history.decide(body));

  get("/approver", z.strictObject({}), (_query, _farm, caller) => ({
    refusal: whyNotApprover(caller, store),
  }));

  const overviewQuery = z.strictObject({ filters: z.array(text).optional(), ...page(200) });
  get("/overview", overviewQuery, (query) => overview(store, query));
  const treeFields = { folder: text.optional(), columns: text.optional(), ...page(5000) };
  get("/tree", requests.listStatuses.extend(treeFields), (query, _, caller) =>
    resultTree(store, query, caller),
  );
  get("/forge", z.strictObject({}), () => orchestrator.forge);
  get("/changes/:id/probes", byId, ({ id }) => ({ probes: bisectionStepsOf(store, id) }));
  get("/changes/:id", byId.extend(page(1000)), ({ id, ...paging }, { history }) =>
    history.getChanges({ choice: { groups: [id] }, ...paging }),
  );
  const chosenChanges = requests.getChanges.pick({ choice: true });
  post("/bisections", chosenChanges, async ({ choice }, farm, caller) => {
    requireRole(caller, "submit");
    const { closing, emit } = orchestrator;
    const runner = await orchestrator.runs.commitRunner(bisecting);
    if (!runner)
      throw new FarmError("This farm watches no repository, so run `farm bisect` in a checkout.");
    const { changes } = await farm.history.getChanges({ choice, limit: 1000 });
    bisectAnyChanges(changes, { farm, runner, signal: closing }).catch((error: unknown) => {
      if (!closing.aborted)
        emit({ type: "TriggerFailed", cause: `Bisection failed: ${String(error)}` });
    });
    return { count: changes.length };
  });

  const runsQuery = z.strictObject({
    review: text.optional(),
    reviewId: z.int().optional(),
    search: text.optional(),
    ...page(200),
  });
  get("/runs", runsQuery, ({ review, reviewId, search, cursor, limit }) => {
    orchestrator.runs.closeOrphans();
    const [before] = readCursor(cursor, [Number.MAX_SAFE_INTEGER]);
    const ids =
      reviewId === undefined
        ? undefined
        : store.reviewFeed.runsOf({ id: reviewId }).map(({ id }) => id);
    const found = store.runs.latest(limit + 1, { review, ids, search }, before);
    const runs = found.slice(0, limit).map((run) => viewOfRun(store, run));
    return { runs, cursor: cursorAfter(found, limit) };
  });
  get("/reviews", trybotRequests.listReviews, (query, { trybot }) => trybot.listReviews(query));
  get("/runs/:id", byId, async ({ id }, { runs }) => (await runs.listRuns(1, id))[0]);
  get("/runs/:id/shards", byId, ({ id }) => ({ shards: timeline.of(store.runs.get(id).id) }));
  const resultFields = { notable: z.boolean().optional(), search: text.optional(), ...page(5000) };
  get("/runs/:id/tallies", byId, ({ id }, { runs }) => runs.tallyChanges(id));
  const resultsQuery = byId.extend({ ...resultFields, unapproved: z.boolean().optional() });
  get("/runs/:id/results", resultsQuery, ({ id, cursor, ...query }) => {
    store.runs.requireResults(id);
    return store.results.page(id, readCursor(cursor, [-1, 0]), query, withOwners(store));
  });
  get(
    "/runs/:id/slowest",
    byId.extend(resultFields).omit({ cursor: true }),
    async (query, farm) => ({
      results: await slowestInRun(farm.runs, query),
    }),
  );
  get("/slowest", timingRequests.listSlowest, (query, { timing }) => timing.listSlowest(query));
  get("/slowdowns", timingRequests.listSlowdowns, (query, { timing }) =>
    timing.listSlowdowns(query),
  );
  const logQuery = byId.extend({ name: text, configuration: text });
  get("/runs/:id/log", logQuery, ({ id, name, configuration }) => {
    store.runs.requireResults(id);
    const row = store.results.find(id, configuration, name);
    const { results } = store;
    if (row)
      return {
        ...withOwners(store)(results.withRealMessage(id, row), row.path),
        log: results.logOf(id, row),
        path: row.path,
      };
    throw new UsageError(`Run ${id} has no result for ${name} in ${configuration}.`);
  });
  const buildLogQuery = byId.extend({ after: z.int().min(0).default(0) });
  get("/runs/:id/build-log", buildLogQuery, async ({ id, after }, { runs }) => ({
    pieces: await runs.readBuildLog(id, after),
  }));
  const screenshotQuery = byId.extend({ name: z.string(), configuration: z.string() });
  get("/runs/:id/screenshot", screenshotQuery, async ({ id, name, configuration }, { runs }) => ({
    png: Buffer.from(await runs.readScreenshot(id, configuration, name)).toString("base64"),
  }));
  const artifactQuery = byId.extend({ name: text.optional() });
  get("/runs/:id/artifacts", artifactQuery, async ({ id, name }, { repro }) => ({
    artifacts: await repro.listArtifacts({ runId: id, name }),
  }));
  serveDownloads(app, orchestrator, callerOf);
  get("/runs/:id/why", byId.extend({ name: text }), ({ id, name }, { history }) =>
    history.explainResult({ runId: id, name }),
  );
  post("/runs/:id/cancel", byId, ({ id }, { runs }) => runs.cancel(id));
  post("/runs/:id/rerun", byId.extend({ failed: z.boolean().optional() }), (body, { trybot }) =>
    trybot.rerun({ runId: body.id, failed: body.failed }),
  );
  get("/notices", noticeRequests.listNotices, (query, { notices }) => notices.listNotices(query));
  get("/notices/trouble", z.strictObject({}), (_, { notices }) => notices.getNoticeTrouble({}));
  post("/issues", trybotRequests.fileIssue, (body, { trybot }) => trybot.fileIssue(body));
  post("/reverts", trybotRequests.openRevert, (body, { trybot }) => trybot.openRevert(body));
  get("/trybot", z.strictObject({}), (_, { trybot }) => trybot.getState({}));

  get("/workers", z.strictObject({}), async (_, { runs }) => {
    const waiting = Object.fromEntries(scheduler.waitingTasks());
    return { ...(await runs.describeFleet()), waiting } satisfies Fleet;
  });
  post("/workers/drain", adminRequests.drainWorker, (body, { admin }) => admin.drainWorker(body));
}
