// A project with a small VM in C, which crashes in a shared library that it finds by the build's path.

import { folderWith } from "./files.ts";

const main = `#include <stdio.h>
#include <string.h>
void emit_jump(int *code);
int main(int count, char **words) {
  char line[99] = "", greeting[99] = "";
  fgets(greeting, sizeof greeting, fopen(OUT "/share/greeting", "r"));
  fgets(line, sizeof line, fopen(words[count - 1], "r"));
  printf("%s%s", greeting, line), fflush(stdout);
  if (strstr(line, "crash")) emit_jump(0);
}
`;

const build = `set -e
case $2 in riscv64) cc=riscv64-linux-gnu-gcc ;; *) cc=cc ;; esac
mkdir -p "$1/lib" "$1/share" && echo hello >"$1/share/greeting" && cd src
$cc -g -shared -fPIC jit.c -o "$1/lib/libjit.so"
$cc -g -w -DOUT="\\"$1\\"" main.c -L"$1/lib" -ljit -Wl,-rpath,"$1/lib" -o "$1/vm"
`;

const built = `vm: "{out}/vm", build: { run: [sh, build.sh, "{out}", "{arch}"], inputs: [build.sh, src/] }`;

/** The toolchain `wrapped` starts the VM twice from a script, in the second of two steps. */
export const libraryVmProject = () =>
  folderWith({
    "farm.yaml": `suites: { t: { path: t, include: "*.txt" } }
toolchains:
  c: { ${built} }
  wrapped:
    { ${built}, inputs: [wrap.sh],
      steps: [[cp, "{test}", "{scratch}/copy"], [sh, wrap.sh, "{vm}", "{scratch}/copy"]] }
`,
    "build.sh": build,
    "wrap.sh": '"$1" t/fine.txt && "$1" "$2"\n',
    "src/main.c": main,
    "src/jit.c": "void emit_jump(int *code) {\n  *code = 1; /* the culprit */\n}\n",
    "t/crash.txt": "crash\n",
    "t/fine.txt": "fine\n",
  });

export const sourceLine = /^2\s+\*code = 1; \/\* the culprit \*\/$/m;
export const backtrace = /#0 .*emit_jump \(code=0x0\) at jit\.c:2\n#1 .* main .* at main\.c:9/;
