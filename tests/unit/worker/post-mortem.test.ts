import { expect, test } from "vitest";
import { RunAllowance } from "../../../worker/executor/post-mortem/allowance.ts";
import { readQemuCommand } from "../../../worker/executor/post-mortem/catch-guest.ts";
import { mappingsToDump } from "../../../worker/executor/post-mortem/dump-core.ts";
import { PostMortem } from "../../../worker/executor/post-mortem/post-mortem.ts";

test.each([
  ["qemu /vm a.js", [], "/vm", "/"],
  ["qemu -cpu rv64 -strace -L root out/vm -L x", [], "/cwd/out/vm", "/cwd/root"],
  ["qemu -- /vm", ["QEMU_LD_PREFIX=/usr/riscv"], "/vm", "/usr/riscv"],
])("the guest of `%s` is found", (command, variables, program, sysroot) => {
  const target = readQemuCommand(command.split(" "), variables, "/cwd");
  expect(target).toEqual({ program, sysroot, cwd: "/cwd" });
});

test("a core has the stacks first, and nothing that is unused or is in a file", () => {
  const mapping = (start, permissions, offset, name, rss, anonymous = rss) =>
    `${start}00000-${start}80000 ${permissions} ${offset} 00:00 0   ${name}\nRss: ${rss} kB\nAnonymous: ${anonymous} kB\n`;
  const smaps = [
    mapping(1, "r--p", "0", "/vm", 8, 0),
    mapping(2, "r-xp", "1000", "/vm", 8, 0),
    mapping(3, "rw-p", "0", "[heap]", 400),
    mapping(4, "rw-p", "2000", "/vm", 4),
    mapping(5, "rw-p", "0", "", 0),
    mapping(6, "---p", "0", "", 4),
    mapping(7, "rw-p", "0", "[stack]", 500),
  ].join("");
  const order = mappingsToDump(smaps, [0x6ffff0n]).map(({ start }) => Number(start >> 20n));
  expect(order).toEqual([7, 1, 4, 3]);
});

test.each([
  ["new", {}, /120 s on a configuration's new crashes/],
  ["known", { knownFailures: ["Crash"] }, /10 s on a configuration's known crashes/],
  ["rerun", { isRerun: true }, /20 s on a configuration's reruns/],
])(
  "once the time for %s crashes is spent, only those are not run again",
  async (kind, more, why) => {
    const allowance = new RunAllowance();
    allowance.noteBacktrace("c", kind, 120_000);
    const open = () => Promise.reject(new Error("It was to run again."));
    const postMortem = new PostMortem({ upload() {} }, {}, { configuration: "c" }, allowance, open);
    const execution = { outcome: "Crash", timeMs: 1, log: "$ vm\n--- killed by SIGSEGV\n" };
    const attempt = { execution, crashSite: { step: 0, signal: "SIGSEGV", timeoutMs: 1 } };
    const logOf = async (task) => (await postMortem.gather({ steps: [{}], ...task }, attempt)).log;
    expect(await logOf(more)).toMatch(why);
    expect(await logOf(kind === "new" ? { isRerun: true } : {})).toContain("It was to run again.");
  },
);
