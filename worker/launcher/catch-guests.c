// Runs a command whose QEMUs wait for gdb at the socket that QEMU_GDB names, and reports each of them.
// A script may start several, so each socket gets a name of its own as soon as it is there.

#define _GNU_SOURCE
#include <dirent.h>
#include <limits.h>
#include <poll.h>
#include <stdlib.h>
#include <sys/wait.h>
#include <unistd.h>

#include "records.h"
#include "tools.h"

enum { LOOK_EVERY_MS = 2 };

static char text[1 << 20];

static int is_emulator(pid_t pid, const char *socket) {
  char link[64];
  snprintf(link, sizeof link, "/proc/%d/exe", pid);
  ssize_t length = readlink(link, text, PATH_MAX);
  text[length < 0 ? 0 : length] = 0;
  char *name = strrchr(text, '/');
  if (!name || !strstr(name, "qemu")) return 0;
  return memmem(text, read_proc(pid, "environ", text, sizeof text), socket, strlen(socket) + 1) != NULL;
}

// Every earlier emulator has been reported already, so the newest one has made the socket.
static pid_t newest_emulator(const char *socket) {
  pid_t newest = 0;
  DIR *proc = opendir("/proc");
  for (struct dirent *entry; proc && (entry = readdir(proc));) {
    pid_t pid = atoi(entry->d_name);
    if (pid > newest && is_emulator(pid, socket)) newest = pid;
  }
  if (proc) closedir(proc);
  return newest;
}

int catch_guests(char **words) {
  const char *socket = getenv("QEMU_GDB");
  int gate, status;
  pid_t command = socket ? start_gated(words, &gate) : -1;
  if (command < 0) return 1;
  close(gate);
  for (pid_t ended; (ended = waitpid(-1, &status, WNOHANG)) != command;) {
    if (ended > 0) continue;
    if (poll(&(struct pollfd){STDIN_FILENO, POLLIN, 0}, 1, LOOK_EVERY_MS) > 0) answer_request();
    if (access(socket, F_OK) < 0) continue;
    pid_t emulator = newest_emulator(socket);
    snprintf(text, PATH_MAX, "%s.%d", socket, emulator);
    if (rename(socket, text) == 0) put_text("guest", emulator, "");
  }
  put_text("ended", WIFSIGNALED(status) ? 128 + WTERMSIG(status) : WEXITSTATUS(status), "");
  return 0;
}
