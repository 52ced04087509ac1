import { expect, test } from "vitest";
import { directivesIn } from "../../../runtime/dart/tests/directives.ts";
import { noOptions } from "../../../runtime/dart/tests/markers.ts";
import { warmCases } from "../../../runtime/dart/warm.ts";

/** `times` are those of earlier runs, cold and warm. Returns the names that would run warm in two slots. */
async function warmOf(size, [coldMs, warmMs] = [], own = {}) {
  const cases = Array.from({ length: size }, (_, at) => ({
    name: `t${at}`,
    path: "",
    repeat: 1,
    options: noOptions(),
  }));
  const measured = [0, 1, 2].flatMap((at) => [
    [`cold${at}`, { timeMs: coldMs, warm: false }],
    [`warm${at}`, { timeMs: warmMs, warm: true }],
  ]);
  const configuration = { compiler: "dartk", sanitizer: "none", switches: [], lists: {} };
  const tools = { setUp: { tools: {}, traits: {} }, configuration, vm: { path: "dart" } };
  const warm = await warmCases(tools, cases, {
    importsOf: async () => new Map([["", { seesProcess: false }]]),
    mayShareVm: true,
    slots: 2,
    earlier: new Map([...(coldMs ? measured : []), ...Object.entries(own)]),
  });
  return warm.map(({ name }) => name);
}

test.each([
  ["nothing is on record", [], 4],
  ["an emulated VM starts slowly", [24_800, 2300], 4],
  ["a native one gains less", [300, 200], 11],
])("where %s, a VM is shared from a certain number of cases on", async (_, times, least) => {
  expect([(await warmOf(least - 1, times)).length, (await warmOf(least, times)).length]).toEqual([
    0,
    least,
  ]);
});

test("nothing runs warm where that was no quicker", async () => {
  expect(await warmOf(1000, [100, 120])).toEqual([]);
});

test("a long case, and one that was a change, run cold", async () => {
  const own = {
    t0: { timeMs: 60_000, warm: true },
    t1: { timeMs: 50, warm: true, failed: true },
    t2: { timeMs: 50, warm: true },
  };
  expect(await warmOf(8, [500, 50], own)).toEqual(["t2", "t3", "t4", "t5", "t6", "t7"]);
});

test("a directive is found behind nested comments, and a text that is too hard to search is open", () => {
  expect(directivesIn("import /* a /* ; */ b */ // ;\n 'x';")).toEqual({
    uris: ["x"],
    isIncomplete: false,
  });
  expect(directivesIn("import/*".repeat(1000)).isIncomplete).toBe(true);
});
