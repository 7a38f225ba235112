"""Settings for a process that runs one command. A small study spends most of its time importing.

They touch the whole interpreter, so the Python API never applies them.
"""

import gc
import os


def prepare_process() -> None:
    # The engine has its own threads, and idle BLAS threads would spin on the same cores.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # finding them scans every package
    gc.set_threshold(200_000)  # imports make many objects and no garbage
