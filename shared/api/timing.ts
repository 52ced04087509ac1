// The calls about tests' times: their requests, which gRPC and HTTP both check, and their answers.

import * as z from "zod";
import type { CaseStatus } from "../history/history.ts";
import type { RunSlowdown, Slowdown } from "../timing/slowdown.ts";
import { commit } from "./requests.ts";

const text = z.string().max(4096);
const texts = z.array(text).max(1000).optional();
const id = z.int().min(0);

export const mostSlowest = 10_000;

export const timingRequests = {
  listSlowest: z.strictObject({ filters: texts, limit: z.int().min(1).max(mostSlowest) }),
  listSlowdowns: z.strictObject({
    /** One test's slowdowns, with those that have ended. Otherwise only those that last are listed. */
    name: text.optional(),
    selectors: texts,
    runId: id.optional(),
    /** Gives all of each slowdown's suspect commits, and not only the newest few. */
    withAllCommits: z.boolean().optional(),
  }),
  compareTimes: z.strictObject({ from: text.min(1), to: text.min(1), filters: texts }),
  noteBisection: z.strictObject({
    id,
    culprit: commit.optional(),
    note: text.min(1),
  }),
};

interface TimingAnswers {
  listSlowest: { statuses: CaseStatus[] };
  listSlowdowns: { slowdowns: Slowdown[] };
  compareTimes: { slowdowns: RunSlowdown[] };
  noteBisection: object;
}

export type TimingRequest<Call extends keyof TimingAnswers> = z.output<
  (typeof timingRequests)[Call]
>;

export type TimingApi = {
  [Call in keyof TimingAnswers]: (request: TimingRequest<Call>) => Promise<TimingAnswers[Call]>;
};
