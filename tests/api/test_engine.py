"""The public engine gives a right answer or a clear exception, whatever it is handed."""

from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import sparse
from scipy.optimize import Bounds, LinearConstraint, milp

import oflow
from oflow import InputError, Program

INF = np.inf
SEEDS = st.integers(0, 2**32)
VECTORS = ("cost", "lower", "upper", "row_lower", "row_upper")
SMALL = Program([-3, -5], [[1, 0], [0, 2], [3, 2]], row_upper=[4, 12, 18])


def random_program(rng, count=None, quadratic=False, columns=None, rows=None):
    """Any status may come out. Each array has a batch axis or not, and `cost` always has."""
    columns = columns or int(rng.integers(1, 6))
    rows = int(rng.integers(0, 5)) if rows is None else rows

    def draw(*shape, always=False):
        leading = (count,) if count and (always or rng.random() < 0.5) else ()
        return rng.integers(-3, 4, (*leading, *shape)).astype(float)

    def bounds(size):
        low, high = -np.abs(draw(size)), draw(size) + 3
        return (np.where(rng.random(b.shape) < 0.3, i, b) for b, i in ((low, -INF), (high, INF)))

    root = draw(2, columns) * (rng.random(columns) < 0.7)
    lower, upper = bounds(columns)
    row_lower, row_upper = bounds(rows)
    shift = rng.integers(-4, 5, rows)
    return Program(
        draw(columns, always=True),
        draw(rows, columns) * (rng.random((rows, columns)) < 0.7),
        row_lower + shift,
        row_upper + shift,
        lower=lower,
        upper=upper,
        quadratic=np.swapaxes(root, -1, -2) @ root if quadratic else None,
        offset=draw(),
    )


def member(program, index):
    axes = {**dict.fromkeys(VECTORS, 1), "matrix": 2, "quadratic": 2, "offset": 0}
    own = {name: getattr(program, name) for name in axes}
    return Program(**{k: v[index] if np.ndim(v) > axes[k] else v for k, v in own.items()})


def highs(cost, matrix, row_lower, row_upper, lower, upper):
    rows = LinearConstraint(matrix, row_lower, row_upper) if len(matrix) else None
    return milp(cost, constraints=rows, bounds=Bounds(lower, upper), options={"presolve": False})


def true_status(p):
    """A feasible convex QP is unbounded if and only if a ray with Q d = 0 lowers its cost."""
    if highs(0 * p.cost, p.matrix, p.row_lower, p.row_upper, p.lower, p.upper).status == 2:
        return "infeasible"
    flat = np.zeros((0, len(p.cost))) if p.quadratic is None else p.quadratic
    rows = (np.where(np.isinf(b), b, 0) for b in (p.row_lower, p.row_upper))
    box = (np.where(np.isinf(b), np.sign(b), 0) for b in (p.lower, p.upper))
    ray = highs(
        p.cost, np.vstack([p.matrix, flat]), *(np.r_[b, 0 * flat[:, 0]] for b in rows), *box
    )
    return "unbounded" if ray.fun < -1e-7 else "optimal"


def assert_right(p, status, objective, x, row_dual, column_dual):
    """The status is HiGHS's, and an optimum meets the Karush-Kuhn-Tucker conditions."""
    assert status == true_status(p)
    if status != "optimal":
        assert objective == (INF if status == "infeasible" else -INF)
        assert all(np.isnan(each).all() for each in (x, row_dual, column_dual))
        return
    curved = 0 * x if p.quadratic is None else p.quadratic @ x
    room = 1e-6 * (1 + abs(objective))
    assert objective == pytest.approx(p.offset + x @ (p.cost + curved / 2), abs=room)
    assert p.cost + curved == pytest.approx(p.matrix.T @ row_dual + column_dual, abs=room)
    for value, dual, low, high in (
        (x, column_dual, p.lower, p.upper),
        (p.matrix @ x, row_dual, p.row_lower, p.row_upper),
    ):
        assert ((value >= low - room) & (value <= high + room)).all()
        slack = np.minimum(np.where(dual > 0, value - low, high - value), 1)
        assert np.abs(dual * slack).max(initial=0) <= room


def fields(solution):
    return [getattr(solution, n) for n in ("status", "objective", "x", "row_dual", "column_dual")]


def test_a_textbook_lp_gives_its_solution_and_shadow_prices():
    solution = oflow.solve_program(SMALL)
    assert (solution.status, solution.objective) == ("optimal", pytest.approx(-36))
    assert solution.x == pytest.approx([2, 6], abs=1e-6)
    assert solution.row_dual == pytest.approx([0, -1.5, -1], abs=1e-6)


@given(SEEDS, st.booleans(), st.sampled_from(["pc", "sc"]))
def test_each_program_of_a_batch_gets_its_right_answer(seed, quadratic, method):
    program = random_program(np.random.default_rng(seed), 3, quadratic)
    solution = oflow.solve_program(program, method=method)
    for index, answer in enumerate(zip(*fields(solution), strict=True)):
        assert_right(member(program, index), *answer)


@pytest.mark.parametrize("form", [sparse.csr_array, sparse.csc_matrix, sparse.lil_array])
def test_sparse_matrices_with_patterns_of_their_own_make_a_batch(form):
    matrices = [form(np.array(m)) for m in ([[1, 0]], [[0, 2]], [[1, 1]])]
    squares = [form(np.array(q)) for q in ([[2, 0], [0, 0]], [[0, 0], [0, 2]], [[2, 1], [1, 2]])]
    solution = oflow.solve_program(Program([0, 0], matrices, 2, quadratic=squares, upper=9))
    assert solution.objective == pytest.approx([4, 1, 3])


def test_repeated_sparse_entries_add_up_and_the_callers_arrays_are_untouched():
    matrix = sparse.coo_array((np.array([100, 100], np.int8), ([0, 0], [0, 0])), (1, 1))
    assert oflow.solve_program(Program([1], matrix, 400)).x == pytest.approx([2])
    assert matrix.data.tolist() == [100, 100]


@pytest.mark.parametrize(
    ("program", "status", "objective"),
    [
        (Program([1, 2]), "optimal", 0),
        (Program([0], lower=-INF), "optimal", 0),
        (Program([-1]), "unbounded", -INF),
        (Program([2], lower=3, upper=3, offset=1), "optimal", 7),
        (Program([2], lower=3, upper=2), "infeasible", INF),
        (Program([1], np.zeros((0, 1))), "optimal", 0),
        (Program([1], [[0]], 1, 1), "infeasible", INF),
        (Program([1], [[1]], 5, 5, lower=3, upper=3), "infeasible", INF),
        (Program([-2], lower=-INF, quadratic=[[2]]), "optimal", -1),
    ],
)
def test_nearly_empty_programs(program, status, objective):
    solution = oflow.solve_program(program)
    assert (solution.status, solution.objective) == (status, pytest.approx(objective, abs=1e-7))


def test_a_solve_that_runs_out_of_iterations_gives_no_numbers():
    solution = oflow.solve_program(SMALL, max_iterations=1)
    assert solution.status == "not_converged" and np.isnan([solution.objective, *solution.x]).all()


def with_index_out_of_range():
    return sparse.csr_array((np.ones(1), np.array([7]), np.array([0, 1, 1, 1])), (3, 2))


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cost": []}, "cost: the program has no columns"),
        ({"cost": np.zeros((0, 2))}, "cost: the batch is empty"),
        ({"cost": [1, np.nan]}, "cost[1]: this is NaN"),
        ({"cost": [1j, 1]}, "other than real numbers"),
        ({"cost": np.ma.array([1, 2], mask=[0, 1])}, "masked"),
        ({"upper": [1, None]}, "For no bound, write np.inf"),
        ({"upper": 1e30}, "For no bound, write np.inf"),
        ({"lower": INF}, "For no bound, write -np.inf"),
        ({"row_upper": [[4], [12], [18]]}, "row_upper: the shape is (3, 1)"),
        ({"matrix": None}, "row_upper: there is no matrix"),
        ({"matrix": [[1, 2], [3]]}, "matrix: this is not an array"),
        ({"matrix": np.ones((2, 3))}, "matrix: the shape is (2, 3), not (2, 2)"),
        ({"matrix": sparse.csr_array([[0, 0], [0, 0], [0, INF]])}, "matrix[2, 1]: the size"),
        ({"matrix": with_index_out_of_range()}, "malformed"),
        ({"cost": np.ones((2, 2)), "lower": np.ones((3, 2))}, "length 3, but in cost it has 2"),
        ({"quadratic": [[2, 1], [0, 2]]}, "Give both triangles"),
        ({"quadratic": [[1, 2], [2, 1]]}, "not convex in columns 0, 1"),
        ({"quadratic": [np.eye(2), np.diag([1, -1e-9])]}, "quadratic[1]: the objective is not"),
    ],
)
def test_a_fault_is_named(change, message):
    with pytest.raises(InputError) as refusal:
        oflow.solve_program(replace(SMALL, **change))
    assert message in str(refusal.value)


@pytest.mark.parametrize(
    "setting",
    [
        {"method": "simplex"},
        {"tolerance": np.nan},
        {"threads": 0},
        {"max_iterations": 2.5},
        {"a": 1},
    ],
)
def test_a_bad_setting_is_named(setting):
    with pytest.raises(InputError, match=f"^{next(iter(setting))}: "):
        oflow.solve_program(SMALL, **setting)


def damaged(rng, values):
    """Return the values with a bad number in them or in a wrong shape, dense or sparse."""
    values = np.array(values, float)
    if values.size and rng.random() < 0.5:
        values.flat[rng.integers(values.size)] = rng.choice([np.nan, INF, -INF, 1e300])
    else:
        values = np.resize(values, rng.integers(0, 4, rng.integers(0, 4)))
    return sparse.coo_array(values) if values.ndim == 2 and rng.random() < 0.5 else values


def spelled_out(program):
    """Return the program with dense arrays, and with no bound given as one number."""
    own = {k: v.toarray() if sparse.issparse(v) else v for k, v in vars(program).items()}
    rows, columns = own["matrix"].shape[-2:]
    for name in VECTORS:
        if np.ndim(own[name]) == 0:
            own[name] = np.full(rows if name.startswith("row") else columns, own[name])
    return Program(**own)


@settings(max_examples=200)
@given(SEEDS, st.sampled_from([*VECTORS, "matrix", "quadratic", "offset"]))
def test_damaged_arrays_give_a_clear_exception_or_a_right_answer(seed, name):
    rng = np.random.default_rng(seed)
    sound = random_program(rng, rng.choice([None, 2]), quadratic=True)
    program = replace(sound, **{name: damaged(rng, getattr(sound, name))})
    try:
        solution = oflow.solve_program(program)
    except InputError as error:
        assert error.place and error.problem and error.remedy
        return
    answers = zip(*fields(solution), strict=True) if solution.x.ndim == 2 else [fields(solution)]
    for index, answer in enumerate(answers):
        assert_right(member(spelled_out(program), index), *answer)


def random_two_stage(rng, count=3):
    first, second = random_program(rng), random_program(rng, count)
    alike = {name: getattr(member(second, 0), name) for name in VECTORS[1:]}
    link = rng.integers(-2, 3, (count, second.matrix.shape[-2], len(first.cost))).astype(float)
    return first, replace(second, **alike), link, rng.dirichlet(np.full(count, 5))


def extensive(first, scenarios, links, weights):
    def joined(name):
        return np.concatenate([getattr(p, name) for p in (first, *scenarios)])

    matrix = sparse.block_diag([p.matrix for p in (first, *scenarios)]).toarray()
    matrix[len(first.matrix) :, : len(first.cost)] = np.vstack(links)
    weighted = list(zip(weights, scenarios, strict=True))
    return Program(
        np.concatenate([first.cost, *(w * p.cost for w, p in weighted)]),
        matrix,
        offset=first.offset + sum(w * p.offset for w, p in weighted),
        **{name: joined(name) for name in VECTORS[1:]},
    )


def optimum(p):
    if (status := true_status(p)) != "optimal":
        return INF if status == "infeasible" else -INF
    return p.offset + highs(p.cost, p.matrix, p.row_lower, p.row_upper, p.lower, p.upper).fun


@settings(max_examples=25)
@given(SEEDS)
def test_two_stages_agree_with_their_extensive_form(seed):
    first, second, link, weight = random_two_stage(np.random.default_rng(seed))
    found = oflow.solve_two_stage(first, second, link, weight)
    scenarios = [member(second, index) for index in range(3)]
    assert_right(
        extensive(first, scenarios, link, weight),
        found.status,
        found.rp,
        np.append(found.first.x, found.second.x),
        np.append(found.first.row_dual, weight[:, None] * found.second.row_dual),
        np.append(found.first.column_dual, weight[:, None] * found.second.column_dual),
    )
    if found.status != "optimal":
        assert np.isnan([found.ev, found.eev, found.ws, found.vss]).all()
        return
    alone = [optimum(extensive(first, [s], [t], [1])) for s, t in zip(scenarios, link, strict=True)]
    assert found.ws == pytest.approx(weight @ alone, abs=1e-5)
    mean = {
        name: sum(w * getattr(s, name) for w, s in zip(weight, scenarios, strict=True))
        for name in ("cost", "matrix", "offset")
    }
    at_mean = extensive(first, [replace(second, **mean)], [np.tensordot(weight, link, 1)], [1])
    assert found.ev == pytest.approx(optimum(at_mean), abs=1e-5)


@settings(max_examples=100)
@given(SEEDS, st.integers(0, 3), st.sampled_from([*VECTORS, "matrix", "offset"]))
def test_damaged_stages_give_a_clear_exception_or_a_right_answer(seed, part, name):
    rng = np.random.default_rng(seed)
    parts = list(random_two_stage(rng))
    if part < 2:
        parts[part] = replace(parts[part], **{name: damaged(rng, getattr(parts[part], name))})
    else:
        parts[part] = damaged(rng, parts[part])
    try:
        found = oflow.solve_two_stage(*parts)
    except InputError as error:
        assert error.place and error.problem and error.remedy
        return
    first, second, link, weight = parts
    link = link.toarray() if sparse.issparse(link) else link
    scenarios = [member(spelled_out(second), index) for index in range(3)]
    links = np.broadcast_to(link, (3, *link.shape[-2:]))
    whole = extensive(member(spelled_out(first), 0), scenarios, links, weight)
    assert found.rp == pytest.approx(optimum(whole), abs=1e-5)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"probability": [0.5, 0.6]}, "the sum is 1.1"),
        ({"probability": [1, 0]}, "probability[1]: this is not above 0"),
        ({"probability": [0.2, 0.3, 0.5]}, "length 2, but in probability it has 3"),
        ({"link": [[1, 1]]}, "link: the shape is (1, 2), not (1, 1)"),
        ({"first": Program([[1], [2]])}, "all scenarios share one first stage"),
        ({"first": {"cost": [1]}}, "first: expected an oflow.Program"),
        ({"second": Program([3], [[1]], [[1], [-INF]])}, "finite in all scenarios or in none"),
    ],
)
def test_a_fault_of_two_stages_is_named(change, message):
    sound = {"first": Program([1]), "second": Program([3], [[1]], [[1], [2]]), "link": [[1]]}
    with pytest.raises(InputError) as refusal:
        oflow.solve_two_stage(**sound | change)
    assert message in str(refusal.value)


def test_eev_is_infinite_if_the_mean_decision_cannot_serve_a_scenario():
    found = oflow.solve_two_stage(Program([1]), Program([0], [[0]], [[1], [3]]), [[1]])
    assert [found.rp, found.ev, found.ws, found.vss] == pytest.approx([3, 2, 2, INF])
