#define _GNU_SOURCE
#include "calls.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <linux/audit.h>
#include <linux/netlink.h>
#include <netinet/in.h>
#include <stddef.h>
#include <stdio.h>
#include <sys/socket.h>
#include <sys/stat.h>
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
enum { IO_URING_SETUP = 425, OPEN_TREE = 428, MOVE_MOUNT = 429, FSOPEN = 430, FSPICK = 433 };
enum { OPENAT2 = 437, PIDFD_GETFD = 438, FACCESSAT2 = 439, MOUNT_SETATTR = 442 };
enum { QUOTACTL_FD = 443, FCHMODAT2 = 452 };
enum { SETXATTRAT = 463, GETXATTRAT, LISTXATTRAT, REMOVEXATTRAT, OPEN_TREE_ATTR, FILE_GETATTR, FILE_SETATTR };

// Every call up to LAST_KNOWN has been weighed, but a later kernel may fill the unused numbers.
#ifdef __x86_64__
enum { FIRST_UNUSED = 337 };
#else
enum { FIRST_UNUSED = 295 };
#endif
enum { LAST_UNUSED = 423, LAST_KNOWN = FILE_SETATTR };

// Older headers also lack openat2's flags, and the protocol of multipath TCP.
enum { IN_ROOT = 0x10, KNOWN_RESOLVE_FLAGS = 0x3f, KNOWN_OPEN_BITS = 33, MPTCP = 262 };

enum { NONE = -1, PAGE = 4096 };

// `from`, `path` and `flags` are the indexes of those arguments, and `flags` are those named AT_*.
// A call with two paths has two rows.
typedef struct {
  int call, from, path, flags;
  Effect effect;
} PathCall;

static const PathCall path_calls[] = {
#ifdef SYS_open
    {SYS_stat, NONE, 0, NONE, LOOKS},           {SYS_lstat, NONE, 0, NONE, LOOKS},
    {SYS_access, NONE, 0, NONE, LOOKS},         {SYS_readlink, NONE, 0, NONE, LOOKS},
    {SYS_getdents, 0, NONE, NONE, LISTS},       {SYS_creat, NONE, 0, NONE, OVERWRITES},
    {SYS_mkdir, NONE, 0, NONE, CREATES},        {SYS_mknod, NONE, 0, NONE, CREATES},
    {SYS_rmdir, NONE, 0, NONE, REMOVES},        {SYS_unlink, NONE, 0, NONE, REMOVES},
    {SYS_rename, NONE, 0, NONE, REMOVES},       {SYS_rename, NONE, 1, NONE, REPLACES},
    {SYS_link, NONE, 0, NONE, OPENS},           {SYS_link, NONE, 1, NONE, CREATES},
    {SYS_symlink, NONE, 1, NONE, CREATES},      {SYS_chmod, NONE, 0, NONE, ALTERS},
    {SYS_chown, NONE, 0, NONE, ALTERS},         {SYS_lchown, NONE, 0, NONE, ALTERS_LINK},
    {SYS_utime, NONE, 0, NONE, ALTERS},         {SYS_utimes, NONE, 0, NONE, ALTERS},
    {SYS_futimesat, 0, 1, NONE, ALTERS},        {SYS_uselib, NONE, 0, NONE, OPENS},
#endif
#ifdef SYS_renameat
    {SYS_renameat, 0, 1, NONE, REMOVES},        {SYS_renameat, 2, 3, NONE, REPLACES},
#endif
#if OWN_ARCH
    {SYS_newfstatat, 0, 1, 3, LOOKS},           {SYS_statx, 0, 1, 2, LOOKS},
#endif
    {SYS_faccessat, 0, 1, NONE, LOOKS},         {FACCESSAT2, 0, 1, 3, LOOKS},
    {SYS_readlinkat, 0, 1, NONE, LOOKS},        {SYS_statfs, NONE, 0, NONE, LOOKS},
    {SYS_getxattr, NONE, 0, NONE, LOOKS},       {SYS_lgetxattr, NONE, 0, NONE, LOOKS},
    {SYS_listxattr, NONE, 0, NONE, LOOKS},      {SYS_llistxattr, NONE, 0, NONE, LOOKS},
    {GETXATTRAT, 0, 1, 2, LOOKS},               {LISTXATTRAT, 0, 1, 2, LOOKS},
    {FILE_GETATTR, 0, 1, 4, LOOKS},             {SYS_name_to_handle_at, 0, 1, 4, LOOKS},
    {SYS_chdir, NONE, 0, NONE, LOOKS},          {SYS_inotify_add_watch, NONE, 1, NONE, LOOKS},
    {OPEN_TREE, 0, 1, 2, LOOKS},                {SYS_getdents64, 0, NONE, NONE, LISTS},
    {SYS_execve, NONE, 0, NONE, STARTS},        {SYS_execveat, 0, 1, 4, STARTS},
    {SYS_mkdirat, 0, 1, NONE, CREATES},         {SYS_mknodat, 0, 1, NONE, CREATES},
    {SYS_unlinkat, 0, 1, NONE, REMOVES},        {SYS_symlinkat, 1, 2, NONE, CREATES},
    {SYS_renameat2, 0, 1, NONE, REMOVES},       {SYS_renameat2, 2, 3, NONE, REPLACES},
    {SYS_linkat, 0, 1, 4, OPENS},               {SYS_linkat, 2, 3, NONE, CREATES},
    {SYS_fchmodat, 0, 1, NONE, ALTERS},         {FCHMODAT2, 0, 1, 3, ALTERS},
    {SYS_fchmod, 0, NONE, NONE, ALTERS},        {SYS_truncate, NONE, 0, NONE, ALTERS},
    {SYS_fchown, 0, NONE, NONE, ALTERS},        {SYS_fchownat, 0, 1, 4, ALTERS},
    {SYS_utimensat, 0, 1, 3, ALTERS},           {FILE_SETATTR, 0, 1, 4, ALTERS},
    {SYS_setxattr, NONE, 0, NONE, ALTERS},      {SYS_lsetxattr, NONE, 0, NONE, ALTERS_LINK},
    {SYS_fsetxattr, 0, NONE, NONE, ALTERS},     {SETXATTRAT, 0, 1, 2, ALTERS},
    {SYS_removexattr, NONE, 0, NONE, ALTERS},   {SYS_lremovexattr, NONE, 0, NONE, ALTERS_LINK},
    {SYS_fremovexattr, 0, NONE, NONE, ALTERS},  {REMOVEXATTRAT, 0, 1, 2, ALTERS},
};

// After one of these calls, paths no longer tell what is read.
static const struct {
  int call;
  uint32_t gap;
} blinding_calls[] = {
    {SYS_mount, OWN_MOUNTS},       {SYS_umount2, OWN_MOUNTS},    {MOVE_MOUNT, OWN_MOUNTS},
    {FSOPEN, OWN_MOUNTS},          {FSPICK, OWN_MOUNTS},         {MOUNT_SETATTR, OWN_MOUNTS},
    {OPEN_TREE_ATTR, OWN_MOUNTS},  {SYS_pivot_root, OWN_MOUNTS}, {SYS_chroot, OWN_MOUNTS},
    {SYS_setns, OWN_MOUNTS},       {IO_URING_SETUP, IO_URING},   {SYS_mq_open, SHARED_MEMORY},
    {SYS_mq_unlink, SHARED_MEMORY},
    // These give descriptors of files that no path has named.
    {SYS_open_by_handle_at, UNREADABLE}, {PIDFD_GETFD, UNREADABLE}, {SYS_fanotify_init, UNREADABLE},
    // These take a file, but are about the state of the whole machine.
    {SYS_acct, UNREADABLE},        {SYS_swapon, UNREADABLE},     {SYS_swapoff, UNREADABLE},
    {SYS_quotactl, UNREADABLE},    {QUOTACTL_FD, UNREADABLE},    {SYS_bpf, UNREADABLE},
};

// With MSG_FASTOPEN among the flags at this index, these calls connect a stream.
static const struct {
  int call, flags;
} sending_calls[] = {{SYS_sendto, 3}, {SYS_sendmsg, 2}, {SYS_sendmmsg, 3}};

// The arguments of these calls decide what they mean.
static const int other_calls[] = {
#ifdef SYS_open
    SYS_open,
#endif
    SYS_openat, OPENAT2,     SYS_fchdir, SYS_socket, SYS_socketpair,
    SYS_bind,   SYS_connect, SYS_shmget, SYS_semget, SYS_msgget,
};

#define COUNT(array) (sizeof array / sizeof *array)

// The filter

static struct sock_filter program[BPF_MAXINSNS];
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

static void stop_if_flag(int call, int flags, uint32_t flag) {
  skip(BPF_JEQ, call, 0, 4);
  load_argument(flags);
  skip(BPF_JSET, flag, 1, 0);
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
  skip(BPF_JGT, LAST_UNUSED, 2, 0);
  skip(BPF_JGE, FIRST_UNUSED, 0, 1);
  stop();
  for (size_t i = 0; i < COUNT(sending_calls); i++)
    stop_if_flag(sending_calls[i].call, sending_calls[i].flags, MSG_FASTOPEN);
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

// Docker's older profiles refuse process_vm_readv, and allow reading /proc/PID/mem.
static ssize_t read_memory_file(pid_t pid, uint64_t address, void *into, size_t size) {
  char path[64];
  sprintf(path, "/proc/%d/mem", pid);
  int fd = open(path, O_RDONLY | O_CLOEXEC);
  if (fd < 0) return errno == ESRCH || errno == ENOENT ? 0 : -1;
  ssize_t got = pread(fd, into, size, address);
  close(fd);
  return got;
}

// Returns whether every byte was read. The kernel can read some memory that another process cannot,
// so a failure is a gap, unless the address is null or the process is gone.
static int peek(Accesses *a, pid_t pid, uint64_t address, void *into, size_t size) {
  if (!address) return 0;
  struct iovec ours = {into, size}, theirs = {(void *)(uintptr_t)address, size};
  ssize_t got = process_vm_readv(pid, &ours, 1, &theirs, 1, 0);
  if (got < 0) got = errno == ESRCH ? 0 : read_memory_file(pid, address, into, size);
  if (got != 0 && got != (ssize_t)size) a->gaps |= UNREADABLE;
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

static void note_argument(Accesses *a, const struct seccomp_notif *n, PathCall call) {
  char path[PATH_MAX];
  const __u64 *args = n->data.args;
  uint64_t address = call.path == NONE ? 0 : args[call.path];
  int fd = call.from == NONE ? AT_FDCWD : (int)args[call.from];
  int flags = call.flags == NONE ? 0 : (int)args[call.flags];
  Effect effect = call.effect;
  *path = 0;
  if (address && !peek_path(a, n->pid, address, path)) return;
  // Without a path, a call is about its descriptor, or with AT_EMPTY_PATH about the working folder.
  if (!*path && fd == AT_FDCWD && !(flags & AT_EMPTY_PATH)) return;
  // The C library builds `fstat` this way, and the file was noted when it was opened.
  if (!*path && fd != AT_FDCWD && effect == LOOKS) return;
  if (effect == ALTERS && flags & AT_SYMLINK_NOFOLLOW) effect = ALTERS_LINK;
  if (call.call == SYS_renameat2 && effect == REPLACES && args[4] & RENAME_NOREPLACE) effect = CREATES;
  note_path(a, n->pid, fd, path, effect);
}

static Effect effect_of_opening(uint64_t flags) {
  if ((flags & O_TMPFILE) == O_TMPFILE || flags & O_PATH) return LOOKS;
  if (flags & O_APPEND && !(flags & (O_EXCL | O_TRUNC))) return flags & O_CREAT ? APPENDS : ALTERS;
  if (flags & O_CREAT) return flags & O_EXCL ? CREATES : flags & O_TRUNC ? OVERWRITES : EDITS;
  return (flags & O_ACCMODE) != O_RDONLY || flags & O_TRUNC ? ALTERS : OPENS;
}

// Returns whether a call that may write a file can also read what the file held.
static int reads_too(uint64_t flags) {
  Effect effect = effect_of_opening(flags);
  return effect >= EDITS && effect != CREATES && (flags & O_ACCMODE) != O_WRONLY && !(flags & O_TRUNC);
}

static void note_opening(Accesses *a, const struct seccomp_notif *n, int from, int path, uint64_t flags) {
  if (a->traced && reads_too(flags)) note_argument(a, n, (PathCall){n->data.nr, from, path, NONE, OPENS});
  note_argument(a, n, (PathCall){n->data.nr, from, path, NONE, effect_of_opening(flags)});
}

static void note_openat2(Accesses *a, const struct seccomp_notif *n) {
  struct {
    uint64_t flags, mode, resolve;
  } how;
  char path[PATH_MAX];
  const __u64 *args = n->data.args;
  if (args[3] < sizeof how || !peek(a, n->pid, args[2], &how, sizeof how)) return;
  // The other known ways to resolve a path can only make the call fail sooner.
  if (args[3] > sizeof how || how.flags >> KNOWN_OPEN_BITS || how.resolve & ~(uint64_t)KNOWN_RESOLVE_FLAGS)
    a->gaps |= UNKNOWN_CALL;
  else if (!(how.resolve & IN_ROOT)) note_opening(a, n, 0, 1, how.flags);
  else if (peek_path(a, n->pid, args[1], path)) {
    if (a->traced && reads_too(how.flags)) note_path_in_root(a, n->pid, args[0], path, OPENS);
    note_path_in_root(a, n->pid, args[0], path, effect_of_opening(how.flags));
  }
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
  // Linux binds an IPv4 socket even if the address names no family.
  int family = binds && address.local.sun_family == AF_UNSPEC ? AF_INET : address.local.sun_family;
  const char *path = address.room + offsetof(struct sockaddr_un, sun_path);
  // A port that the kernel chooses depends on nobody else.
  int takes_any_port = binds && (family == AF_INET || family == AF_INET6) && !address.internet.sin_port;
  if (family == AF_UNIX && *path) note_path(a, n->pid, AT_FDCWD, path, binds ? CREATES : LOOKS);
  else if (family != AF_NETLINK && family != AF_UNSPEC && !takes_any_port) a->gaps |= NETWORK;
}

// Only these sockets have to say where they lead before they are used. A datagram names its own goal.
static int reaches_out_unseen(int family, int type, int protocol) {
  type &= ~(SOCK_CLOEXEC | SOCK_NONBLOCK);
  // The C library asks for the interfaces. Other protocols list sockets, or lead to other programs.
  if (family == AF_NETLINK) return protocol != NETLINK_ROUTE;
  if (family == AF_UNIX) return type != SOCK_STREAM && type != SOCK_SEQPACKET;
  int is_internet = family == AF_INET || family == AF_INET6;
  return !is_internet || type != SOCK_STREAM || (protocol && protocol != IPPROTO_TCP && protocol != MPTCP);
}

// A device leads out of the folder that it is made in, even if that folder is the command's own.
static void note_node(Accesses *a, mode_t mode) {
  if (S_ISCHR(mode) || S_ISBLK(mode)) a->gaps |= UNREADABLE;
}

static int is_known(const struct seccomp_data *data) {
  uint32_t call = data->nr;
  return data->arch == OWN_ARCH && call <= LAST_KNOWN && (call < FIRST_UNUSED || call > LAST_UNUSED);
}

void note_call(Accesses *a, const struct seccomp_notif *n) {
  const __u64 *args = n->data.args;
  int call = n->data.nr;
  if (!is_known(&n->data)) {
    a->gaps |= UNKNOWN_CALL;
    return;
  }
  if (a->started_foreign) note_program(a, n->pid);
  switch (call) {
#ifdef SYS_open
    case SYS_open:
      note_opening(a, n, NONE, 0, args[1]);
      return;
    case SYS_mknod:
      note_node(a, args[1]);
      break;
#endif
    case SYS_mknodat:
      note_node(a, args[2]);
      break;
    case SYS_openat:
      note_opening(a, n, 0, 1, args[2]);
      return;
    case OPENAT2:
      note_openat2(a, n);
      return;
    case OPEN_TREE:
      // Any flag beyond those of a lookup makes a mount, whose files /proc names from its own root.
      if ((uint32_t)args[2] & ~(O_CLOEXEC | AT_EMPTY_PATH | AT_SYMLINK_NOFOLLOW | AT_NO_AUTOMOUNT))
        a->gaps |= OWN_MOUNTS;
      break;
    case SYS_socket:
    case SYS_socketpair:
      if (reaches_out_unseen(args[0], args[1], args[2])) a->gaps |= NETWORK;
      return;
    case SYS_sendto:
    case SYS_sendmsg:
    case SYS_sendmmsg:
      a->gaps |= NETWORK;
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
    if (path_calls[i].call == call) note_argument(a, n, path_calls[i]);
  }
  for (size_t i = 0; i < COUNT(blinding_calls); i++) {
    if (blinding_calls[i].call == call) a->gaps |= blinding_calls[i].gap;
  }
  if (call == SYS_chdir || call == SYS_fchdir) {
    free(a->cwd);
    a->cwd = NULL;
  }
}
