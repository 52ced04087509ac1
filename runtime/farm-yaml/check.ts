// What a case must print and how it must end, from `expect` and what its text says.

import { distinct } from "../../shared/collections/groups.ts";
import { type Problem, UsageError } from "../../shared/errors/errors.ts";
import type { SourceTree } from "../../shared/files/source-tree.ts";
import { decodeText, detectEncoding, type Encoding, encodeText } from "../../shared/files/text.ts";
import type { Check, OutputStream } from "../../shared/outcomes/check.ts";
import { type CaseKeys, isExitCode } from "./case-keys.ts";
import type { RuleEffects } from "./rules.ts";

export interface CheckInput {
  path: string;
  effects: RuleEffects;
  encoding?: Encoding;
  /** Something other than the exit code says whether the case passes. */
  mayFail?: boolean;
  blesses?: boolean;
}

/** The part of a ProcedureMaker that fills in a case's placeholders and collects its faults. */
interface Resolver {
  readonly suite: { tree: SourceTree };
  readonly input: CheckInput;
  readonly problems: Problem[];
  firstExisting(key: "expect", written: string[]): string | undefined;
  pathOf(key: "expect", written: string): string;
  argvOf(words: string[]): string[];
}

/** A worker keeps no more of a stream. */
const maxGoldenBytes = 10 * 2 ** 20;

type Expect = NonNullable<CaseKeys["expect"]>;

/** Returns undefined if only the exit code is judged, and in the usual way. */
export function checkOf(expect: Expect, skipCodes: number[], maker: Resolver): Check | undefined {
  const { effects, mayFail = false, blesses = false } = maker.input;
  const exits = effects.exit?.codes ?? expect.exit ?? [];
  const check: Check = {
    stdout: outputOf("stdout", expect, maker),
    stderr: outputOf("stderr", expect, maker),
    has: distinct([...(expect.has ?? []), ...effects.has]),
    lacks: distinct([...(expect.lacks ?? []), ...effects.lacks]),
    quotable: effects.quotable,
    exitCodes: exits.filter(isExitCode).map(Number),
    mustFail: exits.includes("nonzero"),
    mayFail,
    skip: expect.skip,
    // A test that says which code it ends with means that one.
    skipCodes: skipCodes.filter((code) => !exits.includes(String(code))),
    blesses,
  };
  const lists = [check.has, check.lacks, exits, skipCodes];
  const hasList = lists.some(({ length }) => length > 0);
  return check.stdout || check.stderr || check.skip || hasList ? check : undefined;
}

function outputOf(stream: OutputStream, expect: Expect, maker: Resolver) {
  const { effects, encoding, path } = maker.input;
  const written = expect[stream];
  if (effects.ignored.includes(stream) || (!written && effects[stream].length === 0))
    return undefined;
  const { lines, file: candidates = [], run } = written ?? {};
  const file = maker.firstExisting("expect", candidates);
  if (lines || effects[stream].length > 0) {
    if (file !== undefined)
      maker.problems.push({
        file: path,
        message: `both its comments and ${file} say what its ${stream} is; remove one.`,
      });
    return { forms: formsOfLines([...(lines ?? []), ...effects[stream]], encoding), reference: [] };
  }
  if (file !== undefined) return { forms: readGolden(file, maker), reference: [], file };
  if (run) return { forms: [], reference: maker.argvOf(run) };
  return { forms: [], reference: [], file: maker.pathOf("expect", candidates[0] ?? "") };
}

function readGolden(file: string, { suite, problems }: Resolver): Uint8Array[] {
  try {
    return formsOfFile(suite.tree.read(file, maxGoldenBytes));
  } catch (error) {
    if (!(error instanceof UsageError)) throw error;
    problems.push({ file, message: error.message });
    return [];
  }
}

/** A last line may lack its newline, since a comment cannot say whether it has one. */
function formsOfLines(lines: string[], encoding?: Encoding): Uint8Array[] {
  const text = lines.map((line) => (line.endsWith("\n") ? line : `${line}\n`)).join("");
  const texts = /[^\n]\n$/.test(text) ? [text, text.slice(0, -1)] : [text];
  // A VM that takes its source as bytes prints them as they are in the test.
  const asInTest =
    encoding?.name === "windows-1252" ? texts.map((each) => encodeText(each, encoding)) : [];
  return [...texts.map((each) => Buffer.from(each)), ...asInTest];
}

/** A golden file's bytes, and those that an editor or git made them from by adding a byte-order mark or carriage returns. */
function formsOfFile(bytes: Uint8Array): Uint8Array[] {
  const { bomBytes, unitBytes } = detectEncoding(bytes);
  const unmarked =
    bomBytes > 0 && unitBytes > 1
      ? Buffer.from(decodeText(bytes))
      : Buffer.from(bytes.subarray(bomBytes));
  const text = unmarked.toString("latin1");
  const plain = /(?<!\r)\n/.test(text)
    ? unmarked
    : Buffer.from(text.replaceAll("\r\n", "\n"), "latin1");
  return plain.equals(bytes) ? [bytes] : [plain, bytes];
}
