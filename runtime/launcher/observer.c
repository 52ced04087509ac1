#define _GNU_SOURCE
#include "observer.h"

#include <errno.h>
#include <pthread.h>
#include <sys/ioctl.h>
#include <sys/prctl.h>
#include <sys/syscall.h>
#include <unistd.h>

#include "calls.h"

// From Linux 5.19 and 6.6, which the headers may be older than. Neither is needed.
#define WAIT_KILLABLE_ONCE_RECEIVED (1UL << 5)
#define SET_FLAGS SECCOMP_IOW(4, __u64)
#define WAKE_ON_THIS_CPU 1UL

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

static void wait_for(sem_t *semaphore) {
  while (sem_wait(semaphore) < 0) {}
}

static void *do_as_asked(void *argument) {
  Observer *o = argument;
  o->thread = syscall(SYS_gettid);
  int listener = o->listener = install_filter();
  sem_post(&o->done);
  while (listener >= 0) {
    wait_for(&o->asked);
    o->work(o->argument);
    sem_post(&o->done);
  }
  return NULL;
}

static void ask(Observer *o, void (*work)(void *), void *argument) {
  o->work = work;
  o->argument = argument;
  sem_post(&o->asked);
}

void run_observed(Observer *o, void (*work)(void *), void *argument) {
  ask(o, work, argument);
  wait_for(&o->done);
}

// Returns the caller, or 0 if there was none any more.
static pid_t serve(Observer *o, Accesses *a) {
  struct seccomp_notif call = {0};
  if (ioctl(o->listener, SECCOMP_IOCTL_NOTIF_RECV, &call) < 0) {
    if (errno != ENOENT && errno != EINTR) die("seccomp");
    return 0;
  }
  // Calls are numbered in a row, so one that gave up waiting leaves a hole.
  if (call.id != o->next_call) a->gaps |= INTERRUPTED;
  o->next_call = call.id + 1;
  if ((pid_t)call.pid != o->thread) note_call(a, &call);
  struct seccomp_notif_resp answer = {.id = call.id, .flags = SECCOMP_USER_NOTIF_FLAG_CONTINUE};
  if (ioctl(o->listener, SECCOMP_IOCTL_NOTIF_SEND, &answer) == 0) return call.pid;
  if (errno == EINVAL) {
    // Before Linux 5.5 a stopped call can only be refused.
    o->state = UNAVAILABLE;
    answer = (struct seccomp_notif_resp){.id = call.id, .error = -ENOSYS};
    ioctl(o->listener, SECCOMP_IOCTL_NOTIF_SEND, &answer);
  }
  a->gaps |= INTERRUPTED;
  return call.pid;
}

void serve_call(Observer *o, Accesses *a) { serve(o, a); }

static void make_a_call(void *unused) {
  (void)unused;
  syscall(SYS_fchdir, -1);
}

void count_calls(Observer *o, Accesses *a) {
  ask(o, make_a_call, NULL);
  while (serve(o, a) != o->thread) {}
  wait_for(&o->done);
}

int is_available(Observer *o) {
  if (o->state != UNSTARTED) return o->state == WORKING;
  o->state = UNAVAILABLE;
  sem_init(&o->asked, 0, 0);
  sem_init(&o->done, 0, 0);
  pthread_t thread;
  if (pthread_create(&thread, NULL, do_as_asked, o) != 0) return 0;
  wait_for(&o->done);
  if (o->listener < 0) return 0;
  ioctl(o->listener, SET_FLAGS, WAKE_ON_THIS_CPU);
  o->state = WORKING;
  count_calls(o, &(Accesses){0});
  return o->state == WORKING;
}
