// The system calls by which a process can learn of anything outside itself, and what each touches.

#pragma once
#include <linux/filter.h>
#include <linux/seccomp.h>

#include "accesses.h"

// The launcher marks its own calls, which it has noted already, with this unused sixth argument.
#define OWN_CALL 0x6661726d

// The filter stops those calls and lets all others pass. On an unknown machine its length is 0.
struct sock_fprog filter_of_calls(void);
void note_call(Accesses *, const struct seccomp_notif *);
