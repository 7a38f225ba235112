"""The work of `oflow optimize` on an SMPS problem as a scenario tree."""

import math
import time
from dataclasses import replace

import numpy as np

from oflow.analyses.program.record import solution_variables, with_measures
from oflow.analyses.program.request import Request, no_optimum
from oflow.errors import InputError
from oflow.results.result import Attribute, Result
from oflow.results.variables import Variables
from oflow.solver.decomposition.evaluation import GAP_FACTOR, Unsolved
from oflow.solver.decomposition.names import INTERIOR_POINT
from oflow.solver.formats.smps import MOST_LISTED, StochasticProgram
from oflow.solver.formats.smps_tree import multistage_of
from oflow.solver.multistage import bounds, dual, nested, sddp
from oflow.solver.multistage.extensive import solve_extensive
from oflow.solver.multistage.names import DUAL_METHODS, TREE_METHODS
from oflow.solver.multistage.policy import Policy
from oflow.solver.multistage.problem import Multistage, Tree
from oflow.solver.multistage.solution import TreeSolution
from oflow.solver.options import Options
from oflow.solver.solution import Status

MOST_NESTED = 4 * MOST_LISTED  # rows and columns of all nodes; nested holds no factor of them all
MOST_MULTIPLIERS = 1000  # a bundle method's master is dense in them
MOST_FORESEEN = 2_000_000  # rows and columns of all scenarios, for WS and the fan
DUAL_GAP = 1e-5  # beyond this, the recovered decision is not called optimal


def is_tree(program: StochasticProgram, request: Request) -> bool:
    return len(program.stages.periods) > 2 or request.method in TREE_METHODS


def check_request(program: StochasticProgram, request: Request) -> None:
    """Refuse a method that cannot solve this tree, before the tree is built."""
    method, stages, path = request.method, len(program.stages.periods), request.path
    problem = multistage_of(program)
    nodes, size = sum(problem.node_counts), problem.tree_size
    dependent = [t for t, stage in enumerate(problem.stages) if stage.regimes > 1]
    serves = "--method nested" if size <= MOST_NESTED else "--method sddp"
    remedy = f"Use {serves}."
    if size > MOST_NESTED and dependent:
        remedy = "Give it fewer outcomes, or independent stages and --method sddp."
    if method not in (*INTERIOR_POINT, *TREE_METHODS):
        text = f"--method {method} needs a two-stage problem, and this has {stages}"
        raise InputError(text, remedy, file=path)
    if request.samples and method != "sddp":
        text = "--samples needs a two-stage problem and method, or else --method sddp"
        raise InputError(text, "Leave it out, or change the method.", file=path)
    if method == "sddp":
        if dependent:
            periods = program.stages.periods
            raise InputError(
                f"sddp needs independent stages, and what follows period {periods[dependent[0]]!r} "
                "depends on what has happened by then",
                remedy,
                file=program.files[-1],
            )
        if request.samples is not None and not 2 <= request.samples <= MOST_LISTED // stages:
            remedy = f"Give from 2 to {MOST_LISTED // stages:,}."
            raise InputError(f"sddp cannot simulate {request.samples:,} paths", remedy, file=path)
        return
    if size > (MOST_NESTED if method == "nested" else MOST_LISTED):
        what = "the extensive form" if method in INTERIOR_POINT else f"--method {method}"
        raise InputError(
            f"a tree of {_many(nodes)} nodes is too large for {what}", remedy, file=path
        )
    if method in DUAL_METHODS and (count := dual.multiplier_count(problem)) > MOST_MULTIPLIERS:
        text = f"the dual of this tree has {count:,} multipliers, and {method} takes at most"
        raise InputError(f"{text} {MOST_MULTIPLIERS:,}", remedy, file=path)


def solve_tree(
    result: Result, program: StochasticProgram, request: Request, options: Options
) -> Result:
    """Add the solution to `result`, in the file's own sense."""
    problem, began, sense = multistage_of(program), time.perf_counter(), program.core.sense
    if request.method == "sddp":
        found, result = _by_sddp(result, problem, request, options)
    elif request.method == "nested":
        found = nested.solve_nested(problem, options)
    elif request.method in DUAL_METHODS:
        found = dual.solve_dual(problem, options, DUAL_METHODS[request.method])
        if found.status == Status.OPTIMAL and found.gap > max(DUAL_GAP, 100 * options.tolerance):
            text = (
                f"The decision that {request.method} recovers may be {found.gap:.1e} from the best."
            )
            result = result.adding(warnings=(text,), status="feasible")
    else:
        found = solve_extensive(problem, options)
    if found.status != Status.OPTIMAL:
        status = _verdict(problem, found.status, request, options)
        raise no_optimum(status, found.iterations, request, options)
    counts, variables = problem.node_counts, Variables()
    stages, nodes = variables.along("stages", "stage"), [float(min(n, 10**308)) for n in counts]
    stages.label(program.stages.periods, "The names of the periods in the time file")
    stages.add("nodes", nodes, "1", "The number of nodes of the scenario tree in the stage")
    for name, stage in (("rows", program.row_stage), ("columns", program.column_stage)):
        sizes = np.bincount(stage, minlength=len(counts))
        stages.add(name, sizes, "1", f"The number of {name} of each node")
    result = result.adding(
        variables,
        objective=sense * found.objective,
        bound=sense * found.bound,
        gap=abs(found.gap),
        iterations=found.iterations,
        seconds=time.perf_counter() - began,
        stages=len(counts),
    )
    if counts[-1] < 2**63:
        result = result.adding(scenarios=counts[-1])
    is_whole = len(found.x) == len(counts)
    tree = (problem if is_whole else replace(problem, stages=problem.stages[:1])).tree()
    for t in range(len(tree)):
        result = result.adding(_stage_variables(program, problem, tree, found, t))
    return _with_measures(result, problem, tree, found, sense, options) if is_whole else result


def _verdict(problem: Multistage, status: Status, request: Request, options: Options) -> Status:
    """Return the final status.

    A decomposition searches within a box, so the extensive form decides where it can.
    """
    if request.method in INTERIOR_POINT or problem.tree_size > MOST_FORESEEN:
        return status
    proved = solve_extensive(problem, replace(options, log=None)).status
    if proved == Status.NOT_CONVERGED:
        return status
    return Status.NOT_CONVERGED if proved == Status.OPTIMAL else proved


def _by_sddp(
    result: Result, problem: Multistage, request: Request, options: Options
) -> tuple[TreeSolution, Result]:
    training = sddp.Training(seed=request.seed, rounds=nested.PASS_FACTOR * options.max_iterations)
    training = replace(training, simulations=request.samples or training.simulations)
    exact_gap = GAP_FACTOR * options.tolerance if training.walks(problem) else None
    training = replace(training, gap=request.gap or exact_gap)
    attrs: dict[str, Attribute] = {}

    def log(run: sddp.Sddp) -> None:
        nested.log_bounds(options, len(run.rounds), run.rounds[-1].lower, run.rounds[-1].upper)

    def solve(policy: Policy) -> tuple[TreeSolution, bool]:
        run = sddp.Sddp(policy, training)
        try:
            stop = run.train(log)
            count, lower = len(run.rounds), run.rounds[-1].lower
            if run.walk is not None:
                if stop != "gap":
                    return TreeSolution(Status.NOT_CONVERGED, count), False
                return run.walk.solution(count, lower, run.walk), run.walk.reaches_box(policy)
            paths, first = run.fresh_paths(), policy.first_stage()[0]
            upper, attrs["margin"] = sddp.mean_and_margin(sddp.path_costs(policy, paths))
            along = enumerate(sddp.follow(policy, paths[:, :200]))
            is_held = any(policy.reaches_box(t, each.x) for t, each in along)
        except Unsolved as failure:
            return TreeSolution(failure.status, len(run.rounds)), False
        attrs.update(stopped_by=stop, simulations=training.simulations, seed=training.seed)
        status = Status.OPTIMAL if np.isfinite(upper) else Status.NOT_CONVERGED
        point = (first.x,), (first.row_dual,), (first.column_dual,)
        return TreeSolution(status, count, upper, lower, *point), is_held

    found = nested.within_a_box(problem, options, solve)
    if (stop := attrs.get("stopped_by", "gap")) != "gap":
        why = "the bound had stalled" if stop == "stall" else "its rounds were used up"
        text = (
            f"sddp stopped because {why}, before a gap of {training.wanted_gap(problem):.2%} was "
            "shown. More --samples narrow the margin."
        )
        result = result.adding(warnings=(text,), status="feasible")
    return found, replace(result, attrs={**result.attrs, **attrs})


def _stage_variables(
    program: StochasticProgram, problem: Multistage, tree: Tree, found: TreeSolution, t: int
) -> Variables:
    """Return one stage's values and multipliers. The first has the groups of any other problem."""
    core, stage, nodes = program.core, problem.stages[t], tree[t]
    activity = stage.blocks.matrix.select(nodes.outcome).times(found.x[t])
    prefix, node = (f"stage{t + 1}_", f"stage{t + 1}_node") if t else ("", "")
    variables = Variables()
    if t:
        state = found.x[t - 1][:, problem.stages[t - 1].state][nodes.parent]
        activity = activity + stage.link.select(nodes.outcome).times(state)
        by_node = variables.along(f"{node}s", node)
        by_node.number(len(nodes.parent), "The nodes of the scenario tree in this stage")
        by_node.add("parent", nodes.parent + 1, "1", "The node of the stage before, counted from 1")
        by_node.add("probability", nodes.probability, "1", "The probability of reaching the node")
    for kind, is_own, value, duals in (
        ("column", program.column_stage == t, found.x[t], found.column_dual),
        ("row", program.row_stage == t, activity, found.row_dual),
    ):
        own = duals[t] if t < len(duals) else None
        variables.update(solution_variables(core, kind, is_own, value, own, prefix, node))
    return variables


def _with_measures(
    result: Result,
    problem: Multistage,
    tree: Tree,
    found: TreeSolution,
    sense: int,
    options: Options,
) -> Result:
    path_size = sum(stage.blocks.rows + stage.blocks.columns for stage in problem.stages)
    if problem.node_counts[-1] * path_size > MOST_FORESEEN:
        return result.adding(notes=("The scenarios are too many for WS and the fan to be solved.",))
    options = replace(options, log=None)
    costs = {
        "EV": bounds.at_mean(problem, options),
        "WS": bounds.wait_and_see(problem, tree, options),
        "FAN": bounds.fan_bound(problem, tree, options),
        "RP": found.objective,
    }
    return with_measures(result, costs, {"EVPI": costs["RP"] - costs["WS"]}, sense)


def _many(count: int) -> str:
    return f"{count:,}" if count < 10**9 else f"about 10^{math.log10(count):.0f}"
