// Describes slowdowns for the terminal.

import type { Run } from "../../shared/runs/run.ts";
import { count } from "../../shared/text/text.ts";
import { keepsRed, type RunSlowdown, type Slowdown } from "../../shared/timing/slowdown.ts";
import { describeProof, describeSlowdownState, describeTimes } from "../../shared/timing/words.ts";
import { farmCommand } from "../../shared/views/commands.ts";
import { describeBlame } from "../../shared/views/describe.ts";
import { colour, plain, print, printTable } from "./output.ts";

const mostShown = 20;

export function describeSlowdown(slowdown: RunSlowdown): string {
  const { name, configuration, suspects, acceptance, isOlder } = slowdown;
  const paint = keepsRed(slowdown) ? colour.red : colour.yellow;
  const title = paint(colour.bold(slowdown.confirmed ? "SLOWER" : "SLOWER?"));
  const details = [
    describeProof(slowdown),
    suspects && `${isOlder ? "found by an earlier run; " : ""}came with ${suspects}`,
    acceptance && `accepted by ${acceptance}`,
  ];
  return [
    `${title} ${colour.bold(plain(name))} in ${plain(configuration)}: ${describeTimes(slowdown)}`,
    ...details.flatMap((line) => (line ? `  ${plain(line)}` : [])),
  ].join("\n");
}

/** `farmFlags` name the farm, for the commands that are suggested. */
export function printRunSlowdowns({ id, slowdowns = [] }: Run, farmFlags: string[]): void {
  for (const slowdown of slowdowns.slice(0, mostShown)) print(describeSlowdown(slowdown));
  if (slowdowns.length > mostShown)
    print(`… and ${count(slowdowns.length - mostShown, "more slowdown")}, which --json lists.`);
  if (slowdowns.some(({ needsBisection }) => needsBisection))
    print(`To find the commit: ${plain(farmCommand("bisect", [id], farmFlags))}`);
}

export function printSlowdowns(slowdowns: Slowdown[]): void {
  if (slowdowns.length === 0) return;
  printTable(slowdowns, {
    SLOWDOWN: describeTimes,
    CONFIGURATION: ({ configuration, branch }) => configuration + (branch ? ` on ${branch}` : ""),
    STATE: describeSlowdownState,
    COMMIT: ({ blame }) => describeBlame(blame),
  });
  for (const { note, blame } of slowdowns) if (note && !blame.pinned) print(plain(note));
  print();
}
