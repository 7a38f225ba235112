"""A day's study that runs only the units which `oflow commit` chose."""

from pathlib import Path

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.errors import InputError
from oflow.grid.grid import Grid
from oflow.grid.wording import count, generator_label
from oflow.io.text import read_bytes
from oflow.results.hdf5 import read_hdf5
from oflow.results.result import MONEY, Result, Variable
from oflow.series.periods import Periods
from oflow.solver.problem import sum_by
from oflow.study.sections.commit import CommittedSection
from oflow.study.study import Study

_AGAIN = "Run `oflow commit` on this study, and name its result."
DATED = _RUNS, _MADE_FOR = "Only the units committed in", "The commitment was made for"


def read_commitment(study: Study, grid: Grid, periods: Periods) -> tuple[Bools, Result]:
    """Return which generators run in each period, and what the day's result stores of that."""
    section = study.section(CommittedSection)
    assert section is not None
    if section.is_auto:
        raise InputError(
            "only `oflow solve` and `oflow backtest` commit the units themselves",
            "Run `oflow commit` on this study, and name its result with --set committed=FILE.",
            key=("committed",),
        )
    day = str(periods.day or "")
    path = study.folder / Path(section.file.replace("{day}", day)).expanduser()
    result = read_hdf5(path)
    read_bytes(path, limit=path.stat().st_size)  # counts it among the inputs
    if "commitment/on" not in result or "grid/generator" not in result:
        raise InputError("this is not a commitment on a grid", _AGAIN, file=path)
    first, own = _matching_periods(result, periods, path)
    on = _by_generator(result, grid, path)
    if (switches := (on != on[first[own]]).any(axis=1)).any():
        raise InputError(
            f"the commitment switches a unit within hour {periods.hour[own[switches][0]] + 1}, "
            "and the study's periods are too long to follow that",
            "Commit with `commit.decide: hourly`, or give the study the same horizon.step.",
            file=path,
        )
    in_service = np.isin(result["units/unit"], grid.generators.row)
    startup = sum_by(own, result["commitment/startup"][:, in_service].sum(axis=1), len(first))
    made_for = result.attrs.get("day", "")
    warnings = (f"{_MADE_FOR} {made_for or 'no date'}, not for this day.",) * (made_for != day)
    variables, notes = committed_variables(on[first], startup), (f"{_RUNS} {path.name} run.",)
    return on[first], Result("study", variables, notes=notes, warnings=warnings)


def committed_variables(on: Bools, startup: Floats) -> dict[str, Variable]:
    """Return the group `committed`, from the running generators and start-up costs by period."""
    return {
        "committed/on": Variable(on, ("hour", "generator"), "1", "Whether the generator may run"),
        "committed/startup": Variable(
            startup, ("hour",), MONEY, "The cost of the starts, which no measure includes"
        ),
    }


def _matching_periods(result: Result, periods: Periods, path: Path) -> tuple[Ints, Ints]:
    """Return the stored period in which each of the study's starts, and the other way round."""
    stored = np.ones(len(result["commitment/on"]))
    if "periods/hours" in result:
        stored = result["periods/hours"]
    if abs(stored.sum() - periods.hours.sum()) > 1e-6:
        problem = f"the commitment has {count(round(stored.sum()), 'hour')}"
        raise InputError(f"{problem}, and the study has {periods.hours.sum():g}", _AGAIN, file=path)
    theirs, ours = (np.cumsum(hours) - hours for hours in (stored, periods.hours))
    return np.searchsorted(theirs, ours + 1e-9) - 1, np.searchsorted(ours, theirs + 1e-9) - 1


def _by_generator(result: Result, grid: Grid, path: Path) -> Bools:
    """Return which generators run in each period, passing over any that is now out of service."""
    generators = grid.generators
    stored = zip(result["grid/generator"], result["grid/generator_bus"], strict=True)
    known = set(stored)
    for position, place in enumerate(
        zip(generators.row, grid.buses.number[generators.bus], strict=True)
    ):
        if place not in known:
            problem = f"the commitment knows no {generator_label(grid, position)}"
            raise InputError(f"{problem}, so it is of another grid", _AGAIN, file=path)
    rows, chosen = result["units/unit"], result["commitment/on"].astype(bool)
    is_here = np.isin(rows, generators.row)
    on = np.ones((len(chosen), len(generators)), bool)
    on[:, np.searchsorted(generators.row, rows[is_here])] = chosen[:, is_here]
    return on
