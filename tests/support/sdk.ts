// A repository shaped like Dart's SDK, with a VM in C that its build script compiles through make.

import { folderWith } from "./files.ts";
import { repository } from "./git.ts";

export const sdkConfig = (arch = process.arch) => `vm-linux-release-${arch}`;
const features = ["add", "shift", "sort"];

/** A test that says `needs NAME` passes while this file's function gives 1. */
export const vmFeature = (name, answer) => ({
  [`runtime/${name}.c`]: `int has_${name}(void) { return ${answer}; }\n`,
});

const vm = `#include <stdio.h>
#include <string.h>
#include "../third_party/pkg/limits.h"
${features.map((name) => `int has_${name}(void);`).join("\n")}
int main(int argc, char **argv) {
  static char source[LONGEST_TEST];
  FILE *test = fopen(argv[argc - 1], "r");
  if (test == NULL) return 254;
  if (fread(source, 1, sizeof source - 1, test) == 0) return 254;
${features.map((name) => `  if (strstr(source, "needs ${name}") && has_${name}() != 1) return 255;`).join("\n")}
  return 0;
}
`;

const launcher = `#include <stdio.h>
#include <unistd.h>
int main(int argc, char **argv) {
  char vm[4096];
  snprintf(vm, sizeof vm, "%svm", argv[0]);
  execv(vm, argv);
  perror(vm);
  return 255;
}
`;

const makefile = `objects = $(patsubst %,$(OUT)/obj/%.o,vm ${features.join(" ")})
all: $(OUT)/dartvm $(OUT)/dart
$(OUT)/dartvm: $(objects)
\t@$(CC) -static $^ -o $@
$(OUT)/dart: $(OUT)/obj/launcher.o
\t@$(CC) -static $^ -o $@
$(OUT)/obj/%.o: runtime/%.c
\t@echo "compiling $<"; mkdir -p $(@D); $(CC) -MMD -c $< -o $@
-include $(OUT)/obj/*.d
`;

const buildScript = `#!/bin/sh
echo "build.py $*"
while [ $# -gt 0 ]; do [ "$1" = -a ] && arch=$2; shift; done
case $arch in
  riscv64) exec make OUT=out/ReleaseXRISCV64 CC=riscv64-linux-gnu-gcc ;;
  *) exec make OUT=out/Release$(echo $arch | tr a-z A-Z) ;;
esac
`;

const matrix = {
  configurations: { [`vm-linux-release-(${process.arch}|riscv64)`]: {} },
  builder_configurations: [
    {
      builders: [sdkConfig()],
      steps: [
        { name: "build", script: "tools/build.py", arguments: ["--own-flag", "runtime"] },
        { name: "test", arguments: [`-n${sdkConfig()}`] },
      ],
    },
  ],
};

export function sdkRepository(files = {}) {
  const tests = features.map((name) => [`tests/language/${name}_test.dart`, `// needs ${name}\n`]);
  return repository(
    folderWith({
      ".gitignore": "/out\n/third_party/pkg\n",
      DEPS: "#define LONGEST_TEST 4096\n",
      Makefile: makefile,
      "farm.yaml": `prepare:
  run: [tools/sync]
  inputs: [DEPS, tools/sync]
  creates: [third_party/pkg]
ci: { record: [${sdkConfig()}] }
`,
      "tools/sync":
        "#!/bin/sh\necho syncing\nmkdir -p third_party/pkg\ncp DEPS third_party/pkg/limits.h\n",
      "tools/build.py": buildScript,
      "tools/test.py": "",
      "tools/bots/test_matrix.json": JSON.stringify(matrix),
      "runtime/vm.c": vm,
      "runtime/launcher.c": launcher,
      ...Object.assign({}, ...features.map((name) => vmFeature(name, 1))),
      ...Object.fromEntries(tests),
      ...files,
    }),
  );
}

export const compiledIn = (log) =>
  [...log.matchAll(/compiling (?:runtime\/)?(\w+)\.c/g)].map(([, name]) => name).sort();
