"""Real-time scheduling, which keeps other programs from holding up the control loop."""

import os
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

HIGHEST = 20
"""The highest priority that a node asks for."""


def ask_for_real_time(priority: int) -> None:
    """Raise every thread of this process, if that is allowed. The middleware's threads carry its messages."""
    with suppress(AttributeError, OSError):
        for thread in os.listdir("/proc/self/task"):
            with suppress(ProcessLookupError):
                os.sched_setscheduler(int(thread), os.SCHED_RR, os.sched_param(priority))


def why_no_real_time() -> str:
    """What keeps this user's processes from real-time priority, or "". It is tried on a thread that then ends."""
    if not hasattr(os, "sched_setscheduler"):
        return "this system does not offer it"
    with ThreadPoolExecutor(1) as trial:
        if trial.submit(os.sched_setscheduler, 0, os.SCHED_RR, os.sched_param(HIGHEST)).exception():
            return f"it is not allowed. Give this user an rtprio of {HIGHEST} in /etc/security/limits.conf"
    return ""


def give_up_real_time() -> None:
    """For a thread with long work that can wait."""
    with suppress(AttributeError, OSError):
        os.sched_setscheduler(0, os.SCHED_OTHER, os.sched_param(0))
