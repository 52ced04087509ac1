import type { Command } from "commander";
import { example } from "../arguments/options.ts";
import { defineDecision } from "../history/choice.ts";

export function define(command: Command): void {
  command.description("take approvals back");
  example(
    defineDecision(command, "revoke"),
    'farm revoke 42 language/async -m "this is a real bug"',
  );
}
