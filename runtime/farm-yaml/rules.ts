// Applies a suite's rules to the text of a test.

import { timeBound } from "../../shared/async/time-bound.ts";
import { distinct, memoised } from "../../shared/collections/groups.ts";
import type { Problem } from "../../shared/errors/errors.ts";
import { positionsIn } from "../../shared/files/text.ts";
import type { OutputStream } from "../../shared/outcomes/check.ts";
import type { Marker } from "../toolchain/dialect.ts";
import { isExitCode, type Piece, type Rule } from "./case-keys.ts";

/** What the rules' matches add up to. Arguments and files get their groups with their placeholders. */
export interface RuleEffects {
  stdout: string[];
  stderr: string[];
  stdin: string[];
  has: string[];
  lacks: string[];
  quotable: string[];
  exit?: { codes: string[]; line: number };
  ignored: OutputStream[];
  args: (Match & { words: string[] })[];
  prepend: (Match & { pieces: Piece[] })[];
  skip?: { reason: string; line: number };
  only?: { names: string[]; line: number };
  markers: Marker[];
  problems: Problem[];
}

export interface Match {
  groups: string[];
  line: number;
}

const compiled = memoised((source: string) => new RegExp(source, "gm"));

export function fillGroups(text: string, { groups, line }: Match): string {
  return text.replace(/\$(\$|\d|line\b)/g, (_, name: string) =>
    name === "$" ? name : name === "line" ? String(line) : (groups[Number(name)] ?? ""),
  );
}

export function applyRules(rules: Rule[], text: string, file: string): RuleEffects {
  const effects: RuleEffects = {
    stdout: [],
    stderr: [],
    stdin: [],
    has: [],
    lacks: [],
    quotable: [],
    ignored: [],
    args: [],
    prepend: [],
    markers: [],
    problems: [],
  };
  const matchesOf = matchFinder(text, file);
  const found = rules.flatMap((rule) => {
    const matches = matchesOf(rule);
    const { only } = rule;
    if (only && matches[0])
      effects.only = {
        names: matches.flatMap((match) => only.map((name) => fillGroups(name, match))),
        line: matches[0].line,
      };
    // Arguments and preludes go by the order of the rules, so that a harness can come before what a test includes.
    for (const match of matches) {
      if (rule.args) effects.args.push({ ...match, words: rule.args });
      if (rule.prepend) effects.prepend.push({ ...match, pieces: rule.prepend });
    }
    return matches.map((match) => ({ rule, match }));
  });
  const lineAt = lineFinder(text);
  for (const { rule, match } of found.sort((a, b) => a.match.offset - b.match.offset)) {
    const { line, groups } = match;
    const fill = (texts: string[] = []): string[] => texts.map((each) => fillGroups(each, match));
    const shown = (groups[0] ?? "").trim().replace(/\s*\n\s*/g, " ");
    const marker = { line, text: shown.slice(0, 200) };
    if (effects.markers.at(-1)?.line !== line) effects.markers.push(marker);
    for (const key of ["stdout", "stderr", "stdin", "has", "lacks"] as const)
      effects[key].push(...fill(rule[key]));
    const sought = [...fill(rule.has), ...fill(rule.lacks)];
    const testLine = sought.length > 0 ? lineAt(match.offset) : "";
    const isNew = testLine !== effects.quotable.at(-1);
    if (isNew && sought.some((each) => testLine.includes(each) && testLine !== each))
      effects.quotable.push(testLine);
    effects.ignored.push(...(rule.ignore ?? []));
    const { skip } = rule;
    if (skip)
      effects.skip ??= { reason: skip === true ? marker.text : fillGroups(skip, match), line };
    const fault =
      (rule.exit && addExit(effects, fill(rule.exit), line)) ?? faultIn(sought, fill(rule.args));
    if (fault) effects.problems.push({ file, line, message: fault });
  }
  return effects;
}

/** Offsets must come in rising order. A line with many matches is cut out once. */
function lineFinder(text: string): (offset: number) => string {
  let [end, line] = [-1, ""];
  return (offset) => {
    if (offset < end) return line;
    const next = text.indexOf("\n", offset);
    end = next < 0 ? text.length : next;
    line = text.slice(text.lastIndexOf("\n", offset) + 1, end).trim();
    return line;
  };
}

/** Returns what is wrong, if anything is. A code is more exact than nonzero, and so wins. */
function addExit(effects: RuleEffects, codes: string[], line: number): string | undefined {
  const bad = codes.find((code) => code !== "nonzero" && !isExitCode(code));
  if (bad !== undefined) return `a rule takes "${bad}" for an exit code, which is 0 to 255.`;
  const earlier = effects.exit ?? { codes, line };
  const allows = (all: string[], code: string): boolean =>
    all.includes(code) || (all[0] === "nonzero" && Number(code) !== 0);
  const common = distinct([...earlier.codes, ...codes]).filter(
    (code) => allows(earlier.codes, code) && allows(codes, code),
  );
  if (common.length === 0)
    return `it expects the exit code ${codes.join(" or ")}, and line ${earlier.line} expects ${earlier.codes.join(" or ")}.`;
  effects.exit = { codes: common, line: earlier.line };
  return undefined;
}

function faultIn(sought: string[], args: string[]): string | undefined {
  if (sought.includes("")) return "a rule finds no text here to look for in the output.";
  return args.some((word) => word.includes("\0")) ? "an argument cannot hold a NUL." : undefined;
}

function matchFinder(text: string, file: string): (rule: Rule) => (Match & { offset: number })[] {
  const positionOf = positionsIn(text);
  const bounded = <T>(source: string, match: () => T): T =>
    timeBound(() => `In farm.yaml, the pattern ${source}, tried on ${file},`, match);
  const firstMatch = (source: string, inside: string): RegExpExecArray | undefined =>
    bounded(source, () => inside.matchAll(compiled(source)).next().value);
  const regionOf = memoised((within: string) => firstMatch(within, text));
  return ({ match, within, unless, split }) => {
    const region = within === undefined ? { 0: text, index: 0 } : regionOf(within);
    if (!region) return [];
    const all = bounded(match, () => [...region[0].matchAll(compiled(match))]);
    if (all.length === 0 || (unless !== undefined && firstMatch(unless, region[0]))) return [];
    return all.flatMap((found) => {
      // A pattern that opens with blanks may start on an earlier line than what it is about.
      const offset = region.index + found.index + Math.max(0, found[0].search(/\S/));
      const { line } = positionOf(offset);
      const [whole = "", first = "", ...rest] = [...found].map((group) => group ?? "");
      const pieces = split && first.split(split.trim() === "" ? /\s/ : split);
      const parts = pieces ? pieces.map((part) => part.trim()).filter(Boolean) : [first];
      return parts.map((part) => ({ offset, line, groups: [whole, part, ...rest] }));
    });
  };
}

export const noEffects = applyRules([], "", "");
