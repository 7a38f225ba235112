"""Lays out the matrix of some restricted problems and its factor, and fills the matrix in."""

import numpy as np

from oflow.arrays import Indices
from oflow.solver.kernels.layout import LANES, SWEEP
from oflow.solver.kernels.table import Arena, Table
from oflow.solver.newton.sparsity import starts
from oflow.solver.working_set.nodes import DENSE_COLUMNS, DENSE_ROWS, RUNS, SPARSE, Nodes, padded
from oflow.solver.working_set.responses import Responses


def load_matrices(table: Table, nodes: Nodes, responses: Responses, arena: Arena) -> None:
    """Give a `Restricted` record all that describes the problems' matrices."""
    whole, start, dense = nodes.whole, nodes.run_start[::RUNS], nodes.start(DENSE_COLUMNS)
    tail = nodes.start(SPARSE).copy()
    tail[nodes.stage_part] = dense[nodes.stage_part]
    windows, link_place = _windows(nodes)
    strips, border = np.diff(windows["link_start"]) // LANES, np.zeros(len(dense), np.int64)
    border[nodes.part] = (start[1:] - dense)[nodes.part] * strips[nodes.window]
    offsets = {
        "matrix": starts((start[1:] - tail) * (start[1:] - dense) // LANES),
        "border": starts(border),
        "hessian": starts(strips * strips * LANES * whole.is_curved),
    }
    matrices = {name: arena.take(LANES * int(each[-1])) for name, each in offsets.items()}

    # An entry between a sparse node and a dense one of its block is part of the former's tail.
    one, other, value = nodes.entries
    part = nodes.part_of(one)
    in_tail = (tail < dense)[part] & (other >= dense[part]) & (other < start[part + 1])
    listed = np.flatnonzero(~in_tail)
    listed = listed[np.argsort(one[listed], kind="stable")]
    links = LANES * int(strips.max())
    table.update(windows | matrices | _sources(nodes, responses))
    table.update({f"{name}_start": each for name, each in offsets.items()})
    table.update(
        {
            "is_curved": whole.is_curved,
            "is_low_rank": whole.is_low_rank,
            "start": start,
            "sparse_start": nodes.start(SPARSE),
            "tail_start": tail,
            "dense_start": dense,
            "row_start": nodes.start(DENSE_ROWS),
            "dense_rows": nodes.counts[:, DENSE_ROWS],
            "link_place": link_place,
            "entry_start": starts(np.bincount(one[listed], minlength=nodes.size)),
            "entry_node": other[listed],
            "entry_value": value[listed],
            "entry_factor": np.empty(len(listed)),
            "factor": arena.take(len(matrices["matrix"])),
            "border_factor": arena.take(len(matrices["border"])),
            "link_x": arena.take(links),
            "link_sum": arena.take(links),
            "work": arena.take(LANES * links),
        }
    )
    if whole.is_low_rank:
        table.update(_low_rank_fields(nodes, windows, link_place, arena))
    table.call("fill_restricted", 0, len(nodes.problems))
    one, other, part = one[in_tail], other[in_tail], part[in_tail]
    strip, lane = np.divmod(other - dense[part], LANES)
    vector = offsets["matrix"][part] + strip * (start[part + 1] - tail[part]) + one - tail[part]
    matrices["matrix"][vector * LANES + lane] = value[in_tail]


def _windows(nodes: Nodes) -> tuple[dict[str, np.ndarray], Indices]:
    """Return the record's fields by problem and by window, and each node's place as a link."""
    links, edges = nodes.links, starts(np.bincount(nodes.window))
    counts = np.bincount(links.member, minlength=len(edges) - 1)
    link_start, first_link = starts(padded(counts)), starts(counts)[:-1]
    place = np.arange(len(links.node)) - first_link[links.member]
    # The padding repeats a real link, with zeros for its entries.
    link_node = np.repeat(links.node[first_link[counts > 0]], padded(counts[counts > 0]))
    link_node[link_start[links.member] + place] = links.node
    link_place = np.zeros(nodes.size, np.int32)
    link_place[links.node] = place
    return {
        "window_start": starts(np.bincount(nodes.window_owner)),
        "first_block": nodes.part[edges[:-1]],
        "last_block": nodes.part[edges[1:] - 1] + 1,
        "link_start": link_start,
        "links": counts,
        "link_node": link_node,
        "mass": np.bincount(nodes.window, nodes.root**2),
    }, link_place


def _sources(nodes: Nodes, responses: Responses) -> dict[str, object]:
    """Return where each node's dense entries are found among the responses."""
    whole, rows = nodes.whole, nodes.dense_rows
    slot, control = np.full((2, nodes.size), -1, np.int32)
    control[nodes.columns.node] = whole.control_of[nodes.columns.item]
    control[nodes.links.node] = whole.own + nodes.links.item
    if whole.is_curved:
        slot[control >= 0] = responses.column_slot[control[control >= 0]]
    slot[rows.node] = responses.row_slot[rows.item]
    table = responses.table
    return {
        "slot": slot,
        "control": control,
        "responses": table.ravel(),
        "controls": table.shape[1],
    }


def _low_rank_fields(
    nodes: Nodes, windows: dict[str, np.ndarray], link_place: Indices, arena: Arena
) -> dict[str, object]:
    """Return the fields that only `kernels.low_rank` uses."""
    rank, stage, links = nodes.rank, nodes.stage_part, nodes.links
    stacked = np.bincount(nodes.window[nodes.dense_rows.member], minlength=len(rank))
    width, ranks = np.diff(windows["link_start"]), starts(rank)
    coupling, basis = starts(rank * width), starts(rank * stacked)
    rank_node = nodes.start(DENSE_ROWS)[stage] - ranks[windows["window_start"][:-1]]
    rank_node = rank_node[nodes.window_owner] + ranks[:-1]
    place, first, last = np.zeros((3, nodes.size), np.int32)
    place[links.node] = coupling[links.member] + link_place[links.node] * rank[links.member]
    first[links.node], last[links.node] = rank_node[links.member], (rank_node + rank)[links.member]

    one, other, _ = nodes.entries
    reach, is_own = np.arange(nodes.size), np.isin(nodes.part_of(one), stage)
    np.maximum.at(reach, one[is_own], other[is_own])
    ends = np.flatnonzero(np.maximum.accumulate(reach) == np.arange(nodes.size)) + 1
    longest = int(np.diff(nodes.run_start[::RUNS])[stage].max())
    work = arena.take(max(SWEEP * longest, int((stacked * (width + 1)).max())))
    return {
        "rank": rank,
        "rank_node": rank_node,
        "coupling_start": coupling,
        "basis_start": basis,
        "coupling": arena.take(int(coupling[-1])),
        "basis": arena.take(int(basis[-1])),
        "coupling_place": place,
        "coupling_first": first,
        "coupling_last": last,
        "component_end": np.repeat(ends, np.diff(ends, prepend=0)),
        "work": work,
        "sweeps": work,
    }
