"""Keeps the C library's allocator from holding freed memory for each of the daemon's threads."""

import sys

_M_ARENA_MAX = -8  # From glibc's malloc.h; see mallopt(3).


def share_one_memory_pool() -> None:
    """Makes all threads allocate from one pool. Call it before any is started.

    glibc gives each thread a pool of its own, to spare them a lock that Python's threads seldom contend for.
    What a chore has freed there serves no other thread.
    """
    if sys.platform != "linux":
        return
    try:
        import ctypes

        ctypes.CDLL(None).mallopt(_M_ARENA_MAX, 1)
    except (ImportError, OSError, AttributeError):
        pass  # Another C library, or a Python without ctypes: only some memory is at stake.
