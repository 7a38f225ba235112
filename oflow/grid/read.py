"""Reading a grid from a file of any known format, or from PGLib."""

from dataclasses import replace
from pathlib import Path

from oflow.errors import InputError
from oflow.grid.grid import Grid
from oflow.grid.matpower.case import read_matpower
from oflow.grid.pglib import PREFIX, pglib_file
from oflow.grid.validate import assume_limits, validate
from oflow.text import read_text


def read_grid(case: str | Path, format: str | None = None) -> Grid:
    """The case at a path or `pglib:NAME`, ready to use, with its out-of-service elements."""
    grid = assume_limits(read_case(case, format))
    validate(grid)
    return grid


def read_case(case: str | Path, format: str | None = None) -> Grid:
    """The case as its file has it, for a study to edit: limits that it lacks are NaN."""
    from_pglib = isinstance(case, str) and case.startswith(PREFIX)
    file = pglib_file(str(case)) if from_pglib else Path(case)
    source = read_text(file)
    try:
        grid = read_matpower(source.text, file)
    except InputError as error:
        error.file = error.file or file
        raise
    return replace(grid, file=str(case), sources={str(case): source.sha256})
