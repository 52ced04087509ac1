// Sends the worker the files that a test has left, within limits. No link is ever followed.

#define _GNU_SOURCE
#include <dirent.h>
#include <fcntl.h>
#include <limits.h>
#include <stdlib.h>
#include <sys/stat.h>
#include <unistd.h>

#include "records.h"
#include "tools.h"

// Only so many of the files that are left out are named.
enum { MOST_NAMED = 20, MOST_LEVELS = 32 };

static struct {
  long long file_bytes, bytes, files;
} room;
static long long left_out;

// The path that is being looked at, and where its part below the top folder starts.
static char path[PATH_MAX];
static size_t top_length;
// The folder that the top one is a copy of, or -1.
static int originals;

static void leave_out(const char *why, long long size) {
  if (left_out++ < MOST_NAMED) put_text(why, size, path);
}

static int open_file(int folder, const char *name) {
  return openat(folder, name, O_RDONLY | O_NOFOLLOW | O_NONBLOCK | O_CLOEXEC);
}

static int is_unchanged(int copy, off_t size) {
  static char ours[65536], theirs[65536];
  int original = open_file(originals, path + top_length + 1);
  struct stat info;
  int same = original >= 0 && fstat(original, &info) == 0 && info.st_size == size;
  ssize_t n;
  for (off_t at = 0; same && (n = pread(copy, ours, sizeof ours, at)) > 0; at += n)
    same = pread(original, theirs, n, at) == n && memcmp(ours, theirs, n) == 0;
  if (original >= 0) close(original);
  return same;
}

static void put_file(int fd, const struct stat *info) {
  if (originals >= 0 && is_unchanged(fd, info->st_size)) return;
  if (info->st_size > room.file_bytes) return leave_out("large", info->st_size);
  if (info->st_size > room.bytes || room.files == 0) return leave_out("over", info->st_size);
  char *content = malloc(info->st_size + 1);
  ssize_t n = content ? pread(fd, content, info->st_size, 0) : -1;
  if (n < 0) {
    leave_out("unreadable", 0);
  } else {
    put_text("name", (info->st_mode & S_IXUSR) != 0, path);
    put_record("data", 0, content, n);
    room.bytes -= n;
    room.files--;
  }
  free(content);
}

// Visits `name` in a folder. `rest` is the path to go on by, or is empty for all that is below.
static void visit(int folder, const char *name, char *rest, int level);

static void visit_below(int fd, char *rest, int level) {
  if (*rest) {
    char *slash = strchrnul(rest, '/'), *after = *slash ? slash + 1 : slash;
    *slash = 0;
    return visit(fd, rest, after, level + 1);
  }
  DIR *entries = fdopendir(dup(fd));
  for (struct dirent *entry; entries && (entry = readdir(entries));) {
    if (strcmp(entry->d_name, ".") && strcmp(entry->d_name, "..")) visit(fd, entry->d_name, rest, level + 1);
  }
  if (entries) closedir(entries);
}

static void visit(int folder, const char *name, char *rest, int level) {
  struct stat info;
  size_t length = strlen(path);
  if (fstatat(folder, name, &info, AT_SYMLINK_NOFOLLOW) < 0) return;
  if (level > MOST_LEVELS || length + strlen(name) + 2 > sizeof path) return leave_out("deep", 0);
  sprintf(path + length, "/%s", name);
  int is_plain = S_ISDIR(info.st_mode) || S_ISREG(info.st_mode);
  int fd = is_plain ? open_file(folder, name) : -1;
  if (fd >= 0 && S_ISDIR(info.st_mode)) visit_below(fd, rest, level);
  else if (fd >= 0 && !*rest) put_file(fd, &info);
  else if (fd < 0 && is_plain) leave_out("unreadable", 0);
  // A copy of the project is mostly links to the rest of it.
  else if (!is_plain && originals < 0) leave_out("special", 0);
  if (fd >= 0) close(fd);
  path[length] = 0;
}

// The words are the three limits, and then four for each place: the name that its paths start with, its
// top folder, a path in that or "", and the folder that it is a copy of or "".
int collect_files(char **words) {
  room.file_bytes = atoll(*words++);
  room.bytes = atoll(*words++);
  room.files = atoll(*words++);
  for (; *words; words += 4) {
    int top = open(words[1], O_RDONLY | O_DIRECTORY | O_NOFOLLOW | O_CLOEXEC);
    if (top < 0) continue;
    originals = open(words[3], O_RDONLY | O_DIRECTORY | O_CLOEXEC);
    top_length = snprintf(path, sizeof path, "%s", words[0]);
    visit_below(top, words[2], 0);
    close(top);
    if (originals >= 0) close(originals);
  }
  put_text("done", left_out > MOST_NAMED ? left_out - MOST_NAMED : 0, "");
  return 0;
}
