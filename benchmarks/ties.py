"""Whether VSS depends on the method, the barrier or the order of the generators.

With no price on losses, EV often has many optimal schedules. The pro rata rule should make the
choice among them, and so VSS, a property of the study.
"""

import argparse
import sys
from dataclasses import replace

import numpy as np

from benchmarks.measure import day_inputs, print_table
from benchmarks.pglib import buses_of
from oflow.analyses.day.verdict import uncertainty
from oflow.grid.formats.pglib import pglib_cases
from oflow.grid.grid import Generators
from oflow.model.measures import solve_day
from oflow.model.system import System
from oflow.solver.options import Options

AGREEMENT = 1e-3


def reversed_generators(system: System) -> System:
    """Return the same system, with the same hydro plants, listed from last to first."""
    columns = {name: column[::-1] for name, column in vars(system.grid.generators).items()}
    return System.of(replace(system.grid, generators=Generators(**columns)), system.settings)


def row(case: str) -> list[str]:
    inputs = day_inputs(case, objective={})
    backwards, found, noise = reversed_generators(inputs.system), [], 0.0
    for system, options in (
        (inputs.system, Options("pc", "classical")),
        (inputs.system, Options("sc", "classical")),
        (inputs.system, Options("pc", "modified")),
        (backwards, Options("sc", "modified")),
    ):
        measures = solve_day(system, inputs.scenarios, options, measures=("EEV",)).measures
        if np.isinf(measures["RP"].value).any():
            return [case, "", "", "", "infeasible"]
        found.append((measures["EEV"].value - measures["RP"].value).sum())
        noise = max(noise, uncertainty(measures["EEV"], measures["RP"], options.tolerance).sum())
    spread = np.ptp(found)
    verdict = "agrees" if spread <= max(noise, AGREEMENT * abs(found[0])) else "DIFFERS"
    return [case, f"{found[0]:,.4f}", f"{spread:.1e}", f"{noise:.1e}", verdict]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("cases", nargs="*", help="by default, every PGLib grid under 1,000 buses")
    small = [case for case in pglib_cases() if buses_of(case) < 1000 and "__" not in case]
    rows = [row(case) for case in parser.parse_args().cases or sorted(small, key=buses_of)]
    print_table(["Case", "VSS", "Spread", "Uncertainty", "Verdict"], rows)
    sys.exit(any(each[-1] == "DIFFERS" for each in rows))


if __name__ == "__main__":
    main()
