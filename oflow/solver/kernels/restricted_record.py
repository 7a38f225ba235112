"""The record of the kernels that solve restricted problems. Importing this needs no compiler."""

from oflow.solver.kernels.layout import Indices, LaneArray, Lanes, Number, Reals, Size, SweepArray

NO_BOUND = -1e300  # stands for a bound that is absent
IN_USE = 0.01  # an elastic column is in use once its reduced cost is below this share of its cost


class Restricted:
    """A batch of problems, each restricted to a working set of its own, and so of its own size.

    A problem is made of *parts*: its blocks, and then its first stage, which may be empty. The
    blocks that see the same *links*, or columns of the first stage, make up a *window*.

    A *node* is a column or a row. A vector holds eight nodes of one part, and a part has four runs
    of nodes, each padded to whole vectors:

    1. two elastic columns for each dense row,
    2. the sparse nodes, which are eliminated one by one,
    3. the dense columns: those that a cost on the network's states joins, or the links,
    4. the dense rows, such as a branch's shift factors.

    A block's variables are scaled by the root of its weight, which makes the Newton matrix
    symmetric. The record's index is that of a problem.
    """

    is_curved: Size  # whether the states have a cost, such as losses
    is_low_rank: Size  # whether the first stage is solved by `kernels.low_rank`
    lane_number: Lanes  # 0 to 7

    # By problem, with one more at the end.
    window_start: Indices

    # By window.
    first_block: Indices  # a part
    last_block: Indices  # the part after its last block
    link_start: Indices  # in `link_node`, with one more at the end
    links: Indices  # how many, without the padding
    hessian_start: Indices
    mass: Reals  # the sum of its blocks' weights
    rank: Indices  # the most that its blocks add to the rank of the first stage's matrix
    rank_node: Indices  # the first of that many nodes, which hold its compressed rows
    coupling_start: Indices
    basis_start: Indices
    link_node: Indices

    # By part: where its runs of nodes start, and then its matrices.
    start: Indices  # with one more at the end
    sparse_start: Indices
    tail_start: Indices  # the sparse nodes from here on have a *tail*: a row over the dense nodes
    dense_start: Indices
    row_start: Indices
    dense_rows: Indices  # how many, without the padding
    matrix_start: Indices
    border_start: Indices

    # By node.
    slot: Indices  # its row of `responses`, or -1
    control: Indices  # its column of `responses`, or -1
    link_place: Indices  # a link's place in its window
    coupling_place: Indices  # where a link's entries start in `coupling`
    coupling_first: Indices  # the nodes of the compressed rows that they lie in
    coupling_last: Indices
    component_end: Indices  # no sparse entry joins the nodes before this one to the rest
    root: Reals  # by vector: the root of its part's weight
    sign: LaneArray  # 1 for a column and -1 for a row
    cost: LaneArray  # or an equation's right-hand side
    quadratic: LaneArray  # the diagonal of the columns' own Hessian
    charge: LaneArray  # the weight of the logarithm of the room below the upper bound
    has_charges: Size
    bound: LaneArray  # two vectors for each: the lower bounds, and minus the upper ones

    # The matrix. Its sparse entries are listed under the earlier node, with room for the fill.
    # A dense matrix is stored in *strips* of eight columns, with a vector for each row.
    responses: Reals  # (slot, control): the dense rows, and the columns of the dense Hessian
    controls: Size
    entry_start: Indices
    entry_node: Indices
    entry_value: Reals
    matrix: LaneArray  # a block's tails and then its dense nodes, over its dense nodes
    border: LaneArray  # a block's dense nodes over its links
    hessian: LaneArray  # a window's links over themselves
    relief: Number  # the coefficient of an elastic column

    # The factor, in the same layout.
    pivot: LaneArray  # by node; its inverse once the node is eliminated
    entry_factor: Reals
    factor: LaneArray
    border_factor: LaneArray
    coupling: Reals  # by window, (link, compressed row)
    basis: Reals  # by window, (compressed row, dense row of its blocks)

    # The iterate, its residuals and its direction. A row's x is its activity, and y its multiplier.
    x: LaneArray
    y: LaneArray
    s: LaneArray
    z: LaneArray
    estimate: LaneArray
    shifted: Size
    residual: LaneArray  # a column's dual residual, and a row's primal one
    weight: LaneArray  # how far a row's activity yields to its multiplier
    own_rhs: LaneArray
    vector: LaneArray  # what is multiplied by the matrix, or solved for
    dx: LaneArray
    dy: LaneArray
    ds: LaneArray
    dz: LaneArray

    # Scratch.
    link_x: LaneArray
    link_sum: LaneArray
    work: LaneArray
    sweeps: SweepArray  # the same memory as `work`

    # What the problem has besides its nodes.
    offset: Number
    dense_noise: Number  # see `fronts.factorise_dense`
    schur_noise: Number

    # Settings and reports, as in `layout.Chunk`.
    active: Number
    target: Number
    shift: Number
    second_order: Number
    primal_step: Number
    dual_step: Number
    primal_regularisation: Number
    dual_regularisation: Number
    slack_floor: Number
    radius: Number
    objective: Number
    products: Number
    complementarity: Number
    signed_complementarity: Number
    residual_cost: Number
    dual_total: Number
    charge_estimate: Number
    primal_error: Number
    dual_error: Number
    slack_error: Number
    primal_solve_residual: Number
    dual_solve_residual: Number
    primal_blocking: Number
    dual_blocking: Number
    slack_slope: Number
    dual_slope: Number
    curvature: Number
