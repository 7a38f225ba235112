from dataclasses import replace
from itertools import product

import numpy as np
import pytest

from benchmarks.measure import load_factors
from oflow.grid.formats.read import read_case
from oflow.model.commitment.benders import commit
from oflow.model.commitment.on_grid import OnGrid
from oflow.model.commitment.units import Reserve, Rules
from oflow.model.settings import Overload, Recourse, Settings
from oflow.model.system import System
from oflow.solver.options import Options
from tests.model.commitment.enumeration import (
    every_cost,
    key_of,
    on_copper_plate,
    random_units,
    textbook_cost,
)

HOURS, UNITS = 3, np.arange(3)


def random_grid(random, folder):
    """Four buses in a ring with a chord. Three units, hydro, and a load that can be dispatched."""

    def table(name, rows):
        return (
            f"mpc.{name} = [\n" + "".join(" ".join(map(str, row)) + ";\n" for row in rows) + "];\n"
        )

    loads = random.choice([-5, 20, 40, 60], 4, replace=False)
    buses = [
        [bus + 1, 1 + 2 * (bus == 0), load, 0, random.choice([0, 0, 2]), 0, 1, 1, 0, 230, 1, 1, 1]
        for bus, load in enumerate(loads)
    ]
    limits = [(random.choice([0, 10, 30]), random.choice([50, 70, 100])) for _ in UNITS]
    limits += [(random.choice([-5, 0, 10]), 40), (-8, 0)]
    generators = [[random.integers(1, 5), 0, 0, 0, 0, 1, 100, 1, high, low] for low, high in limits]
    costs = [
        [
            2,
            0,
            0,
            3,
            random.choice([0, 0.05]),
            random.uniform(5, 40),
            random.uniform(0, 300),
            0,
            0,
            0,
        ]
        for _ in limits
    ]
    costs[0] = [1, 0, 0, 3, 15, 400, 40, 700, 80, 1900]
    branches = [
        [*ends, 0.03, reactance, 0, rating, 0, 0, 0, shift, 1, -360, 360]
        for ends in [(1, 2), (2, 3), (3, 4), (4, 1), (1, 3)]
        for reactance, rating in [(random.uniform(0.05, 0.3), random.choice([0, 25, 50]))]
        for shift in [random.choice([0, 0, 0, 2])]
    ]
    text = "mpc.version = '2';\nmpc.baseMVA = 100;\n" + table("bus", buses)
    text += table("gen", generators) + table("branch", branches) + table("gencost", costs)
    if random.random() < 0.3:
        text += table("dcline", [[2, 4, 1, 0, 0, 0, 0, 1, 1, 0, 20, 0, 0, 0, 0, 0.5, 0.04]])
    (folder / "ring.m").write_text(text)
    grid = read_case(folder / "ring.m")
    is_hydro = (np.arange(5) == 3) & (random.random() < 0.7)
    return replace(grid, generators=replace(grid.generators, is_hydro=is_hydro))


def random_problem(seed, folder, scenarios=3):
    random = np.random.default_rng(seed)
    grid = random_grid(random, folder)
    weight = random.uniform(0.5, 2, HOURS) if seed % 4 == 0 else 1.0
    recourse = Recourse(random.choice([30, 500]), 20) if seed % 3 else None
    settings = Settings("matpower", weight, random.choice([0, 30]), recourse)
    factor = random.uniform(0.4, 1.2, (HOURS, 1)) * random.uniform(0.8, 1.2, (HOURS, scenarios))
    probability = random.dirichlet(np.ones(scenarios), HOURS)
    pmax, reserve = grid.generators.pmax, None
    rules = Rules(random_units(random, pmax[UNITS], 500.0), HOURS, switches=seed % 7 > 0)
    if seed % 5 == 0:
        reserve = Reserve(np.zeros(HOURS), True, pmax[3:])
        reserve = replace(reserve, load_mw=0.6 * reserve.firm_mw(rules.units, rules.allowed))
    return replace(rules, reserve=reserve), grid, settings, factor, probability


def check_against_enumeration(seed, folder):
    rules, grid, settings, factor, probability = random_problem(seed, folder)

    def hour_cost(hour, on):
        weight = np.broadcast_to(settings.generation_weight, HOURS)[hour]
        weighted = replace(settings, generation_weight=weight)
        return textbook_cost(grid, weighted, UNITS[~on], factor[hour], probability[hour])

    costs = every_cost(rules, hour_cost)
    found = commit(
        rules,
        OnGrid(System.of(grid, settings), load_factors(factor, probability), Options(), UNITS),
    )
    least = min(costs.values())
    assert found.ending == ("optimal" if least < np.inf else "infeasible")
    assert found.best.cost == pytest.approx(least, rel=1e-6)
    for each in found.passes:
        assert each.cost == pytest.approx(costs[key_of(each.on)], rel=1e-6)
        assert each.lower <= least + 1e-6 * abs(least)


@pytest.mark.parametrize("seed", range(12))
def test_against_enumeration(seed, tmp_path):
    check_against_enumeration(seed, tmp_path)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(12, 200))
def test_against_enumeration_at_length(seed, tmp_path):
    check_against_enumeration(seed, tmp_path)


@pytest.mark.parametrize("seed", range(9))
def test_cuts_and_plates_hold_for_every_commitment(seed, tmp_path):
    """With overloads, and with more scenarios than a plate keeps."""
    _, grid, settings, factor, probability = random_problem(seed, tmp_path, 13 if seed % 2 else 2)
    overload = Overload(0.3 * grid.generators.pmax, np.full(5, 5.0), [0, 3, 40][seed // 3])
    system = OnGrid(
        System.of(grid, replace(settings, overload=overload)),
        load_factors(factor, probability),
        Options(),
        UNITS,
    )
    commitments = [np.tile(on, (HOURS, 1)) for on in product((False, True), repeat=3)]
    priced, balance = [system.evaluate(on) for on in commitments], system.balance()
    near = [each.copper_plate() for each in priced if each.copper_plate]
    plates = [system.copper_plate(), *filter(None, near[-2:])]
    for on, truth in zip(commitments, priced, strict=True):
        served = np.isfinite(truth.cost)
        own = truth.constant + (truth.slope * on).sum(axis=1)
        assert own[served] == pytest.approx(truth.cost[served], rel=1e-6)
        assert (own[~served] > 0).all()
        for cut in priced:
            ceiling = np.where(np.isfinite(cut.cost), truth.cost, 0.0)
            assert (cut.constant + (cut.slope * on).sum(axis=1) <= ceiling + 1e-2)[served].all()
        for plate in plates:
            assert (on_copper_plate(plate, balance, on) <= truth.cost + 1e-2)[served].all()
