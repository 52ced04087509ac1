// The tools that the launcher's program also is. They need nothing of the sandbox's image.

#pragma once
#include <sys/types.h>

// Each tool takes the words after its own option, and returns the program's exit code.
int catch_crashes(char **words);
int catch_guests(char **words);
int collect_files(char **words);
int hand_over(char **words);
int resume_handed(char **words);

// Starts a command whose output all goes to stderr. It waits until `*gate` is closed.
pid_t start_gated(char **argv, int *gate);

// Answers one line of stdin about a stopped process. Returns 0 if the line says to go on.
int answer_request(void);

// Reads the start of a file in /proc/PID, ends it with a NUL, and returns its size.
size_t read_proc(pid_t pid, const char *name, char *into, size_t room);

// Reads a number in /proc/PID/status. `name` includes the line break before it, and its colon.
unsigned long long status_field(pid_t thread, const char *name, int base);

int is_crash(int signal);
