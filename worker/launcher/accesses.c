#define _GNU_SOURCE
#include "accesses.h"

#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

#include "interpreter.h"

enum { MAX_RECORDS = 100000, MAX_TRACED = 1000000, MAX_LINKS = 40 };
// The kernel goes through five scripts to a binary, and then to that binary's loader.
enum { MAX_INTERPRETERS = 6 };

// A path without links on the way to it.
typedef struct {
  char path[2 * PATH_MAX];  // Empty for the root.
  size_t length;
  size_t root;          // The length of the part that a walk cannot leave.
  char handle[64];      // The link in /proc that led here, if any. It reaches a file without a name.
  size_t missing_from;  // If the path is missing, the length of its first missing part.
  struct stat info;     // All zero if the path is missing.
} Found;

static uint64_t hash_of(char kind, const char *path) {
  uint64_t hash = (0xcbf29ce484222325 ^ kind) * 0x100000001b3;
  for (; *path; path++) hash = (hash ^ (unsigned char)*path) * 0x100000001b3;
  return hash ? hash : 1;
}

static uint64_t *slot_of(Accesses *a, uint64_t hash) {
  size_t at = (hash >> 20) & (a->slots - 1);
  while (a->seen[at] && a->seen[at] != hash) at = (at + 1) & (a->slots - 1);
  return &a->seen[at];
}

static void make_room(Accesses *a) {
  if (2 * a->count < a->slots) return;
  uint64_t *old = a->seen;
  size_t old_slots = a->slots;
  a->slots = old_slots ? 4 * old_slots : 64;
  if (!(a->seen = calloc(a->slots, sizeof *a->seen))) die("out of memory");
  for (size_t at = 0; at < old_slots; at++) {
    if (old[at]) *slot_of(a, old[at]) = old[at];
  }
  free(old);
}

void forget_records(Accesses *a) {
  free(a->records.data);
  free(a->seen);
  a->records = (Buffer){0};
  a->seen = NULL;
  a->count = a->slots = 0;
}

static int is_within(const char *path, const char *folder) {
  if (!folder) return 0;
  size_t length = strlen(folder);
  return strncmp(path, folder, length) == 0 && (path[length] == '/' || path[length] == 0);
}

// Only the first touch counts: what a command reads back after writing it is no input.
static void record(Accesses *a, char kind, const Found *f) {
  if (is_within(f->path, a->ignored) || is_within(f->path, a->work)) return;
  if (a->count >= (a->traced ? MAX_TRACED : MAX_RECORDS)) {
    a->gaps |= TOO_MANY;
    return;
  }
  make_room(a);
  uint64_t hash = hash_of(kind, f->path), *slot = slot_of(a, hash);
  if (*slot || *slot_of(a, hash_of('w', f->path))) return;
  *slot = hash;
  a->count++;
  char head[128];
  const struct stat *s = &f->info;
  // A folder's time moves with its content, which a look at the folder does not see.
  int timed = !S_ISDIR(s->st_mode) || kind == 'l';
  append(&a->records, head,
         snprintf(head, sizeof head, "%c %u %llu %lld %zu ", kind, s->st_mode,
                  timed ? (unsigned long long)s->st_ino : 0,
                  timed ? s->st_ctim.tv_sec * 1000000000LL + s->st_ctim.tv_nsec : 0,
                  f->missing_from));
  if (f->length == 0) append(&a->records, "/", 1);
  append(&a->records, f->path, f->length + 1);
}

static int number_after(const char *text, const char *label) {
  const char *found = strstr(text, label);
  return found ? atoi(found + strlen(label)) : 0;
}

typedef struct {
  pid_t id, parent;  // Both are 0 if the thread cannot be asked.
} Process;

static Process process_of(pid_t thread) {
  char text[512] = "", path[64];
  sprintf(path, "/proc/%d/status", thread);
  int fd = open(path, O_RDONLY | O_CLOEXEC);
  if (fd < 0) return (Process){0};
  if (read(fd, text, sizeof text - 1) < 0) *text = 0;
  close(fd);
  return (Process){number_after(text, "\nTgid:"), number_after(text, "\nPPid:")};
}

// Outside the traced folder only a program's name matters, and that some file was written.
static void trace(Accesses *a, pid_t thread, char kind, const char *path) {
  if (!is_within(path, a->work) && kind != 'x') {
    if (kind != 'w') return;
    path = "/";
  }
  if (a->count >= MAX_TRACED) {
    a->gaps |= TOO_MANY;
    return;
  }
  make_room(a);
  uint64_t hash = (hash_of(kind, path) ^ thread) * 0x100000001b3 | 1, *slot = slot_of(a, hash);
  if (*slot) return;
  *slot = hash;
  a->count++;
  char head[64];
  Process process = process_of(thread);
  if (!process.id) a->gaps |= UNREADABLE;
  append(&a->records, head, sprintf(head, "%c %d %d ", kind, process.id, process.parent));
  append(&a->records, path, strlen(path) + 1);
}

// A shell has opened the file in `cat a >b`, but it is cat that fills it.
static void trace_stdout(Accesses *a, pid_t pid) {
  char link[64], path[PATH_MAX] = "";
  struct stat info;
  sprintf(link, "/proc/%d/fd/1", pid);
  if (stat(link, &info) == 0 && S_ISREG(info.st_mode) && readlink(link, path, sizeof path - 1) > 0)
    trace(a, pid, 'w', path);
}

static void trace_call(Accesses *a, pid_t pid, const Found *f, Effect effect, int writes) {
  if (writes) trace(a, pid, effect == APPENDS && f->info.st_size > 0 ? 'a' : 'w', f->path);
  else if (effect == LISTS) trace(a, pid, 'l', f->path);
  else if (effect == OPENS && !S_ISDIR(f->info.st_mode)) trace(a, pid, 'o', f->path);
  else if (effect == STARTS && S_ISREG(f->info.st_mode)) {
    trace(a, pid, 'x', f->path);
    trace_stdout(a, pid);
  }
}

static void go_up(Found *f) {
  while (f->length > f->root && f->path[--f->length] != '/') {}
  f->path[f->length] = *f->handle = 0;
}

static void go_down(Found *f, const char *name, size_t length) {
  f->path[f->length++] = '/';
  memcpy(f->path + f->length, name, length);
  f->path[f->length += length] = *f->handle = 0;
}

static int look(Found *f) {
  if (lstat(f->length ? f->path : "/", &f->info) == 0) return 1;
  memset(&f->info, 0, sizeof f->info);
  return 0;
}

// Steps over the next name in a path. The length is 0 at the end of the path.
static const char *next_name(const char **rest, size_t *length) {
  for (;;) {
    const char *name = *rest + strspn(*rest, "/");
    *length = strcspn(name, "/");
    *rest = name + *length;
    if (*length != 1 || *name != '.') return name;
  }
}

static int is_parent(const char *name, size_t length) { return length == 2 && !memcmp(name, "..", 2); }

// A thread may have a working folder and descriptors of its own, and /proc/self shows its process's.
static ssize_t target_of(const Found *f, pid_t pid, char *target) {
  int is_self = !strcmp(f->path, "/proc/self");
  if (is_self || !strcmp(f->path, "/proc/thread-self")) {
    pid_t process = process_of(pid).id;
    if (!process) process = pid;
    return is_self ? sprintf(target, "%d", process) : sprintf(target, "%d/task/%d", process, pid);
  }
  ssize_t size = readlink(f->path, target, PATH_MAX - 1);
  if (size > 0) target[size] = 0;
  return size;
}

// Returns the process whose folder in /proc holds the path, or 0.
static pid_t owner_of(const char *path) { return strncmp(path, "/proc/", 6) ? 0 : atoi(path + 6); }

static ino_t mounts_of(pid_t pid) {
  char link[64];
  struct stat info;
  sprintf(link, "/proc/%d/ns/mnt", pid);
  return stat(link, &info) == 0 ? info.st_ino : 0;
}

static int is_deleted(const char *path) {
  const char *last_word = strrchr(path, ' ');
  return last_word && !strcmp(last_word, " (deleted)");
}

// A process's links in /proc lead straight to an open file. Their text only describes that file, and
// means nothing here if the file was opened under other mounts.
static void jump(Accesses *a, pid_t pid, const char *target, Found *f) {
  pid_t owner = owner_of(f->path);
  if (f->length < sizeof f->handle) memcpy(f->handle, f->path, f->length + 1);
  f->length = stpcpy(f->path, target[1] ? target : "") - f->path;
  int is_lost = !look(f) && errno == ENOENT && !is_deleted(target);
  if (is_lost || (owner != pid && mounts_of(owner) != mounts_of(pid))) a->gaps |= OWN_MOUNTS;
}

// Walks on from the folder in `f`, and records the links and the folders that it passes and leaves.
static void walk(Accesses *a, pid_t pid, const char *rest, int follows, Found *f) {
  char spliced[2 * PATH_MAX + 1], target[PATH_MAX];
  size_t length;
  int looked = 0, links = 0;
  for (const char *name; name = next_name(&rest, &length), length > 0;) {
    if (f->length + length + strlen(rest) >= PATH_MAX) {
      a->gaps |= UNREADABLE;
      break;
    }
    if (is_parent(name, length)) {
      if (looked) record(a, 'r', f);
      go_up(f);
      looked = 0;
      continue;
    }
    go_down(f, name, length);
    if (!look(f)) {
      if (errno != ENOENT) {
        // The folder's kind or mode, or the name's length, fails the command's lookup too.
        int fails_too = errno == ENOTDIR || errno == EACCES || errno == ENAMETOOLONG;
        if (!fails_too && !owner_of(f->path)) a->gaps |= UNREADABLE;
        go_up(f);
        look(f);
        return;
      }
      f->missing_from = f->length;
      while (name = next_name(&rest, &length), length > 0 && !is_parent(name, length)) go_down(f, name, length);
      return;
    }
    looked = 1;
    if (S_ISDIR(f->info.st_mode)) continue;
    if (!S_ISLNK(f->info.st_mode) || (!follows && !*rest) || ++links > MAX_LINKS) return;
    record(a, 'r', f);
    ssize_t size = target_of(f, pid, target);
    if (size <= 0) return;
    looked = 0;
    if (*target == '/' && !f->root && owner_of(f->path)) {
      jump(a, pid, target, f);
      continue;
    }
    memmove(spliced + size, rest, strlen(rest) + 1);
    rest = memcpy(spliced, target, size);
    if (*rest == '/') f->length = f->root;
    go_up(f);
  }
  if (!looked) look(f);
}

// Returns whether a relative path has somewhere to start.
static int start_at(Accesses *a, pid_t pid, int from, Found *f) {
  if (from == AT_FDCWD) sprintf(f->handle, "/proc/%d/cwd", pid);
  else sprintf(f->handle, "/proc/%d/fd/%d", pid, from);
  ssize_t size = from == AT_FDCWD && a->cwd ? stpcpy(f->path, a->cwd) - f->path
                                            : readlink(f->handle, f->path, PATH_MAX);
  if (size < 0 && errno != ENOENT && errno != ESRCH) a->gaps |= UNREADABLE;
  if (size <= 0 || *f->path != '/') return 0;
  f->path[f->length = size == 1 ? 0 : size] = 0;
  return 1;
}

typedef enum { WRITES, ONLY_LOOKS, REFUSED_BY_FOLDER } Result;

// A call that will fail, or finds nothing to do, has only looked.
static Result result_of(Found *f, Effect effect) {
  mode_t mode = f->info.st_mode;
  int alters = effect == ALTERS || effect == ALTERS_LINK;
  if (effect < EDITS || (mode ? effect == CREATES : alters || effect == REMOVES)) return ONLY_LOOKS;
  if (mode && effect < ALTERS) return S_ISREG(mode) && access(f->path, W_OK) == 0 ? WRITES : ONLY_LOOKS;
  if (mode && alters) return S_ISLNK(mode) || access(f->path, W_OK) == 0 || errno != EROFS ? WRITES : ONLY_LOOKS;
  char *slash = strrchr(f->path, '/');
  // A missing file that was reached by its handle has no folder.
  if (!slash || (!mode && !f->missing_from)) return ONLY_LOOKS;
  if (!mode && f->missing_from < f->length) return REFUSED_BY_FOLDER;
  *slash = 0;
  int may = access(slash == f->path ? "/" : f->path, W_OK) == 0;
  *slash = '/';
  return may ? WRITES : REFUSED_BY_FOLDER;
}

// The same call would write if the folder appeared, or had another mode.
static void record_folder(Accesses *a, Found *f) {
  go_up(f);
  if (look(f)) f->missing_from = 0;
  record(a, 'r', f);
}

static int find(Accesses *a, pid_t pid, int from, int is_root, const char *path, Effect effect, Found *f) {
  f->length = f->root = f->missing_from = *f->path = *f->handle = 0;
  if ((is_root || *path != '/') && !start_at(a, pid, from, f)) return 0;
  if (is_root) f->root = f->length;
  // A look follows a last link even if the call does not, since a sandbox shows some files as links.
  walk(a, pid, path, effect < CREATES, f);
  return 1;
}

static void record_interpreters(Accesses *a, pid_t pid, Found *f) {
  char interpreter[PATH_MAX];
  for (int depth = 0; depth < MAX_INTERPRETERS; depth++) {
    int is_unnamed = !f->info.st_mode && *f->handle && stat(f->handle, &f->info) == 0;
    if (!S_ISREG(f->info.st_mode)) return;
    Format format = format_of(is_unnamed ? f->handle : f->path, interpreter);
    if (format == HIDDEN) a->gaps |= UNREADABLE;
    if (format == FOREIGN) a->started_foreign = 1;
    if (format != HAS_INTERPRETER || !find(a, pid, AT_FDCWD, 0, interpreter, STARTS, f)) return;
    record(a, 'x', f);
    if (a->traced) trace(a, pid, 'o', f->path);
  }
}

static void note(Accesses *a, pid_t pid, int from, int is_root, const char *path, Effect effect) {
  Found f;
  if (!find(a, pid, from, is_root, path, effect, &f)) return;
  Result result = result_of(&f, effect);
  if (a->traced) trace_call(a, pid, &f, effect, result == WRITES);
  if (result != WRITES || (effect != OVERWRITES && effect != REPLACES))
    record(a, effect == STARTS ? 'x' : effect == LISTS ? 'l' : 'r', &f);
  if (result == WRITES) record(a, 'w', &f);
  if (result == REFUSED_BY_FOLDER) record_folder(a, &f);
  if (effect == STARTS) record_interpreters(a, pid, &f);
}

void note_path(Accesses *a, pid_t pid, int from, const char *path, Effect effect) {
  note(a, pid, from, 0, path, effect);
}

void note_path_in_root(Accesses *a, pid_t pid, int from, const char *path, Effect effect) {
  note(a, pid, from, 1, path, effect);
}

void note_program(Accesses *a, pid_t pid) {
  Found f;
  find(a, pid, AT_FDCWD, 0, "/proc/thread-self/exe", STARTS, &f);
  record(a, 'x', &f);
  record_interpreters(a, pid, &f);
}
