"""What a commitment on a grid will search, read and checked before anything is solved."""

from dataclasses import replace

import numpy as np

from oflow.analyses.commitment.limits import shortage, surplus
from oflow.arrays import Floats, Ints
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.grid.wording import count, generator_label
from oflow.model.commitment.relaxation import Relaxation
from oflow.model.commitment.units import Reserve, Rules, Units
from oflow.model.components.cascade.component import Reservoirs
from oflow.model.components.interfaces import Interfaces
from oflow.model.components.ramps import Ramps
from oflow.model.components.security.component import Security
from oflow.model.components.storage import Storage
from oflow.model.components.targets import EnergyTargets
from oflow.model.plants import output_limits
from oflow.model.system import System
from oflow.study.inputs import NO_HYDRO, Inputs, prepare_dispatch, unrefined
from oflow.study.memory import require_memory
from oflow.study.minimum_output import SURPLUS
from oflow.study.reader import Reader
from oflow.study.sections.commit import CommitSection, CommittedSection
from oflow.study.study import Study
from oflow.study.units import units_on_grid

# These only limit flows, so the buses' prices still say all that a unit gains from them.
_ON_FLOWS = (Security, Interfaces)


@frozen
class OnGridPlan:
    """A study whose units are ready to be committed."""

    inputs: Inputs  # with all that the study has, though the commitment may set some of it aside
    section: CommitSection
    rules: Rules
    generator: Ints  # (unit,): its position among the grid's generators
    notes: tuple[str, ...]
    warnings: tuple[str, ...]

    @property
    def study(self) -> Study:
        return self.inputs.study

    @property
    def hours(self) -> Ints:
        """The number of each period's hour, counted from 1."""
        return self.inputs.scenarios.periods.hour + 1

    @property
    def system(self) -> System:
        """The system whose periods are dispatched one by one, each at its expected cost."""
        whole = self.inputs.system
        components = tuple(each for each in whole.components if not each.joins_periods)
        return replace(whole, settings=replace(whole.settings, risk=None), components=components)


def shares_out_water(system: System) -> bool:
    """Return whether hydro plants have a limited amount of energy to spread over the periods."""
    return any(map(system.component, (EnergyTargets, Reservoirs)))


def prepare(study: Study, reader: Reader) -> OnGridPlan:
    """Return the plan of `oflow commit`."""
    committed = study.section(CommittedSection)
    inputs = prepare_dispatch(uncommitted(study), reader, "commit")
    if committed is None or not committed.is_auto:
        _refuse_coupling(inputs)
    plan = plan_of(inputs)
    return replace(
        plan, notes=(*inputs.notes, *plan.notes), warnings=(*without_advice(inputs), *plan.warnings)
    )


def uncommitted(study: Study) -> Study:
    """Return the study without `committed`, which names what is about to be made."""
    sections = {name: each for name, each in study.sections.items() if name != "committed"}
    return replace(study, sections={"commit": CommitSection(), **sections})


def without_advice(inputs: Inputs) -> tuple[str, ...]:
    """Return a study's warnings, less those that committing its units answers."""
    return tuple(text for text in inputs.warnings if not text.startswith((SURPLUS, NO_HYDRO)))


def plan_of(inputs: Inputs) -> OnGridPlan:
    """Return the plan for a prepared study, with only the commitment's own notes and warnings."""
    section = inputs.study.section(CommitSection) or CommitSection()
    found = units_on_grid(inputs.study, inputs.grid, inputs.system.series.plants)
    _refuse_unsupported(inputs, section, found.generator)
    require_memory(inputs)
    rules = _rules(inputs, section, found.units, found.generator)
    notes = (*found.notes, *_rounding_notes(rules), *_set_aside(inputs.system))
    plan = OnGridPlan(inputs, section, rules, found.generator, notes, ())
    warnings = (*unrefined(inputs, "commit"), *_check_loads(plan))
    return replace(plan, warnings=warnings)


def mean_load_mw(inputs: Inputs) -> Floats:
    """Return the expected load of each period."""
    load = inputs.system.series.total_load_mw(inputs.scenarios.mean().value[:, 0])
    return load + inputs.grid.buses.shunt_mw.sum()


def _rules(inputs: Inputs, section: CommitSection, units: Units, generator: Ints) -> Rules:
    system, hours, reserve = inputs.system, inputs.scenarios.periods.hours, None
    running = system.timetable.generator_on
    available = None if running is None or running[:, generator].all() else running[:, generator]
    if available is not None and section.decide == "daily":
        label = generator_label(inputs.grid, generator[available.all(axis=0).argmin()])
        raise InputError(
            f"{label} is out for part of the time, so it cannot be on in all the hours",
            "Remove this key, so that units can start and stop.",
            key=("commit", "decide"),
        )
    if section.reserve is not None:  # renewables count with their expected available power
        points = system.points(inputs.scenarios.mean().value[:, 0], np.arange(len(hours)))
        every = np.arange(len(inputs.grid.generators))
        most = output_limits(inputs.grid, replace(system.settings, overload=None), points, every)[1]
        most = np.broadcast_to(np.maximum(most, 0.0), (len(hours), len(every)))
        others, spares = np.delete(most, generator, axis=1), section.reserve == "largest_unit"
        reserve = Reserve(mean_load_mw(inputs), spares, others, most[:, generator])
    return Rules(
        units.priced(section.startup_price, round(hours.sum())),
        len(hours),
        section.decide != "daily",
        reserve,
        period_hours=float(hours[0]),
        periods_per_decision=round(1 / hours[0]) if section.decide == "hourly" else 1,
        available=available,
    )


def _rounding_notes(rules: Rules) -> list[str]:
    step, times = rules.decision_hours, np.stack([rules.units.min_up, rules.units.min_down])
    if not (rounded := int((times % step > 0).any(axis=0).sum())):
        return []
    whole = "hours" if step == 1 else f"periods of {60 * step:g} minutes"
    return [f"The minimum times of {count(rounded, 'unit')} are rounded up to whole {whole}."]


def _set_aside(system: System) -> list[str]:
    """Return the notes on what joins periods, which the commitment leaves to the day's dispatch."""
    ramps, notes = system.component(Ramps), []
    parts = {
        "ramps": ramps is not None and np.isfinite(ramps.ramp_mw).any(),
        "storage": system.component(Storage) is not None,
        "risk": system.settings.risk is not None,
    }
    if names := [name for name, is_used in parts.items() if is_used]:
        notes.append(
            f"The units are committed without the study's {' and '.join(names)}, so the "
            "commitment's cost and bound are those of the study without them."
        )
    if shares_out_water(system):
        notes.append(
            "The units are committed with the hydro plants held to the schedule of a coupled day "
            "in which thermal units have no minimum output. The bound holds for that schedule."
        )
    return notes


def _refuse_coupling(inputs: Inputs) -> None:
    for name in ("risk", "reservoirs", "horizon"):
        if name in inputs.study.sections and (name != "horizon" or shares_out_water(inputs.system)):
            raise InputError(
                "units are committed for the expected cost of hours whose dispatches are "
                f"independent, which {name} changes",
                "Add `committed: auto`, with which `oflow solve` commits and then plans the whole "
                f"day. Or commit with --set {name}=null, and name the result under `committed`.",
                key=(name,),
            )


def _refuse_unsupported(inputs: Inputs, section: CommitSection, units: Ints) -> None:
    generators = inputs.grid.generators
    for each in inputs.system.components:
        if not each.joins_periods and not isinstance(each, _ON_FLOWS):
            problem = f"the bound on a commitment's cost takes no account of {type(each).__name__}"
            raise InputError(problem, "Commit without that section.", key=("commit",))
    if section.master == "plain":
        problem = "a plain master is for a study with no grid"
        raise InputError(problem, "Remove the key.", key=("commit", "master"))
    if not len(units):
        raise InputError(
            "the grid has no thermal unit to commit",
            "Say which generators are hydro: `hydro: {share: 0}` makes them all thermal.",
            key=("grid", "hydro"),
        )
    if len(unlimited := np.flatnonzero(np.isinf(generators.pmin) | np.isinf(generators.pmax))):
        raise InputError(
            f"{generator_label(inputs.grid, unlimited[0])} has no limit on its output",
            "A commitment needs a finite pmin and pmax for every generator: set them under "
            "grid.generators.",
            key=("grid",),
        )


def _check_loads(plan: OnGridPlan) -> list[str]:
    """Refuse what no commitment can meet, and warn of what can only be shed."""
    system, rules = plan.system, plan.rules
    if rules.reserve and (fault := shortage(rules, rules.reserve, plan.hours, "the mean load")):
        raise InputError(*fault[1:], key=("commit", "reserve"))
    strict, actual = (
        Relaxation(each, plan.inputs.scenarios, plan.generator).balance()
        for each in (replace(system, settings=replace(system.settings, recourse=None)), system)
    )
    least_mw, room_mw = -actual.room.slope, actual.room.constant
    if not actual.can_spill:
        least_mw = least_mw + actual.scheduled_least.slope
        room_mw = room_mw - actual.scheduled_least.constant
    if excess := surplus(rules, least_mw, room_mw, plan.hours):
        raise InputError(*excess, key=("commit", "generators"))
    load_mw = strict.shortage.constant + strict.following_mw
    other_mw = (strict.following_mw + strict.scheduled_most.constant)[:, None]
    load = "the highest load" + " less renewables" * bool(len(system.series.plants))
    if not (
        fault := shortage(
            rules, Reserve(load_mw, False, other_mw, strict.unit_mw), plan.hours, load
        )
    ):
        return []
    if system.settings.recourse is None:
        remedy = f"{fault[2]} Or allow shedding with `recourse: {{}}`."
        raise InputError(fault[1], remedy, key=("demand",))
    return [f"Load must be shed: {fault[1]}."]
