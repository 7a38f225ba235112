"""What a planner reads from a solved day: each unit's plan, and sums by fuel and by area."""

import numpy as np

from oflow.arrays import Floats, Ints
from oflow.grid.grid import Grid
from oflow.model.outcome import Day
from oflow.model.plants import output_limits
from oflow.model.system import System
from oflow.results.result import MONEY, PRICE, Variable
from oflow.solver.problem import sum_by

Variables = dict[str, Variable]
HOUR = ("hour",)


def operation_variables(system: System, day: Day) -> Variables:
    """Return the groups `plan`, `fuels`, `renewables`, `areas` and `congestion`, under RP."""
    output, curtailed = day.expected_mw("RP"), np.zeros(day.dispatch.generation.shape[::2])
    spilled, variables = np.zeros_like(output), _plan(day, output)
    spilled[:, day.settings.is_scheduled(day.grid)] = _expected(day, day.dispatch.spill)
    if len(plants := system.series.plants):
        available = _available_mw(system, day)
        unused = np.maximum(available - day.dispatch.generation[..., plants], 0.0)
        curtailed[:, plants] = _expected(day, unused)
        variables |= _renewables(day, plants, available, unused)
    by_generator = {
        "generation_mw": (output, "Expected output, before any spill"),
        "spill_mw": (spilled, "Expected scheduled output that the grid cannot take"),
        "curtailed_mw": (curtailed, "Expected power that is available and not produced"),
    }
    variables["plan/spill_mw"] = Variable(
        spilled, ("hour", "generator"), "MW", by_generator["spill_mw"][1]
    )
    names, fuel = np.unique(_fuels(day.grid), return_inverse=True)
    variables["fuels/fuel"] = Variable(names, ("fuel",), "1", "The fuels of the generators")
    for name, (mw, meaning) in by_generator.items():
        variables[f"fuels/{name}"] = Variable(
            sum_by(fuel, mw, len(names)), ("hour", "fuel"), "MW", meaning
        )
    return variables | _areas(system, day, output - spilled) | _rent(day)


def _expected(day: Day, values: Floats) -> Floats:
    return np.einsum("ps,ps...->p...", day.scenarios.probability, values)


def _fuels(grid: Grid) -> list[str]:
    units = zip(grid.generators.fuel, grid.generators.is_hydro, strict=True)
    return [fuel or ("hydro" if is_hydro else "other") for fuel, is_hydro in units]


def _plan(day: Day, output: Floats) -> Variables:
    """Return each unit's schedule. That of a unit which follows the scenarios freely is NaN."""
    is_scheduled = day.settings.is_scheduled(day.grid)

    def end(name: str, side: str) -> Floats:
        mw = np.full(output.shape, np.nan)
        mw[:, is_scheduled] = day.optima[name].schedule.decisions[side]
        return mw

    low, high = end("RP", "low"), end("RP", "high")
    columns = {
        "expected_mw": (output, "Expected output"),
        "low_mw": (low, "The bottom of the scheduled band; NaN for a unit that is not scheduled"),
        "high_mw": (high, "The top of the scheduled band"),
        "reserve_up_mw": (np.maximum(high - output, 0), "The band above the expected output"),
        "reserve_down_mw": (np.maximum(output - low, 0), "The band below the expected output"),
    }
    for name in sorted(day.optima.keys() - {"RP"}) if day.settings.bands else ():
        for side in ("low", "high"):
            columns[f"{name}/{side}_mw"] = end(name, side), f"The {side} end of that plan's band"
    return {
        f"plan/{name}": Variable(mw, ("hour", "generator"), "MW", meaning)
        for name, (mw, meaning) in columns.items()
    }


def _available_mw(system: System, day: Day) -> Floats:
    """Return what each (period, scenario, plant) can produce, within its limits."""
    periods, scenarios, series = day.scenarios.value.shape
    values, period = day.scenarios.value.reshape(-1, series), np.arange(periods).repeat(scenarios)
    points = system.points(values, period)
    most = output_limits(day.grid, day.settings, points, system.series.plants)[1]
    return most.reshape(periods, scenarios, -1)


def _renewables(day: Day, plants: Ints, available: Floats, unused: Floats) -> Variables:
    generators, dims = day.grid.generators, ("hour", "scenario", "plant")
    return {
        "grid/plant": Variable(
            generators.row[plants],
            ("plant",),
            "1",
            "The rows in the case of the wind and solar plants",
        ),
        "grid/plant_name": Variable(
            np.array(generators.name, str)[plants], ("plant",), "1", "The name of the plant"
        ),
        "grid/plant_fuel": Variable(
            np.array(_fuels(day.grid), str)[plants], ("plant",), "1", "The fuel of the plant"
        ),
        "renewables/available_mw": Variable(
            available, dims, "MW", "The power that the plant could produce"
        ),
        "renewables/curtailed_mw": Variable(
            unused, dims, "MW", "The power that is available and not produced"
        ),
    }


def _areas(system: System, day: Day, injected_mw: Floats) -> Variables:
    """Return each area's expected power and price. A grid without areas is one, named `all`.

    Prices are means over the buses, weighted by load. That of the whole grid is the price of
    energy, and what an area pays beyond it is due to congestion, and to losses if they are priced.
    """
    grid = day.grid
    names = sorted(set(grid.buses.area), key=lambda name: (len(name) * name.isdecimal(), name))
    position = {name: at for at, name in enumerate(names)}
    area = np.array([position[name] for name in grid.buses.area])
    load = system.series.load_mw(day.scenarios.mean().value[:, 0])
    price, weight = _expected(day, day.dispatch.price), np.maximum(load, 0) + 1e-12

    def by_area(by_bus: Floats) -> Floats:
        return sum_by(area, by_bus, len(names))

    energy = (price * weight).sum(axis=1) / weight.sum(axis=1)
    own = by_area(price * weight) / by_area(weight)
    generation = sum_by(area[grid.generators.bus], injected_mw, len(names))
    columns = {
        "load_mw": (by_area(load), "MW", "Expected load"),
        "generation_mw": (generation, "MW", "Expected output, less any spill"),
        "shed_mw": (by_area(_expected(day, day.dispatch.shed)), "MW", "Expected shed load"),
        "price": (own, PRICE, "The mean of the buses' expected prices, weighted by load"),
        "energy_price": (
            np.broadcast_to(energy[:, None], own.shape),
            PRICE,
            "The same mean price over the whole grid",
        ),
        "congestion_price": (
            own - energy[:, None],
            PRICE,
            "The area's price less the energy price",
        ),
    }
    labels = [name or ("all" if len(names) == 1 else "none") for name in names]
    return {
        "areas/area": Variable(
            np.array(labels, str), ("area",), "1", "The areas of the case, or `all` if it has none"
        )
    } | {
        f"areas/{name}": Variable(values, ("hour", "area"), units, meaning)
        for name, (values, units, meaning) in columns.items()
    }


def _rent(day: Day) -> Variables:
    """Return what the lines earn by buying at one bus and selling at the other."""
    dispatch, branches, links = day.dispatch, day.grid.branches, day.grid.dc_lines
    weight = day.scenarios.probability * day.scenarios.periods.hours[:, None]
    by_branch = np.empty(dispatch.flow.shape[::2])
    for period, (price, flow) in enumerate(zip(dispatch.price, dispatch.flow, strict=True)):
        spread = price.take(branches.to_bus, axis=1) - price.take(branches.from_bus, axis=1)
        by_branch[period] = weight[period] @ (spread * flow)
    arriving = dispatch.transfer * (1 - links.loss_share) - links.loss_mw
    earned = arriving * dispatch.price[..., links.to_bus]
    earned -= dispatch.transfer * dispatch.price[..., links.from_bus]
    # Prices carry the marginal cost of losses, which is twice their mean cost, and is no rent.
    losses = day.optima["RP"].measure.costs["losses"]
    rent = by_branch.sum(axis=1) + (weight * earned.sum(axis=2)).sum(axis=1) - 2 * losses
    shadow = np.einsum("ps,psl,psl->l", weight, dispatch.flow_multiplier, dispatch.flow)
    return {
        "congestion/rent": Variable(
            rent, HOUR, MONEY, "Expected congestion rent, from the differences in price"
        ),
        "congestion/branch_rent": Variable(
            shadow, ("branch",), MONEY, "The branch's multiplier times its flow, over the horizon"
        ),
    }
