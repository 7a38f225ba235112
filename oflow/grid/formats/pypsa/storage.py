"""The storage units and stores of a PyPSA network, as batteries."""

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.grid.formats.components import Components
from oflow.grid.formats.pypsa.network import Network
from oflow.grid.formats.pypsa.units import times
from oflow.grid.grid import Battery


def read_storage(network: Network, number: Floats) -> tuple[Battery, ...]:
    """Return the active storage units and then the stores. As in PyPSA, they may end empty."""
    batteries = _storage_units(network, number) + _stores(network, number)
    if batteries:
        network.snapshots.refuse(
            network.weighting("stores") != network.weighting("objective"),
            "its weightings for the stores and for the objective differ, and in oflow a period "
            "has one length",
            "Give both the snapshot's length in hours.",
        )
    return tuple(batteries)


def _storage_units(network: Network, number: Floats) -> list[Battery]:
    table = network["storage_units"]
    on = network.active(table, "p_nom")
    _refuse_unmodelled(network, table, on)
    network.refuse_set(
        table, on, inflow=0.0, state_of_charge_set=np.nan, p_dispatch_set=np.nan, p_store_set=np.nan
    )
    p_nom = table.numbers("p_nom", 0.0)
    initial = _initial_mwh(table, "state_of_charge_initial", "cyclic_state_of_charge")
    columns = {
        "charge_mw": 0.0 - times(network.constant(table, "p_min_pu", -1.0, on), p_nom),
        "discharge_mw": times(network.constant(table, "p_max_pu", 1.0, on), p_nom),
        "energy_mwh": times(table.numbers("max_hours", 1.0), p_nom),
        "initial_mwh": initial,
        "final_mwh": np.zeros(len(table)),
        "charge_efficiency": network.constant(table, "efficiency_store", 1.0, on),
        "discharge_efficiency": network.constant(table, "efficiency_dispatch", 1.0, on),
        "cost": network.constant(table, "marginal_cost", 0.0, on),
    }
    sizes = np.array([columns[name] for name in ("charge_mw", "discharge_mw", "energy_mwh")])
    table.refuse(
        on & ~((sizes >= 0) & np.isfinite(sizes)).all(axis=0),
        "p_nom, max_hours or p_max_pu is negative or infinite, or p_min_pu is positive",
        "Correct it.",
    )
    efficiencies = np.array([columns["charge_efficiency"], columns["discharge_efficiency"]])
    table.refuse(
        on & (efficiencies[0] == 0) & (sizes[0] > 0) | on & (efficiencies[0] < 0),
        "efficiency_store is not positive, and the unit can draw power",
        "Give a positive efficiency, or set p_min_pu to 0.",
    )
    table.refuse(
        on & ((efficiencies[1] <= 0) | (efficiencies > 1).any(axis=0)),
        "efficiency_store or efficiency_dispatch is not between 0 and 1",
        "Give it as a fraction, such as 0.9.",
    )
    table.refuse(
        on & ((initial < 0) | (initial > sizes[2])),
        "state_of_charge_initial is not between 0 and p_nom times max_hours",
        "Correct one of them.",
    )
    columns["charge_efficiency"] = np.where(efficiencies[0] == 0, 1.0, efficiencies[0])
    return _batteries(network, table, number, on & (sizes[:2] > 0).any(axis=0), columns)


def _stores(network: Network, number: Floats) -> list[Battery]:
    table = network["stores"]
    on = network.active(table, "e_nom")
    _refuse_unmodelled(network, table, on)
    # A store's marginal cost is also earned back on charging, unlike that of a storage unit.
    network.refuse_set(table, on, e_set=np.nan, marginal_cost=0.0)
    e_nom, initial = table.numbers("e_nom", 0.0), _initial_mwh(table, "e_initial", "e_cyclic")
    least = times(network.constant(table, "e_min_pu", 0.0, on), e_nom)
    most = times(network.constant(table, "e_max_pu", 1.0, on), e_nom)
    table.refuse(
        on & ((least < 0) | np.isinf(most)),
        "e_min_pu is negative or e_nom is infinite, so it is a source of energy and no battery",
        "Replace it with a generator.",
    )
    table.refuse(
        on & ((initial < least) | (initial > most)),
        "e_initial is outside the limits that e_nom, e_min_pu and e_max_pu give",
        "Correct one of them.",
    )
    # A store has no limit on its power. This one lets it fill or empty in any snapshot.
    with np.errstate(invalid="ignore"):
        power = (most - least) / network.weighting("stores").min() if on.any() else most
    columns = {"charge_mw": power, "discharge_mw": power, "energy_mwh": most}
    columns |= {"initial_mwh": initial, "final_mwh": least, "min_mwh": least}
    return _batteries(network, table, number, on & (most > least), columns)


def _initial_mwh(table: Components, initial: str, cyclic: str) -> Floats:
    """Return the first levels, with NaN for a cyclic one, which the optimisation chooses."""
    return np.where(table.flags(cyclic, False), np.nan, table.numbers(initial, 0.0))


def _refuse_unmodelled(network: Network, table: Components, on: Bools) -> None:
    network.refuse_set(
        table,
        on,
        sign=1.0,
        standing_loss=0.0,
        marginal_cost_quadratic=0.0,
        marginal_cost_storage=0.0,
    )
    if network.is_before(1, 0) and (table.kind, "p_set") not in network.series:
        table.ignore("p_set")  # which was then for the power flow alone
    else:
        network.refuse_set(table, on, p_set=np.nan)


def _batteries(
    network: Network, table: Components, number: Floats, kept: Bools, columns: dict[str, Floats]
) -> list[Battery]:
    bus = number[table.rows_in("bus", network["buses"])]
    return [
        Battery(
            table.index[row],
            int(bus[row]),
            **{name: float(values[row]) for name, values in columns.items()},
        )
        for row in np.flatnonzero(kept).tolist()
    ]
