import fs from "node:fs";
import { join } from "node:path";
import { expect, test } from "vitest";
import { submit } from "../support/cli.ts";
import { artifactsIn } from "../support/crashing-vm.ts";
import { folderWith, shellConfig, shellProject, shellYaml } from "../support/files.ts";
import { dice } from "../support/team.ts";

function leftBy(root, name, runId = 1) {
  const left = artifactsIn(join(root, ".farm"), runId, `t/${name}`);
  const texts = Object.entries(left?.files ?? {}).map(([path, bytes]) => [path, String(bytes)]);
  return left && { ...left, files: Object.fromEntries(texts) };
}

const run = (root, ...flags) => submit(root, ["-n", shellConfig, "-j", "1", ...flags]);
const numbered = (count, name, text) =>
  Object.fromEntries(Array.from({ length: count }, (_, at) => [`${name}${100 + at}`, text(at)]));

test("a failing test keeps what it wrote, also from the cache, and a passing one nothing", async () => {
  const writes = 'mkdir "$TMPDIR/d"; echo dump > "$TMPDIR/d/größe 1.txt"';
  const root = shellProject({
    fails: `${writes}; exit 1`,
    passes: writes,
    expects: `// @runtime-error\n${writes}; exit 1`,
    silent: "exit 1",
    project: "echo trace > t/trace.log; exit 1",
  });
  await run(root);
  const kept = { files: { "tmp/d/größe 1.txt": "dump\n" }, omissions: [] };
  expect(leftBy(root, "fails")).toEqual(kept);
  expect(leftBy(root, "project").files).toEqual({ "project/t/trace.log": "trace\n" });
  for (const name of ["passes", "expects", "silent"]) expect(leftBy(root, name)).toBeUndefined();
  const { results } = await run(root, "t/fails");
  expect([results[0].cached, leftBy(root, "fails", 2)]).toEqual([true, kept]);
});

test("only what changed is kept of a writable copy", async () => {
  const root = shellProject(
    { a: "echo new > data/made; echo edited > data/edited; exit 1" },
    {
      "farm.yaml": shellYaml.replace('.sh" }', '.sh", writable: [data] }'),
      "data/edited": "before\n",
      "data/same": "same\n",
    },
  );
  await run(root);
  const files = { "project/data/made": "new\n", "project/data/edited": "edited\n" };
  expect(leftBy(root, "a")).toEqual({ files, omissions: [] });
});

test("no link is followed, and what is over a limit is named", async () => {
  const outside = folderWith({ secret: "secret" });
  const root = shellProject({
    links: `cd "$TMPDIR"; ln -s ${outside} folder; ln -s ${outside}/secret file; mkfifo pipe; exit 1`,
    swapped: `rmdir "$TMPDIR"; ln -s ${outside} "$TMPDIR"; echo x > ${outside}/other; exit 1`,
    large: 'cd "$TMPDIR"; truncate -s 17M large; echo x > small; exit 1',
    many: 'cd "$TMPDIR"; for n in $(seq 230); do echo $n > $n; done; exit 1',
  });
  await run(root, "--no-deflake");
  const { files, omissions } = leftBy(root, "links");
  expect([files, omissions.length]).toEqual([{}, 3]);
  expect(leftBy(root, "swapped")?.files ?? {}).toEqual({});
  expect(leftBy(root, "large")).toEqual({
    files: { "tmp/small": "x\n" },
    omissions: ["tmp/large was not kept: it has 17 MiB, and the limit for a file is 16 MiB."],
  });
  const many = leftBy(root, "many");
  expect(Object.keys(many.files)).toHaveLength(200);
  expect(many.omissions.at(-1)).toBe("10 more files could not be kept either.");
  expect(fs.readdirSync(outside).sort()).toEqual(["other", "secret"]);
});

test("a flake keeps its failing attempt's files, even in the middle of a pipeline", async () => {
  const fail = 'echo "attempt $n" > "$TMPDIR/state"; exit 1';
  const flake = dice().failing("n == 1", fail);
  const clean = '[ -z "$(ls "$TMPDIR")" ] && echo x > "$TMPDIR/own"';
  const root = shellProject(numbered(40, "n", (at) => (at === 20 ? flake : clean)));
  const { results } = await run(root);
  expect(results.filter(({ flaky }) => flaky).map(({ name }) => name)).toEqual(["t/n120"]);
  expect(leftBy(root, "n120").files).toEqual({ "tmp/state": "attempt 1\n" });
});

test("a test with the wrong output keeps its files, though its exit code is 0", async () => {
  const script = (at) => `echo ${at} > "$TMPDIR/own"; echo ${at === 30 ? "wrong" : "right"}`;
  const yaml = shellYaml.replace('.sh" }', '.sh", expect: { stdout: [right] } }');
  const root = shellProject(numbered(40, "n", script), { "farm.yaml": yaml });
  expect((await run(root)).outcomes["t/n130"]).toBe("WrongOutput");
  expect(leftBy(root, "n130").files).toEqual({ "tmp/own": "30\n" });
});

test("known failures have a small limit of their own, which leaves new ones theirs", async () => {
  const script = (at) => `echo ${at} > "$TMPDIR/own"; exit 1`;
  const known = numbered(15, "known", script);
  const status = { "t/t.status": "known*: RuntimeError\n" };
  const root = shellProject({ ...known, ...numbered(102, "new", script) }, status);
  await run(root, "--no-deflake");
  expect(Object.keys(known).filter((name) => leftBy(root, name))).toHaveLength(10);
  const fresh = Object.keys(numbered(102, "new", script)).map((name) => leftBy(root, name));
  expect(fresh.filter(({ files }) => files["tmp/own"])).toHaveLength(100);
  expect(fresh.flatMap(({ omissions }) => omissions)).toEqual(
    Array(2).fill(expect.stringContaining("keeps those of 100 new failures")),
  );
});
