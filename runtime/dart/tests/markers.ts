// The markers that only Dart's tests have.

import type { TestCase, TestOptions } from "../../../shared/cases/test-case.ts";
import { resolveWithin } from "../../../shared/files/paths.ts";
import { folderOf } from "../../../shared/files/source-tree.ts";
import { isOneOf, suggesting } from "../../../shared/text/text.ts";
import {
  commonMarkers,
  type MarkerAt,
  type MarkerFault,
  type MarkerRule,
} from "../../suites/test-files/markers.ts";
import type { Markers } from "../../toolchain/dialect.ts";
import { features } from "./requirements.ts";
import { splitShellWords } from "./shell-words.ts";

/** What a Dart test's markers add to its commands. */
export interface DartOptions extends TestOptions {
  vmOptions: string[];
  sharedOptions: string[];
  dartOptions: string[];
  dart2jsOptions: string[];
  ddcOptions: string[];
  dart2wasmOptions: string[];
  experiments: string[];
  /** A package config from the project's root; null for none, absent for the checkout's. */
  packages?: string | null;
  /** Files from the project's root that the test says it reads. */
  resources: string[];
  sharedObjects: string[];
  requirements: { line: number; feature: string }[];
  /** Set if the file says that it is not to run. */
  skip?: { line: number; reason: string };
  /** The argument of run_vm_tests, for a case that has no file. */
  unitTest?: string;
}

export type DartCase = TestCase<DartOptions>;
type DartMarkers = Markers<DartOptions>;
type Rule = MarkerRule<DartOptions>;

export function noOptions(): DartOptions {
  return {
    vmOptions: [],
    sharedOptions: [],
    dartOptions: [],
    dart2jsOptions: [],
    ddcOptions: [],
    dart2wasmOptions: [],
    experiments: [],
    environment: {},
    resources: [],
    sharedObjects: [],
    requirements: [],
  };
}

const experimentFlag = /^--enable[-_]experiment=(.*)$/;

type WordsAt = MarkerAt & { words: string[] };

/** Makes the rule of a marker whose value is split as a shell would split it. */
function ofWords(apply: (markers: DartMarkers, at: WordsAt) => MarkerFault): Rule {
  return {
    apply(markers, at) {
      const words = splitShellWords(at.value);
      return words ? apply(markers, { ...at, words }) : "a quote is never closed.";
    },
  };
}

function addingTo(list: `${"dart" | "dart2js" | "ddc" | "dart2wasm"}Options` | "sharedObjects") {
  return ofWords(({ options }, { words }) => void options[list].push(...words));
}

export const markerRules: Record<string, Rule> = {
  VMOptions: {
    ...ofWords(({ variants }, { words, line }) => void variants.push({ line, options: words })),
    isRepeatable: true,
    isVariant: true,
  },
  OtherResources: { ...ofWords(addResources), isRepeatable: true },
  SharedObjects: { ...addingTo("sharedObjects"), isRepeatable: true },
  SharedOptions: ofWords(addSharedOptions),
  DartOptions: addingTo("dartOptions"),
  dart2jsOptions: addingTo("dart2jsOptions"),
  ddcOptions: addingTo("ddcOptions"),
  dartdevcOptions: addingTo("ddcOptions"),
  dart2wasmOptions: addingTo("dart2wasmOptions"),
  Packages: ofWords(choosePackages),
  Requirements: ofWords(addRequirements),
  ...commonMarkers,
};

function addResources({ options }: DartMarkers, { words, file }: WordsAt): MarkerFault {
  for (const word of words) {
    const path = resolveWithin(folderOf(file), word);
    if (path === undefined) return `${word} is outside the project.`;
    options.resources.push(path);
  }
  return undefined;
}

function addSharedOptions({ options }: DartMarkers, { words }: WordsAt): MarkerFault {
  for (const word of words) {
    const experiments = experimentFlag.exec(word)?.[1];
    if (experiments === undefined) options.sharedOptions.push(word);
    else if (experiments === "") return "--enable-experiment names no experiment.";
    else options.experiments.push(...experiments.split(",").filter(Boolean));
  }
  return undefined;
}

function choosePackages({ options }: DartMarkers, { value, file }: MarkerAt): MarkerFault {
  const written = value.trim();
  if (written === "") return 'expected a path or "none".';
  options.packages = written === "none" ? null : resolveWithin(folderOf(file), written);
  return options.packages === undefined ? `${written} is outside the project.` : undefined;
}

function addRequirements({ options }: DartMarkers, { words, line }: WordsAt): MarkerFault {
  for (const feature of words.flatMap((word) => word.split(",")).filter(Boolean)) {
    if (!isOneOf(features, feature))
      return `unknown feature "${feature}"${suggesting(feature, features)}`;
    options.requirements.push({ line, feature });
  }
  return undefined;
}
