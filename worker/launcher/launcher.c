// Starts commands for the farm, enforces their limits, and reports what they touched and how they ended.
// The launcher speaks frames on its standard streams; docs/launcher.md has the protocol.
// When its input ends it kills everything it started, so nothing outlives a dead worker.

#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <poll.h>
#include <signal.h>
#include <stdint.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/resource.h>
#include <sys/signalfd.h>
#include <sys/stat.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <time.h>
#include <unistd.h>

#include "calls.h"
#include "observer.h"
#include "tools.h"

enum { VERSION = 6, TRACED = 2, OUTSIDE_ONLY = 3, MAX_CHILDREN = 16, HEADER = 9, CHUNK = 65536 };
// Pipelined commands wait for each other this long at most. Then the rest are cancelled.
enum { PATIENCE_US = 200000 };
enum { START = 1, WRITE, KILL, CLEAN, COLLECT, START_PIPELINED };
// When a pipelined command's files stay for the worker to collect, and what became of them.
enum { KEEP_ON_FAILURE = 1, KEEP_ALWAYS };
enum { FILES_KEPT = 1, FILES_REMOVED };
enum { READY = 1, EXITED, STDOUT, STDERR, COLLECTED };

typedef struct {
  int fd;
  Buffer head, tail;
  uint64_t total;
} Stream;

typedef struct {
  pid_t pid;  // 0 in a free slot.
  uint32_t id, held, keep, timed_out, head_limit, tail_limit;
  int64_t started, deadline;
  Stream streams[2];
  int input;
  Buffer unsent;
  Observer *observer;  // NULL if the command is not observed.
  Accesses accesses;
  char *scratch;  // Set only for a pipelined command.
} Child;

static Child children[MAX_CHILDREN];
// Each slot has its own observer, so that every call is known to be that slot's.
static Observer observers[MAX_CHILDREN];
static Buffer requests, reply;
static size_t frame_start;
static int ended_input;
// While a command's files are kept, no pipelined command starts. The next CLEAN ends that.
static int keeps_files;

static void kill_orphans(void);
static int leave_scratch(char *scratch, int keep);

static _Noreturn void quit(int code) {
  for (Child *c = children; c < children + MAX_CHILDREN; c++) {
    if (c->pid) kill(-c->pid, SIGKILL);
    c->pid = 0;
  }
  kill_orphans();
  _exit(code);
}

_Noreturn void die(const char *what) {
  fprintf(stderr, "launcher: %s: %s\n", what, strerror(errno));
  quit(1);
}

static int64_t now_us(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (int64_t)now.tv_sec * 1000000 + now.tv_nsec / 1000;
}

// Frames

// Every supported machine is little-endian, as the protocol is.
static void put32(uint32_t value) { append(&reply, &value, 4); }

static uint32_t take32(char **at) {
  uint32_t value;
  memcpy(&value, *at, 4);
  *at += 4;
  return value;
}

static char *take_string(char **at) {
  char *string = *at;
  *at += strlen(string) + 1;
  return string;
}

static void begin_frame(uint8_t type, uint32_t id) {
  frame_start = reply.size;
  put32(0);
  append(&reply, &type, 1);
  put32(id);
}

static void end_frame(void) {
  uint32_t length = reply.size - frame_start - HEADER;
  memcpy(reply.data + frame_start, &length, 4);
}

static void send_frames(void) {
  for (size_t sent = 0; sent < reply.size;) {
    ssize_t n = write(STDOUT_FILENO, reply.data + sent, reply.size - sent);
    if (n >= 0) sent += n;
    else if (errno == EAGAIN) poll(&(struct pollfd){STDOUT_FILENO, POLLOUT, 0}, 1, -1);
    else if (errno != EINTR) quit(0);
  }
  reply.size = 0;
}

// Output

static void close_fd(int *fd) {
  if (*fd >= 0) close(*fd);
  *fd = -1;
}

static void pass_on(Child *c, int which, const char *data, size_t size) {
  begin_frame(STDOUT + which, c->id);
  append(&reply, data, size);
  end_frame();
}

// Returns whether there may be more to read at once.
static int read_output(Child *c, int which) {
  static char chunk[CHUNK];
  Stream *s = &c->streams[which];
  ssize_t n = s->fd < 0 ? 0 : read(s->fd, chunk, sizeof chunk);
  if (n == 0) close_fd(&s->fd);
  if (n <= 0) return 0;
  // A stream that outgrows its head is passed on whole, so that nothing in its middle goes unread.
  if (c->held || s->total + n > c->head_limit) {
    if (s->head.size > 0 && s->total <= c->head_limit) pass_on(c, which, s->head.data, s->head.size);
    pass_on(c, which, chunk, n);
  }
  s->total += n;
  if (c->held) return 1;
  size_t room = c->head_limit - s->head.size;
  size_t into_head = (size_t)n < room ? (size_t)n : room;
  append(&s->head, chunk, into_head);
  append(&s->tail, chunk + into_head, n - into_head);
  if (s->tail.size > c->tail_limit) drop_front(&s->tail, s->tail.size - c->tail_limit);
  return 1;
}

static void send_input(Child *c) {
  ssize_t n = write(c->input, c->unsent.data, c->unsent.size);
  if (n > 0) drop_front(&c->unsent, n);
  else if (errno != EAGAIN && errno != EINTR) close_fd(&c->input);
}

// Processes

static Child *child_with_pid(pid_t pid) {
  for (Child *c = children; c < children + MAX_CHILDREN; c++) {
    if (c->pid == pid) return c;
  }
  return NULL;
}

static pid_t parent_of(const char *pid) {
  char path[300], stat[512];
  snprintf(path, sizeof path, "/proc/%s/stat", pid);
  int fd = open(path, O_RDONLY | O_CLOEXEC);
  ssize_t n = fd < 0 ? 0 : read(fd, stat, sizeof stat - 1);
  close_fd(&fd);
  stat[n > 0 ? n : 0] = 0;
  // The name in parentheses may hold anything, so the fields are counted from its end.
  char *fields = strrchr(stat, ')');
  int parent = 0;
  if (fields) sscanf(fields, ") %*c %d", &parent);
  return parent;
}

// A daemon leaves its process group, but as a subreaper we inherit it once its parent is gone.
static void kill_orphans(void) {
  for (int found = 1; found;) {
    siginfo_t info;
    if (waitid(P_ALL, 0, &info, WEXITED | WNOHANG | WNOWAIT) < 0) return;
    int tracked = 0;
    for (Child *c = children; c < children + MAX_CHILDREN; c++) tracked |= c->pid != 0;
    // Alone in a container, one call ends even a fork bomb.
    if (getpid() == 1 && !tracked) kill(-1, SIGKILL);
    DIR *proc = opendir("/proc");
    if (!proc) return;
    found = 0;
    for (struct dirent *entry; (entry = readdir(proc));) {
      pid_t pid = atoi(entry->d_name);
      if (pid <= 0 || child_with_pid(pid) || parent_of(entry->d_name) != getpid()) continue;
      kill(-pid, SIGKILL);
      if (kill(pid, SIGKILL) < 0) continue;
      waitpid(pid, NULL, 0);
      found = 1;
    }
    closedir(proc);
  }
}

static void put_accesses(Accesses *a) {
  put32(a->gaps);
  append(&reply, a->records.data, a->records.size);
  forget_records(a);
}

static void report_exit(Child *c, int spawn_errno, int status, long peak_kb, int64_t ended) {
  begin_frame(EXITED, c->id);
  put32(spawn_errno);
  put32(WIFEXITED(status) ? WEXITSTATUS(status) : 0);
  put32(WIFSIGNALED(status) ? WTERMSIG(status) : 0);
  // A command that ended by itself just as its time ran out keeps its own status.
  put32(c->timed_out && WIFSIGNALED(status) && WTERMSIG(status) == SIGKILL);
  put32((ended - c->started + 500) / 1000);
  put32(peak_kb);
  int keep = c->keep == KEEP_ALWAYS || (c->keep == KEEP_ON_FAILURE && status != 0);
  put32(c->scratch ? leave_scratch(c->scratch, keep) : 0);
  for (Stream *s = c->streams; s < c->streams + 2; s++) {
    append(&reply, &s->total, 8);
    put32(s->head.size + s->tail.size);
    append(&reply, s->head.data, s->head.size);
    append(&reply, s->tail.data, s->tail.size);
    close_fd(&s->fd);
    free(s->head.data);
    free(s->tail.data);
  }
  put_accesses(&c->accesses);
  end_frame();
  free(c->accesses.cwd);
  free(c->accesses.ignored);
  free(c->accesses.work);
  free(c->scratch);
  close_fd(&c->input);
  free(c->unsent.data);
  memset(c, 0, sizeof *c);
}

static void reap(void) {
  for (;;) {
    // Looking before reaping keeps the pid, and so the group's id, from being reused meanwhile.
    siginfo_t info = {0};
    if (waitid(P_ALL, 0, &info, WEXITED | WNOHANG | WNOWAIT) < 0 || info.si_pid == 0) return;
    int64_t ended = now_us();
    Child *c = child_with_pid(info.si_pid);
    if (c) kill(-c->pid, SIGKILL);
    int status;
    struct rusage usage;
    wait4(info.si_pid, &status, 0, &usage);
    if (!c) continue;
    c->pid = 0;
    kill_orphans();
    // The reading is bounded, in case a writer that we may not kill still holds the pipe.
    for (int which = 0; which < 2; which++) {
      for (int left = 64; left > 0 && read_output(c, which); left--) {}
    }
    if (c->observer && status != 0) count_calls(c->observer, &c->accesses);
    report_exit(c, 0, status, usage.ru_maxrss, ended);
  }
}

typedef struct {
  char *cwd, *program, **argv, **env;  // There is room for one more word before `argv`.
  int fds[3];
  pid_t pid;
  volatile int failure;
} Spawn;

// Runs between vfork and exec, so it changes no memory but the Spawn's.
static _Noreturn void exec_child(Spawn *b) {
  sigset_t none;
  sigemptyset(&none);
  sigprocmask(SIG_SETMASK, &none, NULL);
  setsid();
  prctl(PR_SET_PDEATHSIG, SIGKILL);
  for (int fd = 0; fd < 3; fd++) dup2(b->fds[fd], fd);
  if (syscall(SYS_chdir, b->cwd, 0, 0, 0, 0, (long)OWN_CALL) == 0)
    syscall(SYS_execve, b->program, b->argv, b->env, 0, 0, (long)OWN_CALL);
  if (errno == ENOEXEC) {
    // A script without #! is the shell's.
    b->argv[-1] = "/bin/sh";
    b->argv[0] = b->program;
    syscall(SYS_execve, "/bin/sh", b->argv - 1, b->env, 0, 0, (long)OWN_CALL);
  }
  b->failure = errno;
  _exit(127);
}

static void fork_child(void *argument) {
  Spawn *b = argument;
  pid_t pid = vfork();
  if (pid == 0) exec_child(b);
  if (pid < 0) b->failure = errno;
  b->pid = pid;
}

static void note_start(Child *c, const char *program) {
  if (c->observer) note_path(&c->accesses, getpid(), AT_FDCWD, program, STARTS);
}

// Returns a bare name's file on the command's own PATH, or NULL.
static char *find_program(Child *c, char *name, char **env) {
  static char file[PATH_MAX];
  const char *folders = "/bin:/usr/bin";
  for (char **entry = env; *entry; entry++) {
    if (strncmp(*entry, "PATH=", 5) == 0) folders = *entry + 5;
  }
  for (size_t length; *folders; folders += length + (folders[length] == ':')) {
    length = strcspn(folders, ":");
    if (snprintf(file, sizeof file, "%.*s/%s", (int)length, folders, name) >= PATH_MAX) continue;
    note_start(c, file);
    struct stat info;
    if (stat(file, &info) == 0 && S_ISREG(info.st_mode) && access(file, X_OK) == 0) return file;
  }
  return NULL;
}

static int spawn(Child *c, char *cwd, char **argv, char **env) {
  Spawn b = {cwd, argv[0], argv, env, .fds = {ended_input, -1, -1}};
  if (strchr(b.program, '/')) note_start(c, b.program);
  else if (!(b.program = find_program(c, b.program, env))) return ENOENT;
  int *ours[3] = {&c->input, &c->streams[0].fd, &c->streams[1].fd};
  for (int fd = c->held ? 0 : 1; fd < 3; fd++) {
    int ends[2];
    if (pipe2(ends, O_CLOEXEC) < 0) die("pipe");
    b.fds[fd] = ends[fd != 0];
    *ours[fd] = ends[fd == 0];
    fcntl(*ours[fd], F_SETFL, O_NONBLOCK);
  }
  if (c->observer) run_observed(c->observer, &c->accesses, fork_child, &b);
  else fork_child(&b);
  if (!b.failure) c->pid = b.pid;
  else if (b.pid > 0) waitpid(b.pid, NULL, 0);
  for (int fd = c->held ? 0 : 1; fd < 3; fd++) close(b.fds[fd]);
  return b.failure;
}

static void start(uint32_t id, char *at, int pipelined) {
  Child *c = child_with_pid(0);
  if (!c) errno = EAGAIN, die("too many commands at once");
  *c = (Child){.id = id, .started = now_us(), .input = -1, .streams = {{.fd = -1}, {.fd = -1}}};
  c->held = take32(&at);
  c->keep = take32(&at);
  uint32_t observed = take32(&at), timeout_ms = take32(&at);
  if (timeout_ms) c->deadline = c->started + (int64_t)timeout_ms * 1000;
  c->head_limit = take32(&at);
  c->tail_limit = take32(&at);
  uint32_t argc = take32(&at), envc = take32(&at);
  char *cwd = take_string(&at), *scratch = take_string(&at);
  char **words = calloc(argc + envc + 3, sizeof *words);
  if (!words) die("out of memory");
  char **argv = words + 1, **env = argv + argc + 1;
  for (uint32_t i = 0; i < argc; i++) argv[i] = take_string(&at);
  for (uint32_t i = 0; i < envc; i++) env[i] = take_string(&at);
  if (pipelined) c->scratch = strdup(scratch);
  if (observed && is_available(&observers[c - children])) {
    c->observer = &observers[c - children];
    c->accesses.cwd = strdup(cwd);
    c->accesses.ignored = *scratch && !c->held ? strdup(scratch) : NULL;
    c->accesses.traced = observed == TRACED;
    if (observed == TRACED || observed == OUTSIDE_ONLY) c->accesses.work = strndup(cwd, strrchr(cwd, '/') - cwd);
  } else {
    c->accesses.gaps = UNOBSERVED;
  }
  int no_scratch = *scratch && mkdir(scratch, 0700) < 0 && errno != EEXIST;
  int failure = no_scratch ? errno : spawn(c, cwd, argv, env);
  free(words);
  if (failure) report_exit(c, failure, 0, 0, c->started);
}

static void collect(uint32_t id) {
  Accesses *accesses = &(Accesses){.gaps = UNOBSERVED};
  for (Child *c = children; c < children + MAX_CHILDREN; c++) {
    if (c->pid && c->id == id) accesses = &c->accesses;
  }
  begin_frame(COLLECTED, id);
  put_accesses(accesses);
  end_frame();
}

// Scratch folders

// Takes the descriptor over. Links are removed, never followed, and what is mounted there stays.
// Returns whether the folder held anything. With `only_look`, nothing is removed.
static int empty_folder(int fd, const char *spared, int only_look) {
  DIR *folder = fd < 0 ? NULL : fdopendir(fd);
  if (!folder) return 0;
  int found = 0;
  for (struct dirent *entry; (entry = readdir(folder));) {
    char *name = entry->d_name;
    if (strcmp(name, ".") == 0 || strcmp(name, "..") == 0 || strcmp(name, spared) == 0) continue;
    found = 1;
    if (only_look) break;
    if (unlinkat(fd, name, entry->d_type == DT_DIR ? AT_REMOVEDIR : 0) == 0) continue;
    struct stat info, here;
    if (fstatat(fd, name, &info, AT_SYMLINK_NOFOLLOW) < 0 || !S_ISDIR(info.st_mode)) continue;
    if (fstat(fd, &here) < 0 || here.st_dev != info.st_dev) continue;
    fchmodat(fd, name, 0700, 0);
    empty_folder(openat(fd, name, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC), "", 0);
    unlinkat(fd, name, AT_REMOVEDIR);
  }
  closedir(folder);
  return found;
}

static int clean(const char *folder, const char *spared, int only_look) {
  return empty_folder(open(folder, O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC), spared, only_look);
}

// Making and removing a folder takes a tenth of a small test, so one that is as it was stays, emptied.
// With `keep`, files that the command has left there or beside it stay too.
static int leave_scratch(char *scratch, int keep) {
  struct stat info;
  int stays = lstat(scratch, &info) == 0 && info.st_mode == (S_IFDIR | 0700);
  int found = stays && clean(scratch, "", keep);
  char *slash = strrchr(scratch, '/');
  if (slash) {
    *slash = 0;
    found |= clean(scratch, stays ? slash + 1 : "", keep);
  }
  keeps_files = found && keep;
  return !found ? 0 : keep ? FILES_KEPT : FILES_REMOVED;
}

// The loop

static Child *running_pipelined(void) {
  for (Child *c = children; c < children + MAX_CHILDREN; c++) {
    if (c->pid && c->scratch) return c;
  }
  return NULL;
}

static void handle(uint8_t type, uint32_t id, char *payload, uint32_t length) {
  if (type == START_PIPELINED && (running_pipelined() || keeps_files)) {
    report_exit(&(Child){.id = id, .input = -1, .streams = {{.fd = -1}, {.fd = -1}}}, ECANCELED, 0, 0, 0);
    return;
  }
  if (type == START || type == START_PIPELINED) start(id, payload, type == START_PIPELINED);
  if (type == COLLECT) collect(id);
  if (type == CLEAN) clean(payload, "", 0), keeps_files = 0;
  for (Child *c = children; c < children + MAX_CHILDREN; c++) {
    if (!c->pid || c->id != id) continue;
    if (type == WRITE && c->input >= 0) append(&c->unsent, payload, length);
    if (type == KILL) kill(-c->pid, SIGKILL);
  }
}

static void read_requests(void) {
  static char chunk[CHUNK];
  ssize_t n = read(STDIN_FILENO, chunk, sizeof chunk);
  if (n < 0 && (errno == EAGAIN || errno == EINTR)) return;
  if (n <= 0) quit(0);
  append(&requests, chunk, n);
}

// Returns the milliseconds for which the next request may wait for the command before it, or -1.
static int take_requests(void) {
  while (requests.size >= HEADER) {
    char *at = requests.data;
    uint32_t length = take32(&at);
    if (requests.size - HEADER < length) break;
    uint8_t type = *at++;
    uint32_t id = take32(&at);
    Child *before = type == START_PIPELINED ? running_pipelined() : NULL;
    int64_t left = before ? before->started + PATIENCE_US - now_us() : 0;
    if (left > 0) return (left + 999) / 1000;
    handle(type, id, at, length);
    drop_front(&requests, HEADER + length);
  }
  return -1;
}

// Kills what is overdue, and returns the milliseconds to the next deadline, or -1.
static int enforce_deadlines(void) {
  int64_t now = now_us(), next = -1;
  for (Child *c = children; c < children + MAX_CHILDREN; c++) {
    if (!c->pid || !c->deadline || c->timed_out) continue;
    int64_t left = (c->deadline - now + 999) / 1000;
    if (left <= 0) c->timed_out = 1, kill(-c->pid, SIGKILL);
    else if (next < 0 || left < next) next = left;
  }
  return next;
}

// Commands inherit these limits, whatever shell or engine started the launcher.
static void fix_limits(void) {
  static const struct {
    int resource;
    rlim_t wanted;
  } limits[] = {
      {RLIMIT_STACK, 8 << 20},     {RLIMIT_NOFILE, 4096},         {RLIMIT_AS, RLIM_INFINITY},
      {RLIMIT_CPU, RLIM_INFINITY}, {RLIMIT_DATA, RLIM_INFINITY},  {RLIMIT_FSIZE, RLIM_INFINITY},
      {RLIMIT_RSS, RLIM_INFINITY}, {RLIMIT_NPROC, RLIM_INFINITY},
  };
  for (size_t i = 0; i < sizeof limits / sizeof *limits; i++) {
    struct rlimit now;
    getrlimit(limits[i].resource, &now);
    rlim_t wanted = limits[i].wanted, most = now.rlim_max > wanted ? now.rlim_max : wanted;
    // Only root may raise a hard limit.
    if (setrlimit(limits[i].resource, &(struct rlimit){wanted, most}) < 0)
      setrlimit(limits[i].resource, &(struct rlimit){now.rlim_max, now.rlim_max});
  }
  setrlimit(RLIMIT_CORE, &(struct rlimit){0, 0});
  umask(022);
}

static int sooner(int a, int b) { return a < 0 || (b >= 0 && b < a) ? b : a; }

static int set_up(void) {
  prctl(PR_SET_CHILD_SUBREAPER, 1);
  // Keeps a test with our uid from opening our streams through /proc and forging replies.
  prctl(PR_SET_DUMPABLE, 0);
  fix_limits();
  // Stdin is an ended pipe, as in Dart's runner, because the Dart VM takes /dev/null for a terminal.
  int ended[2];
  if (pipe2(ended, O_CLOEXEC) < 0) die("pipe");
  close(ended[1]);
  ended_input = ended[0];
  sigset_t signals;
  sigemptyset(&signals);
  int wanted[] = {SIGCHLD, SIGTERM, SIGINT, SIGHUP, SIGPIPE};
  for (size_t i = 0; i < sizeof wanted / sizeof *wanted; i++) {
    signal(wanted[i], SIG_DFL);
    sigaddset(&signals, wanted[i]);
  }
  sigprocmask(SIG_BLOCK, &signals, NULL);
  int fd = signalfd(-1, &signals, SFD_CLOEXEC | SFD_NONBLOCK);
  if (fd < 0) die("signalfd");
  return fd;
}

int main(int argc, char **argv) {
  if (argc > 2 && strcmp(argv[1], "--catch-crashes") == 0) return catch_crashes(argv + 2);
  if (argc > 2 && strcmp(argv[1], "--catch-guests") == 0) return catch_guests(argv + 2);
  if (argc > 4 && argc % 4 == 1 && strcmp(argv[1], "--collect-files") == 0) return collect_files(argv + 2);
  if (argc > 6 && strcmp(argv[1], "--hand-over") == 0) return hand_over(argv + 2);
  if (argc == 5 && strcmp(argv[1], "--resume") == 0) return resume_handed(argv + 2);
  int signal_fd = set_up();
  begin_frame(READY, VERSION);
  end_frame();
  for (;;) {
    int patience = take_requests(), deadline = enforce_deadlines();
    // The exits of a pipeline go out together, so that the worker wakes once for them all.
    if (patience < 0 || reply.size > CHUNK) send_frames();
    struct pollfd fds[2 + 4 * MAX_CHILDREN] = {{STDIN_FILENO, POLLIN, 0}, {signal_fd, POLLIN, 0}};
    Child *polled[MAX_CHILDREN];
    int count = 0;
    for (Child *c = children; c < children + MAX_CHILDREN; c++) {
      if (!c->pid) continue;
      struct pollfd *own = &fds[2 + 4 * count];
      own[0] = (struct pollfd){c->streams[0].fd, POLLIN, 0};
      own[1] = (struct pollfd){c->streams[1].fd, POLLIN, 0};
      own[2] = (struct pollfd){c->unsent.size ? c->input : -1, POLLOUT, 0};
      own[3] = (struct pollfd){c->observer ? c->observer->listener : -1, POLLIN, 0};
      polled[count++] = c;
    }
    if (poll(fds, 2 + 4 * count, sooner(patience, deadline)) < 0 && errno != EINTR) die("poll");
    for (int i = 0; i < count; i++) {
      struct pollfd *own = &fds[2 + 4 * i];
      if (own[0].revents) read_output(polled[i], 0);
      if (own[1].revents) read_output(polled[i], 1);
      if (own[2].revents) send_input(polled[i]);
      if (own[3].revents & POLLIN) serve_call(polled[i]->observer, &polled[i]->accesses);
    }
    if (fds[1].revents) {
      // Other signals are read and dropped: a test that signals its parent must not stop us.
      struct signalfd_siginfo info[8];
      if (read(signal_fd, info, sizeof info) > 0) reap();
    }
    if (fds[0].revents) read_requests();
  }
}
