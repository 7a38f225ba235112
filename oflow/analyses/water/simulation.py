"""Following a trained policy along many paths, in this process or on a cluster."""

from collections.abc import Callable
from copy import copy
from dataclasses import replace
from typing import Any

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.errors import NotConvergedError, OflowError
from oflow.model.water.formulate import WaterModel, formulate
from oflow.solver.decomposition.evaluation import Unsolved
from oflow.solver.multistage.policy import Policy
from oflow.solver.multistage.sddp import follow, path_costs
from oflow.study.executor import Executor, Task, threads_for

PATHS_A_TASK = 256  # fixed, so that the answer does not depend on the number of workers


def costs(policy: Policy, outcomes: Ints, executor: Executor) -> Floats:
    """Return the discounted cost of each path of `outcomes`, shaped (stage, path)."""
    return np.concatenate(_in_tasks(executor, path_costs, policy, outcomes))


def operation(
    model: WaterModel, policy: Policy, outcomes: Ints, months: int, executor: Executor
) -> dict[str, Floats]:
    """Return what `WaterModel.read` finds in the first `months`, by (path, month, ...).

    "cost" is each path's discounted cost over all the stages.
    """
    parts = _in_tasks(executor, _operation, policy, outcomes, model, months)
    return {name: np.concatenate([part.pop(name) for part in parts]) for name in list(parts[0])}


def replay(model: WaterModel, policy: Policy, inflow: Floats, months: int) -> dict[str, Floats]:
    """Return the operation under given inflows, shaped (path, stage, reservoir)."""
    problem = model.problem
    past = formulate(model.system, model.inflows.replaying(inflow), problem.discount)
    same = Policy(past.problem, policy.options)
    same.cuts = policy.cuts
    return _operation(same, np.tile(np.arange(len(inflow)), (len(problem.stages), 1)), past, months)


def _operation(policy: Policy, outcomes: Ints, model: WaterModel, months: int) -> dict[str, Floats]:
    problem, by_month, cost = model.problem, [], np.zeros(outcomes.shape[1])
    state = np.tile(problem.initial, (len(cost), 1))
    for t, found in enumerate(follow(policy, outcomes)):
        if t < months:
            by_month.append(model.read(t, outcomes[t], state, found))
        cost += problem.discount**t * found.cost
        state = found.x[:, problem.stages[t].state]
    paths = {name: np.stack([each[name] for each in by_month], axis=1) for name in by_month[0]}
    return paths | {"cost": cost}


def _in_tasks(
    executor: Executor, function: Callable[..., Any], policy: Policy, outcomes: Ints, *rest: Any
) -> list[Any]:
    """Return `function(policy, some outcomes, *rest)` for each share of the paths, in order."""
    if not executor.is_local:  # a cluster knows a shared value by its identity, and cuts were added
        policy = copy(policy)
    shared = policy, *(each for each in rest if isinstance(each, WaterModel))
    tasks = (
        Task(_here, (function, policy, outcomes[:, at : at + PATHS_A_TASK], *rest), shared, at)
        for at in range(0, outcomes.shape[1], PATHS_A_TASK)
    )
    found = {}
    for task, value in executor.run(tasks):
        if isinstance(value, OflowError):
            raise value
        found[task.tag] = value
    return [found[at] for at in sorted(found)]


def _here(function: Callable[..., Any], policy: Policy, *arguments: Any) -> Any:
    policy.options = replace(policy.options, threads=threads_for(policy.options.threads))
    try:
        return function(policy, *arguments)
    except Unsolved:
        problem = "the problem of one month did not converge on a simulated path"
        raise NotConvergedError(f"{problem}\nLoosen solver.tolerance.") from None
