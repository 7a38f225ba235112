"""Bounds on a multistage optimum from problems that foresee some of the future.

    WS  <=  the mean over several fans  <=  all scenarios as one fan  <=  RP

A *fan* shares only the first stage: each of its scenarios knows the rest from stage 2 on. Each
function returns a lower bound, which is inf if its problem is infeasible and NaN if unsolved.
"""

from dataclasses import replace

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.solver import engine
from oflow.solver.multistage.extensive import Layer, below_root, entered, solve_extensive, stacked
from oflow.solver.multistage.problem import Multistage, Stage, Tree, ancestors
from oflow.solver.options import Options
from oflow.solver.problem import Blocks, Matrix, sum_by
from oflow.solver.recourse import offsets
from oflow.solver.solution import Status


def path_layers(problem: Multistage, tree: Tree, first: int = 0) -> list[Layer]:
    """Return each scenario, from stage `first` on, as a subtree with one node in each stage.

    Weighted by the scenarios' probabilities, their costs add up to the tree's, even where the
    probabilities do not quite sum to 1.
    """
    leaf, layers = tree[-1].probability, []
    for t, (stage, nodes, at) in enumerate(zip(problem.stages, tree, ancestors(tree), strict=True)):
        weight = problem.discount**t * nodes.probability / sum_by(at, leaf, len(nodes.outcome))
        layers.append(
            Layer(stage, nodes.outcome[at, None], np.zeros(1, np.int64), weight[at, None])
        )
    return layers[first:]


def wait_and_see(problem: Multistage, tree: Tree, options: Options) -> float:
    """Return the mean cost when each scenario is known from the start."""
    paths = entered(*stacked(path_layers(problem, tree)), problem.initial)
    return float(tree[-1].probability @ engine.solve(paths, options).objective)


def fan_bound(problem: Multistage, tree: Tree, options: Options, fan: Ints | None = None) -> float:
    """Return the mean optimum of fans. `fan` labels each scenario with its own; by default, one.

    The first stage must have one outcome.
    """
    leaf, layers, total = tree[-1].probability, path_layers(problem, tree, first=1), 0.0
    fan = np.zeros(len(leaf), np.int64) if fan is None else fan
    for members in (np.flatnonzero(fan == label) for label in np.unique(fan)):
        own = [replace(a, outcome=a.outcome[members], weight=a.weight[members]) for a in layers]
        share = leaf[members].sum() / leaf.sum()
        fan_problem = below_root(problem, own, leaf[members] / share)
        total += share * engine.solve(fan_problem, options).objective.item()
    return total


def fans_by_continuation(tree: Tree) -> Ints:
    """Label the scenarios so that fan k holds the k-th continuation of each node of stage 2."""
    second = ancestors(tree)[1]
    return np.arange(len(second)) - np.searchsorted(second, second)


def at_mean(problem: Multistage, options: Options) -> float:
    """Return EV, the optimum when every stage's data take their mean. It need not be a bound."""
    stages, reach = [], np.ones(1)
    for stage in problem.stages:
        chance = reach[stage.follows] * stage.probability
        reach = sum_by(stage.leads_to, chance, stage.regimes)
        stages.append(_averaged(stage, chance / chance.sum()))
    found = solve_extensive(replace(problem, stages=tuple(stages), risk=None), options)
    failures = {Status.INFEASIBLE: np.inf, Status.UNBOUNDED: -np.inf}
    return failures.get(found.status, found.objective)


def _averaged(stage: Stage, share: Floats) -> Stage:
    def mean(values: Floats) -> Floats:
        if values.ndim == 1:
            return values
        # What no outcome changes must not pick up rounding: equal bounds have to stay equal.
        result, varies = values[0].copy(), (values != values[0]).any(axis=0)
        result[varies] = (share[:, None] * values[:, varies]).sum(axis=0)
        return result

    def mean_matrix(matrix: Matrix) -> Matrix:
        return replace(matrix, value=mean(matrix.value))

    own = stage.blocks
    blocks = Blocks(
        1,
        mean(own.cost),
        mean(own.lower),
        mean(own.upper),
        mean_matrix(own.matrix),
        mean(own.row_lower),
        mean(own.row_upper),
        own.quadratic and mean_matrix(own.quadratic),
        float(share @ offsets(own)),
    )
    return Stage.independent(blocks, mean_matrix(stage.link), stage.state, np.ones(1))
