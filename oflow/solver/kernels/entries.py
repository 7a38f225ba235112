"""The kernels that Python calls. Each takes a table, a range, and one more integer."""

from typing import Any

from oflow.solver.kernels import (
    border,
    direction,
    iterate,
    network,
    ordering,
    restricted_iterate,
    restricted_ldl,
    restricted_matrix,
    skyline_ldl,
    sparse_ldl,
    start,
)
from oflow.solver.kernels.dense import solve_dense
from oflow.solver.kernels.lanes import any_positive, opener
from oflow.solver.kernels.layout import Chunk, Graph, Network, Pass, Skyline
from oflow.solver.kernels.restricted_record import Restricted

open_chunk, open_skyline, open_graph = opener(Chunk), opener(Skyline), opener(Graph)
open_network, open_restricted = opener(Network), opener(Restricted)


def run_passes(table: Any, first: int, last: int, passes: int) -> int:
    for chunk in range(first, last):
        c = open_chunk(table, chunk)
        if not any_positive(c.active):
            continue
        if passes & Pass.STEP.value:
            iterate.step(c)
        if passes & Pass.RECENTRE.value:
            start.recentre(c)
        if passes & Pass.MEASURE.value:
            iterate.measure(c)
        if passes & (Pass.ASSEMBLE.value | Pass.FACTOR.value):
            direction.compute_weights(c)
        if passes & Pass.ASSEMBLE.value:
            sparse_ldl.assemble(c)
        if passes & Pass.FACTOR.value:
            sparse_ldl.factorise(c)
        if passes & Pass.BORDER.value:
            border.add_schur_complements(c)
        if passes & Pass.LOAD_NEWTON.value:
            direction.load_newton(c)
        if passes & Pass.LOAD_CENTRING.value:
            direction.load_centring(c)
        if passes & Pass.LOAD_RESIDUAL.value:
            direction.load_residual(c)
        if passes & Pass.REDUCE.value:
            direction.reduce(c)
        if passes & Pass.FORWARD.value:
            sparse_ldl.forward(c)
        if passes & Pass.LINK_OUT.value:
            border.link_out(c)
        if passes & Pass.LINK_IN.value:
            border.link_in(c)
        if passes & Pass.BACKWARD.value:
            sparse_ldl.backward(c)
        if passes & (Pass.EXPAND.value | Pass.CORRECT.value):
            direction.expand(c, passes & Pass.CORRECT.value != 0)
    return 0


def load_skylines(table: Any, first: int, last: int, unused: int) -> int:
    for problem in range(first, last):
        m = open_skyline(table, problem)
        if m.running[problem]:
            skyline_ldl.load_own_matrix(m, problem)
    return 0


def add_to_skylines(table: Any, first: int, last: int, unused: int) -> int:
    for group in range(first, last):
        problem = open_skyline(table, 0).group_problem[group]
        m = open_skyline(table, problem)
        if m.running[problem]:
            skyline_ldl.add_schur_complement(m, group)
    return 0


def solve_skylines(table: Any, first: int, last: int, factorise_first: int) -> int:
    for problem in range(first, last):
        m = open_skyline(table, problem)
        if m.running[problem]:
            if factorise_first:
                skyline_ldl.factorise_skyline(m, problem)
            skyline_ldl.solve_skyline(m, problem)
    return 0


def order_graph(table: Any, first: int, last: int, unused: int) -> int:
    return ordering.minimum_degree(open_graph(table, 0))


def analyse_graph(table: Any, first: int, last: int, list_entries: int) -> int:
    if list_entries:
        ordering.factor_pattern(open_graph(table, 0))
    else:
        ordering.elimination_tree(open_graph(table, 0))
    return 0


def factorise_network(table: Any, first: int, last: int, unused: int) -> int:
    network.factorise(open_network(table, 0))
    return 0


def find_responses(table: Any, first: int, last: int, are_columns: int) -> int:
    for chunk in range(first, last):
        network.respond(open_network(table, chunk), are_columns != 0)
    return 0


def evaluate_network(table: Any, first: int, last: int, is_solved: int) -> int:
    for chunk in range(first, last):
        if is_solved:
            network.check(open_network(table, chunk))
        else:
            network.linearise(open_network(table, chunk))
    return 0


def fill_restricted(table: Any, first: int, last: int, unused: int) -> int:
    for problem in range(first, last):
        restricted_matrix.fill(open_restricted(table, problem), problem)
    return 0


def run_restricted(table: Any, first: int, last: int, passes: int) -> int:
    for problem in range(first, last):
        p = open_restricted(table, problem)
        if not p.active:
            continue
        if passes & Pass.STEP.value:
            restricted_iterate.step(p, problem)
        if passes & Pass.RECENTRE.value:
            restricted_iterate.recentre(p, problem)
        if passes & Pass.MEASURE.value:
            restricted_iterate.measure(p, problem)
        if passes & Pass.FACTOR.value:
            restricted_iterate.compute_pivots(p, problem)
            restricted_ldl.factorise(p, problem)
        if passes & Pass.LOAD_NEWTON.value:
            restricted_iterate.load_newton(p, problem)
        if passes & Pass.LOAD_CENTRING.value:
            restricted_iterate.load_centring(p, problem)
        if passes & Pass.LOAD_RESIDUAL.value:
            restricted_iterate.load_residual(p, problem)
        if passes & (Pass.EXPAND.value | Pass.CORRECT.value):
            restricted_ldl.solve(p, problem)
            restricted_iterate.expand(p, problem, passes & Pass.CORRECT.value != 0)
    return 0


ENTRIES = (
    run_passes,
    load_skylines,
    add_to_skylines,
    solve_skylines,
    order_graph,
    analyse_graph,
    factorise_network,
    find_responses,
    evaluate_network,
    fill_restricted,
    run_restricted,
    solve_dense,
)
