import { execFileSync } from "node:child_process";
import { join } from "node:path";
import { expect, test } from "vitest";
import { findQemu } from "../../../runtime/vm/emulator.ts";
import { decodeName, onDisk } from "../../../shared/files/file-names.ts";
import { isTraceRecord, readRecord, readTrace } from "../../../shared/processes/accesses.ts";
import { startLocalLauncher } from "../../../worker/launcher/local.ts";
import { seeded } from "../../model/random.ts";
import { owned } from "../../support/cleanup.ts";
import { folderWith, read } from "../../support/files.ts";
import { lacks } from "../../support/parts.ts";

const limits = { timeoutMs: 60_000, headBytes: 1000, tailBytes: 1000 };
const environment = { PATH: "/usr/bin:/bin" };

async function observe(cwd, argv) {
  const launcher = owned(await startLocalLauncher());
  const { accesses } = await launcher.run({ argv, cwd, environment, observed: true }, limits);
  const all = accesses.records.map(readRecord);
  const own = all
    .filter(({ path }) => path.startsWith(`${cwd}/`))
    .map(({ kind, path, mode }) => `${kind} ${path.slice(cwd.length + 1)}${mode ? "" : "?"}`);
  return { all, own, gaps: accesses.gaps };
}

const files = { "d/f": "", l: { link: "d" }, run: "#!./d/sh\n", "d/sh": { link: "/bin/sh" } };

test.each([
  ["cat l/f", ["look l", "look d/f"]],
  ["cat no/such/file", ["look no/such/file?"]],
  ["cat d/../d/f", ["look d", "look d/f"]],
  ["cd d; cat f", ["look d", "look d/f"]],
  ["echo d/*", ["look d", "list d"]],
  ["./run", ["start run", "look d/sh", "look run"]],
  ["setsid sh -c 'cat d/f' & wait", ["look d/f"]],
  ["echo > new; cat new", ["write new?"]],
  ["echo >> d/f", ["look d/f", "write d/f"]],
  ["rm -f gone; mkdir -p d", ["look gone?", "look d"]],
  ["cat \"$(printf 'x\\377')\"", [`look ${decodeName("x\xff")}?`]],
])("`%s` is seen as %j", async (script, expected) => {
  expect(await observe(folderWith(files), ["sh", "-c", script])).toMatchObject({ own: expected });
});

test.skipIf(lacks("strace"))(
  "every file that strace sees Python open is among its reads, and so is its loader",
  async () => {
    const root = folderWith({});
    const argv = [
      "/usr/bin/python3",
      "-B",
      "-c",
      "import json, decimal, subprocess; subprocess.run('ls')",
    ];
    execFileSync("strace", ["-f", "-y", "-z", "-e", "trace=openat", "-o", "trace", ...argv], {
      cwd: root,
      env: environment,
    });
    const opened = read(root, "trace").match(/(?<== \d+<)\/(?!proc).*(?=>$)/gm);
    const paths = (await observe(root, argv)).all.map(({ path }) => path);
    expect(opened.length).toBeGreaterThan(50);
    expect(opened.filter((path) => !paths.includes(path))).toEqual([]);
    expect(paths).toContainEqual(expect.stringMatching(/\/ld-linux/));
  },
);

test.each([
  ["syscall(425, 1, 0)", "io_uring"],
  ["socket(S, 2, 2, 0)", "network"],
  ["socket(S, 2, 1, 0); connect(S, pack('Sna4x8', 2, 1, pack('C4', 127, 0, 0, 1)))", "network"],
  ["chroot('/')", "own mounts"],
  ["shmget(77, 0, 0)", "shared memory"],
  ["syscall(1000)", "unknown call"],
])("after `%s` the reads are not taken for whole", async (program, gap) => {
  expect((await observe(folderWith({}), ["perl", "-e", program])).gaps).toEqual([gap]);
});

test.each([
  ["outsideOnly", []],
  ["traced", ["open work/src/in", "write work/out"]],
])("a build that is %s shows what it reads outside its folder", async (mode, inFolder) => {
  const root = folderWith({ "work/src/in": "", header: "", link: { link: "header" } });
  const argv = ["sh", "-c", "cat in ../../link; : > ../out"];
  const command = { argv, cwd: join(root, "work/src"), environment, [mode]: true };
  const { records } = (await owned(await startLocalLauncher()).run(command, limits)).accesses;
  const below = (touched) =>
    touched
      .filter(({ path }) => path.startsWith(`${root}/`))
      .map(({ kind, path }) => `${kind} ${path.slice(root.length + 1)}`);
  const usual = records.filter((record) => !isTraceRecord(record)).map(readRecord);
  expect(below(usual)).toEqual(["look link", "look header"]);
  expect(usual.map(({ path }) => path)).toContainEqual(expect.stringMatching(/\/ld-linux/));
  expect(below(records.filter(isTraceRecord).map(readTrace))).toEqual(inFolder);
});

test.skipIf(lacks("qemu"))("a static program is seen under QEMU", async () => {
  const root = folderWith({ "a.c": '#include <fcntl.h>\nint main() { open("data", 0); }' });
  execFileSync("riscv64-linux-gnu-gcc", ["-static", "a.c"], { cwd: root });
  const { own } = await observe(root, [findQemu("riscv64"), join(root, "a.out")]);
  expect(own).toEqual(expect.arrayContaining(["look a.out", "look data?"]));
});

test("any bytes come back from being a name", () => {
  const random = seeded(1);
  const pieces = [
    "a",
    "\xc3\xa9",
    "\xc3",
    "\xa9",
    "\xff",
    "\xf4\x8f\xba\x80",
    "\xed\xb2\x80",
    "\xf0\x9f\x98\x80",
  ];
  for (let round = 0; round < 2000; round++) {
    const bytes = Array.from(
      { length: 4 },
      () => pieces[Math.floor(random() * pieces.length)],
    ).join("");
    expect(Buffer.from(onDisk(String(Buffer.from(decodeName(bytes))))).toString("latin1")).toBe(
      bytes,
    );
  }
  expect(decodeName("gr\xc3\xb6\xc3\x9fe")).toBe("größe");
});
