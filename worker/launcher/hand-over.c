// Runs a script under ptrace for a person's gdb, and hands gdb the one process that matters: the one that
// crashes, or the VM. gdb can follow a script's children itself, but deadlocks when one ends during a vfork.

#define _GNU_SOURCE
#include <dirent.h>
#include <errno.h>
#include <limits.h>
#include <signal.h>
#include <stdio.h>
#include <stdlib.h>
#include <string.h>
#include <sys/prctl.h>
#include <sys/ptrace.h>
#include <sys/syscall.h>
#include <sys/wait.h>
#include <unistd.h>

#include "tools.h"

static const char *mailbox, *vm, *folder;

// The process that gdb has, or is about to get. A signal that it was sent is sent again under gdb.
static struct {
  pid_t process, thread;
  int signal, goes_on, is_posted;
} handed;

static int is_alive(pid_t thread) {
  char status[4096];
  return read_proc(thread, "status", status, sizeof status) > 0 && !strstr(status, "\nState:\tZ");
}

static int is_traced(pid_t thread) {
  return is_alive(thread) && (pid_t)status_field(thread, "\nTracerPid:", 10) == getpid();
}

static int is_gdb_busy(void) {
  return handed.process && is_alive(handed.process);
}

static int runs_own_program(pid_t process) {
  char link[64], program[PATH_MAX];
  snprintf(link, sizeof link, "/proc/%d/exe", process);
  ssize_t length = readlink(link, program, sizeof program - 1);
  program[length < 0 ? 0 : length] = 0;
  return strcmp(program, vm) == 0 || strncmp(program, folder, strlen(folder)) == 0;
}

// The highest traced id in a folder of /proc, or 0.
static pid_t newest_traced(const char *path, int only_own) {
  pid_t newest = 0;
  DIR *ids = opendir(path);
  for (struct dirent *entry; ids && (entry = readdir(ids));) {
    pid_t id = atoi(entry->d_name);
    if (id > newest && is_traced(id) && (!only_own || runs_own_program(id))) newest = id;
  }
  if (ids) closedir(ids);
  return newest;
}

static void post(const char *commands) {
  char draft[PATH_MAX];
  snprintf(draft, sizeof draft, "%s.draft", mailbox);
  FILE *file = fopen(draft, "w");
  if (file && fputs(commands, file) >= 0 && fclose(file) == 0) rename(draft, mailbox);
}

// A thread has one tracer, so gdb hears of the process only when all of its threads are let go.
static void post_if_released(void) {
  char text[256];
  snprintf(text, sizeof text, "/proc/%d/task", handed.process);
  if (handed.is_posted || !is_gdb_busy() || newest_traced(text, 0)) return;
  snprintf(text, sizeof text, "attach %d\nshell /proc/%d/exe --resume %d %d %d\n%s", handed.process, getpid(),
           handed.process, handed.thread, handed.signal, handed.goes_on ? "continue\n" : "");
  post(text);
  handed.is_posted = 1;
}

// SIGSTOP keeps the process still between its two tracers.
static void hand(pid_t process, int goes_on) {
  handed = (typeof(handed)){.process = process, .goes_on = goes_on};
  kill(process, SIGSTOP);
}

// A faulting instruction faults again when gdb goes on, with its true address.
static int comes_again(pid_t thread, int signal) {
  siginfo_t info = {0};
  ptrace(PTRACE_GETSIGINFO, thread, 0, &info);
  return info.si_code > 0 && signal != SIGTRAP && signal != SIGSYS;
}

static void meet_stop(pid_t thread, int status, int hands_at_start) {
  int signal = WSTOPSIG(status), event = status >> 16;
  pid_t process = status_field(thread, "\nTgid:", 10);
  if (event == PTRACE_EVENT_STOP && signal != SIGTRAP) {
    ptrace(process == handed.process ? PTRACE_DETACH : PTRACE_LISTEN, thread, 0, 0);
    return;
  }
  if (event == PTRACE_EVENT_EXEC && hands_at_start && !is_gdb_busy() && runs_own_program(process))
    hand(process, 1);
  if (!event && is_crash(signal)) {
    if (!is_gdb_busy()) hand(process, 1);
    if (process == handed.process) {
      if (!comes_again(thread, signal)) handed.thread = thread, handed.signal = signal;
      signal = SIGSTOP;
    }
  }
  ptrace(PTRACE_CONT, thread, 0, (long)(event ? 0 : signal));
}

static void meet_interrupt(void) {
  pid_t process = newest_traced("/proc", 1);
  if (!process) process = newest_traced("/proc", 0);
  if (process && !is_gdb_busy()) hand(process, 0);
}

static void follow(pid_t command, int hands_at_start) {
  sigset_t awaited;
  sigemptyset(&awaited);
  const int signals[] = {SIGCHLD, SIGINT, SIGHUP, SIGTERM};
  for (size_t i = 0; i < sizeof signals / sizeof *signals; i++) sigaddset(&awaited, signals[i]);
  sigprocmask(SIG_BLOCK, &awaited, NULL);
  prctl(PR_SET_PDEATHSIG, SIGTERM);
  for (int has_ended = 0, is_told = 0, signal = 0; signal != SIGHUP && signal != SIGTERM;) {
    if (signal == SIGINT) meet_interrupt();
    int status;
    for (pid_t thread; (thread = waitpid(-1, &status, __WALL | WNOHANG)) > 0;) {
      if (WIFSTOPPED(status)) meet_stop(thread, status, hands_at_start);
      else if (thread == command) has_ended = 1;
    }
    post_if_released();
    if (has_ended && !is_told && !is_gdb_busy()) {
      post("set $over = 1\n");
      is_told = 1;
    }
    // The end of gdb's process sends no signal here, so the wait has a limit.
    signal = sigtimedwait(&awaited, NULL, &(struct timespec){.tv_nsec = 100000000});
  }
}

int hand_over(char **words) {
  mailbox = words[0], vm = words[1], folder = words[2];
  // A shell starts its background commands with these ignored, and the test must not inherit that.
  signal(SIGINT, SIG_DFL);
  signal(SIGQUIT, SIG_DFL);
  int gate;
  pid_t command = start_gated(words + 4, &gate);
  long options = PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK | PTRACE_O_TRACECLONE | PTRACE_O_TRACEEXEC |
                 PTRACE_O_EXITKILL;
  int is_following = command > 0 && ptrace(PTRACE_SEIZE, command, 0, options) == 0;
  if (is_following) {
    // gdb runs `--resume` through this process's /proc/PID/exe.
    prctl(PR_SET_DUMPABLE, 1);
    close(gate);
    follow(command, strcmp(words[3], "start") == 0);
  } else {
    fprintf(stderr, "ptrace is not allowed here (%s); see kernel.yama.ptrace_scope.\n", strerror(errno));
    post("set $over = 1\n");
  }
  if (is_gdb_busy()) kill(handed.process, SIGKILL);
  if (command > 0 && kill(-command, SIGKILL) < 0 && !is_following) kill(command, SIGKILL);
  return !is_following;
}

int resume_handed(char **words) {
  pid_t process = atoi(words[0]), thread = atoi(words[1]);
  if (process <= 0) return 1;
  kill(process, SIGCONT);
  if (thread > 0) syscall(SYS_tgkill, process, thread, atoi(words[2]));
  return 0;
}
