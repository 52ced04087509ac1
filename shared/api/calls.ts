// The history and admin calls: each takes one request and gives one answer, over any transport.

import type * as z from "zod";
import type { FlakeView } from "../history/flake-past.ts";
import type {
  CaseStatus,
  Change,
  ChangeGroup,
  Commit,
  Decision,
  ExplainedResult,
  TestHistory,
} from "../history/history.ts";
import type { Comparison } from "../views/comparison.ts";
import type { adminRequests, historyRequests } from "./requests.ts";

/** An answer has a cursor if there is another page. */
interface Paged {
  cursor?: string;
}

export interface TokenInfo {
  name: string;
  roles: string[];
  createdAt: number;
}

export interface HistoryAnswers {
  findCommits: {
    newest?: string;
    tip?: string;
    branch?: string;
    onBranch?: string;
    otherBranches: string[];
  };
  listStatuses: Paged & { statuses: CaseStatus[] };
  compare: Paged & Comparison;
  listChanges: Paged & { groups: ChangeGroup[] };
  getChanges: Paged & { changes: Change[] };
  getTest: TestHistory;
  getOwners: {
    /** The owners files, and the commit of main that they were read at. */
    files: string[];
    commit?: string;
    warnings: string[];
    /** The names that `owner:me` stands for. */
    me: string[];
    tests: { name: string; path?: string; owners: string[] }[];
  };
  explainResult: { results: ExplainedResult[] };
  listFlakes: Paged & { flakes: FlakeView[] };
  markFlake: { flakes: FlakeView[] };
  getFlakeTrail: {
    /** The commits to search, newest first, and the one at which the flake was last seen. */
    commits: Commit[];
    seenAt?: string;
    /** What the case gave before it became flaky, and what else it gives now. */
    steady: string;
    failures: string[];
    /** A commit with the lower rate, if the flake has got worse and no culprit is known for that. */
    beforeRise?: string;
  };
  recordFlakeCause: object;
  decide: { count: number };
  listDecisions: Paged & { decisions: Decision[] };
  importHistory: object;
}

interface AdminAnswers {
  createToken: { token: string };
  revokeToken: object;
  listTokens: { tokens: TokenInfo[] };
  drainWorker: object;
}

export type HistoryRequest<Call extends keyof HistoryAnswers> = z.output<
  (typeof historyRequests)[Call]
>;
/** A flake on record, or the change that made a case flaky. */
export type FlakeSubject = HistoryRequest<"getFlakeTrail">;
export type ChangeChoice = HistoryRequest<"decide">["choice"];

export type HistoryApi = {
  [Call in keyof HistoryAnswers]: (request: HistoryRequest<Call>) => Promise<HistoryAnswers[Call]>;
};

export type AdminApi = {
  [Call in keyof AdminAnswers]: (
    request: z.output<(typeof adminRequests)[Call]>,
  ) => Promise<AdminAnswers[Call]>;
};

/** Follows the cursors of a paged call. */
export async function* pagesOf<Answer extends Paged>(
  call: (cursor?: string) => Promise<Answer>,
): AsyncIterable<Answer> {
  for (let page = await call(); ; page = await call(page.cursor)) {
    yield page;
    if (page.cursor === undefined) return;
  }
}
