// Projects that use each key of farm.yaml, and what their cases must give in any sandbox.

import { execFileSync } from "node:child_process";
import { folderWith } from "./files.ts";

const yaml = String.raw`
toolchains:
  sh: { vm: sh, exit-codes: { 77: Skip }, env: { FROM: toolchain } }
  other: { vm: "false" }
suites:
  comments: { path: comments, include: "*.sh", preset: expect-comments }
  golden: { path: golden, include: "*.sh", preset: golden }
  reference:
    path: reference
    include: "*.sh"
    cwd: "{dir}"
    writable: "{dir}"
    merge-stderr: true
    expect: { stdout: { file: "{test}.exp", run: [env, WHO=reference, sh, "{test}"] }, skip: ^SKIP$ }
  place:
    path: place
    include: "*.sh"
    cwd: place/data
    env: { HERE: "{dir}", NAME: "{name}" }
    writable: [place/data, made]
  steps:
    path: steps
    include: "*.sh"
    steps: [[sh, "{test}", "{scratch}/made"], ["{vm}", "{scratch}/made"]]
    expect: { has: ran, lacks: leak }
  modes:
    path: modes
    include: "*.sh"
    status: modes/status
    args: ["{test}", "{args}"]
    variants: { fast: [-O], slow: [], odd: { prepend: [{ text: ODD=1 }, modes/lib] } }
    only: [fast, slow]
    rules:
      - { match: "# flags: (.*)", split: ",", args: [-f, $1] }
      - { match: '# only: (\w+)', only: $1 }
      - { match: "# in: (.*)", stdin: $1 }
      - { match: '# exit: (\d+)', exit: $1 }
  report:
    path: report
    include: "*.sh"
    args: ["{test}", "{scratch}/r.xml"]
    methods: { junit: "{scratch}/r.xml" }
  listed:
    path: listed
    include: "*.sh"
    list: { run: ["{vm}", "{test}", --list], case: "^(.+): test$", disabled: ^off_ }
    args: ["{test}", "{case}"]
  elsewhere: { path: steps, include: "*.sh", toolchains: other }
`;

const junit = (inner) =>
  `echo '<testsuite tests="1"><testcase name="m">${inner}</testcase></testsuite>' > $1`;

/** By file: its text, and the actual of each case that it gives. */
const tests = {
  "comments/right": ["echo 1 # expect: 1\nprintf 2 # expect: 2", "Pass"],
  "comments/wrong": ["echo 1 # expect: 1\necho 3 # expect: 2", "WrongOutput"],
  "comments/order": ["echo 2 # expect: 1\necho 1 # expect: 2", "WrongOutput"],
  "comments/stray": ["echo stray", "WrongOutput"],
  "comments/noisy": ["echo warning >&2", "WrongOutput"],
  "comments/blank": ["true # expect:", "WrongOutput"],
  "comments/fails": ["echo 1; exit 3 # expect: 1", "RuntimeError"],
  "comments/dies": ["echo boom >&2; exit 70 # expect runtime error: boom", "Pass"],
  "comments/lives": ["echo boom >&2 # expect runtime error: boom", "MissingRuntimeError"],
  "comments/other": ["echo bang >&2; exit 70 # expect runtime error: boom", "WrongOutput"],
  "comments/crash": ["echo boom >&2; kill -SEGV $$ # expect runtime error: boom", "Crash"],
  "comments/marked": ["# @runtime-error\necho 2; exit 1 # expect: 1", "WrongOutput"],
  "comments/quotes": ["cat $0 >&2; exit 70 # expect runtime error: boom", "WrongOutput"],
  "comments/helper": ["false # nontest"],
  "comments/skips": ["exit 77", "Skipped"],
  "golden/right": ["cat", "Pass"],
  "golden/crlf": ["echo a; echo b", "Pass"],
  "golden/newline": ["printf a", "WrongOutput"],
  "golden/bytes": [String.raw`printf '\376'`, "WrongOutput"],
  "golden/missing": ["true", "WrongOutput"],
  "reference/same": ['echo "$0"; ls left; touch left', "Pass"],
  "reference/differs": ['echo "$WHO"', "WrongOutput"],
  "reference/broken": ['test -z "$WHO"', "Fail"],
  "reference/golden": ["echo a; echo b >&2; echo $WHO", "Pass"],
  "reference/skips": ["echo SKIP", "Skipped"],
  "place/first": ['test "$(cat seed)" = 1 && echo 2 > seed && touch ../../made/file', "Pass"],
  "place/second": ['test "$(cat seed)" = 1 && echo 3 > seed && test ! -e ../../made/file', "Pass"],
  "place/named": ['test -f "$HERE/$NAME.sh" && test "$FROM" = toolchain', "Pass"],
  "place/marker": ['# Environment=FROM=test\ntest "$FROM" = test', "Pass"],
  "steps/right": ["echo 'echo ran' > $1", "Pass"],
  "steps/stops": ["echo 'echo ran' > $1; exit 1", "CompileTimeError"],
  "steps/fails": ["echo 'echo ran; exit 1' > $1", "RuntimeError"],
  "steps/early": ["echo ran; echo true > $1", "WrongOutput"],
  "steps/leaks": ["echo 'echo ran; echo leak >&2' > $1", "WrongOutput"],
  "modes/both": ['test "$1" = -O', { "/fast": "Pass", "/slow": "RuntimeError" }],
  "modes/flags": [
    '# only: slow\n# flags: a, {out}\ntest "$*" = "-f a -f {out}"',
    { "/slow": "Pass" },
  ],
  "modes/odd": [
    "# only: odd\n# in: 4\n# exit: 6\nread n; exit $((n + ODD + LIB))",
    { "/odd": "Pass" },
  ],
  "modes/marked": [
    "# only: slow\n# @runtime-error\n# exit: 6\nexit 7",
    { "/slow": "RuntimeError" },
  ],
  "report/passes": [junit(""), { "": "Pass", "::m": "Pass" }],
  "report/fails": [`${junit("<failure/>")}; exit 1`, { "": "Pass", "::m": "RuntimeError" }],
  "report/absent": [`set -- /dev/stdout; ${junit("")}`, "Fail"],
  "listed/unit": [
    String.raw`case $1 in --list) printf '%s: test\n' a::good bad off_slow;; a::good) ;; *) exit 1;; esac`,
    { "/a/good": "Pass", "/bad": "RuntimeError" },
  ],
};

export const everyKeyProject = () =>
  folderWith({
    ...Object.fromEntries(
      Object.entries(tests).map(([name, [text]]) => [`${name}.sh`, `${text}\n`]),
    ),
    "farm.yaml": yaml,
    "comments/._right.sh": "\0\x05\x16\x07",
    "golden/right.in": "fed\n",
    "golden/right.out": "fed\n",
    "golden/crlf.sh.exp": "\ufeffa\r\nb\r\n",
    "golden/newline.out": "a\n",
    "golden/bytes.out": Buffer.from([0xff]),
    "reference/golden.sh.exp": "a\nb\n\n",
    "place/data/seed": "1\n",
    "modes/lib": "LIB=1",
    "modes/status": "both/slow: RuntimeError\n",
  });

export const everyKeyActuals = Object.fromEntries(
  Object.entries(tests).flatMap(([name, [, gives = {}]]) =>
    Object.entries(typeof gives === "string" ? { "": gives } : gives).map(([end, actual]) => [
      name + end,
      actual,
    ]),
  ),
);

export const actualsOf = ({ results }) =>
  Object.fromEntries(results.map(({ name, actual }) => [name, actual]));

const printsMachine = `#include <stdio.h>
int main(void) {
#ifdef __riscv
  puts("riscv");
#endif
}`;

/** For riscv64: a compiler's tests, a script around a VM, and a script that starts none. */
export function crossProject() {
  const root = folderWith({
    "farm.yaml": `
suites:
  compiled: { path: c, include: "*.c", toolchains: cc, expect: { stdout: [riscv] } }
  wrapped: { path: c, include: "*.c", toolchains: [wrapper, native], expect: { stdout: [riscv] } }
toolchains:
  cc: { steps: [[cp, "{dir}/{name}", "{scratch}/t"], ["{scratch}/t"]] }
  wrapper: { vm: bin/wrapper }
  native: { vm: bin/native }
`,
    "c/machine.c": printsMachine,
    "bin/wrapper": "#!/bin/sh\nexec $FARM_EMULATOR c/machine\n",
    "bin/native": "#!/bin/sh\necho riscv\n",
  });
  execFileSync("riscv64-linux-gnu-gcc", ["c/machine.c", "-o", "c/machine"], { cwd: root });
  return root;
}
