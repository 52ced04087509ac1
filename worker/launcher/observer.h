// A thread under a seccomp filter, which every process that it starts inherits. One thread serves
// command after command, because installing a filter costs more than a small test's calls do.

#pragma once
#include <semaphore.h>

#include "accesses.h"

typedef struct {
  enum { UNSTARTED, WORKING, UNAVAILABLE } state;
  int listener;  // Readable while a call is stopped.
  pid_t thread;
  uint64_t next_call;
  uint64_t parked;  // The stopped call in which the thread waits for work.
  sem_t started;
  void (*_Atomic work)(void *);
  void *argument;
} Observer;

// Starts the observer if need be. Not every kernel or container allows one.
int is_available(Observer *);
// Returns when `work` has run on the thread. `work` must make none of the calls that are stopped.
void run_observed(Observer *, Accesses *, void (*work)(void *), void *argument);
// Notes one stopped call, and lets it go on.
void serve_call(Observer *, Accesses *);
// Finds out whether a signal cut short a call after the last one that was served.
void count_calls(Observer *, Accesses *);
