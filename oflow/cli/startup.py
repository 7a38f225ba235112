"""Settings for a process that runs one command. A small study spends most of its time importing.

They touch the whole interpreter, so the Python API never applies them.
"""

import ctypes
import gc
import os
import sys
from contextlib import suppress

# Parameters of glibc's mallopt.
M_TRIM_THRESHOLD, M_MMAP_MAX, M_ARENA_MAX = -1, -4, -8


def prepare_process() -> None:
    # The engine has its own threads, and idle BLAS threads would spin on the same cores.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # finding them scans every package
    # In a virtual machine, huge pages can take five times as long to touch as ordinary ones.
    os.environ.setdefault("NUMPY_MADVISE_HUGEPAGE", "0")
    gc.set_threshold(200_000)  # imports make many objects and no garbage
    _reuse_freed_memory()


def _reuse_freed_memory() -> None:
    """Keep the memory of freed arrays for the next ones, since fresh pages are slow to touch."""
    if sys.platform == "linux":
        with suppress(OSError, AttributeError):  # another C library
            mallopt = ctypes.CDLL(None).mallopt
            for parameter, value in ((M_TRIM_THRESHOLD, 2**30), (M_MMAP_MAX, 0), (M_ARENA_MAX, 1)):
                mallopt(parameter, value)
