// A shell whose child dies of a signal exits with 128 plus the signal's number.

import { constants } from "node:os";

/** The signals that stop a process or are ignored, so that no wrapper reports a death by them. */
const harmless = /^SIG(CHLD|CONT|STOP|TSTP|TTIN|TTOU|URG|WINCH|INFO)$/;

// The list is reversed, so that SIGABRT wins over its later alias.
const byExitCode = new Map(
  Object.entries(constants.signals)
    .filter(([name]) => !harmless.test(name))
    .map(([name, number]) => [128 + number, name] as const)
    .reverse(),
);

export function signalBehind(exitCode: number): string | undefined {
  return byExitCode.get(exitCode);
}
