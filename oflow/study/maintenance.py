"""From the grid's edits that have `hours` to a timetable of outages and deratings."""

from collections.abc import Sequence

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.errors import InputError
from oflow.grid import edit
from oflow.grid.grid import Grid
from oflow.grid.wording import branch_label, count, generator_label, some
from oflow.model.system import System
from oflow.model.timetable import Timetable
from oflow.results.result import Result, Variable
from oflow.results.views import hours as hour_list
from oflow.series.periods import Periods
from oflow.study.case import TimedEdit, generator_limit
from oflow.study.sections.grid import BranchEdit, GeneratorEdit


def read_timetable(
    edits: Sequence[TimedEdit], system: System, periods: Periods
) -> tuple[Timetable, Result]:
    """Return the timetable, and what the result says and stores of it."""
    grid, last = system.grid, int(periods.hour[-1]) + 1
    generators, branches = grid.generators, grid.branches
    running, closed = (np.ones((len(periods), len(each)), bool) for each in (generators, branches))
    pmin, pmax, rating = (
        np.tile(mw, (len(periods), 1))
        for mw in (generators.pmin, generators.pmax, branches.rating_mw)
    )
    for timed in edits:
        entry = timed.entry
        assert entry.hours is not None
        if entry.hours[-1] > last:
            problem = f"the study has no hour {entry.hours[-1]}"
            raise timed.blame(problem, f"Choose among hours 1 to {last}; hour 1 is 00:00 to 01:00.")
        picked = np.isin(
            generators.row if isinstance(entry, GeneratorEdit) else branches.row, timed.rows
        )
        if not picked.any():
            problem = "this is out of service in every hour, so the edit has no effect"
            raise timed.blame(problem, "Remove the entry, or put it in service with `out: false`.")
        cells = np.ix_(np.isin(periods.hour + 1, entry.hours), picked)
        if isinstance(entry, GeneratorEdit):
            running[cells] &= not entry.out
            _derate_units(timed, entry, grid, picked, cells, pmin, pmax)
        else:
            closed[cells] &= not entry.out
            _derate_branches(timed, entry, grid, picked, cells, rating)
    timetable = Timetable(
        generator_on=None if running.all() else running,
        branch_on=None if closed.all() else closed,
        pmin_mw=None if (pmin == generators.pmin).all() else pmin,
        pmax_cap_mw=_cap(pmax, generators.pmax),
        rating_cap_mw=_cap(rating, branches.rating_mw),
    ).with_islands(grid, system.series)

    units = ~running | (pmin != generators.pmin) | (pmax != generators.pmax)
    lines = ~closed | (rating != branches.rating_mw)
    note = (
        f"{count(int(units.any(axis=0).sum()), 'generator')} and "
        f"{count(int(lines.any(axis=0).sum()), 'branch')} are out or derated for part of the time."
    )
    running = running if timetable.generator_on is None else timetable.generator_on
    variables = {}
    if units.any() or not running.all():
        variables["maintenance/generator_on"] = Variable(
            running, ("hour", "generator"), "1", "Whether the generator is in service"
        )
        variables["maintenance/pmax_mw"] = Variable(
            pmax, ("hour", "generator"), "MW", "The pmax in force"
        )
    if lines.any():
        variables["maintenance/branch_on"] = Variable(
            closed, ("hour", "branch"), "1", "Whether the branch is in service"
        )
        variables["maintenance/rating_mw"] = Variable(
            rating, ("hour", "branch"), "MW", "The rating in force"
        )
    warnings = _island_warnings(timetable, system, periods)
    return timetable, Result("study", variables, notes=(note,), warnings=warnings)


def _cap(by_period: Floats, usual: Floats) -> Floats | None:
    return np.where(by_period < usual, by_period, np.inf) if (by_period < usual).any() else None


def _derate_units(
    timed: TimedEdit,
    entry: GeneratorEdit,
    grid: Grid,
    picked: Bools,
    cells: tuple,
    pmin: Floats,
    pmax: Floats,
) -> None:
    limits = {"pmin": generator_limit(entry.pmin), "pmax": generator_limit(entry.pmax)}
    edited = edit.edit_generators(grid, picked, **limits).generators  # type: ignore[arg-type]
    for name, table in (("pmin", pmin), ("pmax", pmax)):
        if limits[name] is not None:
            table[cells] = getattr(edited, name)[picked]
    for is_wrong, fault, remedy in (
        (pmax > grid.generators.pmax, "a pmax above its own", _ONLY_LOWER),
        (pmin < grid.generators.pmin.clip(max=0), "a pmin that lets it draw more", _ONLY_LOWER),
        (pmin > pmax, "a pmax below its pmin", "Lower pmin too, or take it out with `out: true`."),
    ):
        if is_wrong.any():
            label = generator_label(grid, int(is_wrong.any(axis=0).argmax()))
            raise timed.blame(f"in these hours {label} would have {fault}", remedy)


def _derate_branches(
    timed: TimedEdit, entry: BranchEdit, grid: Grid, picked: Bools, cells: tuple, rating: Floats
) -> None:
    if entry.limit is None:
        return
    if not float(entry.limit):
        raise timed.blame("a limit of 0 means no limit in a case", "Write `out: true` to open it.")
    rating[cells] = float(entry.limit)
    if (is_higher := picked & (float(entry.limit) > grid.branches.rating_mw)).any():
        label = branch_label(grid, int(is_higher.argmax()))
        raise timed.blame(f"in these hours {label} would have a limit above its own", _ONLY_LOWER)


_ONLY_LOWER = "An edit with hours only narrows a limit: set the wider one in an edit without hours."


def _island_warnings(timetable: Timetable, system: System, periods: Periods) -> tuple[str, ...]:
    """Say where the grid splits. Load in a dark island is shed, so that must be allowed."""
    if timetable.anchored is None:
        return ()

    def when(by_bus: Bools) -> str:
        return hour_list(np.unique(periods.hour[by_bus.any(axis=1)] + 1).tolist())

    number, text = (
        system.grid.buses.number,
        f"The open branches split the grid in {when(timetable.anchored)}.",
    )
    if timetable.energised is None:
        return (f"{text} Each island must balance by itself.",)
    dark, loads = ~timetable.energised, system.series.load_buses
    if system.settings.recourse is None and dark[:, loads].any():
        raise InputError(
            f"in {when(dark[:, loads])} the open branches cut bus "
            f"{some(number[loads[dark[:, loads].any(axis=0)]])} off from every generator",
            "Allow its load to be shed with `recourse: {}`, or change the edits.",
            key=("grid", "branches"),
        )
    return (
        f"{text} Bus {some(number[dark.any(axis=0)])} is then without voltage: any load there is "
        "shed, and any generator is off.",
    )
