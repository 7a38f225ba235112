"""A day's study that runs only the units which `oflow commit` chose."""

from pathlib import Path

import numpy as np

from oflow.arrays import Bools
from oflow.errors import InputError
from oflow.grid.grid import Grid
from oflow.grid.wording import count, generator_label
from oflow.io.text import read_bytes
from oflow.results.hdf5 import read_hdf5
from oflow.results.result import MONEY, Result, Variable
from oflow.series.periods import Periods
from oflow.study.sections.commit import CommittedSection
from oflow.study.study import Study

_AGAIN = "Run `oflow commit` on this study, and name its result."
DATED = _RUNS, _MADE_FOR = "Only the units committed in", "The commitment was made for"


def read_commitment(study: Study, grid: Grid, periods: Periods) -> tuple[Bools, Result]:
    """Return which generators run in each period, and what the day's result stores of that."""
    section = study.section(CommittedSection)
    assert section is not None
    day, hours = str(periods.day or ""), len(periods)
    path = study.folder / Path(section.file.replace("{day}", day)).expanduser()
    result = read_hdf5(path)
    read_bytes(path, limit=path.stat().st_size)  # counts it among the inputs
    if result.kind != "commitment" or "grid/generator" not in result:
        raise InputError("this is not a commitment on a grid", _AGAIN, file=path)
    if len(result["hourly/hour"]) != hours:
        problem = f"the commitment has {count(len(result['hourly/hour']), 'hour')}"
        raise InputError(f"{problem}, and the study has {hours}", _AGAIN, file=path)
    on = _by_generator(result, grid, path)
    in_service = np.isin(result["units/unit"], grid.generators.row)
    startup = result["commitment/startup"][:, in_service].sum(axis=1)
    made_for = result.attrs.get("day", "")
    warnings = (f"{_MADE_FOR} {made_for or 'no date'}, not for this day.",) * (made_for != day)
    variables = {
        "committed/on": Variable(on, ("hour", "generator")),
        "committed/startup": Variable(startup, ("hour",), MONEY, "Not part of the measures"),
    }
    return on, Result("study", variables, notes=(f"{_RUNS} {path.name} run.",), warnings=warnings)


def _by_generator(result: Result, grid: Grid, path: Path) -> Bools:
    """Return which generators run in each hour. One that is now out of service is passed over."""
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
