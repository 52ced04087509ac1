// Makes the `farm` commands that the terminal, the pages, reports and comments offer for pasting.

import { isSkippedOrDeleted, type Result, type Run } from "../runs/run.ts";
import { commandLine } from "../text/text.ts";

/** `flags` include those that name the farm. No operand is taken for a flag, whatever it starts with. */
export function farmCommand(verb: string, operands: (string | number)[], flags: string[]): string {
  const words = operands.map(String);
  const isAmbiguous = words.some((word) => word.startsWith("-"));
  return commandLine([
    "farm",
    verb,
    ...(isAmbiguous ? [...flags, "--", ...words] : [...words, ...flags]),
  ]);
}

export type Reproducible = { name: string; configuration: string; actual: string; worker?: string };

/** Runs one result's test again with its run's own files. Undefined if the test never ran. */
export function reproCommand(
  runId: number,
  { name, configuration, actual, worker }: Reproducible,
  farmFlags: string[],
): string | undefined {
  if (isSkippedOrDeleted(actual) && !worker) return undefined;
  return farmCommand("repro", [runId, name], ["-n", configuration, ...farmFlags]);
}

/** Runs one test once, on the checkout as it is. `flags` are those of its run that affect results. */
export function submitCommand(
  { configuration, statusFrom, name }: Pick<Result, "configuration" | "statusFrom" | "name">,
  flags: Run["reproduceFlags"],
): string {
  const configurations = statusFrom
    ? ["-n", statusFrom, "-N", configuration]
    : ["-n", configuration];
  const runOnce = ["--no-cache", "--no-deflake"];
  return farmCommand("submit", [], [...configurations, ...flags, ...runOnce, "--tests", name]);
}

/**
 * The flags that reach a server from where its pages are read. `address` is what the server knows of
 * its own: a port alone stands for the pages' host. An embedded farm has none.
 */
export function flagsToReach(address: string | undefined, pageUrl: string): string[] {
  if (address === undefined) return [];
  return ["--farm", address.startsWith(":") ? new URL(pageUrl).hostname + address : address];
}

/** The commands that take --farm. */
export const verbsOfFarms = [
  ...["owners", "issue", "revert"],
  ...["submit", "runs", "watch", "cancel", "rerun", "log", "repro", "artifacts", "why", "results"],
  ...["diff", "changes", "history", "flakes", "approve", "revoke", "pin", "bisect", "explain"],
  ...["update-errors", "bless", "doctor", "import", "export", "connect", "worker", "workers"],
  ...["login", "logout", "notices", "reviews"],
];

const quotedCommand = new RegExp(`\`(farm (?:${verbsOfFarms.join("|")})(?: [^\`\\n]*)?)\``, "g");

/** Adds the flags to each `farm` command that a sentence quotes, since a server cannot know how it was reached. */
export function withFarmFlags(sentence: string, farmFlags: string[]): string {
  if (farmFlags.length === 0) return sentence;
  return sentence.replace(quotedCommand, (whole, command: string) =>
    / --(farm)? /.test(command) ? whole : `\`${command} ${commandLine(farmFlags)}\``,
  );
}
