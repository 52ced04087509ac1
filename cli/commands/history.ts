import type { Command } from "commander";
import { formatTransition, shortHash } from "../../shared/history/history.ts";
import { someOf } from "../../shared/text/text.ts";
import { describeBlame, timestamp } from "../../shared/views/describe.ts";
import { example, type FarmOption, farmOption, jsonOption } from "../arguments/options.ts";
import { withFarm } from "../farms/connect.ts";
import { printFlakes } from "../terminal/history.ts";
import { print, printJson, printTable } from "../terminal/output.ts";

export function define(command: Command): void {
  command
    .description("show one test's statuses, changes, flakes and approvals")
    .argument("<test>", "the case's name")
    .addOption(farmOption())
    .addOption(jsonOption());
  example(command, "farm history language/async/await_test").action(
    (name: string, options: FarmOption & { json?: boolean }) =>
      withFarm(options, async (farm) => {
        const history = await farm.history.getTest({ name });
        if (options.json) return printJson(history);
        const { statuses, changes, flakes, decisions, recent } = history;
        const section = (heading: string[], rows: string[][]): void => {
          if (rows.length === 0) return;
          printTable([heading, ...rows]);
          print();
        };
        section(
          ["CONFIGURATION", "STATUS", "TIME", "COMMIT"],
          statuses.map((s) => [s.configuration, s.actual, `${s.timeMs} ms`, shortHash(s.commit)]),
        );
        section(
          ["CHANGE", "TRANSITION", "GROUND", "CONFIGURATIONS", "BLAME"],
          changes.map((c) => [
            `#${c.id}`,
            formatTransition(c),
            c.ground?.kind ?? "none",
            someOf(c.configurations, 2),
            describeBlame(c.blame),
          ]),
        );
        section(
          ["WHEN", "WHO", "DID", "ON", "WHY"],
          decisions.map((d) => [
            timestamp(d.at),
            d.who,
            d.action,
            d.review ?? (d.changeId ? `#${d.changeId}` : "the flake"),
            d.reason,
          ]),
        );
        section(
          ["RUN", "WHEN", "CONFIGURATION", "ACTUAL", "TIME"],
          recent
            .slice(0, 10)
            .map((r) => [
              String(r.runId),
              timestamp(r.at),
              r.configuration,
              r.actual,
              `${r.timeMs} ms`,
            ]),
        );
        if (flakes.length > 0) printFlakes(flakes);
      }),
  );
}
