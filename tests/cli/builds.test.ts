// Builds on top of earlier ones. Each VM here prints a number, and its one test wants 1.

import fs from "node:fs";
import { join } from "node:path";
import { describe, expect, test } from "vitest";
import { expectRefusal, startFarm, submit } from "../support/cli.ts";
import { folderWith, tempFolder, write } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { compiledIn } from "../support/sdk.ts";

const config = `c-linux-release-${process.arch}`;
const yamlWith = (build) => `suites:
  t: { path: t, include: "*.txt" }
toolchains:
  c:
    build: { ${build} }
    vm: "{out}/vm"
configurations: [${config}, c-linux-debug-${process.arch}]
`;
const byMake = 'run: [make, "OUT={out}"], inputs: [Makefile, src]';
const makefile = (rest = "-include $(OUT)/*.d", flags = "") => `FLAGS = ${flags}
$(OUT)/vm: $(patsubst src/%.c,$(OUT)/%.o,$(wildcard src/*.c))
\t@cc $^ -o $@
$(OUT)/%.o: src/%.c
\t@echo compiling $(<F); cc $(FLAGS) -MMD -c $< -o $@
${rest}
`;
const answer = (value) => `#include "answer.h"\nint answer(void) { return ${value}; }\n`;
const project = (files = {}, build = byMake) =>
  folderWith({
    "farm.yaml": yamlWith(build),
    Makefile: makefile(),
    "src/main.c": "int answer(void);\nint main(void) { return answer() != 1; }\n",
    "src/answer.c": answer("ANSWER"),
    "src/answer.h": "#ifndef ANSWER\n#define ANSWER 1\n#endif\n",
    "t/a.txt": "",
    ...files,
  });

async function built(root, ...flags) {
  const run = await submit(root, ["-n", config, "--no-deflake", ...flags]);
  return { ...run, compiled: compiledIn(run.stderr).join(" ") };
}

/** Builds, edits, and builds again. A null removes the file. */
async function rebuilt(root, edits) {
  expect(await built(root)).toMatchObject({ code: 0 });
  for (const [path, text] of Object.entries(edits)) {
    if (text === null) fs.rmSync(join(root, path));
    else write(root, { [path]: text });
  }
  return built(root);
}

test("a build compiles only what changed, until --clean", async () => {
  const root = project();
  const header = (value) => ({ "src/answer.h": `#define ANSWER ${value}\n` });
  expect(await rebuilt(root, header(2))).toMatchObject({ code: 1, compiled: "answer" });
  expect(await built(write(root, header("(2 - 1)")))).toMatchObject({
    code: 0,
    compiled: "answer",
  });
  expect(await built(root)).toMatchObject({ code: 0, compiled: "" });
  expect(await built(root, "--clean")).toMatchObject({ code: 0, compiled: "answer main" });
});

describe("a build that would keep a stale product is done afresh", () => {
  const weak = "__attribute__((weak)) int answer(void) { return 2; }\n";
  const script = (text) => ({
    "farm.yaml": yamlWith('run: [sh, build.sh, "{out}"], inputs: [build.sh, src]'),
    "build.sh": text,
  });

  test.each([
    [
      "a header that the Makefile omits",
      { Makefile: makefile("") },
      { "src/answer.h": "#define ANSWER 2\n" },
    ],
    ["new flags in the Makefile", {}, { Makefile: makefile(undefined, "-DANSWER=2") }],
    ["a deleted source", { "src/weak.c": weak }, { "src/answer.c": null }],
    [
      "a script that skips what is there",
      script('[ -e "$1/vm" ] || cc src/*.c -o "$1/vm"'),
      { "src/answer.c": answer(2) },
    ],
    [
      "a script that appends",
      {
        ...script('cat src/line >>"$1/vm"; chmod +x "$1/vm"'),
        "src/line": "#!/bin/sh\nexit 0\n",
      },
      { "src/line": "#!/bin/sh\nexit 1\n" },
    ],
    [
      "a script that opens its input for writing too",
      {
        ...script('[ -e "$1/vm" ] || cat <>src/line >"$1/vm"; chmod +x "$1/vm"'),
        "src/line": "#!/bin/sh\nexit 0\n",
      },
      { "src/line": "#!/bin/sh\nexit 1\n" },
    ],
    [
      "a script that copies a folder into its earlier copy",
      {
        ...script('cp -r src/lib "$1/lib"; cp "$1/lib/vm" "$1/vm"'),
        "src/lib/vm": "#!/bin/sh\nexit 0\n",
      },
      { "src/lib/vm": "#!/bin/sh\nexit 1\n" },
    ],
    [
      "a new header that hides an old one",
      {
        Makefile: makefile(undefined, "-Isrc/first -Isrc/second"),
        "src/first/other.h": "",
        "src/second/deep.h": "#define ANSWER 1\n",
        "src/answer.h": "#include <deep.h>\n",
      },
      { "src/first/deep.h": "#define ANSWER 2\n" },
    ],
  ])("%s", async (_, files, edits) => {
    const run = await rebuilt(project(files), edits);
    expect(run.outcomes, run.all).toEqual({ "t/a": "RuntimeError" });
    expect(run.stderr).toContain("--- building afresh, because");
  });
});

describe.each(["checked", "trusted"])("with incremental: %s, a build starts afresh", (mode) => {
  const build = `${byMake}, incremental: ${mode}`;
  const compilerWith = (value) => ({ cc: `#!/bin/sh\nexec /usr/bin/cc -DANSWER=${value} "$@"\n` });
  const builtWith = async (root, folder) => {
    const run = await submit(root, ["-n", config], { PATH: `${folder}:${process.env.PATH}` });
    return [run.code, compiledIn(run.stderr).join(" ")];
  };

  test("when the worker's compiler is replaced, or PATH leads to another", async () => {
    const [root, tools] = [project({}, build), folderWith(compilerWith(1))];
    expect(await builtWith(root, tools)).toEqual([0, "answer main"]);
    expect(await builtWith(root, write(tools, { unrelated: "" }))).toEqual([0, ""]);
    expect(await builtWith(root, folderWith(compilerWith(2)))).toEqual([1, "answer main"]);
    expect(await builtWith(root, tools)).toEqual([0, "answer main"]);
    expect(await builtWith(root, write(tools, compilerWith(2)))).toEqual([1, "answer main"]);
  });

  test("when a system header changes that only an earlier build in its folder read", async () => {
    const system = folderWith({ "limit.h": "#define ANSWER 1\n" });
    const files = {
      Makefile: makefile(undefined, `-isystem ${system}`),
      "src/answer.h": "#include <limit.h>\n",
    };
    const root = project(files, build);
    const main = "int answer(void);\nint main(void) { return 1 != answer(); }\n";
    expect(await rebuilt(root, { "src/main.c": main })).toMatchObject({
      code: 0,
      compiled: "main",
    });
    write(system, { "limit.h": "#define ANSWER 2\n" });
    const run = await built(root);
    expect(run).toMatchObject({ code: 1, compiled: "answer main" });
    expect(run.stderr).toContain(`building afresh, because ${system}/limit.h has changed`);
  });
});

test("a build that cannot be watched serves only its own run", async () => {
  const [root, env] = [project(), { FARM_LAUNCHER: "node" }];
  await submit(root, ["-n", config], env);
  const { stderr } = await submit(root, ["-n", config], env);
  expect(compiledIn(stderr)).toEqual(["answer", "main"]);
  expect(stderr).toContain("so later runs will build again");
});

test("a failed build leaves nothing half made for the next", async () => {
  const root = project();
  expectRefusal(await rebuilt(root, { "src/answer.c": answer("oops") }), 3, /oops.* undeclared/);
  expect(await built(write(root, { "src/answer.c": answer(2) }))).toMatchObject({ code: 1 });
});

test("incremental: never compiles everything each time", async () => {
  const root = project({}, `${byMake}, incremental: never`);
  expect((await rebuilt(root, { "src/answer.c": answer(1) })).compiled).toBe("answer main");
});

test("what a review's build leaves reaches neither main nor another review", async () => {
  const repo = repository(project({}, `${byMake}, incremental: trusted`));
  expect((await built(repo.root, "--record")).code).toBe(0);
  // Its object seems newer than any source, so no later build in that folder would replace it.
  const planting = "$(OUT)/vm: | plant\nplant: $(OUT)/answer.o\n\t@touch -d '1 year' $<";
  repo.branch("hostile");
  repo.commit({ Makefile: makefile(planting), "src/answer.c": answer("0 + 1") });
  expect((await built(repo.root)).code).toBe(0);

  repo.branch("other");
  repo.commit({ "src/answer.c": answer(2) });
  expect(await built(repo.root)).toMatchObject({ code: 1, compiled: "answer" });
  repo.merge("other");
  expect(await built(repo.root, "--record")).toMatchObject({ code: 1, compiled: "answer" });
});

describe("with two configurations", () => {
  const both = ["-n", `${config},c-linux-debug-${process.arch}`, "-j", "2"];
  const byMode = (debug, vm = "") =>
    project(
      {
        "build.sh": `[ $2 = release ] || { ${debug}; }; cp src/vm "$1"`,
        "src/vm": `#!/bin/sh\n${vm}`,
      },
      'run: [sh, build.sh, "{out}", "{mode}"], inputs: [build.sh, src]',
    );

  test("a failed build leaves the other's results, and the run is not green", async () => {
    const run = await submit(byMode("echo no compiler; exit 1"), both);
    expect(run.results).toMatchObject([{ configuration: config, result: "Pass" }]);
    expectRefusal(run, 3, /c-linux-debug-\w+ failed:[\s\S]*no compiler/);
  });

  test("one's tests run while the other builds, whose log is live", async () => {
    const [tested, seen] = ["tested", "seen"].map((name) => join(tempFolder(), name));
    const waiting = `echo halfway; until [ -e ${tested} -a -e ${seen} ]; do sleep 0.05; done`;
    const running = startFarm(byMode(waiting, `touch ${tested}`), ["submit", ...both]);
    await running.printed(/halfway\n/);
    fs.writeFileSync(seen, "");
    expect((await running.ended).all).toMatch(/is green: 2 cases/);
  });
});
