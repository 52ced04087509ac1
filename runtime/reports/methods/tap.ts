// The methods of a report in the Test Anything Protocol, versions 13 and 14.

import {
  isUnexpectedFailure,
  joinNames,
  type Method,
  type MethodReport,
  passingTodo,
  tooMany,
  wholeMs,
} from "./report.ts";
import { isSubtest, parseTap, planFault, type TapDocument, type Test } from "./tap-document.ts";
import { unescaped } from "./tap-point.ts";

/** Test::More exits with its count of failures up to this, and with the next code if it died. */
const mostCounted = 254;

export function readTap(text: string, most: number): MethodReport {
  const stream = parseTap(text, most);
  if (!stream) return tooMany();
  const { open, fault } = stream;
  const [root, ...unclosed] = open as [TapDocument, ...TapDocument[]];
  const failures = root.tests.filter(({ ok, directive }) => !ok && !directive).length;
  const report: MethodReport = {
    methods: [],
    fault: fault ?? planFault(root),
    skipped: isSkipped(root),
    exitCode: Math.min(failures, mostCounted),
    abnormalCodes: [mostCounted + 1],
  };
  if (unclosed.some(isSubtest)) report.fault ??= "a subtest has no point that closes it";
  // What finished inside a group that never did is named by the group's heading.
  let group = "";
  for (const document of open) {
    if (document === root || isSubtest(document)) collect(report, document, group, false);
    group = joinNames(group, unescaped(document.heading));
  }
  return report;
}

function collect(report: MethodReport, document: TapDocument, group: string, inTodo: boolean) {
  const { methods } = report;
  for (const [at, test] of document.tests.entries()) {
    const { subtests, directive, description } = test;
    // Test::More leaves the name off the point of a skipped group.
    const written = description || (subtests ? unescaped(test.heading) : "");
    const name = joinNames(group, written || `test ${test.number ?? at + 1}`);
    const isTodo = inTodo || directive === "todo";
    const first = methods.length;
    if (subtests) {
      collect(report, subtests, name, isTodo);
      const fault = directive || inTodo ? undefined : planFault(subtests);
      if (fault) report.fault ??= `in the subtest "${name}", ${fault}`;
    }
    const members = methods.slice(first);
    const method = methodOf(test, name, isTodo);
    method.isNamedByFarm = !written || members.length > 0;
    if (members.length === 0 || addsToMembers(test, method, members)) methods.push(method);
  }
}

/** A group is a result of its own only where its members do not tell the whole story. */
function addsToMembers({ directive, lines }: Test, group: Method, members: Method[]): boolean {
  if (directive === "skip") return true;
  if (!isUnexpectedFailure(group)) return false;
  // Node says whether the group's own code or hook failed too.
  return (
    !members.some(isUnexpectedFailure) ||
    lines.some((line) => /^failureType: '(?!subtestsFailed)/.test(line))
  );
}

function methodOf(test: Test, name: string, isTodo: boolean): Method {
  const { ok, directive, hasReason, lines, subtests } = test;
  const duration = lines.find((line) => line.startsWith("duration_ms: "))?.split(" ")[1];
  const method: Method = {
    name,
    state: ok ? "passed" : "failed",
    timeMs: wholeMs(Number(duration)),
    log: `${lines.join("\n")}\n`,
  };
  if (directive === "skip" || (ok && subtests && isSkipped(subtests)))
    return { ...method, state: "skipped" };
  if (!ok) return { ...method, expectsFailure: isTodo };
  return directive === "todo" ? { ...method, ...passingTodo(hasReason) } : method;
}

function isSkipped({ plans, tests }: TapDocument): boolean {
  return plans[0]?.count === 0 && tests.length === 0;
}
