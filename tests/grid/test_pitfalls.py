"""Inputs on which other tools gave wrong answers, each run from a study file to its result."""

import math
import subprocess

import numpy as np
import pytest
from pytest import approx

from benchmarks.measure import OFLOW
from oflow.errors import InfeasibleError, InputError
from tests.grid.made_up import (
    CASES,
    bus,
    card,
    curve,
    gen,
    line,
    link,
    matpower,
    price,
    solve,
    study_file,
)

TRIANGLE = [bus(1, kind=3), bus(2), bus(3, 100)]
TWO = [gen(1), gen(2)]


def dispatch(result, name):
    return approx(result[f"dispatch/{name}"][0, 0].tolist(), abs=1e-4)


def cost(result):
    return approx(result["hourly/RP"][0], rel=1e-6)


def test_a_shift_moves_flow_and_counts_against_limits(tmp_path):
    moved = 100 * math.radians(10) / 0.1 / 2
    free = solve(tmp_path, matpower(lines=[line(1, 2), line(1, 2, shift=10)]))
    assert dispatch(free, "flow") == [50 + moved, 50 - moved]
    limited = solve(
        tmp_path, matpower(gens=TWO, lines=[line(1, 2, rate=100), line(1, 2, shift=10)])
    )
    sent = 2 * (100 - moved)
    assert dispatch(limited, "generation") == [sent, 100 - sent]
    assert dispatch(limited, "price") == [10, 20]


@pytest.mark.parametrize(
    ("dc_model", "direct", "around"), [("matpower", 0.1, 0.195), ("series", 0.2, 0.2)]
)
def test_flows_follow_the_dc_model(tmp_path, dc_model, direct, around):
    lines = [line(1, 3, r=0.1), line(1, 2, tap=0.95), line(2, 3)]
    result = solve(tmp_path, matpower(TRIANGLE, lines=lines), grid={"dc_model": dc_model})
    mw = 100 * around / (direct + around)
    assert dispatch(result, "flow") == [mw, 100 - mw, 100 - mw]


def test_a_shunt_is_served_and_load_factors_leave_it_alone(tmp_path):
    case = matpower([bus(1, kind=3), bus(2, 100, gs=5)])
    assert dispatch(solve(tmp_path, case), "generation") == [105]
    demand = {"history": str(CASES / "ons_sin_2020.csv"), "peak": 0.5}
    day = solve(tmp_path, case, grid={"hydro": {"share": 0}}, demand=demand, scenarios=2)
    assert day["dispatch/generation"][..., 0] == approx(100 * day["scenarios/factor"] + 5)


@pytest.mark.parametrize("dc_model", ["matpower", "series"])
def test_zero_and_negative_reactance(tmp_path, dc_model):
    grid = {"dc_model": dc_model}
    assert dispatch(solve(tmp_path, matpower(lines=[line(1, 2, x=0)]), grid=grid), "flow") == [100]
    tied = matpower(TRIANGLE, lines=[line(1, 3), line(1, 2), line(2, 3, x=0)])
    assert dispatch(solve(tmp_path, tied, grid=grid), "flow") == [50, 50, 50]
    loop = matpower(TRIANGLE, lines=[line(1, 3), line(1, 2), line(2, 3, x=-0.05)])
    assert dispatch(solve(tmp_path, loop, grid=grid), "flow") == [100 / 3, 200 / 3, 200 / 3]


def test_a_load_whose_only_line_is_out_is_reported_unserved(tmp_path):
    case = matpower([bus(1, 20, kind=3), bus(2, 100)], lines=[line(1, 2, status=0)])
    path = study_file(tmp_path, case)
    run = subprocess.run([OFLOW, "solve", path], capture_output=True, text=True, cwd=tmp_path)
    assert run.returncode == 3
    assert "island of bus 2" in run.stderr and "100.0 MW" in run.stderr
    shed = solve(tmp_path, case, recourse={"shedding_cost": 1000})
    assert dispatch(shed, "shed") == [0, 100]
    assert any("100.0 MW of load is unserved" in warning for warning in shed.warnings)


def test_two_islands_with_one_reference_bus(tmp_path):
    buses = [bus(1, kind=3), bus(2, 100), bus(3), bus(4, 30)]
    result = solve(tmp_path, matpower(buses, [gen(1), gen(3)], [line(1, 2), line(3, 4)]))
    assert dispatch(result, "flow") == [100, 30]
    assert dispatch(result, "price") == [10, 10, 20, 20]


def test_every_bus_isolated(tmp_path):
    with pytest.raises(InputError, match="every bus is isolated"):
        solve(tmp_path, matpower([bus(1, kind=4), bus(2, 100, kind=4)]))
    apart = solve(tmp_path, matpower(gens=TWO, lines=[]))
    assert cost(apart) == 2000
    assert any("Every bus is isolated" in warning for warning in apart.warnings)


@pytest.mark.parametrize("no_limit", [0, "Inf"])
def test_no_rating_and_inf_mean_unlimited(tmp_path, no_limit):
    case = matpower(
        [bus(1, kind=3), bus(2, 5e4)], [gen(1, "Inf", "-Inf")], [line(1, 2, rate=no_limit)]
    )
    assert dispatch(solve(tmp_path, case), "flow") == [5e4]


def test_negative_limits_and_load_are_used_as_given(tmp_path):
    buses = [bus(1, -10, kind=3), bus(2, 100)]
    result = solve(tmp_path, matpower(buses, [gen(1), gen(2, pmax=0, pmin=-50)]))
    assert dispatch(result, "generation") == [140, -50]
    assert cost(result) == 1400 - 1000


def test_piecewise_costs_of_different_lengths(tmp_path):
    costs = [curve((0, 0), (100, 1500)), curve((0, 0), (20, 100), (60, 500), (100, 1700))]
    result = solve(tmp_path, matpower(gens=[gen(1, 100), gen(2, 100)], costs=costs))
    assert dispatch(result, "generation") == [40, 60]
    assert cost(result) == 1100
    assert dispatch(result, "price") == [15, 15]


def test_a_v_shaped_cost(tmp_path):
    costs = [price(10), curve((0, 600), (30, 0), (100, 1400))]
    result = solve(tmp_path, matpower(gens=[gen(1), gen(2, 100)], costs=costs))
    assert dispatch(result, "generation") == [70, 30]
    assert cost(result) == 700


def test_a_concave_cost_is_refused_by_generator(tmp_path):
    case = matpower(gens=TWO, costs=[price(10), curve((0, 0), (50, 1000), (100, 1200))])
    with pytest.raises(InputError, match=r"generator 2 \(bus 2\) is concave"):
        solve(tmp_path, case)


def test_padded_polynomials_and_a_true_cubic(tmp_path):
    result = solve(tmp_path, matpower(gens=TWO, costs=[[2, 0, 0, 4, 0, 0.25, 10, 7], price(30)]))
    assert dispatch(result, "generation") == [40, 60]
    assert cost(result) == 400 + 400 + 7 + 1800
    with pytest.raises(InputError, match=r"generator 1 \(bus 1\) is cubic"):
        solve(tmp_path, matpower(costs=[[2, 0, 0, 4, 0.01, 0.25, 10, 7]]))


def test_a_dc_line_alone(tmp_path):
    result = solve(tmp_path, matpower(gens=TWO, lines=[], links=[link(1, 2, 0, 80, 1, 0.05)]))
    assert dispatch(result, "transfer") == [80]
    assert dispatch(result, "generation") == [80, 100 - (80 - 1 - 4)]


def test_a_dc_line_beside_an_overloaded_branch(tmp_path):
    lines = [line(1, 2, rate=60)]
    result = solve(tmp_path, matpower(gens=TWO, lines=lines, links=[link(2, 1, -30, 30)]))
    assert dispatch(result, "flow") == [60]
    assert dispatch(result, "transfer") == [-30]
    with pytest.raises(InfeasibleError):
        solve(tmp_path, matpower(lines=lines, links=[link(2, 1, -30, 30)]))


def test_an_angle_limit_of_zero_binds(tmp_path):
    result = solve(tmp_path, matpower(gens=TWO, lines=[line(2, 1, angles=(0, 30))]))
    assert dispatch(result, "generation") == [0, 100]


def test_results_carry_the_users_bus_numbers(tmp_path):
    buses = [bus(7, kind=3), bus(400, 30), bus(2, 50)]
    result = solve(
        tmp_path, matpower(buses, [gen(2), gen(7)], [line(7, 400), line(400, 2, rate=10)])
    )
    assert result["grid/bus"].tolist() == [7, 400, 2]
    assert result["grid/generator_bus"].tolist() == [2, 7]
    assert result["grid/branch_to"].tolist() == [400, 2]
    assert dispatch(result, "price") == [20, 20, 10]


def test_ohms_and_kilowatts_are_converted_or_refused(tmp_path):
    after = (
        "[PQ, PV, REF, NONE, BUS_I, BUS_TYPE, PD, QD, GS, BS, BUS_AREA, VM, ...\n"
        "    VA, BASE_KV] = idx_bus;\n[F_BUS, T_BUS, BR_R, BR_X] = idx_brch;\n"
        "Vbase = mpc.bus(1, BASE_KV) * 1e3;\nSbase = mpc.baseMVA * 1e6;\n"
        "mpc.branch(:, [BR_R BR_X]) = mpc.branch(:, [BR_R BR_X]) / (Vbase^2 / Sbase);\n"
        "mpc.bus(:, [PD, QD]) = mpc.bus(:, [PD, QD]) / 1e3;\n"
    )
    case = matpower([bus(1, kind=3), bus(2, 100_000)], lines=[line(1, 2, 52.9, 5.29)], after=after)
    assert cost(solve(tmp_path, case, objective={"loss_price": 30})) == 1000 + 30 * 0.01 * 100
    with pytest.raises(InputError, match=rf"line {case.count(chr(10)) + 1}: .*scale_load"):
        solve(tmp_path, case + "mpc = scale_load(2, mpc);\n")


def deck(code):
    return (
        "DBAR\n"
        + card((5, 1), (6, "A"), (8, 2), (37, "100."))
        + card((5, 2), (6, "0"), (63, "100."))
        + card((5, 2), (6, code), (63, "70."))
        + "99999\nDLIN\n"
        + card((5, 1), (8, "A"), (15, 2), (32, "10."))
        + "99999\nFIM\n"
    )


def test_letters_in_an_anarede_operation_field(tmp_path):
    grid = {"generators": [{"bus": 1, "cost": [0, 10, 0]}]}
    assert cost(solve(tmp_path, deck("M"), "case.pwf", grid)) == 700
    with pytest.raises(InputError, match=r"line 4 \(DBAR\): the operation field \(column 6\)"):
        solve(tmp_path, deck("X"), "case.pwf", grid)


def test_a_deck_without_costs_says_what_to_add_or_minimises_losses(tmp_path):
    text = deck("M").replace(card((5, 1), (8, "A"), (15, 2), (32, "10.")), "")
    text = text.replace("DLIN\n", "DLIN\n" + card((5, 1), (15, 2), (26, "2."), (32, "10.")))
    with pytest.raises(InputError, match=r'\{name: "\*", cost:'):
        solve(tmp_path, text, "case.pwf")
    result = solve(tmp_path, text, "case.pwf", objective={"generation_weight": 0, "loss_price": 1})
    assert cost(result) == 0.02 * 70**2 / 100
    assert any("assumed unlimited" in warning for warning in result.warnings)
    assert np.isinf(result["grid/generator_pmax_mw"]).all()
