"""A scenario tree from paths, by forward construction (Heitsch and Roemisch, 2009)."""

from collections.abc import Sequence

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.frozen import frozen
from oflow.solver.reduction import distances, forward_selection


@frozen
class Branching:
    """The nodes of one stage, each of which takes its values from one of the paths."""

    path: Ints
    parent: Ints  # ascending: a node of the stage before; 0 in the first
    probability: Floats  # given the parent
    distance: float  # by which the paths' values in this stage have moved, on average


def tree_from_paths(
    values: Floats, probability: Floats, branches: Sequence[int]
) -> list[Branching]:
    """Bundle paths, shaped (path, stage, series), into a tree with at most `branches` a node.

    Each stage chooses among the paths of a node by that stage's values alone, so no node foresees
    anything. Scale the series first, if their sizes differ.
    """
    groups, tree = [np.arange(len(values))], []
    for t, count in enumerate(branches):
        path, parent, chance, children, distance = [], [], [], [], 0.0
        for node, group in enumerate(groups):
            apart = distances(values[group, t])
            kept = forward_selection(apart, probability[group], count, tolerance=0.0)
            path += group[kept.kept].tolist()
            parent += [node] * len(kept.kept)
            chance += (kept.probability / probability[group].sum()).tolist()
            children += [group[kept.nearest == at] for at in range(len(kept.kept))]
            distance += kept.distance
        tree.append(Branching(np.array(path), np.array(parent), np.array(chance), distance))
        groups = children
    return tree
