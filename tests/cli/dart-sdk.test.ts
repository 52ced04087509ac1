// What an SDK checkout's age and build change in a run. The expected commands are those of upstream's runner.

import fs from "node:fs";
import { describe, expect, test } from "vitest";
import { expectRefusal, farm, submit } from "../support/cli.ts";
import { folderWith, sdkFiles, write } from "../support/files.ts";
import { lacks } from "../support/parts.ts";
import { compiledIn, sdkConfig, sdkRepository, vmFeature } from "../support/sdk.ts";

const out = `out/Release${process.arch.toUpperCase()}`;
const runner = "pkg/test_runner/lib/src";
const quiet = "#!/bin/sh\n";
const checkout = (files = {}, folder = out) =>
  folderWith(
    sdkFiles({
      "tests/lib/a_test.dart": "",
      "pkg/vm/tool/gen_kernel": quiet,
      [`${folder}/dart`]: quiet,
      [`${folder}/vm_platform.dill`]: "",
      ...files,
    }),
  );
async function commands(root, configuration, name = "lib/a_test") {
  const { stdout, all } = await farm(root, ["explain", name, "-n", configuration, "--json"]);
  expect(stdout, all).not.toBe("");
  return JSON.parse(stdout).flatMap((each) => each.commands);
}

describe("the VM", () => {
  test("is built by the farm where the checkout has none, and then only in part", async () => {
    const repo = sdkRepository();
    const first = await repo.submit("-n", sdkConfig());
    expect(first.all).toMatch(/VM: the farm's own, from `.\/tools\/build.py .*is green: 3 cases/s);
    const second = await submit(write(repo.root, vmFeature("sort", 0)), ["-n", sdkConfig()]);
    expect([second.code, compiledIn(second.stderr)]).toEqual([1, ["sort"]]);
    write(repo.root, { "tests/language/new_test.dart": "// needs add" });
    expect(compiledIn((await repo.submit("-n", sdkConfig())).stderr)).toEqual([]);
    expect(fs.existsSync(`${repo.root}/out`)).toBe(false);
  });

  test("is built with git's log and the tests that GN files name, and with no other test", async () => {
    const repo = sdkRepository({
      "utils/tool/BUILD.gn": 'sources = [ "//tests/native/$name.c" ]',
      "tests/native/module.c": "",
    });
    const script = fs.readFileSync(`${repo.root}/tools/build.py`, "utf8");
    const check = "ls .git/logs/HEAD tests/native/module.c && ! ls tests/language || exit 1";
    repo.commit({ "tools/build.py": script.replace("\n", `\n${check}\n`) });
    const { code, all } = await repo.submit("-n", sdkConfig());
    expect(code, all).toBe(0);
  });

  test.skipIf(lacks("qemu"))("is dartvm itself, which QEMU can start", async () => {
    const run = await sdkRepository(vmFeature("sort", 0)).submit(
      "-n",
      sdkConfig("riscv64"),
      "--no-deflake",
    );
    expect(Object.values(run.outcomes), run.all).toEqual(["Pass", "Pass", "RuntimeError"]);
    expect(run.logs["language/sort_test"]).toMatch(/qemu-riscv64\S* \S+ReleaseXRISCV64\/dartvm /);
  });

  test.each([
    ['deps = [ "runtime/bin:dartvm" ]', "dartvm"],
    ['deps = [ "runtime/bin:dart" ]', "dart"],
  ])("of a tree whose BUILD.gn has %s is %s", async (text, program) => {
    const root = checkout({ "BUILD.gn": text });
    for (const name of ["dart", "dartvm"]) fs.copyFileSync("/bin/true", `${root}/${out}/${name}`);
    expect((await commands(root, "dartk-release")).at(-1)).toContain(` ./${out}/${program} `);
  });

  test("that is older than its source is named in a try run, and never recorded", async () => {
    const repo = sdkRepository({ [`${out}/dart`]: quiet });
    repo.commit(vmFeature("add", 0));
    expect((await repo.submit("-n", sdkConfig())).all).toContain(
      `VM: ${out}/dart, which is older than runtime/`,
    );
    const recorded = await repo.submit("-n", sdkConfig(), "--record", "--no-deflake");
    expect(recorded.outcomes["language/add_test"]).toBe("RuntimeError");
  });

  test("must run an empty program, or no test that expects an error could fail", async () => {
    const root = checkout({
      [`${out}/dart`]: "#!/bin/sh\necho no platform >&2; exit 254",
      "tests/lib/a_test.dart": "// @compile-error",
    });
    const run = await submit(root, ["-n", "dartk-release"]);
    expectRefusal(
      run,
      3,
      /cannot run an empty program: it gives CompileTimeError[\s\S]*no platform/,
    );
    expect(run.results).toEqual([]);
  });

  test("a compiler that exits 127 for one test has not found an error in it", async () => {
    const root = checkout({
      "pkg/vm/tool/gen_kernel": '#!/bin/sh\ncase "$*" in *a_test*) exit 127;; esac',
      [`${out}/gen_snapshot`]: quiet,
      [`${out}/dartaotruntime`]: quiet,
      "tests/lib/a_test.dart": "// @compile-error",
    });
    expectRefusal(await submit(root, ["-n", "dartkp-release", "--no-warm"]), 3, /127/);
  });
});

test("a test's stdin is an ended pipe, since the VM takes any device for a terminal", async () => {
  const root = checkout({
    [`${out}/dart`]: '#!/bin/sh\n[ -p /dev/stdin ] && [ -z "$(cat /dev/stdin)" ]',
  });
  expect((await submit(root, ["-n", "dartk-release"])).outcomes).toEqual({ "lib/a_test": "Pass" });
});

describe("commands", () => {
  test("have null-safety flags only where the checkout's runner passes them", async () => {
    const old = checkout({ [`${runner}/compiler_configuration.dart`]: "'--no-sound-null-safety'" });
    expect(await commands(old, "dartk-strong-release")).toEqual([
      expect.stringContaining(" --sound-null-safety "),
    ]);
    expect((await commands(checkout(), "dartk-strong-release")).join()).not.toContain(
      "null-safety",
    );
  });

  test("come once for each VMOptions line, with three slashes too", async () => {
    const root = checkout({ "tests/lib/a_test.dart": "/// VMOptions=--one\n// VMOptions=--two" });
    const flags = (await commands(root, "dartk-release")).map(
      (line) => /--one|--two/.exec(line)[0],
    );
    expect(flags).toEqual(["--one", "--two"]);
  });

  test("give the kernel compiler a test's defines, its asserts and the sanitizer", async () => {
    const markers = "// VMOptions=-Dfrom=vm --enable_asserts --other\n// SharedOptions=-Dfrom=both";
    const folder = out.replace("Release", "ReleaseTSAN");
    const root = checkout({ "tests/lib/a_test.dart": markers }, folder);
    const [kernel, , run] = await commands(root, "dartkp-tsan-release");
    expect(kernel).toMatch(
      / -Dfrom=vm -Dfrom=both -Dtest_runner\S+ -Ddart.vm.tsan=true --enable-asserts/,
    );
    expect(kernel).not.toContain("--other");
    expect(run).toContain("TEST_COMPILATION_DIR=");
  });

  test("take the host's gen_snapshot from a cross build", async () => {
    const folder = "out/ReleaseXRISCV64";
    const root = checkout({ [`${folder}/clang_x64/gen_snapshot`]: quiet }, folder);
    fs.copyFileSync("/bin/true", `${root}/${folder}/dart`);
    const header = fs.openSync(`${root}/${folder}/dart`, "r+");
    fs.writeSync(header, Buffer.from([243, 0]), 0, 2, 18);
    fs.closeSync(header);
    expect((await commands(root, "dartkp-release-riscv64-qemu"))[1]).toContain(
      `${folder}/clang_x64/gen_snapshot`,
    );
  });

  test("take simarm_x64's runtime from the simarm build", async () => {
    const lines = await commands(
      checkout({}, "out/ReleaseSIMARM_X64"),
      "dartkp-release-simarm_x64",
    );
    expect(lines[1]).toContain("out/ReleaseSIMARM_X64/gen_snapshot ");
    expect(lines.at(-1)).toContain("out/ReleaseSIMARM/dartaotruntime ");
  });

  test("name the checkout's clang for build hooks, where its runner does", async () => {
    const keys = "'DART_HOOK_TESTING_C_COMPILER__CC' 'DART_HOOK_TESTING_C_COMPILER__AR'";
    const [line] = await commands(
      checkout({ [`${runner}/configuration.dart`]: keys }),
      "dartk-release",
    );
    expect(line).toMatch(/__CC=\S+\/clang\/bin\/clang \S+__AR=\S+\/clang\/bin\/llvm-ar /);
    expect((await commands(checkout(), "dartk-release")).join()).not.toContain("DART_HOOK");
  });

  test("make bytecode and load it, or the configuration says what its build lacks", async () => {
    const root = checkout({ "pkg/dart2bytecode/bin/dart2bytecode.dart": "" });
    expect(await commands(root, "vm-dyn-release")).toEqual([
      expect.stringMatching(/ --interpreter .*a_test.dart$/),
    ]);
    const refused = await submit(root, ["-n", "vm-aot-dyn-release"]);
    expectRefusal(refused, 2, `needs ${out}/gen/dart2bytecode.dart.snapshot`);
    write(root, {
      [`${out}/gen/dart2bytecode.dart.snapshot`]: "",
      [`${out}/gen/modular_aot_compiler.dart.snapshot`]: "",
      [`${out}/dynamic_module_runner.snapshot`]: "",
    });
    const toBytecode = expect.stringMatching(/dart2bytecode.dart.snapshot .*out.bytecode/);
    expect(await commands(root, "vm-aot-dyn-release")).toEqual([
      toBytecode,
      expect.stringMatching(/dartaotruntime .*dynamic_module_runner.snapshot \S+out.bytecode/),
    ]);
    expect(await commands(root, "vm-modaot-release")).toEqual([
      toBytecode,
      expect.stringMatching(/modular_aot_compiler.dart.snapshot .*out.dylib/),
      expect.stringMatching(/--load-module-snapshot=\S+out.dylib\S* \S+out.bytecode/),
    ]);
  });

  test("compare an IL test's flow graph, or the test is refused", async () => {
    const tools = { [`${out}/gen_snapshot`]: quiet, [`${out}/dartaotruntime`]: quiet };
    const root = checkout({ ...tools, "tests/lib/a_il_test.dart": "" });
    const run = () => submit(root, ["-n", "dartkp-release", "--no-warm", "lib/a_il"]);
    const refused = await run();
    expect([refused.code, refused.stdout]).toEqual([1, expect.stringContaining("compare_il")]);
    write(root, { "pkg/vm/tool/compare_il": "#!/bin/sh\nexit 255" });
    expect((await run()).code).toBe(1);
    write(root, { "pkg/vm/tool/compare_il": quiet });
    expect((await run()).code).toBe(0);
  });
});

test("a package's @Skip and @TestOn are honoured, and a bad one is red", async () => {
  const headed = (annotation) => `/* a /* nested */ comment */\n${annotation}\nlibrary;\n`;
  const root = folderWith({
    "pubspec.yaml": "name: p",
    dart: quiet,
    "test/browser_test.dart": headed("@TestOn('browser')"),
    "test/here_test.dart": headed('@TestOn("vm && " "!windows")'),
    "test/skipped_test.dart": headed("@Skip('not (yet)')"),
    "test/text_test.dart": "import 'a.dart';\nconst text = \"@Skip()\";",
    "test/typo_test.dart": headed("@TestOn('chrom')"),
  });
  const run = await submit(root, ["-n", "dartk-release", "--vm", "dart"]);
  expect(run.results.map(({ name, changed }) => [name, changed])).toEqual([
    ["test/here_test", false],
    ["test/text_test", false],
    ["test/typo_test", true],
  ]);
  expect(run.stdout).toContain('did you mean "chrome"');
});
