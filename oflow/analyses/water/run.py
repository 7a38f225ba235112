"""The work of `oflow water`: train a policy by SDDP, simulate it, and record both."""

import time
from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from oflow.analyses.water import record, simulation
from oflow.analyses.water.checkpoint import Checkpoint, discard
from oflow.arrays import Floats
from oflow.errors import InfeasibleError, InputError, NotConvergedError, OflowError
from oflow.frozen import frozen
from oflow.grid.wording import count
from oflow.model.water.formulate import WaterModel, formulate
from oflow.results.result import Result
from oflow.results.views import number, percent
from oflow.solver.decomposition.evaluation import Unsolved
from oflow.solver.decomposition.names import INTERIOR_POINT
from oflow.solver.multistage.policy import Policy
from oflow.solver.multistage.sddp import Round, Sddp, Stop, Training, mean_and_margin
from oflow.solver.risk import Risk
from oflow.solver.solution import Status
from oflow.study.executor import Executor
from oflow.study.reader import Reader
from oflow.study.sections.water import StoredWater, WaterSection
from oflow.study.study import Study
from oflow.study.water.entries import entries_of
from oflow.study.water.inflows import LoadedInflows, load_inflows
from oflow.study.water.system import UNITS, load_system
from oflow.study.work import Run, Work

Note = Callable[[str], None]
QUIET_SECONDS = 3.0  # between two lines of progress
NEARBY = 0.05  # of a reservoir's range: the step to the extra states around the initial storage
MOST_SIMULATED = 10**8  # numbers in a simulation, which is held whole for its quantiles


@frozen
class Prepared:
    study: Study
    section: WaterSection
    model: WaterModel
    inflows: LoadedInflows
    notes: tuple[str, ...]
    warnings: tuple[str, ...]


def water_work(note: Note = lambda line: None) -> Work:
    """Return the work of a water study. `note` hears of its progress, a line at a time."""
    solver = partial(solve, note=note)
    return Work(prepare, solver, suffix="water", dated=False, spreads=True, saved=discard)


def prepare(study: Study, reader: Reader) -> Prepared:
    section = _section_of(study)
    stored = entries_of(section.reservoirs, StoredWater, "reservoirs", study.folder)
    system = load_system(section, stored, study.folder)
    inflows = load_inflows(section, stored, study.folder)
    per_path = section.months * (6 * len(system.reservoirs) + 4 * len(system.areas))
    if section.simulations * per_path > MOST_SIMULATED:
        raise InputError(
            f"{section.simulations:,} simulated paths of this study are too many to hold",
            f"Give at most {MOST_SIMULATED // per_path:,}.",
            key=("water", "simulations"),
        )
    risk = Risk(section.risk.cvar, section.risk.weight) if section.risk else None
    model = formulate(
        system, inflows.model, section.discount, risk if risk and risk.weight else None
    )
    volume, flow = UNITS[section.units]
    notes = [
        f"{count(len(system.reservoirs), 'reservoir')}, "
        f"{count(len(system.thermal.area), 'thermal unit')} and {count(len(system.areas), 'area')} "
        f"over {count(section.stages, 'month')}, with storage in {volume} and flow in {flow}.",
        *inflows.notes,
    ]
    if not section.extra_months:
        notes.append(
            "Water that is left at the end is worth nothing, so the last months drain the "
            "reservoirs and undervalue it. water.extra_months plans on beyond them."
        )
    return Prepared(study, section, model, inflows, tuple(notes), inflows.warnings)


def _section_of(study: Study) -> WaterSection:
    section = study.section(WaterSection)
    if section is None:
        remedy = "Add one with months, demand, reservoirs, thermal, deficit and inflows."
        raise InputError("the study has no section water", remedy)
    for name in () if study.grid else study.sections:
        if name not in ("water", "solver"):
            remedy = "Move it to water.risk." if name == "risk" else "Add grid, or remove it."
            raise InputError(f"{name} has no effect on a water study", remedy, key=(name,))
    if study.grid is None and study.solver.method not in INTERIOR_POINT:
        problem = f"a water study is solved by SDDP, so {study.solver.method} does not apply"
        raise InputError(problem, "Use pc or sc for its stages.", key=("solver", "method"))
    return section


def sddp_of(prepared: Prepared, executor: Executor) -> Sddp:
    """Return the study's training, before its first round."""
    model, solver = prepared.model, prepared.study.solver
    names = ("paths", "seed", "rounds", "gap", "stall", "simulations")
    settings = {name: getattr(prepared.section, name) for name in names}
    training = Training(**settings, seconds=solver.time_limit)
    options = replace(solver.options(), deadline=None)  # a time limit ends training, with a result
    if training.walks(model.problem):  # the stages' errors add up, and must stay below the gap
        options = replace(options, tolerance=options.tolerance / 10)
    simulate = partial(simulation.costs, executor=executor)
    return Sddp(Policy(model.problem, options), training, _extra_states(model), simulate)


def solve(prepared: Prepared, run: Run, note: Note) -> Result:
    sddp = sddp_of(prepared, run.executor)
    checkpoint = Checkpoint(run.output, prepared.model, sddp.training, sddp.policy.options)
    if not run.force and checkpoint.restore(sddp):
        note(f"Resuming after the {count(len(sddp.rounds), 'round')} of an earlier run.")
    try:
        stop = sddp.train(_Progress(run, note, checkpoint))
        checkpoint.save(sddp)
        return _result(prepared, sddp, stop, run).adding(training_key=checkpoint.key)
    except Unsolved as failure:
        raise _explained(failure.status, prepared, sddp.policy) from None


def _extra_states(model: WaterModel) -> list[Floats]:
    """Return the states after each stage at which water values are wanted, visited or not.

    They are the storages of the result's table, and in the first month those around the initial
    storage, which is where tomorrow's schedule will end.
    """
    rivers = model.system.reservoirs
    levels = rivers.filled(record.FILL)
    steps = NEARBY * np.diag(rivers.maximum - rivers.minimum)
    near = np.vstack([rivers.initial, rivers.initial + steps, rivers.initial - steps])
    first = np.vstack([levels, near.clip(rivers.minimum, rivers.maximum)])
    stages = range(len(model.problem.stages) - 1)
    return [model.states_at(t, levels if t else first) for t in stages]


class _Progress:
    def __init__(self, run: Run, note: Note, checkpoint: Checkpoint) -> None:
        self._run, self._note, self._checkpoint = run, note, checkpoint
        self._told_at = time.monotonic()

    def __call__(self, sddp: Sddp) -> None:
        self._checkpoint.save_if_due(sddp)
        if self._run.progress is not None:
            self._run.progress(len(sddp.rounds), sddp.training.rounds)
        latest = sddp.rounds[-1]
        if time.monotonic() - self._told_at > QUIET_SECONDS or latest.margin > 0:
            self._told_at = time.monotonic()
            line = f"Round {len(sddp.rounds):,}: lower bound {number(latest.lower)}"
            if np.isfinite(latest.upper):
                line += f", policy's cost {number(latest.upper)} +- {number(latest.margin)}"
            self._note(line)


def _result(prepared: Prepared, sddp: Sddp, stop: Stop, run: Run) -> Result:
    model, section, policy = prepared.model, prepared.section, sddp.policy
    paths = simulation.operation(model, policy, sddp.fresh_paths(), section.months, run.executor)
    mean, margin = mean_and_margin(paths.pop("cost"))
    final = replace(sddp.rounds[-1], upper=mean, margin=margin)
    if (exact := sddp.exact_cost()) is not None:
        final = replace(final, upper=exact, margin=0.0)
    elif model.problem.risk is not None:  # the simulated mean bounds no risk measure
        final = replace(final, upper=np.nan, margin=np.nan)
    variables = record.trained(sddp) | record.planned(model, section, policy, final)
    variables |= record.simulated(model, section, paths, mean, margin)
    if prepared.inflows.replay is not None:
        years, inflow = prepared.inflows.replay
        replayed = simulation.replay(model, policy, inflow, section.months)
        variables |= record.replayed(section, years, replayed)
    if prepared.inflows.periodic is not None:
        variables |= record.fitted(section, prepared.inflows.periodic)
    attrs = record.attributes(section) | {"stopped_by": stop}
    attrs["status"] = {"gap": "optimal", "stall": "stalled"}.get(stop, stop)
    return Result("water", variables, attrs, warnings=_doubts(sddp, stop, final, paths))


def _doubts(sddp: Sddp, stop: Stop, final: Round, paths: dict[str, Floats]) -> tuple[str, ...]:
    doubts = []
    if stop in ("round_limit", "time_limit"):
        recent = sddp.rounds[-min(len(sddp.rounds), 21) :]
        rise = percent((final.lower - recent[0].lower) / max(abs(final.lower), 1.0))
        more = "Raise water.rounds" if stop == "round_limit" else "Run it again"
        doubts.append(
            f"Training reached its {stop.replace('_', ' ')} before it had converged. The lower "
            f"bound rose by {rise} in the last {count(len(recent) - 1, 'round')}. {more} to go on "
            "from here."
        )
    short = paths["shortfall"].sum(axis=(1, 2))
    if (share := float((short > 1e-6 * (1 + paths["storage"].max())).mean())) > 0:
        doubts.append(
            f"On {percent(share)} of the simulated paths, a negative inflow took more than a "
            "reservoir held. The missing water is charged above the dearest deficit, which raises "
            "the cost and the water values: see simulation/shortfall."
        )
    return tuple(doubts)


def _explained(status: Status, prepared: Prepared, policy: Policy) -> OflowError:
    """Return the error for a failed training.

    Only thermal minima can make a month infeasible, and they do so at any storage.
    """
    problem, labels = prepared.model.problem, record.stage_labels(prepared.section)
    for t in range(len(problem.stages)) if status == Status.INFEASIBLE else ():
        try:
            policy.decide(t, np.zeros(1, np.int64), problem.initial[None])
        except Unsolved:
            return InfeasibleError(
                f"the study is infeasible in month {labels[t]}: the thermal units' min_mw add up "
                "to more than the demand that they can reach\nLower them, or widen the exchanges."
            )
    return NotConvergedError(
        "the problem of one month did not converge\nLoosen solver.tolerance, or check the study "
        "for numbers that are far larger than the others."
    )


WATER = water_work()
