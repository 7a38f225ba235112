"""A day's unit commitment on the 73-bus RTS, beside HiGHS on the extensive form.

    python -m benchmarks.commit [--quick] [--time-limit SECONDS]

Both stop at a proven gap of 1%. oflow's time is its whole process, which also commits for mean
demand to get VSS. HiGHS's is that of its solve alone, with each of several settings.
"""

import argparse
import json
import sys
import tempfile
import time
from dataclasses import replace

import highspy
import numpy as np

from benchmarks import measure
from benchmarks.peers import program_of
from oflow.analyses.commitment.on_grid import OnGridPlan, prepare
from oflow.arrays import Ints
from oflow.grid.topology import dc_branches, references
from oflow.model.commitment.integer import IntegerProgram
from oflow.model.commitment.master import add_switching
from oflow.model.commitment.on_grid import OnGrid
from oflow.solver.options import Options
from oflow.study.loading import read_study
from oflow.study.reader import Reader

GAP = 0.01
SEGMENTS = 3  # of each quadratic cost
SETTINGS = {
    "default": {},
    "interior point at the root": {"mip_lp_solver": "ipm"},
}
AREA = 33  # generators in each of the RTS's three areas
HYDRO = range(25, 31)  # rows of the first area
# Minimum times are not in the case. These are made up: hours, by rows of the first area.
MINIMUM_TIMES = {4: (3, 4, 7, 8, 9, 10, 11, 12, 13, 14), 8: (21, 22, 23, 24, 31, 32, 33)}


def rts_study(areas: int) -> dict:
    """Losses are not priced, since HiGHS takes no quadratic term beside integers."""

    def rows(first_area: range | tuple[int, ...]) -> list[int]:
        return [area * AREA + row for area in range(areas) for row in first_area]

    study = measure.day_study("case73_ieee_rts" if areas == 3 else "case24_ieee_rts", objective={})
    study["grid"]["hydro"] = {"generators": rows(HYDRO)}
    rules = [
        {"row": row, "min_up": hours, "min_down": hours}
        for hours, first_area in MINIMUM_TIMES.items()
        for row in rows(first_area)
    ]
    return study | {"commit": {"generators": rules, "gap": GAP}}


def extensive_form(plan: OnGridPlan, segments: int, is_hull: bool) -> tuple[IntegerProgram, Ints]:
    """In MW, with the same tight rows for switching that oflow's master has.

    Output is pmin plus segments. Switching limits each of them in the convex hull, which is
    tighter, and otherwise their sum, which is smaller.
    """
    grid, scenarios, recourse = (
        plan.inputs.grid,
        plan.inputs.scenarios,
        plan.inputs.settings.recourse,
    )
    assert recourse is not None
    generators, buses, branches = grid.generators, grid.buses, grid.branches
    program, both = IntegerProgram(), scenarios.factor.shape
    weight = scenarios.probability[..., None]
    ends = np.linspace(generators.pmin, generators.pmax, segments + 1).T
    money = sum(generators.cost[:, [k]] * ends ** (2 - k) for k in range(3))
    width = np.diff(ends)
    slope = np.diff(money) / np.where(width > 0, width, 1)

    load = scenarios.factor[..., None] * buses.load_mw
    balance = program.rows(load.shape, load + buses.shunt_mw, load + buses.shunt_mw)
    shed = program.columns(load.shape, 0, np.maximum(load, 0), weight * recourse.shedding_cost)
    program.add(balance, shed, 1)

    units, on = plan.generator, add_switching(program, plan.rules)
    idle = program.columns(on.shape, cost=money[units, 0])
    program.rows(on.shape, 0, 0, (idle, 1), (on, -1))
    limit = width[units] * (np.arange(segments) < np.where(generators.cost[units, :1], segments, 0))
    limit[:, 0] += width[units].sum(axis=1) - limit.sum(axis=1)  # a linear cost needs one segment
    output = program.columns((*both, *limit.shape), 0, limit, weight[..., None] * slope[units])
    if is_hull:
        program.rows(output.shape, -np.inf, 0, (output, 1), (on[:, None, :, None], -limit))
    else:
        program.rows(output.shape[:-1], -np.inf, 0, (output, 1), (on[:, None], -limit.sum(axis=1)))
    program.add(balance[..., generators.bus[units], None], output, 1)
    program.add(balance[..., generators.bus[units]], on[:, None], generators.pmin[units])

    hydro = np.flatnonzero(generators.is_hydro)
    assert not generators.cost[hydro, 0].any()
    limits = generators.pmin[hydro], generators.pmax[hydro]
    schedule = program.columns((both[0], 1, len(hydro)), *limits, generators.cost[hydro, 1])
    spill = program.columns((*both, len(hydro)), 0, np.inf, weight * recourse.spill_cost)
    program.rows(spill.shape, -np.inf, 0, (spill, 1), (schedule, -1))
    program.add(balance[..., generators.bus[hydro]], schedule, 1)
    program.add(balance[..., generators.bus[hydro]], spill, -1)
    program.columns((), 1, 1, both[0] * np.delete(generators.cost[:, 2], units).sum())

    reactance, shift = dc_branches(grid, "matpower")
    assert not shift.any()
    reach = np.where(np.isin(np.arange(len(buses)), references(grid)), 0, np.inf)
    angle = program.columns(load.shape, -reach, reach)  # times the base power
    most = np.minimum(branches.rating_mw, grid.base_mva * branches.angle_max / reactance)
    flow = program.columns((*both, len(branches)), -most, most)
    ohm = program.rows(flow.shape, 0, 0, (flow, reactance))
    for end, sign in ((branches.from_bus, -1), (branches.to_bus, 1)):
        program.add(ohm, angle[..., end], sign)
        program.add(balance[..., end], flow, sign)
    return program, on


def solve_with_highs(
    plan: OnGridPlan, gap: float, segments: int = SEGMENTS, is_hull: bool = True, **options: object
) -> dict:
    """Its own cost and bound, and the true cost of its commitment."""
    built, on = extensive_form(plan, segments, is_hull)
    program = program_of(built.problem())
    lp, matrix = highspy.HighsLp(), program.matrix.tocsc()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = program.cost, program.lower, program.upper
    lp.row_lower_, lp.row_upper_ = program.row_lower, program.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    lp.integrality_ = [highspy.HighsVarType(int(v)) for v in np.isin(range(lp.num_col_), on)]
    highs = highspy.Highs()
    for name, value in {"output_flag": False, "mip_rel_gap": gap, **options}.items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS has no option {name} = {value}")
    start = time.perf_counter()
    highs.passModel(lp)
    highs.run()
    seconds, info, cost = time.perf_counter() - start, highs.getInfo(), np.inf
    if highs.getSolution().value_valid:
        chosen, inputs = np.array(highs.getSolution().col_value)[on] > 0.5, plan.inputs
        system = OnGrid(inputs.system, inputs.scenarios, Options(), plan.generator)
        cost = system.dispatch(chosen)[0].value.sum() + plan.rules.units.startups(chosen).sum()
    return {
        "seconds": seconds,
        "cost": cost,
        "lower_bound": info.mip_dual_bound,
        "gap": info.mip_gap,
    }


def rows(areas: int, time_limit: float):
    def cells(found: dict, done: measure.Run) -> list[str]:
        figures = [f"{float(found[name]):,.0f}" for name in ("cost", "lower_bound")]
        figures.append(f"{found['gap']:.2%}")
        if not np.isfinite(found["gap"]):
            figures[0], figures[2] = "none found", "-"
        return [f"{done.seconds:.1f}", f"{done.gigabytes:.2f}", *figures]

    with tempfile.TemporaryDirectory() as folder:
        study = measure.write_study(rts_study(areas), folder)
        ours = measure.run(measure.OFLOW, "commit", study, "--json", repeats=3 if areas > 1 else 1)
        yield ["oflow", *cells(json.loads(ours.output), ours), "1"]
        for name in SETTINGS:
            peer = ("-m", "benchmarks.commit", "--highs", study, name, "--time-limit", time_limit)
            theirs = measure.run(sys.executable, *peer)
            found = json.loads(theirs.output.splitlines()[-1])
            ratio = f"{'over ' * (not found['gap'] <= GAP)}{found['seconds'] / ours.seconds:.1f}"
            yield [
                f"HiGHS, {name}",
                *cells(found, replace(theirs, seconds=found["seconds"])),
                ratio,
            ]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--quick", action="store_true", help="one area of 24 buses")
    parser.add_argument("--time-limit", type=float, help="for each run of HiGHS")
    parser.add_argument("--highs", nargs=2, help=argparse.SUPPRESS)  # a process of its own
    arguments = parser.parse_args()
    limit = arguments.time_limit or (5 if arguments.quick else 80)
    if arguments.highs:
        study, name = arguments.highs
        plan = prepare(read_study(study), Reader())
        print(json.dumps(solve_with_highs(plan, GAP, time_limit=limit, **SETTINGS[name])))
        return
    version = highspy.Highs().version()
    print(f"{measure.machine()}; HiGHS {version}, {limit:g} s a run, {SEGMENTS} segments a cost\n")
    header = ["Solver", "Seconds", "GB", "True cost", "Its bound", "Its gap", "Time / oflow's"]
    measure.print_table(header, rows(1 if arguments.quick else 3, limit))


if __name__ == "__main__":
    main()
