import type { Command } from "commander";
import { example } from "../arguments/options.ts";
import { defineDecision } from "../history/choice.ts";

export function define(command: Command): void {
  command.description("accept changes, which turns their runs green without running anything");
  example(
    defineDecision(command, "approve").option(
      "--trailers",
      "only print the lines that approve them from a commit's message",
    ),
    'farm approve last -m "the new semantics are intended"',
    'farm approve 42 language/async --cluster 1c9e04aa -m "tracked in the async rewrite"',
  );
}
