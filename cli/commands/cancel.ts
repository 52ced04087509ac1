import { runEndOf } from "../../shared/views/describe-runs.ts";
import type { FarmCommand } from "../farm-command.ts";
import { type Farm, findRun } from "../farms/farm.ts";
import { print } from "../terminal/output.ts";

export function define(command: FarmCommand): void {
  command
    .description("stop a run")
    .argument("<run>", 'its number, or "last"')
    .farmOption()
    .example("farm cancel last")
    .farmHandler(async (reference: string, _options: object, farm: Farm) => {
      const run = await farm.runs.cancel((await findRun(farm, reference)).id);
      const { id, state } = run;
      if (state === "cancelled") print(`Run ${id} is cancelled.`);
      else print(`Run ${id} had already ended: it ${runEndOf(run)}.`);
    });
}
