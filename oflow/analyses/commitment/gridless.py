"""Committing a table of units against a load curve."""

from functools import partial
from pathlib import Path

import numpy as np

from oflow.analyses.commitment import search
from oflow.analyses.commitment.limits import shortage
from oflow.arrays import Floats, Ints
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.io.table import Table, read_table
from oflow.model.commitment.benders import commit
from oflow.model.commitment.single_bus import SingleBus
from oflow.model.commitment.units import Reserve, Rules
from oflow.results.result import PRICE, Result
from oflow.results.variables import Variables
from oflow.study.sections.commit import CommitSection
from oflow.study.study import Study
from oflow.study.units import LARGEST, read_units

MOST_HOURS = 744  # a month: the master grows with the square of the hours
_LOAD = ("load", "load_mw", "demand", "demand_mw", "mw")
_EXAMPLE = "Name a grid, or else units and a load:\n  commit: {units: units.csv, load: load.csv}"


@frozen
class Gridless:
    study: Study
    section: CommitSection
    rules: Rules
    system: SingleBus
    hours: Ints  # as the load's table numbers them
    notes: tuple[str, ...]
    warnings: tuple[str, ...] = ()


def prepare(study: Study) -> Gridless:
    section = study.section(CommitSection)
    if section is None or section.units is None or section.load is None:
        missing = "load" if section and section.units else "units"
        raise InputError(
            f"the study has no grid and no commit.{missing}", _EXAMPLE, key=("commit",)
        )
    idle = [(name,) for name in study.sections if name not in ("commit", "solver")]
    for key in [*idle, *[("commit", "generators")] * bool(section.generators)]:
        raise InputError("this has no effect without a grid", "Remove it, or add a grid.", key=key)

    units, offers, notes = read_units(study.folder / Path(section.units).expanduser())
    table = None
    if isinstance(section.load, str):
        table = read_table(
            study.folder / Path(section.load).expanduser(), expected=("hour", *_LOAD)
        )
        hours, load_mw = _curve(table)
    else:
        hours, load_mw = np.arange(len(section.load)) + 1, np.array(section.load)
    if len(hours) > MOST_HOURS:
        problem = f"the load has {len(hours):,} hours, and at most {MOST_HOURS} can be committed"
        raise InputError(problem, "Cut it down to the days to plan.", key=("commit", "load"))

    reserve = Reserve(load_mw, section.reserve == "largest_unit", np.zeros(0))
    units = units.priced(section.startup_price, len(hours))
    rules = Rules(units, len(hours), section.decide != "daily", reserve)
    for need in (Reserve(load_mw, False, np.zeros(0)), reserve):
        if fault := shortage(rules, need, hours, "the load"):
            if table is not None:
                raise table.error(fault[0], _LOAD, *fault[1:])
            raise InputError(*fault[1:], key=("commit", "load"))
    note = f"The load has {len(hours)} hours, from {load_mw.min():,.6g} to {load_mw.max():,.6g} MW."
    return Gridless(study, section, rules, SingleBus(offers, load_mw), hours, (*notes, note))


def _curve(table: Table) -> tuple[Ints, Floats]:
    table.refuse_unknown(("hour", *_LOAD))
    load_mw = table.numbers(_LOAD, unit="MW")
    if (is_wrong := (load_mw < 0) | (load_mw >= LARGEST)).any():
        problem = "the load is negative or too large"
        raise table.error(int(is_wrong.argmax()), _LOAD, problem, "Correct the cell.")
    if not table.has("hour"):
        if (skips := np.diff(table.lines) > 1).any():
            problem = "the line before this one has no load"
            remedy = "Fill it in or remove it, or add a column hour."
            raise table.error(int(skips.argmax()) + 1, None, problem, remedy)
        return np.arange(len(table)) + 1, load_mw
    hours = table.integers("hour")
    if (jumps := np.diff(hours) != 1).any():
        row = int(jumps.argmax()) + 1
        problem = f"hour {hours[row]} follows hour {hours[row - 1]}"
        raise table.error(row, "hour", problem, "Give every hour once, in order.")
    return hours, load_mw


def solve(plan: Gridless, listener: search.Listener | None) -> Result:
    section, system = plan.section, plan.system
    gap = search.gap_of(section, plan.rules)
    found = commit(
        plan.rules,
        system,
        gap,
        search.deadline_of(plan.study),
        is_plain=section.master == "plain",
        on_pass=listener and partial(listener, "Pass"),
    )
    search.require_commitment(found, plan.hours)
    generation, price = system.dispatch(found.best.on)
    dispatch = Variables()
    by_unit = dispatch.along("dispatch", "hour", "unit")
    by_unit.add("generation", generation, "MW", "The output of the unit")
    meaning = "The cost of one more MW of load, in a study with no grid"
    dispatch.along("hourly", "hour").add("price", price, PRICE, meaning)
    return search.record(plan.rules, found, gap, plan.hours, system.load_mw).adding(dispatch)
