"""Reservoirs that drive the hydro generators of a grid study."""

from dataclasses import replace

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.errors import InputError
from oflow.grid.grid import Grid
from oflow.grid.select import pick_generators
from oflow.grid.wording import generator_label
from oflow.model.components.cascade.component import Reservoirs
from oflow.model.components.cascade.reservoirs import Cascade
from oflow.model.system import System
from oflow.scenarios.scenarios import Scenarios
from oflow.series.periods import Periods
from oflow.study.coupling.cascade import check_water, describe, fault, load_cascade
from oflow.study.coupling.future_cost import with_future_cost
from oflow.study.sections.reservoirs import ReservoirSection
from oflow.study.study import Study


def reservoirs_of(
    study: Study, system: System, scenarios: Scenarios
) -> tuple[Reservoirs, tuple[str, ...]]:
    """Return the section `reservoirs` as a component, and notes on what was understood."""
    section = study.section(ReservoirSection)
    assert section is not None
    if section.prices is not None:
        raise InputError(
            "prices are for an owner with no grid; a grid study finds its own",
            "Remove prices, or remove grid and demand.",
            key=("reservoirs", "prices"),
        )
    periods = scenarios.periods
    cascade = load_cascade(section, study.folder, int(periods.hour[-1]) + 1)
    if study.scenarios.bounds and not cascade.is_linear:
        raise InputError(
            "bounds on RP need a convex model, and that of varying heads is not",
            "Set reservoirs.head to constant, or remove scenarios.bounds and scenarios.gap.",
            key=("reservoirs", "head"),
        )
    cascade = with_future_cost(cascade, section, study, scenarios.periods)
    reservoirs = Reservoirs(cascade, _drivers(system.grid, section))
    check_water(cascade, _least_flow(system.grid, reservoirs))
    is_banded = system.settings.band_mw(system.grid)[system.grid.generators.is_hydro] > 0
    for index in reservoirs.reservoir[is_banded & (reservoirs.reservoir >= 0)].tolist():
        raise fault(
            index,
            "generator",
            f"a generator of {cascade.names[index]} has a band, so its water depends on the "
            "scenario and cannot be planned a day ahead",
            "Give it `band: 0` under reserves.units.",
        )
    if (periods.hours != 1).any():
        reservoirs = replace(reservoirs, cascade=_in_periods(cascade, periods))
    return reservoirs, describe(section, cascade)


def _in_periods(cascade: Cascade, periods: Periods) -> Cascade:
    """Return an hourly cascade in shorter periods, which then take the place of its hours."""
    each_hour = round(1 / periods.hours[0])
    if (periods.hours * each_hour != 1).any():
        raise InputError(
            "reservoirs need periods of one length, which an hour is a multiple of",
            "Set horizon.step to 15min, 30min or 1h.",
            key=("reservoirs",),
        )
    return replace(
        cascade,
        hourly_volume=cascade.hourly_volume / each_hour,
        inflow=cascade.inflow[periods.hour],
        under_way=cascade.under_way[periods.hour],
        turbine_hours=cascade.turbine_hours * each_hour,
        spill_hours=cascade.spill_hours * each_hour,
    )


def _drivers(grid: Grid, section: ReservoirSection) -> Ints:
    driver = np.full(len(grid.generators), -1)
    for index, plant in enumerate(section.plants):
        if bool(plant.rows) != (plant.max_flow is not None):
            raise fault(
                index,
                "generator",
                f"{plant.name} has no {'turbine' if plant.rows else 'generator'}",
                "Give a plant its generator's row, max_flow and mw_per_flow; give a reservoir that "
                "only stores water none of them.",
            )
        for row in plant.rows:
            key = ("reservoirs", "plants", index, "generator")
            generator = int(pick_generators(grid, row=row, key=key).argmax())
            label = generator_label(grid, generator)
            if not grid.generators.is_hydro[generator]:
                raise fault(index, "generator", f"{label} is not hydro", "Add it to grid.hydro.")
            if driver[generator] >= 0:
                problem = f"{label} is driven by {section.plants[driver[generator]].name} already"
                raise fault(index, "generator", problem, "Name each generator once.")
            driver[generator] = index
    return driver[grid.generators.is_hydro]


def _least_flow(grid: Grid, reservoirs: Reservoirs) -> Floats:
    """Return what each plant must turbine to meet its generators' pmin, or refuse a clash."""
    cascade = reservoirs.cascade
    hydro, least = np.flatnonzero(grid.generators.is_hydro), cascade.min_flow.copy()
    weakest, strongest = cascade.extremes(cascade.mw_per_flow, cascade.mw_per_flow_slope)
    _, widest = cascade.extremes(cascade.max_flow, cascade.max_flow_slope)
    for index in np.flatnonzero(reservoirs.drives.any(axis=0)).tolist():
        units, name = hydro[reservoirs.drives[:, index]], cascade.names[index]
        pmin, pmax = grid.generators.pmin[units].sum(), grid.generators.pmax[units].sum()
        low, high = least[index] * weakest[index], widest[index] * strongest[index]
        if pmin > high or pmax < low:
            raise fault(
                index,
                "generator",
                f"the turbines of {name} give from {low:.6g} to {high:.6g} MW, but its generators "
                f"run from {pmin:.6g} to {pmax:.6g} MW",
                "Check its flows and mw_per_flow, or edit pmin and pmax under grid.generators.",
            )
        least[index] = max(least[index], pmin / strongest[index])
    return least
