"""Decomposition beside PC, and beside HiGHS or PIQP on the extensive form.

Each solve runs on one thread in a process of its own, and its time leaves out building the problem.
By default, only the methods that a user would choose are run, and the baselines are stopped once
they have taken PATIENCE times as long as the method that they are measured against.
"""

import argparse
import json
import sys
import tempfile
import time
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from benchmarks import measure
from benchmarks.thesis_problems import sh10_sample
from oflow.errors import InputError, NotConvergedError
from oflow.solver.decomposition.driver import solve_two_stage
from oflow.solver.decomposition.names import DECOMPOSITIONS
from oflow.solver.formats.smps import read_smps
from oflow.solver.options import Options
from oflow.solver.problem import TwoStage

SCENARIOS = {"sh10": 2500, "case118_ieee": 5000, "storm": 1000, "20term": 1000}
PARTIAL, BASELINE = "level-partial", "cutting-planes"
EVERY = ["sc", *(n for n, m in DECOMPOSITIONS.items() if m.oracle or m.accuracy == "exact")]
PATIENCE = 3
HOUR = 13  # 14:00, whose demand is the least certain


def build(name: str, count: int, folder: Path) -> TwoStage:
    if name == "sh10":
        return sh10_sample(count)
    if name != "case118_ieee":
        return read_smps(folder / f"{name}.cor").sampled(count, np.random.default_rng(0))
    from oflow.model.probe import hour_problem
    from oflow.study.inputs import prepare
    from oflow.study.loading import read_study
    from oflow.study.reader import Reader

    with tempfile.TemporaryDirectory() as scratch:
        path = measure.write_study(measure.day_study(name, scenarios=count), scratch)
        inputs = prepare(read_study(path), Reader())
    cases = inputs.scenarios.factor[HOUR], inputs.scenarios.probability[HOUR]
    return hour_problem(inputs.grid, inputs.settings, *cases)


def solve_once(problem: TwoStage, method: str, limit: float) -> dict:
    """Without "value" if the solve did not end in time."""
    if method == "peer":
        from benchmarks import peers

        program = peers.program_of(problem)
        if problem.second.quadratic is not None:
            answers = {"PIQP": peers.solve_piqp(program)}
        else:
            answers = {}
            for kind in ("ipm", "simplex"):  # the faster counts
                answer = peers.solve_highs(program, kind, time_limit=limit, threads=1)
                answers[f"HiGHS {kind}"], limit = answer, min(limit, answer.seconds)
        label, best = min(answers.items(), key=lambda e: (np.isnan(e[1].objective), e[1].seconds))
        value = {} if np.isnan(best.objective) else {"value": best.objective}
        return {"label": label, "seconds": best.seconds, **value}
    solve_two_stage(sh10_sample(8), Options(threads=1))  # loads the kernels
    start = time.monotonic()
    try:
        solution = solve_two_stage(problem, Options(threads=1, deadline=start + limit), method)
    except NotConvergedError:
        return {"seconds": limit}
    except InputError:
        return {}
    found = {"seconds": time.monotonic() - start, "value": solution.objective.item()}
    if method in DECOMPOSITIONS:
        found["passes"] = solution.scenario_solves.item() / problem.second.count
    return found | {"rounds": solution.iterations.item()}


def compare(name: str, count: int, args: argparse.Namespace) -> dict[str, dict]:
    def run(method: str, limit: float) -> dict:
        flags = ["--smps", args.smps, "--limit", limit, "--one", name, count, method]
        done = measure.run(sys.executable, "-m", "benchmarks.decomposition", *flags)
        return json.loads(done.output) | {"gigabytes": done.gigabytes}

    found = {method: run(method, args.limit) for method in ("pc", PARTIAL)}
    for method, against in (("peer", "pc"), (BASELINE, PARTIAL)):
        patience = max(PATIENCE * found[against]["seconds"], 5.0)
        found[method] = run(method, args.limit if args.all else patience)
    for method in EVERY if args.all else ():
        if method not in (BASELINE, f"{PARTIAL}:pool"):
            found[method] = run(method, args.limit)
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
            found.get("label", method),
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
    parser.add_argument("--all", action="store_true", help="every method and oracle: an hour")
    parser.add_argument("--limit", type=float, default=120, help="seconds for each solve")
    shared = measure.ROOT.parent / "shared/data/smps"
    parser.add_argument("--smps", type=Path, default=shared, help="the folder of storm and 20term")
    parser.add_argument("--one", nargs=3, help=argparse.SUPPRESS)
    args = parser.parse_args()
    if args.one:
        name, count, method = args.one
        print(json.dumps(solve_once(build(name, int(count), args.smps), method, args.limit)))
        return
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
