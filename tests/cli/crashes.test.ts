import { execFileSync } from "node:child_process";
import { describe, expect, test } from "vitest";
import { farm, submit } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { folderWith, sdkFiles, shellConfig, shellProject, shellYaml } from "../support/files.ts";
import { lacks } from "../support/parts.ts";

const faults = `
#include <pthread.h>
#include <stdlib.h>
int shared;
void *race(void *unused) { shared++; return unused; }
int main(int argc, char **argv) {
  char *volatile block = malloc(4);
  volatile int most = 2147483647;
  pthread_t thread;
  for (char *fault = argv[1]; *fault; fault++) {
    if (*fault == 'o') block[2 + argc] = 1;
    if (*fault == 'd') free(block);
    if (*fault == 'l') for (int n = 0; n < 9; n++) block = malloc(7);
    if (*fault == 'u') most += argc;
    if (*fault == 'r') pthread_create(&thread, 0, race, 0), shared++, pthread_join(thread, 0);
  }
  free(block);
}`;

/** Compiles the program of faults into bin/, once for each sanitizer. */
function withFaults(root, ...sanitizers) {
  for (const name of sanitizers) {
    const argv = ["-g", `-fsanitize=${name}`, "-x", "c", "-", "-o", `bin/${name}`];
    execFileSync("gcc", argv, { cwd: root, input: faults });
  }
  return root;
}

async function run(root, flags = [], env = {}) {
  const ended = await submit(root, ["-n", shellConfig, "--no-deflake", ...flags], env);
  const rows = ended.results.map(({ name, actual }) => [name.slice("t/".length), actual]);
  return { ...ended, actuals: Object.fromEntries(rows) };
}
const each = (tests, actual) => Object.fromEntries(Object.keys(tests).map((key) => [key, actual]));
const withYaml = (from, to) => ({ "farm.yaml": shellYaml.replace(from, to) });

describe("a sanitizer's report", () => {
  test("is a Crash whatever the exit code, the stream and the expected error", async () => {
    const tests = {
      overflow: "// @runtime-error\nbin/address o",
      compiler: "// @compile-error\nbin/address o; exit 254",
      leak: "// @runtime-error\nbin/leak l",
      // TSan cannot start under the widest address randomisation, and then says that instead.
      race: "bin/thread r; exit 0",
      undefined: "bin/undefined u",
      merged: "printf unfinished; UBSAN_OPTIONS=color=always bin/undefined u 2>&1",
    };
    const similar = "// @runtime-error\necho 'a.js:1:2: runtime error: no LeakSanitizer'; exit 1";
    const root = shellProject({ ...tests, similar });
    const { code, actuals, stdout } = await run(
      withFaults(root, "address", "leak", "thread", "undefined"),
    );
    expect([code, actuals]).toEqual([1, { ...each(tests, "Crash"), similar: "Pass" }]);
    expect(stdout).toContain("UndefinedBehaviorSanitizer: signed integer overflow");
  });

  test.each(["c", "node"])("is found and shown where the %s launcher cuts", async (launcher) => {
    const around = (bytes, middle) =>
      `flood() { yes chatter | head -c ${bytes} >&2; }; flood; ${middle}; flood`;
    const tests = {
      log: around(600_000, "bin/undefined u"),
      kept: around(11_000_000, "bin/undefined u"),
      early: `bin/undefined u; ${around(6_000_000, ":")}`,
    };
    const root = withFaults(shellProject({ ...tests, clean: around(6_000_000, ":") }), "undefined");
    const { actuals, logs } = await run(root, [], { FARM_LAUNCHER: launcher });
    expect(actuals).toEqual({ ...each(tests, "Crash"), clean: "Pass" });
    expect(logs["t/kept"]).toMatch(/:\d+:\d+: runtime error: signed integer overflow/);
  });

  test("passes only the test that expects that very report", async () => {
    const overflow = "// SanitizerReport=AddressSanitizer: heap-buffer-overflow\n";
    const signed = "# SanitizerReport=ubsan signed integer overflow\n";
    const root = shellProject({
      comes: `${overflow}bin/address o`,
      aborts: `${overflow}ASAN_OPTIONS=abort_on_error=1 bin/address o; exit $?`,
      summary: "//\u00a0SanitizerReport=asan:\u00a0double-free\nbin/address d",
      leak: "// SanitizerReport=LeakSanitizer: detected memory leaks\nbin/address l",
      signed: `${signed}bin/undefined u`,
      other: `${overflow}bin/address d`,
      both: `${overflow}bin/undefined u; bin/address o`,
      vague: "// SanitizerReport=asan heap\nbin/address o",
      none: overflow,
      throws: `${overflow}// @runtime-error\nexit 1`,
      fails: `${signed}bin/undefined u; exit 1`,
      dies: `${overflow}bin/address o; kill -SEGV $$`,
      bad: "// SanitizerReport=AdressSanitizer: SEGV",
    });
    const { actuals, logs } = await run(withFaults(root, "address", "undefined"));
    expect(actuals).toEqual({
      ...{ comes: "Pass", aborts: "Pass", summary: "Pass", leak: "Pass", signed: "Pass" },
      ...{ other: "Crash", both: "Crash", vague: "Crash", dies: "Crash", fails: "RuntimeError" },
      ...{ none: "MissingRuntimeError", throws: "MissingRuntimeError", bad: "Fail" },
    });
    expect(logs["t/other"]).toMatch(/^The test expects .*, and got ".*double-free/);
    expect((await farm(root, ["lint"])).stdout).toContain('did you mean "AddressSanitizer"');
  });

  test("is not hidden by a repeat that gave the expected one", async () => {
    const once =
      "// SanitizerReport=asan double-free\nmkdir ran && exec bin/address d; bin/address o";
    const root = withFaults(shellProject({ a: once }), "address");
    expect((await run(root, ["--repeat", "2"])).actuals).toEqual({ a: "Crash" });
  });

  test("fails a file whose methods pass, and a static error test whose errors come", async () => {
    const methods = shellProject(
      { a: "echo 1..1; echo ok 1 - m; bin/undefined u" },
      withYaml('.sh" }', '.sh", methods: tap }'),
    );
    expect((await run(withFaults(methods, "undefined"))).actuals).toEqual({
      a: "Crash",
      "a::m": "Pass",
    });
    const pattern = "^(?<file>.*):(?<line>[0-9]+):(?<column>[0-9]+): (?<message>No[.])";
    const source = (name, more) =>
      `   echo t/${name}.sh:1:4: No.; ${more}; exit 254\n// ^\n// [sh] No.\n`;
    const errors = shellProject(
      { a: source("a", "bin/undefined u"), b: source("b", ":") },
      { "farm.yaml": `${shellYaml}    diagnostics: { source: sh, pattern: "${pattern}" }\n` },
    );
    expect((await run(withFaults(errors, "undefined"))).actuals).toEqual({ a: "Crash", b: "Pass" });
  });

  test("stops a chain of Dart's tools, though the tool exits 0", async () => {
    const root = folderWith(
      sdkFiles({
        "tests/lib/a_test.dart": "// @runtime-error",
        "tests/lib/b_test.dart": "// SanitizerReport=ubsan signed integer overflow",
        "bin/dart": '#!/bin/sh\ncase "$*" in *_test*) exec "$(dirname "$0")/undefined" u;; esac\n',
      }),
    );
    const flags = ["-n", "app_jitk-release", "--vm", "bin/dart", "--no-deflake"];
    const { results } = await submit(withFaults(root, "undefined"), flags);
    expect(results.map(({ actual }) => actual)).toEqual(["Crash", "Crash"]);
  });

  // Behind a wrapper, in a configuration that names no sanitizer.
  test.each(["undefined", "address"])(
    "is not lost in a batch process built with %s",
    async (name) => {
      const root = shellProject(
        { a: "", b: "", c: "", d: "" },
        {
          "farm.yaml": `${shellYaml.replace(/ +exit-codes.*\n/, "")}    batch: [--batch]\n`,
          "bin/vm": '#!/bin/sh\nexec bin/real "$@"\n',
          "real.c": `
          #include <stdio.h>
          #include <stdlib.h>
          void run(char *test) {
            volatile int most = 2147483647;
            for (int n = 0; n < 9 && test[2] > 'b'; n++) { void *volatile lost = malloc(7); most++; }
          }
          int main(int argc, char **argv) {
            if (argv[1][0] != '-') return run(argv[1]), 0;
            for (char line[99]; fgets(line, 99, stdin); fflush(stdout))
              run(line), puts(">>> TEST PASS"), fputs(">>> EOF STDERR\\n", stderr);
          }`,
        },
      );
      execFileSync("gcc", [`-fsanitize=${name}`, "real.c", "-o", "bin/real"], { cwd: root });
      const { actuals, stdout } = await run(root, ["--warm", "-j", "1"]);
      expect(actuals).toEqual({ a: "Pass", b: "Pass", c: "Crash", d: "Crash" });
      expect(stdout).not.toContain("Warm and cold disagree");
    },
  );
});

test("a signal behind a wrapper is a Crash, unless farm.yaml explains the code", async () => {
  const killed = (signal) => `// @runtime-error\nsh -c 'kill -${signal} $$'; exit $?`;
  const root = shellProject(
    { segv: killed("SEGV"), abrt: killed("ABRT"), own: "// @runtime-error\nexit 130" },
    withYaml("254:", "130: RuntimeError, 254:"),
  );
  const { actuals, logs } = await run(root);
  expect(actuals).toEqual({ segv: "Crash", abrt: "Crash", own: "Pass" });
  expect(logs["t/segv"]).toContain("exit code 139 (128 + SIGSEGV)");
});

test.skipIf(lacks("redis"))(
  "reports and exit codes come back whole from a remote worker",
  async () => {
    const cluster = await startCluster();
    await cluster.addWorker();
    const passes = "echo 1..1; echo 'ok 1 - é𝄞'; echo 'not ok' >&2";
    const tests = {
      expects: `// SanitizerReport=ubsan signed integer overflow\n${passes}; bin/undefined u`,
      crashes: `${passes}; bin/undefined u`,
      counts: "echo 1..134; yes 'not ok' | head -134; exit 134",
    };
    const yaml = `${shellYaml.replace('.sh" }', '.sh", methods: tap }')}    inputs: [bin]\n`;
    const root = withFaults(shellProject(tests, { "farm.yaml": yaml }), "undefined");
    expect((await run(root, ["--repeat", "2"], cluster.env)).actuals).toMatchObject({
      expects: "Pass",
      "expects::é𝄞": "Pass",
      crashes: "Crash",
      counts: "Pass",
    });
  },
);
