import type { Command } from "commander";
import { example } from "../arguments/options.ts";
import { defineVerdictive } from "../history/choice.ts";

export function define(command: Command): void {
  command.description("take approvals back");
  example(
    defineVerdictive(command, "revoke"),
    'farm revoke 42 language/async -m "this is a real bug"',
  );
}
