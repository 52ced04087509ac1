import fs from "node:fs";
import { join } from "node:path";
import { gunzipSync } from "node:zlib";
import Database from "better-sqlite3";
import { pino } from "pino";
import { expect, test } from "vitest";
import { Orchestrator } from "../../../orchestrator/services/orchestrator.ts";
import { tidy } from "../../../orchestrator/services/retention.ts";
import { migrations } from "../../../orchestrator/store/migrations/schema.ts";
import { Store } from "../../../orchestrator/store/store.ts";
import { farmCaller } from "../../../shared/access/roles.ts";
import { BlobStore } from "../../../shared/content/blob-store.ts";
import { digestOf } from "../../../shared/content/digest.ts";
import { send } from "../../../shared/content/transfer.ts";
import { packageRoot } from "../../../shared/host/package-root.ts";
import { MemoryQueues } from "../../../shared/queues/memory.ts";
import { owned } from "../../support/cleanup.ts";
import { startProcess } from "../../support/cli.ts";
import { folderWith, tempFolder } from "../../support/files.ts";

const fixtureOf = (version) =>
  gunzipSync(fs.readFileSync(join(import.meta.dirname, `../../fixtures/farm-v${version}.db.gz`)));

/** Each fixture has two recorded runs, an approved failure of t/a and a flake t/f. */
function openFixture(version) {
  const folder = folderWith({ "farm.db": fixtureOf(version) });
  const orchestrator = owned(
    new Orchestrator(
      owned(new Store(folder, false)),
      owned(new BlobStore(tempFolder())),
      new MemoryQueues(),
      pino({ level: "silent" }),
    ),
  );
  return { orchestrator, ...orchestrator.as(farmCaller) };
}

async function expectHistory(history) {
  expect(await history.getTest({ name: "t/a" })).toMatchObject({
    statuses: [{ actual: "RuntimeError" }],
    changes: [
      {
        before: "Pass",
        blame: { size: 1 },
        approval: { reason: "intended" },
        log: expect.stringContaining("exit code 1"),
      },
    ],
  });
  expect((await history.listFlakes({})).flakes).toMatchObject([{ name: "t/f" }]);
}

test.each(migrations.map((_, at) => at + 1))(
  "a database of version %i opens whole, with today's tables",
  async (version) => {
    const { orchestrator, history, runs } = openFixture(version);
    await expectHistory(history);
    expect((await runs.listRuns(9)).map(({ state, done }) => [state, done])).toEqual([
      ["green", 2],
      ["green", 2],
    ]);
    const tables = ({ db }) =>
      db.prepare("SELECT sql FROM sqlite_schema ORDER BY name").pluck().all();
    expect(tables(orchestrator.store)).toEqual(tables(owned(new Store(tempFolder(), false))));
  },
);

test("an imported commit's time that was multiplied twice is mended, and a right one stays", () => {
  const time = Date.UTC(2024, 0, 1);
  const folder = folderWith({ "farm.db": fixtureOf(1) });
  const old = new Database(join(folder, "farm.db"));
  old
    .prepare("UPDATE commits SET imported = 1, time = iif(number = 1, ?, ?)")
    .run(time * 1000, time);
  old.close();
  const { commits } = owned(new Store(folder, false));
  expect([commits.at(1).time, commits.at(2).time]).toEqual([time, time]);
});

test("a farm's run that is going at the upgrade starts again, and an embedded one keeps its results", () => {
  const folder = folderWith({ "farm.db": fixtureOf(1) });
  const old = new Database(join(folder, "farm.db"));
  old.exec(`UPDATE runs SET finished_at = NULL, state = 'running';
    UPDATE submissions SET submission = json_set(submission, '$.source', iif(run_id = 1, '/project', 'a-digest'))`);
  old.close();
  const { db } = owned(new Store(folder, false));
  const left = "SELECT done, (SELECT count(*) FROM results WHERE run_id = runs.id) FROM runs";
  expect(db.prepare(left).raw().all()).toEqual([
    [2, 2],
    [0, 0],
  ]);
});

test("a database from a newer version is refused, untouched", () => {
  const file = join(tempFolder(), "farm.db");
  const newer = new Database(file);
  newer.pragma(`user_version = ${migrations.length + 1}`);
  newer.close();
  const bytes = fs.readFileSync(file);
  expect(() => new Store(join(file, ".."), true)).toThrow("upgrade the farm");
  expect(fs.readFileSync(file)).toEqual(bytes);
});

test("retention removes results, runs and blobs, and never history or decisions", async () => {
  const { orchestrator, history, runs } = openFixture(1);
  const digest = digestOf("blob");
  await send({ digest, sources: new Map([[digest, Buffer.from("blob")]]) }, orchestrator.blobs);
  const after = (days, contentLimit = 1) =>
    tidy(orchestrator, { keepDays: 30_000, contentLimit }, Date.now() + days * 86_400_000);
  await after(1);
  expect(await orchestrator.blobs.findMissing([digest])).toEqual([]);
  await after(1, 0);
  expect(await orchestrator.blobs.findMissing([digest])).toEqual([digest]);
  await after(40_000);
  await expect(runs.listResults({ runId: 1 }).next()).rejects.toThrow(
    "past their retention period",
  );
  await after(400_000);
  expect(await runs.listRuns(9)).toEqual([]);
  await expectHistory(history);
  expect(() => orchestrator.store.db.exec("DELETE FROM decisions")).toThrow("only added");
});

test("the release's database has every run, result and log after its migration was killed at each step", async () => {
  const release = gunzipSync(
    fs.readFileSync(join(import.meta.dirname, "../../fixtures/release-history.db.gz")),
  );
  const folder = folderWith({ "farm.db": release });
  const file = join(folder, "farm.db");
  const old = new Database(file);
  const expected = old
    .prepare(
      `SELECT run_id AS runId, configuration, name, expectation, outcome, actual, time_ms AS timeMs, worker, log
       FROM results ORDER BY run_id, position, part`,
    )
    .all();
  const runIds = old.prepare("SELECT id FROM runs ORDER BY id").pluck().all();
  old.close();

  // With so small a cache, the half-made pages are on the disk when the process dies.
  const script = `
    import { migrations } from "${packageRoot}/dist/orchestrator/store/migrations/schema.js";
    import { openDatabase } from "${packageRoot}/dist/shared/sqlite/sqlite.js";
    const steps = migrations.map((step, at) => (db) => {
      db.pragma("cache_size = 1");
      typeof step === "string" ? db.exec(step) : step(db);
      if (at === Number(process.argv[2])) process.kill(process.pid, "SIGKILL");
    });
    openDatabase(process.argv[1], { migrations: steps, durable: true });`;
  for (let step = 1; step < migrations.length; step++) {
    const argv = [process.execPath, "--input-type=module", "-e", script, file, String(step)];
    expect(await startProcess(argv).ended).toMatchObject({ code: null, all: "" });
    expect(fs.statSync(`${file}-wal`).size).toBeGreaterThan(0);
  }

  const { runs, results } = owned(new Store(folder, true));
  const found = [];
  for (const runId of runIds)
    for await (const page of results.pages({
      runId: runs.get(runId).id,
      changedOnly: false,
      logs: "all",
    }))
      found.push(...page.map((result) => ({ runId, ...result })));
  expect(expected.filter(({ log }) => log).length).toBeGreaterThan(50);
  expect(found).toMatchObject(expected);
});
