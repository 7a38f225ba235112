"""The records that Python and the compiled kernels share. Importing this needs no compiler.

A record reaches a kernel as a table of addresses and sizes, with one row for each annotated
field below. Kernels allocate nothing: Python owns every array.
"""

from enum import IntEnum
from functools import cache
from typing import Annotated, Any

LANES = 8  # blocks in a chunk, which one vector instruction serves
PANEL = 16  # link columns that the border solves for at once
SWEEP = 32  # right-hand sides that go through a first stage's sparse factor together

Lanes = Annotated[Any, "lanes"]  # one number for each block of the chunk
LaneArray = Annotated[Any, "lane array"]
PanelArray = Annotated[Any, "panel array"]
SweepArray = Annotated[Any, "sweep array"]
Operand = Annotated[Any, "operand"]  # read like a LaneArray; its head is shared by all blocks
Indices = Annotated[Any, "indices"]  # int32
Flags = Annotated[Any, "flags"]  # int8
Number = Annotated[float, "number"]
Reals = Annotated[Any, "reals"]
Size = Annotated[int, "size"]

# The columns of a table's row.
ADDRESS, STRIDE, SHARED_ADDRESS, SHARED_SIZE = range(4)
ROW_WIDTH = 4


class Pass(IntEnum):
    """What to do to a chunk. One call does several, in this order, while the chunk is in cache."""

    STEP = 1
    RECENTRE = 2
    MEASURE = 4
    ASSEMBLE = 8
    FACTOR = 16
    BORDER = 32
    LOAD_NEWTON = 64
    LOAD_CENTRING = 128
    LOAD_RESIDUAL = 256
    REDUCE = 512
    FORWARD = 1024
    LINK_OUT = 2048
    LINK_IN = 4096
    BACKWARD = 8192
    EXPAND = 16384
    CORRECT = 32768  # EXPAND, adding to the direction


class Chunk:
    """Eight blocks in standard form: minimise c'x + x'Qx/2 with A x + T w = b, and bounds.

    An *entry* is a column or the activity of a condensed row, (x, R x). Bound k keeps
    `sign[k] * entry - bound[k]` non-negative. A *node* is a pivot of the reduced Newton system,
    with two *slots* if `paired` and one if not. Columns below `kept` have a slot, as do all rows
    of A; the other columns are eliminated in closed form.
    """

    columns: Size
    kept: Size
    entries: Size
    rows: Size
    bounds: Size
    log_bounds: Size  # the first bounds, whose complementarity target stays at `log_weight`
    nodes: Size
    paired: Size
    shifted: Size  # whether `estimate` is in use

    # The problem. A, R and Q are stored by row, T and the eliminated part of A by column.
    cost: Operand
    offset: Operand
    rhs: Operand
    bound: Operand
    log_weight: Operand
    bound_entry: Indices
    bound_sign: Reals
    a_start: Indices
    a_column: Indices
    a_value: Operand
    r_start: Indices
    r_column: Indices
    r_value: Operand
    q_start: Indices
    q_column: Indices
    q_value: Operand
    e_start: Indices
    e_slot: Indices
    e_value: Operand
    e_curvature: Operand
    entry_scale: Reals  # unscaled entry = scaled entry * entry_scale
    entry_unscale: Reals  # its reciprocal
    row_unscale: Reals
    column_size: Reals  # largest coefficient of each column
    row_size: Reals

    # The reduced system, as a sum of terms coefficient * weight, and its factor. A column of
    # the factor holds the inverse pivot, then the unscaled entries below it.
    column_slot: Indices
    row_slot: Indices
    node_sign: Reals
    term_start: Indices
    term_target: Indices
    term_weight: Indices
    term_value: Operand
    l_start: Indices
    l_row: Indices
    update_start: Indices  # the entries of each row of the factor
    update_entry: Indices
    update_node: Indices
    weight: LaneArray
    factor: LaneArray

    # The link to the first stage. The *reach* is the nodes that T touches, and their ancestors.
    links: Size
    t_start: Indices
    t_row: Indices
    t_value: Operand
    t_reach_slot: Indices
    reach_size: Size
    reach: Indices
    reach_start: Indices
    reach_row: Indices
    reach_first_link: Indices  # the range of link columns that touch a node's subtree
    reach_last_link: Indices
    link_x: LaneArray  # w, or its direction
    link_y: LaneArray  # T'y, or its direction
    block_weight: Reals  # by lane; 0 for padding and for finished problems
    block_group: Indices  # by lane: which Schur complement the block adds to
    first_group: Size
    schur: PanelArray
    pulled: Size  # in the first stage: how many columns `outer_pull` covers
    outer_pull: LaneArray  # the weighted sum of the blocks' `link_y`

    # The iterate, its residuals, and the direction.
    x: LaneArray  # by entry
    y: LaneArray
    s: LaneArray
    z: LaneArray
    estimate: LaneArray  # the modified barrier's multiplier estimates
    dual_residual: LaneArray
    primal_residual: LaneArray
    dx: LaneArray
    dy: LaneArray
    ds: LaneArray
    dz: LaneArray
    column_rhs: LaneArray  # by entry
    reduced: LaneArray  # by slot: the right-hand side, then the solution

    # Scratch, one for each thread.
    work: LaneArray
    link_work: LaneArray
    position: Indices
    reach_factor: Reals
    reach_solution: PanelArray

    # Set by the loop.
    active: Lanes
    primal_step: Lanes
    dual_step: Lanes
    target: Lanes
    second_order: Lanes
    shift: Lanes
    primal_regularisation: Lanes
    dual_regularisation: Lanes
    row_regularisation: Lanes
    pivot_noise: Lanes
    slack_floor: Lanes
    radius: Lanes  # if positive, RECENTRE moves the columns too

    # Reported by MEASURE.
    objective: Lanes
    products: Lanes
    complementarity: Lanes
    signed_complementarity: Lanes
    residual_cost: Lanes
    ray_value: Lanes
    ray_residual: Lanes
    dual_total: Lanes
    charge_estimate: Lanes  # of the logarithmic terms, which `objective` leaves out
    primal_error: Lanes
    primal_size: Lanes
    dual_error: Lanes
    dual_size: Lanes
    x_size: Lanes
    slack_error: Lanes
    # Reported by EXPAND.
    slack_slope: Lanes
    dual_slope: Lanes
    curvature: Lanes
    primal_blocking: Lanes  # 1 / the longest step
    dual_blocking: Lanes
    # Reported by LOAD_RESIDUAL: what the direction leaves unsolved.
    primal_solve_residual: Lanes
    dual_solve_residual: Lanes


class Skyline:
    """The first stage's Newton system of each problem, dense within an envelope.

    Eight rows make a panel, which stores one vector for each column from `first` to its diagonal.
    """

    size: Size
    panels: Size
    first: Indices  # each panel's first column, a multiple of 8
    origin: Indices  # where each panel's column 0 would be
    length: Size
    sign: Reals
    running: Indices  # by problem
    floor: Reals  # by problem: the least size of a pivot
    noise: Reals  # by problem: the share of its first value that is added to each pivot
    matrix: LaneArray  # by problem
    inverse_pivot: Reals  # by problem
    scaled_panel: LaneArray
    solution: LaneArray

    # What is added up into it: the first stage's own matrix, and the Schur complements.
    own_entries: Size
    own_target: Indices
    own_matrix: Reals
    own_rhs: Reals
    links: Size
    group_problem: Indices
    group_node: Indices  # (group, link); -1 for a fixed column
    schur: Reals


class Graph:
    """A symmetric sparsity pattern, to be ordered and analysed."""

    nodes: Size
    start: Indices
    neighbour: Indices
    goes_last: Indices
    pool: Indices
    pool_size: Size
    order: Indices
    parent: Indices
    work: Indices  # 7 * nodes + 1
    l_start: Indices
    l_row: Indices
    update_start: Indices
    update_entry: Indices
    update_node: Indices


class Place(IntEnum):
    """Where a column stands: at one of its bounds, or in the working set."""

    LOWER = 0
    UPPER = 1
    WORKING = 2


NEAR_LIMIT = 0.1  # a row is listed once less than this share of its size is left
NO_ITEM = -1  # a node that is no column or row of the whole problem; row i is the item -2 - i


class Network:
    """Eight blocks of a network, with the factor of its paired rows. See `kernels.network`.

    The first stage's columns that a block sees, its `links`, follow its own `columns`.
    """

    columns: Size
    links: Size
    rows: Size
    nodes: Size

    # The factor of B. U is stored by row, so that it shares the pattern of L.
    l_start: Indices
    l_row: Indices
    l_value: Reals
    u_value: Reals
    update_start: Indices
    update_entry: Indices
    update_node: Indices
    position: Indices
    state_row: Indices  # by node
    state_column: Indices
    row_node: Indices  # -1 for a row that is not paired
    is_state: Flags

    # What all blocks share: A, and the part of Q that is among the states, both by row.
    a_start: Indices
    a_column: Indices
    a_value: Reals
    q_start: Indices
    q_column: Indices
    q_value: Reals
    is_equality: Indices
    row_size: Reals  # largest coefficient of each row
    column_size: Reals
    log_slope: Reals  # of a column's logarithmic term, at its lower bound
    states_have_cost: Size
    caps: Size  # columns whose only upper limit is a sparse row, such as spill
    cap_column: Indices
    cap_row: Indices
    cap_entry: Reals  # the column's coefficient in that row, which is positive

    # Arrays of the whole batch, by (block, item). The stride is 0 if the blocks share one.
    block: Indices  # by lane
    cost: Reals
    cost_stride: Size
    lower: Reals
    lower_stride: Size
    upper: Reals
    upper_stride: Size
    row_lower: Reals
    row_lower_stride: Size
    row_upper: Reals
    row_upper_stride: Size
    own_q_entries: Size  # the rest of Q, as triplets
    own_q_row: Indices
    own_q_column: Indices
    own_q_value: Reals
    own_q_stride: Size
    solution_x: Reals
    row_dual: Reals
    column_dual: Reals

    # The working sets, and the nodes of the restricted problems. See `restricted_record`.
    own_controls: Size  # the controls that are no links
    place: Flags  # (block, own control)
    first_node: Indices  # by lane
    last_node: Indices
    node_item: Indices
    node_x: Reals
    node_dual: Reals
    link_x: LaneArray
    link_slope: LaneArray
    tolerance: Lanes
    least_cost: Lanes

    # For `respond`: the row or column of each lane, and its response in each control column.
    item: Indices
    controls: Size
    control: Indices
    response: Reals

    # Scratch, one for each thread.
    x: LaneArray
    slope: LaneArray
    by_node: LaneArray
    y: LaneArray  # the working rows' multipliers; zero between passes
    z: LaneArray  # those of the working columns

    # Reports: the rows near a limit, how many those are, and the errors.
    most_listed: Size  # the second half of the list is kept for rows that are broken
    near_row: Indices
    near_room: LaneArray  # relative; negative where the limit is broken
    listed: Indices
    objective: Lanes
    primal_error: Lanes
    primal_size: Lanes
    dual_error: Lanes
    dual_size: Lanes
    residual_cost: Lanes
    missed_gain: Lanes  # the most that columns outside the working set could save


@cache
def fields(record: type) -> dict[str, tuple[int, str]]:
    """Each field's row in the table, and its kind."""
    hints = record.__annotations__.items()
    return {name: (row, hint.__metadata__[0]) for row, (name, hint) in enumerate(hints)}
