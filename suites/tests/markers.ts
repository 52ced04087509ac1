// Reads the `// Name=value` markers and the @compile-error family from a test's text.

import type { Problem } from "../../core/errors.ts";
import type { Intent } from "../../core/judge.ts";
import { sanitizerNames } from "../../core/sanitizer.ts";
import type { TestOptions } from "../../core/test-case.ts";
import { suggesting } from "../../core/words.ts";
import { folderOf, resolveWithin } from "../files/paths.ts";
import { positionsIn } from "../files/text.ts";
import { type Feature, features, isFeature } from "./requirements.ts";
import { splitShellWords } from "./shell-words.ts";

const repeatable = ["VMOptions", "OtherResources", "SharedObjects", "Environment"];

export const markerNames = [
  ...repeatable,
  "SharedOptions",
  "DartOptions",
  "dart2jsOptions",
  "ddcOptions",
  "dartdevcOptions",
  "dart2wasmOptions",
  "Packages",
  "Requirements",
  "RunAlone",
  "SanitizerReport",
];

/** The markers that mean something to every toolchain. */
export const commonMarkers = ["Environment", "RunAlone", "SanitizerReport"];

export const intentMarkers: ReadonlyMap<string, Intent> = new Map([
  ["@compile-error", "compileError"],
  ["@syntax-error", "syntaxError"],
  ["@runtime-error", "runtimeError"],
  ["@static-warning", "staticWarning"],
]);

export interface Marker {
  line: number;
  text: string;
}

export interface Markers {
  /** Without VMOptions, which differ between the file's cases. */
  options: TestOptions;
  /** One for each VMOptions line. */
  variants: { line: number; options: string[] }[];
  intents: Intent[];
  requirements: { line: number; feature: Feature }[];
  /** Every marker that counted, VMOptions aside. */
  found: Marker[];
  problems: Problem[];
}

/** A script may have no other comment than #, and no status file can say which report it expects. */
const comment = "(?://[ \\t]*|(?://|#)[ \\t\\u00a0]*(?=SanitizerReport=))";
/** Only blanks may come first, so that a marker quoted in a string or in prose is not one. */
const markerPattern = new RegExp(`^[ \\t]*${comment}(${markerNames.join("|")})=([^\\n]*)`, "gm");
const intentPattern = new RegExp([...intentMarkers.keys()].join("|"), "g");
const experimentFlag = /^--enable[-_]experiment=(.*)$/;

/** Most files have none, and a large plan would otherwise hold this once for each. */
const unmarked = noMarkers();

/** Other toolchains than Dart's take only the common markers and the intents. */
export function readMarkers(text: string, file: string, dart: boolean): Markers {
  if (text.search(markerPattern) < 0 && text.search(intentPattern) < 0) return unmarked;
  const markers = noMarkers();
  const positionOf = positionsIn(text);
  const firstLines = new Map<string, number>();
  for (const { 1: name = "", 2: value = "", index } of text.matchAll(markerPattern)) {
    if (!dart && !commonMarkers.includes(name)) continue;
    const { line } = positionOf(index);
    const first = firstLines.get(name) ?? line;
    firstLines.set(name, first);
    const fault =
      first !== line && !repeatable.includes(name)
        ? `it is already given on line ${first}, and may be given only once.`
        : apply(markers, name, value.trimEnd(), file, line);
    if (fault) markers.problems.push({ file, line, message: `bad ${name} marker: ${fault}` });
    if (name !== "VMOptions") markers.found.push({ line, text: `${name}=${value.trimEnd()}` });
  }
  for (const { 0: written, index } of text.matchAll(intentPattern)) {
    const intent = intentMarkers.get(written);
    if (!intent || markers.intents.includes(intent)) continue;
    markers.intents.push(intent);
    markers.found.push({ line: positionOf(index).line, text: written });
  }
  return markers;
}

export function noMarkers(): Markers {
  const options: TestOptions = {
    vmOptions: [],
    sharedOptions: [],
    dartOptions: [],
    dart2jsOptions: [],
    experiments: [],
    environment: {},
    resources: [],
    sharedObjects: [],
  };
  return { options, variants: [], intents: [], requirements: [], found: [], problems: [] };
}

/** Adds one marker's meaning, or returns what is wrong with it. */
function apply(
  markers: Markers,
  name: string,
  value: string,
  file: string,
  line: number,
): string | undefined {
  const { options } = markers;
  if (value.includes("\0")) return "it holds a NUL character.";
  if (name === "RunAlone") {
    options.alone = true;
    return undefined;
  }
  if (name === "SanitizerReport") return expectReport(options, value);
  if (name === "Environment") {
    const cut = value.includes("=") ? value.indexOf("=") : value.length;
    if (cut === 0) return "expected NAME=value.";
    options.environment[value.slice(0, cut)] = value.slice(cut + 1);
    return undefined;
  }
  const words = splitShellWords(value);
  if (!words) return "a quote is never closed.";
  switch (name) {
    case "VMOptions":
      markers.variants.push({ line, options: words });
      break;
    case "SharedOptions":
      for (const word of words) {
        const experiments = experimentFlag.exec(word)?.[1];
        if (experiments === undefined) options.sharedOptions.push(word);
        else if (experiments === "") return "--enable-experiment names no experiment.";
        else options.experiments.push(...experiments.split(",").filter(Boolean));
      }
      break;
    case "DartOptions":
      options.dartOptions = words;
      break;
    case "dart2jsOptions":
      options.dart2jsOptions = words;
      break;
    case "SharedObjects":
      options.sharedObjects.push(...words);
      break;
    case "OtherResources":
      for (const word of words) {
        const path = resolveWithin(folderOf(file), word);
        if (path === undefined) return `${word} is outside the project.`;
        options.resources.push(path);
      }
      break;
    case "Packages": {
      const written = value.trim();
      if (written === "") return 'expected a path or "none".';
      options.packages = written === "none" ? null : resolveWithin(folderOf(file), written);
      if (options.packages === undefined) return `${written} is outside the project.`;
      break;
    }
    case "Requirements":
      for (const feature of words.flatMap((word) => word.split(",")).filter(Boolean)) {
        if (!isFeature(feature))
          return `unknown feature "${feature}"${suggesting(feature, features)}`;
        markers.requirements.push({ line, feature });
      }
      break;
  }
  return undefined;
}

function expectReport(options: TestOptions, value: string): string | undefined {
  const [first = "", ...rest] = value.trim().replace(/:\s*/, ": ").split(/\s+/);
  const written = first.replace(/:$/, "");
  if (rest.join("") === "")
    return 'expected a sanitizer and the first words of its report, as in "AddressSanitizer: heap-use-after-free".';
  const sanitizer = Object.entries(sanitizerNames).find((names) =>
    names.some((name) => name.toLowerCase() === written.toLowerCase()),
  )?.[1];
  if (!sanitizer)
    return `unknown sanitizer "${written}"${suggesting(written, Object.entries(sanitizerNames).flat())}`;
  options.sanitizerReport = { sanitizer, words: rest.join(" ") };
  return undefined;
}
