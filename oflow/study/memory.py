"""Refusing a study that cannot fit in memory, before the system would kill it."""

import os
from contextlib import suppress
from pathlib import Path

from oflow.errors import InputError
from oflow.study.inputs import Inputs

# Both are under what was measured, so that no study that fits is refused.
_PROGRAM_BYTES = 60 * 2**20
_ENGINE_BYTES = 150  # for each bus, branch and generator of each scenario being solved


def require_memory(inputs: Inputs) -> int:
    """Return the bytes that solving needs at least, or raise if this process cannot have them."""
    grid, (hours, scenarios) = inputs.grid, inputs.scenarios.probability.shape
    elements = len(grid.buses) + len(grid.branches) + len(grid.generators)
    dispatch = 2 * 8 * hours * scenarios * elements
    at_once = scenarios * (hours if inputs.coupled else 1)
    needed = _PROGRAM_BYTES + dispatch + _ENGINE_BYTES * at_once * elements
    limit = memory_limit()
    if limit is not None and needed > limit:
        fitting = int(scenarios * (limit - _PROGRAM_BYTES) / (needed - _PROGRAM_BYTES) / 2)
        raise InputError(
            f"the study needs at least {size_text(needed)} of memory, and this process can have "
            f"{size_text(limit)}",
            f"Use about {fitting:,} scenarios instead of {scenarios:,}, or a larger machine."
            if fitting >= 1
            else "Use a larger machine.",
            key=("scenarios", "count"),
        )
    return needed


def memory_limit() -> int | None:
    """Return the least of the machine's memory, the control group's limit and `ulimit -v`."""
    limits = []
    with suppress(AttributeError, ValueError, OSError):
        limits.append(os.sysconf("SC_PAGE_SIZE") * os.sysconf("SC_PHYS_PAGES"))
    with suppress(ImportError):
        import resource

        limits.append(resource.getrlimit(resource.RLIMIT_AS)[0])
    for path in _group_limit_files():
        with suppress(OSError, ValueError):  # absent, or "max"
            limits.append(int(path.read_text()))
    return min((limit for limit in limits if limit > 0), default=None)


def size_text(size: int) -> str:
    return f"{size / 2**30:,.1f} GB" if size >= 2**30 else f"{size / 2**20:,.0f} MB"


def _group_limit_files() -> list[Path]:
    """Return the files with the memory limits of this process's control group and its parents."""
    root = Path("/sys/fs/cgroup")
    files = [root / "memory/memory.limit_in_bytes"]
    with suppress(OSError):
        for line in Path("/proc/self/cgroup").read_text().splitlines():
            if line.startswith("0::/"):
                own = Path(line.removeprefix("0::/"))
                files += [root / group / "memory.max" for group in (own, *own.parents)]
    return files
