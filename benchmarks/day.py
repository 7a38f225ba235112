"""The whole `oflow solve` process beside other solvers, and how it scales.

python -m benchmarks.day [peer] [forms] [days] [lps] [scenarios] [farmer] [vectors] [--quick]
    [--released CHECKOUT]
"""

import argparse
import re
import sys
import tempfile
import time
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from benchmarks import shift_factors
from benchmarks.farmer_problem import farmer_with_cells
from benchmarks.measure import (
    OFLOW,
    ROOT,
    Run,
    day_inputs,
    day_study,
    machine,
    print_table,
    run,
    write_study,
)
from benchmarks.peer_day import SETTINGS, PeerDay, Tally
from oflow import open_result
from oflow.solver.engine import solve

# Grids, and the hours on which the peers are timed.
DAYS = {
    "case118_ieee": 24,
    "case500_goc": 24,
    "case1354_pegase": 6,
    "case2000_goc": 24,
    "case2869_pegase": 4,
    "case9241_pegase": 2,
}
LP_DAYS = {"case588_sdet": 8, "case1354_pegase": 4}
LARGE = ("case1354_pegase", "case2000_goc", "case2869_pegase", "case4661_sdet", "case9241_pegase")
# The grid, the loss price, and whether water targets couple the hours.
FORM_DAYS = (
    ("case118_ieee", 30, False),
    ("case1354_pegase", 0, False),
    ("case1354_pegase", 30, False),
    ("case2000_goc", 0, False),
    ("case2000_goc", 30, False),
    ("case2000_goc", 30, True),
    ("case2869_pegase", 30, False),
    ("case9241_pegase", 30, False),
)
AGREEMENT = 1e-7  # relative, between two ways to a day's cost
CONTINUOUS_FARMER = -111_237.4


def solved(
    case: str,
    threads: int,
    repeats: int = 3,
    formulation: str | None = None,
    checkout: Path = ROOT,
    **changes: object,
) -> tuple[Run, dict[str, float]]:
    """Return the timing of a whole `oflow solve`, and the day's total of each measure.

    EEV is left out, since it depends on which of EV's optimal schedules is taken.
    """
    solver = {"threads": threads} | ({"formulation": formulation} if formulation else {})
    with tempfile.TemporaryDirectory() as folder:
        study, output = (
            write_study(day_study(case, solver=solver, **changes), folder),
            f"{folder}/day.h5",
        )
        timing = run(
            OFLOW, "solve", study, "-o", output, "--quiet", repeats=repeats, checkout=checkout
        )
        result = open_result(output)
        names = ("EV", "RP") if "horizon" in changes else ("EV", "WS", "RP")
        return timing, {name: result[f"hourly/{name}"].sum() for name in names}


def ours(case: str, threads: int, repeats: int = 3, **changes: object) -> Run:
    return solved(case, threads, repeats, **changes)[0]


def difference(case: str, one: dict[str, float], other: dict[str, float]) -> str:
    """Return the largest relative difference in `one`'s measures, and fail if it is too large."""
    largest = max(abs(one[name] / other[name] - 1) for name in one)
    if not largest <= AGREEMENT:
        raise RuntimeError(f"{case}: {one} differs from {other}")
    return f"{largest:.0e}"


def peer(quick: bool) -> None:
    """Race the shift-factor peer on days with no loss price. Its time is its CPU, on one thread."""

    def rows() -> Iterator[list[object]]:
        for case in ("case118_ieee", *(() if quick else LARGE)):
            objective = {"loss_price": 0}
            (one, _), (two, totals) = (solved(case, n, objective=objective) for n in (1, 2))
            theirs, seconds = shift_factors.solve_day(day_inputs(case, objective=objective))
            times = (f"{each:.2f}" for each in (seconds, one.seconds, two.seconds))
            ratios = (f"{seconds / each.seconds:.1f}" for each in (one, two))
            yield [case, *times, *ratios, f"{two.gigabytes:.2f}", difference(case, totals, theirs)]

    times = ["The peer, s", "oflow on one thread, s", "On two, s"]
    print_table(["Grid", *times, "Times faster on one", "On two", "GB", "Costs differ by"], rows())


def forms(quick: bool, released: Path | None = None) -> None:
    """Set the default formulation beside the network form, on two threads.

    With `released`, the other side is that checkout, as it runs by default.
    """
    other = "Network form" if released is None else "Released"
    if released is not None:
        solved("case14_ieee", 1, 1, checkout=released)  # compiles its kernels

    def rows() -> Iterator[list[object]]:
        for case, loss_price, is_coupled in FORM_DAYS[:2] if quick else FORM_DAYS:
            changes: dict[str, Any] = {"objective": {"loss_price": loss_price}}
            changes |= {"horizon": {"hydro_target": 0.6}} if is_coupled else {}
            form = "network" if released is None else None
            before, expected = solved(case, 2, 3, form, released or ROOT, **changes)
            chosen, totals = solved(case, 2, **changes)
            figures = before.seconds, chosen.seconds, before.seconds / chosen.seconds
            yield [
                case + (", coupled" if is_coupled else ""),
                loss_price,
                *(f"{f:.2f}" for f in (*figures, before.gigabytes, chosen.gigabytes)),
                difference(case, totals, expected),
            ]

    figures = [f"{other}, s", "Default, s", "Times faster", f"{other}, GB", "Default, GB"]
    print_table(["Grid", "Loss price", *figures, "Costs differ by"], rows())


def sample(count: int) -> list[int]:
    """Hours spread evenly over the day."""
    return ((np.arange(count) + 0.5) * 24 / count).astype(int).tolist()


def peer_row(name: str, tally: Tally, hours: int, one: Run, two: Run) -> list[object]:
    seconds, succeeded = (
        s * 24 / hours for s in (tally.seconds, tally.seconds - tally.failed_seconds)
    )
    if tally.disagreements:
        print(f"{name} differs from oflow: {', '.join(tally.disagreements)}", file=sys.stderr)
    counts = f"{tally.failures} of {tally.solves}", len(tally.disagreements)
    ratios = seconds / two.seconds, seconds / one.seconds, succeeded / two.seconds
    return [name, f"{seconds:.2f}", *counts, *(f"{ratio:.1f}" for ratio in ratios)]


def compare(days: dict[str, int], peers: tuple[str, ...], **changes: object) -> None:
    def rows(day: PeerDay, count: int, one: Run, two: Run) -> Iterator[list[object]]:
        for peer in peers:
            hours = sample(count if peer == "PIQP" else max(1, count // 4))
            form, settings = day.best(peer, sample(min(2, max(1, len(hours) // 4))))
            make = SETTINGS[peer][settings]
            name = f"{peer} ({form}, {settings})"
            yield peer_row(name, day.run(form, make, hours), len(hours), one, two)
            if peer == "PIQP":
                tally = day.on_two_cores(form, partial(make, reuse=True), hours)
                yield peer_row("PIQP, set-up reused, two cores", tally, len(hours), one, two)
                hours = sample(max(1, count // 4))
                tally = day.run("flows", SETTINGS[peer]["default"], hours)
                yield peer_row("PIQP untuned (flows, default)", tally, len(hours), one, two)

    for case, count in days.items():
        one, two = ours(case, 1, **changes), ours(case, 2, **changes)
        print(f"{case}: oflow takes {two.seconds:.2f} s and {two.gigabytes:.2f} GB on two threads,")
        print(f"and {one.seconds:.2f} s on one.\n")
        ratios = ["Ratio to two threads", "To one", "To two, failures' time left out"]
        print_table(
            ["Peer", "Day, s", "Failed", "Off by 1e-6", *ratios],
            rows(PeerDay(day_inputs(case, **changes)), count, one, two),
        )


def days(quick: bool) -> None:
    compare({"case118_ieee": 4} if quick else DAYS, ("PIQP", "Clarabel"))


def lps(quick: bool) -> None:
    """Without a price on losses, these grids, whose costs are linear, give LPs."""
    grids = {"case118_ieee": 4} if quick else LP_DAYS
    compare(grids, ("PIQP", "HiGHS"), objective={"loss_price": 0})


def scenarios(quick: bool) -> None:
    sizes = {"case500_goc": (10, 100, 1000), "case2000_goc": (10, 100)}

    def rows() -> Iterator[list[object]]:
        for case, counts in ({"case118_ieee": (10, 100)} if quick else sizes).items():
            before = None
            for count in counts:
                found = ours(case, 2, repeats=3 if count < 1000 else 1, scenarios=count)
                growth = f"{found.seconds / before:.1f}" if before else ""
                yield [case, f"{count:,}", f"{found.seconds:.2f}", growth, f"{found.gigabytes:.2f}"]
                before = found.seconds

    print_table(["Grid", "Scenarios", "Seconds", "Times the row above", "GB"], rows())


def farmer(quick: bool) -> None:
    def rows() -> Iterator[list[object]]:
        for cells in (10, 22) if quick else (22, 46, 100):
            script = f"from benchmarks.day import solve_farmer; solve_farmer({cells})"
            found = run(sys.executable, "-c", script)
            value, iterations, seconds = map(float, found.output.split())
            figures = f"{value:,.1f}", f"{abs(value / CONTINUOUS_FARMER - 1):.4%}", int(iterations)
            cost = f"{seconds:.2f}", f"{seconds / cells**3 * 1e6:.1f}", f"{found.gigabytes:.2f}"
            yield [f"{cells**3:,}", *figures, *cost]

    header = ["Scenarios", "RP", "From the continuous optimum", "Iterations", "Seconds"]
    print_table([*header, "Microseconds a scenario", "GB"], rows())


def solve_farmer(cells: int) -> None:
    solve(farmer_with_cells(2))  # loads the kernels
    start = time.perf_counter()
    solution = solve(farmer_with_cells(cells))
    print(solution.objective[0], solution.iterations[0], time.perf_counter() - start)


def vectors(quick: bool) -> None:
    """Counts the kernels' floating-point arithmetic by register width, on x86."""
    from oflow.solver.kernels.compiler import compile_module
    from oflow.solver.kernels.loader import host_machine

    assembly = host_machine().emit_assembly(compile_module())
    pattern = r"^\s*v?(?:add|sub|mul|div|max|min|fn?m(?:add|sub)\d+)([ps])d\s.*%([xyz])mm\d+"
    found = re.findall(pattern, assembly, re.MULTILINE)
    kinds = {"8 numbers": ("p", "z"), "4 numbers": ("p", "y"), "2 numbers": ("p", "x")}
    kinds["1 number"] = ("s", "x")
    print_table(["Instructions on", *kinds], [["", *(found.count(k) for k in kinds.values())]])


PARTS = {part.__name__: part for part in (peer, forms, days, lps, scenarios, farmer, vectors)}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("parts", nargs="*", help=f"any of {', '.join(PARTS)}; default: all")
    parser.add_argument("--quick", action="store_true", help="small cases only")
    parser.add_argument("--released", type=Path, help="a checkout that `forms` is to compare with")
    arguments = parser.parse_args()
    parts = PARTS | {
        "forms": partial(forms, released=arguments.released and arguments.released.resolve())
    }
    print(machine(), end="\n\n")
    ours("case14_ieee", 1, repeats=1)  # compiles the kernels, if they are not cached
    for name in arguments.parts or PARTS:
        parts[name](arguments.quick)


if __name__ == "__main__":
    main()
