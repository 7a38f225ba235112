"""Oracles that solve a smaller set of scenarios, and which oracle suits which problem.

An oracle estimates the expected cost and its slope from a few solves. The default is the first of
these that suits the problem, and one that does not suit is refused with the reason.

- `pool` solves 8 to 64 scenarios that lie far apart, and the others take the best plane from all
  earlier solves. It extends the thesis's collinearity to quadratic recourse, and needs fixed costs
  and a fixed recourse matrix.
- `collinear` solves the scenarios whose right-hand sides are not parallel, and the others share
  their multipliers. It needs linear recourse with a fixed matrix, and for `-partial` fixed costs.
  With random costs, it solves each group of parallel right-hand sides at its mean cost.
- `cluster` solves the means of at most 100 groups. It needs fixed costs and a fixed recourse
  matrix.
- `sequential` solves a reduced set, which grows by a tenth in each round.
- `successive` solves at most 150 scenarios, chosen afresh by their data and latest costs.

The last two take at most 5,000 scenarios, and do not serve `-partial`. They, and `collinear` with
random costs, can overestimate, so their cuts bound nothing. Their gap comes from Jensen's
inequality on grouped scenarios, and is infinite if the costs or the recourse matrix are random.
"""

import numpy as np

from oflow.arrays import Floats
from oflow.errors import InputError
from oflow.solver.decomposition.evaluation import Cut, Evaluator
from oflow.solver.decomposition.features import k_means, scenario_points, varying
from oflow.solver.decomposition.names import ORACLES, Decomposition
from oflow.solver.decomposition.pool import Collinear, CollinearGroups, Pool, ScenarioBounds
from oflow.solver.decomposition.search import Oracle
from oflow.solver.problem import TwoStage
from oflow.solver.recourse import averaged, subset
from oflow.solver.reduction import Reduction, distances, forward_selection
from oflow.solver.solution import Solution

KEY = ("solver", "method")
MOST_GROUPS = 100
MOST_REDUCED = 5000  # forward selection holds two tables of this size squared


class Cluster:
    """Solves the means of groups of scenarios, which by Jensen's inequality cost less."""

    is_lower_bound = True

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._means = evaluator, _clustered(evaluator.problem, 0.15)

    def estimate(self, x: Floats) -> Cut:
        return _cut_of(self._evaluator, self._means, x)[0]

    def learn(self, exact: Cut) -> None:
        """Do nothing, since the groups are fixed."""


class Sequential:
    """Solves a reduced set of scenarios, which grows by a tenth at each call."""

    is_lower_bound = False

    def __init__(self, evaluator: Evaluator) -> None:
        self._evaluator, self._problem = evaluator, evaluator.problem
        self._distance = distances(scenario_points(self._problem))
        self._size = float(np.clip(0.4 * self._problem.second.count, 1, 150))
        self._reduction: Reduction | None = None

    def estimate(self, x: Floats) -> Cut:
        problem, found = self._problem, self._reduction
        if found is None or len(found.kept) < int(self._size):
            found = forward_selection(self._distance, problem.weight, int(self._size), start=found)
        self._reduction = found
        self._size = min(1.1 * self._size, max(0.6 * problem.second.count, 1))
        return _cut_of(self._evaluator, subset(problem, found.kept, found.probability), x)[0]

    def learn(self, exact: Cut) -> None:
        """Do nothing, since the selection depends on the scenarios alone."""


class Successive(Sequential):
    """Reduces the scenarios afresh at each call, by a distance that includes their latest costs."""

    def __init__(self, evaluator: Evaluator, mean_value: float) -> None:
        super().__init__(evaluator)
        self._bounds, self._mean_value, self._blend = (
            ScenarioBounds(evaluator),
            mean_value,
            self._distance,
        )

    def estimate(self, x: Floats) -> Cut:
        evaluator, problem = self._evaluator, self._problem
        found = forward_selection(self._blend, problem.weight, int(self._size))
        cut, solution = _cut_of(evaluator, subset(problem, found.kept, found.probability), x)
        planes = self._bounds.planes(x, found.kept, solution)
        cost = self._bounds.paired(x, planes, found.nearest)
        excess = (cut.value - self._mean_value) / (abs(cut.value) or 1.0)
        share = float(np.clip(np.nan_to_num(excess), 0.05, 0.95))
        self._blend = share * self._distance + (1 - share) * distances(cost)
        return cut


def jensen_problem(problem: TwoStage) -> TwoStage | None:
    """Return a smaller problem with a lower optimum, where Jensen's inequality gives one."""
    if _why_unsuitable(problem, Decomposition("level", "partial"), "cluster"):
        return None
    return _clustered(problem, 0.5)


def _clustered(problem: TwoStage, share: float) -> TwoStage:
    groups = int(np.clip(share * problem.second.count, 1, MOST_GROUPS))
    return averaged(problem, k_means(scenario_points(problem), groups))


def _cut_of(evaluator: Evaluator, reduced: TwoStage, x: Floats) -> tuple[Cut, Solution]:
    solution = evaluator.solve(reduced, x)
    return evaluator.cut(reduced, x, solution.dual_objective, evaluator.prices(solution)), solution


def choose_oracle(problem: TwoStage, method: Decomposition) -> str | None:
    """Return the name of the method's oracle. One that is wrong for this problem is refused."""
    if method.loop == "projection" and not _is_curved(problem):
        problem_text = "projection needs a smooth recourse cost, and a linear program's has kinks"
        raise InputError(problem_text, "Use level or proximal.", key=KEY)
    if method.accuracy == "exact":
        return None
    reasons = {name: _why_unsuitable(problem, method, name) for name in ORACLES[method.accuracy]}
    suitable = [name for name, reason in reasons.items() if reason is None]
    name = method.oracle or next(iter(suitable or reasons))
    if name not in suitable:
        stem = Decomposition(method.loop, method.accuracy).name
        other = f"{stem}:{suitable[0]}" if suitable else method.loop
        text = f"the {name} oracle of {stem} does not suit this problem: {reasons[name]}"
        raise InputError(text, f"Use {other}.", key=KEY)
    return name


def make_oracle(name: str, evaluator: Evaluator, mean_value: float) -> Oracle:
    if name == "successive":
        return Successive(evaluator, mean_value)
    if name == "collinear":
        has_random_costs = len(varying(evaluator.problem.second.cost))
        return CollinearGroups(evaluator) if has_random_costs else Collinear(evaluator)
    kinds: dict[str, type[Pool | Cluster | Sequential]]
    kinds = {"pool": Pool, "cluster": Cluster, "sequential": Sequential}
    return kinds[name](evaluator)


def _is_curved(problem: TwoStage) -> bool:
    second = problem.second
    return second.quadratic is not None or second.log_weight is not None


def _why_unsuitable(problem: TwoStage, method: Decomposition, oracle: str) -> str | None:
    """Return why an oracle cannot serve this problem, or None if it can."""
    second = problem.second
    if oracle in ("sequential", "successive"):
        if np.ptp(problem.window):
            return "its scenarios belong to different periods, and cannot stand for one another"
        if second.count > MOST_REDUCED:
            return f"reduction compares all pairs, so it takes at most {MOST_REDUCED} scenarios"
        return None
    if oracle == "collinear" and _is_curved(problem):
        return "its recourse is not linear, so parallel right-hand sides do not share multipliers"
    if len(varying(second.matrix.value)):
        return "its recourse matrix is random, so the scenarios do not share one cost function"
    squares = None if second.quadratic is None else second.quadratic.value
    random_costs = [varying(second.cost), varying(squares)]
    if second.log_weight is not None:
        is_log = np.atleast_2d(second.log_weight).any(axis=0)
        random_costs += [varying(second.log_weight)]
        random_costs += [varying(ends[..., is_log]) for ends in (second.lower, second.upper)]
    if any(map(len, random_costs)) and (oracle, method.accuracy) != ("collinear", "inexact"):
        return "its costs are random, so the oracle's cuts could lie above the true cost"
    return None
