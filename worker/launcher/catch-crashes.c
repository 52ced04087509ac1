// Runs a command under ptrace, and holds any of its processes that a signal is about to kill.
// The worker makes the core file, so the kernel's core_pattern and the working folder play no part.

#define _GNU_SOURCE
#include <dirent.h>
#include <elf.h>
#include <errno.h>
#include <limits.h>
#include <signal.h>
#include <stdlib.h>
#include <sys/ptrace.h>
#include <sys/uio.h>
#include <sys/wait.h>
#include <unistd.h>

#include "records.h"
#include "tools.h"

// An access this far below or above the stack pointer is one to the stack.
enum { BELOW_STACK = 64 << 10, ABOVE_STACK = 1 << 20 };
// The note with which gdb reads arm64's signed return addresses.
enum { POINTER_MASKS = 0x406 };

typedef struct {
  pid_t thread;
  int signal, is_at_stack;
} Fault;

// The latest signal that a handler took, which may go on to abort the program.
static Fault handled;

int is_crash(int s) {
  return s == SIGSEGV || s == SIGBUS || s == SIGILL || s == SIGFPE || s == SIGABRT || s == SIGTRAP ||
         s == SIGSYS;
}

unsigned long long status_field(pid_t thread, const char *name, int base) {
  char status[8192];
  read_proc(thread, "status", status, sizeof status);
  char *field = strstr(status, name);
  return field ? strtoull(field + strlen(name), NULL, base) : 0;
}

static int is_fatal(pid_t thread, int signal) {
  unsigned long long survived = status_field(thread, "\nSigCgt:", 16) | status_field(thread, "\nSigIgn:", 16);
  return !(survived >> (signal - 1) & 1);
}

// The file ends with the stack pointer and the program counter, on every architecture.
static uint64_t stack_pointer(pid_t thread) {
  char text[256];
  read_proc(thread, "syscall", text, sizeof text);
  char *space = strrchr(text, ' ');
  if (space) *space = 0;
  space = strrchr(text, ' ');
  return space ? strtoull(space, NULL, 16) : 0;
}

static void put_thread(pid_t thread) {
  static const int notes[] = {NT_PRSTATUS, NT_FPREGSET, POINTER_MASKS};
  put_text("thread", thread, "");
  put_text("stack", stack_pointer(thread), "");
  for (size_t i = 0; i < sizeof notes / sizeof *notes; i++) {
    char registers[1024];
    struct iovec into = {registers, sizeof registers};
    if (ptrace(PTRACE_GETREGSET, thread, (long)notes[i], &into) == 0)
      put_record("registers", notes[i], registers, into.iov_len);
  }
}

// The other threads stay stopped, and die with their process.
static void put_other_threads(pid_t crashed) {
  char text[4096];
  snprintf(text, sizeof text, "/proc/%d/task", crashed);
  DIR *threads = opendir(text);
  for (struct dirent *entry; threads && (entry = readdir(threads));) {
    pid_t thread = atoi(entry->d_name);
    if (thread <= 0 || thread == crashed) continue;
    // A main thread that has ended would never stop.
    read_proc(thread, "status", text, sizeof text);
    if (strstr(text, "\nState:\tZ") || ptrace(PTRACE_INTERRUPT, thread, 0, 0) < 0) continue;
    int status;
    if (waitpid(thread, &status, __WALL) == thread && WIFSTOPPED(status)) put_thread(thread);
  }
  if (threads) closedir(threads);
}

static void meet_signal(pid_t thread, int signal) {
  siginfo_t info = {0};
  ptrace(PTRACE_GETSIGINFO, thread, 0, &info);
  uint64_t address = (uintptr_t)info.si_addr, stack = stack_pointer(thread);
  int is_at_stack = info.si_code > 0 && address + BELOW_STACK >= stack && address < stack + ABOVE_STACK;
  if (!is_fatal(thread, signal)) {
    handled = (Fault){thread, signal, is_at_stack};
    return;
  }
  Fault earlier = handled.thread == thread ? handled : (Fault){0};
  char text[PATH_MAX], link[64];
  snprintf(text, sizeof text, "%d %d %d %d %d", signal, is_at_stack, info.si_code == SI_USER, earlier.signal,
           earlier.is_at_stack);
  put_text("crash", thread, text);
  snprintf(link, sizeof link, "/proc/%d/exe", thread);
  ssize_t length = readlink(link, text, sizeof text);
  put_record("program", 0, text, length < 0 ? 0 : length);
  put_thread(thread);
  put_other_threads(thread);
  put_text("done", 0, "");
  while (answer_request()) {}
}

int catch_crashes(char **words) {
  int gate, status;
  pid_t command = start_gated(words, &gate);
  long options = PTRACE_O_TRACEFORK | PTRACE_O_TRACEVFORK | PTRACE_O_TRACECLONE | PTRACE_O_EXITKILL;
  if (command < 0 || ptrace(PTRACE_SEIZE, command, 0, options) < 0) {
    put_text("refused", 0, strerror(errno));
    if (command > 0) kill(command, SIGKILL);
    return 1;
  }
  close(gate);
  for (pid_t thread; (thread = waitpid(-1, &status, __WALL)) > 0;) {
    if (!WIFSTOPPED(status) && thread == command) break;
    if (!WIFSTOPPED(status)) continue;
    int signal = WSTOPSIG(status), event = status >> 16;
    if (!event && is_crash(signal)) meet_signal(thread, signal);
    // A process that was told to stop stays so until it is told to go on.
    if (event == PTRACE_EVENT_STOP && signal != SIGTRAP) ptrace(PTRACE_LISTEN, thread, 0, 0);
    else ptrace(PTRACE_CONT, thread, 0, (long)(event ? 0 : signal));
  }
  put_text("ended", WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status), "");
  return 0;
}
