"""A policy: the cuts of every stage, and the decisions that they lead to.

Without complete recourse, the rows that the state enters may be violated at a penalty. A stage
then always has a solution, and its multipliers stay bounded where the state is only just feasible,
which an interior-point method needs. The penalised cost is below the true one, so every cut is
valid. A node that pays the penalty gives its parent a feasibility cut, or, if it could have avoided
the penalty, raises it.
"""

from dataclasses import fields, replace
from functools import cached_property

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.frozen import frozen
from oflow.solver import engine
from oflow.solver.decomposition.evaluation import Unsolved
from oflow.solver.multistage import stage_problems
from oflow.solver.multistage.cuts import Cuts
from oflow.solver.multistage.dense import DenseStage
from oflow.solver.multistage.extensive import entered
from oflow.solver.multistage.problem import Multistage
from oflow.solver.multistage.stage_problems import Planes
from oflow.solver.options import Options
from oflow.solver.problem import Blocks, sum_by
from oflow.solver.recourse import objective_at
from oflow.solver.solution import Solution, Status

BATCH_SIZE = 2_000_000  # rows and columns, over all the blocks of one call of the engine
GROWTH = 10.0  # of the penalty, and of the box around the state
MOST_GROWTH = 1e8
FEW_REGIMES = 32  # up to this many are worth a batch each, in which all blocks share their cuts
FORGIVEN = 10.0  # tolerances of violation, relative to a stage's limits, that count as rounding


@frozen
class Decisions:
    """What a batch of one stage's problems decides. Every array starts with the problem's axis."""

    x: Floats
    row_dual: Floats
    column_dual: Floats
    cost: Floats  # of the stage alone, with any penalty
    bound: Floats  # below the cost from this stage on; -inf while the future has no cut
    slope: Floats  # of `bound`, in the incoming state
    is_violated: Bools  # whether a row or a feasibility cut is violated by more than rounding

    @classmethod
    def concatenated(cls, parts: list["Decisions"]) -> "Decisions":
        if len(parts) == 1:
            return parts[0]
        names = [field.name for field in fields(cls)]
        return cls(*(np.concatenate([getattr(part, name) for part in parts]) for name in names))

    def put(self, places: Ints, others: "Decisions") -> None:
        for name, values in vars(others).items():
            getattr(self, name)[places] = values


class Policy:
    """`cuts[t][regime]` bounds the cost after stage t, in the money of the stage that follows."""

    def __init__(self, problem: Multistage, options: Options, widening: float = 1.0) -> None:
        self.problem, self.options = problem, replace(options, log=None, on_solved=None)
        self.cuts, self.feasibility_cuts = (
            [
                [Cuts(len(stage.state)) for _ in range(stage.regimes)]
                for stage in problem.stages[:-1]
            ]
            for _ in range(2)
        )
        self.solves = 0
        blocks = [stage.blocks for stage in problem.stages]
        self._first_penalty = GROWTH * largest([each.cost for each in blocks])
        self._penalty = np.full(len(blocks), self._first_penalty)
        limits = [(each.lower, each.upper, each.row_lower, each.row_upper) for each in blocks]
        # Early cuts may fall without end along a state that has no bound, so it gets a box.
        self._radius = GROWTH * widening * largest([end for ends in limits for end in ends])

    def __getstate__(self) -> dict[str, object]:
        """Leave out the kernels' tables of a policy that travels: they hold local addresses."""
        return {name: value for name, value in vars(self).items() if name != "_dense"}

    @cached_property
    def _dense(self) -> list[DenseStage | None]:
        is_default = (self.options.method, self.options.barrier) == ("pc", "classical")
        is_plain = self.problem.complete_recourse and is_default
        return [DenseStage.of(stage) if is_plain else None for stage in self.problem.stages]

    def decide(self, t: int, outcome: Ints, state: Floats, *, all_cuts: bool = True) -> Decisions:
        """Solve stage t, counted from 0, for each pair of an outcome and an incoming state.

        Only the selected cuts are rows at first. With `all_cuts`, a problem whose solution
        violates another is solved again with it. Raises Unsolved if a problem has no optimum.
        """
        blocks = self.problem.stages[t].blocks
        pools = self.cuts[t] if t < len(self.cuts) else []
        regime = self.problem.stages[t].leads_to[outcome]
        if self._dense[t] is not None and 1 < len(pools) <= FEW_REGIMES and np.ptp(regime):
            groups = [at for _, at in _members(regime, np.ones(len(regime), bool))]
            parts = [self.decide(t, outcome[at], state[at], all_cuts=all_cuts) for at in groups]
            found = Decisions.concatenated(parts)
            found.put(np.concatenate(groups), Decisions.concatenated(parts))
            return found
        cut_size = max((len(pool) for pool in pools), default=0)
        cut_size *= 1 + (len(self.problem.stages[t].state) if len(pools) > 1 else 0)
        step = max(8, BATCH_SIZE // (blocks.rows + blocks.columns + cut_size))
        some = [slice(first, first + step) for first in range(0, len(outcome), step)]
        return Decisions.concatenated(
            [self._decide(t, outcome[each], state[each], all_cuts) for each in some]
        )

    def improve(
        self, t: int, regime: Ints, state: Floats, importance: Floats, most: int
    ) -> Decisions:
        """Solve every outcome that can follow the given states of stage t, and cut there."""
        outcome, parent = self.problem.stages[t + 1].outcomes_after(regime)
        children = self.decide(t + 1, outcome, state[parent], all_cuts=False)
        self.add_cuts(t, regime, state, children, importance, most)
        return children

    def add_cuts(
        self,
        t: int,
        regime: Ints,
        state: Floats,
        children: Decisions,
        importance: Floats,
        most: int,
    ) -> None:
        """Give stage t up to `most` cuts in each regime, from all the children of its states."""
        following = self.problem.stages[t + 1]
        outcome, parent = following.outcomes_after(regime)
        weight = self.problem.weights(children.bound, following.probability[outcome], parent)
        with np.errstate(invalid="ignore"):  # a child without a bound gives no cut
            value = sum_by(parent, weight * children.bound, len(regime))
        slope = sum_by(parent, weight * children.slope.T, len(regime)).T
        for each, at in _members(regime, np.isfinite(value)):
            self.cuts[t][each].add_useful(value[at], slope[at], state[at], importance[at], most)
        if len(failed := np.flatnonzero(children.is_violated)):
            before = parent[failed]
            violation, slope = self._least_violation(t + 1, outcome[failed], state[before])
            steepest = np.abs(slope).max(axis=1, initial=0.0)
            size = np.where(steepest > 1e-9, steepest, 1.0)
            for each, at in _members(regime[before], violation > 0):
                cut = violation[at] / size[at], slope[at] / size[at, None], state[before[at]]
                self.feasibility_cuts[t][each].add_useful(*cut, np.ones(len(at)), most)

    def first_stage(self) -> tuple[Decisions, float, Floats]:
        """Return the first stage's decisions, the lower bound and its slope in the state."""
        stage = self.problem.stages[0]
        outcome = np.arange(stage.blocks.count)
        state = np.tile(self.problem.initial, (len(outcome), 1))
        found = self.decide(0, outcome, state)
        failed = found.is_violated
        if failed.any() and self._least_violation(0, outcome[failed], state[failed])[0].any():
            raise Unsolved(Status.INFEASIBLE)
        if not np.isfinite(found.bound).all():
            return found, -np.inf, np.full(state.shape[1], np.nan)
        weight = self.problem.weights(found.bound, stage.probability, stage.follows)
        return found, float((weight * found.bound).sum()), (weight * found.slope.T).sum(axis=1)

    def reaches_box(self, t: int, x: Floats) -> bool:
        """Tell whether a decision of stage t is held by the box, and not by a bound of its own."""
        stage = self.problem.stages[t]
        if self.problem.complete_recourse:
            return False
        return bool((np.abs(x[:, stage.state]) > 0.9 * self._radius).any())

    @property
    def has_box(self) -> bool:
        return not self.problem.complete_recourse and any(
            np.isinf(end[..., stage.state]).any()
            for stage in self.problem.stages
            for end in (stage.blocks.lower, stage.blocks.upper)
        )

    def _decide(self, t: int, outcome: Ints, state: Floats, all_cuts: bool) -> Decisions:
        if t == len(self.cuts):
            return self._solved(t, outcome, state, None)
        stage = self.problem.stages[t]
        regimes, which = np.unique(stage.leads_to[outcome], return_inverse=True)
        pools = [self.cuts[t][regime] for regime in regimes]
        chosen = [pool.selected for pool in pools]
        found = self._solved(t, outcome, state, self._planes(pools, chosen, which))
        is_known = np.array([len(pool) > 0 for pool in pools])[which]
        found.bound[~is_known & (self.problem.least_future_cost == -np.inf)] = -np.inf
        again = np.arange(len(outcome))
        while all_cuts and len(again):
            again = again[
                self._restore(pools, chosen, which[again], found.x[again][:, stage.state])
            ]
            if len(again):
                planes = self._planes(pools, chosen, which[again])
                found.put(again, self._solved(t, outcome[again], state[again], planes))
        return found

    def _restore(self, pools: list[Cuts], chosen: list[Ints], which: Ints, state: Floats) -> Bools:
        """Add to `chosen` the highest cut at each state that needs it, and say which did."""
        is_short = np.zeros(len(which), bool)
        for each, at in _members(which, np.ones(len(which), bool)):
            if len(chosen[each]) < len(pools[each]):
                heights = pools[each].heights(state[at])
                used = heights[:, chosen[each]].max(axis=1)
                short = heights.max(axis=1) > used + self.options.tolerance * (1 + np.abs(used))
                chosen[each] = np.union1d(chosen[each], heights[short].argmax(axis=1))
                is_short[at] = short
        return is_short

    def _planes(self, pools: list[Cuts], chosen: list[Ints], which: Ints) -> Planes:
        """Return the chosen cuts. A regime that has none yet takes the future to cost nothing."""
        planes, least = [], self.problem.least_future_cost
        for pool, at in zip(pools, chosen, strict=True):
            intercept, slope = pool.intercept[at], pool.slope[at]
            if least > -np.inf or not len(at):
                intercept = np.append(intercept, least if least > -np.inf else 0.0)
                slope = np.vstack([slope, np.zeros(slope.shape[1])])
            planes.append((intercept, slope))
        return stage_problems.side_by_side(planes, which)

    def _solved(self, t: int, outcome: Ints, state: Floats, cuts: Planes | None) -> Decisions:
        stage = self.problem.stages[t]
        link = stage.link.select(outcome)
        own = entered(stage.blocks.select(outcome), link, state)
        self.solves += own.count
        dense = self._dense[t]
        if dense is None or (cuts is not None and cuts[0].ndim > 1):
            return self._by_engine(t, outcome, own, cuts)
        point, bound, is_solved = dense.solve(own, cuts, self.problem.discount, self.options)
        slope, is_violated = -link.transposed.times(point.row_dual), np.zeros(own.count, bool)
        found = Decisions(
            point.x, point.row_dual, point.column_dual, point.objective, bound, slope, is_violated
        )
        if len(failed := np.flatnonzero(~is_solved)):
            found.put(failed, self._by_engine(t, outcome[failed], own.select(failed), cuts))
        return found

    def _by_engine(self, t: int, outcome: Ints, own: Blocks, cuts: Planes | None) -> Decisions:
        stage = self.problem.stages[t]
        while True:
            blocks = elastic = self._elastic(t, outcome, own, self._penalty[t])
            if cuts is not None:
                discount = self.problem.discount
                blocks = stage_problems.with_future_cost(elastic, stage.state, cuts, discount)
            solution = self._solve(blocks)
            # Violating a row may gain more than its penalty without end.
            if not (solution.status == Status.UNBOUNDED).any() or not self._raise_penalty(t):
                break
        if not solution.all_optimal:
            raise Unsolved(Status(solution.status[solution.status > 0].min()))
        point = solution.blocks
        row_dual = point.row_dual[:, : own.rows]
        violation = point.x[:, own.columns : elastic.columns].sum(axis=1)
        return Decisions(
            point.x[:, : own.columns],
            row_dual,
            point.column_dual[:, : own.columns],
            objective_at(elastic, point.x[:, : elastic.columns]),
            # The dual objective, so that the tolerance cannot lift a cut above the true cost.
            solution.dual_objective,
            -stage.link.select(outcome).transposed.times(row_dual),
            violation > self._forgiven(own),
        )

    def _elastic(self, t: int, outcome: Ints, blocks: Blocks, penalty: float) -> Blocks:
        if self.problem.complete_recourse:
            return blocks
        stage = self.problem.stages[t]
        blocks = stage_problems.boxed(blocks, stage.state, self._radius)
        blocks = stage_problems.with_slacks(blocks, np.unique(stage.link.row), penalty)
        if t < len(self.cuts):
            regimes, which = np.unique(stage.leads_to[outcome], return_inverse=True)
            pools = [self.feasibility_cuts[t][regime] for regime in regimes]
            if any(pools):
                cuts = stage_problems.side_by_side([(p.intercept, p.slope) for p in pools], which)
                blocks = stage_problems.with_feasibility_cuts(blocks, stage.state, cuts, penalty)
        return blocks

    def _least_violation(self, t: int, outcome: Ints, state: Floats) -> tuple[Floats, Floats]:
        """Return the violation that nodes cannot avoid, or 0, and its slope in their state."""
        stage = self.problem.stages[t]
        link = stage.link.select(outcome)
        own = stage_problems.without_cost(entered(stage.blocks.select(outcome), link, state))
        solution = self._solve(self._elastic(t, outcome, own, 1.0))
        if not solution.all_optimal:
            raise Unsolved(Status.NOT_CONVERGED)
        is_real = solution.dual_objective > self._forgiven(own) / 2
        if not is_real.all() and not self._raise_penalty(t):
            raise Unsolved(Status.NOT_CONVERGED)
        slope = -link.transposed.times(solution.blocks.row_dual[:, : own.rows])
        return solution.dual_objective * is_real, slope

    def _raise_penalty(self, t: int) -> bool:
        self._penalty[t] *= GROWTH
        is_needed = not self.problem.complete_recourse
        return is_needed and self._penalty[t] <= MOST_GROWTH * self._first_penalty

    def _forgiven(self, blocks: Blocks) -> float:
        if self.problem.complete_recourse:
            return 0.0
        return FORGIVEN * self.options.tolerance * largest([blocks.row_lower, blocks.row_upper])

    def _solve(self, blocks: Blocks) -> Solution:
        """Solve a batch of stages.

        Many cuts that nearly coincide may cost a problem its last digits.
        """
        solution = engine.solve(blocks, self.options)
        for looser in (10, 100):
            if len(failed := np.flatnonzero(solution.status == Status.NOT_CONVERGED)):
                options = replace(self.options, tolerance=looser * self.options.tolerance)
                again = engine.solve(blocks.select(failed), options)
                solution.status[failed] = again.status
                solution.dual_objective[failed] = again.dual_objective
                for name, values in vars(again.blocks).items():
                    getattr(solution.blocks, name)[failed] = values
        return solution


def largest(arrays: list[Floats]) -> float:
    """Return the size of the largest finite number, or 1 if that is more."""
    return max(float(np.abs(each[np.isfinite(each)]).max(initial=1.0)) for each in arrays)


def _members(group: Ints, is_kept: Bools) -> list[tuple[int, Ints]]:
    """List each group with the positions of its members, among those that are kept."""
    kept = np.flatnonzero(is_kept)
    order = kept[np.argsort(group[kept], kind="stable")]
    names, first = np.unique(group[order], return_index=True)
    return list(zip(names.tolist(), np.split(order, first[1:]), strict=False))
