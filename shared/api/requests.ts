// The requests of the history and admin calls. gRPC and HTTP both check theirs against these.

import * as z from "zod";
import { roles } from "../access/roles.ts";
import { flakeAnswers } from "../history/flake-past.ts";
import { changeStates, commitPattern, decisionActions } from "../history/history.ts";
import { outcomes } from "../outcomes/outcome.ts";

const text = z.string().max(4096);
const texts = z.array(text).max(1000).optional();
const id = z.int().min(0);
const ids = z.array(id).max(100_000).optional();
const flag = z.boolean().optional();
export const commit = z.string().regex(/^[0-9a-f]{4,64}$/, "not a commit's hash");
const outcome = z.enum(outcomes);
const reason = text.trim().min(1, "Give a reason.");
const page = (most: number) => ({
  cursor: text.optional(),
  limit: z.int().min(1).max(most).optional(),
});

export const choice = z.strictObject({
  runId: id.optional(),
  ids,
  groups: ids,
  selectors: texts,
  cluster: text.optional(),
});

const status = z.object({
  name: text.min(1),
  configuration: text.min(1),
  actual: outcome,
  outcome,
  expectation: outcome,
  commit: z.string().regex(commitPattern, "not a commit's whole hash").or(z.literal("")),
  commitTime: z.number(),
  timeMs: z.number().min(0),
});

const flake = z.object({
  name: text.min(1),
  configuration: text.min(1),
  counts: z.record(text, id),
  current: text,
  streak: id,
  firstSeen: z.number(),
  lastSeen: z.number(),
  disturbed: id,
  recent: z.array(z.number()).max(100),
  active: z.boolean(),
  confirmed: z.boolean(),
  acrossRuns: z.boolean(),
  signatures: texts,
  reason: text.optional(),
});

const flakeSubject = z.strictObject({ name: text, configuration: text, changeId: id.optional() });
const share = z.number().min(0).max(1);
const proportion = z
  .object({ hits: id, tries: id })
  .refine(({ hits, tries }) => hits <= tries, "more failures than runs");

const flakeCause = z
  .object({
    answer: z.enum(flakeAnswers),
    commit: z
      .object({
        hash: z.string().regex(commitPattern, "not a commit's whole hash"),
        subject: text,
        author: text,
        time: z.number().min(-1e13).max(1e14),
      })
      .optional(),
    commits: id,
    confidence: share,
    before: proportion,
    after: proportion,
    runs: id,
    reason: text.optional(),
    threshold: share,
  })
  .refine(({ answer, commit }) => commit || answer === "unknown", "the answer needs its commit");

export const historyRequests = {
  findCommits: z.strictObject({
    hashes: z.array(text).max(10_000),
    onBranch: text.optional(),
    onAnyBranch: flag,
  }),
  listStatuses: z.strictObject({
    filters: texts,
    flaky: flag,
    differs: flag,
    at: commit.optional(),
    ...page(100_000),
  }),
  compare: z.strictObject({ from: text.min(1), to: text.min(1), filters: texts, ...page(10_000) }),
  listChanges: z.strictObject({
    state: z.enum(changeStates).optional(),
    filters: texts,
    runId: id.optional(),
    ...page(200),
  }),
  getChanges: z.strictObject({ choice, ...page(1000) }),
  getTest: z.strictObject({ name: text, readsIn: texts }),
  getOwners: z.strictObject({ names: texts }),
  explainResult: z.strictObject({ runId: id, name: text }),
  listFlakes: z.strictObject({ filters: texts, all: flag, ...page(10_000) }),
  markFlake: z.strictObject({
    name: text,
    configurations: texts,
    outcomes: z.array(outcome).optional(),
    unmark: flag,
    reason,
  }),
  getFlakeTrail: flakeSubject,
  recordFlakeCause: flakeSubject.extend({
    origin: flakeCause.optional(),
    rise: flakeCause.optional(),
  }),
  decide: z.strictObject({
    action: z.enum(decisionActions),
    choice,
    reason,
    commit: commit.optional(),
    good: commit.optional(),
  }),
  listDecisions: z.strictObject({ changeId: id.optional(), ...page(10_000) }),
  importHistory: z.strictObject({ statuses: z.array(status), flakes: z.array(flake) }),
};

export const adminRequests = {
  createToken: z.strictObject({
    name: z
      .string()
      .regex(
        /^[\p{L}\p{N}_][\p{L}\p{N}_.@+-]{0,99}$/u,
        "A name has up to 100 letters, digits and _ . @ + -, and starts with a letter or digit.",
      ),
    roles: z.array(z.enum(roles)).min(1),
  }),
  revokeToken: z.strictObject({ name: text }),
  listTokens: z.strictObject({}),
  drainWorker: z.strictObject({ workerId: text, undo: flag }),
};
