import { execFileSync } from "node:child_process";
import { expect, test } from "vitest";
import { submit } from "../support/cli.ts";
import { shellConfig, shellProject, write } from "../support/files.ts";
import { ran } from "../support/team.ts";

/** Each way passes while `data/WAY` holds two bytes. */
const source = `#define _GNU_SOURCE
#include <fcntl.h>
#include <linux/openat2.h>
#include <string.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <unistd.h>
int main(int count, char **words) {
  int data = open("data", O_PATH);
  struct stat info;
  struct statx more;
  struct open_how how = {.resolve = RESOLVE_IN_ROOT};
  if (!strcmp(words[1], "fstatat")) return fstatat(data, "fstatat", &info, AT_EMPTY_PATH) || info.st_size != 2;
  if (!strcmp(words[1], "statx")) return statx(data, "statx", AT_EMPTY_PATH, STATX_SIZE, &more) || more.stx_size != 2;
  return read(syscall(SYS_openat2, data, "/openat2", &how, sizeof how), &info, 9) != 2;
}`;

test("a pass is served until an edit to a file that it read by an unusual call", async () => {
  const ways = ["fstatat", "openat2", "statx"];
  const data = (text) => Object.fromEntries(ways.map((way) => [`data/${way}`, text]));
  const tests = Object.fromEntries(ways.map((way) => [way, `./a.out ${way}`]));
  const root = shellProject(tests, { "a.c": source, ...data("ok") });
  execFileSync("cc", ["a.c"], { cwd: root });
  const run = async () => {
    const result = await submit(root, ["-n", shellConfig, "--no-deflake"]);
    return [result.code, ran(result), result.results.filter((r) => r.actual !== "Pass").length];
  };
  expect(await run()).toEqual([0, ways.join(" "), 0]);
  expect(await run()).toEqual([0, "", 0]);
  write(root, data("broken"));
  expect(await run()).toEqual([1, ways.join(" "), 3]);
});
