"""Stochastic DC optimal power flow, from a grid and a load history.

study = oflow.load_study("study.yaml", {"demand.peak": 0.9})
result = oflow.solve(study)
result["hourly/VSS"].sum()
"""

# Each function imports what it needs, so that `oflow --help` loads none of it.
from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import TYPE_CHECKING, Any

from oflow.errors import BusyError, InfeasibleError, InputError, NotConvergedError, OflowError

if TYPE_CHECKING:
    from oflow.api.engine import Solution, TwoStageSolution, solve_program, solve_two_stage
    from oflow.api.program import Program
    from oflow.results.result import Result
    from oflow.study.study import Study

__version__ = "0.1.0"
__all__ = [
    "BusyError",
    "InfeasibleError",
    "InputError",
    "NotConvergedError",
    "OflowError",
    "Program",
    "Result",
    "Solution",
    "Study",
    "TwoStageSolution",
    "load_study",
    "open_result",
    "solve",
    "solve_program",
    "solve_two_stage",
]

_TYPES = {
    "Result": "oflow.results.result:Result",
    "Study": "oflow.study.study:Study",
    "Program": "oflow.api.program:Program",
    **{
        n: f"oflow.api.engine:{n}"
        for n in ("Solution", "TwoStageSolution", "solve_program", "solve_two_stage")
    },
}


def load_study(path: str | os.PathLike[str], overrides: Mapping[str, Any] | None = None) -> Study:
    """Read and validate a study file. `overrides` maps dotted keys to values, as `--set` does."""
    from oflow.study.loading import read_study
    from oflow.study.overrides import Override

    changes = [Override(key, value, f"override {key}") for key, value in (overrides or {}).items()]
    return read_study(path, changes)


def solve(
    study: Study | str | os.PathLike[str],
    *,
    output: str | os.PathLike[str] | None = None,
    progress: Callable[[int, int], None] | None = None,
) -> Result:
    """Solve a study, or raise an OflowError. A file is written only if `output` names one."""
    from oflow.analyses.solve import work_for
    from oflow.study.batch import solve_one

    loaded = load_study(study) if isinstance(study, str | os.PathLike) else study
    path = None if output is None else os.fspath(output)
    return solve_one(loaded, work_for(loaded), path, progress)


def open_result(path: str | os.PathLike[str]) -> Result:
    """Read a result file of any kind."""
    from oflow.results.hdf5 import read_hdf5

    return read_hdf5(path)


def __getattr__(name: str) -> Any:
    if name not in _TYPES:
        raise AttributeError(f"module 'oflow' has no attribute {name!r}")
    from oflow.lazy import load

    return load(_TYPES[name])
