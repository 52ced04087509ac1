// The arguments that say which change or flake an issue or a revert is about.

import type { TrybotRequest } from "../../shared/api/trybot.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import type { FarmCommand } from "../farm-command.ts";
import type { Farm } from "../farms/farm.ts";
import { type ChoiceOptions, choiceOf, choiceOptions } from "./choice.ts";

export interface SubjectOptions extends ChoiceOptions {
  flake?: string;
  message?: string;
  json?: boolean;
}

export function subjectOptions(command: FarmCommand): void {
  command
    .argument("[run-or-selector...]", "a recorded run, tests, or both")
    .option("--flake <test>", "a flaky test, instead of a change")
    .use(choiceOptions)
    .jsonOption();
}

export async function subjectOf(
  farm: Farm,
  words: string[],
  options: SubjectOptions,
): Promise<TrybotRequest<"fileIssue">> {
  const { flake, change, cluster } = options;
  const isChosen = words.length > 0 || change !== undefined || cluster !== undefined;
  if (isChosen === (flake !== undefined))
    throw new UsageError("Name one thing: a failing test, --change NUMBER, or --flake TEST.");
  return isChosen ? { choice: await choiceOf(farm, words, options) } : { flake };
}
