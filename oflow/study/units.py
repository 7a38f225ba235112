"""The units of a study: from a table of their own, or from the grid and the study's entries."""

import math
import re
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.grid.wording import count, generator_label
from oflow.io.table import Table, quoted, read_table
from oflow.model.commitment.offers import Offers
from oflow.model.commitment.units import Units
from oflow.study.edit_tables import COLUMNS
from oflow.study.sections.commit import CommitSection, UnitRules
from oflow.study.study import Study
from oflow.study.unit_tables import RULES, read_rules, refuse_near_misses, validated

LARGEST = 1e15
_TOTAL = re.compile(
    r"((grand |sub-?)?totals?|total geral|sum|soma|summe|gesamt)\W*$", re.IGNORECASE
)

# The spellings of each column in a table of units.
_SPELLINGS = {
    "unit": ("unit", "name"),
    "pmin": ("pmin", "smin"),
    "pmax": ("pmax", "smax"),
    **{name: (name,) for name in ("c2", "c1", "c0", *RULES)},
    "startup_cost": ("startup_cost", "alpha", "pi"),
}


@frozen
class GridUnits:
    """The generators of a grid that can be switched, with their rules."""

    units: Units
    generator: Ints  # (unit,): position among the grid's generators
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def read_units(path: Path) -> tuple[Units, Offers, tuple[str, ...]]:
    """Return the units of a study with no grid, their costs, and what was assumed."""
    known = [spelling for spellings in _SPELLINGS.values() for spelling in spellings]
    table = read_table(path, expected=known)
    table.refuse_unknown(known)
    refuse_near_misses(table, known)
    pmin, pmax, c2, c1, c0 = (_amounts(table, name) for name in ("pmin", "pmax", "c2", "c1", "c0"))
    names = _names(table)
    for column, is_wrong, fault in (
        ("pmin", pmin < 0, "a negative pmin"),
        ("pmax", pmax < pmin, "a pmax below its pmin"),
        ("c2", c2 < 0, "a negative c2, which makes its cost concave"),
    ):
        if is_wrong.any():
            row = int(is_wrong.argmax())
            problem = f"unit {names[row]} has {fault}"
            raise table.error(row, _SPELLINGS[column], problem, "Correct the cell.")

    given = {name: table.find(_SPELLINGS[name]) for name in RULES}
    readers = RULES | dict.fromkeys(("min_up", "min_down"), COLUMNS["generators"]["row"])  # whole
    cells = {n: readers[n](table, table.names[at]) for n, at in given.items() if at is not None}
    units = _unruled(names, pmax, np.zeros(len(table)), -math.inf)
    for row in range(len(table)):
        keys = {name: column[row] for name, column in cells.items()}
        units = _ruled(
            units, np.arange(len(table)) == row, validated(UnitRules, keys, table, row, _SPELLINGS)
        )
    for row, problem, remedy in _contradictions(units):
        raise table.error(row, None, f"unit {names[row]} {problem}", remedy)

    notes = [f"{count(len(units), 'unit')} with {pmax.sum():,.1f} MW in all."]
    if absent := [n for n in ("pmin", "c2", "c0", "startup_cost") if not table.has(_SPELLINGS[n])]:
        notes.append(f"The table of units has no column {', '.join(absent)}; 0 is taken.")
    if np.isneginf(units.initial).all():
        notes.append("Every unit is off and cold before the first hour.")
    return units, Offers.quadratic(pmin, pmax, np.stack([c2, c1, c0], axis=1)), tuple(notes)


def _amounts(table: Table, name: str) -> Floats:
    if name not in ("pmax", "c1") and not table.has(_SPELLINGS[name]):
        return np.zeros(len(table))
    values = table.numbers(_SPELLINGS[name], unit="MW")
    if (is_huge := np.abs(values) >= LARGEST).any():
        row = int(is_huge.argmax())
        raise table.error(row, _SPELLINGS[name], "the number is too large", "Correct the cell.")
    return values


def _names(table: Table) -> tuple[str, ...]:
    column = _SPELLINGS["unit"]
    if not table.has(column):
        return tuple(str(row + 1) for row in range(len(table)))
    first: dict[str, int] = {}
    for row, name in enumerate(table.texts(column)):
        if not name:
            raise table.error(row, column, "the unit has no name", "Give it one.")
        if _TOTAL.match(name):
            problem = f"{quoted(name)} looks like a row of totals, not a unit"
            raise table.error(row, column, problem, "Remove the row, or rename the unit.")
        if first.setdefault(name, row) != row:
            problem = f"line {table.lines[first[name]]} has the unit {quoted(name)} too"
            raise table.error(row, column, problem, "Give each unit a name of its own.")
    return tuple(first)


def units_on_grid(study: Study, grid: Grid, renewables: Ints) -> GridUnits:
    """Return the generators that can be switched, which hydro plants and `renewables` cannot."""
    section = study.section(CommitSection) or CommitSection()
    for name in ("units", "load"):
        if getattr(section, name) is not None:
            raise InputError(
                f"commit.{name} is for a study with no grid",
                "Remove it, or the grid. On a grid, describe units under commit.generators.",
                key=("commit", name),
            )
    generators = grid.generators
    which = np.setdiff1d(np.flatnonzero(~generators.is_hydro & (generators.pmax > 0)), renewables)
    names = tuple(map(str, generators.row[which]))
    units = _unruled(names, generators.pmax[which], generators.startup_cost[which], math.inf)
    notes = [f"{count(len(units), 'thermal unit')} can be switched; the rest always run."]
    warnings: list[str] = []
    for index, entry in enumerate(section.generators):
        key = ("commit", "generators", index)
        if entry.table is not None:  # such a list may well cover other plants too
            table = read_rules(entry, grid, which, study.folder, key)
            for rules, picked in table.rows:
                units = _ruled(units, picked[which], rules)
            notes, warnings = notes + table.notes, warnings + table.warnings
            continue
        if not (picked := entry.pick(grid, key))[which].any():
            raise InputError(
                f"{generator_label(grid, int(picked.argmax()))} is never switched off: it is "
                "hydro, follows a series, or has no pmax above 0",
                "Remove the entry, or make the generator thermal with grid.hydro.",
                key=key,
            )
        units = _ruled(units, picked[which], entry)
    for unit, problem, remedy in _contradictions(units):
        label = generator_label(grid, which[unit])
        raise InputError(f"{label} {problem}", remedy, key=("commit", "generators"))

    if np.isposinf(units.initial).all():
        notes.append("Every unit is on before hour 1, and free to stop.")
    if not units.startup_cost.any():
        notes.append("Neither the case nor commit.generators gives a start-up cost.")
    return GridUnits(units, which, tuple(notes), tuple(warnings))


def _unruled(names: tuple[str, ...], pmax: Floats, startup: Floats, initial: float) -> Units:
    zeros = np.zeros(len(names))
    return Units(names, pmax, startup, zeros, zeros, zeros, zeros, zeros + initial, zeros > 0)


def _ruled(units: Units, picked: Bools, rules: UnitRules) -> Units:
    given = {name: value for name in RULES if (value := getattr(rules, name)) is not None}
    if isinstance(rules.initial, str):
        given["initial"] = math.inf if rules.initial == "on" else -math.inf
    changed = {name: np.where(picked, v, getattr(units, name)) for name, v in given.items()}
    return replace(units, **changed)


def _contradictions(units: Units) -> Iterator[tuple[int, str, str]]:
    """Yield each unit whose rules disagree, what is wrong with it, and the remedy."""
    is_held_off = (units.initial < 0) & (-units.initial < units.min_down)
    for unit in np.flatnonzero(units.must_run & is_held_off).tolist():
        off, least = int(-units.initial[unit]), units.min_down[unit]
        yield (
            unit,
            f"must run, but has been off for {count(off, 'hour')} of its min_down of {least:g}, "
            f"so it cannot start before hour {math.ceil(least) - off + 1}",
            "Correct its initial state or min_down, or remove must_run.",
        )
    for unit in np.flatnonzero((units.beta > 0) != (units.gamma > 0)).tolist():
        yield (
            unit,
            "has only one of beta and gamma, so its start-up cost would not grow with time off",
            "Give both above 0, or neither.",
        )
    for unit in np.flatnonzero(units.startup_cost < 0).tolist():
        yield unit, "has a negative start-up cost", "Give it a startup_cost."
