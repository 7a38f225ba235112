"""Decomposition beside PC, and beside HiGHS or PIQP on the extensive form.

Each solve runs on one thread in a process of its own. Its time is CPU time, without building the
problem. By default SH10 meets one method of each kind and the larger problems only the best, and
cutting planes and the outside solvers are stopped at --patience times the time that they must beat.
"""

import argparse
import json
import os
import signal
import sys
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import measure
from benchmarks.thesis_problems import sh10_sample
from oflow.errors import InputError
from oflow.solver.decomposition.driver import solve_two_stage
from oflow.solver.decomposition.names import DECOMPOSITIONS
from oflow.solver.formats.smps import read_smps
from oflow.solver.options import Options
from oflow.solver.problem import TwoStage

SCENARIOS = {"sh10": 2500, "case118_ieee": 5000, "storm": 1000, "20term": 1000}
PARTIAL, BASELINE = "level-partial", "cutting-planes"
EVERY = ["sc", *(n for n, m in DECOMPOSITIONS.items() if m.oracle or m.accuracy == "exact")]
USUAL = [name for name, method in DECOMPOSITIONS.items() if method.oracle is None]
PEERS = ("HiGHS ipm", "HiGHS simplex", "PIQP")
HOUR = 13  # 14:00, whose demand is the least certain


def build(name: str, count: int, folder: Path) -> TwoStage:
    if name == "sh10":
        return sh10_sample(count)
    if name != "case118_ieee":
        return read_smps(folder / f"{name}.cor").sampled(count, np.random.default_rng(0))

    from oflow.model.formulate import formulate

    inputs = measure.day_inputs(name, scenarios=count)
    return formulate(inputs.system, inputs.scenarios, np.array([HOUR])).problem()


def solve_once(problem: TwoStage, method: str, limit: float) -> dict:
    """The process is ended by a signal once the solve has used `limit` seconds."""
    if method in PEERS:
        from benchmarks import peers

        program, kind = peers.program_of(problem), method.removeprefix("HiGHS ")
        signal.setitimer(signal.ITIMER_PROF, limit)
        start = time.process_time()
        if method == "PIQP":
            answer = peers.solve_piqp(program)
        else:
            answer = peers.solve_highs(program, kind, threads=1)
        seconds = min(time.process_time() - start, answer.seconds)
        return {"seconds": seconds, "value": answer.objective}
    solve_two_stage(sh10_sample(8), Options(threads=1))  # loads the kernels
    signal.setitimer(signal.ITIMER_PROF, limit)
    start = time.process_time()
    try:
        solution = solve_two_stage(problem, Options(threads=1), method)
    except InputError:
        return {}
    found = {"seconds": time.process_time() - start, "value": solution.objective.item()}
    if method in DECOMPOSITIONS:
        found["passes"] = solution.scenario_solves.item() / problem.second.count
    return found | {"rounds": solution.iterations.item()}


def compare(name: str, count: int, args: argparse.Namespace) -> dict[str, dict]:
    """A solve that was stopped has no "value"."""
    found: dict[str, dict] = {}

    def run(method: str, against: str | None = None) -> None:
        limit = args.limit
        if against and not args.all:
            limit = min(max(args.patience * found[against]["seconds"], 5.0), limit)
        flags = ["--smps", args.smps, "--limit", limit, "--one", name, count, method]
        command = (sys.executable, "-m", "benchmarks.decomposition", *flags)
        done = measure.run(*command, exit_codes=(0, 256 - signal.SIGPROF))
        figures = json.loads(done.output) if done.output else {"seconds": limit}
        found[method] = figures | {"gigabytes": done.gigabytes}

    run("pc")
    for peer in PEERS:
        if (peer == "PIQP") == (name == "case118_ieee"):  # the one with a quadratic cost
            run(peer, against="pc")
    run(PARTIAL)
    run(BASELINE, against=PARTIAL)
    for method in EVERY if args.all else USUAL if name == "sh10" else ():
        if method not in found and not (args.all and method == f"{PARTIAL}:pool"):
            run(method)
    return found


def saving(found: dict, baseline: dict) -> float:
    """At least this, if the baseline was stopped."""
    is_solved = np.isfinite(found.get("value", np.nan))
    return 1 - found["seconds"] / baseline["seconds"] if is_solved else np.nan


def rows(name: str, results: dict[str, dict]) -> Iterator[list[str]]:
    optimum, baseline = results["pc"].get("value", np.nan), results[BASELINE]
    at_least = "" if "value" in baseline else "> "
    for method, found in results.items():
        if "seconds" not in found:
            continue
        saved = saving(found, baseline) if method in DECOMPOSITIONS else np.nan
        error = (found.get("value", np.nan) - optimum) / abs(optimum)
        yield [
            name,
            method,
            f"{'' if 'value' in found else '> '}{found['seconds']:.2f}",
            "" if np.isnan(saved) else f"{at_least}{saved:.0%}",
            f"{error:.0e}" if np.isfinite(error) else "failed" if "value" in found else "stopped",
            found.get("rounds", ""),
            f"{found['passes']:.1f}" if "passes" in found else "",
            f"{found['gigabytes']:.2f}",
        ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("problems", nargs="*", default=list(SCENARIOS), help=", ".join(SCENARIOS))
    parser.add_argument("--quick", action="store_true", help="SH10 alone, with 100 scenarios")
    parser.add_argument("--all", action="store_true", help="every method and oracle: hours")
    parser.add_argument("--limit", type=float, default=300, help="seconds for each solve")
    parser.add_argument("--patience", type=float, default=2.5, help="see above")
    shared = measure.ROOT.parent / "shared/data/smps"
    parser.add_argument("--smps", type=Path, default=shared, help="the folder of storm and 20term")
    parser.add_argument("--one", nargs=3, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.one:
        name, count, method = args.one
        print(json.dumps(solve_once(build(name, int(count), args.smps), method, args.limit)))
        return
    os.environ["OPENBLAS_NUM_THREADS"] = "1"
    savings = []

    def measured() -> Iterator[list[str]]:
        for name in ["sh10"] if args.quick else args.problems:
            if name in ("storm", "20term") and not (args.smps / f"{name}.cor").is_file():
                print(f"{name} is skipped: give its folder with --smps", file=sys.stderr)
                continue
            count = 100 if args.quick else SCENARIOS[name]
            results = compare(name, count, args)
            savings.append(saving(results[PARTIAL], results[BASELINE]))
            yield from rows(f"{name}, {count:,}", results)

    print(measure.machine(), "\n")
    header = ["Problem", "Method", "Seconds", "Saved", "Error", "Rounds", "Passes", "Peak GB"]
    measure.print_table(header, measured())
    print(f"On average {PARTIAL} saves at least {np.mean(savings):.0%} of {BASELINE}' time.")


if __name__ == "__main__":
    main()
