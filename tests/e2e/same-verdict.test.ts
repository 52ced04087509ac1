// One tree, one verdict: in place, on a worker's plain processes, and in its containers.

import { execFileSync } from "node:child_process";
import fs from "node:fs";
import { join } from "node:path";
import { beforeAll, describe, expect, test } from "vitest";
import { expectRefusal } from "../support/cli.ts";
import { startCluster } from "../support/cluster.ts";
import { folderWith, shellProject, write } from "../support/files.ts";
import { repository } from "../support/git.ts";
import { lacks, startDocker } from "../support/parts.ts";
import { expectVerdict, ran, yamlFor } from "../support/team.ts";

const cc = (root, ...args) => execFileSync("cc", args, { cwd: root });
const adder = (sign) => `int add(int a, int b) { return a ${sign} b; }`;
const thinVm = "int add(int, int); int main(void) { return add(2, 2) != 4; }";
const broken = "t/a Pass>RuntimeError";

describe.skipIf(lacks("redis", "docker")).each(["embedded", "process", "docker"])("%s", (place) => {
  const isRemote = place !== "embedded";
  let env = {};

  beforeAll(async () => {
    if (!isRemote) return;
    const cluster = await startCluster();
    const engine = place === "docker" ? (await startDocker()).env : {};
    await cluster.addWorker(["--sandbox", place, "-j", "1"], engine);
    env = cluster.env;
  });

  const project = (files) => Object.assign(repository(folderWith(files)), { env });

  async function expectSeen(repo, edit) {
    await expectVerdict(repo.try(), "green");
    expect(ran(await repo.try())).toBe("");
    edit();
    await expectVerdict(repo.try("--no-deflake"), "red", broken);
  }

  test.each([
    ["beside it", "build", () => "$ORIGIN"],
    ["in a folder of its own", "libs", () => "$ORIGIN/../libs"],
    ["by an absolute run path", "libs", (root) => join(root, "libs")],
  ])("a change to an untracked VM's library %s is seen", async (_, folder, runPath) => {
    const repo = project({
      "farm.yaml": yamlFor("vm: build/vm"),
      ".gitignore": "build\nlibs\n",
      "main.c": thinVm,
      "t/a.sh": "",
    });
    const library = (sign) =>
      cc(
        write(repo.root, { "lib.c": adder(sign) }),
        "-shared",
        "-fPIC",
        "-o",
        `${folder}/libadd.so`,
        "lib.c",
      );
    for (const name of ["build", "libs"]) fs.mkdirSync(join(repo.root, name));
    library("+");
    cc(
      repo.root,
      "-o",
      "build/vm",
      "main.c",
      `-L${folder}`,
      "-ladd",
      `-Wl,-rpath,${runPath(repo.root)}`,
    );
    await expectSeen(repo, () => library("-"));
  });

  test("a VM behind a link finds its library from its real place", async () => {
    const repo = project({
      "farm.yaml": yamlFor("vm: vm"),
      ".gitignore": "build\n",
      vm: { link: "build/real" },
      "build/main.c": thinVm,
      "t/a.sh": "",
    });
    const build = join(repo.root, "build");
    const library = (sign) =>
      cc(write(build, { "lib.c": adder(sign) }), "-shared", "-fPIC", "-o", "libadd.so", "lib.c");
    library("+");
    cc(build, "-o", "real", "main.c", "-L.", "-ladd", "-Wl,-rpath,$ORIGIN");
    await expectSeen(repo, () => library("-"));
  });

  test("a VM from outside brings its installation, and a change to its standard library is seen", async () => {
    const prefix = folderWith({
      "bin/vm": '#!/bin/sh\nexec "$(dirname "$0")/../libexec/real" "$@"\n',
      "libexec/real": '#!/bin/sh\n. "$(dirname "$0")/../share/prelude"\n. "./$1"\n',
      "share/prelude": "TWO=2",
    });
    const repo = project({
      "farm.yaml": yamlFor(`vm: ${prefix}/bin/vm`),
      "t/a.sh": "[ $TWO = 2 ]",
    });
    await expectSeen(repo, () => write(prefix, { "share/prelude": "TWO=3" }));
  });

  test("a wrapper's program and tracked files are found, though farm.yaml names none", async () => {
    const repo = project({
      "farm.yaml": yamlFor("vm: bin/vm"),
      "bin/vm": '#!/bin/sh\nexec "$(dirname "$0")/real" "$@"\n',
      "bin/real": '#!/bin/sh\n. "./$1"\n',
      "data/table": "good",
      "t/a.sh": "grep -q good data/table",
    });
    await expectSeen(repo, () => write(repo.root, { "bin/real": "#!/bin/sh\nexit 1\n" }));
  });

  test.each([
    ["perl", "vm: perl, args: [-Ilib, '{test}']", "use Toy;", "lib/Toy.pm", "1;", "0;"],
    ["python", "vm: /usr/bin/python3, args: [-B, '{test}']", "import toy", "t/toy.py", "", "1/0"],
    [
      "gcc",
      "vm: /usr/bin/gcc, args: [-Ilib, -xc, '{test}', -o, '{scratch}/a']",
      "#include <toy.h>",
      "lib/toy.h",
      "int main(){}",
      "(",
    ],
  ])(
    "%s keeps its installation, and a change to what it loads is seen",
    async (_, keys, text, file, good, bad) => {
      const repo = project({ "farm.yaml": yamlFor(keys), "t/a.sh": text, [file]: good });
      await expectSeen(repo, () => write(repo.root, { [file]: bad }));
    },
  );

  test("a submodule's files and names that are not UTF-8 travel", async () => {
    const library = repository(folderWith({ v: "TWO=2" }));
    const repo = project({
      "farm.yaml": yamlFor("vm: sh"),
      "t/a.sh": `. lib/v; [ $TWO = "$(cat "data/$(printf 'caf\\351')")" ]`,
      "data/plain": "",
    });
    const latin = (path) => Buffer.from(join(repo.root, path), "latin1");
    fs.writeFileSync(latin("data/caf\xe9"), "2");
    fs.writeFileSync(latin("t/\xff.sh"), "true");
    repo.git("-c", "protocol.file.allow=always", "submodule", "add", library.root, "lib");
    repo.commit({});
    await expectSeen(repo, () => fs.writeFileSync(latin("data/caf\xe9"), "3"));
    expect((await repo.try()).results).toHaveLength(2);
  });

  test("make sees the checkout's order of file times", async () => {
    const repo = project({
      "farm.yaml": yamlFor(
        "vm: '{out}/vm', build: { run: [make, 'OUT={out}'], inputs: [Makefile, src] }",
      ),
      Makefile: "$(OUT)/vm: src/vm.o\n\tcc -o $@ $<\n",
      ".gitignore": "*.o\n",
      "src/vm.c": "int main(void) { return 0; }",
      "t/a.sh": "",
    });
    cc(repo.root, "-c", "-o", "src/vm.o", "src/vm.c");
    write(repo.root, { "src/vm.c": "int main(void) { return 1; }" });
    const age = (path, seconds) => fs.utimesSync(join(repo.root, path), seconds, seconds);
    age("src/vm.c", 1000.001);
    age("src/vm.o", 1000.002);
    await expectVerdict(repo.try(), "green");
    age("src/vm.c", 1000.003);
    await expectVerdict(repo.try(), "red", broken);
  });

  test("{out} is where it was when it was built, and is gone afterwards", async () => {
    const repo = project({
      "farm.yaml": yamlFor("vm: '{out}/vm', build: { run: [sh, build.sh, '{out}'] }"),
      "build.sh":
        'echo "built in $1"; cc -shared -fPIC -o "$1/libadd.so" lib.c && cc -o "$1/vm" main.c -L"$1" -ladd -Wl,-rpath,"$(cd "$1"; pwd -P)"',
      "main.c": thinVm,
      "lib.c": adder("+"),
      "t/a.sh": "",
    });
    await expectSeen(repo, () => write(repo.root, { "lib.c": adder("-") }));
    const [, folder] = /^built in (\S+)/m.exec((await repo.try("--no-cache", "--clean")).stderr);
    if (!isRemote) expect(fs.existsSync(folder)).toBe(false);
  });

  test("limits and umask are the farm's own", async () => {
    const limits = '[ "$(ulimit -s) $(ulimit -n) $(ulimit -c) $(umask)" = "8192 4096 0 0022" ]';
    await expectVerdict(
      project({ "farm.yaml": yamlFor("vm: sh"), "t/a.sh": limits }).try(),
      "green",
    );
  });

  test("a test that passes only on what its first attempt wrote is no flake", async () => {
    const golden = "[ -e t/golden ] || { echo 1 >t/golden; exit 1; }";
    const repo = project({ "farm.yaml": yamlFor("vm: sh"), "t/a.sh": golden });
    await expectVerdict(repo.try(), "red", broken);
    fs.rmSync(join(repo.root, "t/golden"), { force: true });
    await expectVerdict(repo.try("--no-cache"), "red", broken);
    fs.rmSync(join(repo.root, "t/golden"), { force: true });
    await expectVerdict(repo.try("--repeat", "3", "--no-deflake"), "red", broken);
  });

  test("a tool that cannot be started is the farm's trouble, also where a failure is expected", async () => {
    const tools = folderWith({ "own-tool": "#!/bin/sh\n" });
    const repo = repository(shellProject({ a: "own-tool" }));
    repo.env = { ...env, PATH: `${tools}:${process.env.PATH}` };
    for (const flags of [[], ["--no-cache"]])
      expectRefusal(await repo.try(...flags), 3, /the tool own-tool, for t\/a/);
    repo.env = env;
    write(repo.root, { "t/a.sh": "// @runtime-error\nown-tool", "t/b.sh": "/opt/absent/tool" });
    expectRefusal(await repo.try(), 3, /the tool own-tool, for t\/a[\s\S]*No result for 2 cases/);
    write(repo.root, { "t/a.sh": "bin/absent", "t/t.status": "b: RuntimeError" });
    await expectVerdict(repo.try(), "red", broken, "t/b declared");
  });

  test.skipIf(!isRemote)(
    "a file that was not sent is named, whether the test then passes or fails",
    async () => {
      const repo = project({
        "farm.yaml": yamlFor("vm: sh"),
        ".gitignore": "made\n",
        "t/a.sh": "cat made/table",
        "t/b.sh": "[ ! -e made/override ] || exit 1",
        "t/c.sh": "[ ! -e made/absent ] && [ ! -e absent ]",
      });
      await repo.try();
      write(repo.root, { "made/table": "", "made/override": "" });
      const run = await repo.try();
      expectRefusal(run, 3, /made\/table, for t\/a/);
      expect(run.stderr).toMatch(/made\/override, for t\/b[\s\S]*No result for 2 cases/);
      await expectVerdict(repo.try("--send", "made"), "red", "t/b Pass>RuntimeError");
      expectRefusal(await repo.try("--send", "/etc"), 2, /--send takes a file or folder in/);
    },
  );

  test.skipIf(!isRemote)(
    "a failure for lack of .git, or of a file above the project, is named",
    async () => {
      const top = folderWith({
        "p/farm.yaml": yamlFor("vm: sh"),
        "p/t/a.sh": "cat ../common/table",
        "p/t/b.sh": "git rev-parse HEAD",
        "common/table": "",
      });
      const run = await Object.assign(repository(top, "p"), { env }).try();
      expectRefusal(run, 3, /\.\.\/common\/table, for t\/a/);
      expect(run.stderr).toContain(".git, for t/b");
    },
  );
});
