from dataclasses import replace

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from pytest import approx
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from benchmarks.measure import load_factors
from oflow.grid.formats.read import read_grid
from oflow.grid.topology import components, dc_branches, highest_marginal_cost, in_service
from oflow.model.measures import DaySolver
from oflow.model.settings import Settings
from oflow.model.system import System
from oflow.solver.options import Options
from tests.grid.made_up import curve, gen, line, matpower, read, solve


@given(st.lists(st.tuples(st.integers(0, 29), st.integers(0, 29)), max_size=40))
def test_components_agree_with_scipy(edges):
    one, other = np.array(edges, dtype=np.int64).reshape(-1, 2).T
    _, labels = connected_components(coo_array((np.ones(len(one)), (one, other)), (30, 30)), False)
    assert components(30, one, other).tolist() == labels.tolist()


def test_the_highest_marginal_cost(tmp_path):
    costs = [[2, 0, 0, 3, 0.1, 5, 0], curve((0, 0), (50, 500), (100, 3000)), [2, 0, 0, 2, 99, 0]]
    for pmax, highest in ((40, 25), (80, 50)):
        gens = [gen(1, 100), gen(1, pmax), gen(1, status=0)]
        assert highest_marginal_cost(read(tmp_path, matpower(gens=gens, costs=costs))) == highest


def test_a_pure_resistance_carries_nothing_under_the_series_model(tmp_path):
    case = matpower(lines=[line(1, 2), line(1, 2, x=0, r=0.01)])
    assert dc_branches(read(tmp_path, case), "matpower")[0].tolist() == [0.1, 0]
    result = solve(tmp_path, case, grid={"dc_model": "series"})
    assert result["dispatch/flow"][0, 0] == approx([100, 0], abs=1e-5)
    assert "carries nothing (row 2)" in result.warnings[0]


@pytest.mark.parametrize(("suffix", "published"), [("", 87_696), ("__api", 61_723)])
def test_case1803_snem_gives_pglibs_cost_with_powermodels_reversals(suffix, published):
    """PowerModels turns parallel transformers one way, which scales r and x by the tap squared."""
    grid = in_service(read_grid(f"pglib:case1803_snem{suffix}"))
    lines = grid.branches
    scale = np.where(np.isin(lines.row, (1226, 1436, 1431, 1432)), lines.tap**2, 1)
    lines = replace(lines, resistance=lines.resistance * scale, reactance=lines.reactance * scale)
    system = System.of(replace(grid, branches=lines), Settings("series"))
    measure = DaySolver(system, Options()).wait_and_see(load_factors(np.ones(1)))
    assert round(measure.value[0]) == published
