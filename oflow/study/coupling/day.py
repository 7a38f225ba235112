"""A coupled day's solver, and what it adds to the result."""

from dataclasses import replace

import numpy as np

from oflow.analyses.day.record import HOUR
from oflow.errors import InputError
from oflow.model.coupled import MEASURES, CoupledDay, solve_coupled_day
from oflow.model.horizon import Horizon
from oflow.model.operation import hydro_plants
from oflow.model.outcome import Day
from oflow.results.result import MONEY, PRICE, Result, Variable
from oflow.solver.decomposition.names import INTERIOR_POINT
from oflow.solver.options import Options
from oflow.study.coupling.record import head_warnings, plan_variables, reservoir_variables
from oflow.study.coupling.ties import tie_warnings
from oflow.study.inputs import Inputs
from oflow.study.work import Progress

HYDRO = ("hydro",)


def horizon_of(inputs: Inputs, section: str) -> Horizon:
    """What ties the hours together so far. A study with nothing to tie is refused."""
    plants = len(hydro_plants(inputs.grid))
    if inputs.study.is_plain:
        raise InputError(
            "a study with no demand has one hour, so there are no hours to couple",
            f"Add demand.history or scenarios.file, or remove {section}.",
            key=(section,),
        )
    if not plants:
        raise InputError(
            "no generator is hydro, so nothing couples the hours",
            "Choose some with grid.hydro.",
            key=(section,),
        )
    if inputs.study.solver.method not in INTERIOR_POINT:
        raise InputError(
            "a coupled day needs exact water values, which a decomposition does not give",
            "Use pc or sc.",
            key=("solver", "method"),
        )
    return inputs.extras.get("horizon") or Horizon.free(plants)


def coupled(inputs: Inputs, horizon: Horizon, *notes: str) -> Inputs:
    return replace(
        inputs,
        solver=solve_coupled,
        coupled=True,
        measures=tuple(name for name in inputs.measures if name in MEASURES),
        extras={**inputs.extras, "horizon": horizon},
        recorders=inputs.recorders if inputs.coupled else (*inputs.recorders, _record),
        notes=(*inputs.notes, *notes),
    )


def solve_coupled(
    inputs: Inputs, options: Options, progress: Progress | None, measures: tuple[str, ...]
) -> Day:
    horizon: Horizon = inputs.extras["horizon"]
    model = inputs.grid, inputs.scenarios, inputs.settings, horizon
    return solve_coupled_day(*model, options, progress, measures)


def _record(inputs: Inputs, day: Day, result: Result) -> Result:
    assert isinstance(day, CoupledDay)
    horizon: Horizon = inputs.extras["horizon"]
    rp, cascade = day.optima["RP"], horizon.cascade
    saving = "The saving from one more MWh of the plant's target"
    variables = {
        "horizon/target_mwh": Variable(horizon.energy_mwh, HYDRO, "MWh"),
        "horizon/energy_mwh": Variable(rp.schedule_mw.sum(axis=0), HYDRO, "MWh"),
        "horizon/ramp_mw": Variable(horizon.ramp_mw, HYDRO, "MW"),
        "horizon/initial_mw": Variable(horizon.initial_mw, HYDRO, "MW"),
        **{
            f"horizon/water_value/{name}": Variable(optimum.water_value, HYDRO, PRICE, saving)
            for name, optimum in day.optima.items()
        },
    }
    if cascade is not None and rp.plan is not None:
        variables |= reservoir_variables(cascade, rp.plan)
        driver = np.array([*cascade.names, ""])[horizon.reservoir]
        variables["horizon/driven_by"] = Variable(driver, HYDRO)
        result = result.adding(warnings=head_warnings(cascade, rp.plan))
        if (first := rp.constant_head) is not None:
            variables |= plan_variables("constant_head", cascade, first.plan) | {
                "constant_head/promised": Variable(first.promised, HOUR, MONEY, "At constant head"),
                "constant_head/cost": Variable(
                    day.constant_head_cost, HOUR, MONEY, "At true heads"
                ),
                "reservoirs/linearisations": Variable(first.rounds, ()),
            }
    return result.adding(variables, warnings=tie_warnings(inputs, day))
