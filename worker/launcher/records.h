// The records in which the launcher's tools answer the worker. docs/launcher.md lists them.

#pragma once
#include <stdint.h>
#include <stdio.h>
#include <string.h>

// A record is a line with its kind, a number and the size of its data, and then that data.
static inline void put_record(const char *kind, uint64_t number, const void *data, size_t size) {
  printf("%s %llu %zu\n", kind, (unsigned long long)number, size);
  fwrite(data, 1, size, stdout);
  fflush(stdout);
}

static inline void put_text(const char *kind, uint64_t number, const char *text) {
  put_record(kind, number, text, strlen(text));
}
