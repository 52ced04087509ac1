// The path patterns of owners files, as regular expressions that no path can make slow.

import { setFlagsFromString } from "node:v8";
import { groupBy, memoised } from "../../shared/collections/groups.ts";
import { folderOf } from "../../shared/files/source-tree.ts";
import { escapeRegExp } from "../../shared/text/text.ts";

export interface PathPattern {
  /** Every path that matches starts with this text. */
  prefix: string;
  expression: Pick<RegExp, "test">;
}

/**
 * Gitea matches in linear time, so a file that is harmless there may hold `(a+)+`. An expression that
 * could backtrack much goes to V8's linear engine, which is too slow for the plain ones.
 * Throws a SyntaxError if the expression is wrong, or if that engine cannot run it.
 */
export function safeRegExp(source: string): RegExp {
  const syntax = source.replace(/\\.|\[(?:\\.|[^\]\\])*\]|(?<=\()\?:/gs, "_");
  const times = (sign: RegExp): number => syntax.match(sign)?.length ?? 0;
  const isPlain = times(/[*+{]/g) <= 2 && times(/[?|]/g) <= 6 && times(/\)[*+{]/g) === 0;
  if (isPlain) return new RegExp(source);
  setFlagsFromString("--enable-experimental-regexp-engine");
  return new RegExp(source, "l");
}

const globPiece = /\\(.)|(?<=^|\/)\*\*\/|\*+|\?|\[[!^]?[^\]]+\]|./gs;

/** Translates a glob. Where `starsCrossFolders` is false, `**` is special only as a whole part of the path. */
export function globSource(glob: string, starsCrossFolders = false): string {
  return glob.replace(globPiece, (piece: string, escaped: string | undefined, at: number) => {
    if (escaped !== undefined) return escapeRegExp(escaped);
    if (piece === "**/") return "(?:.*/)?";
    if (piece === "?") return "[^/]";
    if (piece.startsWith("*")) {
      const isLastPart = at + piece.length === glob.length && (at === 0 || glob[at - 1] === "/");
      if (piece.length > 1 && isLastPart) return ".+";
      return piece.length > 1 && starsCrossFolders ? ".*" : "[^/]*";
    }
    return piece.length > 1 ? piece.replace(/^\[[!^]/, "[^/") : escapeRegExp(piece);
  });
}

/** A glob that starts at the top of the repository, or at any folder. `end` is an expression. */
export function globPattern(glob: string, isAnchored: boolean, end: string): PathPattern {
  return {
    prefix: isAnchored ? glob.replace(/[*?[\\].*/s, "") : "",
    expression: safeRegExp(`${isAnchored ? "^" : "(?:^|/)"}${globSource(glob)}${end}`),
  };
}

/** Gives a function for the rules that a path matches, in order. A path is tried only on the rules that its folder allows. */
export function matcherOf<Rule extends PathPattern>(rules: Rule[]): (path: string) => Rule[] {
  const byFolder = groupBy(rules.entries(), ([, { prefix }]) => folderOf(prefix));
  const candidatesIn: (folder: string) => [number, Rule][] = memoised((folder: string) => {
    const start = `${folder}/`;
    const above = folder === "" ? [] : candidatesIn(folderOf(folder));
    const inherited = above.filter((entry) => start.startsWith(entry[1].prefix));
    const own = byFolder.get(folder);
    return own ? [...inherited, ...own].sort(([a], [b]) => a - b) : inherited;
  });
  return (path) =>
    candidatesIn(folderOf(path))
      .filter(([, { prefix, expression }]) => path.startsWith(prefix) && expression.test(path))
      .map(([, rule]) => rule);
}
