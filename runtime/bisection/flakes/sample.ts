// Turns a flaky test's repeated runs at one commit into evidence for the search.

import { caseOf } from "../../../shared/cases/test-case.ts";
import { sum } from "../../../shared/collections/groups.ts";
import { pooled } from "../../../shared/history/statistics.ts";
import type { Result } from "../../../shared/runs/run.ts";
import type { Sample } from "./odds.ts";

/** What the test gives when all is well, and what it gives when it flakes. */
export interface Faces {
  steady: string;
  failures: string[];
}

export function sampleOf(
  name: string,
  resultOf: (name: string) => Pick<Result, "actual" | "seen"> | undefined,
  { steady, failures }: Faces,
): Sample {
  const result = resultOf(name);
  if (!result) {
    // A file that died may have the method all the same.
    const { actual = "Pass" } = resultOf(caseOf(name)) ?? {};
    return actual === "Pass" ? "lacksTest" : "unusable";
  }
  const seen = result.seen ?? { [result.actual]: 1 };
  const hits = sum(failures.map((actual) => seen[actual] ?? 0));
  const tries = hits + (seen[steady] ?? 0);
  if (tries > 0) return { hits, tries };
  return result.actual === "Skipped" ? "lacksTest" : "unusable";
}

export function sumOfSamples(earlier: Sample | undefined, more: Sample): Sample {
  if (typeof earlier !== "object") return more;
  // Runs that gave something else altogether take nothing from those that counted.
  return typeof more === "object" ? pooled([earlier, more]) : earlier;
}
