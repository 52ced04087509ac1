#define _GNU_SOURCE
#include "accesses.h"

#include <elf.h>
#include <errno.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <sys/stat.h>
#include <unistd.h>

enum { MAX_RECORDS = 100000, MAX_TRACED = 1000000, MAX_LINKS = 40 };

// A path without links on the way to it.
typedef struct {
  char path[2 * PATH_MAX];  // Empty for the root.
  size_t length;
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
  *a = (Accesses){.gaps = a->gaps, .cwd = a->cwd, .ignored = a->ignored, .traced = a->traced};
}

static int is_within(const char *path, const char *folder) {
  size_t length = strlen(folder);
  return strncmp(path, folder, length) == 0 && (path[length] == '/' || path[length] == 0);
}

// Only the first touch counts: what a command reads back after writing it is no input.
static void record(Accesses *a, char kind, const Found *f) {
  if (a->traced || (a->ignored && is_within(f->path, a->ignored))) return;
  if (a->count >= MAX_RECORDS) {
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

// Outside the traced folder only a program's name matters, and that some file was written.
static void trace(Accesses *a, pid_t thread, char kind, const char *path) {
  if (!is_within(path, a->traced) && kind != 'x') {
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
  char text[512] = "", head[64];
  sprintf(head, "/proc/%d/status", thread);
  int fd = open(head, O_RDONLY | O_CLOEXEC);
  if (fd < 0 || read(fd, text, sizeof text - 1) <= 0) a->gaps |= UNREADABLE;
  if (fd >= 0) close(fd);
  append(&a->records, head,
         sprintf(head, "%c %d %d ", kind, number_after(text, "\nTgid:"), number_after(text, "\nPPid:")));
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
  while (f->length > 0 && f->path[--f->length] != '/') {}
  f->path[f->length] = 0;
}

static void go_down(Found *f, const char *name, size_t length) {
  f->path[f->length++] = '/';
  memcpy(f->path + f->length, name, length);
  f->path[f->length += length] = 0;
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

static ssize_t target_of(const Found *f, pid_t pid, char *target) {
  if (!strcmp(f->path, "/proc/self") || !strcmp(f->path, "/proc/thread-self"))
    return sprintf(target, "%d", pid);
  return readlink(f->path, target, PATH_MAX);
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
        // The folder's mode, or the name's length, made the lookup fail.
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
    memmove(spliced + size, rest, strlen(rest) + 1);
    rest = memcpy(spliced, target, size);
    if (*rest == '/') f->length = 0;
    go_up(f);
    looked = 0;
  }
  if (!looked) look(f);
}

// Returns whether a relative path has somewhere to start.
static int start_at(Accesses *a, pid_t pid, int from, Found *f) {
  char link[64];
  if (from == AT_FDCWD) sprintf(link, "/proc/%d/cwd", pid);
  else sprintf(link, "/proc/%d/fd/%d", pid, from);
  ssize_t size = from == AT_FDCWD && a->cwd ? stpcpy(f->path, a->cwd) - f->path
                                            : readlink(link, f->path, PATH_MAX);
  if (size < 0 && errno != ENOENT && errno != ESRCH) a->gaps |= UNREADABLE;
  if (size <= 0 || *f->path != '/') return 0;
  f->path[f->length = size == 1 ? 0 : size] = 0;
  return 1;
}

// The kernel opens a script's interpreter and a binary's loader itself, with no call to be seen.
static int interpreter_of(const char *program, char *into) {
  union {
    char text[1024];
    Elf64_Ehdr elf;
  } head = {0};
  int fd = open(program, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  if (fd < 0) return 0;
  *into = 0;
  ssize_t size = read(fd, head.text, sizeof head.text - 1);
  if (size > 2 && !memcmp(head.text, "#!", 2)) {
    sscanf(head.text + 2 + strspn(head.text + 2, " \t"), "%255[^ \t\n]", into);
  } else if (!memcmp(head.text, ELFMAG, SELFMAG) && head.elf.e_ident[EI_CLASS] == ELFCLASS64) {
    Elf64_Phdr parts[64];
    size_t count = head.elf.e_phnum < 64 ? head.elf.e_phnum : 64;
    size = pread(fd, parts, count * sizeof *parts, head.elf.e_phoff);
    for (ssize_t i = 0; i < size / (ssize_t)sizeof *parts; i++) {
      if (parts[i].p_type != PT_INTERP || parts[i].p_filesz >= PATH_MAX) continue;
      ssize_t length = pread(fd, into, parts[i].p_filesz, parts[i].p_offset);
      into[length > 0 ? length : 0] = 0;
    }
  }
  close(fd);
  return *into != 0;
}

// A call that will fail, or finds nothing to do, has only looked.
static int takes_effect(Found *f, Effect effect) {
  mode_t mode = f->info.st_mode;
  if (mode ? effect == CREATES : effect == ALTERS || effect == REMOVES) return 0;
  if (mode && effect < ALTERS) return S_ISREG(mode) && access(f->path, W_OK) == 0;
  if (mode && effect == ALTERS) return access(f->path, W_OK) == 0 || errno != EROFS;
  if (!mode && f->missing_from < f->length) return 0;
  char *slash = strrchr(f->path, '/');
  if (!slash) return 0;
  *slash = 0;
  int may = access(slash == f->path ? "/" : f->path, W_OK) == 0;
  *slash = '/';
  return may;
}

static void note(Accesses *a, pid_t pid, int from, const char *path, Effect effect, int depth) {
  Found f;
  f.length = f.missing_from = f.path[0] = 0;
  if (*path != '/' && !start_at(a, pid, from, &f)) return;
  walk(a, pid, path, effect < CREATES, &f);
  int writes = effect >= EDITS && takes_effect(&f, effect);
  if (a->traced) {
    trace_call(a, pid, &f, effect, writes);
    return;
  }
  if (!writes || (effect != OVERWRITES && effect != REPLACES))
    record(a, effect == STARTS ? 'x' : effect == LISTS ? 'l' : 'r', &f);
  if (writes) record(a, 'w', &f);
  char interpreter[PATH_MAX];
  if (effect == STARTS && depth < 5 && S_ISREG(f.info.st_mode) && interpreter_of(f.path, interpreter))
    note(a, pid, AT_FDCWD, interpreter, STARTS, depth + 1);
}

void note_path(Accesses *a, pid_t pid, int from, const char *path, Effect effect) {
  note(a, pid, from, path, effect, 0);
}
