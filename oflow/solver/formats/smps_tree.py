"""From an SMPS problem of any number of periods to a multistage program.

Each independent law of the stoch file is a small tree of its own. A stage's outcomes are all the
combinations of the branches that these trees have there.
"""

import math
from dataclasses import replace

import numpy as np

from oflow.arrays import Bools, Floats, Ints
from oflow.errors import InputError
from oflow.frozen import frozen
from oflow.solver.formats.laws import Discrete
from oflow.solver.formats.smps import MOST_LISTED, StochasticProgram, VariedCore
from oflow.solver.formats.smps_stoch import Factor, Place
from oflow.solver.formats.smps_time import ordinal
from oflow.solver.multistage.problem import Multistage, Stage
from oflow.solver.problem import Blocks, Matrix, joined
from oflow.solver.recourse import placed


@frozen
class _Branches:
    """What one law can do in one stage. The fields are those of a `Stage`."""

    values: Floats  # (branch, place)
    places: list[Place]
    probability: Floats
    follows: Ints
    leads_to: Ints


def multistage_of(program: StochasticProgram) -> Multistage:
    """Return the program stage by stage. Its tree is not built, so it may have any size.

    A stage's own rows and columns come first, in the core's order. After them come copies of the
    older columns that later stages still use.
    """
    count = len(program.stages.periods)
    by_factor = [_branches(factor, count, program) for factor in program.factors]
    last_use = _last_uses(program)
    stages, incoming = [], np.zeros(len(last_use), bool)
    for t in range(count):
        rows, columns = program.row_stage == t, program.column_stage == t
        laws = [branches[t] for branches in by_factor]
        outcomes = math.prod(len(law.probability) for law in laws)
        # Scenarios that the file lists one by one are never too many.
        if outcomes * int(rows.sum() + columns.sum()) > MOST_LISTED and len(laws) > 1:
            raise InputError(
                f"the {ordinal(t)} stage has about 10^{math.log10(outcomes):.0f} outcomes, which "
                "are too many to list",
                _remedy_by_sampling(count),
                file=program.files[-1],
            )
        combined = _combined(laws)
        values = dict(zip(combined.places, combined.values.T, strict=True))
        core = VariedCore(program.core, program.contents, values)
        blocks = replace(core.stage(rows, columns), count=outcomes)
        constant = Place("rhs", program.contents.objective or "")
        if constant in values:
            blocks = replace(blocks, offset=-program.core.sense * values[constant])
        elif t == 0 and not any(constant in factor.places for factor in program.factors):
            blocks = replace(blocks, offset=program.core.blocks.offset)
        outgoing = (program.column_stage <= t) & (last_use > t)
        blocks, link = _with_copies(blocks, core.matrix(rows, incoming), outgoing[incoming])
        # The state lists its columns in the core's order, which is how the next link sees them.
        place = np.full(len(columns), -1)
        place[columns] = np.arange(columns.sum())
        place[outgoing & incoming] = np.arange(columns.sum(), blocks.columns)
        graph = combined.probability, combined.follows, combined.leads_to
        stages.append(Stage(blocks, link, place[outgoing], *graph))
        incoming = outgoing
    return Multistage(tuple(stages), np.zeros(0))


def _remedy_by_sampling(stages: int) -> str:
    if stages == 2:
        return "Use --method pc with --samples N, for statistical bounds on the optimum."
    return "Draw a sample of each stage's outcomes, and list it under BLOCKS DISCRETE."


def _last_uses(program: StochasticProgram) -> Ints:
    """Return the last stage whose rows hold each column."""
    matrix, last = program.core.blocks.matrix, program.column_stage.copy()
    is_used = matrix.value != 0
    np.maximum.at(last, matrix.col[is_used], program.row_stage[matrix.row[is_used]])
    for factor in program.factors:
        for kind, row, column in factor.places:
            if kind == "entry":
                last[column] = max(last[column], program.stages.of_row.get(row, 0))
    return last


def _with_copies(blocks: Blocks, link: Matrix, is_passed_on: Bools) -> tuple[Blocks, Matrix]:
    """Add a free column, and a row that sets it, for each entry of the state that is passed on."""
    passed = np.flatnonzero(is_passed_on)
    if not (count := len(passed)):
        return blocks, link
    rows, columns = blocks.rows + count, blocks.columns + count
    free, zeros, square = np.full(count, np.inf), np.zeros(count), blocks.quadratic
    own = (blocks.rows, blocks.columns, Matrix.diagonal(np.ones(count)))
    source = Matrix((count, link.shape[1]), np.arange(count), passed, -np.ones(count))
    return replace(
        blocks,
        cost=joined(blocks.cost, zeros),
        lower=joined(blocks.lower, -free),
        upper=joined(blocks.upper, free),
        matrix=placed((rows, columns), [(0, 0, blocks.matrix), own]),
        row_lower=joined(blocks.row_lower, zeros),
        row_upper=joined(blocks.row_upper, zeros),
        quadratic=square and replace(square, shape=(columns, columns)),
    ), placed((rows, link.shape[1]), [(0, 0, link), (blocks.rows, 0, source)])


def _branches(factor: Factor, stages: int, program: StochasticProgram) -> list[_Branches]:
    """Return one law's tree by stage. Nodes that have the same future share a regime."""
    law = factor.law
    if not isinstance(law, Discrete):
        raise InputError(
            "a continuous law has no scenario tree",
            _remedy_by_sampling(stages),
            file=program.files[-1],
            place=f"line {factor.line}",
        )
    found: list[_Branches] = []
    regime = np.zeros(len(law.probability), np.int64)  # by outcome, after the stage at hand
    for t in reversed(range(stages)):
        node, parent = factor.node[t], factor.node[t - 1] if t else np.zeros_like(regime)
        own = [at for at, stage in enumerate(factor.stage) if stage == t]
        chance = np.bincount(node, law.probability)[node]
        # A sum that is slightly off 1 is used as written, in the stage where the law branches.
        if np.ptp(parent) or not (np.ptp(node) or t == stages - 1):
            chance = chance / np.bincount(parent, law.probability)[parent]
        children: dict[int, list[int]] = {}
        for outcome in np.sort(np.unique(node, return_index=True)[1]).tolist():
            children.setdefault(int(parent[outcome]), []).append(outcome)
        values, regime_of = law.values[:, own], {}
        futures: dict[tuple, tuple[int, list[int]]] = {}  # each with its regime and its children
        for name, family in children.items():
            future = tuple((f"{chance[k]:.12g}", values[k].tobytes(), regime[k]) for k in family)
            regime_of[name] = futures.setdefault(future, (len(futures), family))[0]
        kept = np.array([k for _, family in futures.values() for k in family])
        before = np.array([regime_of[name] for name in parent.tolist()])
        places = [factor.places[at] for at in own]
        found.append(_Branches(values[kept], places, chance[kept], before[kept], regime[kept]))
        regime = before
    return found[::-1]


def _combined(laws: list[_Branches]) -> _Branches:
    """Multiply out independent laws, the last one changing fastest."""
    count = math.prod(len(law.probability) for law in laws)
    probability, values = np.ones(count), [np.zeros((count, 0))]
    follows, leads_to, period = np.zeros(count, np.int64), np.zeros(count, np.int64), count
    for law in laws:
        period //= len(law.probability)
        branch = np.arange(count) // period % len(law.probability)
        probability *= law.probability[branch]
        values.append(law.values[branch])
        follows = follows * (law.follows.max() + 1) + law.follows[branch]
        leads_to = leads_to * (law.leads_to.max() + 1) + law.leads_to[branch]
    order, places = np.argsort(follows, kind="stable"), [p for law in laws for p in law.places]
    table = np.hstack(values)[order]
    return _Branches(table, places, probability[order], follows[order], leads_to[order])
