"""The outside solvers, on one plain form of problem. Times count their set-up and solve."""

import time
from dataclasses import dataclass

import clarabel
import highspy
import numpy as np
import piqp
from scipy import sparse

from oflow.arrays import Floats
from oflow.solver.problem import Blocks, Matrix, TwoStage

TOLERANCE = 1e-8  # oflow's default


@dataclass(frozen=True)
class Program:
    """Minimise offset + cost'x + x'Qx/2 with bounds on x and on matrix @ x."""

    cost: Floats
    lower: Floats
    upper: Floats
    matrix: sparse.csr_array
    row_lower: Floats
    row_upper: Floats
    quadratic: sparse.csc_array
    offset: float = 0.0


@dataclass(frozen=True)
class Answer:
    objective: float  # inf if infeasible, -inf if unbounded, NaN if the solver failed
    seconds: float
    x: Floats
    row_dual: Floats | None = None  # with oflow's signs


def to_sparse(matrix: Matrix, block: int = 0) -> sparse.csr_array:
    value = matrix.value[block] if matrix.value.ndim == 2 else matrix.value
    return sparse.csr_array((value, (matrix.row, matrix.col)), matrix.shape)


def program_of(problem: Blocks | TwoStage, index: int = 0) -> Program:
    """One block, or the extensive form of one two-stage problem."""
    if isinstance(problem, Blocks):
        one = problem.select(np.array([index]))
        quadratic = to_sparse(one.quadratic or Matrix.empty(one.columns, one.columns))
        columns = (one.cost.ravel(), one.lower.ravel(), one.upper.ravel())
        rows = (to_sparse(one.matrix), one.row_lower.ravel(), one.row_upper.ravel())
        return Program(*columns, *rows, quadratic.tocsc(), float(np.sum(one.offset)))
    blocks = np.flatnonzero(problem.owner == index)
    links = []
    for block in blocks:
        link = to_sparse(problem.link, block).tocoo()
        places = (link.row, link.col + problem.window[block])
        links.append(sparse.csr_array((link.data, places), (link.shape[0], problem.first.columns)))
    seconds = [program_of(problem.second, block) for block in blocks]
    return extensive(program_of(problem.first, index), seconds, links, problem.weight[blocks])


def extensive(first: Program, seconds: list[Program], links: list, weights: Floats) -> Program:
    stages = list(zip([1.0, *weights], [first, *seconds], strict=True))
    recourse = sparse.block_diag([second.matrix for second in seconds])
    own = sparse.hstack(
        [first.matrix, sparse.csr_array((first.matrix.shape[0], recourse.shape[1]))]
    )
    bounds = {
        name: np.concatenate([getattr(stage, name) for _, stage in stages])
        for name in ("lower", "upper", "row_lower", "row_upper")
    }
    return Program(
        cost=np.concatenate([weight * stage.cost for weight, stage in stages]),
        matrix=sparse.vstack([own, sparse.hstack([sparse.vstack(links), recourse])], "csr"),
        quadratic=sparse.block_diag([weight * stage.quadratic for weight, stage in stages], "csc"),
        offset=sum(weight * stage.offset for weight, stage in stages),
        **bounds,
    )


class Piqp:
    """With `reuse`, a program of the same matrices as the last only updates its vectors."""

    def __init__(self, reuse: bool = False, **settings: object) -> None:
        self._reuse, self._settings = reuse, settings
        self._solver: piqp.SparseSolver | None = None

    def __call__(self, program: Program) -> Answer:
        equal = program.row_lower == program.row_upper
        vectors = {
            "c": program.cost,
            "b": program.row_lower[equal],
            "h_l": program.row_lower[~equal],
            "h_u": program.row_upper[~equal],
            "x_l": program.lower,
            "x_u": program.upper,
        }
        parts = {"P": program.quadratic, "A": program.matrix[equal], "G": program.matrix[~equal]}
        matrices = {name: sparse.csc_matrix(part) for name, part in parts.items()}
        start = time.perf_counter()
        if self._solver is not None and self._reuse:
            self._solver.update(P=matrices["P"], **vectors)
        else:
            self._solver = piqp.SparseSolver()
            tolerances = ("eps_abs", "eps_rel", "eps_duality_gap_abs", "eps_duality_gap_rel")
            for name, value in (dict.fromkeys(tolerances, TOLERANCE) | self._settings).items():
                setattr(self._solver.settings, name, value)
            self._solver.setup(**matrices, **vectors)
        status = self._solver.solve()
        seconds, result = time.perf_counter() - start, self._solver.result
        value = {
            piqp.PIQP_SOLVED: result.info.primal_obj + program.offset,
            piqp.PIQP_PRIMAL_INFEASIBLE: np.inf,
            piqp.PIQP_DUAL_INFEASIBLE: -np.inf,
        }.get(status, np.nan)
        return Answer(value, seconds, result.x.copy())


def solve_piqp(program: Program) -> Answer:
    return Piqp()(program)


def solve_clarabel(
    program: Program, tolerance: float = TOLERANCE, log_weight: Floats | None = None
) -> Answer:
    """`log_weight` adds oflow's -w ln((upper - x) / (upper - lower)), by exponential cones."""
    size = len(program.cost)
    rows = sparse.vstack([program.matrix, sparse.eye_array(size)], "csr")
    lower = np.concatenate([program.row_lower, program.lower])
    upper = np.concatenate([program.row_upper, program.upper])
    equal = lower == upper
    below, above = np.isfinite(upper) & ~equal, np.isfinite(lower) & ~equal
    matrix = sparse.vstack([rows[equal], rows[below], -rows[above]])
    rhs = np.concatenate([upper[equal], upper[below], -lower[above]])
    counts = int(equal.sum()), int(below.sum()), int(above.sum())
    cones = [clarabel.ZeroConeT(counts[0]), clarabel.NonnegativeConeT(counts[1] + counts[2])]
    cost, quadratic = program.cost, sparse.triu(program.quadratic, format="csc")
    if log_weight is not None and len(logs := np.flatnonzero(log_weight)):
        # (t, 1, room) lies in the cone when t <= ln(room).
        each, width = np.arange(len(logs)), (program.upper - program.lower)[logs]
        places = np.append(3 * each, 3 * each + 2), np.append(size + each, logs)
        values = np.append(-np.ones(len(logs)), 1 / width)
        conic = sparse.csr_array((values, places), (3 * len(logs), size + len(logs)))
        matrix.resize((matrix.shape[0], conic.shape[1]))
        quadratic.resize((conic.shape[1], conic.shape[1]))
        matrix, cost = sparse.vstack([matrix, conic]), np.append(cost, -log_weight[logs])
        rhs = np.append(rhs, np.c_[0 * width, 1 + 0 * width, program.upper[logs] / width])
        cones += [clarabel.ExponentialConeT()] * len(logs)
    settings = clarabel.DefaultSettings()
    settings.verbose, settings.max_threads = False, 1
    settings.tol_gap_abs = settings.tol_gap_rel = settings.tol_feas = tolerance
    data = sparse.csc_matrix(quadratic), cost, sparse.csc_matrix(matrix), rhs, cones, settings
    start = time.perf_counter()
    result = clarabel.DefaultSolver(*data).solve()
    seconds = time.perf_counter() - start
    value = {
        "Solved": result.obj_val + program.offset,
        "PrimalInfeasible": np.inf,
        "DualInfeasible": -np.inf,
    }.get(str(result.status), np.nan)
    dual = np.zeros(len(lower))
    for where, sign, z in zip(
        (equal, below, above), (-1, -1, 1), np.split(result.z, np.cumsum(counts)), strict=False
    ):
        dual[where] += sign * z
    return Answer(value, seconds, np.array(result.x)[:size], dual[: len(program.row_lower)])


class WarmHighs:
    """HiGHS for LPs. A program of the same matrix as the last starts from that one's basis."""

    def __init__(self, **options: object) -> None:
        self._highs, self._matrix = highspy.Highs(), None
        for name, value in ({"output_flag": False} | options).items():
            self._highs.setOptionValue(name, value)

    def __call__(self, program: Program) -> Answer:
        if program.quadratic.count_nonzero():
            raise ValueError("HiGHS serves as the peer for LPs only")
        highs, matrix, last = self._highs, program.matrix.tocsc(), self._matrix
        is_same = last is not None and last.shape == matrix.shape and not (last != matrix).nnz
        lp = None if is_same else _highs_lp(program, matrix)
        rows, columns = (np.arange(size, dtype=np.int32) for size in matrix.shape)
        start, self._matrix = time.perf_counter(), matrix
        if lp is None:
            highs.changeColsCost(len(columns), columns, program.cost)
            highs.changeColsBounds(len(columns), columns, program.lower, program.upper)
            highs.changeRowsBounds(len(rows), rows, program.row_lower, program.row_upper)
            highs.changeObjectiveOffset(program.offset)
        else:
            highs.passModel(lp)
        highs.run()
        seconds, solution = time.perf_counter() - start, highs.getSolution()
        value = {
            highspy.HighsModelStatus.kOptimal: highs.getObjectiveValue(),
            highspy.HighsModelStatus.kInfeasible: np.inf,
            highspy.HighsModelStatus.kUnbounded: -np.inf,
        }.get(highs.getModelStatus(), np.nan)
        return Answer(value, seconds, np.array(solution.col_value), np.array(solution.row_dual))


def _highs_lp(program: Program, matrix: sparse.csc_array) -> highspy.HighsLp:
    lp = highspy.HighsLp()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = program.cost, program.lower, program.upper
    lp.row_lower_, lp.row_upper_, lp.offset_ = program.row_lower, program.row_upper, program.offset
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    return lp


def solve_highs(program: Program, solver: str = "choose", **options: object) -> Answer:
    """Solve an LP from scratch. `solver` is `simplex`, `ipm` or `choose`."""
    return WarmHighs(solver=solver, **options)(program)
