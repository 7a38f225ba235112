"""A coupled day with 50 batteries and ramps beside PIQP, and the cost of more periods.

oflow's time is that of the whole command on one thread, with RP's share below it. PIQP's is its
solve of RP alone, through shift factors, and it is told which lines bind in oflow's solution. In a
second run it is also told where load is shed and power spilled, which leaves it nothing to
discover. With bus angles PIQP is far slower, and HiGHS is left out because the costs are quadratic.
"""

import argparse
import tempfile
from collections.abc import Iterator
from datetime import timedelta
from pathlib import Path

import numpy as np
from scipy import sparse

import oflow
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
from benchmarks.peers import Piqp, Program
from benchmarks.shift_factors import ShiftFactors
from oflow.arrays import Bools, Floats, Ints
from oflow.model.components.ramps import Ramps
from oflow.model.components.storage import Storage
from oflow.model.components.targets import EnergyTargets
from oflow.study.inputs import Inputs, prepare
from oflow.study.reader import Reader

AGREEMENT = 1e-6
NOTABLE_MW = 1e-3
HORIZONS = {"24": {}, "96": {"step": "15min"}, "168": {"days": 7}}


def write_quarter_hours(path: Path) -> None:
    """Write the benchmarks' week of load as quarter-hours, three times over for a week's plan."""
    history = Reader().history(day_inputs("case14_ieee").study)
    hourly, first = np.tile(history.load_mw.ravel(), 3), history.first_day - timedelta(14)
    load = np.interp(np.arange(4 * len(hourly)) / 4 - 3 / 8, np.arange(len(hourly)), hourly)
    times = np.datetime64(first, "m") + 15 * np.arange(len(load))
    rows = (f"{time},{mw:.3f}\n" for time, mw in zip(times, load, strict=True))
    path.write_text("time,load_mw\n" + "".join(rows))


def storage_study(case: str, folder: str, **horizon: object) -> Path:
    """Write the study. Its batteries stand at the largest loads, and can meet 5% of all load."""
    buses = day_inputs(case).grid.buses
    power = 0.001 * float(buses.load_mw.sum())
    battery = {"power_mw": power, "energy_mwh": 4 * power, "charge_efficiency": 0.9}
    study = day_study(
        case,
        objective={},
        horizon={"hydro_target": 0.6, "ramp": "10%", "step": "1h"} | horizon,
        storage=[
            {"bus": int(bus)} | battery for bus in buses.number[np.argsort(-buses.load_mw)[:50]]
        ],
    )
    study["demand"] |= {"history": str(Path(folder) / "load.csv")}
    return write_study(study, folder)


class _Builder:
    """Gathers the columns and rows of a program."""

    def __init__(self) -> None:
        self.columns, self.rows, self.entries = [], [], []

    def add_columns(self, lower, upper, cost=0.0, square=0.0) -> Ints:
        start = len(self.columns)
        self.columns += np.column_stack(np.broadcast_arrays(lower, upper, cost, square)).tolist()
        return np.arange(start, len(self.columns))

    def add_row(self, columns, values, lower: float, upper: float) -> None:
        self.entries.append(np.broadcast_arrays(len(self.rows), columns, values))
        self.rows.append((lower, upper))

    def program(self, offset: float) -> Program:
        lower, upper, cost, square = np.array(self.columns).T
        row, column, value = map(np.concatenate, zip(*self.entries, strict=True))
        matrix = sparse.csr_array((value, (row, column)), (len(self.rows), len(cost)))
        matrix.eliminate_zeros()
        quadratic = sparse.csc_array(sparse.diags_array(2 * square))
        return Program(cost, lower, upper, matrix, *np.array(self.rows).T, quadratic, offset)


def with_shift_factors(inputs: Inputs, binds: Bools, shed: Floats, spill: Floats) -> Program:
    """Return RP with the limits that bind, and with shedding and spill only where they occur."""
    grid, system, scenarios, lp = inputs.grid, inputs.system, inputs.scenarios, _Builder()
    units, recourse, batteries = (
        grid.generators,
        system.settings.recourse,
        system.component(Storage),
    )
    network, one = ShiftFactors(grid, system.settings.dc_model), batteries.batteries[0]
    hydro, thermal = np.flatnonzero(units.is_hydro), np.flatnonzero(~units.is_hydro)
    sites = [list(grid.buses.number).index(each.bus) for each in batteries.batteries]
    ahead_bus = np.r_[units.bus[hydro], sites, sites]
    ahead_sign = np.repeat([1, 1, -1], [len(hydro), len(sites), len(sites)])

    def outputs(which: Ints, weight: float) -> Ints:
        square, slope, _ = weight * units.cost[which].T
        return lp.add_columns(units.pmin[which], units.pmax[which], slope, square)

    schedule, level = [], None
    for period, factors in enumerate(scenarios.value[:, :, 0]):
        schedule.append(outputs(hydro, 1.0))
        give, take = (lp.add_columns(np.zeros(len(sites)), one.charge_mw) for _ in range(2))
        least = one.final_mwh * (period == len(scenarios.value) - 1)
        before, level = level, lp.add_columns(np.full(len(sites), least), one.energy_mwh)
        for at in range(len(sites)):
            columns, values = [level[at], give[at], take[at]], [1, 1, -one.charge_efficiency]
            if before is None:
                lp.add_row(columns, values, one.initial_mwh, one.initial_mwh)
            else:
                lp.add_row([*columns, before[at]], [*values, -1], 0, 0)
        lines = [-1, *np.flatnonzero(binds[period]).tolist()]  # -1 is the balance
        totals = lp.add_columns(np.full(len(lines), -np.inf), np.inf)
        for line, total in zip(lines, totals, strict=True):
            values = ahead_sign * network.row(line)[ahead_bus]
            lp.add_row(np.r_[schedule[-1], give, take, total], np.r_[values, -1], 0, 0)
        for scenario, (factor, weight) in enumerate(
            zip(factors, scenarios.probability[period], strict=True)
        ):
            short, over = (
                np.flatnonzero(mw[period, scenario] > NOTABLE_MW) for mw in (shed, spill)
            )
            own = outputs(thermal, weight)
            lost = lp.add_columns(0, factor * network.load[short], weight * recourse.shedding_cost)
            spilled = lp.add_columns(np.zeros(len(over)), np.inf, weight * recourse.spill_cost)
            for pair in zip(spilled, schedule[-1][over], strict=True):
                lp.add_row(pair, [1, -1], -np.inf, 0)
            bus = np.r_[units.bus[thermal], short, units.bus[hydro[over]]]
            sign = np.repeat([1, -1], [len(thermal) + len(short), len(over)])
            for line, total in zip(lines, totals, strict=True):
                base = network.fixed[line] + factor * network.per_factor[line]
                limits = network.lower[line] - base, network.upper[line] - base
                if line < 0:
                    limits = (factor * network.load.sum() + grid.buses.shunt_mw.sum(),) * 2
                values = np.r_[sign * network.row(line)[bus], 1]
                lp.add_row(np.r_[own, lost, spilled, total], values, *limits)
    targets, ramps = system.component(EnergyTargets).energy_mwh, system.component(Ramps).ramp_mw
    for columns, mwh, ramp in zip(np.transpose(schedule), targets, ramps[hydro], strict=True):
        lp.add_row(columns, 1.0, mwh, mwh)
        for pair in zip(columns[1:], columns, strict=False):
            lp.add_row(pair, [1, -1], -ramp, ramp)
    return lp.program(len(schedule) * units.cost[:, 2].sum())


def peer_rows(study: Path, result: oflow.Result, ours: Run) -> Iterator[list[str]]:
    inputs = prepare(oflow.load_study(study), Reader())
    binds = (abs(result["dispatch/flow_multiplier"]) > 1e-5).any(axis=1)
    shed, spill, rp = result["dispatch/shed"], result["dispatch/spill"], result["hourly/RP"].sum()
    anywhere = np.broadcast_to(inputs.grid.buses.load_mw, shed.shape), np.ones(spill.shape)
    seconds = result["solver/RP/seconds"].sum()
    yield ["oflow, RP alone", f"{seconds:.2f}", "", f"{seconds / ours.seconds:.2f}"]
    for form, needed in (("everything", (shed, spill)), ("the lines", anywhere)):
        program = with_shift_factors(inputs, binds, *needed)
        answer = Piqp(preconditioner_scale_cost=True)(program)
        if np.isfinite(answer.objective) and not abs(answer.objective / rp - 1) <= AGREEMENT:
            raise RuntimeError(f"RP is {rp}, and PIQP's, told {form}, is {answer.objective}")
        label = f"PIQP, told {form}" + ("" if np.isfinite(answer.objective) else ": failed")
        yield [label, f"{answer.seconds:.2f}", "", f"{answer.seconds / ours.seconds:.2f}"]


def rows(case: str, horizons: list[str], has_peer: bool, folder: str) -> Iterator[list[str]]:
    output, day = Path(folder) / "result.h5", None
    options = "-o", output, "--force", "--quiet", "--set", "solver.threads=1"
    run(OFLOW, "solve", ROOT / "configs/coupled_ieee30.yaml", *options)  # compiles the kernels
    write_quarter_hours(Path(folder) / "load.csv")
    for periods in horizons:
        study = storage_study(case, folder, **HORIZONS[periods])
        done = run(OFLOW, "solve", study, *options)
        day = day or done.seconds
        figures = done.seconds, done.gigabytes, done.seconds / day
        yield [f"oflow, {periods} periods", *(f"{each:.2f}" for each in figures)]
        if has_peer and periods == "24":
            yield from peer_rows(study, oflow.open_result(output), done)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("case", nargs="?", default="case2000_goc")
    parser.add_argument("--periods", nargs="+", choices=HORIZONS, default=list(HORIZONS))
    parser.add_argument("--no-peer", action="store_true")
    given = parser.parse_args()
    print(machine(), end="\n\n")
    with tempfile.TemporaryDirectory() as folder:
        found = rows(given.case, given.periods, not given.no_peer, folder)
        print_table(["Run", "Seconds", "GB", "Times the first row"], found)


if __name__ == "__main__":
    main()
