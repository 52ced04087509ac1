// JUnit XML that is red when the run is: a change is a failure, and a known failure is skipped.

import { stripVTControlCharacters } from "node:util";
import { sum } from "../../shared/collections/groups.ts";
import { isSkippedOrDeleted, type Result, type Run } from "../../shared/runs/run.ts";
import {
  changeOf,
  describeActual,
  describeTransition,
  reasonOf,
} from "../../shared/views/describe-results.ts";
import { runEndOf } from "../../shared/views/describe-runs.ts";

/** XML 1.0 has no way at all to write the other characters. */
const notXml = /[^\t\n\r\u0020-\ud7ff\ue000-\ufffd\u{10000}-\u{10ffff}]/gu;

function text(raw: string, special = /[&<>\r]/g): string {
  return raw
    .replace(notXml, "\ufffd")
    .replace(special, (character) => `&#${character.charCodeAt(0)};`);
}

function attributes(values: Record<string, string | number>): string {
  return Object.entries(values)
    .map(([name, value]) => ` ${name}="${text(String(value), /[&<>"\t\n\r]/g)}"`)
    .join("");
}

interface Suite {
  cases: string[];
  failures: number;
  skipped: number;
  timeMs: number;
}

export class JUnitReport {
  private readonly suites = new Map<string, Suite>();

  /** `command` reproduces the result. */
  add(result: Result, command?: string): void {
    const { configuration, name, actual, realMessage } = result;
    const { changed, approved, flaky, ground, timeMs, log } = result;
    const suite = this.suites.get(configuration) ?? {
      cases: [],
      failures: 0,
      skipped: 0,
      timeMs: 0,
    };
    this.suites.set(configuration, suite);
    const change = changeOf(result);
    const what = changed ? describeTransition(change) : describeActual(actual);
    const message = realMessage ? `${what}: ${realMessage}` : what;
    let body = "";
    if (changed && !approved) {
      suite.failures++;
      const content = stripVTControlCharacters(log) + (command ? `\nreproduce: ${command}\n` : "");
      body = `<failure${attributes({ type: actual, message })}>${text(content)}</failure>`;
    } else if (actual !== "Pass") {
      suite.skipped++;
      const usual = flaky ? "flaky" : isSkippedOrDeleted(actual) ? "not run" : "known failure";
      const reason = ground ? reasonOf(ground, change).label : usual;
      body = `<skipped${attributes({ message: `${reason}: ${message}` })}/>`;
    }
    suite.timeMs += timeMs;
    const head = attributes({ name, classname: configuration, time: timeMs / 1000 });
    suite.cases.push(body ? `<testcase${head}>${body}</testcase>\n` : `<testcase${head}/>\n`);
  }

  *parts(run: Run): Generator<string> {
    const errors =
      run.state === "green" || (run.state === "red" && run.older === 0 && run.planned > 0) ? 0 : 1;
    const suites = [...this.suites.values()];
    const tests = sum(suites.map(({ cases }) => cases.length)) + errors;
    const failures = sum(suites.map((suite) => suite.failures));
    yield '<?xml version="1.0" encoding="UTF-8"?>\n';
    yield `<testsuites${attributes({ name: `farm run ${run.id}`, tests, failures, errors })}>\n`;
    for (const [name, { cases, failures, skipped, timeMs }] of this.suites) {
      yield `<testsuite${attributes({ name, tests: cases.length, failures, errors: 0, skipped, time: timeMs / 1000 })}>\n`;
      yield* cases;
      yield "</testsuite>\n";
    }
    // A reader of the file alone must not take a run that is not green for a clean one.
    if (errors > 0) {
      yield '<testsuite name="farm" tests="1" failures="0" errors="1"><testcase name="run" classname="farm">';
      yield `<error${attributes({ message: `The run ${runEndOf(run)}.` })}>${text(run.note ?? (run.older > 0 ? "Changes from earlier commits are unapproved." : ""))}</error>`;
      yield "</testcase></testsuite>\n";
    }
    yield "</testsuites>\n";
  }
}
