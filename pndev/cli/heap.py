"""Gives free heap pages back to the system while a command runs for days."""

import ctypes

TRIM_EVERY = 30  # seconds


def trim() -> None:
    """glibc keeps the holes in each thread's heap resident: about 70 kB more a minute in the soak.

    The real-time threads never allocate, so they do not wait for this.
    """
    if release := getattr(ctypes.CDLL(None), "malloc_trim", None):  # musl has none
        release(0)
