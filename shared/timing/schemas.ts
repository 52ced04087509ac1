// The fields of a slowdown as a run carries it. Import only types from here unless you need the checks.

import * as z from "zod";

export const runSlowdown = z.object({
  name: z.string(),
  configuration: z.string(),
  /** The quickest attempt of each side. Without confirmation, `beforeMs` is the recorded time. */
  beforeMs: z.number(),
  afterMs: z.number(),
  /** The commit that `beforeMs` is of. */
  base: z.string().optional(),
  /** Where the reruns were. */
  worker: z.string(),
  /** Reruns beside the base have shown the slowdown. If not, `doubt` says what kept them from it. */
  confirmed: z.boolean(),
  doubt: z.string().optional(),
  /** The project or the submitter asked that a slowdown make the run red until it is accepted. */
  needsAcceptance: z.boolean(),
  /** Who accepted the slowdown, and why. */
  acceptance: z.string().optional(),
  /** In a recorded run: the slowdown's number in history, and its suspect commits in words. */
  id: z.number().optional(),
  suspects: z.string().optional(),
  /** In a recorded run: the culprit is not known yet. */
  needsBisection: z.boolean().optional(),
  /** An earlier recorded run found the slowdown, and it keeps this one red. */
  isOlder: z.boolean().optional(),
});
