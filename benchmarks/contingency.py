"""N-1 against PIQP on each edited grid, and the iterations of the overload model under stress.

PIQP has no logarithmic term, so it gets an easier problem: shedding, and no overloads. Its time
is its own for set-up and solve, on a sample of the outages, in its fastest form and settings.
oflow's is that of the whole command.
"""

import argparse
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from itertools import product
from pathlib import Path

import numpy as np

import oflow
from benchmarks.measure import OFLOW, ROOT, machine, print_table, run, write_study
from benchmarks.overloaded import without
from benchmarks.peer_day import FORMS, SETTINGS
from oflow.analyses.contingency.plan import plan
from oflow.model.measures import solve_day
from oflow.model.settings import Settings
from oflow.model.system import System
from oflow.scenarios.load_factors import LoadFactors
from oflow.solver.options import Options
from oflow.solver.solution import Status
from oflow.study.case import load_grid
from oflow.study.reader import Reader
from oflow.study.sections.grid import GridSection
from oflow.study.sections.overload import OverloadSection

ALLOWANCES = {"generators": "10%", "lines": "30%"}
RECOURSE = {"shedding_cost": 3000, "spill_cost": 100}
STRESS = {"case1354_pegase": (0.85, 0.8, 0.7), "case2000_goc": (0.6, 0.55, 0.5)}


def outages(case: str, loss_price: float, sample: int) -> list[object]:
    study = {"grid": f"pglib:{case}", "overload": ALLOWANCES, "recourse": RECOURSE}
    with tempfile.TemporaryDirectory() as folder:
        path = write_study(study | {"objective": {"loss_price": loss_price}}, folder)
        command = OFLOW, "contingency", path, "-q", "-o", Path(folder, "n1.h5")
        one, every = run(*command, "--set", "solver.threads=1"), run(*command)
        found = oflow.open_result(Path(folder, "n1.h5")).group("effects")
        inputs = plan(oflow.load_study(path), Reader()).inputs
    cost = found["cost"][0]
    # The two models are the same where nothing is overloaded and no unit trips.
    is_alike = (found["overload_mw"][0] == 0) & (found["units_tripped"][0] == 0)
    chosen = np.random.default_rng(0).choice(len(cost), sample, replace=False)
    edited = [without(inputs.grid, replace(inputs.settings, overload=None), e) for e in chosen]
    timings = []
    for form, make in product(FORMS.values(), SETTINGS["PIQP"].values()):
        answers = [make()(form(*one).certain(1.0)) for one in edited]
        values, seconds = np.array([(one.objective, one.seconds) for one in answers]).T
        if (is_solved := np.isfinite(values)).any():  # its failures would only add to its time
            errors = np.abs(cost[chosen] / values - 1)[is_solved & is_alike[chosen]]
            timings.append((seconds[is_solved].mean() * len(cost), errors.max()))
    piqp, error = min(timings)
    return [
        case,
        loss_price,
        f"{len(cost):,}",
        f"{found['screened'].sum():,}",
        f"{piqp:.1f}",
        *(f"{each.seconds:.1f} ({piqp / each.seconds:.1f}x)" for each in (one, every)),
        f"{max(one.gigabytes, every.gigabytes):.2f}",
        f"{error:.0e}",
    ]


def iterations(case: str, shares: tuple[float, ...]) -> Iterator[list[object]]:
    whole = load_grid(GridSection(case=f"pglib:{case}"), ROOT)
    scenarios = LoadFactors.of([(np.ones(1), np.ones(1))])
    for share in shares:
        lines = replace(whole.branches, rating_mw=share * whole.branches.rating_mw)
        grid = replace(whole, branches=lines)
        overload = OverloadSection(**ALLOWANCES).allowances(grid, None)
        classical, *relaxed = (
            solve_day(System.of(grid, settings), scenarios, options, measures=()).measures["RP"]
            for settings, options in (
                (Settings(), Options()),
                (Settings(overload=overload), Options()),
                (Settings(overload=overload), Options(method="sc")),
                (Settings(overload=overload), Options(barrier="modified")),
            )
        )
        counts = [Status(m.status[0]).label if m.status[0] else m.iterations[0] for m in relaxed]
        yield [case, f"{share:.0%}", Status(classical.status[0]).label, *counts]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="a smoke run")
    quick = parser.parse_args().quick
    print(machine(), end="\n\n")
    print_table(
        ["Case", "Ratings", "Without overloads", "PC iterations", "SC", "PC, modified barrier"],
        (row for case in STRESS for row in iterations(case, STRESS[case][: 1 if quick else None])),
    )
    runs = [("case118_ieee", 0)] if quick else [("case2000_goc", 0), ("case2000_goc", 30)]
    header = ["Case", "Loss price", "Outages", "Screened", "PIQP, s", "oflow, one thread, s"]
    print_table(
        [*header, "oflow, all cores, s", "GB", "Largest difference in cost"],
        (outages(case, loss_price, 10 if quick else 60) for case, loss_price in runs),
    )


if __name__ == "__main__":
    main()
