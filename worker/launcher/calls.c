#define _GNU_SOURCE
#include "calls.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/audit.h>
#include <netinet/in.h>
#include <stddef.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/syscall.h>
#include <sys/uio.h>
#include <sys/un.h>
#include <unistd.h>

#if defined(__x86_64__)
#define OWN_ARCH AUDIT_ARCH_X86_64
#elif defined(__aarch64__)
#define OWN_ARCH AUDIT_ARCH_AARCH64
#elif defined(__riscv) && __riscv_xlen == 64
#define OWN_ARCH AUDIT_ARCH_RISCV64
#else
#define OWN_ARCH 0
#endif

// These calls have one number on every machine, and older headers lack their names.
enum { IO_URING_SETUP = 425, OPEN_TREE = 428, MOVE_MOUNT = 429, OPENAT2 = 437, FACCESSAT2 = 439 };
enum { FCHMODAT2 = 452, LAST_KNOWN = 462 };

enum { NONE = -1, PAGE = 4096 };

// `from` and `path` are the indexes of those arguments. A call with two paths has two rows.
static const struct {
  int call, from, path;
  Effect effect;
} path_calls[] = {
#ifdef SYS_open
    {SYS_stat, NONE, 0, LOOKS},         {SYS_lstat, NONE, 0, LOOKS},
    {SYS_access, NONE, 0, LOOKS},       {SYS_readlink, NONE, 0, LOOKS},
    {SYS_getdents, 0, NONE, LISTS},     {SYS_creat, NONE, 0, OVERWRITES},
    {SYS_mkdir, NONE, 0, CREATES},      {SYS_mknod, NONE, 0, CREATES},
    {SYS_rmdir, NONE, 0, REMOVES},      {SYS_unlink, NONE, 0, REMOVES},
    {SYS_rename, NONE, 0, REMOVES},     {SYS_rename, NONE, 1, REPLACES},
    {SYS_link, NONE, 0, LOOKS},         {SYS_link, NONE, 1, CREATES},
    {SYS_symlink, NONE, 1, CREATES},    {SYS_chmod, NONE, 0, ALTERS},
    {SYS_chown, NONE, 0, ALTERS},       {SYS_lchown, NONE, 0, ALTERS},
    {SYS_utime, NONE, 0, ALTERS},       {SYS_utimes, NONE, 0, ALTERS},
    {SYS_futimesat, 0, 1, ALTERS},
#endif
#ifdef SYS_renameat
    {SYS_renameat, 0, 1, REMOVES},      {SYS_renameat, 2, 3, REPLACES},
#endif
#if OWN_ARCH
    {SYS_newfstatat, 0, 1, LOOKS},      {SYS_statx, 0, 1, LOOKS},
#endif
    {SYS_faccessat, 0, 1, LOOKS},       {FACCESSAT2, 0, 1, LOOKS},
    {SYS_readlinkat, 0, 1, LOOKS},      {SYS_statfs, NONE, 0, LOOKS},
    {SYS_getxattr, NONE, 0, LOOKS},     {SYS_lgetxattr, NONE, 0, LOOKS},
    {SYS_listxattr, NONE, 0, LOOKS},    {SYS_llistxattr, NONE, 0, LOOKS},
    {SYS_chdir, NONE, 0, LOOKS},        {SYS_inotify_add_watch, NONE, 1, LOOKS},
    {OPEN_TREE, 0, 1, LOOKS},           {SYS_name_to_handle_at, 0, 1, LOOKS},
    {SYS_execve, NONE, 0, STARTS},      {SYS_execveat, 0, 1, STARTS},
    {SYS_getdents64, 0, NONE, LISTS},   {SYS_truncate, NONE, 0, ALTERS},
    {SYS_mkdirat, 0, 1, CREATES},       {SYS_mknodat, 0, 1, CREATES},
    {SYS_unlinkat, 0, 1, REMOVES},      {SYS_symlinkat, 1, 2, CREATES},
    {SYS_renameat2, 0, 1, REMOVES},     {SYS_renameat2, 2, 3, EDITS},
    {SYS_linkat, 0, 1, LOOKS},          {SYS_linkat, 2, 3, CREATES},
    {SYS_fchmodat, 0, 1, ALTERS},       {FCHMODAT2, 0, 1, ALTERS},
    {SYS_fchmod, 0, NONE, ALTERS},      {SYS_fchownat, 0, 1, ALTERS},
    {SYS_utimensat, 0, 1, ALTERS},      {SYS_setxattr, NONE, 0, ALTERS},
    {SYS_lsetxattr, NONE, 0, ALTERS},   {SYS_removexattr, NONE, 0, ALTERS},
    {SYS_lremovexattr, NONE, 0, ALTERS},
};

// After one of these calls, paths no longer tell what is read.
static const struct {
  int call;
  uint32_t gap;
} blinding_calls[] = {
    {IO_URING_SETUP, IO_URING},   {SYS_mount, OWN_MOUNTS}, {MOVE_MOUNT, OWN_MOUNTS},
    {SYS_pivot_root, OWN_MOUNTS}, {SYS_chroot, OWN_MOUNTS}, {SYS_setns, OWN_MOUNTS},
    {SYS_open_by_handle_at, UNREADABLE}, {SYS_mq_open, SHARED_MEMORY},
};

// The arguments of these calls decide what they mean.
static const int other_calls[] = {
#ifdef SYS_open
    SYS_open,
#endif
    SYS_openat, OPENAT2,    SYS_fchdir, SYS_socket, SYS_bind,
    SYS_connect, SYS_shmget, SYS_semget, SYS_msgget,
};

#define COUNT(array) (sizeof array / sizeof *array)

// The filter

static struct sock_filter program[320];
static unsigned short length;

static void emit(uint16_t code, uint32_t value, uint8_t if_true, uint8_t if_false) {
  program[length++] = (struct sock_filter){code, if_true, if_false, value};
}
static void load(uint32_t offset) { emit(BPF_LD | BPF_W | BPF_ABS, offset, 0, 0); }
static void load_argument(int place) { load(offsetof(struct seccomp_data, args) + 8 * place); }
static void skip(uint16_t test, uint32_t value, uint8_t if_true, uint8_t if_false) {
  emit(BPF_JMP | test | BPF_K, value, if_true, if_false);
}
static void stop(void) { emit(BPF_RET | BPF_K, SECCOMP_RET_USER_NOTIF, 0, 0); }
static void pass(void) { emit(BPF_RET | BPF_K, SECCOMP_RET_ALLOW, 0, 0); }

static void stop_at(int call) {
  skip(BPF_JEQ, call, 0, 1);
  stop();
}

// The C library builds `fstat` from these calls, and the file was noted when it was opened.
static void stop_unless_of_descriptor(int call, int flags) {
  skip(BPF_JEQ, call, 0, 6);
  load_argument(0);
  skip(BPF_JEQ, (uint32_t)AT_FDCWD, 3, 0);
  load_argument(flags);
  skip(BPF_JSET, AT_EMPTY_PATH, 0, 1);
  pass();
  stop();
}

static void stop_unless_own(int call) {
  skip(BPF_JEQ, call, 0, 4);
  load_argument(5);
  skip(BPF_JEQ, OWN_CALL, 0, 1);
  pass();
  stop();
}

struct sock_fprog filter_of_calls(void) {
  length = 0;
#if OWN_ARCH
  load(offsetof(struct seccomp_data, arch));
  skip(BPF_JEQ, OWN_ARCH, 1, 0);
  stop();
  load(offsetof(struct seccomp_data, nr));
  skip(BPF_JGT, LAST_KNOWN, 0, 1);
  stop();
  stop_unless_of_descriptor(SYS_newfstatat, 3);
  stop_unless_of_descriptor(SYS_statx, 2);
  stop_unless_own(SYS_execve);
  stop_unless_own(SYS_chdir);
  for (size_t i = 0; i < COUNT(other_calls); i++) stop_at(other_calls[i]);
  for (size_t i = 0; i < COUNT(path_calls); i++) stop_at(path_calls[i].call);
  for (size_t i = 0; i < COUNT(blinding_calls); i++) stop_at(blinding_calls[i].call);
  pass();
#endif
  return (struct sock_fprog){length, program};
}

// Reading a stopped call

// Returns whether every byte was read. A bad address is no gap, because the call fails on it too.
static int peek(Accesses *a, pid_t pid, uint64_t address, void *into, size_t size) {
  struct iovec ours = {into, size}, theirs = {(void *)(uintptr_t)address, size};
  ssize_t got = process_vm_readv(pid, &ours, 1, &theirs, 1, 0);
  if (got >= 0 || errno == EFAULT || errno == ESRCH) return got == (ssize_t)size;
  // Docker's older profiles refuse process_vm_readv, and allow reading /proc/PID/mem.
  char path[64];
  sprintf(path, "/proc/%d/mem", pid);
  int fd = open(path, O_RDONLY | O_CLOEXEC);
  if (fd < 0) {
    if (errno != ESRCH && errno != ENOENT) a->gaps |= UNREADABLE;
    return 0;
  }
  got = pread(fd, into, size, address);
  close(fd);
  return got == (ssize_t)size;
}

// Reads a path in small pieces that never cross a page, since the next page may not be there.
static int peek_path(Accesses *a, pid_t pid, uint64_t address, char *into) {
  for (size_t at = 0, size; at < PATH_MAX; at += size) {
    size = PAGE - (address + at) % PAGE;
    if (size > 256) size = 256;
    if (size > PATH_MAX - at) size = PATH_MAX - at;
    if (!peek(a, pid, address + at, into + at, size)) return 0;
    if (memchr(into + at, 0, size)) return 1;
  }
  return 0;
}

static void note_argument(Accesses *a, const struct seccomp_notif *n, int from, int place, Effect effect) {
  char path[PATH_MAX];
  uint64_t address = place == NONE ? 0 : n->data.args[place];
  int fd = from == NONE ? AT_FDCWD : (int)n->data.args[from];
  *path = 0;
  if (address && !peek_path(a, n->pid, address, path)) return;
  // Without a path, a call is about its descriptor.
  if (*path || fd != AT_FDCWD) note_path(a, n->pid, fd, path, effect);
}

static Effect effect_of_opening(uint64_t flags) {
  if ((flags & O_TMPFILE) == O_TMPFILE || flags & O_PATH) return LOOKS;
  if (flags & O_APPEND && !(flags & (O_EXCL | O_TRUNC))) return flags & O_CREAT ? APPENDS : ALTERS;
  if (flags & O_CREAT) return flags & O_EXCL ? CREATES : flags & O_TRUNC ? OVERWRITES : EDITS;
  return (flags & O_ACCMODE) != O_RDONLY || flags & O_TRUNC ? ALTERS : OPENS;
}

static void note_address(Accesses *a, const struct seccomp_notif *n, int binds) {
  union {
    struct sockaddr_un local;
    struct sockaddr_in internet;
    char room[sizeof(struct sockaddr_un) + 1];
  } address = {0};
  size_t size = (socklen_t)n->data.args[2];
  if (!peek(a, n->pid, n->data.args[1], &address, size < sizeof address.local ? size : sizeof address.local))
    return;
  int family = address.local.sun_family;
  const char *path = address.room + offsetof(struct sockaddr_un, sun_path);
  // A port that the kernel chooses depends on nobody else.
  int takes_any_port = binds && (family == AF_INET || family == AF_INET6) && !address.internet.sin_port;
  if (family == AF_UNIX && *path) note_path(a, n->pid, AT_FDCWD, path, binds ? CREATES : LOOKS);
  else if (family != AF_NETLINK && family != AF_UNSPEC && !takes_any_port) a->gaps |= NETWORK;
}

// Only a stream has to say where it leads before it is used.
static int reaches_out_unseen(int family, int type) {
  if (family == AF_UNIX || family == AF_NETLINK) return 0;
  return (type & ~(SOCK_CLOEXEC | SOCK_NONBLOCK)) != SOCK_STREAM;
}

void note_call(Accesses *a, const struct seccomp_notif *n) {
  const __u64 *args = n->data.args;
  int call = n->data.nr;
  uint64_t flags;
  if (n->data.arch != OWN_ARCH || call > LAST_KNOWN) {
    a->gaps |= UNKNOWN_CALL;
    return;
  }
  switch (call) {
#ifdef SYS_open
    case SYS_open:
      note_argument(a, n, NONE, 0, effect_of_opening(args[1]));
      return;
#endif
    case SYS_openat:
      note_argument(a, n, 0, 1, effect_of_opening(args[2]));
      return;
    case OPENAT2:
      if (peek(a, n->pid, args[2], &flags, sizeof flags)) note_argument(a, n, 0, 1, effect_of_opening(flags));
      return;
    case SYS_socket:
      if (reaches_out_unseen(args[0], args[1])) a->gaps |= NETWORK;
      return;
    case SYS_bind:
    case SYS_connect:
      note_address(a, n, call == SYS_bind);
      return;
    case SYS_shmget:
    case SYS_semget:
    case SYS_msgget:
      if ((int)args[0] != 0) a->gaps |= SHARED_MEMORY;
      return;
  }
  for (size_t i = 0; i < COUNT(path_calls); i++) {
    if (path_calls[i].call == call) note_argument(a, n, path_calls[i].from, path_calls[i].path, path_calls[i].effect);
  }
  for (size_t i = 0; i < COUNT(blinding_calls); i++) {
    if (blinding_calls[i].call == call) a->gaps |= blinding_calls[i].gap;
  }
  if (call == SYS_chdir || call == SYS_fchdir) {
    free(a->cwd);
    a->cwd = NULL;
  }
}
