"""The components of a coupled day: hydro plants' targets and ramps, and their reservoirs."""

import numpy as np

from oflow.errors import InputError
from oflow.grid.wording import count
from oflow.model.system import System
from oflow.scenarios.scenarios import Scenarios
from oflow.study.components import Built
from oflow.study.coupling.targets import targets_of
from oflow.study.reserves import read_reserves
from oflow.study.sections.horizon import HorizonSection
from oflow.study.study import Study


def build(study: Study, system: System, scenarios: Scenarios) -> Built:
    """Build `horizon`, `reservoirs` and the ramps of `reserves` together: they limit each other."""
    horizon, has_reservoirs = study.section(HorizonSection), "reservoirs" in study.sections
    ramps = read_reserves(study, system, scenarios.periods.hours).ramps
    ramped = (ramps,) if np.isfinite(ramps.ramp_mw).any() else ()
    is_joined_otherwise = bool(ramped or "storage" in study.sections)
    if horizon is not None and horizon.coupled is False:
        return _uncoupled(horizon, has_reservoirs, is_joined_otherwise)
    if (
        horizon is not None
        and not horizon.limits_hydro
        and (is_joined_otherwise or not horizon.coupled)
    ):
        horizon = None  # it only sets the periods
    if horizon is None and not has_reservoirs:
        return Built(ramped)
    _require_something_to_couple(study, system, "reservoirs" if has_reservoirs else "horizon")
    reservoirs, notes = None, tuple[str, ...]()
    if has_reservoirs:
        from oflow.study.coupling.in_grid import reservoirs_of  # only now, to start quickly

        reservoirs, notes = reservoirs_of(study, system, scenarios)
    targets = targets_of(
        horizon or HorizonSection.model_validate({}),
        study,
        system,
        scenarios.periods,
        reservoirs,
        ramps,
    )
    components = (targets.ramps, targets, *filter(None, [reservoirs]))
    if horizon is None:
        return Built(components, notes)
    energy, hydro = targets.energy_mwh, system.grid.generators.is_hydro
    limited = np.isfinite(targets.ramps.ramp_mw[hydro]).sum()
    targeted = np.isfinite(energy).sum()
    note = (
        f"The day is one problem. Of {count(len(energy), 'hydro plant')}, {targeted:,} have "
        f"an energy target ({np.nansum(energy):,.1f} MWh in all) and {limited:,} a ramp."
    )
    idle = "The day is coupled by nothing: set horizon.hydro_target, or a ramp."
    is_coupled = targeted or limited or has_reservoirs
    return Built(components, (*notes, note), () if is_coupled else (idle,))


def _uncoupled(horizon: HorizonSection, has_reservoirs: bool, is_joined: bool) -> Built:
    if is_joined:
        raise InputError(
            "ramps and storage join each period to the next, so the hours cannot be independent",
            "Remove this key, or the storage and the ramps of reserves.units.",
            key=("horizon", "coupled"),
        )
    if has_reservoirs:
        raise InputError(
            "reservoirs carry water from hour to hour, so the hours cannot be independent",
            "Remove this key, or set `reservoirs: none`.",
            key=("horizon", "coupled"),
        )
    if not horizon.limits_hydro:
        return Built()
    unused = "The targets and ramps of horizon are not applied, since horizon.coupled is false."
    return Built(warnings=(unused,))


def _require_something_to_couple(study: Study, system: System, section: str) -> None:
    if study.is_plain:
        raise InputError(
            "a study with no demand has one hour, so there are no hours to couple",
            f"Add demand.history or scenarios.file, or remove {section}.",
            key=(section,),
        )
    if not system.grid.generators.is_hydro.any():
        raise InputError(
            "no generator is hydro, so nothing couples the hours",
            "Choose some with grid.hydro.",
            key=(section,),
        )
