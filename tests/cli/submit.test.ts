import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import Database from "better-sqlite3";
import { XMLParser, XMLValidator } from "fast-xml-parser";
import { describe, expect, test } from "vitest";
import {
  expectRefusal,
  farm,
  farmMain,
  isRunning,
  ownProcess,
  pidIn,
  startFarm,
  startProcess,
  submit,
  until,
} from "../support/cli.ts";
import {
  folderWith,
  read,
  shellConfig,
  shellProject,
  shellVm,
  shellYaml,
  tempFolder,
  write,
} from "../support/files.ts";

const n = ["-n", shellConfig];
const farmOnPath = () =>
  folderWith({ farm: `#!/bin/sh\nexec "${process.execPath}" "${farmMain}" "$@"\n` });

describe("a run", () => {
  test("is green without changes, and hides its state from git", async () => {
    const root = shellProject({ a: "true" });
    execFileSync("git", ["init", "-q"], { cwd: root });
    const run = await submit(join(root, "t"), n, ownProcess);
    expect(run.stdout).toMatch(/Run 1 is green: 1 case in .*; 1 passed, 0 failed, 0 changed\.\n$/);
    expect(run.code).toBe(0);
    expect(String(execFileSync("git", ["status", "--short"], { cwd: root }))).not.toContain(
      ".farm",
    );
  });

  test("prints a change with its facts, its log and a command that reproduces it alone", async () => {
    const name = "it's (a) $näme {out}";
    const root = shellProject({ [name]: "echo boom >&2; exit 3", [`${name}2`]: "true" });
    const run = await submit(root, n);
    expect(run.code).toBe(1);
    expect(run.stdout).toContain(`CHANGED t/${name} in ${shellConfig}`);
    expect(run.stdout).toContain("fails with a runtime error");
    expect(run.stdout).toContain("| boom");
    const [, command] = /reproduce: (.*)/.exec(run.stdout);
    const env = { PATH: `${farmOnPath()}:${process.env.PATH}` };
    const again = await startProcess(["sh", "-c", command], { cwd: root, env }).ended;
    expect([again.code, again.stdout]).toEqual([1, expect.stringContaining("boom")]);
  });

  test("writes results.json and logs.json in Dart's format", async () => {
    const run = await submit(
      shellProject({ "d/bad": "// @compile-error\nexit 254", worse: "// @compile-error\necho hi" }),
      n,
    );
    expect(run.results).toMatchObject([
      {
        name: "t/d/bad",
        configuration: shellConfig,
        suite: "t",
        test_name: "d/bad",
        time_ms: expect.any(Number),
        result: "CompileTimeError",
        expected: "CompileTimeError",
        matches: true,
        actual: "Pass",
        status: "Pass",
        changed: false,
        flaky: false,
        cached: false,
      },
      {
        name: "t/worse",
        result: "Pass",
        matches: false,
        actual: "MissingCompileTimeError",
        changed: true,
      },
    ]);
    expect(run.logs).toEqual({ "t/worse": expect.stringContaining("hi\n") });
  });

  test("covers several configurations", async () => {
    const run = await submit(shellProject({ a: "", b: "" }), ["-n", `${shellConfig},sh-debug`]);
    expect(run.results.map((r) => `${r.configuration} ${r.name}`)).toEqual([
      `${shellConfig} t/a`,
      `${shellConfig} t/b`,
      "sh-debug t/a",
      "sh-debug t/b",
    ]);
  });

  test("sums up a mass failure instead of printing every log", async () => {
    const tests = Array.from({ length: 300 }, (_, i) => [`d${i % 2}/f${i}`, "exit 1"]);
    const run = await submit(shellProject(Object.fromEntries(tests)), n);
    expect(run.results).toHaveLength(300);
    expect(run.stdout).toMatch(/300 {2}Pass -> RuntimeError/);
    expect(run.stdout).toMatch(/150 {2}t\/d1/);
    expect(run.stdout.split("\n").length).toBeLessThan(80);
  });

  test("gives a test a small fixed environment, no stdin, and its markers' variables", async () => {
    const root = shellProject({
      a: "// Environment=K=a=b c\ncat; env | cut -d= -f1 | sort | xargs; echo $K; exit 1",
    });
    const { logs } = await submit(root, n, { SECRET: "1" });
    expect(logs["t/a"]).toContain("\nHOME K LANG PATH PWD TMPDIR TZ\na=b c\n");
  });

  test("keeps the head and tail of a flood of output", async () => {
    const { logs } = await submit(
      shellProject({ a: "echo first; yes | head -c 30000000; echo last; exit 1" }),
      [...n, "--no-deflake"],
    );
    expect(logs["t/a"]).toMatch(
      /^--- step: .*\n--- stdout\nfirst\n.*\[… 29477771 bytes left out …\].*last\n--- exit code 1\n$/s,
    );
  });

  test("runs each of many quick cases once, with slow and failing ones among them", async () => {
    const count = join(tempFolder(), "count");
    const endings = { 40: "sleep 1", 41: "exit 1", 42: "sleep 600", 70: "kill -SEGV $$" };
    const names = Array.from({ length: 120 }, (_, at) => at);
    const tests = names.map((at) => [at, `echo ${at} >>${count}; ${endings[at] ?? "true"}`]);
    const root = shellProject(Object.fromEntries(tests));
    const run = await submit(root, [
      ...n,
      "-j",
      "2",
      "--no-deflake",
      "--no-cache",
      "--timeout",
      "5",
    ]);
    expect(
      read(count)
        .trim()
        .split("\n")
        .map(Number)
        .sort((a, b) => a - b),
      // The crash runs once more, for its backtrace.
    ).toEqual(names.toSpliced(70, 0, 70));
    expect(Object.entries(run.outcomes).filter(([, outcome]) => outcome !== "Pass")).toEqual([
      ["t/41", "RuntimeError"],
      ["t/42", "Timeout"],
      ["t/70", "Crash"],
    ]);
  });

  test("runs without the C launcher", async () => {
    const root = shellProject({ a: "true", b: "kill -SEGV $$", c: "sleep 600" });
    const env = { FARM_LAUNCHER: "node" };
    const run = await submit(root, [...n, "--timeout", "3", "--no-deflake"], env);
    expect(run.outcomes).toEqual({ "t/a": "Pass", "t/b": "Crash", "t/c": "Timeout" });
    expect((await farm(root, ["doctor"], env)).stdout).toMatch(
      /launcher +missing +Tests start through Node's child_process/,
    );
  });

  test("repeats the cases of a JSON test list, and shows one that disagrees with itself", async () => {
    const counter = join(tempFolder(), "count");
    const root = shellProject(
      { a: `echo >> ${counter}; test $(wc -l < ${counter}) != 2`, b: "exit 1" },
      { "list.json": '{"name": "t/a", "repeat": 3}\n' },
    );
    const run = await submit(root, [...n, "--test-list", "list.json"]);
    expect(run.results).toMatchObject([{ name: "t/a", flaky: true }]);
    expect(read(counter)).toBe("\n\n\n");
  });
});

describe("names and output", () => {
  const hostile = {
    "\x1b[31m<a>&\"'": "printf '\\033]0;title\\007\\033[2J\\001\\000]]><b>\\377'; exit 1",
    ok: "",
  };

  test("reach neither a pipe nor JUnit XML as anything but text", async () => {
    const root = shellProject(hostile);
    const run = await submit(root, [...n, "--junit", "out/junit.xml"]);
    expect(run.all).not.toMatch(/[^\P{Cc}\n]/u);
    const xml = read(root, "out/junit.xml");
    expect(XMLValidator.validate(xml)).toBe(true);
    expect(xml).not.toMatch(/[^\P{Cc}\n]/u);
    const { testsuites } = new XMLParser({ ignoreAttributes: false, htmlEntities: true }).parse(
      xml,
    );
    expect(testsuites).toMatchObject({ "@_tests": "2", "@_failures": "1" });
    expect(testsuites.testsuite.testcase[0].failure["#text"]).toContain("]]><b>");
  });

  test("come with a bar and colour on a terminal, and without colour under NO_COLOR", async () => {
    const root = shellProject({ a: "true", b: "sleep 1", c: "sleep 1" });
    const command = `${farmOnPath()}/farm submit -n ${shellConfig} -j 1`;
    const onTerminal = (env) =>
      startProcess(["script", "-qec", command, "/dev/null"], { cwd: root, env }).ended;
    const coloured = await onTerminal({ TERM: "xterm" });
    expect(coloured.stdout).toMatch(/█+░+ [12]\/3, [12] passed, 0 changed, .* s left/);
    expect(coloured.stdout).toContain("\x1b[32m");
    expect((await onTerminal({ TERM: "xterm", NO_COLOR: "1" })).stdout).not.toContain("\x1b[32m");
  });
});

describe("a build step", () => {
  const building = (script) => {
    const counter = join(tempFolder(), "builds");
    const build =
      'vm: "{out}/vm"\n    build: { run: [src/build, "{out}", "{mode}"], inputs: [src] }';
    const root = shellProject(
      { a: "true" },
      {
        "farm.yaml": shellYaml.replace("vm: bin/vm", build),
        "src/vm": shellVm,
        "src/build": `#!/bin/sh\necho $2 >> ${counter}\n${script}`,
      },
    );
    return { root, builds: () => read(counter).trim().split("\n") };
  };

  test("runs once for each mode and set of inputs, and not in the project", async () => {
    const { root, builds } = building("touch litter; cp src/vm $1");
    expect((await submit(root, n)).code).toBe(0);
    await submit(write(root, { "t/b.sh": "" }), ["-n", `${shellConfig},sh-release,sh-debug`]);
    expect(builds()).toEqual(["release", "debug"]);
    await submit(write(root, { "src/new": "" }), n);
    expect(builds()).toEqual(["release", "debug", "release"]);
    expect(fs.existsSync(join(root, "litter"))).toBe(false);
  });

  test("that fails ends the run with its output and no result of its own, and is not remembered", async () => {
    const { root, builds } = building(
      'test $2 = release && cp src/vm $1 || { echo "vm.c:1: error: no" >&2; exit 2; }',
    );
    const run = await submit(root, ["-n", "sh-release,sh-debug", "--junit", "junit.xml"]);
    expectRefusal(run, 3, /The build for sh-debug failed:.*vm.c:1: error: no/s);
    expect(run.results.map(({ configuration }) => configuration)).toEqual(["sh-release"]);
    expect(read(root, "junit.xml")).toContain('errors="1"');
    await submit(root, ["-n", "sh-debug"]);
    expect(builds().filter((mode) => mode === "debug")).toHaveLength(2);
  });

  test("that makes no VM, or one of the wrong architecture, gives no result", async () => {
    expectRefusal(await submit(building("true").root, n), 2, /There is no VM at vm/);
    const run = await submit(building("cp /bin/sh $1/vm").root, ["-n", "sh-riscv64"], {
      PATH: `${folderWith({ "qemu-riscv64": "#!/bin/sh\n" })}:${process.env.PATH}`,
    });
    expectRefusal(run, 2, `built for ${process.arch}, but sh-riscv64 needs riscv64`);
  });

  test("for an architecture without QEMU is refused before it starts", async () => {
    const run = await submit(building("true").root, ["-n", "sh-riscv64"], { PATH: tempFolder() });
    expectRefusal(run, 3, /there is no qemu-riscv64 on PATH; install qemu-user-static/);
  });
});

describe("stopping", () => {
  const sleeper = () => {
    const pidFile = join(tempFolder(), "pid");
    return { pidFile, root: shellProject({ a: `setsid sleep 600 & echo $! > ${pidFile}; wait` }) };
  };

  test.each([
    ["SIGINT", 130, "cancelled"],
    ["SIGKILL", null, "unfinished"],
  ])("by %s leaves no process behind", async (signal, code, state) => {
    const { root, pidFile } = sleeper();
    const running = startFarm(root, ["submit", ...n], ownProcess);
    const pid = await pidIn(pidFile);
    expect((await running.stop(signal)).code).toBe(code);
    await until(() => !isRunning(pid));
    expect(JSON.parse((await farm(root, ["runs", "--json"])).stdout)).toMatchObject([
      { id: 1, state },
    ]);
  });

  test("a detached run is possible from another process", async () => {
    const { root, pidFile } = sleeper();
    expect(await farm(root, ["submit", ...n, "--detach"])).toMatchObject({
      code: 0,
      stdout: "1\n",
    });
    const pid = await pidIn(pidFile);
    const watching = startFarm(root, ["watch", "last"]);
    expect((await farm(root, ["cancel", "1"])).code).toBe(0);
    expect((await watching.ended).code).toBe(130);
    await until(() => !isRunning(pid));
  });
});

describe("earlier runs", () => {
  test("can be listed, watched again and asked for logs", async () => {
    const root = shellProject({ good: "echo fine", bad: "exit 1" });
    expectRefusal(await farm(root, ["log", "last", "t/good"]), 2, /no runs yet/);
    await farm(root, ["submit", ...n, "--review", "pr-7", "--detach"]);
    expect(await farm(root, ["watch", "1"])).toMatchObject({
      code: 1,
      stdout: expect.stringContaining("CHANGED t/bad"),
    });
    expect((await farm(root, ["runs"])).stdout).toMatch(/\n1 +try +red .* 2\/2 +1 +pr-7/);
    expect((await farm(root, ["log", "last", "t/good"])).stdout).toContain("fine");
    expectRefusal(await farm(root, ["log", "1", "t/god"]), 2, 'did you mean "t/good"?');
    expect((await farm(root, ["cancel", "1"])).stdout).toContain("already ended");
  });

  test("without news keep their verdict when their results have expired", async () => {
    const root = shellProject({ good: "" });
    await farm(root, ["submit", ...n]);
    write(root, { "t/bad.sh": "exit 1" });
    await farm(root, ["submit", ...n]);
    const db = new Database(join(root, ".farm/farm.db"));
    db.exec("DELETE FROM results; UPDATE runs SET expired = 1");
    db.close();
    expect(await farm(root, ["watch", "1"])).toMatchObject({
      code: 0,
      stdout: expect.stringContaining("Run 1 is green"),
    });
    const { stdout } = await farm(root, ["watch", "1", "--json"]);
    expect(JSON.parse(stdout)).toMatchObject({ state: "green", changes: [], flakes: [] });
    expectRefusal(await farm(root, ["watch", "2", "--json"]), 2, "past their retention period");
  });

  test("do not trouble two that start at once", async () => {
    const root = shellProject({ a: "", b: "" });
    const runs = await Promise.all([submit(root, n), submit(root, n), submit(root, n)]);
    expect(runs.map(({ code, results }) => [code, results.length])).toEqual(Array(3).fill([0, 2]));
  });
});
