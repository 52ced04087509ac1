import { execFileSync } from "node:child_process";
import { hash } from "node:crypto";
import fs from "node:fs";
import { createServer } from "node:http";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { cleanUp } from "../support/cleanup.ts";
import { expectRefusal, farm, submit } from "../support/cli.ts";
import { copyOfExample, folderWith, read, sdkFiles, tempFolder, write } from "../support/files.ts";
import { repository } from "../support/git.ts";

const arch = process.arch;
const out = `out/Release${arch.toUpperCase()}`;

describe("static error tests on a real C compiler", () => {
  const n = ["-n", `gcc-linux-release-${arch}`];

  test("pass, show a mismatch in the source, and are made right by update-errors", async () => {
    const root = copyOfExample("gcc");
    expect((await submit(root, n)).code).toBe(0);
    write(root, {
      "test/new.c": "int f(void) {\r\n  return missing;\r\n}\r\n//  ^\r\n// [gcc] Stale.\r\n",
    });
    const red = await submit(root, [...n, "--no-deflake"]);
    expect(red.stdout).toMatch(
      /lacks an expected compile error.*Missing error at test\/new.c line 3.*Unexpected error.*2 \| {3}return missing;/s,
    );

    const preview = await farm(root, ["update-errors", "test/*.c", ...n, "--dry-run"]);
    expect(preview.stdout).toMatch(
      /^- {2}\/\/ \[gcc\] unspecified\n\+ {2}\/\/ \[gcc\] 'height' undeclared/m,
    );
    expect(read(root, "test/undeclared.c")).toContain("unspecified");
    expect((await farm(root, ["update-errors", "test", ...n])).stdout).toBe("Changed 2 files.\n");
    expect(read(root, "test/new.c")).toMatch(
      /missing;\r\n {2}\/\/ {5}\^\r\n {2}\/\/ \[gcc\] 'missing' undeclared.*\r\n\}\r\n$/,
    );
    expect([
      (await submit(root, n)).code,
      (await farm(root, ["update-errors", "test", ...n])).stdout,
    ]).toEqual([0, "Changed 0 files.\n"]);
    await farm(root, ["update-errors", "test/new.c", "--remove", "gcc"]);
    expect(read(root, "test/new.c")).not.toContain("//");
  });

  test("stay as they were when the tool crashes", async () => {
    const root = write(copyOfExample("gcc"), { "bin/check": "#!/bin/sh\nkill -SEGV $$\n" });
    expectRefusal(
      await farm(root, ["update-errors", "test", ...n]),
      3,
      /undeclared.c stays as it was: the tool ended with Crash/,
    );
    expect((await farm(root, ["lint"])).stdout).toContain("1 expectation");
  });
});

describe.each(["tap", "junit"])("test methods from Node's %s", (format) => {
  test("have their own results and history, and a file that dies deletes none", async () => {
    const root = copyOfExample("node-test");
    const repo = repository(
      write(root, { "farm.yaml": read(root, "farm.yaml").replace(/\btap\b/g, format) }),
    );
    const record = async () =>
      (await submit(root, ["-n", "nodejs", "--record", "--no-deflake"])).results.map(
        (r) => `${r.name.replace("unit/numbers", "")} ${r.actual}${r.changed ? "!" : ""}`,
      );
    expect(await record()).toEqual([
      " Pass",
      "::parseInt stops at a letter Pass",
      "::parseInt reads binary Pass",
      "::rounds to even Skipped",
    ]);
    const source = read(root, "test/numbers.mjs");
    repo.commit({ "test/numbers.mjs": `process.abort();\n${source}` });
    expect(await record()).toEqual([" Crash!"]);
    repo.commit({ "test/numbers.mjs": source.replace("12px", "13px").replace(/.*rounds.*/, "") });
    expect(await record()).toEqual([
      " Pass!",
      "::parseInt stops at a letter RuntimeError!",
      "::parseInt reads binary Pass",
      "::rounds to even Deleted!",
    ]);
  });
});

describe("Dart's other toolchains, with scripts in place of tools that cannot be had", () => {
  const tool = (name) => `#!/bin/sh\necho "${name} $*"\ncase "$*" in *broken*) exit 254;; esac\n`;
  const checkout = () =>
    folderWith(
      sdkFiles({
        "tests/lib/a_test.dart":
          "// dart2jsOptions=-O1\n// ddcOptions=--own\n// dart2wasmOptions=-O2",
        "pkg/dev_compiler/bin/dartdevc.dart": "",
        "pkg/dart2wasm/tool/compile_benchmark": "",
        "pkg/test_runner/lib/src/test_controller.js": "",
        "tests/lib/broken_test.dart": "// @compile-error",
        [`${out}/vm_platform.dill`]: "",
        ...Object.fromEntries(
          [
            `${out}/dart`,
            `${out}/gen_snapshot`,
            `${out}/dartaotruntime`,
            "pkg/vm/tool/gen_kernel",
            "sdk/bin/dart2js",
          ].map((path) => [path, tool(path)]),
        ),
        "pkg/front_end/tool/compile.dart": "",
        "pkg/analyzer_cli/bin/analyzer.dart": "",
      }),
    );
  const commands = async (root, configuration, ...more) =>
    JSON.parse(
      (await farm(root, ["explain", "lib/a_test", "-n", configuration, "--json", ...more])).stdout,
    )[0].commands;

  test.each([
    [
      "dartkp-release",
      [
        /gen_kernel --aot .*vm_platform.dill -o .*out.dill.* tests\/lib\/a_test.dart -Dtest_runner\S+$/,
        /gen_snapshot --snapshot-kind=app-aot-elf/,
        /dartaotruntime .*libout.so/,
      ],
    ],
    ["app_jitk-release", [/--snapshot-kind=app-jit .*a_test.dart/, /out.jitsnapshot'?$/]],
    ["fasta", [/compile.dart --verify --skip-platform-verification -o .* --platform /]],
    ["dart2analyzer", [/analyzer.dart .*--dart-sdk=.* --format=json tests/]],
    [
      "dart2js-d8",
      [
        /sdk\/bin\/dart2js .* -O1 --test-mode .*--out=.*a_test.js/,
        /d8 .*seal_native_object.js .*d8.js /,
      ],
    ],
    ["dart2js-chrome", [/dart2js /, /^farm submit -n dart2js-chrome /]],
    [
      "ddc-d8",
      [
        /dartdevc.dart --dart-sdk-summary .*ddc_outline.dill .* --own .*--modules=ddc -o .* -s .*expect_outline.dill=expect/,
        /d8.js .*ddc_module_loader.js .*stable\/sdk\/ddc\/dart_sdk.js .*a_test.js.* -e .*tests\/lib\/a_test.dart/s,
      ],
    ],
    [
      "dart2wasm-d8",
      [/compile_benchmark .* -O2 .*a_test.dart .*a_test.wasm/, /run_benchmark --d8 /],
    ],
    ["dart2js-node", [/dart2js/, / node -e /]],
  ])("%s has upstream's commands in a checkout", async (configuration, patterns) => {
    expect(await commands(checkout(), configuration)).toEqual(
      patterns.map((pattern) => expect.stringMatching(pattern)),
    );
  });

  test("a released SDK has its own commands, and a bare VM is refused", async () => {
    const root = folderWith(sdkFiles({ "tests/lib/a_test.dart": "", "bare/dart": tool("bare") }));
    const vm = ["--vm", join(folderWith({ "bin/dart": tool("dart"), version: "" }), "bin/dart")];
    const first = async (configuration) => (await commands(root, configuration, ...vm))[0];
    expect(await first("dartkp")).toMatch(/bin\/dart compile aot-snapshot /);
    expect(await first("dart2analyzer")).toMatch(/bin\/dart .*\/analyze.dart /);
    expect(await first("dart2js")).toMatch(/bin\/dart compile js /);
    expectRefusal(
      await submit(root, ["-n", "dartkp", "--vm", "bare/dart"]),
      2,
      /needs a built SDK checkout or a released SDK/,
    );
    expectRefusal(
      await submit(root, ["-n", "ddc", ...vm]),
      2,
      /needs bin\/dartaotruntime, which this SDK lacks/,
    );
    for (const name of ["safari", "android"])
      expectRefusal(
        await submit(root, ["-n", name === "android" ? "vm-android" : name]),
        2,
        `needs ${name}, which the farm cannot run yet`,
      );
  });

  test("a chain stops at its first failure", async () => {
    const root = checkout();
    expect(await submit(root, ["-n", "dartkp-release", "--no-warm"])).toMatchObject({
      code: 0,
      outcomes: { "lib/a_test": "Pass", "lib/broken_test": "CompileTimeError" },
    });
    const steps = async (name) =>
      (await farm(root, ["log", "last", name])).stdout.match(/^--- step: /gm).length;
    expect([await steps("lib/a_test"), await steps("lib/broken_test")]).toEqual([3, 1]);
  });

  test("--build runs tools/build.py, and the VM's C++ tests come from its own list", async () => {
    const units =
      '#!/bin/sh\ncase "$*" in --list) printf "Fine Pass\\nDies Crash\\nBad Pass\\n";; *Dies) kill -ABRT $$;; *Bad) exit 1;; esac\n';
    const root = write(checkout(), {
      "runtime/tests/vm/vm.status": "cc/Bad: Fail",
      units,
      "tools/build.py": `#!/bin/sh\necho "$*" > built; cp units ${out}/run_vm_tests\n`,
    });
    const run = await submit(root, ["vm/cc", "-n", "vm-release", "--build"]);
    expect([run.code, run.outcomes, read(root, "built")]).toEqual([
      0,
      { "vm/cc/Fine": "Pass", "vm/cc/Dies": "Crash", "vm/cc/Bad": "Fail" },
      `-m release -a ${arch} runtime\n`,
    ]);
  });

  test("doctor tries each of them, and says which work", async () => {
    const vm =
      '#!/bin/sh\ncase "$*" in *compile_error*) exit 254;; *check*) ;; *runtime_error*) exit 255;; esac\n';
    const root = folderWith({ dart: vm });
    const findings = JSON.parse(
      (await farm(root, ["doctor", "--toolchains", "--vm", "dart", "--json"])).stdout,
    );
    expect(
      findings.filter(({ name }) => name.includes("-release-")).map(({ state }) => state),
    ).toEqual(["ok", "ok", "missing", "ok", ...Array(10).fill("missing")]);
  });

  test("lint finds a solo test", async () => {
    const root = folderWith({
      "test/a_test.dart": "class A {\n  @soloTest\n  test_a() {}\n  void solo_test_b() {}\n}",
    });
    expect((await farm(root, ["lint"])).stdout).toMatch(
      /:2: @soloTest turns off.*\n.*:4: solo_test_b turns off/,
    );
  });
});

test("sdk install checks the archive's SHA-256, and the SDK is then found", async () => {
  const source = folderWith({ "dart-sdk/bin/dart": "#!/bin/sh\n", "dart-sdk/version": "3.7.3" });
  execFileSync("python3", ["-m", "zipfile", "-c", "sdk.zip", "dart-sdk"], { cwd: source });
  const zip = fs.readFileSync(join(source, "sdk.zip"));
  const path = (version) =>
    `/channels/stable/release/${version}/sdk/dartsdk-linux-${arch}-release.zip`;
  const files = {
    "/channels/stable/release/latest/VERSION": '{"version": "3.7.3"}',
    [path("3.7.3")]: zip,
    [`${path("3.7.3")}.sha256sum`]: `${hash("sha256", zip)} *dartsdk-linux-${arch}-release.zip\n`,
    [path("3.0.0")]: zip,
    [`${path("3.0.0")}.sha256sum`]: "0".repeat(64),
  };
  let outages = 1;
  const server = createServer(({ url }, response) =>
    response.writeHead(outages-- > 0 ? 503 : files[url] ? 200 : 404).end(files[url]),
  );
  await new Promise((resolve) => server.listen(0, "127.0.0.1", resolve));
  cleanUp(() => server.close().closeAllConnections());
  const env = {
    FARM_DART_ARCHIVE: `http://127.0.0.1:${server.address().port}`,
    FARM_SDKS: tempFolder(),
    PATH: tempFolder(),
  };
  const root = folderWith({ "test/a_test.dart": "" });
  expectRefusal(
    await farm(root, ["sdk", "install", "3.0.0"], env),
    3,
    /does not match its published SHA-256/,
  );
  expectRefusal(await farm(root, ["sdk", "install", "9.9.9"], env), 2, /The archive has no/);
  expectRefusal(await submit(root, ["-n", "dartk-release"], env), 2, /farm sdk install/);
  expect((await farm(root, ["sdk", "install"], env)).stdout).toContain("Dart 3.7.3 is in");
  expect((await submit(root, ["-n", "dartk-release"], env)).code).toBe(0);
});
