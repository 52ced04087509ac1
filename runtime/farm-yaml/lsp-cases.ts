// The cases that a file gives a language server: its diagnostics, each fix that it names, and its highlights.

import type { Problem } from "../../shared/errors/errors.ts";
import { decodeSource, maxTextBytes } from "../../shared/files/text.ts";
import { drivenStep, type Question } from "../../shared/jobs/driver.ts";
import { place, type Step } from "../../shared/jobs/job.ts";
import type { Prepared, TestSource, Variant } from "../toolchain/format.ts";
import { checkOf } from "./check.ts";
import { inRoot } from "./placeholders.ts";
import { ProcedureMaker, preparedWith, type SuiteContext } from "./procedure.ts";
import { noEffects } from "./rules.ts";

/** A text that few languages accept at the end of a file. */
const usualTypo = ")]} = ) farm typo";
const fixMarker = /(?:\/\/|#|--|;)[ \t]*(fix[ \t]*)=(.*)/i;

export const lspGolden = /\.(fixed\d*|highlights)$/;

export function lspVariants(suite: SuiteContext, test: TestSource): Variant[] {
  const [{ path, hasText }, { generate }] = [test.file, test.part];
  const read = () => (generate ? Buffer.concat(generate()) : suite.tree.read(path, maxTextBytes));
  const text = hasText ? decodeSource(read()) : "";
  const fixes = text.split("\n").flatMap((source, at) => {
    const [, name, title = ""] = fixMarker.exec(source) ?? [];
    return name === undefined ? [] : { line: at + 1, title: title.trim(), isSound: name === "Fix" };
  });
  const variantFor = (name: string, golden: string, question: Question, problems?: Problem[]) => ({
    name,
    hasOwnStatus: true,
    isBesideErrors: true,
    markers:
      question.kind === "fix" ? [{ line: question.line, text: `Fix=${question.title}` }] : [],
    prepare: () => prepared(suite, test, question, golden, problems),
  });
  return [
    { prepare: () => prepared(suite, test, { kind: "diagnostics" }) },
    ...fixes.map(({ line, title, isSound }, at) => {
      const number = at === 0 ? "" : at + 1;
      const message = "bad Fix marker: expected Fix=TITLE.";
      const problems = isSound && title ? [] : [{ file: path, line, message }];
      return variantFor(`fix${number}`, `fixed${number}`, { kind: "fix", title, line }, problems);
    }),
    ...(suite.recipe.keys.lsp?.highlights
      ? [variantFor("highlights", "highlights", { kind: "highlights" })]
      : []),
  ];
}

function prepared(
  suite: SuiteContext,
  test: TestSource,
  question: Question,
  goldenExtension?: string,
  problems: Problem[] = [],
): Prepared {
  const { lsp = {}, args = [] } = suite.recipe.keys;
  const [{ path, markers }, { generate }, blesses] = [test.file, test.part, test.blesses];
  const input = { path, effects: noEffects, environment: markers.options.environment, blesses };
  const maker = new ProcedureMaker(suite, input);
  const { steps, writable } = maker.forCommands([["{vm}", ...args]]);
  const step = drivenStep(
    { ...(steps[0] as Step), kind: "lsp" },
    {
      driver: "lsp",
      file: generate ? `${place("generated")}/${path}` : inRoot(path),
      name: path,
      question,
      language: lsp.language ?? "",
      severities: lsp.severities ?? ["error", "warning"],
      text: lsp.text ?? "message",
      initialization: lsp.initialization,
      settings: lsp.settings,
      wait: lsp.wait,
      settleMs: lsp.settle && lsp.settle * 1000,
      typo: lsp.typo ?? usualTypo,
    },
  );
  const golden = { stdout: { file: [`{test}.${goldenExtension}`] } };
  const check = goldenExtension ? checkOf(golden, [], maker) : undefined;
  return preparedWith(test, { steps: [step], writable, check }, [...problems, ...maker.problems]);
}
