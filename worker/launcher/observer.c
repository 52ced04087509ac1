#define _GNU_SOURCE
#include "observer.h"

#include <errno.h>
#include <pthread.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "calls.h"

// This flag of Linux 5.19 leaves signals less time to cut a call short. Older headers lack it.
#define WAIT_KILLABLE_ONCE_RECEIVED (1UL << 5)

static int install_filter(void) {
  struct sock_fprog filter = filter_of_calls();
  unsigned long flags = SECCOMP_FILTER_FLAG_NEW_LISTENER | SECCOMP_FILTER_FLAG_SPEC_ALLOW;
  for (int attempt = 0; attempt < 2; attempt++) {
    int fd = syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags | WAIT_KILLABLE_ONCE_RECEIVED, &filter);
    if (fd < 0 && errno == EINVAL) fd = syscall(SYS_seccomp, SECCOMP_SET_MODE_FILTER, flags, &filter);
    if (fd >= 0 || errno != EACCES) return fd;
    prctl(PR_SET_NO_NEW_PRIVS, 1, 0, 0, 0);
  }
  return -1;
}

// The thread waits for work in a stopped call, so that each return also shows the latest call's number.
static void *observer_thread(void *argument) {
  Observer *o = argument;
  o->thread = syscall(SYS_gettid);
  int listener = o->listener = install_filter();
  sem_post(&o->started);
  while (listener >= 0) {
    syscall(SYS_fchdir, -1);
    if (o->work) o->work(o->argument);
    o->work = NULL;
  }
  return NULL;
}

static int let_go(Observer *o, uint64_t call) {
  struct seccomp_notif_resp answer = {.id = call, .flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE};
  return ioctl(o->listener, SECCOMP_IOCTL_NOTIF_SEND, &answer);
}

// Returns whether the call was the thread's own.
static int serve(Observer *o, Accesses *a) {
  struct seccomp_notif call = {0};
  if (ioctl(o->listener, SECCOMP_IOCTL_NOTIF_RECV, &call) < 0) {
    if (errno != ENOENT && errno != EINTR) die("seccomp");
    return 0;
  }
  // Calls are numbered in a row, so one that gave up waiting leaves a hole.
  if (call.id != o->next_call) a->gaps |= INTERRUPTED;
  o->next_call = call.id + 1;
  if ((pid_t)call.pid == o->thread) {
    o->parked = call.id;
    return 1;
  }
  note_call(a, &call);
  if (let_go(o, call.id) < 0) a->gaps |= INTERRUPTED;
  return 0;
}

void serve_call(Observer *o, Accesses *a) { serve(o, a); }

void run_observed(Observer *o, Accesses *a, void (*work)(void *), void *argument) {
  o->argument = argument;
  for (o->work = work; o->work;) {
    if (let_go(o, o->parked) < 0 && errno == EINVAL) {
      // Before Linux 5.5 a stopped call can only be refused.
      o->state = UNAVAILABLE;
      return;
    }
    while (!serve(o, a)) {}
  }
}

static void do_nothing(void *unused) { (void)unused; }

void count_calls(Observer *o, Accesses *a) { run_observed(o, a, do_nothing, NULL); }

int is_available(Observer *o) {
  if (o->state != UNSTARTED) return o->state == WORKING;
  o->state = UNAVAILABLE;
  sem_init(&o->started, 0, 0);
  pthread_t thread;
  if (pthread_create(&thread, NULL, observer_thread, o) != 0) return 0;
  while (sem_wait(&o->started) < 0) {}
  if (o->listener < 0) return 0;
  o->state = WORKING;
  Accesses none = {0};
  while (!serve(o, &none)) {}
  count_calls(o, &none);
  return o->state == WORKING;
}
