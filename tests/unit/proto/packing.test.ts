import fc from "fast-check";
import { expect, test } from "vitest";
import { ReportRequest, ShardJob } from "../../../proto/generated/farm/v1/worker.ts";
import * as schema from "../../../proto/grpc/schemas.ts";
import { packReports, unpackReports } from "../../../proto/packing/reports.ts";
import { packTasks } from "../../../proto/packing/tasks.ts";
import { checked } from "../../../shared/api/checked.ts";

const overTheWire = (type, message) => type.decode(type.encode(type.fromPartial(message)).finish());
const mostly = (usual, ...others) =>
  fc.oneof({ arbitrary: fc.constant(usual), weight: 6 }, fc.constantFrom(...others));
const word = fc.constantFrom("a.js", "b.js", "--flag");

const anyStep = (file) =>
  fc.record({
    kind: mostly("vm", "custom"),
    argv: mostly(["vm", file], ["vm", "a.js", file], ["vm", file, file], []),
    environment: mostly({}, { A: "1" }, { A: file }, { id: "1" }),
    cwd: mostly(undefined, file),
    warm: mostly(
      undefined,
      ...["a.js", file].map((each) => ({ protocol: "batch", argv: [each], request: [file] })),
    ),
  });
const anyTask = word.chain((file) =>
  fc.record({
    id: fc.nat(),
    steps: fc.array(anyStep(file), { minLength: 1, maxLength: 2 }),
    timeoutMs: mostly(1000, 2000),
    repeat: mostly(1, 2),
    generated: mostly(
      undefined,
      ...["x", "y"].map((text) => ({ path: "a.js", content: Buffer.from(text) })),
    ),
    check: mostly(undefined, { has: ["a"] }, { has: ["b"] }, { has: ["a"], mustFail: true }),
  }),
);

test("a worker gets the same tasks whether or not they were packed", () => {
  const received = (fields) => {
    const shard = overTheWire(ShardJob, {
      machine: "x64",
      root: "0".repeat(64),
      vm: {},
      ...fields,
    });
    return checked(schema.assignment, { lease: "", runId: 1, jobId: "", shard }).shard.tasks;
  };
  fc.assert(
    fc.property(fc.array(anyTask, { maxLength: 40, size: "max" }), (tasks) => {
      expect(received({ packed: packTasks(tasks) })).toEqual(received({ tasks }));
    }),
  );
});

test("tasks that differ only in their file have one shape", () => {
  const tasks = ["a", "b", "c"].map((file, id) => ({
    id,
    steps: [{ argv: ["vm", file], environment: {} }],
  }));
  expect(packTasks(tasks).shapes).toHaveLength(1);
});

const anyExecution = fc.record({
  outcome: mostly("Pass", "RuntimeError"),
  runFailed: mostly(undefined, true, false),
  skipped: mostly(false, true),
  exitCode: mostly(0, 1, undefined),
  times: mostly(1, 2),
  timeMs: fc.nat(),
  peakMemoryKb: fc.nat(),
  // Characters of two units, some of which share their first or their second, and a byte-order mark.
  log: fc
    .array(fc.constantFrom("a", "b", "\u{1f600}", "\u{1f601}", "\u{1fa00}", "a\ufeff"), {
      maxLength: 4,
    })
    .map((each) => each.join("")),
  stdout: mostly(undefined, { start: 0, end: 1, isCut: false }),
});
const anyReads = fc.record({
  seen: fc.array(fc.record({ name: word, state: word }), { maxLength: 3 }),
  unseen: mostly(undefined, "why"),
  written: mostly([], ["root:a"]),
  sought: mostly([], ["tool:a"]),
});
const anyReport = fc.record({
  taskId: fc.nat(),
  executions: fc.oneof(
    { arbitrary: fc.tuple(anyExecution), weight: 6 },
    fc.tuple(anyExecution, anyExecution),
  ),
  emulator: mostly(undefined, "qemu"),
  reads: fc.option(anyReads, { nil: undefined }),
});
const received = (batch) => {
  const queued = JSON.stringify(checked(schema.reportBatch, overTheWire(ReportRequest, batch)));
  return unpackReports(JSON.parse(queued)).reports.toSorted((a, b) => a.taskId - b.taskId);
};

test("the orchestrator gets the same reports whether or not they were packed", () => {
  const anyReports = fc.uniqueArray(anyReport, {
    selector: ({ taskId }) => taskId,
    maxLength: 20,
    size: "max",
  });
  fc.assert(
    fc.property(anyReports, (reports) => {
      expect(received(packReports({ reports }))).toEqual(received({ reports }));
    }),
  );
});

test.each([
  ["a short column", { timesMs: [1] }],
  ["a shape that is not there", { shapeOf: [0, 1] }],
  ["more of a log than there is", { heads: [0, 9] }],
  ["reads that are not there", { readCounts: [2, 0], readIds: [0] }],
  ["reads of nobody", { readCounts: [3, 0] }],
])("packed reports with %s are refused", (_, damage) => {
  const reports = [1, 2].map((taskId) => ({
    taskId,
    executions: [{ outcome: "Pass", timeMs: 1, peakMemoryKb: 1, log: "ok" }],
  }));
  const { packed } = packReports({ reports });
  expect(() => received({ packed: { ...packed, ...damage } })).toThrow(
    "columns do not fit together",
  );
});

test("a log keeps a byte-order mark at the very place where it starts to differ", () => {
  const reports = ["ab", "a\ufeffc"].map((log, taskId) => ({
    taskId,
    executions: [{ outcome: "Pass", timeMs: 1, peakMemoryKb: 1, log }],
  }));
  expect(received(packReports({ reports }))[1].executions[0].log).toBe("a\ufeffc");
});
