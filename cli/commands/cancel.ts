import type { Command } from "commander";
import { example, type FarmOption, farmOption } from "../arguments/options.ts";
import { findRun, withFarm } from "../farms/connect.ts";
import { print } from "../terminal/output.ts";

export function define(command: Command): void {
  command
    .description("stop a run")
    .argument("<run>", 'its number, or "last"')
    .addOption(farmOption());
  example(command, "farm cancel last").action((reference: string, options: FarmOption) =>
    withFarm(options, async (farm) => {
      const { id, state } = await farm.runs.cancel((await findRun(farm, reference)).id);
      print(
        state === "cancelled"
          ? `Run ${id} is cancelled.`
          : `Run ${id} had already ended: it is ${state}.`,
      );
    }),
  );
}
