// The kernel opens a script's interpreter and a binary's loader itself, with no call to be seen.

#pragma once

typedef enum {
  RUNS_ALONE,  // Or cannot run at all.
  HAS_INTERPRETER,
  FOREIGN,     // The kernel refuses the file, or starts whatever binfmt_misc names for it.
  HIDDEN,      // The file may be started, but not read.
} Format;

// `interpreter` has room for PATH_MAX bytes.
Format format_of(const char *program, char *interpreter);
