"""Small water studies whose optima are known from their extensive forms, solved by HiGHS."""

import json
import tempfile
from pathlib import Path

from oflow.analyses.water.run import prepare
from oflow.study.loading import read_study
from oflow.study.reader import Reader

# The introductory example of SDDP.jl (Dowson and Kapelevich, 2021).
LAKE = {
    "months": 3,
    "units": "plain",
    "demand": 150,
    "reservoirs": [{"name": "Lake", "storage": [0, 200], "initial": 200, "max_flow": 1000}],
    "thermal": [{"max_mw": 1000, "cost": [50, 100, 150]}],
    "deficit": 1000,
    "inflows": {"outcomes": [{"inflow": 0}, {"inflow": 50}, {"inflow": 100}]},
}

UPPER = {"name": "Upper", "storage": [0, 120], "initial": 60, "max_flow": 60, "downstream": "Lower"}
LOWER = {"name": "Lower", "storage": [0, 40], "initial": 20, "max_flow": 80, "mw_per_flow": 0.6}
OUTCOMES = [
    {"name": name, "probability": chance, "inflow": {"Upper": upper, "Lower": lower}}
    for name, chance, upper, lower in (
        ("dry", 0.3, 5, 2),
        ("middle", 0.4, 30, 10),
        ("wet", 0.3, 70, 23),
    )
]
RIVER = {
    "months": 4,
    "units": "plain",
    "demand": [100, 120, 140, 110],
    "reservoirs": [UPPER, LOWER],
    "thermal": [{"max_mw": 30, "cost": 20}, {"max_mw": 25, "cost": 60}],
    "deficit": 400,
    "inflows": {"outcomes": OUTCOMES, "first": "middle"},
}
_THEN = ([0.6, 0.3, 0.1], [0.3, 0.4, 0.3], [0.1, 0.3, 0.6])
CHAIN = [each | {"then": then} for each, then in zip(OUTCOMES, _THEN, strict=True)]
_CURVED = [each | {"quadratic": q} for each, q in zip(RIVER["thermal"], (0.5, 1), strict=True)]

# By variant of RIVER: what changes, the optimum, and the values of the initial water.
VARIANTS = {
    "independent": ({}, 6861.684, [131.04, 49.14]),
    "markov": ({"inflows": {"outcomes": CHAIN, "first": "middle"}}, 9331.940, [191.36, 71.76]),
    "autoregressive": ({"inflows": RIVER["inflows"] | {"persistence": 0.5}}, 5030.8065, [96, 36]),
    "cvar 0.5": ({"risk": {"weight": 0.5, "cvar": 0.5}}, 10346.3345, [252.62, 94.7325]),
    "cvar 0.7": ({"risk": {"weight": 0.5, "cvar": 0.7}}, 15545.106, None),
    "always dry": ({"risk": {"weight": 1, "cvar": 0.7}}, 32560.0, [640, 240]),
    "quadratic": ({"thermal": _CURVED}, 9457.423888, None),
}


def write(folder, section, name="water.yaml", **others):
    (folder / name).write_text(json.dumps({"water": section, **others}, indent=1))
    return folder / name


def prepared(section):
    with tempfile.TemporaryDirectory() as folder:
        return prepare(read_study(write(Path(folder), section)), Reader())


def problem_of(section):
    return prepared(section).model.problem
