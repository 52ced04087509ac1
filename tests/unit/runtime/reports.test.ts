import { spawnSync } from "node:child_process";
import fc from "fast-check";
import { describe, expect, test } from "vitest";
import { readMethods } from "../../../runtime/reports/methods/methods.ts";
import { folderWith } from "../../support/files.ts";
import { lacks } from "../../support/parts.ts";

const brief = ({ methods }) =>
  methods.map(({ name, state, expectsFailure }) => `${name}: ${expectsFailure ? "known" : state}`);
const tap = (...lines) => readMethods("tap", `${lines.join("\n")}\n`);

describe("TAP", () => {
  test.each([
    ["ok 1 - Heap#grow", "Heap#grow: passed"],
    ["not ok 1 - Heap#skipFree", "Heap#skipFree: failed"],
    ["not ok 1 - Heap #todoList", "Heap #todoList: failed"],
    ["not ok 1 - see page.html#skip", "see page.html#skip: failed"],
    ["not ok 1 - a \\# TODO", "a # TODO: failed"],
    ["not ok 1 - a \\\\# TODO", "a \\: known"],
    ["not ok 1 - a # b # TODO", "a # b # TODO: failed"],
    ["not ok 1 - bug #12 # todo soon", "bug #12: known"],
    ["ok 1 a # b # skip why", "a # b: skipped"],
    ["ok 1 - a # Skipped: no disk", "a: skipped"],
    ["ok 1 - #SkIp", "test 1: skipped"],
    ["not ok 1 # TODO & SKIP hangs", "test 1: skipped"],
    ["ok 1 - a # TODO", "a: skipped"],
    ["ok 1 - a # TODO soon", "a: passed"],
    ["ok 1 - a # time=1.5ms", "a: passed"],
    ["not ok 1 a # timeout after 2s", "a: failed"],
    ["ok 1 - reads {", "reads {: passed"],
    ["not ok 1 - a\u2028b", "a b: failed"],
    ["ok", "test 1: passed"],
  ])("%j is %j", (line, expected) => {
    const report = tap("1..1", line);
    expect([brief(report), report.fault]).toEqual([[expected], undefined]);
  });

  const faults = [
    ["", /no plan/],
    ["ok 1", /no plan/],
    ["1..2\nok 1", /planned 2 and ran 1/],
    ["1..1\nok 1\nok 2", /planned 1 and ran 2/],
    ["1..0 # SKIP\nok 1", /planned 0 and ran 1/],
    ["1..2\nok 1\nok 3", /3 is outside/],
    ["1..2\nok 1\nok 1", /1 comes twice/],
    ["1..1\nok 1\n1..1", /more than one plan/],
    ["ok 1\n1..2\nok 2", /between points/],
    ["1..1\nok 1\nBail out! No disk.", /bailed out: No disk/],
    ["1..1\n    1..1\n    Bail out!\nok 1", /bailed out/],
    ["TAP version 13\n1..1\nok 1\n  ---\n  a: 1", /never closed/],
    ["TAP version 13\npragma +strict\n1..1\nchatter\nok 1", /strict/],
  ];
  test.each([
    ...faults,
    ["1..1\n    1..2\n    ok 1\nok 1 - g", /subtest "g", it planned 2/],
    ["1..1\nok 1\n    ok 1 - orphan", /no point that closes/],
    [`1..1\n${" ".repeat(400_000)}ok 1\nok 1`, /nested/],
  ])("is not sound, case %#", (text, fault) => {
    expect(tap(text).fault).toMatch(fault);
  });

  test.skipIf(lacks("prove"))("agrees with prove on which reports pass", () => {
    const line = fc.constantFrom(
      ...["ok", "ok - a#b", "not ok", "not ok - x # TODO y", "ok # TODO y", "ok # SKIP z"],
      ...["not ok - \\# TODO", "# not ok", "chatter", "  not ok", "1..2", "Bail out"],
    );
    const drawn = fc
      .sample(fc.tuple(fc.array(line, { maxLength: 4 }), fc.boolean()), { seed: 7, numRuns: 120 })
      .map(([lines, isFirst]) => {
        const plan = `1..${lines.filter((each) => /^(not )?ok/.test(each)).length}`;
        return (isFirst ? [plan, ...lines] : [...lines, plan]).join("\n");
      });
    const texts = [...drawn, ...faults.map(([text]) => text).filter((text) => !/Bail/.test(text))];
    const files = Object.fromEntries(texts.map((text, at) => [`${at}.tap`, `${text}\n`]));
    const { stdout } = spawnSync("prove", ["-Q", "--exec", "cat", ...Object.keys(files)], {
      cwd: folderWith(files),
      encoding: "utf8",
    });
    const failed = stdout
      .split(/^(?=\d+\.tap +\(Wstat)/m)
      .filter((part) => /Failed test|Parse errors/.test(part))
      .map((part) => texts[Number.parseInt(part, 10)]);
    expect(failed.length).toBeGreaterThan(30);
    expect(
      texts.filter((text) => {
        const report = tap(text);
        return report.fault || brief(report).some((each) => each.endsWith("failed"));
      }),
    ).toEqual(failed);
  });

  test("takes points in any order, with any line ending, among chatter", () => {
    const text = "\ufeff1..2\r\nok, ready\r    ok so far\nok 2 - b\r\nokay\nok 1 - a";
    const report = readMethods("tap", text);
    expect([brief(report), report.fault]).toEqual([["b: passed", "a: passed"], undefined]);
  });

  test("reads nothing inside a YAML block as TAP", () => {
    const block = ["error: |-", "  ...", "  not ok 7", "  Bail out!", "duration_ms: 12.4"];
    const lines = ["---", ...block, "..."].map((line) => `  ${line}`);
    expect(tap("not ok 1 - a", "# why", ...lines, "1..1")).toMatchObject({
      fault: undefined,
      methods: [{ name: "a", timeMs: 12, log: expect.stringContaining("not ok 7") }],
    });
  });

  test.each([
    ["ok 1 - m", "not ok 1 - g", ["g m: passed", "g: failed"]],
    ["not ok 1 - m # TODO", "not ok 1 - g", ["g m: known", "g: failed"]],
    ["not ok 1 - m", "not ok 1 - g", ["g m: failed"]],
    ["not ok 1 - m", "ok 1 - g", ["g m: failed"]],
    ["not ok 1 - m", "not ok 1 - g # TODO", ["g m: known"]],
    ["ok 1 - m", "ok 1 - g # SKIP", ["g m: passed", "g: skipped"]],
  ])("a group of %j closed by %j gives %j", (member, closing, expected) => {
    expect(brief(tap(`    ${member}`, "    1..1", closing, "1..1"))).toEqual(expected);
  });

  test("names the members of a group in braces, and of one that never ends", () => {
    const braces = tap("ok 1 - g {", "    ok 1 - m", "    1..1", "}", "ok 2 - n", "1..2");
    expect([brief(braces), braces.fault]).toEqual([["g m: passed", "n: passed"], undefined]);
    expect(brief(tap("# Subtest: g \\# 1", "    ok 1 - m"))).toEqual(["g # 1 m: passed"]);
  });

  test("gives a repeated name a number that is no author's", () => {
    expect(brief(tap("ok - a", "ok - a", "not ok - a (2)", "ok", "not ok - test 4"))).toEqual([
      "a: passed",
      "a (3): passed",
      "a (2): failed",
      "test 4 (2): passed",
      "test 4: failed",
    ]);
    const names = fc.array(fc.constantFrom("a", "a (2)", "a (3)", "a (2) (2)", "b"));
    const isDistinct = (given) => {
      const read = tap(...given.map((name) => `ok - ${name}`)).methods.map(({ name }) => name);
      expect(new Set(read).size).toBe(given.length);
      for (const name of given) expect(read[given.indexOf(name)]).toBe(name);
    };
    fc.assert(fc.property(names, isDistinct), { seed: 7 });
  });
});

describe("JUnit", () => {
  const suite = (inside, attributes = "") =>
    `<testsuite name="S" ${attributes}>${inside}</testsuite>`;
  const fine = '<testcase name="m"/>';
  const declared = (xml) => `<?xml version="1.0"?>\n<testsuites>${xml}</testsuites>`;
  const junit = (text) => readMethods("junit", text);

  test.each([
    ['status="run"/>', "passed"],
    ['status="notrun"/>', "skipped"],
    ['status="disabled"/>', "skipped"],
    ['result="suppressed"/>', "skipped"],
    ['status="fail"/>', "failed"],
    ["><failure/></testcase>", "failed"],
    ["><skipped/><error/></testcase>", "failed"],
    ['><skipped type="pytest.xfail"/></testcase>', "known"],
    ['><skipped type="pytest.xfail"/><error/></testcase>', "failed"],
    ["><system-out><![CDATA[</testsuite><failure/>]]></system-out></testcase>", "passed"],
  ])("a case with %s is %s", (rest, state) => {
    const report = junit(suite(`<testcase name="m" ${rest}`));
    expect([brief(report), report.fault]).toEqual([[`S m: ${state}`], undefined]);
  });

  test.each([
    ["", /no <testsuite>/],
    [suite(""), /lists no test/],
    [suite(fine).slice(0, -3), /stops before/],
    [suite("<testcase>"), /XML is bad/],
    [suite(`${fine}<error message="set-up"/>`), /failed outside/],
    [suite(fine, 'errors="1"'), /failed outside/],
    [suite(fine, 'tests="2"'), /counts 2 tests and lists 1/],
    [declared(suite(fine)) + suite(fine), /outside the report/],
    [suite(fine) + suite(fine).slice(0, -3), /stops before/],
    ["<testsuite>".repeat(500) + "</testsuite>".repeat(500), /./],
  ])("is not sound, case %#", (text, fault) => {
    expect(junit(text).fault).toMatch(fault);
  });

  test("is found among other output, however many documents it has", () => {
    const report = junit(`a <testsuite> & b${declared(suite(fine))}</testsuites>\n`.repeat(2));
    expect([brief(report), report.fault]).toEqual([["S m: passed", "S m (2): passed"], undefined]);
  });

  test("gives a skipped suite that lists nothing a method of its own", () => {
    const report = junit(declared(suite("", 'tests="3" skipped="3"')));
    expect([brief(report), report.fault]).toEqual([["S: skipped"], undefined]);
  });

  test("may hold any number of escapes", () => {
    const report = junit(suite('<testcase name="a &lt; &#98;"/>'.repeat(5000)));
    expect([report.methods[0].name, report.methods.length]).toEqual(["S a < b", 5000]);
  });
});

describe("package:test's events", () => {
  const start = (id, name) => ({ test: { id, name, groupIDs: [0] }, type: "testStart" });
  const done = (testID, more = {}) => ({ testID, result: "success", ...more, type: "testDone" });
  const error = (testID) => ({ testID, error: "Bad.", stackTrace: "", type: "error" });
  const retry = (testID) => ({ testID, message: "Retry: a", type: "print" });
  const end = (success) => ({ success, type: "done" });
  const read = (events, raw = "") =>
    readMethods("dart-json", events.map((event) => `${raw}${JSON.stringify(event)}\n`).join(""));

  test.each(["", "50%", '{"a": ', '{"type":"x"}', "{}\n"])(
    "pass a test that passes on a retry, with %j before each",
    (raw) => {
      expect(read([start(1, "a"), error(1), retry(1), done(1), end(true)], raw)).toMatchObject({
        fault: undefined,
        methods: [{ name: "a", state: "passed", note: "It passed on a retry." }],
      });
    },
  );

  test("fail one whose retries all fail, or that errs after its end", () => {
    const first = [start(1, "a"), error(1), retry(1), error(1), done(1, { result: "failure" })];
    const report = read([...first, start(2, "loading files"), done(2), error(2), end(false)]);
    expect(brief(report)).toEqual(["a: failed", "loading files: failed"]);
    expect(report.fault).toBeUndefined();
  });

  test.each([
    [[start(1, "a"), done(1), end(null)], /stops before/],
    [[start(1, "a"), end(true), done(1)], /stops before/],
    [[start(1, "a"), end(true)], /never finished/],
    [[start(1, "a"), done(1), end(false)], /no test failed/],
    [[start(1, "g (tearDownAll)"), done(1, { hidden: true }), error(1), end(false)], /tearDownAll/],
  ])("are not sound, case %#", (events, fault) => {
    expect(read(events).fault).toMatch(fault);
  });

  test("tell a file that is skipped as a whole", () => {
    expect(read([start(1, "(suite)"), done(1, { skipped: true }), end(true)]).skipped).toBe(true);
  });
});
