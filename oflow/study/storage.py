"""From the `storage` section, and the case's own storage, to a component."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from pydantic import ValidationError

from oflow.errors import InputError
from oflow.grid.grid import Battery
from oflow.grid.wording import count, some
from oflow.io.table import read_table
from oflow.model.components.storage import Storage
from oflow.model.system import System
from oflow.scenarios.scenarios import Scenarios
from oflow.study.components import Built
from oflow.study.entries import Blame, amount_column, refuse_units
from oflow.study.sections.storage import StorageEntry, StorageSection
from oflow.study.study import Study

_COLUMNS = [name for name in StorageEntry.model_fields if name != "table"]


def build(study: Study, system: System, scenarios: Scenarios) -> Built:
    """Return the case's storage and the study's. One that cannot end at its level is refused."""
    grid, hours = system.grid, float(scenarios.periods.hours.sum())
    found: list[tuple[Battery, Blame]]
    found = [(battery, partial(InputError, key=("grid",))) for battery in grid.storage]
    found += [(_battery(entry), blame) for entry, blame in _entries(study)]
    for battery, blame in found:
        if battery.bus not in grid.buses.number:
            remedy = f"Choose one of bus {some(grid.buses.number, 12)}."
            raise blame(f"the grid has no bus {battery.bus} in service", remedy)
        most = battery.initial_mwh + hours * battery.charge_mw * battery.charge_efficiency
        if battery.final_mwh > most:
            raise blame(
                f"the battery at bus {battery.bus} cannot reach {battery.final_mwh:,g} MWh: "
                f"charging for all {hours:g} hours brings it to {most:,g}",
                "Lower final_mwh, or raise initial_mwh or power_mw.",
            )
    batteries = tuple(battery for battery, _ in found)
    power, energy = np.sum([(each.discharge_mw, each.energy_mwh) for each in batteries], axis=0)
    note = (
        f"The grid has {count(len(batteries), 'storage unit')}, with {power:,.1f} MW and "
        f"{energy:,.1f} MWh in all, so the day is one problem."
    )
    return Built((Storage(batteries),), (note,))


def _battery(entry: StorageEntry) -> Battery:
    assert entry.bus is not None and entry.power_mw and entry.energy_mwh
    return Battery(
        name=entry.name or "",
        bus=entry.bus,
        charge_mw=entry.power_mw,
        discharge_mw=entry.power_mw,
        energy_mwh=entry.energy_mwh,
        initial_mwh=entry.start_mwh,
        final_mwh=entry.start_mwh if entry.final_mwh is None else entry.final_mwh,
        min_mwh=entry.min_mwh or 0.0,
        charge_efficiency=entry.charge_efficiency or 1.0,
        discharge_efficiency=entry.discharge_efficiency or 1.0,
        cost=entry.cost or 0.0,
    )


def _entries(study: Study) -> Iterator[tuple[StorageEntry, Blame]]:
    section = study.section(StorageSection)
    for index, entry in enumerate(section.units if section else ()):
        if entry.table is None:
            yield entry, partial(InputError, key=("storage", "units", index))
            continue
        table = read_table(study.folder / Path(entry.table).expanduser(), expected=_COLUMNS)
        table.refuse_unknown(_COLUMNS)
        columns = {}
        for name in filter(table.has, _COLUMNS):
            refuse_units(table, name, ("kw", "gw", "tw"))
            columns[name] = table.texts(name) if name == "name" else amount_column(table, name)
        for row in range(len(table)):
            keys = {
                name: cells[row] for name, cells in columns.items() if cells[row] not in (None, "")
            }
            try:
                yield StorageEntry.model_validate(keys), partial(table.error, row, None)
            except ValidationError as error:
                first = error.errors()[0]
                problem = first["msg"].removeprefix("Value error, ").replace("Input", "the value")
                column = str(first["loc"][0]) if first["loc"] else None
                raise table.error(row, column, problem, "Correct the row.") from None
