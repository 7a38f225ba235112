"""From the solutions of blocks to the measures of periods."""

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Self

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.model.outcome import Dispatch, Measure, Optimum, Schedule
from oflow.model.stages import Stages
from oflow.scenarios.scenarios import Scenarios
from oflow.solver.problem import sum_by
from oflow.solver.solution import Solution, Status


@frozen
class ScenarioBlocks:
    """The possible scenarios of some periods, as a list of blocks."""

    values: Floats  # (block, series)
    period: Ints  # (block,), in the whole horizon
    owner: Ints  # (block,): the position of its period among those that are listed
    probability: Floats  # (block,)
    block: Ints  # (listed period, scenario); an impossible scenario has the block nearest to it
    hours: Floats  # (listed period,)

    @classmethod
    def of(cls, scenarios: Scenarios, periods: Ints | None = None) -> Self:
        periods = np.arange(len(scenarios.periods)) if periods is None else periods
        value, probability = scenarios.value[periods], scenarios.probability[periods]
        possible = probability > 0
        owner, block = np.nonzero(possible)[0], np.cumsum(possible).reshape(possible.shape) - 1
        for at, scenario in np.argwhere(~possible):
            distance = np.abs(value[at] - value[at, scenario]).sum(axis=1)
            block[at, scenario] = block[at, np.where(possible[at], distance, np.inf).argmin()]
        hours = scenarios.periods.hours[periods]
        return cls(value[possible], periods[owner], owner, probability[possible], block, hours)

    def in_order_of(self, key: Floats) -> Self:
        """Return the same scenarios with their blocks sorted."""
        order = np.argsort(key, kind="stable")
        lists = self.values[order], self.period[order], self.owner[order], self.probability[order]
        return type(self)(*lists, np.argsort(order)[self.block], self.hours)

    def by_scenario(self, by_block: Floats) -> Floats:
        """Return a (block, ...) array as (period, scenario, ...), without a copy if possible."""
        if np.array_equal(self.block.ravel(), np.arange(len(by_block))):
            return by_block.reshape(*self.block.shape, *by_block.shape[1:])
        return by_block[self.block]

    def expected(self, rate: Floats) -> Floats:
        """Return each period's expected amount, from a rate per hour in each block."""
        return sum_by(self.owner, self.probability * rate, len(self.block)) * self.hours


def aggregate(
    layout: ScenarioBlocks,
    stages: Stages,
    solution: Solution,
    costs: Mapping[str, Floats],
    shed_mw: Floats,
    spill_mw: Floats,
) -> Measure:
    """Return the measure of a solution, from the costs per hour and the MW of each block."""
    problem = np.arange(len(layout.owner)) if stages.owner is None else layout.owner
    problem = problem if stages.hours is None else np.zeros_like(problem)
    by_scenario, periods = problem[layout.block], len(layout.block)
    statuses = solution.status[by_scenario]
    is_infeasible = (statuses == Status.INFEASIBLE).any(axis=1)
    status = np.where(is_infeasible, Status.INFEASIBLE, statuses.max(axis=1))

    def expected(rate: Floats) -> Floats:
        return np.where(status == Status.OPTIMAL, layout.expected(rate), np.nan)

    parts = {part: expected(cost) for part, cost in costs.items()}
    failure = np.array([0.0, np.inf, -np.inf, np.nan])[status]
    # A problem's time and duality gap are shared out among its blocks.
    share = layout.probability / sum_by(problem, layout.probability, len(solution.status))[problem]
    weight = layout.probability * layout.hours[layout.owner] if stages.hours is None else share
    error = solution.gap * (1 + np.abs(solution.objective))
    return Measure(
        value=np.where(status == Status.OPTIMAL, sum(parts.values()), failure),
        uncertainty=sum_by(layout.owner, weight * error[problem], periods),
        costs=parts,
        shed_mwh=expected(shed_mw),
        spill_mwh=expected(spill_mw),
        status=status,
        scenario_status=statuses,
        iterations=solution.iterations[by_scenario].max(axis=1),
        rounds=solution.rounds[by_scenario].max(axis=1),
        in_network_form=np.asarray(~solution.on_working_set[by_scenario].all(axis=1)),
        primal_residual=solution.primal_residual[by_scenario].max(axis=1),
        dual_residual=solution.dual_residual[by_scenario].max(axis=1),
        gap=solution.gap[by_scenario].max(axis=1),
        seconds=sum_by(layout.owner, share * solution.seconds[problem], periods),
        scenario_costs={p: cost[layout.block] * layout.hours[:, None] for p, cost in costs.items()},
        scenario_solves=np.full(periods, getattr(solution, "scenario_solves", np.nan), float),
    )


class Gathering:
    """Puts together the measures or optima of some periods each. Other periods are undefined."""

    def __init__(self, periods: int) -> None:
        self._periods = periods
        self.whole: Any = None

    def add(self, where: Ints, part: Any) -> None:
        self.whole = part if len(where) == self._periods else self._put(self.whole, where, part)

    def _put(self, whole: Any, where: Ints, part: Any) -> Any:
        if isinstance(part, Measure | Optimum | Schedule | Dispatch):
            return type(part)(**self._put(whole and vars(whole), where, vars(part)))
        if isinstance(part, Mapping):
            return {name: self._put(whole and whole[name], where, part[name]) for name in part}
        if whole is None:
            blank = np.nan if part.dtype == float else 0
            whole = np.full((self._periods, *part.shape[1:]), blank, part.dtype)
        whole[where] = part
        return whole


def expectation(measures: Sequence[Measure], probability: Floats) -> Measure:
    """Return the measure of several scenarios, from that of each one solved as if certain."""

    def stacked(field: str) -> Any:
        return np.stack([getattr(each, field) for each in measures], axis=1)

    def mean(values: Floats) -> Floats:
        return values[:, probability > 0] @ probability[probability > 0]

    statuses = stacked("status")
    is_infeasible = (statuses == Status.INFEASIBLE).any(axis=1)
    costs = {part: np.stack([m.costs[part] for m in measures], 1) for part in measures[0].costs}
    means = ("value", "uncertainty", "shed_mwh", "spill_mwh")
    worst = ("iterations", "rounds", "in_network_form", "primal_residual", "dual_residual", "gap")
    figures: dict[str, Any] = {name: stacked(name).max(axis=1) for name in worst}
    figures |= {name: mean(stacked(name)) for name in means}
    return replace(
        measures[0],
        **figures,
        costs={part: mean(values) for part, values in costs.items()},
        status=np.where(is_infeasible, Status.INFEASIBLE, statuses.max(axis=1)),
        scenario_status=statuses,
        seconds=stacked("seconds").sum(axis=1),
        scenario_costs=costs,
    )


def propagate_failure(priced: Measure, plan: Measure) -> Measure:
    """Return a schedule's cost, failing wherever the solve that made the schedule failed."""
    failed = plan.status != Status.OPTIMAL
    return replace(
        priced,
        value=np.where(failed, plan.value, priced.value),
        status=np.where(failed, plan.status, priced.status),
        scenario_status=np.where(failed[:, None], plan.status[:, None], priced.scenario_status),
    )
