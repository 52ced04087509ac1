// Dart's words for configurations and status files, as the rest of the farm asks for them.

import type { Vocabulary } from "../../configurations/names.ts";
import { allWords, namedOptions } from "./configuration.ts";
import { configurationOf } from "./from-name.ts";
import { isSatisfiable } from "./satisfiable.ts";
import { faultIn, variableIn } from "./status-variables.ts";

export const dartVocabulary: Vocabulary = {
  options: namedOptions,
  words: allWords,
  defaultCompiler: "dartk",
  configurationOf,
  variableIn,
  faultIn,
  isSatisfiable,
};
