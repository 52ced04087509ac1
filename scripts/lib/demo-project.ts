// The demo's project: the Duktape example with a small library, its tests, and a race.

import fs from "node:fs";
import { join } from "node:path";
import { packageRoot } from "../../shared/host/package-root.ts";
import { writeFiles } from "./files.ts";

type Files = Record<string, string>;

const sum = (body: string): Files => ({
  "harness/sum.js": `function sum(list) {\n  return ${body};\n}\n`,
});
const pad = (body: string): Files => ({
  "harness/pad.js": `function pad(text, width) {\n  return ${body};\n}\n`,
});

export const goodSum = sum("list.reduce(function (a, b) { return a + b; }, 0)");
export const sumWithoutFirst = sum("list.slice(1).reduce(function (a, b) { return a + b; }, 0)");
export const sumOfIntegers = sum("list.reduce(function (a, b) { return (a + b) | 0; }, 0)");
const goodPad = pad('(text + "........").slice(0, width)');
export const padOnTheLeft = pad('("........" + text).slice(-width)');

export const flakyTest = "language/timers/race";

const tests = {
  "language/sum/one_element": "assertEqual(sum([7]), 7);",
  "language/sum/negative": "assertEqual(sum([-3, 10]), 7);",
  "language/sum/many": "assertEqual(sum([1, 2, 3, 4, 5]), 15);",
  "language/sum/empty": "assertEqual(sum([]), 0);",
  "language/sum/fractions": "assertEqual(sum([0.5, 0.25]), 0.75);",
  "language/sum/large": "assertEqual(sum([4000000000, 1]), 4000000001);",
  "language/text/pad": 'assertEqual(pad("ab", 4), "ab..");',
  "language/text/pad_cuts": 'assertEqual(pad("abcdef", 4), "abcd");',
  "language/text/pad_exact": 'assertEqual(pad("abcd", 4), "abcd");',
  // The comment names a path that keeps the test out of the result cache.
  [flakyTest]: `// Like a test of /proc/uptime, this depends on the moment.
if (timerIsEarly()) throw new Error("the timer fired before the promise");`,
};

/**
 * A race that is left to chance may never show. This one is lost on each mode's first attempt, and
 * on every fourth after it, so the first record always sees both results. A file counts the attempts.
 */
const race = (counters: string): string => `#include <fcntl.h>
#include <unistd.h>

#ifdef DUK_USE_ASSERTIONS
#define ATTEMPTS ${JSON.stringify(join(counters, "debug"))}
#else
#define ATTEMPTS ${JSON.stringify(join(counters, "release"))}
#endif

static duk_ret_t timer_is_early(duk_context *context) {
  int file = open(ATTEMPTS, O_WRONLY | O_APPEND | O_CREAT, 0600);
  duk_push_boolean(context, write(file, ".", 1) == 1 && lseek(file, 0, SEEK_CUR) % 4 == 1);
  close(file);
  return 1;
}

`;

/** `counters` is an empty folder outside the project. */
export function writeDemoProject(root: string, counters: string): void {
  fs.cpSync(join(packageRoot, "examples/duktape"), root, {
    recursive: true,
    filter: (path) => !/\.farm$|faults(\.status)?$/.test(path),
  });
  const read = (file: string): string => fs.readFileSync(join(root, file), "utf8");
  const yaml = read("farm.yaml")
    .replace(/ {2}faults:\n( {4}.*\n)+/, "")
    .replace("harness/assert.js,", "$& harness/sum.js, harness/pad.js,");
  writeFiles(root, {
    "farm.yaml": `${yaml}ci:\n  record: duk-linux-(debug|release)-${process.arch}\n`,
    "vm/main.c": read("vm/main.c")
      .replace("static void define(", (rest) => race(counters) + rest)
      .replace(
        / {2}define\(context, "crash".*\n/,
        '$&  define(context, "timerIsEarly", timer_is_early);\n',
      ),
    CODEOWNERS:
      "* @demo/core\n/test/language/text/ @demo/text\n/test/language/timers/ @demo/timers\n",
    ...goodSum,
    ...goodPad,
    ...Object.fromEntries(
      Object.entries(tests).map(([name, text]) => [`test/${name}.js`, `${text}\n`]),
    ),
  });
}
