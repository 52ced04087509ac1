// A growing buffer of bytes, and the launcher's exit on a fatal error.

#pragma once
#include <stdlib.h>
#include <string.h>

typedef struct {
  char *data;
  size_t size, room;
} Buffer;

_Noreturn void die(const char *what);

static inline void append(Buffer *b, const void *data, size_t size) {
  if (size == 0) return;
  if (b->size + size > b->room) {
    b->room = 2 * (b->size + size);
    if (!(b->data = realloc(b->data, b->room))) die("out of memory");
  }
  memcpy(b->data + b->size, data, size);
  b->size += size;
}

static inline void drop_front(Buffer *b, size_t size) {
  if (size > 0) memmove(b->data, b->data + size, b->size -= size);
}
