// Reads the `// Name=value` markers from a test's text.

import type { TestOptions } from "../../../shared/cases/test-case.ts";
import type { Problem } from "../../../shared/errors/errors.ts";
import { matchesIn } from "../../../shared/files/text.ts";
import { sanitizerNames } from "../../../shared/outcomes/sanitizer.ts";
import { nearest, suggesting } from "../../../shared/text/text.ts";
import type { Dialect, Markers } from "../../toolchain/dialect.ts";

export interface MarkerAt {
  value: string;
  file: string;
  line: number;
}

/** What is wrong with a marker, if anything is. */
export type MarkerFault = string | undefined;

export interface MarkerRule<Options extends TestOptions = TestOptions> {
  isRepeatable?: boolean;
  /** Each of the marker's lines belongs to one of the file's cases alone. */
  isVariant?: boolean;
  apply(markers: Markers<Options>, at: MarkerAt): MarkerFault;
}

/** The markers that mean something to every toolchain. */
export const commonMarkers: Record<string, MarkerRule> = {
  Environment: { isRepeatable: true, apply: setVariable },
  RunAlone: { apply: ({ options }) => void Object.assign(options, { alone: true }) },
  SanitizerReport: { apply: expectReport },
};

/** How comments open in C, shells, Lua and Lisp, and so in most languages. */
const anyComment = "//|#+|--+|;+";
/** The dialect of tests in any language. */
export const plainDialect = markerDialect("plain", commonMarkers, anyComment, () => ({
  environment: {},
}));

/** `opening` is a pattern for what starts a marker's comment, and `noOptions` makes those of a test without any. */
export function markerDialect<Options extends TestOptions>(
  name: string,
  rules: Record<string, MarkerRule<Options>>,
  opening: string,
  noOptions: () => Options,
): Dialect<Options> {
  const noMarkers = (): Markers<Options> => ({
    options: noOptions(),
    variants: [],
    intents: [],
    found: [],
    problems: [],
  });
  // Most files have no marker, and a large plan would otherwise hold this once for each.
  const unmarked = noMarkers();
  // No status file can say which report a test expects, so that marker is never passed over.
  const comment = `(?:(?:${opening})[ \\t]*|(?:${anyComment})[ \\t\\u00a0]*(?=SanitizerReport=))`;
  // Only blanks may come first, so that a marker quoted in a string or in prose is not one.
  const pattern = new RegExp(`^[ \\t]*${comment}(${Object.keys(rules).join("|")})=([^\\n]*)`, "gm");

  function readMarkers(text: string, file: string): Markers<Options> {
    if (text.search(pattern) < 0) return unmarked;
    const markers = noMarkers();
    const firstLines = new Map<string, number>();
    for (const [[, name = "", written = ""], line] of matchesIn(text, pattern)) {
      const { isRepeatable, isVariant, apply } = rules[name] as MarkerRule<Options>;
      const value = written.trimEnd();
      const first = firstLines.get(name) ?? line;
      firstLines.set(name, first);
      const fault =
        first !== line && !isRepeatable
          ? `it is already given on line ${first}, and may be given only once.`
          : (faultOfAny(value) ?? apply(markers, { value, file, line }));
      if (fault) markers.problems.push({ file, line, message: `bad ${name} marker: ${fault}` });
      if (!isVariant) markers.found.push({ line, text: `${name}=${value}` });
    }
    return markers;
  }

  /** Finds comments that look like markers, and that would be passed over in silence. */
  function lint(text: string, file: string): Problem[] {
    const { found, variants } = readMarkers(text, file);
    const lookalike = new RegExp(
      `^[ \\t]*(//+|${opening})[ \\t]*([A-Za-z][\\w-]*)([ \\t]*=(?!=)|:(?=[ \\t]*--))`,
      "gm",
    );
    return matchesIn(text, lookalike).flatMap(([[, start = "", word = "", sign], line]) => {
      const meant = nearest(word, Object.keys(rules), 2);
      const proper = start.replace(/^\/+/, "//");
      if (meant === undefined || (word === meant && sign === "=" && start === proper)) return [];
      if ([...found, ...variants].some((marker) => marker.line === line)) return [];
      // `// packages = [];` is code that someone commented out.
      if (/^[a-z]/.test(word) && sign !== "=") return [];
      const message = `"${start} ${word}${sign}" is no marker; did you mean "${proper} ${meant}="?`;
      return { file, line, message };
    });
  }

  return { name, readMarkers, lint };
}

/** Linux passes no argument or variable of much more than this. */
const longestValue = 100_000;

function faultOfAny(value: string): MarkerFault {
  if (value.includes("\0")) return "it holds a NUL character.";
  return value.length > longestValue ? `it is longer than ${longestValue} characters.` : undefined;
}

function setVariable({ options }: Markers, { value }: MarkerAt): MarkerFault {
  const cut = value.includes("=") ? value.indexOf("=") : value.length;
  if (cut === 0) return "expected NAME=value.";
  options.environment[value.slice(0, cut)] = value.slice(cut + 1);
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
