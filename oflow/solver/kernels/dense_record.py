"""The record that the kernel of `dense` works on. Importing this needs no compiler."""

from oflow.solver.kernels.layout import Indices, LaneArray, Reals, Size


class Dense:
    """A batch of small programs that differ only in their right-hand sides b and `known` values:

        minimise    c'x + x'Qx/2, with Q diagonal
        subject to  A x = b,   C x >= limits

    The rows of C, called *inequalities*, are the bounds and then the cuts. A cut is dense in the
    first `coupled` columns, of which the first is the future cost, and in the known values.
    The record's index is that of a thread, which has its own copy of each lane array.
    """

    blocks: Size
    columns: Size
    coupled: Size
    rows: Size
    bounds: Size
    cuts: Size
    knowns: Size
    most_iterations: Size
    settings: Reals  # the tolerance; each slack times its multiplier at the start; 1 if Q is not 0
    cost: Reals
    curvature: Reals
    start: Reals  # (column,): within the bounds
    reach: Reals  # (column,): how far the column may be from its optimum
    column_start: Indices  # A by columns, with ascending rows
    entry_row: Indices
    entry_value: Reals
    bound_column: Indices
    bound_sign: Reals  # 1 for a lower bound and -1 for an upper one
    limit: Reals  # (inequality,)
    cut_matrix: Reals  # (cut, coupled column)
    cut_known: Reals  # (cut, known value)
    # By block. The answer holds x, y, the bounds' multipliers by column, the cuts' multipliers
    # times `cut_known`, the dual objective, and 1 if the block converged.
    given: Reals  # b, and then the known values
    answer: Reals
    # One thread's work.
    own_given: LaneArray
    own_answer: LaneArray
    x: LaneArray
    y: LaneArray
    slack: LaneArray
    dual: LaneArray
    inverse_slack: LaneArray
    gradient: LaneArray  # c + Q x - A'y
    shortfall: LaneArray  # b - A x
    diagonal: LaneArray
    pull: LaneArray  # by inequality: its target product over its slack
    dx: LaneArray
    d_slack: LaneArray
    d_dual: LaneArray
    matrix: LaneArray  # the reduced Newton system: the coupled columns, and then the rows
    reduced: LaneArray
    mean_cut: LaneArray  # by coupled column, under the weights W; 0 for the future cost
    scratch: LaneArray
