"""EV, EEV, WS, VSS and EVPI of one two-stage problem, and statistical bounds from samples."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from oflow.arrays import Floats
from oflow.errors import NotConvergedError
from oflow.frozen import frozen
from oflow.solver import engine
from oflow.solver.options import Options
from oflow.solver.problem import TwoStage
from oflow.solver.recourse import averaged, foreseen, objective_at, scenarios_at
from oflow.solver.solution import Solution, Status

REPLICATIONS = 10
STUDENT = 2.262157  # the 97.5% point of Student's t with REPLICATIONS - 1 degrees of freedom
ORDER_SLACK = 100  # tolerances by which the measures may be out of order


@frozen
class Measures:
    """The measures of a two-stage minimisation.

    One is inf if infeasible, and NaN if it is undefined or did not converge.
    """

    ev: float
    eev: float
    rp: float
    ws: float

    @property
    def vss(self) -> float:
        return self.eev - self.rp

    @property
    def evpi(self) -> float:
        return self.rp - self.ws


def measures(problem: TwoStage, recourse: Solution, options: Options) -> Measures:
    """Return EV, EEV and WS, given the problem's optimal solution `recourse`.

    EV need not lie below WS, since costs may vary by scenario.
    """
    options = replace(options, log=None)
    mean = engine.solve(averaged(problem), options)
    rp, ws = recourse.objective.item(), wait_and_see(problem, options)
    found = Measures(mean.objective.item(), _cost_of_solution(problem, mean, options), rp, ws)
    assert recourse.first is not None
    size = (
        1 + abs(recourse.first.objective.item()) + problem.weight @ abs(recourse.blocks.objective)
    )
    allowed = ORDER_SLACK * options.tolerance * size
    if found.evpi < -allowed or found.eev < recourse.dual_objective.item() - allowed:
        raise NotConvergedError(
            f"WS <= RP <= EEV fails for {ws:.10g}, {rp:.10g} and {found.eev:.10g}, so a solve was "
            "inaccurate\nTighten the tolerance or try another method, and please report it."
        )
    return found


def expected_cost(problem: TwoStage, x: Floats, options: Options) -> float:
    """Return the expected cost of deciding x now, and the rest in each scenario."""
    first = problem.first
    x = np.clip(x, first.lower, first.upper).ravel()
    blocks = scenarios_at(problem, x)
    scenarios = engine.solve(blocks, options)
    failed = np.flatnonzero(np.isin(scenarios.status, (Status.INFEASIBLE, Status.NOT_CONVERGED)))
    if len(failed):
        # x is known only to the tolerance, so it may lie a hair outside what it can serve.
        link, few = problem.link.select(failed), blocks.select(failed)
        reach = replace(link, value=np.abs(link.value)).times(np.ones(link.shape[1]))
        room = options.tolerance * (1 + np.abs(x).max()) * reach
        eased = replace(few, row_lower=few.row_lower - room, row_upper=few.row_upper + room)
        again = engine.solve(eased, options)
        scenarios.status[failed], scenarios.objective[failed] = again.status, again.objective
    return objective_at(first, x).item() + _expectation(scenarios, problem.weight)


def wait_and_see(problem: TwoStage, options: Options) -> float:
    return _expectation(
        engine.solve(foreseen(problem), options), problem.weight / problem.weight.sum()
    )


def _cost_of_solution(problem: TwoStage, solution: Solution, options: Options) -> float:
    assert solution.first is not None
    return expected_cost(problem, solution.first.x[0], options) if solution.all_optimal else np.nan


def _expectation(solution: Solution, weight: Floats) -> float:
    if (solution.status == Status.INFEASIBLE).any():
        return np.inf
    return float(weight @ solution.objective)


@frozen
class Estimate:
    mean: float
    margin: float  # half the width of its 95% confidence interval

    @classmethod
    def of(cls, values: Floats) -> "Estimate":
        if not np.isfinite(values).all():
            return cls(np.inf if (values == np.inf).any() else float(values.sum()), np.nan)
        return cls(float(values.mean()), STUDENT * float(values.std(ddof=1)) / len(values) ** 0.5)


@frozen
class Sampled:
    """The bounds of Mak, Morton and Wood (1999) on the optimum under the whole law."""

    lower: Estimate  # the mean optimum of the samples
    upper: Estimate  # the cost of `x` in fresh samples
    x: Floats
    measures: Measures  # RP is the upper estimate; EEV and WS come from the same fresh samples


def sampled_bounds(
    draw: Callable[[], TwoStage],
    at_mean: TwoStage,
    solve: Callable[[TwoStage], Solution],
    options: Options,
) -> Sampled:
    """Bound the optimum statistically, by solving samples of the problem.

    `draw` gives a new sample at each call. `solve` must give an optimum, or raise.
    """
    options = replace(options, log=None)
    optima, points = [], []
    for _ in range(REPLICATIONS):
        solution = solve(draw())
        assert solution.first is not None
        optima.append(solution.dual_objective.item())
        points.append(solution.first.x[0])
    # By convexity the mean of the decisions is feasible, and costs no more than they do on average.
    x, mean = np.mean(points, axis=0), engine.solve(at_mean, options)
    fresh = (draw() for _ in range(REPLICATIONS))
    costs = [
        (
            expected_cost(s, x, options),
            _cost_of_solution(s, mean, options),
            wait_and_see(s, options),
        )
        for s in fresh
    ]
    upper, eev, ws = map(Estimate.of, np.array(costs).T)
    found = Measures(mean.objective.item(), eev.mean, upper.mean, ws.mean)
    return Sampled(Estimate.of(np.array(optima)), upper, x, found)
