"""From the `grid` section to a grid: the case is read and edited, and its hydro plants chosen."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, TypeVar

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.grid import edit
from oflow.grid.formats.read import is_library_case, read_case
from oflow.grid.grid import Grid
from oflow.grid.select import pick_generators
from oflow.grid.topology import describe_reactances, in_service, live_generators
from oflow.grid.validate import assume_limits, describe_islands, validate
from oflow.grid.wording import count, some
from oflow.study.sections.grid import BranchEdit, GeneratorEdit, GridSection, HydroSection

DEFAULT_HYDRO_SHARE = 2 / 3


@frozen
class TimedEdit:
    """An edit that holds only in some hours."""

    entry: GeneratorEdit | BranchEdit
    rows: Ints  # in the case, of the elements that it picks
    blame: Callable[[str, str], InputError]  # from a problem and its remedy: an error at the entry


@frozen
class EditedCase:
    """A case after the study's edits, with the elements that are out of service still in it."""

    grid: Grid
    said_hydro: Floats  # (generator,): 1 or 0 where an edit says whether it is hydro; else NaN
    taken_out: Bools  # (generator,): those that an edit takes out of service
    has_fuels: bool  # whether the case itself gives them
    timed: tuple[TimedEdit, ...] = ()  # these are not applied to `grid`

    def takes_default_hydro(self, rule: HydroSection | None) -> bool:
        """Return whether nothing in the study or the case says which plants are hydro."""
        return rule is None and not self.has_fuels and not (self.said_hydro == 1).any()


def load_grid(section: GridSection, folder: Path) -> Grid:
    """Read the case, edit it as the section says, and return what is in service."""
    return grid_in_service(edited_case(section, folder), section)


def edited_case(section: GridSection, folder: Path, network: Grid | None = None) -> EditedCase:
    """Read the case, unless it is a `network` in memory, and apply the section's edits."""
    case = section.case
    try:
        grid = network or read_case(
            case if is_library_case(case) else folder / Path(case).expanduser(), section.format
        )
    except InputError as error:
        error.key = error.key or (() if error.file else ("grid", "case"))
        raise
    said_hydro = np.full(len(grid.generators), np.nan)
    taken_out = np.zeros(len(grid.generators), dtype=bool)
    sources, timed = dict(grid.sources), list[TimedEdit]()
    for entry, picked in _edits(section.generators, "generators", grid, folder, sources, timed):
        pmin, pmax = generator_limit(entry.pmin), generator_limit(entry.pmax)
        grid = edit.edit_generators(
            grid, picked, pmin=pmin, pmax=pmax, cost=entry.cost, out=entry.out
        )
        if entry.hydro is not None:
            said_hydro[picked] = entry.hydro
        if entry.out is not None:
            taken_out[picked] = entry.out
    if section.line_limit is not None:
        every = np.ones(len(grid.branches), dtype=bool)
        grid = edit.edit_branches(grid, every, limit=float(section.line_limit))
    for change, picked in _edits(section.branches, "branches", grid, folder, sources, timed):
        limit = None if change.limit is None else float(change.limit)
        grid = edit.edit_branches(grid, picked, limit=limit, out=change.out)
    return EditedCase(
        replace(grid, sources=sources),
        said_hydro,
        taken_out,
        any(grid.generators.fuel),
        tuple(timed),
    )


def grid_in_service(case: EditedCase, section: GridSection, renewable: Bools | None = None) -> Grid:
    """Validate the case, choose its hydro plants, and return what is in service.

    `renewable` marks the generators that follow a series, which are never hydro.
    """
    grid = assume_limits(case.grid)
    validate(grid)
    if renewable is None:
        renewable = np.zeros(len(grid.generators), dtype=bool)
    grid = _choose_hydro(replace(case, grid=grid), section.hydro, renewable)
    grid = in_service(edit.scale_thermal_costs(grid, section.thermal_cost_factor))
    return describe_islands(describe_reactances(grid, section.dc_model))


_Edit = TypeVar("_Edit", GeneratorEdit, BranchEdit)


def _edits(
    entries: tuple[_Edit, ...],
    kind: str,
    grid: Grid,
    folder: Path,
    sources: dict[str, str],
    timed: list[TimedEdit],
) -> Iterator[tuple[_Edit, Bools]]:
    """Yield each edit, with those of tables in their place, and the elements that it picks.

    An edit with hours is put in `timed` instead.
    """
    for index, entry in enumerate(entries):
        key = ("grid", kind, index)
        found: list[tuple[_Edit, Bools, Any]]
        if entry.table is None:
            found = [(entry, entry.pick(grid, key), partial(InputError, key=key))]
        else:
            from oflow.io.table import read_table
            from oflow.study.edit_tables import COLUMNS, picked_entries

            table = read_table(
                folder / Path(entry.table).expanduser(), expected=tuple(COLUMNS[kind])
            )
            sources[table.file] = table.sha256
            rows = enumerate(picked_entries(table, COLUMNS[kind], type(entry), grid))
            found = [(one, mask, partial(table.error, row, None)) for row, (one, mask) in rows]
        for given, picked, blame in found:
            if given.hours is None:
                yield given, picked
            else:
                timed.append(TimedEdit(given, getattr(grid, kind).row[picked], blame))


def require_costs(grid: Grid) -> None:
    """Refuse a grid in which a generator in service has no cost, and say what to add."""
    missing = live_generators(grid) & np.isnan(grid.generators.cost).any(axis=1)
    if missing.any():
        rows = grid.generators.row[missing]
        raise InputError(
            f"the case gives no cost for {count(len(rows), 'generator')} (row {some(rows)})",
            "Add costs (c2, c1, c0, with output in MW); later entries override earlier ones:\n"
            "  grid:\n"
            "    generators:\n"
            '      - {name: "*", cost: [0.01, 40, 0]}\n'
            f"      - {{row: {rows[0]}, cost: [0.01, 20, 0]}}\n"
            "      - costs.csv    # or a table with the columns bus, c2, c1, c0\n"
            "Or minimise losses alone:\n"
            "  objective: {generation_weight: 0, loss_price: 1}",
            key=("grid",),
        )


def generator_limit(limit: float | str | None) -> float | edit.OfDispatch | None:
    if isinstance(limit, str):
        return edit.OfDispatch(float(limit[:-1]) / 100) if limit.endswith("%") else float(limit)
    return limit


def _choose_hydro(case: EditedCase, rule: HydroSection | None, renewable: Bools) -> Grid:
    grid, generators, said = case.grid, case.grid.generators, case.said_hydro
    others = edit.edit_generators(grid, renewable, out=True)
    if rule and rule.share is not None:
        hydro, source = edit.hydro_by_share(others, rule.share), f"a share of {rule.share:g}"
    elif rule and rule.generators is not None:
        hydro, source = np.isin(generators.row, rule.generators), "the listed rows"
        for row in rule.generators:
            pick_generators(grid, row=row, key=("grid", "hydro", "generators"))
    elif case.has_fuels:
        hydro, source = generators.is_hydro, "the case's fuel data"
    elif (said == 1).any():
        hydro, source = generators.is_hydro, "the study's edits"
    else:
        hydro, source = edit.hydro_by_share(others, DEFAULT_HYDRO_SHARE), "the default share of 2/3"
    hydro = np.where(np.isnan(said), hydro, said == 1) & ~renewable
    plants = count(int((hydro & live_generators(grid)).sum()), "generator")
    return edit.with_hydro(grid, hydro).noting(f"Hydro is {plants}, taken from {source}.")
