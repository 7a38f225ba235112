"""SDDP on the Brazilian system in four areas, beside a plain SDDP on warm-started HiGHS models.

    python -m benchmarks.water FOLDER            12 months: who first passes a lower bound
    python -m benchmarks.water FOLDER --long     120 months: `oflow water`'s bounds, time and memory

FOLDER holds MSPPy's hydrothermal data. HiGHS's simplex method is serial, so both sides get one
thread. oflow's time is that of its whole training, with the simulations that it makes on the way.
"""

import argparse
import json
import os
import resource
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

for _library in ("OPENBLAS", "OMP"):
    os.environ.setdefault(f"{_library}_NUM_THREADS", "1")

import highspy  # noqa: E402
import numpy as np  # noqa: E402

from benchmarks.brazil4 import water_section, write_study  # noqa: E402
from oflow.analyses.water.run import Prepared, prepare, sddp_of  # noqa: E402
from oflow.solver.multistage.problem import Multistage, Stage  # noqa: E402
from oflow.study.executor import InProcess  # noqa: E402
from oflow.study.loading import read_study  # noqa: E402
from oflow.study.reader import Reader  # noqa: E402

TARGET = 16.71e6


class HighsStage:
    """One model that lives through the whole run, so that every solve starts from a basis."""

    def __init__(self, stage: Stage, discount: float) -> None:
        blocks, size = stage.blocks, len(stage.state)
        self.model = model = highspy.Highs()
        for name, value in (("output_flag", False), ("presolve", "off"), ("threads", 1)):
            model.setOptionValue(name, value)
        model.addVars(
            blocks.columns + 1, np.append(blocks.lower, 0), np.append(blocks.upper, np.inf)
        )
        every = np.arange(blocks.columns + 1, dtype=np.int32)
        model.changeColsCost(len(every), every, np.append(blocks.cost, discount))
        for row, side in enumerate(blocks.row_lower[0]):
            at = blocks.matrix.row == row
            model.addRow(side, side, at.sum(), blocks.matrix.col[at], blocks.matrix.value[at])
        # The water balances are the first rows. Outcomes in order of size make good warm starts.
        inflows = blocks.row_lower[:, :size]
        self.inflows = inflows[np.argsort(inflows.sum(axis=1))]
        self.rows, self.size = every[:size], size
        self.cut_columns = np.append(stage.state, blocks.columns).astype(np.int32)

    def solve(self, water: np.ndarray) -> float:
        model = self.model
        model.changeRowsBounds(self.size, self.rows, water, water)
        model.run()
        if model.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            model.clearSolver()
            model.run()
            assert model.getModelStatus() == highspy.HighsModelStatus.kOptimal
        return model.getObjectiveValue()

    def storage(self) -> np.ndarray:
        return np.array(self.model.getSolution().col_value[: self.size])

    def cut_from(self, following: "HighsStage", state: np.ndarray) -> None:
        values, slopes = [], []
        for water in state + following.inflows:
            values.append(following.solve(water))
            slopes.append(following.model.getSolution().row_dual[: self.size])
        following.inflows = following.inflows[::-1]  # the next sweep starts where this one ended
        slope = np.mean(slopes, axis=0)
        row = np.append(-slope, 1.0)
        self.model.addRow(np.mean(values) - slope @ state, np.inf, len(row), self.cut_columns, row)


def highs_bounds(problem: Multistage, seed: int, paths: int) -> Iterator[float]:
    """Yield the lower bound after each round."""
    stages = [HighsStage(stage, problem.discount) for stage in problem.stages]
    generator = np.random.default_rng(seed)
    while True:
        visited = [np.tile(problem.initial, (paths, 1))]
        for stage in stages[:-1]:
            visited.append(visited[-1] + generator.choice(stage.inflows, paths))
            for water in visited[-1]:
                stage.solve(water)
                water[:] = stage.storage()
        for t in reversed(range(len(stages) - 1)):
            for state in np.unique(visited[t + 1], axis=0):
                stages[t].cut_from(stages[t + 1], state)
        yield stages[0].solve(problem.initial + stages[0].inflows[0])


def oflow_bounds(prepared: Prepared) -> Iterator[float]:
    sddp = sddp_of(prepared, InProcess())
    while True:
        sddp.add_round()
        yield sddp.rounds[-1].lower


def race(name: str, bounds: Iterator[float], limit: float) -> tuple[float, bool]:
    """Print and return the CPU seconds until the bound passes the target, or the limit ends it."""
    began = time.process_time()
    for rounds, lower in enumerate(bounds, 1):
        if (spent := time.process_time() - began) > limit or lower >= TARGET:
            print(f"{name:6} {lower:14,.0f} after {rounds:4} rounds and {spent:6.1f} s of CPU")
            break
    return spent, lower >= TARGET


def long_run(study: Path) -> None:
    began = time.perf_counter()
    command = [sys.executable, "-m", "oflow", "water", str(study), "--json"]
    found = json.loads(subprocess.run(command, stdout=subprocess.PIPE, check=True).stdout)
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    print(
        f"{found['rounds']} rounds, stopped by {found['stopped_by']}: lower bound "
        f"{found['lower_bound']:,.0f}, policy {found['upper_bound']:,.0f} +- "
        f"{found['margin']:,.0f}\n"
        f"{time.perf_counter() - began:.0f} s, {usage.ru_utime + usage.ru_stime:.0f} s of CPU, "
        f"{usage.ru_maxrss / 1024:,.0f} MB at most"
    )


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawTextHelpFormatter
    )
    parser.add_argument("folder", type=Path)
    parser.add_argument("--long", action="store_true")
    parser.add_argument("--model", default="historical", help="of inflows, with --long: or par")
    parser.add_argument("--rounds", type=int, default=40, help="with --long")
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--peer-paths", type=int, default=1, help="forward, in a round of HiGHS")
    parser.add_argument("--limit", type=float, default=140, help="seconds of CPU for each side")
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        path, folder = Path(scratch) / "brazil.yaml", given.folder.resolve()
        if given.long:
            section = water_section(folder, 120, model=given.model)
            return long_run(
                write_study(path, section | {"rounds": given.rounds, "seed": given.seed})
            )
        write_study(path, water_section(folder, 12) | {"seed": given.seed}, solver={"threads": 1})
        prepared = prepare(read_study(path), Reader())
    sddp_of(prepared, InProcess()).policy.first_stage()  # loads the kernels, or compiles them
    ours, passed = race("oflow", oflow_bounds(prepared), given.limit)
    peer = highs_bounds(prepared.model.problem, given.seed, given.peer_paths)
    theirs, has_passed = race("HiGHS", peer, given.limit)
    if passed:
        ratio = f"{'' if has_passed else 'over '}{theirs / ours:.1f}"
        print(f"oflow passes {TARGET:,.0f} {ratio} times sooner.")


if __name__ == "__main__":
    main()
