"""Small grids whose limits bind, for the tests of overloads, diagnosis and outages."""

import numpy as np

import oflow
from oflow.study.inputs import prepare
from oflow.study.reader import Reader
from tests.grid.made_up import bus, gen, line, matpower, study_file


def random_case(seed, slack=1.0, minimums=False):
    """A ring with chords and two spurs. It has a shifter, a tie, a twin and an angle limit."""
    rng = np.random.default_rng(seed)
    ring = int(rng.integers(4, 8))
    loads = (
        np.round(rng.uniform(5, 60, ring + 3) * (rng.random(ring + 3) < 0.8), 1)
        + np.eye(1, ring + 3)[0]
    )
    buses = [bus(at + 1, load, kind=3 if at == seed % ring else 1) for at, load in enumerate(loads)]
    pairs = [(at, at % ring + 1) for at in range(1, ring + 1)] + [(1, 3), (2, 4), (4, 2)]
    pairs += [(2, ring + 1), (ring + 1, ring + 2), (3, ring + 3)]
    lines = [
        line(
            *pair,
            x=0 if at == 2 else round(rng.uniform(0.05, 0.3), 3),
            r=0.02,
            rate=round(slack * rng.uniform(25, 80)) * (rng.random() < 0.9),
            shift=2 * (at == 1),
            angles=(-4 * slack, 5 * slack) if at == 0 else (-360, 360),
        )
        for at, pair in enumerate(pairs)
    ]
    sites = [1, 2, ring, ring + 2, int(rng.integers(1, ring + 1))]
    sizes = np.round(slack * loads.sum() * rng.uniform(0.1, 0.4, len(sites)), 1)
    floors = np.round(sizes * rng.uniform(0, 0.9, len(sites)) * minimums, 1)
    costs = [
        [2, 0, 0, 3, *rng.uniform([0.01, 5], [0.1, 60]).round(3), 7 * (at == 2)] for at in sites
    ]
    return matpower(buses, list(map(gen, sites, sizes, floors)), lines, costs)


def scenario_file(folder, hours):
    """`hours` has each hour's equally likely load factors."""
    rows = [f"{at + 1},{k},{1 / len(each)}\n" for at, each in enumerate(hours) for k in each]
    (folder / "factors.csv").write_text("hour,factor,probability\n" + "".join(rows))
    return {"file": "factors.csv"}


def inputs_of(folder, text, **keys):
    return prepare(oflow.load_study(study_file(folder, text, **keys)), Reader())
