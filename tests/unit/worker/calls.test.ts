// Each row is a real system call, and the kernel is the judge. If an edit changes the call's answer,
// the reads must be stale. If the call changes the project, its result must not be kept.

import { execFileSync, spawn, spawnSync } from "node:child_process";
import { once } from "node:events";
import fs from "node:fs";
import { tmpdir } from "node:os";
import { join, relative } from "node:path";
import { setTimeout } from "node:timers/promises";
import { beforeAll, describe, expect, test } from "vitest";
import { diskStates } from "../../../shared/content/disk-states.ts";
import { StatCache } from "../../../shared/content/stat-cache.ts";
import { splitTreePath } from "../../../shared/jobs/reads.ts";
import { isTraceRecord, readTrace } from "../../../shared/processes/accesses.ts";
import { startLocalLauncher } from "../../../worker/launcher/local.ts";
import { ReadNamer } from "../../../worker/reads/read-namer.ts";
import { SystemFiles } from "../../../worker/reads/system-files.ts";
import { kindOfKernelFile } from "../../../worker/reads/unseen.ts";
import { cleanUp, owned } from "../../support/cleanup.ts";
import { folderWith, tempFolder, write } from "../../support/files.ts";

/** Newer machines have only the calls that take a folder's descriptor. */
const onX64 = (rows) => (process.arch === "x64" ? rows : []);

const reading = [
  ...onX64([
    'CALL(open, "d/f", O_RDONLY)',
    'CALL(stat, "d/f", out)',
    'CALL(lstat, "l", out)',
    'CALL(access, "d/f", R_OK)',
    'CALL(readlink, "l", out, 99)',
    'CALL(mkdir, "no/new", 0755)',
  ]),
  'CALL(openat, CWD, "l", O_RDONLY)',
  'CALL(openat, fd_of("d"), "../f", O_RDONLY)',
  'CALL(openat, -1, absolute("f"), O_RDONLY)',
  'CALL(openat, CWD, "l", O_PATH | O_NOFOLLOW)',
  'CALL(openat, CWD, "l", O_RDONLY | O_NOFOLLOW)',
  'CALL(openat, CWD, "folder-link/", O_RDONLY | O_NOFOLLOW | O_DIRECTORY)',
  'CALL(openat, CWD, "f/", O_RDONLY)',
  'CALL(openat, CWD, "no/../f", O_RDONLY)',
  'CALL(openat, CWD, "folder-link/../f", O_RDONLY)',
  'CALL(openat, CWD, "empty", O_TMPFILE | O_RDWR, 0644)',
  'CALL(openat, CWD, "no/new", O_CREAT | O_WRONLY, 0644)',
  'CALL(openat, CWD, "no/new", O_CREAT | O_WRONLY | O_TRUNC, 0644)',
  'CALL(openat, CWD, "f", O_CREAT | O_EXCL, 0644)',
  'CALL(openat, CWD, link_in_scratch("f"), O_RDONLY)',
  'CALL(openat, CWD, write_only("d/f"), O_RDONLY)',
  'resolve(fd_of("d"), "f", O_RDONLY, 0)',
  'resolve(fd_of("d"), "f", O_RDONLY, BENEATH)',
  'resolve(CWD, "l", O_RDONLY, NO_SYMLINKS)',
  'resolve(fd_of("d"), "/f", O_RDONLY, IN_ROOT)',
  'resolve(fd_of("d"), "../../f", O_RDONLY, IN_ROOT)',
  'resolve(fd_of("d"), "e/../../f", O_RDONLY, IN_ROOT)',
  'resolve(fd_of("d"), "e/from-root", O_RDONLY, IN_ROOT)',
  'resolve(CWD, "/d/f", O_RDONLY, IN_ROOT)',
  'CALL(newfstatat, fd_of("d"), "f", out, 0)',
  'CALL(newfstatat, fd_of("d"), "f", out, AT_EMPTY_PATH)',
  'CALL(newfstatat, 1, absolute("f"), out, AT_EMPTY_PATH)',
  'CALL(newfstatat, fd_of("f"), "", out, AT_EMPTY_PATH)',
  'CALL(newfstatat, CWD, "l", out, AT_SYMLINK_NOFOLLOW)',
  'CALL(statx, fd_of("d"), "f", 0, STATX_SIZE, out)',
  'CALL(statx, fd_of("d"), "f", AT_EMPTY_PATH, STATX_SIZE, out)',
  'CALL(statx, fd_of("d"), "f", AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW, STATX_SIZE, out)',
  'CALL(faccessat, fd_of("d"), "f", R_OK)',
  'CALL(faccessat2, fd_of("d"), "f", R_OK, AT_EMPTY_PATH | AT_EACCESS)',
  'CALL(readlinkat, CWD, "l", out, 99)',
  'CALL(readlinkat, open("l", O_PATH | O_NOFOLLOW), "", out, 99)',
  'CALL(statfs, "d/f", out)',
  'CALL(getxattr, "d/f", "user.a", out, 9)',
  'CALL(lgetxattr, "d/f", "user.a", out, 9)',
  'CALL(listxattr, "d/f", out, 99)',
  'CALL(llistxattr, "d/f", out, 99)',
  'CALL(getxattrat, fd_of("d"), "f", 0, "user.a", out, 16L)',
  'CALL(listxattrat, fd_of("d"), "f", 0, out, 99L)',
  'CALL(file_getattr, fd_of("d"), "f", out, 24L, 0)',
  'CALL(name_to_handle_at, fd_of("d"), "f", out, out + 99, 0)',
  'CALL(open_tree, fd_of("d"), "f", O_CLOEXEC)',
  'CALL(inotify_add_watch, inotify_init(), "d/f", IN_MODIFY)',
  'CALL(getdents64, fd_of("d/e"), out, sizeof out) > 48 ? 0 : (errno = ENOENT, -1)',
  'chdir("d"), fd_of("f")',
  'fchdir(fd_of("d")), fd_of("f")',
  'chdir("d"), fd_of("/proc/self/cwd/f")',
  'fd_of(text("/proc/self/root%s", absolute("f")))',
  'fd_of(text("/proc/self/fd/%d/f", fd_of("d")))',
  'fd_of(text("/dev/fd/%d/../f", fd_of("d")))',
  'fd_of("/proc/thread-self/../../cwd/f")',
  'open_in_thread("d", "/proc/self/cwd/f")',
  'open_in_thread("d", "/proc/thread-self/cwd/f")',
  'link_in_scratch("f"), enter_removed_folder(), fd_of("../link")',
  'link_in_scratch("f"), enter_removed_folder(), fd_of("/proc/self/cwd/../link")',
  'CALL(connect, socket(AF_UNIX, SOCK_STREAM, 0), address_of("no"), 110)',
  'CALL(bind, socket(AF_UNIX, SOCK_STREAM, 0), address_of("no/new"), 110)',
  'CALL(mkdirat, CWD, "no/new", 0755)',
  'CALL(symlinkat, "f", CWD, "no/new")',
  'CALL(unlinkat, CWD, "no", AT_REMOVEDIR)',
  'CALL(renameat2, CWD, folder_in_scratch(), CWD, "empty", RENAME_NOREPLACE)',
  'CALL(fchownat, CWD, link_in_scratch("f"), -1, -1, AT_SYMLINK_NOFOLLOW), fd_of("f")',
  'CALL(execve, "tool", no_words)',
  'CALL(execve, "script-5", no_words)',
  'CALL(execveat, fd_of("."), "script-1", no_words, 0, 0)',
  'CALL(execveat, fd_of("script-1"), "", no_words, 0, AT_EMPTY_PATH)',
  'CALL(execveat, in_memory("#!tool\\n"), "", no_words, 0, AT_EMPTY_PATH)',
  'CALL(execve, text("/proc/self/fd/%d", in_memory("#!tool\\n")), no_words)',
  'start_with_loaders(0, "f", "d/f")',
  'start_with_loaders(64, "f", "f")',
];

const writing = [
  ...onX64([
    'CALL(creat, "new", 0644)',
    'CALL(mkdir, "new/", 0755)',
    'CALL(mknod, "new", S_IFIFO | 0644, 0)',
    'CALL(rmdir, "empty")',
    'CALL(unlink, "to-scratch")',
    'CALL(rename, "f", in_scratch("f"))',
    'CALL(renameat, CWD, folder_in_scratch(), CWD, "empty")',
    'CALL(link, "f", "new")',
    'CALL(symlink, "f", "new")',
    'CALL(chmod, "l", 0600)',
    'CALL(chown, "f", -1, -1)',
    'CALL(lchown, "to-scratch", -1, -1)',
    'CALL(utime, "f", NULL)',
    'CALL(utimes, "f", NULL)',
    'CALL(futimesat, fd_of("f"), NULL, NULL)',
  ]),
  'CALL(openat, CWD, "f", O_RDONLY | O_TRUNC)',
  'CALL(openat, CWD, "new", O_RDONLY | O_CREAT, 0644)',
  'write(open(text("/proc/self/fd/%d", open("f", O_PATH)), O_WRONLY), "a", 1)',
  'resolve(fd_of("d"), text("/../%s", "new"), O_CREAT | O_WRONLY, IN_ROOT)',
  'linkat(CWD, text("/proc/self/fd/%d", open(".", O_TMPFILE | O_RDWR, 0644)), CWD, "new", AT_SYMLINK_FOLLOW)',
  'CALL(truncate, "f", 0L)',
  'CALL(mknodat, fd_of("d"), "new", S_IFIFO | 0644, 0)',
  'CALL(renameat2, CWD, folder_in_scratch(), CWD, "empty", 0)',
  'CALL(renameat2, CWD, folder_in_scratch(), CWD, "d", RENAME_EXCHANGE)',
  'CALL(renameat2, CWD, link_in_scratch("f"), CWD, "to-scratch", 0)',
  'CALL(fchmod, fd_of("f"), 0600)',
  'CALL(fchmodat, fd_of("d"), "f", 0600)',
  'CALL(fchmodat2, CWD, "", 0750, AT_EMPTY_PATH)',
  'CALL(fchown, fd_of("f"), -1, -1)',
  'CALL(fchownat, CWD, "", -1, -1, AT_EMPTY_PATH)',
  'CALL(fchownat, CWD, "to-scratch", -1, -1, AT_SYMLINK_NOFOLLOW)',
  'CALL(utimensat, fd_of("f"), NULL, NULL, 0)',
  'CALL(utimensat, CWD, "to-scratch", NULL, AT_SYMLINK_NOFOLLOW)',
  'CALL(setxattr, "f", "user.a", "", 0L, 0)',
  'CALL(lsetxattr, "f", "user.a", "", 0L, 0)',
  'CALL(fsetxattr, fd_of("f"), "user.a", "", 0L, 0)',
  'CALL(setxattrat, fd_of("d"), "f", 0, "user.a", out, 16L)',
  'CALL(file_setattr, fd_of("d"), "f", out, 24L, 0)',
  'CALL(bind, socket(AF_UNIX, SOCK_STREAM, 0), address_of("new"), 110)',
];

/** The arguments make these calls fail or do nothing, so that they are harmless even to root. */
const blinding = [
  ['CALL(mount, "no", "no", "no", 0L, NULL)', "mounts"],
  ['CALL(umount2, "no", 0)', "mounts"],
  ['CALL(pivot_root, "no", "no")', "mounts"],
  ['CALL(move_mount, CWD, "no", CWD, "no", 0)', "mounts"],
  ['CALL(open_tree, CWD, "no", 1)', "mounts"],
  ['CALL(open_tree_attr, CWD, "no", 1, NULL, 0L)', "mounts"],
  ['CALL(mount_setattr, CWD, "no", 0, NULL, 0L)', "mounts"],
  ['CALL(fsopen, "", 0)', "mounts"],
  ['CALL(fspick, CWD, "no", 0)', "mounts"],
  ["CALL(setns, -1, 0)", "mounts"],
  ["CALL(open_by_handle_at, -1, NULL, 0)", "cannot be read"],
  ["CALL(pidfd_getfd, -1, 0, 0)", "cannot be read"],
  ["CALL(fanotify_init, -1, -1)", "cannot be read"],
  ['CALL(acct, "no")', "cannot be read"],
  ['CALL(swapon, "no", 0)', "cannot be read"],
  ['CALL(swapoff, "no")', "cannot be read"],
  ['CALL(quotactl, -1, "no", 0, NULL)', "cannot be read"],
  ["CALL(quotactl_fd, -1, -1, 0, NULL)", "cannot be read"],
  ['CALL(mknodat, CWD, "no/new", S_IFCHR, 0)', "cannot be read"],
  ['CALL(mknodat, CWD, "no/new", S_IFBLK, 0)', "cannot be read"],
  ...onX64([['CALL(mknod, "no/new", S_IFCHR, 0)', "cannot be read"]]),
  ["CALL(bpf, -1, NULL, 0)", "cannot be read"],
  ["CALL(openat, CWD, (char *)8, O_RDONLY)", "cannot be read"],
  ['CALL(mq_unlink, "")', "message queue"],
  ['sendto(socket(AF_UNIX, SOCK_DGRAM, 0), "", 0, 0, (void *)address_of("no"), 110)', "network"],
  ["socketpair(AF_UNIX, SOCK_DGRAM, 0, (int *)out)", "network"],
  ["bind(-1, (void *)&(struct sockaddr_in){AF_UNSPEC, htons(1)}, 16)", "network"],
  ["socket(AF_NETLINK, SOCK_RAW, NETLINK_SOCK_DIAG)", "network"],
  ["socket(AF_NETLINK, SOCK_RAW, NETLINK_USERSOCK)", "network"],
  ['access("/proc/thread-self/net/tcp", F_OK)', "machine's state"],
  ['open("/proc/self/uid_map", O_WRONLY)', "writes /proc"],
  ['CALL(sendto, -1, "", 0L, MSG_FASTOPEN)', "network"],
  ["CALL(sendmsg, -1, out, MSG_FASTOPEN)", "network"],
  ["CALL(sendmmsg, -1, out, 0, MSG_FASTOPEN)", "network"],
  ['resolve(CWD, "f", O_RDONLY, 1ULL << 62)', "not known"],
  ['resolve(CWD, "f", 1ULL << 62, 0)', "not known"],
  ['CALL(openat2, CWD, "f", out, 32L)', "not known"],
  ["syscall(400, -1, 0, 0, 0, 0, 0)", "not known"],
  ...onX64([["syscall(0x40000000 | SYS_getpid)", "not known"]]),
];

const harmless = [
  "CALL(statx, 0, NULL, 0, STATX_SIZE, NULL)",
  'CALL(newfstatat, 1, "", out, AT_EMPTY_PATH)',
  'open("/dev/stdout", O_WRONLY)',
  'readlink("/proc/self/exe", (char *)out, 999)',
  'open(text("/proc/self/fd/%d", in_memory("")), O_RDWR)',
  'socketpair(AF_UNIX, SOCK_STREAM, 0, (int *)out), send(*(int *)out, "a", 1, 0)',
  "socket(AF_INET, SOCK_STREAM | SOCK_CLOEXEC, IPPROTO_TCP)",
  "socket(AF_NETLINK, SOCK_RAW, NETLINK_ROUTE)",
  "connect(socket(AF_INET, SOCK_STREAM, 0), &(struct sockaddr){AF_UNSPEC, {1}}, 16)",
  'open("/proc/thread-self/comm", O_WRONLY)',
  'CALL(mknodat, CWD, in_scratch("pipe"), S_IFIFO | 0644, 0)',
  'CALL(execve, "plain-script", no_words), fd_of("f")',
];

/** A checked build must know each file whose bytes a process may pass on. */
const tracing = [
  ['open("f", O_RDWR)', ["f"]],
  ['open("f", O_RDWR | O_CREAT, 0644)', ["f"]],
  ['open("f", O_RDWR | O_CREAT | O_APPEND, 0644)', ["f"]],
  ['open("no", O_RDWR)', ["no"]],
  ['resolve(fd_of("d"), "/f", O_RDWR, IN_ROOT)', ["d/f"]],
  ['open("f", O_WRONLY)', []],
  ['open("f", O_RDWR | O_CREAT | O_TRUNC, 0644)', []],
  ['open("new", O_RDWR | O_CREAT | O_EXCL, 0644)', []],
  ['link("f", "new")', ["f"]],
  ['CALL(linkat, CWD, "f", CWD, "new", 0)', ["f"]],
  ['fd_of("l")', ["d/f"]],
  ['CALL(execve, "script-2", no_words)', ["script-1", "tool"]],
  ['CALL(newfstatat, CWD, "l", out, 0)', []],
];

const throughLink = 'fd_of(text("/proc/%s/cwd/f", getenv("OTHER")))';

const rows = [
  ...reading,
  ...writing,
  ...[...blinding, ...tracing].map(([call]) => call),
  ...harmless,
  throughLink,
];
const hashes = new StatCache();
const hash = (file, stats) => hashes.hash(file, stats);
const limits = { timeoutMs: 60_000, headBytes: 1000, tailBytes: 1000 };
let program;
let launcher;

beforeAll(async () => {
  const cases = rows.map((call, row) => `case ${row}: return ${call};`).join("\n");
  const folder = folderWith({
    "a.c": `#include "calls.h"\nstatic long make_call(int row) { switch (row) {\n${cases}\n} abort(); }`,
  });
  const fixtures = join(import.meta.dirname, "../../fixtures");
  execFileSync("cc", ["-w", "-pthread", "-I", fixtures, "a.c"], { cwd: folder });
  program = join(folder, "a.out");
  launcher = owned(await startLocalLauncher());
});

async function projectFor(call, variables = {}) {
  const scratch = folderWith({ kept: "" });
  const scripts = [2, 3, 4, 5].map((at) => [`script-${at}`, `#!script-${at - 1}\n`]);
  const root = write(tempFolder(), {
    f: "outer",
    "d/f": "inner",
    "d/e/from-root": { link: "/f" },
    l: { link: "d/f" },
    "folder-link": { link: "d/e" },
    "to-scratch": { link: join(scratch, "kept") },
    tool: fs.readFileSync(program),
    "plain-script": "true\n",
    "script-1": "#!tool\n",
    ...Object.fromEntries(scripts),
    unread: "",
  });
  fs.mkdirSync(join(root, "empty"));
  for (const name of ["tool", "plain-script"]) fs.chmodSync(join(root, name), 0o755);
  // A file that is younger than a tick of the kernel's clock counts as changing.
  await setTimeout(25);
  const args = ["row", String(rows.indexOf(call))];
  const env = { TMPDIR: scratch, PWD: root, ...variables };
  const none = { inside: "/none", outside: "/none" };
  const namer = new ReadNamer({
    sandbox: { scratch, generated: none, driver: { home: none.inside }, seesHost: true },
    trees: [{ tree: "root", inside: root, outside: root }],
    system: new SystemFiles([{ inside: "", outside: "" }], hash),
    keyed: true,
  });
  const command = { argv: [program, ...args], cwd: root, environment: env, scratch };
  return {
    root,
    unwatched: () => String(spawnSync(program, args, { cwd: root, env }).stdout).trim(),
    async opened() {
      const { accesses } = await launcher.run({ ...command, traced: true }, limits);
      const events = accesses.records.filter(isTraceRecord).map(readTrace);
      return events.filter(({ kind }) => kind === "open").map(({ path }) => relative(root, path));
    },
    async watched() {
      const { stdout, accesses } = await launcher.run({ ...command, observed: true }, limits);
      return { answer: String(stdout.kept).trim(), ...namer.readsOf(accesses, false) };
    },
  };
}

/** Node's own recursive listing would follow links. */
function pathsIn(root, folder = ".") {
  return fs.readdirSync(join(root, folder), { withFileTypes: true }).flatMap((entry) => {
    const path = join(folder, entry.name);
    return entry.isDirectory() ? [path, ...pathsIn(root, path)] : path;
  });
}

/** Takes each path away in turn, and then makes the folder that is missing. */
function* edits(root) {
  const aside = join(tempFolder(), "aside");
  for (const path of pathsIn(root)) {
    fs.renameSync(join(root, path), aside);
    yield path;
    fs.rmSync(join(root, path), { recursive: true, force: true });
    fs.renameSync(aside, join(root, path));
  }
  fs.mkdirSync(join(root, "no"));
  yield "no";
}

function isStale(root, seen) {
  const stateOf = diskStates(root, hash);
  return seen.some(({ name, state }) => {
    const [tree, path] = splitTreePath(name) ?? [];
    return tree && stateOf(path) !== state;
  });
}

describe("a call that reads is stale after every edit that changes the kernel's answer", () => {
  test.for(reading)("%s", async (call, { skip }) => {
    const { root, watched, unwatched } = await projectFor(call);
    const { answer, seen, unseen } = await watched();
    if (answer === "ENOSYS") skip();
    expect([unwatched(), unseen]).toEqual([answer, undefined]);
    const [stale, decisive] = [[], []];
    for (const path of edits(root)) {
      if (isStale(root, seen)) stale.push(path);
      if (unwatched() !== answer) decisive.push(path);
    }
    expect(decisive).not.toEqual([]);
    expect(stale).toEqual(expect.arrayContaining(decisive));
    expect(stale).not.toContain("unread");
  });
});

describe("a call that changes the project is not kept", () => {
  test.for(writing)("%s", async (call, { skip }) => {
    const { root, watched } = await projectFor(call);
    const times = () =>
      [".", ...pathsIn(root)].map((path) => [path, fs.lstatSync(join(root, path)).ctimeMs]);
    const before = times();
    const { answer, written } = await watched();
    // The kernel may be too old for the call, or the file system may have no attributes.
    if (["ENOSYS", "EOPNOTSUPP"].includes(answer)) skip();
    expect(answer).toBe("done");
    expect(times()).not.toEqual(before);
    expect(written).not.toEqual([]);
  });
});

test.each(blinding)("after %s the reads are not taken for whole", async (call, why) => {
  expect((await (await projectFor(call)).watched()).unseen).toContain(why);
});

test.each(harmless)("%s can be cached", async (call) => {
  const { answer, unseen } = await (await projectFor(call)).watched();
  expect([answer, unseen]).toEqual([expect.stringMatching(/^(done|EFAULT)$/), undefined]);
});

test.each([
  ["/proc/sys/vm/swappiness", "look", "fact"],
  ["/proc/sys/vm/swappiness", "write", "setting"],
  ["/sys/fs/cgroup/new", "write", "setting"],
  ["/proc/12/uid_map", "look", "fact"],
  ["/proc/12/oom_score_adj", "write", "fact"],
  ["/dev/null", "write", "fact"],
])("the kernel's file %s, on a %s, is a %s", (path, kind, expected) => {
  expect(kindOfKernelFile(path, kind)).toBe(expected);
});

test.each(tracing)("in a traced build, %s has opened %j", async (call, paths) => {
  expect(await (await projectFor(call)).opened()).toEqual(paths);
});

describe("a link in /proc to another process's folder", () => {
  const inOwnMounts = ["unshare", "--user", "--map-root-user", "--mount"];
  const mayMount =
    spawnSync("env", [...inOwnMounts, "mount", "-t", "tmpfs", "none", tmpdir()]).status === 0;

  /** The other process runs `script` in a folder with a file `f`, and lives until its input closes. */
  async function readThrough(prefix, script) {
    const cwd = folderWith({ f: "on this disk" });
    const other = spawn("env", [...prefix, "sh", "-ec", `${script}; echo; read line`], { cwd });
    const ended = once(other, "close");
    cleanUp(async () => {
      other.stdin.end();
      await ended;
    });
    await once(other.stdout, "data");
    const project = await projectFor(throughLink, { OTHER: String(other.pid) });
    return { file: join(cwd, "f"), ...(await project.watched()) };
  }

  test("is followed under the same mounts", async () => {
    const { file, answer, unseen, seen } = await readThrough([], "true");
    expect([answer, unseen]).toEqual(["done", undefined]);
    expect(seen.map(({ name }) => name)).toContain(file);
  });

  test.runIf(mayMount)("is not trusted where a mount hides the file of that name", async () => {
    const cover = 'mount -t tmpfs none "$PWD"; cd "$PWD"; echo other >f';
    const { file, answer, unseen } = await readThrough(inOwnMounts, cover);
    expect([answer, fs.readFileSync(file, "utf8")]).toEqual(["done", "on this disk"]);
    expect(unseen).toContain("mounts");
  });
});
