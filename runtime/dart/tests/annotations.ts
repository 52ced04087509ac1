// package:test's @Skip and @TestOn, where they stand above a file's first directive.

import { UsageError } from "../../../shared/errors/errors.ts";
import { positionsIn } from "../../../shared/files/text.ts";
import type { Markers } from "../../toolchain/dialect.ts";
import type { DartOptions } from "./markers.ts";
import { parsePlatformSelector, platformFeature } from "./platform-selector.ts";

interface Annotation {
  name: string;
  offset: number;
  /** The annotation's string literals, joined. */
  text: string;
}

const blank = /(?:\s+|\/\/.*|^#!.*)*/y;
const opening = /@(?:\w+\.)?(\w+)/y;
const literal = /r('{3}|"{3}|'|")([\s\S]*?)\1|('{3}|"{3}|'|")((?:\\[\s\S]|[^\\])*?)\3/y;
const directive = /(?:library|import|export|part)\b/y;

class Header {
  private at = 0;

  constructor(private readonly text: string) {}

  annotations(): Annotation[] {
    const found: Annotation[] = [];
    for (let match = this.next(opening); match; match = this.next(opening))
      found.push({ name: match[1] ?? "", offset: match.index, text: this.arguments() });
    return this.next(directive) ? found : [];
  }

  private arguments(): string {
    let text = "";
    for (let depth = this.next(/\(/y) ? 1 : 0; depth > 0 && this.at < this.text.length; ) {
      const string = this.next(literal);
      const character = string ? "" : this.text[this.at++];
      text += string?.[2] ?? string?.[4] ?? "";
      depth += character === "(" ? 1 : character === ")" ? -1 : 0;
    }
    return text;
  }

  /** Takes a match of the pattern, after skipping blanks and comments. */
  private next(pattern: RegExp): RegExpExecArray | null {
    // Dart's block comments nest.
    for (let depth = 0; this.at < this.text.length; ) {
      if (depth === 0) this.take(blank);
      if (this.take(/\/\*/y)) depth++;
      else if (depth === 0) break;
      else if (this.take(/\*\//y)) depth--;
      else this.at++;
    }
    return this.take(pattern);
  }

  private take(pattern: RegExp): RegExpExecArray | null {
    pattern.lastIndex = this.at;
    const match = pattern.exec(this.text);
    if (match) this.at = pattern.lastIndex;
    return match;
  }
}

export function withAnnotations(
  given: Markers<DartOptions>,
  text: string,
  file: string,
): Markers<DartOptions> {
  if (!/@(\w+\.)?(Skip|TestOn)\b/.test(text)) return given;
  // Files without markers share one object.
  const markers = structuredClone(given);
  const positionOf = positionsIn(text);
  for (const { name, offset, text: value } of new Header(text).annotations()) {
    if (name !== "Skip" && name !== "TestOn") continue;
    const { line } = positionOf(offset);
    markers.found.push({ line, text: `@${name}(${value && JSON.stringify(value)})` });
    try {
      if (name === "Skip") markers.options.skip = { line, reason: `@Skip${value && `: ${value}`}` };
      else {
        parsePlatformSelector(value);
        markers.options.requirements.push({ line, feature: platformFeature + value });
      }
    } catch (error) {
      if (!(error instanceof UsageError)) throw error;
      markers.problems.push({ file, line, message: `bad @TestOn: ${error.message}` });
    }
  }
  return markers;
}
