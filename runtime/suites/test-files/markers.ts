// Reads the `// Name=value` markers and the @compile-error family from a test's text.

import type { TestOptions } from "../../../shared/cases/test-case.ts";
import { positionsIn } from "../../../shared/files/text.ts";
import type { Intent } from "../../../shared/outcomes/actual.ts";
import { sanitizerNames } from "../../../shared/outcomes/sanitizer.ts";
import { suggesting } from "../../../shared/text/text.ts";
import type { MarkerReader, Markers } from "../../toolchain/dialect.ts";

export interface MarkerAt {
  value: string;
  file: string;
  line: number;
}

/** What is wrong with a marker, if anything is. */
export type MarkerFault = string | undefined;

export interface MarkerRule {
  isRepeatable?: boolean;
  /** Each of its lines belongs to one of the file's cases alone. */
  isVariant?: boolean;
  apply(markers: Markers, at: MarkerAt): MarkerFault;
}

/** The markers that mean something to every toolchain. */
export const commonMarkers: Record<string, MarkerRule> = {
  Environment: { isRepeatable: true, apply: setVariable },
  RunAlone: { apply: runAlone },
  SanitizerReport: { apply: expectReport },
};

export const intentMarkers: ReadonlyMap<string, Intent> = new Map([
  ["@compile-error", "compileError"],
  ["@syntax-error", "syntaxError"],
  ["@runtime-error", "runtimeError"],
  ["@static-warning", "staticWarning"],
]);

/** How comments open in C, shells, Lua and Lisp, and so in most languages. */
export const anyComment = "//|#+|--+|;+";
const intentPattern = new RegExp([...intentMarkers.keys()].join("|"), "g");

/** Most files have none, and a large plan would otherwise hold this once for each. */
const unmarked = noMarkers();

export function markerReader(rules: Record<string, MarkerRule>, opening: string): MarkerReader {
  // No status file can say which report a test expects, so that marker is never passed over.
  const comment = `(?:(?:${opening})[ \\t]*|(?:${anyComment})[ \\t\\u00a0]*(?=SanitizerReport=))`;
  // Only blanks may come first, so that a marker quoted in a string or in prose is not one.
  const pattern = new RegExp(`^[ \\t]*${comment}(${Object.keys(rules).join("|")})=([^\\n]*)`, "gm");
  return (text, file, withIntents) => {
    const hasIntents = withIntents && text.search(intentPattern) >= 0;
    if (!hasIntents && text.search(pattern) < 0) return unmarked;
    const markers = noMarkers();
    const positionOf = positionsIn(text);
    const firstLines = new Map<string, number>();
    for (const { 1: name = "", 2: written = "", index } of text.matchAll(pattern)) {
      const { isRepeatable, isVariant, apply } = rules[name] as MarkerRule;
      const [value, { line }] = [written.trimEnd(), positionOf(index)];
      const first = firstLines.get(name) ?? line;
      firstLines.set(name, first);
      const fault =
        first !== line && !isRepeatable
          ? `it is already given on line ${first}, and may be given only once.`
          : value.includes("\0")
            ? "it holds a NUL character."
            : apply(markers, { value, file, line });
      if (fault) markers.problems.push({ file, line, message: `bad ${name} marker: ${fault}` });
      if (!isVariant) markers.found.push({ line, text: `${name}=${value}` });
    }
    for (const { 0: written, index } of hasIntents ? text.matchAll(intentPattern) : []) {
      const intent = intentMarkers.get(written);
      if (!intent || markers.intents.includes(intent)) continue;
      markers.intents.push(intent);
      markers.found.push({ line: positionOf(index).line, text: written });
    }
    return markers;
  };
}

export function noMarkers(): Markers {
  const options: TestOptions = {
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
  };
  return { options, variants: [], intents: [], requirements: [], found: [], problems: [] };
}

function setVariable({ options }: Markers, { value }: MarkerAt): MarkerFault {
  const cut = value.includes("=") ? value.indexOf("=") : value.length;
  if (cut === 0) return "expected NAME=value.";
  options.environment[value.slice(0, cut)] = value.slice(cut + 1);
  return undefined;
}

function runAlone({ options }: Markers): MarkerFault {
  options.alone = true;
  return undefined;
}

function expectReport({ options }: Markers, { value }: MarkerAt): MarkerFault {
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
