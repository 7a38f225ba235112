"""A day's stochastic unit commitment of RTS-GMLC, beside HiGHS on the extensive form.

    python -m benchmarks.commit [--data FOLDER] [--no-bands] [--time-limit SECONDS]

The grid has its true minimum outputs, the rules of its gen.csv, and ten scenarios of wind. Both
solvers have one thread and stop at a proven gap of 1%. oflow's time is the whole process of
`oflow solve`, which also commits for the mean and under the reserve rule, and then plans the day.
HiGHS's is that of its solve alone. Times are seconds of CPU.
"""

import argparse
import json
import os
import tempfile
import time
from pathlib import Path

import highspy
import numpy as np

from benchmarks import measure
from benchmarks.peers import program_of
from oflow.analyses.commitment.plan import OnGridPlan, prepare
from oflow.arrays import Floats, Ints
from oflow.grid.topology import dc_branches, references
from oflow.model.commitment.integer import IntegerProgram
from oflow.model.commitment.master import add_switching
from oflow.model.commitment.on_grid import OnGrid
from oflow.solver.options import Options
from oflow.study.loading import read_study
from oflow.study.reader import Reader

GAP = 0.01
# The formulations and settings that HiGHS is given.
RUNS = {
    "angles": {},
    "shift factors": {"has_shift_factors": True},
    "shift factors, interior point": {"has_shift_factors": True, "mip_lp_solver": "ipm"},
}
COLUMNS = {
    "unit": "GEN UID",
    "min_up": "Min Up Time Hr",
    "min_down": "Min Down Time Hr",
    "startup_fuel": "Start Heat Cold MBTU",
    "fuel_price": "Fuel Price $/MMBTU",
    "startup_fixed_cost": "Non Fuel Start Cost $",
}


def rts_study(data: Path, has_bands: bool = True) -> dict:
    """Return the study of 25 November 2020, from the folder that holds the public files."""

    def series(name: str) -> str:
        return str(data / "rts_gmlc" / f"{name}.csv")

    load = data / "demand" / "rts_gmlc_day_ahead_regional_load.csv"
    bands = [
        {"unit": "*_STEAM_*", "band": "20%", "price": 4},
        {"unit": "*_NUCLEAR_*", "band": 0},
        {"unit": "*_CC_*", "band": "40%", "price": 6},
    ]
    return {
        "grid": {"case": str(data / "grids" / "raw" / "RTS_GMLC.m"), "hydro": {"share": 0}},
        "demand": {"forecast": str(load), "areas": "by_name", "scale": 1, "day": "2020-11-25"},
        "renewables": [
            {"forecast": series("DAY_AHEAD_wind"), "history": series("REAL_TIME_wind")},
            *({"forecast": series(f"DAY_AHEAD_{kind}")} for kind in ("pv", "rtpv", "hydro")),
        ],
        "scenarios": {"count": 10, "model": "recent_errors"},
        "reserves": {"rule": {"load": "3%", "renewables": "5%"}, "units": bands * has_bands},
        "recourse": {"shedding_cost": 3000, "spill_cost": 100},
        "commit": {"generators": [{"table": series("gen"), "columns": COLUMNS}], "gap": GAP},
        "committed": "auto",
        "solver": {"threads": 1},
    }


def extensive_form(plan: OnGridPlan, lines: Ints | None = None) -> tuple[IntegerProgram, Ints]:
    """Return the whole problem in MW, with the tight rows for switching that oflow's master has.

    Each unit's cost is its convex hull: pmin plus segments that switching limits one by one. The
    network has angles, or else shift factors for just these `lines`.
    """
    system, scenarios = plan.system, plan.inputs.scenarios
    grid, recourse, generators = system.grid, system.settings.recourse, system.grid.generators
    assert recourse is not None and not generators.is_hydro.any()
    program, both = IntegerProgram(), scenarios.probability.shape
    weight, units = scenarios.probability[..., None], plan.generator
    load = system.series.load_mw(scenarios.value)
    injections: list[tuple[Ints, Ints, Floats | float]] = []  # buses, columns and MW for each
    loaded = system.series.load_buses
    shed = program.columns(
        (*both, len(loaded)), 0, load[..., loaded], weight * recourse.shedding_cost
    )
    injections.append((loaded, shed, 1.0))
    plants = system.series.plants
    assert not generators.cost[plants].any() and not system.series.curtailment_cost.any()
    available = system.series.available_mw(scenarios.value).clip(0, generators.pmax[plants])
    injections.append((generators.bus[plants], program.columns(available.shape, 0, available), 1.0))

    on, pmin, pmax = (
        add_switching(program, plan.rules),
        generators.pmin[units],
        generators.pmax[units],
    )
    ends = np.column_stack([pmin, pmax])
    curves = [
        np.column_stack([mw, np.polyval(generators.cost[unit], mw)]) if curve is None else curve
        for unit, mw in zip(units, ends, strict=True)
        for curve in [generators.curve[unit]]
    ]
    points = max(map(len, curves))  # shorter curves get segments of no width
    padded = [np.pad(curve, ((0, points - len(curve)), (0, 0)), "edge") for curve in curves]
    mw, money = np.transpose(padded, (2, 0, 1))
    assert not generators.cost[units, 0].any()
    assert np.allclose(mw[:, 0], pmin) and np.allclose(mw[:, -1], pmax)
    program.rows(on.shape, 0, 0, (program.columns(on.shape, cost=money[:, 0]), 1), (on, -1))
    width = np.diff(mw)
    slope = np.diff(money) / np.where(width > 0, width, 1)
    segments = program.columns((*both, *width.shape), 0, width, weight[..., None] * slope)
    program.rows(segments.shape, -np.inf, 0, (segments, 1), (on[:, None, :, None], -width))
    output = program.columns((*both, len(units)), 0, pmax)
    program.rows(output.shape, 0, 0, (segments, 1), (on[:, None], pmin), (output, -1))
    injections.append((generators.bus[units], output, 1.0))

    if (bands := system.settings.bands) is not None:
        held = np.flatnonzero(~np.isnan(bands.width_mw[units]))
        price, shape = bands.price[units[held]], (both[0], len(held))
        low, high = (program.columns(shape, 0, pmax[held], sign * price) for sign in (-1, 1))
        widest = bands.width_mw[units[held]]
        program.rows(shape, -np.inf, 0, (high, 1), (low, -1), (on[:, held], -widest))
        banded = output[..., held]
        program.rows(banded.shape, 0, np.inf, (banded, 1), (low[:, None], -1))
        program.rows(banded.shape, 0, np.inf, (banded, -1), (high[:, None], 1))
        spill = program.columns(banded.shape, 0, np.inf, weight * recourse.spill_cost)
        program.rows(banded.shape, 0, np.inf, (banded, 1), (spill, -1))
        injections.append((generators.bus[units[held]], spill, -1.0))

    links = grid.dc_lines
    assert not links.loss_share.any() and not links.loss_mw.any()
    sent = program.columns((*both, len(links)), links.pmin, links.pmax)
    injections += [(links.from_bus, sent, -1.0), (links.to_bus, sent, 1.0)]
    _add_network(program, plan, load + grid.buses.shunt_mw, injections, lines)
    return program, on


def _add_network(
    program: IntegerProgram, plan: OnGridPlan, load: Floats, injections: list, lines: Ints | None
) -> None:
    grid, branches = plan.inputs.grid, plan.inputs.grid.branches
    reactance, shift = dc_branches(grid, "matpower")
    assert not shift.any()
    most = np.minimum(branches.rating_mw, grid.base_mva * branches.angle_max / reactance)
    is_free = ~np.isin(np.arange(len(grid.buses)), references(grid))
    if lines is None:
        balance = program.rows(load.shape, load, load)
        for buses, columns, mw in injections:
            program.add(balance[..., buses], columns, mw)
        reach = np.where(is_free, np.inf, 0)
        angle = program.columns(load.shape, -reach, reach)  # times the base power
        flow = program.columns((*load.shape[:2], len(branches)), -most, most)
        ohm = program.rows(flow.shape, 0, 0, (flow, reactance))
        for end, sign in ((branches.from_bus, -1), (branches.to_bus, 1)):
            program.add(ohm, angle[..., end], sign)
            program.add(balance[..., end], flow, sign)
        return
    ends = np.eye(len(grid.buses))
    incidence = (ends[branches.from_bus] - ends[branches.to_bus])[:, is_free]
    factors = np.zeros((len(lines), len(grid.buses)))
    susceptance = incidence / reactance[:, None]
    factors[:, is_free] = susceptance[lines] @ np.linalg.inv(incidence.T @ susceptance)
    factors = np.vstack([np.ones(len(grid.buses)), np.where(abs(factors) > 1e-9, factors, 0)])
    drawn, limit = load @ factors.T, np.append(0, most[lines])  # the first row is the balance
    rows = program.rows(drawn.shape, drawn - limit, drawn + limit)
    for buses, columns, mw in injections:
        program.add(rows[..., None], columns[:, :, None], mw * factors[:, buses])


def solve_with_highs(
    plan: OnGridPlan, lines: Ints | None, gap: float, seconds: float, **options: object
) -> dict:
    """Return HiGHS's seconds of CPU, its bound and gap, and the true cost of its commitment."""
    built, on = extensive_form(plan, lines)
    program = program_of(built.problem())
    lp, matrix = highspy.HighsLp(), program.matrix.tocsc()
    lp.num_row_, lp.num_col_ = matrix.shape
    lp.col_cost_, lp.col_lower_, lp.col_upper_ = program.cost, program.lower, program.upper
    lp.row_lower_, lp.row_upper_ = program.row_lower, program.row_upper
    lp.a_matrix_.start_, lp.a_matrix_.index_ = matrix.indptr, matrix.indices
    lp.a_matrix_.value_ = matrix.data
    lp.integrality_ = [highspy.HighsVarType(int(v)) for v in np.isin(range(lp.num_col_), on)]
    highs = highspy.Highs()
    fixed = {"output_flag": False, "mip_rel_gap": gap, "threads": 1, "time_limit": seconds}
    for name, value in (fixed | options).items():
        if highs.setOptionValue(name, value) != highspy.HighsStatus.kOk:
            raise ValueError(f"HiGHS has no option {name} = {value}")
    start = time.process_time()
    highs.passModel(lp)
    highs.run()
    spent, info, cost = time.process_time() - start, highs.getInfo(), np.inf
    if highs.getSolution().value_valid:
        chosen = np.array(highs.getSolution().col_value)[on] > 0.5
        dispatch = OnGrid(plan.system, plan.inputs.scenarios, Options(), plan.generator).dispatch
        cost = dispatch(chosen).cost + plan.rules.startups(chosen).sum()
    return {"seconds": spent, "cost": cost, "lower_bound": info.mip_dual_bound, "gap": info.mip_gap}


def rows(study: dict, time_limit: float, runs: list[str]):
    """Yield the table's rows. HiGHS is told which lines bind in oflow's solution."""
    from oflow import open_result

    def cells(found: dict, seconds: float) -> list[str]:
        figures = [f"{float(found[name]):,.0f}" for name in ("cost", "lower_bound")]
        figures.append(f"{found['gap']:.2%}")
        if not np.isfinite(found["gap"]):
            figures[0], figures[2] = "none found", "-"
        return [f"{seconds:.1f}", *figures]

    with tempfile.TemporaryDirectory() as folder:
        path, before = measure.write_study(study, folder), sum(os.times()[2:4])
        ours = json.loads(measure.run(measure.OFLOW, "solve", path, "--json").output)
        seconds = sum(os.times()[2:4]) - before
        yield ["oflow", *cells(ours["committed"], seconds), "1"]
        binds = np.abs(open_result(ours["output"])["dispatch/flow_multiplier"]) > 1e-4
        plan = prepare(read_study(path), Reader())
        for name in runs:
            options = dict(RUNS[name])
            lines = np.flatnonzero(binds.any(axis=(0, 1)))
            lines = lines if options.pop("has_shift_factors", False) else None
            found = solve_with_highs(plan, lines, GAP, time_limit, **options)
            ratio = f"{'over ' * (not found['gap'] <= GAP)}{found['seconds'] / seconds:.1f}"
            yield [f"HiGHS, {name}", *cells(found, found["seconds"]), ratio]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--data", type=Path, default=measure.ROOT.parent / "shared" / "data")
    parser.add_argument("--no-bands", action="store_true", help="let every unit follow the wind")
    parser.add_argument("--time-limit", type=float, default=75, help="for each run of HiGHS")
    parser.add_argument("--run", action="append", choices=RUNS, help="by default, all of them")
    arguments = parser.parse_args()
    limit, study = arguments.time_limit, rts_study(arguments.data.resolve(), not arguments.no_bands)
    print(f"{measure.machine()}; HiGHS {highspy.Highs().version()}, {limit:g} s a run\n")
    header = ["Solver", "CPU seconds", "True cost", "Its bound", "Its gap", "Time / oflow's"]
    measure.print_table(header, rows(study, limit, arguments.run or list(RUNS)))


if __name__ == "__main__":
    main()
