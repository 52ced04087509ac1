import { expect, test } from "vitest";
import {
  asStored,
  blankResult,
  finishedTest,
  varyingMessage,
  withAttempt,
} from "../../../orchestrator/runs/judge/finished-test.ts";
import { Judge } from "../../../orchestrator/runs/judge/judge.ts";
import { judgeAgain } from "../../../orchestrator/runs/judge/results.ts";
import { Store } from "../../../orchestrator/store/store.ts";
import { latestCommit } from "../../../orchestrator/store/tables/commit-table.ts";
import { newFlake } from "../../../shared/history/flake.ts";
import { owned } from "../../support/cleanup.ts";
import { tempFolder } from "../../support/files.ts";

const names = { configuration: "c" };

function frozen(value) {
  for (const each of Object.values(value)) if (each && typeof each === "object") frozen(each);
  return Object.freeze(value);
}

function attempt(actual, log = "") {
  const result = { ...blankResult(names, "t/a"), actual, log };
  return frozen(finishedTest({ position: 0, part: 0, result }, { statusWords: ["Pass"] }));
}

function judging() {
  const store = owned(new Store(tempFolder(), false));
  const basis = { kind: "try", commit: latestCommit, branch: "", trustsStatusEdits: true };
  return { store, judge: new Judge(store, names, basis, () => "") };
}

test("judging, rerunning and storing make new tests, and leave the old ones", () => {
  const { judge } = judging();
  const first = frozen(judge.judge(attempt("RuntimeError", "Error: lost\n")));
  const rerun = frozen(judge.judge(withAttempt(first, attempt("Pass"))));
  expect(first.result).toMatchObject({ changed: true, flaky: false, reruns: 0 });
  expect(rerun.result).toMatchObject({
    flaky: true,
    reruns: 1,
    seen: { RuntimeError: 1, Pass: 1 },
  });
  expect([asStored(rerun).result.log, rerun.result.log]).toEqual(["", "Error: lost\n"]);
});

test.each([
  [["one", "two"], "Error: one"],
  [["one", "two", "two"], "Error: two"],
  [["one", "two", "three"], varyingMessage],
])("failures that say %j have the message %j", (said, message) => {
  const attempts = said.map((word) => attempt("RuntimeError", `Error: ${word}\n`));
  expect(attempts.reduce(withAttempt).result.message).toBe(message);
});

test("a mark that a person sets during a run reaches its last judgement", () => {
  const { store, judge } = judging();
  const results = { judge, tests: new Map([["t/a", judge.judge(attempt("Timeout"))]]) };
  const mark = { counts: { Pass: 0, Timeout: 0 }, confirmed: true, acrossRuns: true };
  store.flakes.put({ ...newFlake("t/a", "c", 0), ...mark });
  const groundIn = ({ tests }) => tests.get("t/a").verdict.ground?.kind;
  expect([groundIn(judgeAgain(results)), groundIn(results)]).toEqual(["flaky", undefined]);
});
