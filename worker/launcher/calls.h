// The system calls by which a process can learn of anything outside itself, and what each touches.

#pragma once
#include <linux/filter.h>
#include <linux/seccomp.h>

#include "accesses.h"

// As the sixth argument of a call that takes fewer: the launcher's own, which it has noted already.
#define OWN_CALL 0x6661726d

// Stops those calls and lets all others pass. Its length is 0 on a machine that is not known here.
struct sock_fprog filter_of_calls(void);
void note_call(Accesses *, const struct seccomp_notif *);
