// Counts one configuration's cases as they are made, and stops at the first that passes a limit.

import type { TestCase } from "../../../shared/cases/test-case.ts";
import { limitOf, megabyte, overLimit } from "../../../shared/runs/limits.ts";
import { CopySize } from "../../../shared/threads/copy-size.ts";

/** The fields that a test's text can make large. */
const open = ["options", "generated", "staticErrors", "problems", "listedAs"] as const;

export class CaseBudget {
  /** The memory that the cases take, beyond what every case does. */
  heldBytes = 0;
  private cases = 0;
  private expandedBytes = 0;
  private last?: TestCase;
  private readonly size = new CopySize();
  private readonly most = {
    cases: limitOf("cases"),
    name: limitOf("case-name"),
    expandedBytes: limitOf("expanded-mb") * megabyte,
    heldBytes: limitOf("plan-mb") * megabyte,
  };

  add(testCase: TestCase): void {
    const { name, path, generated } = testCase;
    const { most } = this;
    if (name.length > most.name) throw overLimit("case-name", `The case ${name}`);
    for (const piece of generated ?? []) this.expandedBytes += piece.length;
    for (const field of open)
      if (testCase[field] !== this.last?.[field]) this.heldBytes += this.size.of(testCase[field]);
    // The names of most cases are too short to matter.
    if (name.length > 200) this.heldBytes += name.length;
    this.last = testCase;
    const passed =
      (++this.cases > most.cases && "cases") ||
      (this.expandedBytes > most.expandedBytes && "expanded-mb") ||
      (this.heldBytes > most.heldBytes && "plan-mb");
    if (passed) throw overLimit(passed, `With ${path || name}, the run`);
  }
}
