"""Days with extreme settings, drawn at random: do they all end with an answer, and the right one?

python -m benchmarks.stress [--count N] [--first SEED] [--buses LEAST MOST]
    [--formulation auto|network|working_set]
"""

import argparse
import random
import sys
import time
from dataclasses import replace
from typing import get_args

from benchmarks.measure import day_inputs, day_study
from benchmarks.pglib import METHODS, buses_of, day_faults
from oflow.errors import InputError
from oflow.grid.formats.pglib import pglib_cases
from oflow.model.measures import solve_day
from oflow.solver.options import Formulation

RECOURSE = (
    {},
    "none",
    {"shedding_cost": 3000, "spill_cost": 100},
    {"shedding_cost": 1e4, "spill_cost": 0},
    {"shedding_cost": 1e5, "spill_cost": 10},
)
OBJECTIVES = (
    {},
    {"loss_price": 1},
    {"loss_price": 30},
    {"loss_price": 30, "generation_weight": 0},
    {"generation_weight": 0.001},
)


def random_study(draw: random.Random, cases: list[str]) -> dict:
    study = day_study(
        draw.choice(cases),
        scenarios=draw.choice((2, 3, 10)),
        objective=draw.choice(OBJECTIVES),
        recourse=draw.choice(RECOURSE),
    )
    study["grid"] |= {
        "hydro": {"share": draw.choice((0.1, 0.3, 0.6667, 0.9, 1))},
        "dc_model": draw.choice(("matpower", "series")),
        "thermal_cost_factor": draw.choice((1, 1, 1, 10, 1e3, 1e6)),
    }
    study["demand"]["peak"] = draw.choice((0.5, 0.9, 1, 1.3))
    return study


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--count", type=int, default=500)
    parser.add_argument("--first", type=int, default=0, help="the seed of the first study")
    parser.add_argument("--buses", type=int, nargs=2, default=(1, 999), metavar=("LEAST", "MOST"))
    parser.add_argument("--formulation", choices=get_args(Formulation), default="auto")
    arguments = parser.parse_args()
    least, most = arguments.buses
    cases = sorted(case for case in pglib_cases() if least <= buses_of(case) <= most)
    refused, faulty, slowest = 0, 0, (0.0, 0)
    for seed in range(arguments.first, arguments.first + arguments.count):
        draw = random.Random(seed)
        study, options = random_study(draw, cases), draw.choice(METHODS)
        options = replace(options, formulation=arguments.formulation)
        try:
            inputs = day_inputs("", **study)
        except InputError as error:
            print(f"{seed} is refused: {error.problem}", flush=True)
            refused += 1
            continue
        start = time.perf_counter()
        day = solve_day(inputs.system, inputs.scenarios, options)
        slowest = max(slowest, (time.perf_counter() - start, seed))
        if faults := list(day_faults(inputs, day)):
            del study["demand"]["history"]
            print(seed, options.method, options.barrier, study, *faults, sep="; ", flush=True)
            faulty += 1
    print(f"Of {arguments.count} studies, {refused} were refused and {faulty} had a fault.")
    print("The slowest took {:.1f} s; its seed is {}.".format(*slowest))
    return 1 if faulty else 0


if __name__ == "__main__":
    sys.exit(main())
