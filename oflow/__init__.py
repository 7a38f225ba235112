"""Stochastic DC optimal power flow, from a grid and a load history.

result = oflow.solve({"grid": "case.m", "demand": load_series, "scenarios": 10})
result.to_pandas("hourly")
"""

from typing import TYPE_CHECKING, Any

from oflow.errors import BusyError, InfeasibleError, InputError, NotConvergedError, OflowError

if TYPE_CHECKING:
    from oflow.api.engine import Solution, TwoStageSolution, solve_program, solve_two_stage
    from oflow.api.files import optimize
    from oflow.api.program import Program
    from oflow.api.results import open_result, report
    from oflow.api.studies import backtest, commit, compare, contingency, load_study, solve, water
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
    "backtest",
    "commit",
    "compare",
    "contingency",
    "load_study",
    "open_result",
    "optimize",
    "report",
    "solve",
    "solve_program",
    "solve_two_stage",
    "water",
]

# Each name is imported when it is first used, so that `oflow --help` loads none of them.
_NAMES_BY_MODULE = {
    "api.engine": ("Solution", "TwoStageSolution", "solve_program", "solve_two_stage"),
    "api.files": ("optimize",),
    "api.program": ("Program",),
    "api.results": ("open_result", "report"),
    "api.studies": ("backtest", "commit", "compare", "contingency", "load_study", "solve", "water"),
    "results.result": ("Result",),
    "study.study": ("Study",),
}


def __getattr__(name: str) -> Any:
    from oflow.lazy import load

    for module, names in _NAMES_BY_MODULE.items():
        if name in names:
            return load(f"oflow.{module}:{name}")
    raise AttributeError(f"module 'oflow' has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
