"""From the `horizon` section to each hydro plant's target and ramp."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from functools import partial

import numpy as np

from oflow.arrays import Bools, Floats
from oflow.errors import InputError
from oflow.grid.wording import count, generator_label
from oflow.model.horizon import ROUNDING, Horizon, Schedules
from oflow.model.operation import hydro_plants
from oflow.study.coupling.cascade import energy_range
from oflow.study.coupling.day import coupled, horizon_of
from oflow.study.inputs import Inputs
from oflow.study.sections.horizon import NONE, HorizonSection, PlantEntry

Blame = Callable[[str, str], InputError]  # of a problem and its remedy: the error, with its place


def with_targets(inputs: Inputs, section: HorizonSection) -> Inputs:
    if not section.coupled:
        return _uncoupled(inputs, section)
    plants = _Plants(inputs, horizon_of(inputs, "horizon"))
    # A reservoir's water is its plant's target, unless an entry names that plant.
    plants.set_share(plants.horizon.reservoir < 0, section.hydro_target, _at("hydro_target"))
    plants.set_ramp(np.ones(len(plants.hydro), bool), section.ramp, _at("ramp"))
    for entry, picked, blame in _entries(inputs, section):
        plants.apply(entry, picked, blame)
    plants.check()
    horizon = plants.horizon
    targets, ramps = np.isfinite(horizon.energy_mwh).sum(), np.isfinite(horizon.ramp_mw).sum()
    if not targets and not ramps and horizon.cascade is None:
        idle = "The day is coupled by nothing: set horizon.hydro_target, or a ramp."
        inputs = replace(inputs, warnings=(*inputs.warnings, idle))
    note = (
        f"The day is one problem. Of {count(len(plants.hydro), 'hydro plant')}, {targets:,} have "
        f"an energy target ({np.nansum(horizon.energy_mwh):,.1f} MWh in all) and {ramps:,} a ramp."
    )
    return coupled(inputs, horizon, note)


def _at(*key: str | int) -> Blame:
    return partial(InputError, key=("horizon", *key))


def _uncoupled(inputs: Inputs, section: HorizonSection) -> Inputs:
    if inputs.coupled:
        problem = "reservoirs carry water from hour to hour, so the hours cannot be independent"
        raise _at("coupled")(problem, "Remove this key, or set `reservoirs: none`.")
    if section.hydro_target is None and section.ramp is None and not section.plants:
        return inputs
    unused = "The targets and ramps of horizon are not applied, since horizon.coupled is false."
    return replace(inputs, warnings=(*inputs.warnings, unused))


def _entries(inputs: Inputs, section: HorizonSection) -> Iterator[tuple[PlantEntry, Bools, Blame]]:
    for index, entry in enumerate(section.plants):
        if entry.table is None:
            yield entry, entry.pick(inputs.grid, ("horizon", "plants", index)), _at("plants", index)
            continue
        from oflow.study.coupling.tables import read_plants

        table, rows = read_plants(inputs.study.folder, entry.table, inputs.grid)
        for row, (given, picked) in enumerate(rows):
            yield given, picked, partial(table.error, row, None)


class _Plants:
    """Fills in a horizon, and remembers where in the study each value came from."""

    def __init__(self, inputs: Inputs, horizon: Horizon) -> None:
        self._inputs, self._hours = inputs, len(inputs.scenarios.factor)
        self.hydro = hydro_plants(inputs.grid)
        self._pmin = inputs.grid.generators.pmin[self.hydro]
        self._pmax = inputs.grid.generators.pmax[self.hydro]
        names = ("energy_mwh", "ramp_mw", "initial_mw")
        self.horizon = replace(horizon, **{name: getattr(horizon, name).copy() for name in names})
        self._target_source, self._initial_source = np.empty((2, len(self.hydro)), object)

    def _label(self, plant: int | np.integer) -> str:
        return generator_label(self._inputs.grid, self.hydro[plant])

    def apply(self, entry: PlantEntry, picked: Bools, blame: Blame) -> None:
        chosen = picked[self.hydro]
        if not chosen.any():
            raise blame(
                f"{generator_label(self._inputs.grid, int(picked.argmax()))} is not hydro",
                "Targets and ramps are for hydro plants: choose those with grid.hydro.",
            )
        self.set_share(chosen, entry.hydro_target, blame)
        self.set_ramp(chosen, entry.ramp, blame)
        if entry.energy_mwh is not None:
            self.horizon.energy_mwh[chosen], self._target_source[chosen] = entry.energy_mwh, blame
        if entry.initial_mw is not None:
            self.horizon.initial_mw[chosen], self._initial_source[chosen] = entry.initial_mw, blame

    def set_share(self, chosen: Bools, share: float | str | None, blame: Blame) -> None:
        """The share of an unlimited range is marked as infinite, in case no entry replaces it."""
        if share is None:
            return
        is_limited = np.isfinite(self._pmax - self._pmin)
        low, high = np.where(is_limited, [self._pmin, self._pmax], 0.0)
        energy = np.full(len(low), np.nan)
        if share != NONE:
            energy = np.where(is_limited, self._hours * (low + float(share) * (high - low)), np.inf)
        self.horizon.energy_mwh[chosen], self._target_source[chosen] = energy[chosen], blame

    def set_ramp(self, chosen: Bools, ramp: float | str | None, blame: Blame) -> None:
        if ramp is None:
            return
        if isinstance(ramp, float) or ramp == NONE:
            self.horizon.ramp_mw[chosen] = np.inf if ramp == NONE else ramp
            return
        size = np.maximum(self._pmax, -self._pmin)[chosen]  # a pump's size is its -pmin
        if np.isinf(size).any():
            plant = np.flatnonzero(chosen)[np.isinf(size).argmax()]
            problem = f"{self._label(plant)} has no limit to take a percentage of"
            raise blame(problem, "Give the ramp in MW, or the plant a finite pmin and pmax.")
        self.horizon.ramp_mw[chosen] = float(str(ramp)[:-1]) / 100 * size

    def check(self) -> None:
        """Refuse a first hour or a target that a plant cannot reach."""
        inputs, horizon, energy = self._inputs, self.horizon, self.horizon.energy_mwh
        for plant in np.flatnonzero(np.isinf(energy)):
            raise self._target_source[plant](
                f"{self._label(plant)} has no limit to take a share of",
                "Give it energy_mwh under horizon.plants, or a finite pmin and pmax.",
            )
        for plant in np.flatnonzero(np.isfinite(horizon.initial_mw) & np.isinf(horizon.ramp_mw)):
            raise self._initial_source[plant](
                f"{self._label(plant)} has an initial_mw, which has no effect without a ramp",
                "Give it a ramp, or remove initial_mw.",
            )
        reach = Schedules(inputs.grid, inputs.settings, horizon, self._hours)
        for plant in np.flatnonzero(reach.lowest_mw[0] > reach.highest_mw[0]):
            raise self._initial_source[plant](
                f"{self._label(plant)} cannot get from {horizon.initial_mw[plant]:g} MW to its "
                f"range of {self._pmin[plant]:g} to {self._pmax[plant]:g} MW with a ramp of "
                f"{horizon.ramp_mw[plant]:g} MW an hour",
                "Correct initial_mw, or raise the ramp.",
            )
        least, most = reach.lowest_mw.sum(axis=0), reach.highest_mw.sum(axis=0)
        is_short = (energy < least) & ~horizon.is_met_by(reach.lowest_mw)
        # The end of a priced overload costs without limit, so it is out of reach too.
        is_open, at_most = reach.needs_whole_overload(), horizon.is_met_by(reach.highest_mw)
        wrong = np.flatnonzero(is_short | np.where(at_most, is_open, energy > most))
        for plant in wrong:
            ramped = ", with its ramp," if np.isfinite(horizon.initial_mw[plant]) else ""
            others = f"; nor can {count(len(wrong) - 1, 'other plant')}" if len(wrong) > 1 else ""
            raise self._target_source[plant](
                f"{self._label(plant)} cannot reach its target of {energy[plant]:,.10g} MWh"
                + others,
                f"In {self._hours} hours it can{ramped} make from {least[plant]:,.10g} to "
                f"{'under ' * int(is_open[plant])}{most[plant]:,.10g} MWh. Give a target between.",
            )
        has_target = np.isfinite(energy)
        self._check_rivers(np.where(has_target, energy, least), np.where(has_target, energy, most))

    def _check_rivers(self, least: Floats, most: Floats) -> None:
        """Refuse targets that a reservoir cannot give. The arguments bound each plant's MWh."""
        horizon, cascade = self.horizon, self.horizon.cascade
        if cascade is None:
            return
        for index, (low, high) in enumerate(zip(*energy_range(cascade), strict=True)):
            driven = horizon.drives[:, index]
            targeted = np.flatnonzero(driven & np.isfinite(horizon.energy_mwh))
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
                f"{horizon.energy_mwh[plant]:,.10g} MWh: {name} would have to make {why}",
                remedy,
            )
