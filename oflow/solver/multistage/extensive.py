"""The extensive form: all the nodes of a scenario tree in one problem."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.solver import engine
from oflow.solver.multistage.problem import Multistage, Stage, Tree
from oflow.solver.multistage.solution import TreeSolution
from oflow.solver.options import Options
from oflow.solver.problem import Blocks, Matrix, TwoStage, joined
from oflow.solver.recourse import offsets, placed
from oflow.solver.solution import Point, Status

WIDEST_STATE = (
    1000  # beyond this, the first stage's dense Schur complement costs more than it saves
)


@frozen
class Layer:
    """One stage's nodes in a batch of subtrees that all have the same shape."""

    stage: Stage
    outcome: Ints  # (subtree, node)
    parent: Ints  # (node,): a position in the layer before
    weight: Floats  # (subtree, node): of the node's cost in its subtree's objective

    def gathered(self, values: Floats) -> Floats:
        """Lay the nodes' values end to end, with a subtree axis only if they vary."""
        if values.ndim == 1:
            return np.tile(values, len(self.parent))
        return values[self.outcome].reshape(len(self.outcome), -1)

    def weighted(self, values: Floats) -> Floats:
        weight = self.weight[0] if (self.weight == self.weight[0]).all() else self.weight
        return self.gathered(values) * np.repeat(weight, values.shape[-1], axis=-1)

    def repeated(self, matrix: Matrix, first_column: Ints) -> Matrix:
        """Stack a copy of the matrix for each node, starting at that node's `first_column`."""
        rows, nodes = matrix.shape[0], len(self.parent)
        row = (rows * np.arange(nodes)[:, None] + matrix.row).ravel()
        column = (first_column[:, None] + matrix.col).ravel()
        return Matrix((rows * nodes, matrix.shape[1]), row, column, self.gathered(matrix.value))


def stacked(layers: Sequence[Layer]) -> tuple[Blocks, Matrix]:
    """Return each subtree as one block, and the blocks' link to the state that enters them."""
    matrices, squares, row, column, before = [], [], 0, 0, 0
    for at, layer in enumerate(layers):
        blocks, nodes = layer.stage.blocks, len(layer.parent)
        starts = blocks.columns * np.arange(nodes)
        matrices.append((row, column, layer.repeated(blocks.matrix, starts)))
        if at:
            previous, link = layers[at - 1].stage, layer.stage.link
            link = replace(link, col=previous.state[link.col])
            starts_before = previous.blocks.columns * layer.parent
            matrices.append((row, before, layer.repeated(link, starts_before)))
        if (square := blocks.quadratic) is not None:
            copies = replace(layer.repeated(square, starts), value=layer.weighted(square.value))
            squares.append((column, column, copies))
        row, column, before = row + nodes * blocks.rows, column + nodes * blocks.columns, column

    def along(name: str) -> Floats:
        return joined(*(layer.gathered(getattr(layer.stage.blocks, name)) for layer in layers))

    whole = Blocks(
        len(layers[0].outcome),
        joined(*(layer.weighted(layer.stage.blocks.cost) for layer in layers)),
        along("lower"),
        along("upper"),
        placed((row, column), matrices),
        along("row_lower"),
        along("row_upper"),
        placed((column, column), squares) if squares else None,
        sum((offsets(each.stage.blocks)[each.outcome] * each.weight).sum(1) for each in layers),
    )
    top = layers[0]
    link = top.repeated(top.stage.link, np.zeros(len(top.parent), np.int64))
    return whole, replace(link, shape=(row, link.shape[1]))


def entered(blocks: Blocks, link: Matrix, state: Floats) -> Blocks:
    """Return the blocks once the state that enters them is known: one, or one for each block."""
    if not len(link.row):
        return blocks
    taken = link.times(state)
    return replace(blocks, row_lower=blocks.row_lower - taken, row_upper=blocks.row_upper - taken)


def below_root(problem: Multistage, layers: Sequence[Layer], weight: Floats) -> TwoStage:
    """Return the two-stage problem whose scenarios are subtrees that start in stage 2."""
    root = problem.stages[0]
    second, link = stacked(layers)
    link = replace(link, shape=(second.rows, root.blocks.columns), col=root.state[link.col])
    # The engine's link is as wide as the columns that it spans, so the state goes first.
    order = root_order(root)
    place = np.argsort(order)
    first = entered(root.blocks, root.link, problem.initial)
    square = first.quadratic
    first = replace(
        first,
        cost=first.cost[..., order],
        lower=first.lower[..., order],
        upper=first.upper[..., order],
        matrix=replace(first.matrix, col=place[first.matrix.col]),
        quadratic=square and replace(square, row=place[square.row], col=place[square.col]),
    )
    link = replace(link, shape=(second.rows, len(root.state)), col=place[link.col])
    return TwoStage.single(first, second, link, weight)


def root_order(root: Stage) -> Ints:
    """Return the first stage's columns in the order of `below_root`."""
    return np.concatenate([root.state, np.setdiff1d(np.arange(root.blocks.columns), root.state)])


def solve_extensive(problem: Multistage, options: Options) -> TreeSolution:
    """Solve the whole tree at once, for the least expected cost.

    If the subtrees below the root have one shape, they are the blocks of a two-stage problem,
    which the engine solves eight at a time and on all its threads.
    """
    if problem.risk is not None:
        raise ValueError("the extensive form minimises the mean, and no other risk measure")
    tree = problem.tree()
    if (subtrees := _subtrees(problem, tree)) is not None:
        found = _solve_by_subtree(problem, tree, subtrees, options)
        if found.status != Status.NOT_CONVERGED or found.iterations >= options.max_iterations:
            return found
    # The costs of the last stage keep their own size, or they would sink below the tolerance.
    scale = float(len(tree[-1].outcome))
    layers = [
        Layer(stage, n.outcome[None], n.parent, scale * problem.discount**t * n.probability[None])
        for t, (stage, n) in enumerate(zip(problem.stages, tree, strict=True))
    ]
    solution = engine.solve(entered(*stacked(layers), problem.initial), options)
    found = TreeSolution(Status(solution.status[0]), int(solution.iterations[0]))
    if not solution.all_optimal:
        return found
    values = solution.objective.item() / scale, solution.dual_objective.item() / scale
    return _completed(found, problem, tree, *values, _by_node(layers, solution.blocks))


def _subtrees(problem: Multistage, tree: Tree) -> list[Layer] | None:
    """Return the subtrees that start in stage 2, or None if they cannot be a batch."""
    if len(tree) < 2 or len(tree[0].outcome) > 1:
        return None
    if not 0 < len(problem.stages[0].state) <= WIDEST_STATE:
        return None
    count, layers, width = len(tree[1].outcome), [], 0
    for t in range(1, len(tree)):
        nodes = tree[t]
        if len(nodes.outcome) % count:
            return None
        parent = nodes.parent.reshape(count, -1) - width * np.arange(count)[:, None]
        if (parent != parent[0]).any():
            return None
        weight = nodes.probability.reshape(count, -1) / tree[1].probability[:, None]
        outcome, width = nodes.outcome.reshape(count, -1), parent.shape[1]
        layers.append(Layer(problem.stages[t], outcome, parent[0], problem.discount**t * weight))
    return layers


def _solve_by_subtree(
    problem: Multistage, tree: Tree, layers: list[Layer], options: Options
) -> TreeSolution:
    solution = engine.solve(below_root(problem, layers, tree[1].probability), options)
    found = TreeSolution(Status(solution.status[0]), int(solution.iterations[0]))
    if solution.first is None or not solution.all_optimal:
        return found
    first, place = solution.first, np.argsort(root_order(problem.stages[0]))
    root = first.x[:, place], first.row_dual, first.column_dual[:, place]
    values = solution.objective.item(), solution.dual_objective.item()
    return _completed(found, problem, tree, *values, [root, *_by_node(layers, solution.blocks)])


def _by_node(layers: Sequence[Layer], point: Point) -> list[tuple[Floats, Floats, Floats]]:
    """Cut a solution into each stage's values, row multipliers and column multipliers."""
    found, row, column = [], 0, 0
    for layer in layers:
        blocks, nodes, weight = layer.stage.blocks, len(layer.parent), layer.weight.reshape(-1, 1)
        rows = slice(row, row := row + nodes * blocks.rows)
        columns = slice(column, column := column + nodes * blocks.columns)
        x = point.x[:, columns].reshape(len(weight), blocks.columns)
        row_dual = point.row_dual[:, rows].reshape(len(weight), blocks.rows)
        found.append(
            (x, row_dual / weight, point.column_dual[:, columns].reshape(x.shape) / weight)
        )
    return found


def _completed(
    found: TreeSolution,
    problem: Multistage,
    tree: Tree,
    objective: float,
    bound: float,
    by_stage: list[tuple[Floats, Floats, Floats]],
) -> TreeSolution:
    x, row_dual, column_dual = zip(*by_stage, strict=True)
    slopes = -problem.stages[0].link.select(tree[0].outcome).transposed.times(row_dual[0])
    slope = tree[0].probability @ slopes
    return TreeSolution(
        found.status, found.iterations, objective, bound, x, row_dual, column_dual, slope
    )
