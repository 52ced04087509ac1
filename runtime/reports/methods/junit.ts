// The methods of a report in JUnit's XML, as pytest, GoogleTest and Node write it.

import { sum } from "../../../shared/collections/groups.ts";
import { type Element, findDocuments } from "./junit-documents.ts";
import {
  joinNames,
  type Method,
  type MethodReport,
  passingTodo,
  tooMany,
  wholeMs,
} from "./report.ts";

/** pytest's exit codes: for no test collected, and for an interruption or an error of its own. */
const pytestCodes = { noTests: 5, abnormal: [2, 3, 4, 5] };

/** What was found below a suite, to check its own counts against. */
interface Tally {
  tests: number;
  failures: number;
}

export function readJUnit(text: string, most: number): MethodReport {
  if ((text.match(/<testcase[\s/>]/g)?.length ?? 0) > most) return tooMany();
  const { roots, fault } = findDocuments(text);
  const report: MethodReport = { methods: [], fault };
  for (const root of roots) readSuite(report, root, []);
  report.skipped &&= report.methods.every(({ state }) => state === "skipped");
  return report;
}

function readSuite(report: MethodReport, suite: Element, outer: string[]): Tally {
  const { attributes, children } = suite;
  const groups = suite.tag === "testsuite" ? [...outer, joinNames(attributes.name ?? "")] : outer;
  const isPytest = attributes.name === "pytest";
  if (isPytest) report.abnormalCodes = pytestCodes.abnormal;
  const found: Tally = { tests: 0, failures: 0 };
  for (const child of children) {
    const { tests = 0, failures = 0 } =
      child.tag === "testcase"
        ? readCase(report, child, groups)
        : /^testsuites?$/.test(child.tag)
          ? readSuite(report, child, groups)
          : {};
    found.tests += tests;
    found.failures += failures;
  }
  const counted = (...names: string[]): number =>
    sum(names.map((name) => Number(attributes[name]) || 0));
  const entry = { name: joinNames(...groups) || "(suite)", isNamedByFarm: true, timeMs: 0 };
  const errors = children.filter(isFailure);
  const unlisted = counted("failures", "errors") - found.failures;
  if (errors.length > 0 || unlisted > 0) {
    const log = logOf(errors) || "The suite counts a failure that none of its cases has.\n";
    report.methods.push({ ...entry, state: "failed", log });
    // The suite's cases may never have been reached.
    report.fault ??= `the suite "${entry.name}" failed outside its cases`;
    found.failures += Math.max(errors.length, unlisted);
  } else if (found.tests === 0 && (counted("skipped", "disabled") > 0 || isSkipped(suite))) {
    report.methods.push({ ...entry, state: "skipped", log: "" });
    found.tests = Math.max(1, counted("tests"));
  } else if (counted("tests") > found.tests && !isPytest) {
    // pytest counts a test again for its teardown and for each subtest.
    report.fault ??= `the suite "${entry.name}" counts ${attributes.tests} tests and lists ${found.tests}`;
  }
  return found;
}

function readCase(report: MethodReport, element: Element, groups: string[]): Tally {
  const { name = "", classname = "", time } = element.attributes;
  // Node gives every case the class "test", and others repeat the suite's name as the class.
  const owner = classname === "test" || groups.includes(joinNames(classname)) ? "" : classname;
  const failures = element.children.filter(isFailure);
  const method: Method = {
    name: joinNames(...groups, owner, name),
    ...stateOf(element, failures),
    timeMs: wholeMs(1000 * Number(time)),
    log: logOf(failures),
  };
  report.methods.push(method);
  // pytest gives a module that it could not or did not look into as one case.
  const says = (message: string): boolean =>
    element.children.some(({ attributes }) => attributes.message === message);
  if (says("collection failure")) report.fault ??= `pytest could not collect "${name}"`;
  if (says("collection skipped"))
    Object.assign(report, { skipped: true, exitCode: pytestCodes.noTests });
  return { tests: 1, failures: Math.max(failures.length, Number(method.state === "failed")) };
}

function stateOf(element: Element, failures: Element[]): Omit<Method, "name" | "timeMs" | "log"> {
  const { type = "", message = "" } =
    element.children.find(({ tag }) => tag === "skipped")?.attributes ?? {};
  // pytest's xfail has no failure of its own, so one beside it is from the teardown, and is real.
  if (failures.length > 0 || /^(fail|error)/i.test(element.attributes.status ?? ""))
    return { state: "failed", expectsFailure: type === "todo" };
  if (type === "todo") return passingTodo(message !== "" && message !== "true");
  if (type.includes("xfail") && !message.startsWith("[NOTRUN]"))
    return { state: "failed", expectsFailure: true };
  return { state: isSkipped(element) ? "skipped" : "passed" };
}

function isFailure({ tag }: Element): boolean {
  return tag === "failure" || tag === "error";
}

function isSkipped({ attributes: { status = "", result = "" }, children }: Element): boolean {
  return (
    children.some(({ tag }) => tag === "skipped") ||
    [status, result].some((word) => /^(notrun|disabled|skipped|suppressed|ignored)$/i.test(word))
  );
}

function logOf(failures: Element[]): string {
  return failures
    .map(({ attributes, text }) => `${[attributes.message, text].filter(Boolean).join("\n")}\n`)
    .join("");
}
