// Judges a test with `dart compile kernel` or `dart analyze`. Like own-tools.ts, it shares no code
// with the farm. It compares only the lines of errors, as nearly all of co19's expectations ask.

import fs from "node:fs";
import { dirname, join, resolve } from "node:path";
import { type PlainTest, runTool } from "./own-tools.ts";

const limitMs = 120_000;

/** The test, and the files that it names by relative URIs, from the root. */
function filesOf({ root, file }: PlainTest): string[] {
  const files = new Set([file]);
  for (const path of files) {
    const source = fs.readFileSync(join(root, path), "utf8");
    for (const [, uri = ""] of source.matchAll(/^(?:import|export|part)\s+['"]([^:'"]+)['"]/gm)) {
      const next = join(dirname(path), uri);
      if (fs.statSync(join(root, next), { throwIfNoEntry: false })?.isFile()) files.add(next);
    }
  }
  return [...files];
}

/** As `FILE:LINE`. An expectation is about the last line before it that is not part of one. */
function expectedIn(root: string, file: string, tool: string): string[] {
  const places: string[] = [];
  let subject = 0;
  for (const [at, text] of fs.readFileSync(join(root, file), "utf8").split("\n").entries()) {
    const [, word, line] = /^\s*\/\/\s*(?:\^+\s*$|\[(\w+)(?: line (\d+))?)/.exec(text) ?? [];
    if (line) subject = Number(line);
    else if (word === tool) places.push(`${resolve(root, file)}:${subject}`);
    else if (!/^\s*\/\/\s*(\^+\s*$|\[(cfe|analyzer|error))/.test(text)) subject = at + 1;
  }
  return places;
}

function judge(test: PlainTest, tool: string, errors: string[], warnings: string[] = []): string {
  const files = filesOf(test);
  const of = (name: string): string[] => files.flatMap((file) => expectedIn(test.root, file, name));
  if (of("cfe").length + of("analyzer").length === 0)
    return errors.length > 0 ? "CompileTimeError" : warnings.length > 0 ? "StaticWarning" : "Pass";
  const [expected, found] = [new Set(of(tool)), new Set([...errors, ...warnings])];
  const agree = expected.size === found.size && [...found].every((place) => expected.has(place));
  return agree ? "Pass" : "MissingCompileTimeError";
}

export async function plainFrontEnd(test: PlainTest): Promise<string> {
  const { sdk, root, flags, file, scratch } = test;
  const compile = [`${sdk}/bin/dart`, "compile", "kernel", "--no-link-platform", ...flags];
  const { output } = await runTool(test, [...compile, file, "-o", `${scratch}/out.dill`], limitMs);
  const errors = [...output.matchAll(/^(\S+):(\d+):\d+: Error: /gm)];
  return judge(
    test,
    "cfe",
    errors.map(([, path = "", line]) => `${resolve(root, path)}:${line}`),
  );
}

/** The warnings that belong to the language. The others are advice. */
const languageWarning =
  /^(DEAD_NULL_AWARE_EXPRESSION|INVALID_NULL_AWARE_OPERATOR|MISSING_ENUM_CONSTANT_IN_SWITCH|UNNECESSARY_NON_NULL_ASSERTION|UNNECESSARY_NULL_(ASSERT|CHECK)_PATTERN|UNREACHABLE_SWITCH_(CASE|DEFAULT))$/;

/** On a copy, since the command takes experiments only from an options file. */
export async function plainAnalyzer(test: PlainTest): Promise<string> {
  const root = join(test.scratch, "copy");
  for (const file of filesOf(test)) fs.cpSync(join(test.root, file), join(root, file));
  const experiments = test.flags.flatMap(
    (flag) => /experiment=(.*)/.exec(flag)?.[1]?.split(",") ?? [],
  );
  const options = `analyzer:\n  enable-experiment: ${JSON.stringify(experiments)}\n`;
  fs.writeFileSync(join(root, "analysis_options.yaml"), options);
  const copy = { ...test, root };
  const analyze = [`${test.sdk}/bin/dart`, "analyze", "--format=machine", "tests"];
  const rows = (await runTool(copy, analyze, limitMs)).output
    .split("\n")
    .map((row) => row.split("|"));
  const placesOf = (own: string[][]): string[] => own.map((row) => `${row[3]}:${row[4]}`);
  const errors = rows.filter(
    ([severity, , , path]) => severity === "ERROR" && path?.endsWith(".dart"),
  );
  const warnings = rows.filter(([, , code = ""]) => languageWarning.test(code));
  return judge(copy, "analyzer", placesOf(errors), placesOf(warnings));
}
