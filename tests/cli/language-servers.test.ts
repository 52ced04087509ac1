import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { packageRoot } from "../../shared/host/package-root.ts";
import { expectRefusal, farm, submit } from "../support/cli.ts";
import { copyOfExample, folderWith, read, tempFolder, write } from "../support/files.ts";
import { dartVm, lacks, sdkWithoutVersion } from "../support/parts.ts";

const actualsOf = ({ results }) => Object.fromEntries(results.map((r) => [r.name, r.actual]));
const patient = ["--timeout", "60", "-j", "1"];

describe.skipIf(lacks("clangd"))("clangd", () => {
  const run = (root, ...flags) =>
    submit(root, ["-n", "clangd", "--no-deflake", ...patient, ...flags]);

  test.each(["utf-16", "utf-8"])(
    "gives the example's diagnostics, fix and highlights in %s",
    async (encoding) => {
      const root = copyOfExample("clangd");
      const yaml = read(root, "farm.yaml").replace(
        "vm: clangd",
        `$&, args: [--offset-encoding=${encoding}]`,
      );
      expect((await run(write(root, { "farm.yaml": yaml }))).all).toMatch(/is green: 5 cases/);
    },
  );

  test("is red for each wrong answer, until update-errors and bless write the right ones", async () => {
    const root = write(copyOfExample("clangd"), {
      "diagnostics/clean.c": "int f(void) { return 1 } // Fix=insert ';'\n",
      "diagnostics/stale.c": "int n;\n//  ^\n// [clangd] Gone\n",
      "highlights/point.c": "int other;\n",
    });
    expect(actualsOf(await run(root))).toMatchObject({
      "diagnostics/clean": "CompileTimeError",
      "diagnostics/clean/fix": "WrongOutput",
      "diagnostics/stale": "MissingCompileTimeError",
      "highlights/point/highlights": "WrongOutput",
    });
    await farm(root, ["update-errors", "diagnostics", "-n", "clangd"]);
    await farm(root, ["bless", "-n", "clangd"]);
    expect(read(root, "diagnostics/clean.c")).toContain("// [clangd] Expected ';' after return");
    expect(read(root, "diagnostics/clean.c.fixed")).toContain("return 1; }");
    expect(read(root, "highlights/point.c.highlights")).toMatch(
      /^> int other;\n {6}\^{5} variable/,
    );
    expect((await run(root)).code).toBe(0);

    write(root, { "diagnostics/other.c": "int f(void) { return 1 } // Fix=rewrite it\n" });
    expect((await run(root, "diagnostics/other/fix")).stdout).toContain(`there is "insert ';'"`);
  });
});

test("pyright's pulled diagnostics follow its settings and the chosen severities", async () => {
  const root = folderWith({
    "farm.yaml": `suites:
  t: { path: t, include: "*.py" }
toolchains:
  pyright:
    vm: ${process.execPath}
    args: [${join(packageRoot, "node_modules/pyright/langserver.index.js")}, --stdio]
    lsp:
      language: python
      severities: [error]
      settings: { python: { analysis: { diagnosticSeverityOverrides: { reportUnusedImport: error } } } }
`,
    "t/clean.py": "1 == 2\n",
    "t/unused.py": 'import os\n#      ^^\n# [pyright] Import "os" is not accessed\n',
    "t/wrong.py": "print('😀', missing)\n",
  });
  const run = async () =>
    actualsOf(await submit(root, ["-n", "pyright", "--no-deflake", ...patient]));
  expect(await run()).toEqual({
    "t/clean": "Pass",
    "t/unused": "Pass",
    "t/wrong": "CompileTimeError",
  });
  await farm(root, ["update-errors", "t/wrong.py", "-n", "pyright", "--timeout", "60"]);
  expect(read(root, "t/wrong.py")).toContain(
    `\n#${" ".repeat(11)}^^^^^^^\n# [pyright] "missing" is not defined\n`,
  );
});

describe.skipIf(lacks("dart"))("Dart's server, from an SDK without its version file", () => {
  test("reports what an analyzer plugin finds, and is cached until the plugin changes", async () => {
    const root = tempFolder();
    fs.cpSync(join(packageRoot, "tests/fixtures/analyzer-plugin"), root, { recursive: true });
    const env = { HOME: tempFolder(), DASH__SUPPRESS_ANALYTICS: "true" };
    execFileSync(dartVm, ["pub", "get", "--offline"], { cwd: root, env });
    const vm = join(sdkWithoutVersion(), "bin/dart");
    const run = (...names) =>
      submit(root, [
        ...names,
        "-n",
        "dart-server",
        "--vm",
        vm,
        "--no-deflake",
        "-j",
        "1",
        "--timeout",
        "120",
      ]);
    expect(actualsOf(await run())).toEqual({
      "lints/calm": "Pass",
      "lints/loud": "Pass",
      "lints/unexpected": "CompileTimeError",
      "lints/wrong_type": "Pass",
    });
    expect((await run()).stdout).toContain("4 cached");

    const plugin = "no_shouting/tools/analyzer_plugin/bin/plugin.dart";
    write(root, { [plugin]: read(root, plugin).replace("Do not shout.", "Hush.") });
    expect((await run("lints/loud")).logs["lints/loud"]).toContain("information: Hush.");
  });
});

describe("a server that misbehaves", () => {
  /** It finds fault with a typo, unless the file tells it to do something else. */
  const server = `
const lsp = require(${JSON.stringify(join(packageRoot, "node_modules/vscode-languageserver-protocol/lib/node/main.js"))});
const connection = lsp.createMessageConnection(process.stdin, process.stdout);
const publish = (uri, lines) => connection.sendNotification("textDocument/publishDiagnostics", {
  uri, diagnostics: lines.map((line) => ({ message: "No", range: { start: { line, character: 0 }, end: { line, character: 1 } } })),
});
function analyse(uri, text) {
  if (text.includes("crash")) process.abort();
  if (text.includes("hang")) Atomics.wait(new Int32Array(new SharedArrayBuffer(4)), 0, 0);
  if (text.includes("quiet")) return;
  const lines = text.split("\\n").flatMap((line, at) => (/typo|late/.test(line) ? at : []));
  if (/ignored|late/.test(text)) publish(uri, []);
  if (!text.includes("ignored")) setTimeout(publish, text.includes("late") ? 1000 : 0, uri, lines);
}
connection.onRequest("initialize", () => ({ capabilities: {} }));
connection.onNotification("textDocument/didOpen", ({ textDocument: { uri, text } }) => analyse(uri, text));
connection.onNotification("textDocument/didChange", (p) => analyse(p.textDocument.uri, p.contentChanges[0].text));
connection.listen();`;
  const project = (script, names) =>
    folderWith({
      "farm.yaml": `suites: { t: { path: t, include: "*.txt" } }
toolchains: { odd: { vm: ${process.execPath}, args: [server.cjs], lsp: { language: text, settle: 0.2 } } }`,
      "server.cjs": script,
      ...Object.fromEntries(names.map((name) => [`t/${name}.txt`, `${name}\n`])),
    });

  test("is never taken to have found a file clean, and only that case is blamed", async () => {
    const root = project(server, ["crash", "fine", "hang", "ignored", "late", "quiet", "well"]);
    write(root, { "t/t.status": "hang: Timeout\nignored: Timeout\nquiet: Timeout\n" });
    const { outcomes, logs } = await submit(root, [
      "-n",
      "odd",
      "--no-deflake",
      "--timeout",
      "8",
      "-j",
      "3",
    ]);
    expect(outcomes).toMatchObject({
      "t/crash": "Crash",
      "t/fine": "Pass",
      "t/hang": "Timeout",
      "t/ignored": "Timeout",
      "t/late": "CompileTimeError",
      "t/quiet": "Timeout",
      "t/well": "Pass",
    });
    expect(logs["t/crash"]).toContain("The server ended: SIGABRT");
  });

  test("gives no result if it cannot start", async () => {
    const run = await submit(project("throw Error('no licence')", ["fine"]), ["-n", "odd"]);
    expectRefusal(
      { ...run, stderr: run.stderr.replace(/^\s+at .*/gm, "") },
      3,
      /language server cannot start.*no licence/s,
    );
    expect(run.results).toEqual([]);
  });
});
