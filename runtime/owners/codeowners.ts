// Reads a CODEOWNERS file as GitHub, GitLab or Gitea would. docs/owners.md lists how they differ.

import { groupBy } from "../../shared/collections/groups.ts";
import { messageOf, type Problem } from "../../shared/errors/errors.ts";
import { globPattern, matcherOf, type PathPattern, safeRegExp } from "./patterns.ts";

/** The first of these that exists counts. Each forge looks at its own places in this order. */
export const codeownersPaths = [".github/", "", "docs/", ".gitlab/", ".gitea/"].map(
  (folder) => `${folder}CODEOWNERS`,
);

export type Syntax = "github" | "gitlab" | "gitea";

/** The owners that a file's rules give to a path, and what is wrong with that file. */
export interface OwnerRules {
  ownersOf(path: string): string[];
  problems: Problem[];
}

interface Rule extends PathPattern {
  owners: string[];
  section: string;
  isExclusion: boolean;
}

const ownerName = /^(@@?[\w.-]+(\/[\w.-]+)*|[^\s@]+@[^\s@]+)$/;
const giteaOwnerName = /^@?[\w.-]+(\/[\w.-]+)?$/;
const sectionHeading = /^\^?\[([^\]]+)\](?:\[\d+\])?(?=\s|$)(.*)/;

/** A file in a place that all three forges read is told by its patterns. */
export function syntaxOf(file: string, lines: string[]): Syntax {
  const [, forge] = /^\.(github|gitlab|gitea)\//.exec(file) ?? [];
  if (forge) return forge as Syntax;
  if (lines.some((line) => sectionHeading.test(line))) return "gitlab";
  const patterns = lines.flatMap((line) => wordsOf(line).slice(0, 1));
  const has = (sign: RegExp): boolean => patterns.some((pattern) => sign.test(pattern));
  if (!has(/^!?\*|\*\*|\/\*|\/$/) && has(/(^!?|\/)\.[*+]|\\\.|\(.*\|/)) return "gitea";
  return has(/^!/) ? "gitlab" : "github";
}

export function readCodeowners(file: string, text: string): OwnerRules {
  const lines = text.split("\n").map((line) => line.trim());
  const syntax = syntaxOf(file, lines);
  const problems: Problem[] = [];
  const rules: Rule[] = [];
  let section = { name: "", owners: [] as string[] };
  for (const [at, line] of lines.entries()) {
    const complain = (message: string): void => void problems.push({ file, line: at + 1, message });
    const ownersAmong = (words: string[]): string[] =>
      words.flatMap((word) => {
        if (syntax === "gitea" && giteaOwnerName.test(word)) return word.replace(/^@?/, "@");
        if (ownerName.test(word)) return word;
        complain(`"${word}" is not an owner; write @user, @org/team or an e-mail address.`);
        return [];
      });
    const [, name, defaults = ""] = (syntax === "gitlab" && sectionHeading.exec(line)) || [];
    if (name !== undefined) {
      section = { name: name.toLowerCase(), owners: ownersAmong(wordsOf(defaults)) };
      continue;
    }
    const [written, ...words] = wordsOf(line);
    if (written === undefined) continue;
    const owners = words.length > 0 ? ownersAmong(words) : section.owners;
    // A line without owners takes a path's owners away, which a misspelt name must not do.
    if (words.length > 0 && owners.length === 0) continue;
    try {
      if (syntax === "gitea" && owners.length === 0) throw new SyntaxError("it names no owner");
      const isExclusion = syntax === "gitlab" && written.startsWith("!");
      const pattern = patternReaders[syntax](isExclusion ? written.slice(1) : written);
      rules.push({ ...pattern, owners, section: section.name, isExclusion });
    } catch (error) {
      const why = messageOf(error).replace(/^Invalid regular expression: .*: /s, "");
      complain(`the pattern ${written} is left out: ${why.replace(/^./, (c) => c.toLowerCase())}.`);
    }
  }
  const matching = matcherOf(rules);
  const choose = syntax === "gitea" ? (matched: Rule[]) => matched : lastOfEachSection;
  return { ownersOf: (path) => choose(matching(path)).flatMap(({ owners }) => owners), problems };
}

function lastOfEachSection(matched: Rule[]): Rule[] {
  return [...groupBy(matched, ({ section }) => section).values()].flatMap((rules) =>
    rules.some(({ isExclusion }) => isExclusion) ? [] : rules.slice(-1),
  );
}

/** The words before a comment. A backslash keeps a space or a # in its word. */
function wordsOf(line: string): string[] {
  const words = line.match(/(?:\\.?|[^\s\\])+/g) ?? [];
  const comment = words.findIndex((word) => word.startsWith("#"));
  return comment < 0 ? words : words.slice(0, comment);
}

const patternReaders: Record<Syntax, (written: string) => PathPattern> = {
  github(written) {
    if (/^!|(?<!\\)\[/.test(written))
      throw new SyntaxError("in GitHub's syntax a pattern has no ! and no [ ]");
    const glob = written.replace(/^\/|\/$/g, "");
    if (glob === "") throw new SyntaxError("it names no file; write * for all files");
    // Unlike in .gitignore, docs/* leaves out the files in the folders below docs.
    const end = written.endsWith("/") ? "/" : written.endsWith("/*") ? "$" : "(?:/|$)";
    return globPattern(glob, /\/./.test(written), end);
  },
  gitlab(written) {
    // GitLab crosses folders only where a slash follows the two stars.
    const glob = written.replace(/^\//, "").replace(/\*+$/, "*");
    return globPattern(glob, written.startsWith("/"), written.endsWith("/") ? "" : "$");
  },
  gitea(written) {
    // Gitea takes one level of backslashes off before it reads the expression.
    const unescaped = written.replace(/\\(.)/g, "$1");
    const source = unescaped.replace(/^!?\/?/, "");
    if (/\[:\^?[a-z]+:\]|\\[pPQAz]/.test(source.replaceAll("\\\\", "")))
      throw new SyntaxError("the farm reads no [:class:], \\p, \\Q, \\A or \\z");
    const expression = safeRegExp(`^${source}$`);
    if (unescaped.startsWith("!"))
      return { prefix: "", expression: { test: (path) => !expression.test(path) } };
    const [literal = ""] = /^(?:[\w/-](?![?*{]))*/.exec(source) ?? [];
    return { prefix: source.includes("|") ? "" : literal, expression };
  },
};
