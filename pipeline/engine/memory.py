"""How the processes that seastack owns get their memory."""

import ctypes
import platform

M_TRIM_THRESHOLD, M_MMAP_THRESHOLD = -1, -3  # from glibc's malloc.h
LARGEST_REUSED = 2**25  # bytes; glibc allows no more
KEPT_FREE = 2**27


def reuse_freed_memory() -> None:
    """By default glibc hands large arrays back to the system, which must then zero each page of the next."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(M_MMAP_THRESHOLD, LARGEST_REUSED)
        libc.mallopt(M_TRIM_THRESHOLD, KEPT_FREE)
