// Takes the commands that the farm prints from its real output, and gives them to a shell.

import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { verbsOfFarms } from "../../shared/views/commands.ts";
import { farm, submit } from "../support/cli.ts";
import { crossProject, everyKeyProject } from "../support/every-key.ts";
import { read, shellConfig, shellProject, tempFolder, write } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { lacks } from "../support/parts.ts";
import { commandAfter, paste } from "../support/paste.ts";
import { plain, rvv, vectorProject } from "../support/vector-project.ts";

const n = ["-n", shellConfig];
const failing = "seq 50; echo the old text >&2; exit 3";

test.each(['it\'s  a "$näme" `x` {a,b} !*', "tab\there", "turned\u202earound"])(
  "the commands for the failing test %# work after the checkout has moved on",
  async (name) => {
    const root = shellProject({ [name]: failing, [`${name}2`]: "true" });
    const junit = join(tempFolder(), "junit.xml");
    const { stdout } = await submit(root, [...n, "--junit", junit]);
    write(root, { [`t/${name}.sh`]: "true" });

    const reproduce = commandAfter("reproduce: ", stdout);
    const again = await paste(reproduce, join(root, "t"));
    expect([again.code, again.all]).toEqual([1, expect.stringContaining("the old text")]);
    const report = read(junit).replace(/&#(\d+);/g, (_, code) => String.fromCharCode(code));
    expect(commandAfter("reproduce: ", report)).toBe(reproduce);

    const log = await paste(commandAfter("more lines: ", stdout).replace(/\]$/, ""), root);
    expect(log.stdout).toContain("\n24\n25\n26\n");
    expect(log.stdout).toContain("\n--- step: {root}/bin/vm ");
    expect(log.stdout).not.toMatch(/^\$ /m);

    expect(await paste(commandAfter("intended: ", stdout), root)).toMatchObject({ code: 0 });
    expect((await farm(root, ["watch", "1"])).code).toBe(0);
  },
);

test("an embedded run's commands keep away from the farm in FARM_ADDRESS", async () => {
  const [root, env] = [shellProject({ a: failing }), { FARM_ADDRESS: "unix:/nonexistent/farm" }];
  const { stdout } = await submit(root, [...n, "--farm", ""], env);
  expect(await paste(commandAfter("reproduce: ", stdout), root, env)).toMatchObject({ code: 1 });
  const { stderr } = await farm(root, ["rerun", "1", "--farm", ""], env);
  const rerun = await paste(commandAfter("as it is now: ", stderr), root, env);
  expect(rerun.stdout).toContain("Run 3 is red");
});

test("the commands that get --farm in a sentence are those that take it", async () => {
  const verbs = [...(await farm("/", ["--help"])).stdout.matchAll(/^ {2}([a-z-]+) /gm)];
  const taking = [];
  for (const [, verb] of verbs.filter(([, each]) => !["help", "farm"].includes(each)))
    if (/^ {2}--farm /m.test((await farm("/", [verb, "--help"])).stdout)) taking.push(verb);
  expect(taking.sort()).toEqual([...verbsOfFarms].sort());
});

/** Pastes all of a case's commands, in order, and stops at the first that fails. */
async function pasteExplained(cwd, name, configuration) {
  const env = { XDG_CACHE_HOME: tempFolder() };
  const { stdout, all } = await farm(cwd, ["explain", name, "-n", configuration], env);
  const commands = [...stdout.matchAll(/^ {2}command +(.*)/gm)].map(([, command]) => command);
  expect(commands, all).not.toEqual([]);
  return { ...(await paste(commands.join(" &&\n"), cwd, env)), explained: stdout };
}

test("explain's commands give each kind of case the output that it has in a run", async () => {
  const root = everyKeyProject();
  const repo = repository(root);
  const { results } = await submit(root, ["-n", "sh", "--no-deflake"]);
  const names = results.map(({ name }) => name).filter((name) => !name.includes("::"));
  const ran = names.filter((name) => !/^(comments|golden|listed)\/|^reference\/broken/.test(name));
  expect(ran.length).toBeGreaterThan(8);
  for (const name of ran) {
    const [{ log }] = JSON.parse((await farm(root, ["log", "1", name, "--json"])).stdout);
    const [, exitCode] = /^--- exit code (\d+)/m.exec(log.slice(log.lastIndexOf("--- step")));
    const pasted = await pasteExplained(join(root, "golden"), name, "sh");
    const printed = /^--- stdout\n(.*?)^--- /ms.exec(log)?.[1] ?? "";
    expect([name, pasted.code], pasted.all + pasted.explained).toEqual([name, Number(exitCode)]);
    const withoutFolders = (text) => text.replace(/\/\S*\//g, "");
    expect(withoutFolders(pasted.stdout), name).toContain(withoutFolders(printed));
  }
  expect(repo.git("status", "--short")).toBe("");
});

test("explain's commands run one section of a multitest, and a build with outputs", async () => {
  const yaml = `suites: { t: { path: t, include: "*.sh" } }
toolchains:
  my sh:
    build: { run: [sh, -c, 'mkdir -p made && cp "$FROM" made/vm'], env: { FROM: bin/vm }, outputs: made }
    vm: made/vm`;
  const tests = { m: "echo one //# 01: ok\necho two //# 02: ok\n" };
  const pasted = await pasteExplained(
    shellProject(tests, { "farm.yaml": yaml }),
    "t/m/02",
    "my sh",
  );
  expect(pasted).toMatchObject({ code: 0, stdout: "two\n" });
});

describe.skipIf(lacks("qemu"))("under QEMU, explain's commands", () => {
  test("build the VM, and run it with the processor and the sysroot", async () => {
    const root = join(tempFolder(), "my port");
    fs.renameSync(vectorProject(), root);
    const stdout = "rvv run-rvv 42 256\n";
    expect(await pasteExplained(root, "t/vector", rvv)).toMatchObject({ code: 0, stdout });
    expect((await pasteExplained(root, "t/vector", plain)).all).toContain("Illegal instruction");
  });

  test.each(["cc-riscv64", "wrapper-riscv64"])("run %s with Debian's libraries", async (name) => {
    const root = crossProject();
    const [test] = JSON.parse(
      (await farm(root, ["submit", "-n", name, "--list", "--json"])).stdout,
    );
    const pasted = await pasteExplained(root, test, name);
    expect(pasted.code, pasted.all + pasted.explained).toBe(0);
  });
});
