"""From the `horizon` section to each hydro plant's target and ramp."""

from functools import partial
from typing import TYPE_CHECKING

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.errors import InputError
from oflow.grid.wording import count, generator_label
from oflow.model.components.ramps import Ramps
from oflow.model.components.targets import ROUNDING, EnergyTargets
from oflow.model.system import System
from oflow.series.periods import Periods
from oflow.study.entries import Blame, generator_entries, in_mw
from oflow.study.reserves import require_reachable_start
from oflow.study.sections.horizon import NONE, HorizonSection, PlantEntry
from oflow.study.study import Study

# The modules of reservoirs are imported only by a study that has some.
if TYPE_CHECKING:
    from oflow.model.components.cascade.component import Reservoirs


def targets_of(
    section: HorizonSection,
    study: Study,
    system: System,
    periods: Periods,
    reservoirs: "Reservoirs | None",
    ramps: Ramps,
) -> EnergyTargets:
    """Return the hydro plants' targets, or refuse one that cannot be met.

    They come with the section's ramps, which hold beside the `ramps` that units have already.
    """
    plants = _Plants(system, periods, reservoirs)
    every = np.ones(len(plants.hydro), bool)
    # A reservoir's water is its plant's target, unless an entry names that plant.
    undriven = every if reservoirs is None else reservoirs.reservoir < 0
    plants.set_share(undriven, section.hydro_target, _at("hydro_target"))
    plants.set_ramp(every, section.ramp, _at("ramp"))
    for entry, picked, blame in generator_entries(
        section.plants, ("horizon", "plants"), system.grid, study.folder
    ):
        plants.apply(entry, picked, blame)
    return plants.checked(ramps)


def _at(*key: str | int) -> Blame:
    return partial(InputError, key=("horizon", *key))


class _Plants:
    """Collects targets and ramps, and remembers where in the study each value came from."""

    def __init__(self, system: System, periods: Periods, reservoirs: "Reservoirs | None") -> None:
        self._system, self._grid, self._reservoirs = system, system.grid, reservoirs
        self._lengths, self._hours = periods.hours, float(periods.hours.sum())
        generators = system.grid.generators
        self.hydro = np.flatnonzero(generators.is_hydro)
        self._pmin, self._pmax = generators.pmin[self.hydro], generators.pmax[self.hydro]
        self.energy_mwh, self.initial_mw = np.full((2, len(self.hydro)), np.nan)
        self.ramp_mw = np.full(len(self.hydro), np.inf)
        self._target_source, self._initial_source = np.empty((2, len(self.hydro)), object)

    def _label(self, plant: int | np.integer) -> str:
        return generator_label(self._grid, self.hydro[plant])

    def apply(self, entry: PlantEntry, picked: Bools, blame: Blame) -> None:
        chosen = picked[self.hydro]
        if not chosen.any():
            raise blame(
                f"{generator_label(self._grid, int(picked.argmax()))} is not hydro",
                "Targets and ramps are for hydro plants: choose those with grid.hydro.",
            )
        self.set_share(chosen, entry.hydro_target, blame)
        self.set_ramp(chosen, entry.ramp, blame)
        if entry.energy_mwh is not None:
            self.energy_mwh[chosen], self._target_source[chosen] = entry.energy_mwh, blame
        if entry.initial_mw is not None:
            self.initial_mw[chosen], self._initial_source[chosen] = entry.initial_mw, blame

    def set_share(self, chosen: Bools, share: float | str | None, blame: Blame) -> None:
        """Give plants a target that is a share of their range.

        A share of an unlimited range is marked as infinite, in case no entry replaces it.
        """
        if share is None:
            return
        is_limited = np.isfinite(self._pmax - self._pmin)
        low, high = np.where(is_limited, [self._pmin, self._pmax], 0.0)
        energy = np.full(len(low), np.nan)
        if share != NONE:
            energy = np.where(is_limited, self._hours * (low + float(share) * (high - low)), np.inf)
        self.energy_mwh[chosen], self._target_source[chosen] = energy[chosen], blame

    def set_ramp(self, chosen: Bools, ramp: float | str | None, blame: Blame) -> None:
        if ramp is not None:
            self.ramp_mw[chosen] = in_mw(ramp, self._grid, self.hydro[chosen], blame, "ramp")

    def checked(self, others: Ramps) -> EnergyTargets:
        """Return the component, or refuse a first hour or a target that a plant cannot reach."""
        system, energy = self._system, self.energy_mwh
        self.ramp_mw = np.minimum(self.ramp_mw, others.ramp_mw[self.hydro])
        is_banded = system.settings.band_mw(self._grid)[self.hydro] > 0
        for plant in np.flatnonzero(is_banded & ~np.isnan(energy)):
            raise self._target_source[plant](
                f"{self._label(plant)} has a band, so its energy depends on the scenario and "
                "cannot be fixed a day ahead",
                "Give it `band: 0` under reserves.units, or `hydro_target: none`.",
            )
        for plant in np.flatnonzero(np.isinf(energy)):
            raise self._target_source[plant](
                f"{self._label(plant)} has no limit to take a share of",
                "Give it energy_mwh under horizon.plants, or a finite pmin and pmax.",
            )
        ramps = Ramps(others.ramp_mw.copy(), others.initial_mw.copy())
        ramps.ramp_mw[self.hydro], is_given = self.ramp_mw, ~np.isnan(self.initial_mw)
        ramps.initial_mw[self.hydro[is_given]] = self.initial_mw[is_given]
        targets, points = EnergyTargets(energy, ramps), system.idle_points(len(self._lengths))
        reach = targets.reach(self._grid, system.settings, points, self._lengths)
        for plant in np.flatnonzero(is_given):
            require_reachable_start(
                system, ramps, self._lengths, self.hydro[plant], self._initial_source[plant]
            )
        least, most = self._lengths @ reach.lowest_mw, self._lengths @ reach.highest_mw
        is_short = (energy < least) & ~reach.is_lowest_met
        # The end of a priced overload costs without limit, so it is out of reach too.
        is_open, at_most = reach.is_open, reach.is_highest_met
        wrong = np.flatnonzero(is_short | np.where(at_most, is_open, energy > most))
        for plant in wrong:
            ramped = ", with its ramp," if np.isfinite(ramps.initial_mw[self.hydro[plant]]) else ""
            more = f"; nor can {count(len(wrong) - 1, 'other plant')}" if len(wrong) > 1 else ""
            raise self._target_source[plant](
                f"{self._label(plant)} cannot reach its target of {energy[plant]:,.10g} MWh" + more,
                f"In {self._hours:g} hours it can{ramped} make from {least[plant]:,.10g} to "
                f"{'under ' * int(is_open[plant])}{most[plant]:,.10g} MWh. Give a target between.",
            )
        has_target = np.isfinite(energy)
        self._check_rivers(np.where(has_target, energy, least), np.where(has_target, energy, most))
        return targets

    def _check_rivers(self, least: Floats, most: Floats) -> None:
        """Refuse targets that a reservoir cannot give. The arguments bound each plant's MWh."""
        if self._reservoirs is None:
            return
        from oflow.study.coupling.cascade import energy_range

        cascade = self._reservoirs.cascade
        for index, (low, high) in enumerate(self._lengths[0] * np.transpose(energy_range(cascade))):
            driven = self._reservoirs.drives[:, index]
            targeted = np.flatnonzero(driven & np.isfinite(self.energy_mwh))
            needed, allowed = least[driven].sum(), most[driven].sum()
            noise = ROUNDING * (1 + high)
            if not len(targeted) or (needed <= high + noise and allowed >= low - noise):
                continue
            plant, name = targeted[-1], cascade.names[index]
            if needed > high:
                why = f"at least {needed:,.1f} MWh, and its water gives at most {high:,.1f}"
                remedy = "Lower the target, or give the reservoir more water or larger turbines."
            else:
                why = f"at most {allowed:,.1f} MWh, and its min_flow gives at least {low:,.1f}"
                remedy = "Raise the target, or lower min_flow."
            raise self._target_source[plant](
                f"{self._label(plant)} cannot reach its target of "
                f"{self.energy_mwh[plant]:,.10g} MWh: {name} would have to make {why}",
                remedy,
            )
