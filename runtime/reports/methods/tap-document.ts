// TAP's lines as a tree of documents, in one pass.
//
// npm's tap-parser is not used because it passes what `prove` fails: no output at all, a second
// plan, and a `not ok` after the closing plan.

import { type Point, readPoint, unescaped } from "./tap-point.ts";

export interface Test extends Point {
  /** The point's own line, then its YAML block and comments. */
  lines: string[];
  /** The name in the `# Subtest:` comment before the point. */
  heading?: string;
  subtests?: TapDocument;
}

export interface TapDocument {
  tests: Test[];
  /** `after` is how many tests came before it. */
  plans: { count: number; after: number }[];
  /** The `# Subtest:` comment that waits for its test. */
  heading?: string;
}

export interface Stream {
  /** The open documents by depth. All but the first are subtests that no point has closed. */
  open: TapDocument[];
  fault?: string;
}

const maxDepth = 64;

/** Undefined if there are more than `mostPoints`. */
export function parseTap(text: string, mostPoints: number): Stream | undefined {
  const open: TapDocument[] = [{ tests: [], plans: [] }];
  const documentAt = (depth: number): TapDocument => {
    while (open.length <= depth) open.push({ tests: [], plans: [] });
    return open[depth] as TapDocument;
  };
  let fault: string | undefined;
  const closeBelow = (depth: number): TapDocument | undefined => {
    const [child, ...deeper] = open.splice(depth + 1);
    if (deeper.some(isSubtest)) fault ??= "a subtest has no point that closes it";
    return child && isSubtest(child) ? child : undefined;
  };
  /** The point that diagnostics would belong to, and the indent of its open YAML block. */
  let last: { test: Test; indent: number; block?: number } | undefined;
  let isStrict = false;
  let points = 0;

  for (const line of text.split("\n")) {
    const indent = line.search(/[^ ]|$/);
    const body = line.slice(indent).trimEnd();
    if (body === "") continue;
    if (last?.block !== undefined) {
      if (indent >= last.block) {
        last.test.lines.push(line.slice(last.block));
        if (indent === last.block && body === "...") last = undefined;
        continue;
      }
      fault ??= "a YAML block is never closed";
      last = undefined;
    }
    if (last && body === "---" && indent > last.indent) {
      last.block = indent;
      last.test.lines.push(body);
      continue;
    }
    const depth = indent % 4 === 0 ? indent / 4 : undefined;
    const heading = /^# Subtest(?:: (.*))?$/s.exec(body);
    if (!heading && body.startsWith("#")) {
      if (last && !last.test.ok) last.test.lines.push(body);
      continue;
    }
    last = undefined;
    if (/^bail out!/i.test(body)) {
      const reason = unescaped(body.slice("bail out!".length, 300));
      return { open, fault: `it bailed out: ${reason || "no reason given"}` };
    }
    const point = readPoint(body);
    const plan = /^1\.\.(\d+)\s*(?:#|$)/.exec(body);
    if (depth === undefined || !(point || plan || heading || body === "}")) {
      if (indent === 0 && /^pragma [+-]strict$/.test(body)) isStrict = body.includes("+");
      else if (isStrict && !/^(pragma [+-]|TAP version \d+$)/.test(body))
        fault ??= `under pragma +strict, this is not TAP: ${body.slice(0, 100)}`;
    } else if (depth > maxDepth) {
      fault ??= `subtests are nested more than ${maxDepth} deep`;
    } else if (point) {
      if (++points > mostPoints) return undefined;
      const document = documentAt(depth);
      const subtests = closeBelow(depth);
      const test = { ...point, lines: [body], heading: document.heading, subtests };
      document.heading = undefined;
      document.tests.push(test);
      last = { test, indent };
    } else if (plan) {
      const { plans, tests } = documentAt(depth);
      plans.push({ count: Number(plan[1]), after: tests.length });
    } else if (heading) {
      documentAt(depth).heading = heading[1];
    } else {
      // Test2 and node-tap put a group's point first, and its members in braces.
      const group = open[depth]?.tests.at(-1);
      if (!group?.lines[0]?.endsWith("{") || group.subtests) continue;
      group.subtests = closeBelow(depth);
      if (group.subtests) group.description = group.description.replace(/\{$/, "").trimEnd();
    }
  }
  if (last?.block !== undefined) fault ??= "a YAML block is never closed";
  return { open, fault };
}

/** A document that is no subtest is a test's own output that happens to be indented and to start with "ok". */
export function isSubtest({ plans, tests }: TapDocument): boolean {
  return (
    plans.length > 0 || tests.some((test) => !test.ok || test.number !== undefined || test.subtests)
  );
}

/** What is wrong with a document's plan, if anything. */
export function planFault({ plans, tests }: TapDocument): string | undefined {
  const [plan] = plans;
  if (!plan) return "it has no plan";
  if (plans.length > 1) return "it has more than one plan";
  if (plan.after > 0 && plan.after < tests.length) return "its plan stands between points";
  if (plan.count !== tests.length) return `it planned ${plan.count} and ran ${tests.length}`;
  const seen = new Set<number>();
  let number = 0;
  for (const test of tests) {
    number = test.number ?? number + 1;
    if (number < 1 || number > plan.count)
      return `point ${number} is outside the plan 1..${plan.count}`;
    if (seen.has(number)) return `point ${number} comes twice`;
    seen.add(number);
  }
  return undefined;
}
