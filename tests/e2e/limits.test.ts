import { describe, expect, test } from "vitest";
import { connectFarm } from "../../proto/grpc/client.ts";
import { capture } from "../../shared/content/capture.ts";
import { send } from "../../shared/content/transfer.ts";
import { UsageError } from "../../shared/errors/errors.ts";
import { owned } from "../support/cleanup.ts";
import { shortWaits, submit, until } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { folderWith, host, read, shellConfig, shellProject, write } from "../support/files.ts";
import { lacks } from "../support/parts.ts";

const n = ["-n", shellConfig];
const twoSlots = ["--sandbox", "process", "-j", "2"];

describe.skipIf(lacks("redis"))("on a served farm", () => {
  test("a run that brings the orchestrator down twice is ended, and its neighbour is not", async () => {
    const cluster = await startCluster([], shortWaits);
    await cluster.addWorker(twoSlots);
    const state = folderWith({ starts: "" });
    const starts = (name) => read(state, "starts").split(name).length - 1;
    const waiting = (name) =>
      shellProject({
        [name]: `echo ${name} >> ${state}/starts; until test -e ${state}/go; do sleep 0.1; done`,
      });
    const restart = async (signal) => {
      await cluster.orchestrator.stop(signal);
      await cluster.startOrchestrator();
    };
    const innocent = submit(waiting("innocent"), n, cluster.env);
    await until(() => starts("innocent") === 1);
    const guilty = submit(waiting("guilty"), n, cluster.env);
    await until(() => starts("guilty") === 1);

    // A clean stop is nobody's fault, so both go on at once.
    await restart("SIGTERM");
    await until(() => starts("innocent") === 2 && starts("guilty") === 2);
    await restart("SIGKILL");
    expect((await cluster.api("/runs/1")).note).toContain("waits for its turn");
    await until(() => starts("guilty") === 3);
    await restart("SIGKILL");
    write(state, { go: "" });

    const [ended, survived] = [await guilty, await innocent];
    expect([ended.code, survived.code, starts("guilty")], survived.all).toEqual([2, 0, 3]);
    expect(await cluster.api("/runs/2")).toMatchObject({
      ending: { kind: "overLimit" },
      note: expect.stringContaining("brought the orchestrator down twice"),
    });
  });

  test("long names and slow patterns end only the run that has them", async () => {
    const cluster = await startCluster([], { FARM_LIMITS: "pattern-seconds=0.1" });
    await cluster.addWorker();
    const { runs, content } = owned(connectFarm(cluster.address, cluster.env.FARM_TOKEN.trim()));
    const yaml = (keys = "") =>
      `suites: { t: { path: t, include: "*.sh" } }\ntoolchains: { sh: { vm: sh${keys} } }`;
    const root = folderWith({ "farm.yaml": yaml(), "t/a.sh": "" });
    const sent = async (path) => {
      const snapshot = capture(root, [""], { grafts: new Map([[path, Buffer.from("")]]) });
      await send(snapshot, content);
      return snapshot.digest;
    };
    const endOf = async (source, home) => {
      const targets = [{ configuration: "sh", selectors: [], vm: { path: "sh", home } }];
      const details = { kind: "try", targets, tests: [], host, review: "", reproduceFlags: [] };
      await expect(runs.submit({ ...details, source })).rejects.toBeInstanceOf(UsageError);
      const [{ state, ending, note }] = await runs.listRuns(1);
      return `${state} ${ending?.kind} ${note}`;
    };
    const [deep, long] = [`t${"/directory".repeat(500)}/b.sh`, `t/${"\u65e5".repeat(90)}.sh`];
    expect(await endOf(await sent(deep))).toMatch(/^invalid overLimit t\/directory.* in a path/);
    expect(await endOf(await sent(long))).toMatch(
      /^invalid overLimit t\/\u65e5+.sh .* a file's name/,
    );
    expect(await endOf(await sent("b"), await sent(long))).toMatch(/^invalid overLimit/);

    const pattern =
      ', diagnostics: { source: x, pattern: "(?<file>(a+)+):(?<line>.)(?<message>.)" }';
    const text = `echo ${"a".repeat(20)}!\n# ^\n# [x] unspecified\n`;
    const tests = Array.from({ length: 200 }, (_, at) => [`t/${at}.sh`, text]);
    const slow = folderWith({ "farm.yaml": yaml(pattern), ...Object.fromEntries(tests) });
    const ended = await submit(slow, ["-n", "sh"], cluster.env);
    expect([ended.code, ended.stderr]).toEqual([2, expect.stringContaining("in slow patterns")]);
    expect((await submit(shellProject({ a: "" }), n, cluster.env)).code).toBe(0);
  });
});
