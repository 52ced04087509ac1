import { expect, test } from "vitest";
import {
  backtraceOf,
  noBacktrace,
  readBacktraceSection,
  withBacktrace,
} from "../../../runtime/reports/crashes/backtrace-section.ts";
import { describeCrash, throughHandler } from "../../../runtime/reports/crashes/frames.ts";

const numbered = (frames) =>
  frames.map(
    (text, at) => `#${at}  ${text.startsWith("<") ? "" : "0x0000004000000952 in "}${text}`,
  );
const own = (name) => `${name} (code=0x0) at vm.c:7`;
const inLibc = (name) => `${name} () from /lib/x86_64-linux-gnu/libc.so.6`;
const handler = "<signal handler called>";
const [top, main] = [own("emit"), own("main")];
const usual = "SIGSEGV in emit, called from main";
const recursion = (...names) =>
  Array.from({ length: 100 }, (_, at) => own(names[at % names.length]));

test.each([
  ["the top two frames", [top, main, own("start")], {}, usual],
  ["a lone frame", [main], {}, "SIGSEGV in main"],
  ["no shared C library", [inLibc("??"), inLibc("qsort"), top, main], {}, usual],
  ["no static C library", ["__strlen_avx2 ()", "free ()", top, main], {}, usual],
  ["no raise with its source", ["__GI_raise (sig=6) at raise.c:50", top, main], {}, usual],
  ["no inlined header", ["memcpy (n=1) at /usr/include/string.h:29", top, main], {}, usual],
  ["no function that only gives up", [own("dart::Assert::Fail"), own("die"), top, main], {}, usual],
  ["a program's own function of a reserved name", [own("__emit")], {}, "SIGSEGV in __emit"],
  ["no clone's suffix", ["emit.constprop.0 ()", "main.cold ()"], {}, usual],
  ["no text of an argument", ['emit (s=0x1 ") from /lib/libc.so.6") at a.c:1', main], {}, usual],
  [
    "no template, namespace without a name or parameter",
    ["void vm::(anonymous namespace)::A<B<int> >::at(C<int>&) [clone .isra.0] ()"],
    {},
    "SIGSEGV in vm::A::at",
  ],
  ["an operator", [own("A<int>::operator()")], {}, "SIGSEGV in A::operator()"],
  [
    "code without a name",
    ["?? ()", "?? ()", main],
    {},
    "SIGSEGV in unnamed code, called from main",
  ],
  ["nothing in a stripped program", ["?? ()", inLibc("__libc_start_main")], {}, undefined],
  ["nothing for a signal from kill", [inLibc("kill"), top], { wasSent: true }, undefined],
  [
    "what a crash handler interrupted",
    [inLibc("abort"), own("dump"), handler, top, main],
    { signal: "SIGABRT", handled: { signal: "SIGSEGV" } },
    usual,
  ],
  ["a handler that crashes itself", [top, handler, main], {}, usual],
  ["no signal that was survived", [top, main], { handled: { signal: "SIGBUS" } }, usual],
  [
    "the cycle of an overflow, wherever it ends",
    [own("leaf"), ...recursion("term", "sum")],
    { isAtStack: true },
    "SIGSEGV from a stack overflow in sum, term",
  ],
  ["the top of a deep stack that has room", recursion("emit", "main"), {}, usual],
])("a crash's message has %s", (_, frames, more, message) => {
  expect(describeCrash({ signal: "SIGSEGV", frames: numbered(frames), ...more })).toBe(message);
});

test("frames that end in a handler go on with those that it interrupted", () => {
  const [cut, whole] = [numbered([own("dump")]), numbered([top, main])];
  expect(throughHandler(cut, whole)).toEqual([...cut, `#1  ${handler}`, ...whole]);
  expect(throughHandler(whole, cut)).toEqual(whole);
});

test("a backtrace leaves a log as it came, and a test that only prints one has none", () => {
  const log = "$ vm a\n--- stdout\nhello\n--- killed by SIGSEGV\n";
  const lines = backtraceOf({ signal: "SIGSEGV", frames: numbered([top, main]) });
  const read = (some, into = log) => readBacktraceSection(withBacktrace(into, some));
  expect(read(lines)).toEqual({ rest: log, crashMessage: usual, isPlaceUnknown: false });
  expect(read(noBacktrace("gdb said:\n--- no"))).toEqual({ rest: log, isPlaceUnknown: true });
  expect(read(lines, "$ vm a\n--- exit code 1\n").crashMessage).toBeUndefined();
});
