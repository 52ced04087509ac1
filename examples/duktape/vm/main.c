// Runs JavaScript files in order. As in Dart, a compile error exits 254 and an uncaught one 255.

#include <stdio.h>
#include <stdlib.h>

#include "duktape.h"

static duk_ret_t print(duk_context *context) {
  puts(duk_safe_to_string(context, 0));
  fflush(stdout);
  return 0;
}

static duk_ret_t environment(duk_context *context) {
  duk_push_string(context, getenv(duk_require_string(context, 0)));
  return 1;
}

static duk_ret_t crash(duk_context *context) {
  (void)context;
  abort();
}

static void define(duk_context *context, const char *name, duk_c_function function) {
  duk_push_c_function(context, function, 1);
  duk_put_global_string(context, name);
}

static int fail(duk_context *context, int code) {
  fprintf(stderr, "%s\n", duk_safe_to_stacktrace(context, -1));
  return code;
}

int main(int argc, char **argv) {
  duk_context *context = duk_create_heap_default();
  define(context, "print", print);
  define(context, "getenv", environment);
  define(context, "crash", crash);
  for (int i = 1; i < argc; i++) {
    FILE *file = fopen(argv[i], "rb");
    if (!file) return perror(argv[i]), 1;
    fseek(file, 0, SEEK_END);
    long size = ftell(file);
    rewind(file);
    char *source = malloc(size + 1);
    size = fread(source, 1, size, file);
    fclose(file);
    duk_push_string(context, argv[i]);
    if (duk_pcompile_lstring_filename(context, 0, source, size) != 0) return fail(context, 254);
    if (duk_pcall(context, 0) != 0) return fail(context, 255);
    duk_pop(context);
    free(source);
  }
  return 0;
}
