#define _GNU_SOURCE
#include "interpreter.h"

#include <elf.h>
#include <fcntl.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>
#include <unistd.h>

// The kernel refuses a binary with more headers.
enum { MAX_PARTS = 65536 / sizeof(Elf64_Phdr) };

// The linker puts this name on the launcher's own header.
extern const Elf64_Ehdr __ehdr_start;

static int is_native(const Elf64_Ehdr *elf) {
  return !memcmp(elf->e_ident, ELFMAG, SELFMAG) && elf->e_ident[EI_CLASS] == ELFCLASS64 &&
         elf->e_machine == __ehdr_start.e_machine;
}

// The kernel takes the first loader that a binary names.
static void read_loader(int fd, const Elf64_Ehdr *elf, char *into) {
  Elf64_Phdr parts[MAX_PARTS];
  size_t count = elf->e_phnum < MAX_PARTS ? elf->e_phnum : MAX_PARTS;
  ssize_t size = pread(fd, parts, count * sizeof *parts, elf->e_phoff);
  for (ssize_t i = 0; i < size / (ssize_t)sizeof *parts; i++) {
    if (parts[i].p_type != PT_INTERP || parts[i].p_filesz >= PATH_MAX) continue;
    ssize_t length = pread(fd, into, parts[i].p_filesz, parts[i].p_offset);
    into[length > 0 ? length : 0] = 0;
    return;
  }
}

Format format_of(const char *program, char *interpreter) {
  union {
    char text[1024];
    Elf64_Ehdr elf;
  } head = {0};
  int fd = open(program, O_RDONLY | O_CLOEXEC | O_NONBLOCK);
  if (fd < 0) return access(program, X_OK) == 0 ? HIDDEN : RUNS_ALONE;
  *interpreter = 0;
  Format format = RUNS_ALONE;
  ssize_t size = read(fd, head.text, sizeof head.text - 1);
  if (size > 2 && !memcmp(head.text, "#!", 2))
    sscanf(head.text + 2 + strspn(head.text + 2, " \t"), "%255[^ \t\n]", interpreter);
  else if (is_native(&head.elf)) read_loader(fd, &head.elf, interpreter);
  else format = FOREIGN;
  close(fd);
  return *interpreter ? HAS_INTERPRETER : format;
}
