import type { FarmCommand } from "../farm-command.ts";
import { defineDecision } from "../history/choice.ts";

export function define(command: FarmCommand): void {
  defineDecision(command, "approve")
    .description("accept changes, which turns their runs green without running anything")
    .option("--trailers", "only print the lines that approve them from a commit's message")
    .example(
      'farm approve last -m "the new semantics are intended"',
      'farm approve pull/7 -m "the old result was the bug"',
      'farm approve 42 language/async --cluster 1c9e04aa -m "tracked in the async rewrite"',
    );
}
