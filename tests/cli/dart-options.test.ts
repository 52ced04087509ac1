// Each option of a configuration is served by the released SDK, or refused before any test runs.

import fs from "node:fs";
import { describe, expect, test } from "vitest";
import { readVmBuild } from "../../runtime/dart/vm-build.ts";
import { findConfiguration } from "../../runtime/project/find-configuration.ts";
import { expectRefusal, farm, submit } from "../support/cli.ts";
import { folderWith, projectWith, tempFolder } from "../support/files.ts";
import { dartSdk, dartVm, lacks } from "../support/parts.ts";

const matrixOf = (configurations) => ({
  "tools/bots/test_matrix.json": JSON.stringify({ configurations }),
});

/** Does what a submission does before it runs anything. */
function admit(name, options, vm, change = {}) {
  const project = projectWith(matrixOf({ [name]: { options } }));
  const toolchain = project.toolchainOf(findConfiguration(project, name));
  toolchain.buildFor();
  toolchain.buildFor({ ...toolchain.findVm({ root: tempFolder(), given: vm }), ...change });
}

/** The released VM's ELF header, a snapshot's header, and whatever else a build would hold. */
function builtVm(mode, ...texts) {
  const file = `${tempFolder()}/dart`;
  const snapshot = `\xf5\xf5\xdc\xdc${"0".repeat(48)}${mode}`;
  fs.copyFileSync("/bin/true", file);
  fs.appendFileSync(file, [snapshot, ...texts, ""].join("\0"), "latin1");
  return file;
}

describe.skipIf(lacks("dart"))("a released SDK", () => {
  test("obfuscates, and finds an overflow under ASan, only where the configuration asks", async () => {
    const root = folderWith({
      ...matrixOf({
        "vm-aot-asan-release": {},
        "vm-aot-obfuscate-product": {
          options: { "vm-options": ["--obfuscate"], "gen-snapshot-format": "macho-dylib" },
        },
      }),
      "tests/lib/a_test.dart": `import 'dart:ffi';
class Secret {}
final malloc = DynamicLibrary.process()
    .lookupFunction<Pointer<Uint8> Function(Size), Pointer<Uint8> Function(int)>('malloc');
main() {
  if ('\${Secret().runtimeType}' != 'Secret') throw 'obfuscated';
  print(malloc(4)[5]);
}`,
    });
    const names = "vm-aot-asan-release,vm-aot-obfuscate-product";
    const run = await submit(root, ["-n", names, "--vm", dartVm, "--no-deflake", "-j", "1"]);
    expect(
      run.results.map(({ result }) => result),
      run.all,
    ).toEqual(["Crash", "RuntimeError"]);
    expect(run.stdout).toContain("AddressSanitizer: heap-buffer-overflow");
    expect(run.stdout).toMatch(/--snapshot-kind=app-aot-macho-dylib .*obfuscated/s);
  });

  test("is refused for a sanitized JIT, with exit 2", async () => {
    const root = folderWith({ "tests/lib/a_test.dart": "main() {}" });
    const run = await submit(root, ["-n", "vm-tsan-release", "--vm", dartVm]);
    expectRefusal(run, 2, /vm-tsan-release needs a VM built with tsan, and \S+dartvm is not one/);
  });

  test("shows how its VM was built", () => {
    expect(readVmBuild(`${dartSdk}/bin/dartvm`)).toMatchObject({
      modes: ["release"],
      sanitizer: "none",
      architecture: process.arch,
    });
  });

  test.each([
    ["vm-linux-product", {}, "a VM built in product mode"],
    ["vm-debug", {}, "a VM built in debug mode"],
    ["vm-aot", { mode: "debug" }, "a VM built in debug mode"],
    ["vm-aot-ubsan-release", {}, "a VM built with ubsan"],
    ["vm-release-simarm64", {}, "a VM built for simarm64"],
    ["vm-release-x64c", {}, "a VM with compressed pointers"],
    ["vm-weak-release", {}, "unsound null safety"],
    ["vm-dyn-release", {}, "--dart-dynamic-modules"],
    ["vm-aot-coff-release", {}, "a linker for coff"],
    ["vm-release", { "gen-kernel-options": ["--tfa"] }, "this VM compiles for itself"],
    ["vm-release", { minified: true }, "dartk has no use for its option minified"],
    ["vm-aot-release", { "hot-reload": true }, "no use for its option hot-reload"],
    ["vm-product", { "hot-reload": true }, "a product VM has no hot reload"],
    ["dart2js-node", { "vm-options": ["--x"] }, "no use for its option vm-options"],
    ["dart2js-node", { babel: "{}" }, "does not run Babel"],
    ["dart2analyzer", { "use-cfe": true }, "pkg/analyzer_cli for its option use-cfe"],
  ])("is refused for %s with %j", (name, options, reason) => {
    expect(() => admit(name, options, dartVm)).toThrow(reason);
  });

  test.each(["vm", "vm-aot-product", "vm-aot-msan", "vm-aot-tsan-release"])("serves %s", (name) => {
    expect(() => admit(name, {}, dartVm)).not.toThrow();
  });

  test("whose tools are unknown, as an older client's are, serves only plain AOT", () => {
    const ofOlder = (options) => () => admit("vm-aot", options, dartVm, { tools: undefined });
    expect(ofOlder({})).not.toThrow();
    expect(ofOlder({ "vm-options": ["--obfuscate"] })).toThrow("cannot serve its vm-options");
  });
});

test.each([
  ["vm-product", ["product"], undefined],
  ["vm-tsan-debug", ["debug", "__tsan_init", "__ubsan_handle_add"], undefined],
  ["vm-release", ["debug", "__asan_init"], undefined],
  ["vm-release-simriscv64", ["release", ') on "linux_simriscv64"'], undefined],
  ["vm-ubsan-release", ["release", "__asan_init", "__ubsan_handle_add"], "built with ubsan"],
  ["vm-release", ["release", ') on "linux_simriscv64"'], `built for ${process.arch}`],
])("%s on a person's own build with %j lacks %s", (name, build, lacking) => {
  const admitting = expect(() => admit(name, {}, builtVm(...build)));
  if (lacking) admitting.toThrow(lacking);
  else admitting.not.toThrow();
});

test("a script is taken for a special build only if --vm names it", async () => {
  const tools = folderWith({ dart: "#!/bin/sh\n" });
  const root = folderWith({ "tests/lib/a_test.dart": "" });
  const [flags, env] = [["-n", "vm-tsan-release"], { PATH: `${tools}:${process.env.PATH}` }];
  expectRefusal(await submit(root, flags, env), 2, "does not show that it is one");
  expect((await submit(root, [...flags, "--vm", `${tools}/dart`])).code).toBe(0);
});

test("explain without a VM says so, and shows no command whose tool is nowhere", async () => {
  const root = folderWith({ "tests/lib/a_test.dart": "" });
  const flags = ["-n", "dartk,dartkp,dart2js-node,dart2wasm-node,ddc-node", "--json"];
  const env = { PATH: tempFolder(), FARM_SDKS: tempFolder() };
  const { stdout } = await farm(root, ["explain", "lib/a_test", ...flags], env);
  expect(JSON.parse(stdout).map(({ commands, notes }) => [commands.length, notes])).toEqual(
    [1, 0, 0, 0, 0].map((length) => [length, [expect.stringContaining("No Dart VM")]]),
  );
});
