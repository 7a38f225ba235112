"""From the solutions of blocks to the measures of hours."""

from collections.abc import Sequence
from dataclasses import dataclass, fields
from typing import Any, Self

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.model.outcome import COST_PARTS, Measure
from oflow.model.points import Cases
from oflow.solver.problem import sum_by
from oflow.solver.solution import Solution, Status


@dataclass(frozen=True)
class Outcomes:
    """The scenarios of some hours that can occur, as a list of blocks."""

    cases: Cases
    owner: Ints  # (block,): position among the hours
    probability: Floats  # (block,)
    block: Ints  # (hour, scenario); an impossible scenario has the block nearest to it

    @classmethod
    def of(cls, hours: Ints, factor: Floats, probability: Floats | None = None) -> Self:
        """`factor` is (hour, scenario), or (hour,) for one certain outcome."""
        if probability is None:
            factor, probability = factor[:, None], np.ones((len(factor), 1))
        possible = probability > 0
        owner = np.nonzero(possible)[0]
        block = np.cumsum(possible).reshape(possible.shape) - 1
        for hour, scenario in np.argwhere(~possible):
            distance = np.abs(factor[hour] - factor[hour, scenario])
            block[hour, scenario] = block[hour, np.where(possible[hour], distance, np.inf).argmin()]
        return cls(Cases(factor[possible], hours[owner]), owner, probability[possible], block)

    def in_order_of(self, key: Floats) -> Self:
        """The same outcomes, with their blocks sorted."""
        order = np.argsort(key, kind="stable")
        cases = Cases(self.cases.factor[order], self.cases.hour[order])
        block = np.argsort(order)[self.block]
        return type(self)(cases, self.owner[order], self.probability[order], block)

    def expected(self, by_block: Floats) -> Floats:
        return sum_by(self.owner, self.probability * by_block, len(self.block))


def tally(
    outcomes: Outcomes,
    account: dict[str, Floats],
    solution: Solution,
    solve: Ints,
    first_stage: dict[str, Floats] | None = None,
) -> Measure:
    """`account` is by block, `first_stage` by hour, and `solve` names each block's problem."""
    totals = {name: outcomes.expected(values) for name, values in account.items()}
    own = first_stage or {}
    for name, values in own.items():
        totals[name] = totals[name] + values
    in_hour = solve[outcomes.block]  # (hour, scenario)
    statuses = solution.status[in_hour]
    is_infeasible = (statuses == Status.INFEASIBLE).any(axis=1)
    status = np.where(is_infeasible, Status.INFEASIBLE, statuses.max(axis=1))
    totals = {name: np.where(status == Status.OPTIMAL, v, np.nan) for name, v in totals.items()}
    failure = np.array([0.0, np.inf, -np.inf, np.nan])[status]

    # A problem's figures are shared out among its blocks.
    count = len(solution.status)
    share = outcomes.probability / sum_by(solve, outcomes.probability, count)[solve]
    error = solution.gap * (1 + np.abs(solution.objective))
    weight = outcomes.probability if first_stage is None else share
    return Measure(
        value=np.where(status == Status.OPTIMAL, sum(totals[part] for part in COST_PARTS), failure),
        uncertainty=sum_by(outcomes.owner, weight * error[solve], len(status)),
        costs={part: totals[part] for part in COST_PARTS},
        shed_mwh=totals["shed_mwh"],
        spill_mwh=totals["spill_mwh"],
        status=status,
        scenario_status=statuses,
        iterations=solution.iterations[in_hour].max(axis=1),
        primal_residual=solution.primal_residual[in_hour].max(axis=1),
        dual_residual=solution.dual_residual[in_hour].max(axis=1),
        gap=solution.gap[in_hour].max(axis=1),
        seconds=sum_by(outcomes.owner, share * solution.seconds[solve], len(status)),
        scenario_costs={
            part: account[part][outcomes.block] + np.reshape(own.get(part, 0.0), (-1, 1))
            for part in COST_PARTS
        },
        scenario_solves=np.full(len(status), getattr(solution, "scenario_solves", np.nan), float),
    )


def placed(parts: Sequence[tuple[Ints, Measure]], hours: int) -> Measure:
    """One measure from those of some hours each. Any other hour is undefined."""

    def gather(arrays: Sequence[np.ndarray]) -> np.ndarray:
        blank = np.nan if arrays[0].dtype == float else 0
        whole = np.full((hours, *arrays[0].shape[1:]), blank, arrays[0].dtype)
        for (where, _), array in zip(parts, arrays, strict=True):
            whole[where] = array
        return whole

    def field_of(values: list[Any]) -> Any:
        if isinstance(values[0], dict):
            return {name: gather([each[name] for each in values]) for name in COST_PARTS}
        return None if values[0] is None else gather(values)

    return Measure(*(field_of([getattr(m, f.name) for _, m in parts]) for f in fields(Measure)))
