"""Keeping freed memory for the next block."""

import ctypes
import platform

_TRIM_THRESHOLD, _MMAP_THRESHOLD = -1, -3  # the numbers of glibc's options
_KEPT_BYTES, _LARGEST_KEPT_BYTES = 32 * 2**20, 8 * 2**20


def keep_freed_memory() -> None:
    """Or glibc hands each block's megabytes back to the system, and the next block faults them in again."""
    if platform.libc_ver()[0] == "glibc":
        libc = ctypes.CDLL(None)
        libc.mallopt(_TRIM_THRESHOLD, _KEPT_BYTES)
        libc.mallopt(_MMAP_THRESHOLD, _LARGEST_KEPT_BYTES)
