import { expect, test } from "vitest";
import { FirstError } from "../../../runtime/reports/builds/first-error.ts";
import { whyMachineIsAtFault } from "../../../runtime/reports/builds/whose-fault.ts";

const failed = "make: *** [Makefile:4: vm] Error 1\n--- exit code 2\n";

test.each([
  [
    "gcc, after a command and a warning that both say error",
    "cc -Werror -c error.c\na.c:2:7: warning: unused 'error: x'\n    2 |   f(\"error: x\");\n",
    'b.c:9:2: error: #error "no vectors"',
  ],
  ["a missing header", "", "a.c:1:10: fatal error: b.h: No such file or directory"],
  ["the assembler", "a.s: Assembler messages:\n", "a.s:3: Error: unrecognized opcode `vadd'"],
  ["the linker", "ld: a.o: in function `main':\n", "a.c:(.text+0x5): undefined reference to `f'"],
  ["rustc", "   Compiling vm v0.1.0\n", "error[E0308]: mismatched types"],
  ["Go", "# vm\n", "./main.go:4:2: undefined: x"],
  ["CMake", "-- Looking for f - not found\n", "CMake Error at CMakeLists.txt:3 (message):"],
  ["a missing rule", "", "make: *** No rule to make target 'b.c', needed by 'vm'.  Stop."],
  ["a script's own words", "checking\n", "Code generation failed for opcode 7"],
])("the first error of %s", (_, before, error) => {
  const after = "collect2: more\ncompilation terminated.\n";
  expect(FirstError.in(`$ make\n${before}${error}\n${after}${failed}`)).toBe(error);
});

test.each([
  ["the last line, where none sounds like an error", `one\ntwo\n${failed}`, "two"],
  ["the ending, where nothing is printed", "$ false\n--- exit code 1\n", "exit code 1"],
  ["a timeout", "0 failed\n--- timed out after 5 s\n", "timed out after 5 s"],
  ["no colours", "\x1b[01ma.c:1:1:\x1b[m \x1b[31merror: \x1b[mx\r\n", "a.c:1:1: error: x"],
  ["no build folder", "/w/builds/1f/work__/src/vm/src/a.c:1: error: x", "vm/src/a.c:1: error: x"],
  ["the last attempt", "error: stale\n--- building afresh, because\nerror: real\n", "error: real"],
])("a build's message has %s", (_, output, message) => {
  expect(FirstError.in(output)).toBe(message);
});

test("an error is found however the output is cut into pieces", () => {
  const finder = new FirstError();
  for (const piece of `${"x".repeat(9000)}\na.c:1: error: one\na.c:2: error: two\n`)
    finder.read(piece);
  expect(finder.result()).toBe("a.c:1: error: one");
});

const noCompiler = "make: riscv64-linux-gnu-gcc: No such file or directory";

test.each([
  ["a.c:1: error: x", undefined, false],
  ["a.c:1: error: x", true, false],
  ["a.c:1: error: x", false, true],
  ["a.c:1: fatal error: b.h: No such file or directory", undefined, false],
  [noCompiler, undefined, true],
  [noCompiler, true, false],
  ["sh: 1: cc: not found", undefined, true],
  ["gcc: fatal error: Killed signal terminated program cc1", true, true],
  ["ld: final link failed: No space left on device", true, true],
])("%s, where the earlier commit builds is %s: the machine's fault is %s", (log, builds, is) => {
  const why = whyMachineIsAtFault({ firstError: log, log, earlierCommitBuilds: builds });
  expect(why !== undefined).toBe(is);
});
