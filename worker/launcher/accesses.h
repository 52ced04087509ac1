// The paths that one command's processes have touched, each as the kernel would resolve it then.

#pragma once
#include <stdint.h>
#include <sys/types.h>

#include "buffer.h"

// Why the records are not the whole story. accesses.ts has the same order.
enum {
  UNOBSERVED = 1,
  UNREADABLE = 2,
  IO_URING = 4,
  NETWORK = 8,
  SHARED_MEMORY = 16,
  OWN_MOUNTS = 32,
  UNKNOWN_CALL = 64,
  TOO_MANY = 128,
  INTERRUPTED = 256,
};

typedef enum {
  LOOKS,
  OPENS,       // Opens for reading, or gives the content another name.
  STARTS,
  LISTS,
  EDITS,       // Writes to what is there, or makes it.
  APPENDS,     // As EDITS, but at the file's end.
  OVERWRITES,  // As EDITS, whatever the file held.
  ALTERS,      // Changes a file only if it is there.
  CREATES,     // Makes a file only if it is missing. From here on, effects act on a link itself.
  ALTERS_LINK,
  REMOVES,
  REPLACES,
} Effect;

typedef struct {
  Buffer records;
  uint64_t *seen;  // An open hash table of the records' kinds and paths.
  size_t count, slots;
  uint32_t gaps;
  char *cwd;       // The folder of every process, until one of them moves; then NULL.
  char *ignored;   // A folder whose content is the command's own, or NULL.
  char *work;      // A build's own folder, whose paths are left out like those of `ignored`, or NULL.
  int traced;      // Set if further records say which process did what in `work`.
  int started_foreign;  // Set once a program was started that the kernel may have handed to another.
} Accesses;

// `from` is the descriptor of process `pid` that a relative path starts at, or AT_FDCWD.
void note_path(Accesses *, pid_t pid, int from, const char *path, Effect);
// As `note_path`, but `from` is also the root, which neither `..` nor an absolute path or link leaves.
void note_path_in_root(Accesses *, pid_t pid, int from, const char *path, Effect);
// Notes the program that a process runs, in case the kernel has chosen it for a foreign file.
void note_program(Accesses *, pid_t pid);
void forget_records(Accesses *);
