"""Settings for a process that runs one command. A small study spends most of its time importing.

They touch the whole interpreter, so the Python API never applies them.
"""

import dataclasses
import gc
import os
import sys
from collections.abc import Callable
from functools import cache
from typing import Any


def prepare_process() -> None:
    # The engine has its own threads, and idle BLAS threads would spin on the same cores.
    for variable in ("OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS", "VECLIB_MAXIMUM_THREADS"):
        os.environ.setdefault(variable, "1")
    os.environ.setdefault("PYDANTIC_DISABLE_PLUGINS", "__all__")  # finding them scans every package
    gc.set_threshold(200_000)  # imports make many objects and no garbage
    if sys.version_info < (3, 13):
        _defer_dataclass_methods()


def _defer_dataclass_methods() -> None:
    """Compile a dataclass's __eq__, __repr__ and the like when they are first called.

    Before 3.13, Python compiles each on its own at import: some 500 methods, of which a run
    calls a handful. Those versions no longer change, so their private helper is safe to wrap.
    """
    create = vars(dataclasses)["_create_fn"]

    def deferred(name: str, *args: Any, **keywords: Any) -> Callable[..., Any]:
        if name == "__init__":  # its signature is read
            return create(name, *args, **keywords)
        compiled = cache(lambda: create(name, *args, **keywords))

        def method(self: Any, *values: Any) -> Any:
            return compiled()(self, *values)

        method.__name__ = name
        return method

    vars(dataclasses)["_create_fn"] = deferred
