from dataclasses import replace

import numpy as np
import pytest

from oflow.grid.formats.read import read_grid
from oflow.study.sections.recourse import RecourseSection, default_price_warnings
from tests.conftest import ROOT

PEAK_MW = 250.0


def grid_of(*units):
    """Six thermal units of (pmax, c2, c1). Those that are not given cost 30 at their 100 MW."""
    grid = read_grid(ROOT / "cases/ieee30.m")
    pmax, c2, c1 = np.array([*units, *[(100, 0.05, 20)] * (6 - len(units))], float).T
    generators = replace(
        grid.generators,
        pmin=np.zeros(6),
        pmax=pmax,
        cost=np.column_stack([c2, c1, np.zeros(6)]),
        is_hydro=np.zeros(6, bool),
    )
    return replace(grid, generators=generators)


@pytest.mark.parametrize(
    ("unit", "figures"),
    [
        ((9999, 0.05, 20), ("1,019.9 a MWh", "pmax of 9,999 MW", "more than 30.")),
        ((5000, 0.05, 20), ("520 a MWh", "pmax of 5,000 MW", "more than 45.")),
        ((100, 0, 9999), ("9,999 a MWh", "no other unit costs more than 30.")),
    ],
)
def test_one_unit_that_sets_the_default_prices_is_named(unit, figures):
    (warning,) = default_price_warnings(RecourseSection(), grid_of(unit), PEAK_MW)
    for words in ("generator 1 (bus 1)", "recourse.shedding_cost", *figures):
        assert words in warning


@pytest.mark.parametrize("unit", [(100, 0.05, 20), (9999, 0, 40), (280, 0.05, 20), (50, 0, 120)])
def test_an_ordinary_grid_or_a_harmless_pmax_gives_no_warning(unit):
    assert default_price_warnings(RecourseSection(), grid_of(unit), PEAK_MW) == []


def test_a_dear_unit_that_the_peak_needs_gives_no_warning():
    assert default_price_warnings(RecourseSection(), grid_of((100, 0, 400)), 550.0) == []


def test_only_prices_that_are_left_to_their_default_are_named():
    grid = grid_of((9999, 0.05, 20))
    (warning,) = default_price_warnings(RecourseSection(shedding_cost=600), grid, PEAK_MW)
    assert ("recourse.spill_cost" in warning, "shedding" in warning) == (True, False)
    both = RecourseSection(shedding_cost=600, spill_cost=30)
    assert default_price_warnings(both, grid, PEAK_MW) == []
