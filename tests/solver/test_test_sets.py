"""Netlib's LPs and Maros and Meszaros's QPs, against their published optima."""

import csv

import numpy as np
import pytest

from oflow.solver.engine import solve
from oflow.solver.formats.mps import read_mps
from oflow.solver.options import Options
from oflow.solver.scaling import Scaling
from oflow.solver.solution import Status
from tests.solver.made_up import COMBINATIONS, name_of


@pytest.fixture(scope="module")
def problems(shared):
    found = {}
    for folder in (shared / "data/lp", shared / "data/qp"):
        for row in csv.DictReader((folder / "optima.csv").read_text().splitlines()):
            if row["objective"] != "infeasible":
                blocks = read_mps(next(folder.glob(f"{row['name']}.*"))).blocks
                found[row["name"]] = blocks, float(row["objective"])
    assert len(found) == 68
    return found


def misses(problems, options):
    values = {name: solve(blocks, options).objective[0] for name, (blocks, _) in problems.items()}
    return {
        name: value
        for name, value in values.items()
        if value != pytest.approx(problems[name][1], rel=1e-6, abs=1e-6)
    }


@pytest.mark.parametrize("options", COMBINATIONS, ids=name_of)
def test_every_optimum_is_found(problems, options):
    assert misses(problems, options) == {}


def test_infeasible_problems_are_proved_so(shared):
    files = sorted((shared / "data/lp/infeasible").glob("*.mps.gz"))
    assert [solve(read_mps(file).blocks).status[0] for file in files] == [Status.INFEASIBLE] * 6


@pytest.mark.parametrize(
    ("name", "pc", "sc"),
    [
        ("25fv47", 22, 45),
        ("agg2", 21, 37),
        ("bandm", 16, 29),
        ("scfxm1", 19, 33),
        ("QBRANDY", 15, 24),
        ("MOSARQP2", 10, 14),
    ],
)
def test_iteration_counts(problems, name, pc, sc):
    counts = [solve(problems[name][0], Options(method)).iterations[0] for method in ("pc", "sc")]
    assert counts == pytest.approx([pc, sc], rel=0.1)


@pytest.mark.slow
@pytest.mark.parametrize("spread", [1, 2])
def test_the_same_problems_in_other_units(problems, spread):
    rng = np.random.default_rng(spread)

    def rescaled(blocks):
        sizes = blocks.rows, blocks.columns
        return Scaling(*(10 ** rng.uniform(-spread, spread, size) for size in sizes)).apply(blocks)

    changed = {name: (rescaled(blocks), value) for name, (blocks, value) in problems.items()}
    assert misses(changed, Options()) == {}
