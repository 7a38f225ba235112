"""From `grid.interfaces` to a component."""

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.errors import InputError
from oflow.grid.grid import Grid
from oflow.grid.select import Key, match_labels
from oflow.grid.wording import branch_label, count, some
from oflow.model.components.interfaces import Interfaces
from oflow.model.system import System
from oflow.scenarios.scenarios import Scenarios
from oflow.solver.problem import Matrix
from oflow.study.components import Built
from oflow.study.sections.grid import InterfaceEntry
from oflow.study.sections.values import listed_names
from oflow.study.study import Study


def build(study: Study, system: System, scenarios: Scenarios) -> Built:
    """Return the study's interfaces, with a note on the branches of each."""
    assert study.grid is not None
    grid, entries = system.grid, study.grid.interfaces
    names: list[str] = []
    weights, notes, warnings = [], [], []
    for index, entry in enumerate(entries):
        key, name = ("grid", "interfaces", index), entry.name or str(index + 1)
        if name in names:
            raise InputError(f"two interfaces are named {name!r}", "Rename one.", key=key)
        names.append(name)
        if entry.branches:
            weights.append(_of_branches(grid, entry, key))
        else:
            weight, dc_rows = _between_areas(grid, entry, key)
            weights.append(weight)
            if len(dc_rows):
                warnings.append(
                    f"Interface {name} counts only branches, and not the DC lines between its "
                    f"areas (row {some(dc_rows)})."
                )
        rows = grid.branches.row[weights[-1] != 0]
        notes.append(f"Interface {name} has {count(len(rows), 'branch')} (row {some(rows)}).")
    least, most = np.array([entry.range_mw for entry in entries]).T
    interfaces = Interfaces(tuple(names), Matrix.from_dense(weights), least, most)
    return Built((interfaces,), tuple(notes), tuple(warnings))


def _of_branches(grid: Grid, entry: InterfaceEntry, key: Key) -> Floats:
    """Return each branch's weight. One that is named by its ends counts from `from` to `to`."""
    weight, starts = np.zeros(len(grid.branches)), grid.buses.number[grid.branches.from_bus]
    for index, member in enumerate(entry.branches):
        picked = member.pick(grid, (*key, "branches", index))
        if (twice := picked & (weight != 0)).any():
            raise InputError(
                f"{branch_label(grid, int(twice.argmax()))} is in this interface twice",
                "Remove one entry. An entry with from and to takes all the parallel circuits.",
                key=(*key, "branches", index),
            )
        is_along = True if member.from_bus is None else starts[picked] == member.from_bus
        weight[picked] = np.where(is_along, member.weight, -member.weight)
    return weight


def _between_areas(grid: Grid, entry: InterfaceEntry, key: Key) -> tuple[Floats, Floats]:
    """Return each branch's weight, and the rows of the DC lines that join the same areas."""
    if entry.from_area is None:
        sends = ~(receives := _in_areas(grid, entry, "to_area", key))
    else:
        sends = _in_areas(grid, entry, "from_area", key)
        receives = ~sends if entry.to_area is None else _in_areas(grid, entry, "to_area", key)
    if (both := sends & receives).any():
        area = grid.buses.area[int(both.argmax())]
        raise InputError(f"area {area!r} is on both sides", "Remove it from one.", key=key)
    weight, dc_weight = (
        1.0 * (sends[each.from_bus] & receives[each.to_bus])
        - (receives[each.from_bus] & sends[each.to_bus])
        for each in (grid.branches, grid.dc_lines)
    )
    if not weight.any():
        remedy = "Choose areas that are neighbours, or list the interface's branches."
        raise InputError("no branch in service joins these areas", remedy, key=key)
    return weight, grid.dc_lines.row[dc_weight != 0]


def _in_areas(grid: Grid, entry: InterfaceEntry, side: str, key: Key) -> Bools:
    def unknown(area: str, known: str) -> InputError:
        no_areas = "The case gives no areas: list the interface's branches."
        remedy = f"Its areas are {known}." if known else no_areas
        return InputError(f"the grid has no area {area!r}", remedy, key=(*key, side))

    return match_labels(grid.buses.area, listed_names(getattr(entry, side)), unknown)
