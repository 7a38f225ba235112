"""A day with wind and reserves beside HiGHS, and how its time grows with the scenarios.

oflow's time is that of the whole command on one thread. HiGHS's is only that of its solves of the
same linear programs, each warm from the last. It is handed oflow's pro rata schedules for free.
"""

import argparse
import json
import tempfile
from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

import numpy as np

import oflow
from benchmarks.measure import OFLOW, Run, machine, print_table, run
from benchmarks.peers import WarmHighs, program_of
from oflow.model.formulate import formulate
from oflow.model.measures import solve_day
from oflow.solver.options import Options
from oflow.solver.problem import Problem, TwoStage
from oflow.study.inputs import Inputs, prepare
from oflow.study.reader import Reader

AGREEMENT = 1e-6


def problems(inputs: Inputs) -> Iterator[tuple[str, Problem]]:
    """Yield each problem of an uncoupled day, under the name of its measure."""
    system, scenarios = inputs.system, inputs.scenarios
    optima = solve_day(system, scenarios, Options()).optima
    yield "RP", formulate(system, scenarios).problem()
    yield "EV", formulate(system, scenarios.mean()).problem()
    yield "WS", formulate(system, scenarios, foresight=True).problem()
    yield "REAL", formulate(system, scenarios.occurred(), foresight=True).problem()
    if system.rule is not None:
        ruled = replace(system, components=(*system.components, system.rule))
        yield "The rule's plan", formulate(ruled, scenarios.mean()).problem()
    for name in optima.keys() - {"RP"}:
        fixed = formulate(system, scenarios, schedule=optima[name].schedule, foresight=True)
        yield f"{name}'s schedule", fixed.problem()


def by_highs(inputs: Inputs) -> tuple[float, float]:
    """Return HiGHS's RP, and the seconds of all its solves."""
    totals, seconds = {}, 0.0
    for name, problem in problems(inputs):
        count = (problem.first if isinstance(problem, TwoStage) else problem).count
        highs = WarmHighs()
        answers = [highs(program_of(problem, index)) for index in range(count)]
        totals[name] = sum(answer.objective for answer in answers)
        seconds += sum(answer.seconds for answer in answers)
        if not np.isfinite(totals[name]):
            raise RuntimeError(f"HiGHS did not solve {name}")
    return totals["RP"], seconds


def solve(study: Path, folder: str, repeats: int, *changes: str) -> Run:
    options = [word for change in ("solver.threads=1", *changes) for word in ("--set", change)]
    output = Path(folder) / "result.h5"
    return run(OFLOW, "solve", study, "-o", output, "--force", "--json", *options, repeats=repeats)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("study", type=Path, help="a study with linear costs and independent hours")
    parser.add_argument("others", type=Path, nargs="*", help="more studies, to time on their own")
    parser.add_argument("--count", type=int, default=20, help="the number of scenarios")
    given = parser.parse_args()
    study, count = given.study.resolve(), given.count
    print(machine(), end="\n\n")
    with tempfile.TemporaryDirectory() as folder:
        runs = {
            f"{study.stem}, {each} scenarios": solve(study, folder, 3, f"scenarios.count={each}")
            for each in (count, 10 * count)
        }
        runs |= {other.stem: solve(other.resolve(), folder, 1) for other in given.others}
    rp, seconds = by_highs(prepare(oflow.load_study(study, {"scenarios.count": count}), Reader()))
    first = next(iter(runs.values()))
    if not abs((ours := json.loads(first.output)["total"]["RP"]) / rp - 1) <= AGREEMENT:
        raise RuntimeError(f"RP is {ours}, and HiGHS's is {rp}")
    rows = [[name, f"{done.seconds:.2f}", f"{done.gigabytes:.2f}"] for name, done in runs.items()]
    print_table(["Study", "Seconds", "GB"], rows)
    print(f"HiGHS took {seconds:.2f} s, which is {seconds / first.seconds:.2f} times oflow's time.")


if __name__ == "__main__":
    main()
