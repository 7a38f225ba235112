"""A convex program as users give it, and the checks that stand between it and the engine.

The engine's compiled kernels trust their input, so every shape and number is checked here.
"""

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass
from typing import Any, TypeAlias

import numpy as np
from numpy.typing import ArrayLike
from scipy import sparse

from oflow.arrays import Bools, Floats
from oflow.errors import InputError
from oflow.solver.formats.convexity import nonconvex_groups
from oflow.solver.problem import Blocks, Matrix, TwoStage

Sparse: TypeAlias = sparse.sparray | sparse.spmatrix
MatrixLike: TypeAlias = ArrayLike | Sparse | Sequence[Sparse]

TOO_LARGE = 1e20  # as in MPS files, where this size and more mean "no bound"
ASYMMETRY = 1e-9  # of Q scaled to a unit diagonal; less is rounding, as in the product B'DB
PROBABILITY_SLACK = 1e-6


@dataclass(frozen=True, eq=False)
class Program:
    """A linear or convex quadratic program, or a batch of them.

        minimise    offset + cost'x + x' quadratic x / 2
        subject to  row_lower <= matrix x <= row_upper,   lower <= x <= upper

    A bound may be one number for all rows or columns, and `np.inf` means no bound. A matrix may
    be dense or sparse. `quadratic` is symmetric, with both triangles given.

    In a batch, whatever differs between the programs has one more axis in front, and the rest is
    shared. A list of sparse matrices serves as such an axis.
    """

    cost: ArrayLike
    matrix: MatrixLike | None = None
    row_lower: ArrayLike = -np.inf
    row_upper: ArrayLike = np.inf
    _: KW_ONLY
    lower: ArrayLike = 0.0
    upper: ArrayLike = np.inf
    quadratic: MatrixLike | None = None
    offset: ArrayLike = 0.0


def checked_blocks(program: Program) -> tuple[Blocks, bool]:
    """Return the program in the engine's form, and whether it was given as a batch."""
    arrays = _Arrays()
    return arrays.blocks(program, ""), arrays.count is not None


def checked_two_stage(
    first: Program, second: Program, link: MatrixLike, probability: ArrayLike | None
) -> TwoStage:
    """Return a two-stage problem in the engine's form. `second` is a batch of the scenarios."""
    early = _Arrays()
    first_stage = early.blocks(first, "first.")
    if early.count not in (None, 1):
        raise InputError(
            f"this is a batch of {early.count}, but all scenarios share one first stage",
            "Give only `second` and `link` an axis of scenarios.",
            place=early.counted_by,
        )
    late = _Arrays()
    weight = None if probability is None else late.probabilities(probability)
    coupling = late.matrix(link, "link")
    scenarios = late.blocks(second, "second.")
    _require_shape(
        "link",
        coupling.shape,
        (scenarios.rows, first_stage.columns),
        "Give a row for each row of `second`, and a column for each column of `first`.",
    )
    for name in ("lower", "upper", "row_lower", "row_upper"):
        is_finite = np.atleast_2d(np.isfinite(getattr(scenarios, name)))
        _refuse(
            is_finite != is_finite[0],
            f"second.{name}",
            "a bound must be finite in all scenarios or in none",
            "In place of np.inf, give a finite bound that cannot be reached.",
        )
    if weight is None:
        weight = np.full(scenarios.count, 1 / scenarios.count)
    return TwoStage.single(_without_batch_axis(first_stage), scenarios, coupling, weight)


class _Arrays:
    """Converts the arrays of one batch, and holds them to one length of the batch axis."""

    def __init__(self) -> None:
        self.count: int | None = None  # None until an array has a batch axis
        self.counted_by = ""

    def blocks(self, program: Program, prefix: str) -> Blocks:
        if not isinstance(program, Program):
            raise InputError(
                f"expected an oflow.Program, not {type(program).__name__}",
                "Make one with oflow.Program(cost, matrix, row_lower, row_upper).",
                place=prefix.rstrip(".") or "program",
            )
        cost = _numbers(program.cost, f"{prefix}cost")
        if cost.ndim == 0 or cost.shape[-1] == 0:
            remedy = "Give a cost for each column, even if it is 0."
            raise InputError("the program has no columns", remedy, place=f"{prefix}cost")
        columns = cost.shape[-1]
        cost = self._vector(cost, f"{prefix}cost", columns, "column")
        matrix = Matrix.empty(0, columns)
        if program.matrix is not None:
            matrix = self.matrix(program.matrix, f"{prefix}matrix")
        rows = matrix.shape[0]
        remedy = "Give a column for each entry of `cost`."
        _require_shape(f"{prefix}matrix", matrix.shape, (rows, columns), remedy)

        def bound(name: str, size: int, each: str, absent: float) -> Floats:
            values = _numbers(getattr(program, name), prefix + name, absent)
            if program.matrix is None and each == "row" and (values != absent).any():
                problem = "there is no matrix for this to bound"
                raise InputError(problem, "Give `matrix` too.", place=prefix + name)
            return self._vector(values, prefix + name, size, each)

        lower = bound("lower", columns, "column", -np.inf)
        upper = bound("upper", columns, "column", np.inf)
        row_lower = bound("row_lower", rows, "row", -np.inf)
        row_upper = bound("row_upper", rows, "row", np.inf)
        quadratic = self._quadratic(program.quadratic, f"{prefix}quadratic", columns)
        offset = self._offset(program.offset, f"{prefix}offset")
        count = self.count or 1
        return Blocks(count, cost, lower, upper, matrix, row_lower, row_upper, quadratic, offset)

    def matrix(self, given: Any, name: str) -> Matrix:
        """Return a matrix, or a batch of them on the union of their patterns."""
        if sparse.issparse(given) and given.ndim == 3:
            given = [given[index] for index in range(given.shape[0])]
        if sparse.issparse(given):
            return _from_sparse(given, name)
        if isinstance(given, list | tuple) and any(map(sparse.issparse, given)):
            self._count(len(given), name)
            return _stacked([_from_sparse(m, f"{name}[{k}]") for k, m in enumerate(given)], name)
        dense = _numbers(given, name)
        if dense.ndim not in (2, 3):
            remedy = "Give the shape (rows, columns), or (programs, rows, columns) in a batch."
            raise InputError(f"the shape {dense.shape} is not a matrix's", remedy, place=name)
        if dense.ndim == 3:
            self._count(len(dense), name)
        return Matrix.from_dense(dense)

    def probabilities(self, given: ArrayLike) -> Floats:
        values, name = _numbers(given, "probability"), "probability"
        if values.ndim != 1:
            raise InputError(
                f"the shape is {values.shape}", "Give one number for each scenario.", place=name
            )
        self._count(len(values), name)
        _refuse(values <= 0, name, "this is not above 0", "Leave out an impossible scenario.")
        if abs(values.sum() - 1) > PROBABILITY_SLACK:
            problem = f"the sum is {values.sum():.9g}, not 1"
            raise InputError(problem, "Divide the probabilities by their sum.", place=name)
        return values

    def _vector(self, values: Floats, name: str, size: int, each: str) -> Floats:
        if values.ndim == 0:
            return np.full(size, values)
        if values.ndim > 2 or values.shape[-1] != size:
            raise InputError(
                f"the shape is {values.shape}, but one value for each {each} makes ({size},)",
                f"In a batch, the shape (programs, {size}) gives each program its own values.",
                place=name,
            )
        if values.ndim == 2:
            self._count(len(values), name)
        return values

    def _offset(self, given: ArrayLike, name: str) -> Floats | float:
        values = _numbers(given, name)
        if values.ndim == 0:
            return float(values)
        if values.ndim > 1:
            remedy = "Give one number, or one for each program of a batch."
            raise InputError(f"the shape is {values.shape}", remedy, place=name)
        self._count(len(values), name)
        return values

    def _quadratic(self, given: Any, name: str, columns: int) -> Matrix | None:
        if given is None:
            return None
        matrix = self.matrix(given, name)
        remedy = "Give a row and a column for each entry of `cost`."
        _require_shape(name, matrix.shape, (columns, columns), remedy)
        if not matrix.value.any():
            return None
        if matrix.value.ndim == 1:
            return _symmetric_and_convex(matrix, name)
        members = [
            _symmetric_and_convex(Matrix(matrix.shape, matrix.row, matrix.col, v), f"{name}[{k}]")
            for k, v in enumerate(matrix.value)
        ]
        return _stacked(members, name)

    def _count(self, count: int, name: str) -> None:
        if count == 0:
            raise InputError("the batch is empty", "Give at least one member.", place=name)
        if self.count is None:
            self.count, self.counted_by = count, name
        elif count != self.count:
            raise InputError(
                f"the first axis has length {count}, but in {self.counted_by} it has {self.count}",
                "Give both the same length. What all programs share needs no such axis.",
                place=name,
            )


def _numbers(given: Any, name: str, infinity: float | None = None) -> Floats:
    """Return a copy as floats. `infinity` is the one infinite value that is allowed, if any."""
    remedy = "Give real numbers, in an array or in lists of equal length."
    if np.ma.is_masked(given):
        raise InputError("some values are masked", "Fill them in.", place=name)
    try:
        values = given.toarray() if sparse.issparse(given) else np.asarray(given)
    except (TypeError, ValueError):
        raise InputError("this is not an array", remedy, place=name) from None
    if values.dtype.kind not in "biuf":
        if infinity is not None:
            remedy += f" For no bound, write {'-' * (infinity < 0)}np.inf."
        raise InputError("this holds something other than real numbers", remedy, place=name)
    values = np.array(values, float, order="C")
    _refuse(np.isnan(values), name, "this is NaN", "Give a number.")
    remedy = "Give a finite number, or rescale the problem."
    if infinity is not None:
        remedy = f"For no bound, write {'-' * (infinity < 0)}np.inf."
    is_large = (np.abs(values) >= TOO_LARGE) & (values != infinity)
    _refuse(is_large, name, f"the size must be below {TOO_LARGE:g}", remedy)
    return values


def _from_sparse(given: Any, name: str) -> Matrix:
    if not sparse.issparse(given) or given.ndim != 2:
        remedy = "Give a sparse matrix with rows and columns, or a list of such matrices alone."
        raise InputError("this is not a sparse matrix", remedy, place=name)
    try:
        copy = given.copy()
        if hasattr(copy, "check_format"):  # SciPy does not check indices that it is handed
            copy.check_format(full_check=True)
        entries = sparse.coo_array(copy)
        entries.data = entries.data.astype(np.result_type(entries.dtype, float))
        entries.sum_duplicates()
    except ValueError as error:
        problem = f"the sparse matrix is malformed ({error})"
        raise InputError(problem, "Check its indices.", place=name) from None
    entries.eliminate_zeros()
    row, col = entries.row.astype(np.int64), entries.col.astype(np.int64)
    try:
        return Matrix(entries.shape, row, col, _numbers(entries.data, name))
    except InputError as error:
        for k in np.flatnonzero(~(np.abs(entries.data) < TOO_LARGE))[:1]:
            error.place = f"{name}[{row[k]}, {col[k]}]"
        raise


def _stacked(members: list[Matrix], name: str) -> Matrix:
    """Return matrices of one shape as a batch, on the union of their patterns."""
    shape = members[0].shape
    for index, member in enumerate(members):
        _require_shape(f"{name}[{index}]", member.shape, shape, "Give every matrix one shape.")
    places = [member.row * shape[1] + member.col for member in members]
    pattern = np.unique(np.concatenate(places))
    values = np.zeros((len(members), len(pattern)))
    for own, place, member in zip(values, places, members, strict=True):
        own[np.searchsorted(pattern, place)] = member.value
    row, col = np.divmod(pattern, max(shape[1], 1))
    return Matrix(shape, row, col, values)


def _symmetric_and_convex(matrix: Matrix, name: str) -> Matrix:
    """Return one program's Q, made exactly symmetric, unless it is not convex."""
    square = sparse.csr_array((matrix.value, (matrix.row, matrix.col)), matrix.shape)
    root = np.sqrt(np.abs(square.diagonal()))
    skew = (square - square.T).tocoo()
    for k in np.flatnonzero(np.abs(skew.data) > ASYMMETRY * root[skew.row] * root[skew.col])[:1]:
        raise InputError(
            f"this differs from the entry [{skew.col[k]}, {skew.row[k]}]",
            "Give both triangles of a symmetric matrix.",
            place=f"{name}[{skew.row[k]}, {skew.col[k]}]",
        )
    symmetric = _from_sparse((square + square.T) / 2, name)
    if groups := nonconvex_groups(symmetric):
        columns = np.concatenate(groups)
        shown = ", ".join(map(str, columns[:5])) + ", ..." * (len(columns) > 5)
        raise InputError(
            f"the objective is not convex in column{'s' * (len(columns) > 1)} {shown}",
            "The matrix must be positive semidefinite. To maximise, negate the whole objective.",
            place=name,
        )
    return symmetric


def _without_batch_axis(blocks: Blocks) -> Blocks:
    """Return a batch of one program with all its arrays shared, as a first stage must be."""

    def flat(matrix: Matrix) -> Matrix:
        return Matrix(matrix.shape, matrix.row, matrix.col, matrix.value.ravel())

    return Blocks(
        1,
        blocks.cost.ravel(),
        blocks.lower.ravel(),
        blocks.upper.ravel(),
        flat(blocks.matrix),
        blocks.row_lower.ravel(),
        blocks.row_upper.ravel(),
        blocks.quadratic and flat(blocks.quadratic),
        np.asarray(blocks.offset).item(),
    )


def _require_shape(name: str, shape: tuple[int, int], wanted: tuple[int, int], remedy: str) -> None:
    if shape != wanted:
        raise InputError(f"the shape is {shape}, not {wanted}", remedy, place=name)


def _refuse(is_bad: Bools, name: str, problem: str, remedy: str) -> None:
    """Raise an error that names the first bad entry, if there is one."""
    if is_bad.any():
        index = ", ".join(map(str, np.argwhere(is_bad)[0]))
        raise InputError(problem, remedy, place=f"{name}[{index}]" if index else name)
