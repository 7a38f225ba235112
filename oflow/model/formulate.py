"""Builds the problem of a system under its scenarios, and solves nothing.

Each period of each scenario is one network block. Whatever is decided ahead, or joins periods, is
a column of the first stage.
"""

from collections.abc import Mapping

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.model.aggregate import ScenarioBlocks, aggregate
from oflow.model.formulation import Formulation
from oflow.model.outcome import Dispatch, Measure, Optimum, Schedule
from oflow.model.points import OperatingPoints
from oflow.model.stages import Stages, StageSolution
from oflow.model.system import Read, Reading, System
from oflow.scenarios.scenarios import Scenarios
from oflow.solver.problem import Problem
from oflow.solver.solution import Solution


class Model(Formulation):
    """A formulation with the system's components added. By default each point is on its own."""

    def __init__(
        self,
        system: System,
        points: OperatingPoints,
        stages: Stages | None = None,
        schedule: Schedule | None = None,
        *,
        has_bands: bool = False,
    ) -> None:
        stages = stages or Stages(np.ones(len(points)))
        fixed = None
        if schedule is not None:
            fixed = {name: mw[points.period] for name, mw in schedule.decisions.items()}
        has_bands = has_bands or stages.owner is not None
        super().__init__(system.grid, system.settings, points, stages, fixed, has_bands=has_bands)
        self._due = schedule.joined_costs if schedule else {}
        self._own = [component.add_to_periods(self) for component in system.components]
        joining = () if stages.hours is None else system.components
        self._joined = [component.join_periods(self) for component in joining]

    def problem(self) -> Problem:
        return self.stages.problem(self.blocks())

    def read(self, solution: StageSolution) -> tuple[Reading, Mapping[str, Floats]]:
        """Return all that a solution holds by block, and the part of its costs that is joined."""
        own, joined = _merged(self._own, solution), _merged(self._joined, solution)
        due = {part: cost[self.points.period] for part, cost in self._due.items()}
        costs = self.costs(solution)
        for part, cost in (*own.costs.items(), *joined.costs.items(), *due.items()):
            costs[part] = costs.get(part, 0.0) + cost
        return Reading(costs, {**own.quantities, **joined.quantities}, joined.details), joined.costs


def _merged(readers: list[Read | None], solution: StageSolution) -> Reading:
    readings = [vars(read(solution)) for read in readers if read is not None]
    fields = vars(Reading())
    return Reading(
        **{at: {k: v for each in readings for k, v in each[at].items()} for at in fields}
    )


@frozen
class DayProblem:
    """The problem of some periods, and the way from its solution back to periods and scenarios."""

    model: Model
    layout: ScenarioBlocks

    def problem(self) -> Problem:
        """Return the problem in the form that the engine takes."""
        return self.model.problem()

    def measure(self, solution: Solution) -> Measure:
        """Return the cost of a solution, without the work of reading its dispatch."""
        split = self.model.stages.split(solution)
        return self._measure(solution, split, self.model.read(split)[0])

    def optimum(self, solution: Solution) -> Optimum:
        """Return all that a solution holds, by period and scenario."""
        model, block = self.model, self.layout.block
        split = model.stages.split(solution)
        reading, joined_costs = model.read(split)
        decided = {name: model.decided_mw(split, name) for name in model.decisions}
        schedule = Schedule(
            {name: model.stages.by_block(mw)[block[:, 0]] for name, mw in decided.items()},
            {part: cost[block[:, 0]] for part, cost in joined_costs.items()},
        )
        by_scenario = self.layout.by_scenario
        return Optimum(
            self._measure(solution, split, reading),
            schedule,
            Dispatch(*map(by_scenario, vars(model.dispatch(split)).values())),
            {name: by_scenario(each) for name, each in reading.quantities.items()},
            reading.details,
            np.zeros(len(block), bool),
        )

    def _measure(self, solution: Solution, split: StageSolution, reading: Reading) -> Measure:
        recourse_mw = self.model.recourse_mw(split)
        return aggregate(self.layout, self.model.stages, solution, reading.costs, *recourse_mw)


def formulate(
    system: System,
    scenarios: Scenarios,
    periods: Ints | None = None,
    *,
    schedule: Schedule | None = None,
    foresight: bool = False,
) -> DayProblem:
    """Build the problem that chooses one schedule for all the scenarios.

    With a `schedule`, that one is fixed. With `foresight`, each scenario chooses its own, which a
    coupled system does not allow. Unless the system is coupled, each period is a problem of its
    own, and `periods` may name some of them.
    """
    layout = ScenarioBlocks.of(scenarios, periods)
    chooses = schedule is None and not foresight
    if chooses and (system.is_coupled or (system.decides_ahead and scenarios.count > 1)):
        hours = layout.hours if system.is_coupled else None
        stages = Stages(layout.probability, layout.owner, hours)
    else:
        layout = layout.in_order_of(load_to_serve(system, layout, schedule))
        stages = Stages(layout.probability)
    points = system.points(layout.values, layout.period)
    return DayProblem(Model(system, points, stages, schedule, has_bands=chooses), layout)


def load_to_serve(system: System, layout: ScenarioBlocks, schedule: Schedule | None) -> Floats:
    """Return each block's load in MW, less the available power and the schedule's lowest output.

    Blocks are solved eight at a time, for as long as the hardest takes, so like should meet like.
    """
    series, values = system.series, layout.values
    load = series.total_load_mw(values) - series.available_mw(values).sum(axis=1)
    return load if schedule is None else load - schedule.decisions["low"].sum(axis=1)[layout.period]
