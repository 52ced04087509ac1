// Starts a command for a tool that watches it, and answers the worker's questions about its memory.
// The tool is the command's ancestor, which is all that a strict kernel lets read that memory.

#define _GNU_SOURCE
#define _FILE_OFFSET_BITS 64
#include <fcntl.h>
#include <stdlib.h>
#include <sys/prctl.h>
#include <unistd.h>

#include "records.h"
#include "tools.h"

enum { PIECE = 65536 };
// These bits of a page's entry in /proc/PID/pagemap say that it is in memory or in swap.
static const uint64_t IN_USE = 3ull << 62;

static char piece[PIECE];

pid_t start_gated(char **argv, int *gate) {
  int ends[2];
  if (pipe2(ends, O_CLOEXEC) < 0) return -1;
  prctl(PR_SET_CHILD_SUBREAPER, 1);
  pid_t pid = fork();
  if (pid == 0) {
    setsid();
    // The gate's pipe is also the ended stdin that every test gets.
    close(ends[1]);
    dup2(ends[0], STDIN_FILENO);
    dup2(STDERR_FILENO, STDOUT_FILENO);
    if (read(STDIN_FILENO, piece, 1) == 0) execvp(argv[0], argv);
    _exit(127);
  }
  // Keeps the command from opening our streams through /proc and forging records.
  prctl(PR_SET_DUMPABLE, 0);
  close(ends[0]);
  *gate = ends[1];
  return pid;
}

static int open_proc(pid_t pid, const char *name) {
  char path[64];
  snprintf(path, sizeof path, "/proc/%d/%s", pid, name);
  return open(path, O_RDONLY | O_CLOEXEC);
}

size_t read_proc(pid_t pid, const char *name, char *into, size_t room) {
  int fd = open_proc(pid, name);
  size_t size = 0;
  for (ssize_t n; fd >= 0 && (n = read(fd, into + size, room - 1 - size)) > 0;) size += n;
  if (fd >= 0) close(fd);
  into[size] = 0;
  return size;
}

static void put_proc_file(pid_t pid, const char *name) {
  int fd = open_proc(pid, name);
  if (fd < 0) return;
  for (ssize_t n; (n = read(fd, piece, sizeof piece)) > 0;) put_record("data", 0, piece, n);
  close(fd);
}

// Where the kernel does not tell, every page counts as used.
static int is_used(int pagemap, uint64_t start, size_t size) {
  uint64_t entries[PIECE / 4096], page = getpagesize();
  ssize_t n = pread(pagemap, entries, size / page * 8, start / page * 8);
  for (ssize_t i = 0; i < n / 8; i++) {
    if (entries[i] & IN_USE) return 1;
  }
  return n <= 0;
}

// Returns whether the range had more than `most` bytes.
static int put_memory(pid_t pid, uint64_t start, uint64_t end, int only_used, uint64_t most) {
  int memory = open_proc(pid, "mem"), pagemap = only_used ? open_proc(pid, "pagemap") : -1;
  for (; start < end; start += PIECE) {
    size_t size = end - start < PIECE ? end - start : PIECE;
    if (only_used && !is_used(pagemap, start, size)) continue;
    if (size > most) break;
    ssize_t n = pread(memory, piece, size, start);
    if (n > 0) put_record("data", start, piece, n);
    most -= size;
  }
  close(memory);
  close(pagemap);
  return start < end;
}

int answer_request(void) {
  // Stdin is read byte by byte, so that poll() still sees a request that follows this one.
  char line[200], name[32];
  size_t length = 0;
  do {
    if (read(STDIN_FILENO, line + length, 1) != 1) exit(1);
  } while (line[length] != '\n' && ++length < sizeof line - 1);
  line[length] = 0;
  unsigned long long start, end, most;
  int pid, only_used, is_cut = 0;
  if (sscanf(line, "file %d %31s", &pid, name) == 2) put_proc_file(pid, name);
  else if (sscanf(line, "memory %d %llu %llu %d %llu", &pid, &start, &end, &only_used, &most) == 5)
    is_cut = put_memory(pid, start, end, only_used, most);
  else return 0;
  put_text("done", is_cut, "");
  return 1;
}
