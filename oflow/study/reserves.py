"""From the `reserves` section to each unit's band and ramp, and the operator's rule."""

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.grid.grid import Grid
from oflow.grid.wording import count, generator_label
from oflow.model.components.ramps import Ramps
from oflow.model.components.reserve_rule import ReserveRule
from oflow.model.settings import Bands, Settings
from oflow.model.system import System
from oflow.study.entries import Blame, generator_entries, in_mw, unit_size_mw
from oflow.study.sections.recourse import RecourseSection
from oflow.study.sections.reserves import ReservesSection, ScheduledUnits
from oflow.study.study import Study


@frozen
class Reserves:
    bands: Bands | None  # None if the section schedules no unit
    ramps: Ramps
    rule: ReserveRule | None
    notes: tuple[str, ...]


def read_reserves(study: Study, system: System, hours: Floats) -> Reserves:
    """Return what the section asks of a system's units, in periods of these lengths."""
    grid, renewables = system.grid, system.series.plants
    section, size = study.section(ReservesSection), len(grid.generators)
    bands = Bands(Settings().band_mw(grid), np.zeros(size))
    ramps = Ramps(np.full(size, np.inf), np.full(size, np.nan))
    if section is None:
        return Reserves(None, ramps, None, ())
    passed_over, started_by = set[int](), dict[int, Blame]()
    key = ("reserves", "units")
    for entry, picked, blame in generator_entries(section.units, key, grid, study.folder):
        units = np.setdiff1d(np.flatnonzero(picked), renewables, assume_unique=True)
        if not len(units):
            raise blame(
                f"{generator_label(grid, int(picked.argmax()))} follows a series, so what it can "
                "produce is not known a day ahead",
                "Remove the entry, or take the plant out of renewables.",
            )
        passed_over |= set(renewables[picked[renewables]].tolist())
        _apply(entry, grid, units, bands, ramps, blame)
        started_by |= dict.fromkeys(units.tolist() if entry.initial_mw is not None else (), blame)
    for unit, blame in started_by.items():
        require_reachable_start(system, ramps, hours, unit, blame)

    notes = [_summary(bands, ramps)] if section.units else []
    if passed_over:
        notes.append(f"{count(len(passed_over), 'plant')} that follow series are not scheduled.")
    rule = None
    if (given := section.rule) is not None:
        price = (study.recourse or RecourseSection()).prices(grid).shedding_cost
        rule = ReserveRule(given.load, given.renewables, given.mw, price)
        notes.append(
            f"The operator's rule holds {100 * given.load:g}% of the load, "
            f"{100 * given.renewables:g}% of the available renewables and {given.mw:,g} MW in "
            "reserve, both up and down."
        )
    return Reserves(bands if section.units else None, ramps, rule, tuple(notes))


def _apply(
    entry: ScheduledUnits, grid: Grid, units: Ints, bands: Bands, ramps: Ramps, blame: Blame
) -> None:
    if entry.band is not None:
        bands.width_mw[units] = width = in_mw(entry.band, grid, units, blame, "band")
        size = np.maximum(unit_size_mw(grid), grid.generators.pmax - grid.generators.pmin)[units]
        if (is_wide := np.isfinite(width) & (width > size * (1 + 1e-12))).any():
            at = is_wide.argmax()
            raise blame(
                f"a band of {width[at]:,.6g} MW is wider than {generator_label(grid, units[at])}, "
                f"which has {size[at]:,.6g} MW",
                "Give a narrower band, or a percentage of each unit's pmax such as 20%.",
            )
    if (is_free := np.isnan(bands.width_mw[units])).any():
        raise blame(
            f"{generator_label(grid, units[is_free.argmax()])} has no band, so it is not scheduled",
            "Add `band`: 0 fixes its output a day ahead, and 100% lets it take any output.",
        )
    if entry.price is not None:
        bands.price[units] = entry.price
    if entry.ramp is not None:
        ramps.ramp_mw[units] = in_mw(entry.ramp, grid, units, blame, "ramp")
    if entry.initial_mw is not None:
        ramps.initial_mw[units] = entry.initial_mw


def require_reachable_start(
    system: System, ramps: Ramps, hours: Floats, unit: int, blame: Blame
) -> None:
    """Refuse an initial output that has no effect, or that is too far from the unit's range."""
    label, start, ramp = (
        generator_label(system.grid, unit),
        ramps.initial_mw[unit],
        ramps.ramp_mw[unit],
    )
    if np.isinf(ramp):
        raise blame(
            f"{label} has an initial_mw, which has no effect without a ramp",
            "Give it a ramp, or remove initial_mw.",
        )
    first = system.idle_points(1), hours[:1], np.array([unit])
    lowest, highest = ramps.reach_mw(system.grid, system.settings, *first)
    if lowest > highest:
        generators = system.grid.generators
        raise blame(
            f"{label} cannot get from {start:g} MW to its range of {generators.pmin[unit]:g} to "
            f"{generators.pmax[unit]:g} MW with a ramp of {ramp:g} MW an hour",
            "Correct initial_mw, or raise the ramp.",
        )


def _summary(bands: Bands, ramps: Ramps) -> str:
    width, ramped = bands.width_mw, int(np.isfinite(ramps.ramp_mw).sum())
    text = (
        f"{count(int((width >= 0).sum()), 'unit')} in all are scheduled a day ahead, and "
        f"{(width > 0).sum():,} of them may hold reserve."
    )
    return text + (f" Ramps hold for {ramped:,}, so the day is one problem." if ramped else "")
