// The types of a rule and of the verdict that it gives.

import type { Ground } from "../../shared/history/ground.ts";
import type { Evidence } from "./evidence.ts";
import type { Reference } from "./reference.ts";

export interface Verdict {
  /** The name of the rule that decided. */
  rule: string;
  /** What the result was compared with. */
  status: string;
  /** A change is red unless it has a ground. */
  changed: boolean;
  ground?: Ground;
  /** What the reader of a red result should know beyond its transition. */
  why?: string;
  /** What a recorded run puts on record. Absent if the status stays as it is. */
  record?: string;
  /** The number of an earlier change that still has no ground, and keeps a recorded run red. */
  open?: number;
  /** The number of the change whose state comes back. The two share an approval, or the lack of one. */
  restores?: number;
  /** Evidence that could turn the verdict. Whoever can get it adds it, and asks again. */
  wants?: "lookups" | "base" | "sample" | "peers";
}

export interface Rule {
  name: string;
  /** What the rule means, as `farm why` prints it. */
  sentence: string;
  /**
   * Gives undefined to pass the result on to the next rule. Unless a rule says otherwise, the
   * verdict has the reference's status, is a change unless it repeats that, and records the actual.
   */
  apply(evidence: Evidence, reference: Reference): Partial<Verdict> | undefined;
}
