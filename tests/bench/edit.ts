// From one edited C file to the verdict, in a VM of 200 files with 2,000 tests.

import fs from "node:fs";
import { join } from "node:path";
import { submit } from "../../scripts/lib/farm.ts";
import { temporaryFolder, writeFiles } from "../../scripts/lib/files.ts";
import { start } from "../../scripts/lib/processes.ts";
import { setUpLit } from "./lit.ts";
import { type Bench, passesIn, report, requireSame, sideBySide } from "./measuring/measure.ts";

const [parts, tests] = [200, 2000];
const upTo = (length: number): number[] => Array.from({ length }, (_, at) => at);

const partOf = (at: number): string =>
  `#include "vm.h"\n${upTo(20)
    .map(
      (n) =>
        `int step_${at}_${n}(int x) { for (int i = 0; i < x; i++) x ^= strlen(name) * ${n + at}; return x; }\n`,
    )
    .join("")}int part_${at}(int x) { return x + ${at}; }\n`;

/** A test has a part's number and what that must give for 1. */
const main = `#include "vm.h"
${upTo(parts)
  .map((at) => `int part_${at}(int);`)
  .join("\n")}
int (*parts[])(int) = { ${upTo(parts)
  .map((at) => `part_${at}`)
  .join(", ")} };
const char *name;
int main(int argc, char **argv) {
  int part, wanted;
  FILE *test = fopen(name = argv[argc - 1], "r");
  return !test || fscanf(test, "%d %d", &part, &wanted) != 2 || parts[part](1) != wanted;
}
`;

const makefile = `OUT ?= built
objects = $(patsubst src/%.c,$(OUT)/%.o,$(wildcard src/*.c))
$(OUT)/vm: $(objects)
\t$(CC) $^ -o $@
$(OUT)/%.o: src/%.c
\t@mkdir -p $(OUT); $(CC) -O1 -MMD -c $< -o $@
-include $(OUT)/*.d
`;

const farmYaml = `
suites:
  t: { path: test, include: "*.js" }
toolchains:
  c:
    vm: "{out}/vm"
    build: { run: [make, -s, -j2, "OUT={out}"], inputs: [Makefile, src/] }
`;

export const edit: Bench = async ({ teardown, rounds }) => {
  const files = {
    ...Object.fromEntries(upTo(parts - 1).map((at) => [`src/part_${at}.c`, partOf(at)])),
    ...Object.fromEntries(
      upTo(tests).map((at) => [`test/${at}.js`, `${at % parts} ${1 + (at % parts)}\n`]),
    ),
    "src/main.c": main + partOf(parts - 1),
    "src/vm.h": "#include <stdio.h>\n#include <string.h>\nextern const char *name;\n",
    Makefile: makefile,
    "farm.yaml": farmYaml,
  };
  const [own, other] = [temporaryFolder(teardown), temporaryFolder(teardown)];
  for (const root of [own, other]) writeFiles(root, files);
  const lit = setUpLit(teardown, other, ["built/vm"]);
  let edits = 0;
  const editIn = (root: string): void =>
    fs.appendFileSync(
      join(root, "src/part_7.c"),
      `int added_${++edits}(void) { return ${edits}; }\n`,
    );
  const byFarm = (flags: string[]) => async (): Promise<void> => {
    editIn(own);
    const output = await submit(teardown, own, ["-n", "c", "-j", "2", ...flags]);
    requireSame("The farm's passes", tests, passesIn(output));
  };
  const byHand = async (): Promise<void> => {
    editIn(other);
    await start(teardown, ["make", "-s", "-j2"], other).ended;
    requireSame("lit's passes", tests, await lit());
  };
  await byHand();
  await byFarm([])();
  report("against make and then lit", await sideBySide(rounds, byFarm([]), byHand));
  report("the same with --no-cache", await sideBySide(rounds, byFarm(["--no-cache"]), byHand));
};
