// The paths that a file's text mentions. For a language that the farm does not know, this catches
// what a test reads without having declared it.

import { escapeRegExp } from "../../core/words.ts";

/** Where state outside the project lives. Programs and libraries are in the worker's fingerprint. */
const outside =
  /(?<![\w./*<)\]}\\-])\/(?:tmp|home|var|opt|etc|mnt|media|root|work|proc|sys|run|srv|data|Users|private|dev\/(?:u?random|shm))\b/;

export function mentionsOutside(text: string): boolean {
  return outside.test(text);
}

export class MentionScanner {
  private readonly paths: RegExp;

  /** `top` is what lies in the project's root. */
  constructor(top: { name: string; kind: string }[]) {
    const names = (kind: string): string[] =>
      top.filter((entry) => entry.kind === kind).map(({ name }) => escapeRegExp(name));
    const folders = ["\\.\\.?", ...names("folder")].join("|");
    const files = names("file")
      .map((name) => `|${name}(?![\\w-])`)
      .join("");
    // A path stops where a variable or a glob starts, which leaves the folder that it is in.
    this.paths = new RegExp(`(?<![\\w.-])(?:(?:${folders})/[^\\s'"\`;,()<>|$*?{[]*${files})`, "g");
  }

  /** `extension` is the tests' own, so that one test's mention of another is found by name alone. */
  in(text: string, extension: string): string[] {
    const found = new Set<string>();
    for (const { 0: path, index } of text.matchAll(this.paths)) {
      const computed = "$*?{[".includes(text.charAt(index + path.length) || " ");
      found.add(computed ? path.slice(0, path.lastIndexOf("/") + 1) : path.replace(/[.:]+$/, ""));
    }
    for (
      let at = extension ? text.indexOf(extension) : -1;
      at >= 0;
      at = text.indexOf(extension, at + 1)
    ) {
      const end = at + extension.length;
      if (/\w/.test(text.charAt(end))) continue;
      // Back to the last blank and, for a name with blanks in it, on to the last quote.
      let start = at;
      for (const stops of [" \t\n'\"`(=<)}", "\n'\"`"]) {
        while (start > 0 && at - start < 200 && !stops.includes(text.charAt(start - 1))) start--;
        found.add(text.slice(start, end).replace(/^\//, ""));
      }
    }
    return [...found].filter(Boolean);
  }
}
