"""Return freed memory to the system."""

from __future__ import annotations

import ctypes
import sys


def give_back() -> None:
    """Linux's allocator keeps what each thread has freed, which would count against the budget."""
    if sys.platform == "linux" and (trim := getattr(ctypes.CDLL(None), "malloc_trim", None)):
        trim(0)
