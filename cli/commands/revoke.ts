import type { FarmCommand } from "../farm-command.ts";
import { defineDecision } from "../history/choice.ts";

export function define(command: FarmCommand): void {
  defineDecision(command, "revoke")
    .description("take approvals back")
    .example('farm revoke 42 language/async -m "this is a real bug"');
}
