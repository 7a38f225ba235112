"""Storage in the form of PowerModels, which MATPOWER cases hold as `mpc.storage`."""

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from oflow.errors import InputError
from oflow.grid.formats.assemble import LARGEST
from oflow.grid.grid import Battery, Grid

# The columns of the table that a DC study needs, numbered from 1.
COLUMNS = {
    "bus": 1,
    "energy": 4,
    "energy_rating": 5,
    "charge_rating": 6,
    "discharge_rating": 7,
    "charge_efficiency": 8,
    "discharge_efficiency": 9,
    "thermal_rating": 10,
    "p_loss": 15,
    "in_service": 17,
}


def with_storage(
    grid: Grid, rows: Sequence[Mapping[str, float]], names: Sequence[str] = ()
) -> Grid:
    """Add the stores that are in service. Each must end the day with the energy that it began with.

    A store's standing loss, `p_loss`, is a fixed draw at its bus, as in PowerModels' DC model.
    """
    stores, fixed = [], grid.buses.shunt_mw.copy()
    for at, row in enumerate(rows):
        if not row["in_service"] > 0:
            continue
        place = f"storage {at + 1}"
        buses = np.flatnonzero(grid.buses.number == row["bus"])
        if not len(buses):
            raise InputError(
                f"the store is at bus {row['bus']:.15g}, which the case does not have",
                "Correct the bus number, or add the bus.",
                place=place,
            )
        _check(row, place)
        fixed[buses] += row["p_loss"]
        through = row["thermal_rating"] or np.inf
        store = Battery(
            name=(names[at] if names else "") or place,
            bus=int(row["bus"]),
            charge_mw=min(row["charge_rating"], through),
            discharge_mw=min(row["discharge_rating"], through),
            energy_mwh=row["energy_rating"],
            initial_mwh=row["energy"],
            final_mwh=row["energy"],
            charge_efficiency=row["charge_efficiency"],
            discharge_efficiency=row["discharge_efficiency"],
        )
        if grid.buses.in_service[buses[0]] and store.energy_mwh:
            stores.append(store)
    return replace(grid, storage=tuple(stores), buses=replace(grid.buses, shunt_mw=fixed))


def _check(row: Mapping[str, float], place: str) -> None:
    for name in COLUMNS:
        if name.endswith("efficiency"):
            is_sound, wanted = 0 < row[name] <= 1, "a fraction above 0 and up to 1"
        elif name == "energy":
            is_sound, wanted = 0 <= row[name] <= row["energy_rating"], "from 0 to energy_rating"
        else:
            is_sound = 0 <= row[name] < LARGEST or (name == "thermal_rating" and row[name] > 0)
            wanted = "a finite number that is not negative"
        if not is_sound:
            raise InputError(f"{name} is {row[name]:g}", f"Give {wanted}.", place=place)
